"""uwb-imu-fusion convert: any recording into CSV files or a ROS 2 bag of our topics."""

from __future__ import annotations

import argparse
import logging
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path

from uwb_imu_fusion import rotations
from uwb_imu_fusion.cli.recording_options import (
    RECORDING_HELP,
    add_recording_options,
    recording_from,
    refuse_ros1_output,
)
from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.frames.placement import Placement
from uwb_imu_fusion.recordings import sensors
from uwb_imu_fusion.recordings.folder import Folder, write_folder
from uwb_imu_fusion.recordings.output import refuse_overwriting
from uwb_imu_fusion.recordings.recording import Recording
from uwb_imu_fusion.recordings.topics import NONE, SeveralTopicsError, position_option
from uwb_imu_fusion.recordings.track import Track, write_track
from uwb_imu_fusion.samples import GnssFix, Quaternion, Sample, Vector
from uwb_imu_fusion.terminal.progress import with_progress

_FILE_FORMATS = {".mcap": "mcap", ".db3": "sqlite", ".csv": "truth", ".tum": "truth"}

_log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("recording", metavar="RECORDING", help=RECORDING_HELP)
    parser.add_argument(
        "--out",
        required=True,
        metavar="PATH",
        help="a new folder; a .mcap or .db3 file; or a .csv or .tum file for the truth alone",
    )
    parser.add_argument(
        "--format",
        choices=("csv", "mcap", "sqlite"),
        help=(
            "the format of the output folder (default: mcap if the input is CSV files, csv if it "
            "is a bag)"
        ),
    )
    parser.add_argument(
        "--base-frame",
        metavar="FRAME",
        default="base_link",
        help="the robot's frame on a bag's /tf_static (default: %(default)s)",
    )
    add_recording_options(parser)


def run(args: argparse.Namespace) -> int:
    refuse_ros1_output(args.out)
    recording = recording_from(args.recording, args)
    refuse_overwriting(args.out, [recording.path, args.anchors, args.tags, *recording.files()])
    by_name = _FILE_FORMATS.get(Path(args.out).suffix.lower())
    if by_name and args.format not in (None, by_name):
        raise InputError(f"--format {args.format} needs a folder: name one instead of {args.out}.")
    form = by_name or args.format or ("mcap" if isinstance(recording, Folder) else "csv")
    if form == "truth":
        truth = recording.truth()
        if truth is None:
            raise InputError(f"{recording.path} has no truth to write: name a folder for the rest.")
        write_track(args.out, truth)
        _log.info("Wrote %s.", args.out)
        return 0
    counts: Counter[str] = Counter()
    _convert(recording, args.out, form, args.base_frame, counts)
    _log.info(
        "Wrote %s: %s.",
        args.out,
        ", ".join(f"{n} {what}" for what, n in counts.items()) or "no samples",
    )
    locates = any(counts[forms.noun] for forms in sensors.locating().values())
    if not locates and NONE not in args.range_topic:
        _log.warning("%s gave no ranges, so %s holds none.", recording.path, args.out)
        if topics := recording.possible_positions():
            _log.warning("For position fixes, give %s.", position_option(topics))
    return 0


def _convert(
    recording: Recording, out: str, form: str, base_frame: str, counts: Counter[str]
) -> None:
    placement = Placement(recording, base_frame)
    samples = with_progress(recording.samples(placement.mounting), recording, "Converting")
    antennas: set[Vector] = set()
    content = (
        _counted(samples, counts, antennas),
        recording.anchors,
        dict(placement.tags),
        _truth(recording),
    )
    if form == "csv":
        write_folder(out, *content)
        if placement.imu:
            _tell_imu_mounting(*placement.imu)
        for antenna in filter(any, antennas):
            _log.warning(
                "CSV files hold no place of the GNSS antenna: replay them with gnss_position: %s.",
                [round(value, 6) + 0.0 for value in antenna],
            )
    else:
        from uwb_imu_fusion.recordings.bags.sensor_bag import write_bag

        write_bag(out, *content, storage=form, imu_pose=placement.imu)
        if recording.anchors and Path(out).is_file():
            _log.info("A single file holds no anchors: replay it with --anchors.")
    for text in placement.mounting.warnings().values():
        _log.warning("%s", text)


def _counted(
    samples: Iterable[Sample], counts: Counter[str], antennas: set[Vector]
) -> Iterator[Sample]:
    forms_of = sensors.by_sample()
    for sample in samples:
        parts = getattr(sample, "ranges", getattr(sample, "differences", [sample]))
        counts[forms_of[type(sample)].noun] += len(parts)
        if isinstance(sample, GnssFix) and sample.antenna:
            antennas.add(sample.antenna)
        yield sample


def _truth(recording: Recording) -> Track | None:
    try:
        return recording.truth()
    except SeveralTopicsError as error:
        _log.warning("No truth is written, as %s", error)
        return None


def _tell_imu_mounting(place: Vector, orientation: Quaternion) -> None:
    position = [round(value, 6) + 0.0 for value in place]
    rpy = [round(angle, 6) + 0.0 for angle in rotations.to_rpy(orientation)]
    if any(position + rpy):
        _log.warning(
            "CSV files hold no IMU mounting: replay them with imu_position: %s and imu_rpy: %s.",
            position,
            rpy,
        )
