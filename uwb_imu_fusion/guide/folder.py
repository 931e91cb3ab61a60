"""The folder that `setup` writes. Answers are saved as they are given, so that none is lost."""

from __future__ import annotations

import argparse
import itertools
import json
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from uwb_imu_fusion.anchors import canonical_id
from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.recordings.csv.writer import write_table
from uwb_imu_fusion.recordings.output import output_file
from uwb_imu_fusion.recordings.site.survey_files import read_heights
from uwb_imu_fusion.settings.fusion_node import FusionNodeSettings
from uwb_imu_fusion.settings.parameter_file import read_values, section_names
from uwb_imu_fusion.settings.parameter_writer import amended
from uwb_imu_fusion.settings.reference import NAMES_OF_ALL_NODES, SECTIONS

_ANSWERS, _HEIGHTS, _PARAMETERS = "answers.yaml", "heights.csv", "params.yaml"


class SetupFolder:
    def __init__(self, path: Path, config: Sequence[str], earlier: Path | None = None) -> None:
        """The answers in the folder `earlier` still count."""
        self.path = path
        self.parameters, self.report = path / _PARAMETERS, path / "report.html"
        self.anchors, self.tags = path / "anchors.csv", path / "tags.csv"
        self.answers, self._heights = path / _ANSWERS, path / _HEIGHTS
        sources = [str(earlier / _ANSWERS), *config] if earlier else config
        self._stated: dict[str, dict[str, Any]] = {node: {} for node in SECTIONS}
        for source in sources:
            names = section_names(source)
            # A file for none of our nodes is refused as the fusion node would refuse it.
            for node in [n for n in SECTIONS if names & {n, "*", "**"}] or ["fusion"]:
                self._stated[node] |= read_values(source, node, SECTIONS[node], NAMES_OF_ALL_NODES)
        self.sources, self._given = sources, {node: dict[str, str]() for node in SECTIONS}
        has_heights = earlier and (earlier / _HEIGHTS).is_file()
        self.heights = read_heights(earlier / _HEIGHTS) if earlier and has_heights else {}

    def stated(self, node: str = "fusion") -> dict[str, Any]:
        """The settings that a parameter file or an answer has given."""
        return {name: v for name, v in self._stated[node].items() if name != "use_sim_time"}

    @property
    def settings(self) -> FusionNodeSettings:
        return FusionNodeSettings(**self.stated())

    def state(self, node: str = "fusion", /, **values: Any) -> None:
        self._stated[node] |= values
        self._given[node] |= {name: json.dumps(v, ensure_ascii=False) for name, v in values.items()}

    def propose(self, **values: Any) -> None:
        """Settings of the fusion node, unless they are stated already."""
        self.state(**{name: v for name, v in values.items() if name not in self._stated["fusion"]})

    def add_heights(self, heights: Mapping[str, float]) -> None:
        self.heights |= {canonical_id(name): height for name, height in heights.items()}

    @property
    def heights_file(self) -> str | None:
        """It is up to date after `save`."""
        return str(self._heights) if self.heights else None

    def save(self) -> None:
        try:
            self.path.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(
                f"Cannot make {self.path} ({error.strerror}): name another folder with --out."
            ) from None
        text = amended(self.sources, self.answers, self._given)
        with output_file(self.answers) as file:
            file.write(text)
        if self.heights:
            write_table(self._heights, ["anchor", "z"], self.heights.items())

    def parameter_text(self, results: Mapping[str, str | Path], notes: Sequence[str]) -> str:
        return amended([self.answers], self.parameters, {"fusion": results}, notes)

    def new_drive(self) -> Path:
        """The latest drive always has the same name, so any earlier one is renamed."""
        if (drive := self.path / "drive").exists():
            drive.rename(next(p for p in _numbered(self.path / "earlier_drive") if not p.exists()))
        return drive


def open_folder(args: argparse.Namespace, recording: Path | None = None) -> SetupFolder:
    """A drive that `setup` recorded is taken up with its answers, by default in its folder."""
    earlier = recording and recording.absolute().parent
    if earlier and not (earlier / _ANSWERS).is_file():
        earlier = None
    usual = Path("demo_robot" if args.demo else "robot")
    path = Path(args.out or earlier or next(filter(_awaits_results, _numbered(usual))))
    folder = SetupFolder(path, args.config, earlier)
    results = (folder.parameters, folder.anchors, folder.tags, folder.report)
    if not args.force and (taken := next(filter(Path.exists, results), None)):
        raise InputError(f"{taken} already exists: name another folder with --out, or add --force.")
    return folder


def _awaits_results(path: Path) -> bool:
    """It is new, or an earlier attempt left it."""
    return not path.exists() or ((path / _ANSWERS).exists() and not (path / _PARAMETERS).exists())


def _numbered(path: Path) -> Iterator[Path]:
    yield path
    yield from (path.with_name(f"{path.name}_{number}") for number in itertools.count(2))
