"""What the commands for setting up a site read: IMU logs, and ranges with a reference track."""

from __future__ import annotations

import argparse
import logging
from pathlib import Path

import numpy as np

from uwb_imu_fusion.cli.fusion_options import tags_from
from uwb_imu_fusion.cli.recording_options import RECORDING_HELP
from uwb_imu_fusion.cli.site_outputs import Outputs
from uwb_imu_fusion.columns import STAMP
from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.evaluation.scoring.sightings import Sightings, sightings_by_anchor
from uwb_imu_fusion.frames.placement import Placement
from uwb_imu_fusion.inertial.imu_log import ImuLog
from uwb_imu_fusion.recordings.csv.series import Series
from uwb_imu_fusion.recordings.folder import Folder, find_file
from uwb_imu_fusion.recordings.recording import Recording, bag_files, open_recording
from uwb_imu_fusion.recordings.topics import NONE, Topics
from uwb_imu_fusion.recordings.track import Track, read_track
from uwb_imu_fusion.settings.fusion_node import FusionNodeSettings
from uwb_imu_fusion.sources.imu.forms import FORMS as IMU
from uwb_imu_fusion.terminal.progress import with_progress

_log = logging.getLogger(__name__)


def add_truth_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--truth", metavar="TRACK", help="a .csv or .tum track, instead of the recording's own"
    )


def is_recording(path: str) -> bool:
    """Rather than a table."""
    if not Path(path).exists():
        raise InputError(f"{path} does not exist: check the path.")
    return Path(path).is_dir() or Path(path).name == "metadata.yaml" or bool(bag_files(Path(path)))


def require_ranges(recording: Recording) -> None:
    if not recording.has_ranges():
        others = " and ".join(forms.noun for forms in recording.fixes()) or "position fixes"
        raise InputError(
            f"{recording.path} has no ranges: record the radio's ranges, since this command "
            f"cannot use {others}."
        )
    for forms in recording.fixes():
        _log.info("The %s are left out, since this command cannot take them.", forms.noun)


def read_sightings(
    recording: Recording,
    args: argparse.Namespace,
    settings: FusionNodeSettings,
    truth: Track | None = None,
) -> dict[str, Sightings]:
    if truth is None:
        truth = read_track(args.truth) if args.truth else recording.truth()
    if truth is None:
        raise InputError(
            f"{recording.path} has no reference track: give --truth FILE, or --truth-topic."
        )
    placement = Placement(recording, settings.prefixed_base_frame)
    is_described = any(sensor != "imu" for sensor in placement.mounting.found)
    is_listed = is_described or tags_from(args, settings, recording)
    tags = placement.tags if is_listed else {"": settings.tag_position}
    return sightings_by_anchor(
        with_progress(recording.samples(), recording, "Reading"), tags, truth
    )


def add_imu_options(parser: argparse.ArgumentParser) -> None:
    meaning = f"{RECORDING_HELP}, or one CSV file like imu.csv"
    parser.add_argument("recording", metavar="RECORDING", help=meaning)
    parser.add_argument(
        "--imu-topic",
        metavar="TOPIC",
        default="",
        help="the IMU's topic, needed if a bag has several",
    )


def read_imu_log(args: argparse.Namespace) -> tuple[ImuLog, Outputs]:
    """The outputs are checked first, so that a refusal does not wait for hours of data."""
    path = Path(args.recording)
    if path.is_file() and not is_recording(args.recording):
        outputs = Outputs(args, [path])
        return _imu_table(path), outputs
    topics = Topics({"imu_topic": args.imu_topic, "wheel_topic": NONE}, ranges=(NONE,))
    recording = open_recording(path, topics)
    outputs = Outputs(args, recording.files())
    if isinstance(recording, Folder) and (file := find_file(path, IMU.file)):
        return _imu_table(file), outputs
    return ImuLog.from_samples(with_progress(recording.samples(), recording, "Reading")), outputs


def _imu_table(file: Path) -> ImuLog:
    """Hours of rows read several times faster without the sample objects."""
    names = [column.name for column in (STAMP, *IMU.columns) if column.required]
    table = Series(file, IMU.columns).read()
    return ImuLog.from_rows(np.column_stack([table.pop(name) for name in names]))
