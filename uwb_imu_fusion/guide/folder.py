"""The folder that `setup` writes. Answers are saved as they are given, so that none is lost."""

from __future__ import annotations

import itertools
import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from uwb_imu_fusion.anchors import canonical_id
from uwb_imu_fusion.commissioning.heights import heights_from
from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.recordings.csv.writer import write_table
from uwb_imu_fusion.recordings.output import output_file
from uwb_imu_fusion.settings.fusion_node import FusionNodeSettings
from uwb_imu_fusion.settings.parameter_file import read_values, section_names
from uwb_imu_fusion.settings.parameter_writer import amended
from uwb_imu_fusion.settings.reference import NAMES_OF_ALL_NODES, SECTIONS

_USUAL_NAME = "robot"
_ANSWERS = "answers.yaml"


class SetupFolder:
    def __init__(self, path: Path, config: Sequence[str], resumes: bool = False) -> None:
        """If it `resumes`, the answers that the folder holds still count."""
        self.path = path
        self.parameters, self.report = path / "params.yaml", path / "report.html"
        self.anchors, self.tags = path / "anchors.csv", path / "tags.csv"
        self.answers, self._heights = path / _ANSWERS, path / "heights.csv"
        sources = [str(self.answers)] * resumes + [*config]
        self._stated: dict[str, dict[str, Any]] = {node: {} for node in SECTIONS}
        for source, (node, group) in itertools.product(sources, SECTIONS.items()):
            if section_names(source) & {node, "*", "**"}:
                self._stated[node] |= read_values(source, node, group, NAMES_OF_ALL_NODES)
        self.sources, self._given = sources, {node: dict[str, str]() for node in SECTIONS}
        has_heights = resumes and self._heights.is_file()
        self.heights = heights_from(str(self._heights), ()) if has_heights else {}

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
        """No drive is ever replaced."""
        return _unused(self.path / "drive")


def open_folder(
    out: str | None, config: Sequence[str], force: bool, recording: Path | None = None
) -> SetupFolder:
    """A drive that `setup` recorded is taken up again in its own folder, with its answers."""
    own = recording.absolute().parent if recording else None
    resumes = own is not None and (own / _ANSWERS).is_file()
    if own and resumes and (not out or Path(out).resolve() == own.resolve()):
        folder = SetupFolder(Path(out or own), config, resumes=True)
    else:
        config = [str(own / _ANSWERS), *config] if own and resumes else config
        folder = SetupFolder(Path(out) if out else _unused(Path(_USUAL_NAME)), config)
        if own and resumes:
            folder.add_heights(SetupFolder(own, [], resumes=True).heights)
    results = (folder.parameters, folder.anchors, folder.tags, folder.report)
    if not force and (taken := next(filter(Path.exists, results), None)):
        raise InputError(f"{taken} already exists: name another folder with --out, or add --force.")
    return folder


def _unused(path: Path) -> Path:
    numbered = (path.with_name(f"{path.name}_{number}") for number in itertools.count(2))
    return next(name for name in itertools.chain([path], numbered) if not name.exists())
