"""uwb-imu-fusion replay: a recording through the localizer, into a track."""

from __future__ import annotations

import argparse
import dataclasses
import logging
import os
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from uwb_imu_fusion.anchors import Anchor
from uwb_imu_fusion.cli.fusion_inputs import localizer_for, usable_recording
from uwb_imu_fusion.cli.fusion_options import (
    add_config_option,
    settings_from,
    tags_from,
    take_own_parameters,
)
from uwb_imu_fusion.cli.recording_options import (
    RECORDING_HELP,
    add_recording_options,
    refuse_ros1_output,
)
from uwb_imu_fusion.cli.replay_report import lacking_sensors, reporting
from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.estimate import Estimate
from uwb_imu_fusion.evaluation.reports.journal import Journal
from uwb_imu_fusion.frames.mounting import Mounting, RecordedMounting
from uwb_imu_fusion.frames.on_earth import KnownPlace, learnt_text
from uwb_imu_fusion.frames.robot_localizer import POSITION_STDDEV, YAW_STDDEV
from uwb_imu_fusion.localizer.localizer import Localizer
from uwb_imu_fusion.localizer.replay import replay
from uwb_imu_fusion.persistence.conditions import Conditions, describe
from uwb_imu_fusion.persistence.state_file import read_state
from uwb_imu_fusion.recordings import sensors
from uwb_imu_fusion.recordings.output import refuse_overwriting, require_suffix
from uwb_imu_fusion.recordings.recording import Recording
from uwb_imu_fusion.recordings.topics import position_option
from uwb_imu_fusion.recordings.track import write_estimates
from uwb_imu_fusion.samples import Vector
from uwb_imu_fusion.settings.definition import definitions
from uwb_imu_fusion.settings.fusion_node import FusionNodeSettings
from uwb_imu_fusion.sources.gnss.forms import FORMS as GNSS
from uwb_imu_fusion.status import Status
from uwb_imu_fusion.terminal.progress import with_progress
from uwb_imu_fusion.text_files import require_file

_log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    estimators = ", ".join(definitions(FusionNodeSettings)["estimator"].choices)
    parser.add_argument("recording", metavar="RECORDING", help=RECORDING_HELP)
    parser.add_argument(
        "--out",
        metavar="TRACK",
        help="the track to write, as a .csv or .tum file. To get a bag for RViz, name a .mcap or "
        ".db3 file, or a new folder",
    )
    add_config_option(parser)
    parser.add_argument("--estimator", metavar="NAME", help=f"one of {estimators}")
    parser.add_argument(
        "--smooth", action="store_true", help="let each estimate use the later samples too"
    )
    parser.add_argument(
        "--initial-pose",
        nargs=3,
        type=float,
        metavar=("X", "Y", "YAW"),
        help="where base_link starts, in m and rad, to within about 0.5 m and 15 degrees",
    )
    parser.add_argument(
        "--state-file",
        metavar="FILE.json",
        help="start from this saved state, as the node would; the file is not changed",
    )
    parser.add_argument(
        "--imu-calibration",
        metavar="FILE",
        help=(
            "apply this file from 'calibrate imu', if imu_driver did not apply it while recording"
        ),
    )
    parser.add_argument(
        "--report", metavar="FILE.html", help="write a report on the run; needs no ground truth"
    )
    add_recording_options(parser, truth=False)


def run(args: argparse.Namespace) -> int:
    if not (args.out or args.report):
        raise InputError("There is nothing to write: give --out TRACK, --report FILE.html or both.")
    args.out = "/dev/stdout" if args.out == "-" else args.out or os.devnull
    refuse_ros1_output(args.out)
    if not _is_bag(Path(args.out)):
        require_suffix(args.out, ".csv", ".tum", ".mcap", ".db3")
    take_own_parameters(args)
    settings = settings_from(args)
    if args.initial_pose:
        settings = _starting_at(settings, *args.initial_pose)
    recording = usable_recording(args)
    inputs = [*args.config, args.anchors, args.tags, args.imu_calibration, *recording.files()]
    inputs.append(args.state_file)
    refuse_overwriting(args.out, [recording.path, *inputs])
    tags = tags_from(args, settings, recording)
    localizer = _localizer(recording, settings, tags)
    if args.state_file:
        _resume(localizer, Path(args.state_file), describe(recording.anchors, tags, settings))
    mounting = RecordedMounting(localizer, settings, tags)
    with reporting(args, localizer, recording, settings, inputs) as journal:
        estimates = _estimates(localizer, recording, mounting, args, settings, journal)
        if _is_bag(Path(args.out)):
            from uwb_imu_fusion.recordings.bags.track_bag import write_track_bag

            status = Status if args.smooth else localizer.status  # smoothed estimates come later
            write_track_bag(args.out, estimates, recording.anchors, settings, status)
        else:
            write_estimates(args.out, estimates)
    if args.out != os.devnull:
        _log.info("Wrote %s.", args.out)
    return 0


def _starting_at(
    settings: FusionNodeSettings, x: float, y: float, yaw: float
) -> FusionNodeSettings:
    return dataclasses.replace(
        settings,
        initial_x=x,
        initial_y=y,
        initial_yaw=yaw,
        initial_position_stddev=settings.initial_position_stddev or POSITION_STDDEV,
        initial_yaw_stddev=settings.initial_yaw_stddev or YAW_STDDEV,
    )


def _resume(localizer: Localizer, path: Path, conditions: Conditions) -> None:
    require_file(path)
    try:
        localizer._resume(read_state(path, conditions).memory)
    except InputError as error:
        _log.warning("The saved state is ignored. %s", error)


def _localizer(
    recording: Recording, settings: FusionNodeSettings, tags: dict[str, Vector]
) -> Localizer:
    if recording.fixes():
        return localizer_for(recording, settings, tags)
    if settings.estimator == "zupt" and not recording.has_ranges():
        # A foot's IMU can do without, and its track then starts at the origin.
        localizer = Localizer(recording.anchors or {"origin": Anchor((0, 0, 0))}, settings, tags)
        localizer.set_pose(0.0, 0.0, settings.initial_yaw, 0.01, 0.001)
        return localizer
    if not recording.has_ranges():
        files = " or ".join(forms.file for forms in sensors.locating().values())
        raise InputError(
            f"{recording.path} has no ranges or position fixes: give a folder with {files}, a bag "
            "with our range messages or a known vendor's, or "
            f"{position_option(recording.possible_positions())}."
        )
    return localizer_for(recording, settings, tags)


def _estimates(
    localizer: Localizer,
    recording: Recording,
    mounting: Mounting,
    args: argparse.Namespace,
    settings: FusionNodeSettings,
    journal: Journal | None,
) -> Iterator[Estimate]:
    """The estimates. Having none is an error, so that no empty track is written."""
    samples = with_progress(recording.samples(mounting), recording, "Replaying")
    if args.imu_calibration:
        from uwb_imu_fusion.inertial.calibration_file import read_calibration

        samples = read_calibration(args.imu_calibration).apply_to_recording(samples)

    lacking = tuple(f"[{code}]" for code in lacking_sensors(recording))

    def warn(text: str) -> None:
        if not text.endswith(lacking):
            _log.warning("%s", text)

    count = 0
    estimates = replay(
        localizer, journal.watching(samples) if journal else samples, args.smooth, warn
    )
    for estimate in journal.following(estimates) if journal else estimates:
        count += 1
        yield estimate
    for code, text in mounting.warnings().items():
        _log.warning("%s [%s]", text, code)
    if not count and recording.fixes() and not recording.has_ranges():
        what = " and ".join(forms.noun for forms in recording.fixes())
        cure = (
            "check that they are numbers, in metres, and stamped on the clock of the other sensors"
        )
        if recording.fixes() == [GNSS]:
            cure = (
                "set map_latitude, map_longitude and map_yaw, and check that the receiver had a fix"
            )
        raise InputError(f"The {what} in {recording.path} gave no track: {cure}.")
    if not count:
        raise InputError(
            f"The ranges in {recording.path} gave no position: check that it has ranges in "
            "metres, that enough anchors are heard, and that their ids match the anchors file."
        )
    for sensor, frame in mounting.found.items():
        _log.info("The mounting of the %s was taken from /tf_static, frame %s.", sensor, frame)
    status = localizer.status()
    if status.learnt:
        _tell_learnt(status.learnt, settings)
    counters = Counter(status.counters).most_common()
    events = ", ".join(f"{name.replace('_', ' ')} {n}" for name, n in counters if n)
    _log.info("Made %d estimates%s.", count, f" ({events})" if events else "")


def _tell_learnt(learnt: dict[str, float], settings: FusionNodeSettings) -> None:
    place = None if KnownPlace.given(settings) else KnownPlace.learnt(learnt)
    texts = [
        f"{name.replace('_', ' ')} {learnt_text(name, value, '.3f')}"
        for name, value in learnt.items()
        if not (place and name.startswith("map_"))
    ]
    if texts:
        _log.info("Learnt, in SI units: %s.", ", ".join(texts))
    for line in place.announcement().splitlines() if place else ():
        _log.info("%s", line)


def _is_bag(out: Path) -> bool:
    is_folder = not out.suffix and (out.is_dir() or not out.exists())  # /dev/stdout is none
    return is_folder or out.suffix.lower() in (".mcap", ".db3")
