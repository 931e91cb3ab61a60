"""uwb-imu-fusion survey, of a recording with no reference track."""

from __future__ import annotations

import argparse
import cmath
import logging
import math
from dataclasses import replace

import numpy as np

from uwb_imu_fusion import rotations
from uwb_imu_fusion.anchors import Anchor, canonical_id
from uwb_imu_fusion.cli.progress import progress_line
from uwb_imu_fusion.cli.site_drive import DriveInputs, drive_inputs
from uwb_imu_fusion.cli.site_outputs import Outputs, print_table
from uwb_imu_fusion.commissioning.odometry_motion import OdometryMotion
from uwb_imu_fusion.commissioning.problem import Problem
from uwb_imu_fusion.commissioning.survey import Distance, Survey, survey_drive
from uwb_imu_fusion.commissioning.wheel_motion import WheelMotion
from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.evaluation.reports.site_charts import survey_plan
from uwb_imu_fusion.recordings.recording import Recording
from uwb_imu_fusion.recordings.site.site_files import write_anchors
from uwb_imu_fusion.recordings.site.survey_files import MAX_RANGE
from uwb_imu_fusion.settings.fusion_node import FusionNodeSettings

_ODD_SCALE_ERROR = 0.04
_POOR_MISFIT = 2.0
_OFTEN_BLOCKED = 0.3
_LATE = 0.05  # s
_GIVERS = {WheelMotion: "wheels give", OdometryMotion: "odometry gives"}

_log = logging.getLogger(__name__)


def from_drive(recording: Recording, args: argparse.Namespace, settings: FusionNodeSettings) -> int:
    outputs = Outputs(args, [*args.config, args.tags, args.heights, *recording.files()])
    inputs = drive_inputs(recording, args, settings, with_odometry=True)
    names = inputs.drive.anchors
    frame = _numbers(names, args.frame or [], "--frame needs three")
    distances = [_distance(names, *words) for words in args.distance]
    earlier = None
    if recording.anchors:
        earlier = np.full((len(names), 2), math.nan)
        for number, anchor in inputs.known.items():
            earlier[number] = anchor.position[:2]
    problem = Problem(inputs.drive, inputs.settings, inputs.heights, inputs.arms)
    if isinstance(problem.motion, OdometryMotion):
        _log.info("The motion is that of the other odometry (--odometry-topic none leaves it out).")
    with progress_line("Fitting") as progress:
        survey = survey_drive(problem, distances, earlier, progress)
    if frame:
        if not survey.placed[frame].all():
            raise InputError("The drive does not place all anchors of --frame: name others.")
        origin, turn = _frame(survey, frame, names)
    else:
        origin, turn = 0j, 1 + 0j

    surveyed = _anchors(survey, inputs)
    ids = set(map(canonical_id, surveyed))
    kept = {name: a for name, a in recording.anchors.items() if canonical_id(name) not in ids}
    if survey.agreement.mirrored:
        kept = {}
    spelling = {canonical_id(name): name for name in recording.anchors}
    surveyed = {spelling.get(canonical_id(name), name): a for name, a in surveyed.items()}
    surveyed, kept = (
        {n: _moved(a, origin, turn) for n, a in part.items()} for part in (surveyed, kept)
    )
    track = (survey.track[:, :2] @ (1.0, 1j) - origin) * turn
    rotation = rotations.to_matrix(rotations.from_rpy(0.0, 0.0, cmath.phase(turn)))
    covariances = rotation @ survey.covariances[survey.placed] @ rotation.T
    stddevs = dict(zip(surveyed, np.sqrt(covariances[:, 0, 0] + covariances[:, 1, 1]), strict=True))

    _print_anchors(survey, surveyed, kept)
    if frame:
        first, second, _ = (names[number] for number in frame)
        print(f"Frame: anchor {first} is over the origin and {second} on the x axis.")
    elif recording.anchors:
        print(f"Frame: that of {args.anchors or 'the anchors in the recording'}.")
    else:
        print("Frame: the robot started at the origin, facing along x.")
    _print_verdict(survey, problem, inputs)
    figure = survey_plan(surveyed, covariances, np.column_stack([track.real, track.imag]))
    outputs.write(lambda path: write_anchors(path, surveyed | kept, stddevs), figure)
    return 0


def _numbers(names: list[str], given: list[str], need: str) -> list[int]:
    numbers = {canonical_id(name): number for number, name in enumerate(names)}
    found = [numbers.get(canonical_id(name), -1) for name in given]
    if -1 in found or len(set(found)) < len(found):
        raise InputError(f"{need} different anchors of {', '.join(names[:20])}.")
    return found


def _distance(names: list[str], first: str, second: str, text: str) -> Distance:
    a, b = _numbers(names, [first, second], "--distance needs two")
    try:
        metres = float(text)
    except ValueError:
        metres = math.nan
    if not 0.0 < metres < MAX_RANGE:
        raise InputError(f"--distance ends in {text}: give two anchors, then metres such as 7.25.")
    return a, b, metres


def _frame(survey: Survey, frame: list[int], names: list[str]) -> tuple[complex, complex]:
    """Its origin, and the turn into it."""
    origin, along, left = (complex(*survey.positions[number, :2]) for number in frame)
    turn = cmath.rect(1.0, -cmath.phase(along - origin))
    if ((left - origin) * turn).imag < 0.0:
        _log.warning(
            "Looking from anchor %s to %s, the drive has %s on the right, and so has the file, "
            "since a mirrored map would not work. If it is truly on the left, the robot reports "
            "its turns with the wrong sign.",
            *(names[number] for number in frame),
        )
    return origin, turn


def _anchors(survey: Survey, inputs: DriveInputs) -> dict[str, Anchor]:
    """The fit saw ranges with the earlier calibration applied, so the new one goes on top."""
    anchors = {}
    for number in np.flatnonzero(survey.placed).tolist():
        before = inputs.known.get(number, Anchor((0.0, 0.0, 0.0)))
        x, y, z = survey.positions[number].tolist()
        anchors[inputs.drive.anchors[number]] = Anchor(
            (x, y, inputs.heights.get(number, round(z, 3))),
            before.yaw,
            round(survey.range_scale * before.range_scale, 4),
            round(survey.range_scale * before.range_offset + survey.range_offsets[number], 3),
        )
    return anchors


def _moved(anchor: Anchor, origin: complex, turn: complex) -> Anchor:
    place = (complex(*anchor.position[:2]) - origin) * turn
    position = (round(place.real, 3) + 0.0, round(place.imag, 3) + 0.0, anchor.position[2])
    return replace(
        anchor, position=position, yaw=anchor.yaw and rotations.wrap(anchor.yaw + cmath.phase(turn))
    )


def _print_anchors(survey: Survey, surveyed: dict[str, Anchor], kept: dict[str, Anchor]) -> None:
    rows = [["anchor", "x", "y", "z", "± horizontal", "± vertical", "offset", ""]]
    for number, (name, anchor) in zip(np.flatnonzero(survey.placed), surveyed.items(), strict=True):
        (xx, yy, zz), shift, notes = (
            np.diag(survey.covariances[number]),
            survey.agreement.shifts[number],
            [],
        )
        if survey.moved[number]:
            notes.append(f"has moved: it is {shift:.2f} m from where the anchors file has it")
        elif math.isnan(shift) and not np.isnan(survey.agreement.shifts).all():
            notes.append("new")
        if survey.misfits[number] > _POOR_MISFIT:
            notes.append(f"does not fit: its ranges scatter by {survey.spreads[number]:.2f} m")
        if (share := survey.blocked[number]) > _OFTEN_BLOCKED:
            notes.append(f"read long for {share:.0%} of the time, as through a wall")
        figures = (*anchor.position, math.sqrt(xx + yy), math.sqrt(zz), anchor.range_offset)
        rows.append([name, *(f"{figure:.3f}" for figure in figures), "; ".join(notes)])
    for name, anchor in kept.items():
        place = [f"{value:.3f}" for value in anchor.position]
        rows.append([name, *place, "", "", "", "not placed by this drive: kept as it was"])
    print_table(rows)


def _print_verdict(survey: Survey, problem: Problem, inputs: DriveInputs) -> None:
    print(
        f"Distance = {survey.range_scale:.4f} * range + offset. The ranges fit to "
        f"{np.nanmedian(survey.spreads):.2f} m, and ± is one standard deviation of the layout."
    )
    if abs(survey.latency - inputs.settings.range_latency) > _LATE:
        has_odometry = isinstance(problem.motion, OdometryMotion)
        cure = "set range_latency to that" if has_odometry else "run calibrate robot next"
        print(f"The ranges have a latency of {survey.latency:.2f} s: {cure}.")
    names = np.array(inputs.drive.anchors)
    if survey.disturbed.any():
        _log.warning(
            "Anchor %s seems to have moved during the drive: fix it in place, and drive again.",
            ", ".join(names[survey.disturbed]),
        )
    if left_out := [
        name for k, name in enumerate(names) if not (survey.placed[k] or k in inputs.known)
    ]:
        _log.warning(
            "Left out, as the drive does not settle their place: %s. Drive a loop near them, and "
            "survey that with --anchors.",
            ", ".join(left_out),
        )
    if free := [
        name for k, name in enumerate(names) if survey.placed[k] and k not in inputs.heights
    ]:
        _log.warning(
            "The heights of %s come from the ranges, which show them poorly: give --heights.",
            ", ".join(free),
        )
    if abs(survey.motion_scale - 1.0) > _ODD_SCALE_ERROR and not survey.scale_known:
        _log.warning(
            "The %s distances %.0f%% %s than the radio, and the drive cannot tell which is right: "
            "check their units, or measure between two far anchors and give --distance A B METRES.",
            _GIVERS.get(type(problem.motion), "IMU gives"),
            100 * abs(survey.motion_scale - 1.0),
            "longer" if survey.motion_scale > 1.0 else "shorter",
        )
    if survey.agreement.mirrored:
        _log.warning(
            "The earlier anchors are the mirror image of what the drive shows, and were replaced: "
            "seen from above, y must be to the left of x, and a left turn must be positive."
        )
    elif inputs.known and not survey.agreement.fits:
        _log.warning("Most earlier anchors do not fit the drive, so they gave only the frame.")
