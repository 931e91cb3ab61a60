"""What the commands for setting up a site share: their inputs and outputs."""

from __future__ import annotations

import argparse
import logging
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

from matplotlib.figure import Figure

from uwb_imu_fusion.cli.progress import with_progress
from uwb_imu_fusion.cli.recording_options import RECORDING_HELP
from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.evaluation.sightings import Sightings, sightings_by_anchor
from uwb_imu_fusion.frames.placement import Placement
from uwb_imu_fusion.inertial.imu_log import ImuLog
from uwb_imu_fusion.recordings.output import output_path, refuse_overwriting
from uwb_imu_fusion.recordings.recording import Recording, bag_files, open_recording
from uwb_imu_fusion.recordings.topics import NONE, Topics
from uwb_imu_fusion.recordings.track import read_track

_PLOT_SUFFIXES = (".png", ".svg", ".pdf")

_log = logging.getLogger(__name__)


def add_output_options(parser: argparse.ArgumentParser, default: str, meaning: str) -> None:
    parser.add_argument(
        "--out", default=default, metavar="FILE", help=f"{meaning} (default: %(default)s)"
    )
    parser.add_argument(
        "--plot", metavar="FILE", help="a .png, .svg or .pdf file (default: like --out, as .png)"
    )
    parser.add_argument("--force", action="store_true", help="replace those files if they exist")


class Outputs:
    """A result and its plot. Made before the work starts, so that a refusal comes early."""

    def __init__(self, args: argparse.Namespace, inputs: Iterable[str | Path | None]) -> None:
        """`inputs` are never replaced, even with --force."""
        self.file = Path(args.out)
        if self.file.is_dir():
            raise InputError(f"{self.file} is a folder: give the name of a file to write.")
        self.plot = Path(args.plot) if args.plot else self.file.with_suffix(".png")
        if self.plot.suffix.lower() not in _PLOT_SUFFIXES:
            raise InputError(f"Cannot draw into {self.plot}: end its name in .png, .svg or .pdf.")
        if self.plot.resolve() == self.file.resolve():
            raise InputError(f"{self.file} would be both result and plot: change --out or --plot.")
        inputs = list(inputs)
        for path in (self.file, self.plot):
            refuse_overwriting(path, inputs)
            if path.is_file() and not args.force:
                raise InputError(f"{path} already exists: choose another name, or add --force.")

    def write(self, content: str | Callable[[Path], None], figure: Figure) -> None:
        """Both files or neither. `content` is the result's text, or writes it to a path."""
        with output_path(self.file) as file, output_path(self.plot) as plot:
            figure.savefig(plot, dpi=110)
            if isinstance(content, str):
                file.write_text(content, encoding="utf-8")
            else:
                content(file)
        _log.info("Wrote %s and %s.", self.file, self.plot)


def add_truth_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--truth", metavar="TRACK", help="a .csv or .tum track, instead of the recording's own"
    )


def is_recording(path: str) -> bool:
    """Rather than a table."""
    return Path(path).is_dir() or Path(path).name == "metadata.yaml" or bool(bag_files(Path(path)))


def read_sightings(recording: Recording, args: argparse.Namespace) -> dict[str, Sightings]:
    truth = read_track(args.truth) if args.truth else recording.truth()
    if truth is None:
        raise InputError(
            f"{recording.path} has no reference track: give --truth FILE, or --truth-topic."
        )
    tags = Placement(recording).tags
    return sightings_by_anchor(
        with_progress(recording.samples(), recording, "Reading"), tags, truth
    )


def add_imu_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("recording", metavar="RECORDING", help=RECORDING_HELP)
    parser.add_argument(
        "--imu-topic", metavar="TOPIC", default="", help="needed where a bag has several"
    )


def open_imu_recording(args: argparse.Namespace) -> Recording:
    return open_recording(args.recording, Topics(args.imu_topic, (NONE,), NONE))


def read_imu_log(recording: Recording) -> ImuLog:
    return ImuLog.from_samples(with_progress(recording.samples(), recording, "Reading"))


def print_table(rows: Sequence[Sequence[str]]) -> None:
    """The first and last columns are words, and those between are numbers."""
    rows = [["".join(c if c.isprintable() else "?" for c in cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for first, *numbers, last in rows:
        middle = (cell.rjust(width) for cell, width in zip(numbers, widths[1:], strict=False))
        print("  ".join([first.ljust(widths[0]), *middle, last]).rstrip())
