"""A robot's settings, from a drive: timing, mounting, scales and noise."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.spatial.transform import Rotation

from uwb_imu_fusion import rotations
from uwb_imu_fusion.commissioning import imu_mounting, verdict
from uwb_imu_fusion.commissioning.drive import Drive, unseen_time, white_noise
from uwb_imu_fusion.commissioning.fit import fit_among, fit_from_nothing
from uwb_imu_fusion.commissioning.growth import Progress, part_of, polished
from uwb_imu_fusion.commissioning.noise import covariance
from uwb_imu_fusion.commissioning.problem import Problem, Solution
from uwb_imu_fusion.commissioning.walls import with_walls
from uwb_imu_fusion.commissioning.wheel_motion import WheelMotion
from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.rotations import Array
from uwb_imu_fusion.samples import Vector
from uwb_imu_fusion.settings.fusion import Settings

NOISE_MARGIN = 3.0  # a filter's noise also stands for errors that are not white
_LEAST_MULTIPATH = 0.005  # m
_ARM_STDDEV, _LATENCY_STDDEV = 1.0, 0.5  # so wide that the present settings pull nothing
_USEFUL_LENGTH, _USEFUL_TIME, _USEFUL_ANGLE, _USEFUL_SCALE = 0.04, 0.03, 0.05, 0.02
_NOISE_PARTS = 8
_LEAST_LEAD, _LEAD_SHARE = 10.0, 0.5  # in cost, whose scale is rough until the noise is learnt


@dataclass(frozen=True)
class Finding:
    """`values` keeps the present setting wherever the drive has not `shown` a better one."""

    name: str
    unit: str
    values: Array
    stddevs: Array
    shown: Array


@dataclass(frozen=True)
class RobotCalibration:
    findings: list[Finding]
    problem: Problem
    solution: Solution


def calibrate_robot(
    drive: Drive,
    settings: Settings,
    arms: Array,
    known: Mapping[int, Vector],
    heights: Mapping[int, float],
    progress: Progress = lambda share: None,
) -> RobotCalibration:
    """`known` anchors and `heights` are by anchor number. With too few, the drive surveys too."""
    problem, tilt, rolling = mounted(
        drive, settings, arms, known, heights, part_of(progress, 0.0, 0.3)
    )
    progress = part_of(progress, 0.3, 1.0) if rolling else progress
    solution = _fitted(problem, known, part_of(progress, 0.0, 0.5))
    if len(known) > 2:
        _refuse_mirrored(Problem(drive, problem.settings, heights, arms), known, solution)
    problem.extras += [rolling] if rolling else []
    solution = polished(problem, solution, _LEAST_MULTIPATH, part_of(progress, 0.5, 0.8))
    solution = with_walls(problem, solution)
    solution = polished(problem, solution, _LEAST_MULTIPATH, part_of(progress, 0.8, 1.0))
    if len(known) < 2:
        solution = verdict.without_open_anchors(problem, solution, in_part=True)
    found = findings(problem, solution, settings, arms, tilt, rolling)
    return RobotCalibration([*found, *_noise(problem, solution)], problem, solution)


def mounted(
    drive: Drive,
    settings: Settings,
    arms: Array,
    known: Mapping[int, Vector],
    heights: Mapping[int, float],
    progress: Progress,
) -> tuple[Problem, imu_mounting.Tilt | None, imu_mounting.Rolling | None]:
    """The problem to fit, with what the floor shows of the IMU's mounting."""
    problem = Problem(drive, settings, heights, arms)
    has_imu = np.mean(unseen_time(drive.imu[:, 0], drive.times) > 0.0) < 0.5
    if not (problem.on_floor and has_imu and drive.imu[:, 1:4].any()):
        return problem, None, None
    tilt = imu_mounting.tilt(drive, _rotation(settings.imu_rpy), settings.accel_bias_stddev)
    if isinstance(problem.motion, WheelMotion):
        return problem, tilt, None
    # Without wheels the keyframes are the IMU's, so its mounting has to come first.
    problem = Problem(drive, replace(settings, imu_rpy=_rpy(tilt.rotation)), heights, arms)
    if not settings.no_side_slip:
        return problem, tilt, None
    yaw = -imu_mounting.direction_of_travel(problem, _fitted(problem, known, progress))
    rpy = _rpy(Rotation.from_euler("z", yaw) * tilt.rotation)
    problem = Problem(drive, replace(settings, imu_rpy=rpy), heights, arms)
    return problem, tilt, imu_mounting.Rolling(problem, yaw)


def findings(
    problem: Problem,
    solution: Solution,
    settings: Settings,
    arms: Array,
    tilt: imu_mounting.Tilt | None,
    rolling: imu_mounting.Rolling | None,
    keep_all: bool = False,
) -> list[Finding]:
    """With `keep_all`, the fit's own unknowns count however uncertain they are."""
    judged = partial(_judged, keep=keep_all)
    found: list[Finding] = []
    radio, motion, values = problem.radio, problem.motion, solution.values
    joint = covariance(problem, solution)
    stddevs = np.sqrt(np.diag(joint))
    latency = (values[radio.latency], stddevs[radio.latency], settings.range_latency)
    found.append(judged("range_latency", "s", *latency, _USEFUL_TIME))

    places, errors, heading = values[radio.arms] + problem.origin, stddevs[radio.arms], None
    if rolling:
        heading, places, errors = rolling.result(solution, joint)
    elif tilt and isinstance(motion, WheelMotion):
        scale = math.exp(values[motion.scale])
        heading = imu_mounting.heading_by_wheels(problem.drive, tilt.rotation, scale)
    for tag, place, error, arm in zip(problem.drive.tags, places, errors, arms, strict=True):
        name = "tag_position" if len(arms) == 1 else f"tag {tag}"
        found.append(judged(name, "m", place, error, arm, _USEFUL_LENGTH))
    if tilt:
        found += _mounting(settings, tilt, heading)
    if isinstance(motion, WheelMotion):
        for name, index in (("speed", motion.scale), ("turn", motion.turn_scale)):
            scale, present = math.exp(values[index]), getattr(settings, f"wheel_{name}_scale")
            stddev, useful = scale * stddevs[index], scale * _USEFUL_SCALE  # from logarithms
            found.append(judged(f"wheel_{name}_scale", "", scale, stddev, present, useful))
    return found


def _fitted(problem: Problem, known: Mapping[int, Vector], progress: Progress) -> Solution:
    problem.constants.stddev[problem.radio.arms] = _ARM_STDDEV
    problem.constants.stddev[problem.radio.latency] = _LATENCY_STDDEV
    if len(known) < 2:
        return fit_from_nothing(problem, progress)
    return fit_among(problem, known, progress)


def _refuse_mirrored(problem: Problem, known: Mapping[int, Vector], fit: Solution) -> None:
    """A fit follows a mirrored track too, by a wrong turn scale, lever arm or mounting."""
    image = {anchor: (x, -y, z) for anchor, (x, y, z) in known.items()}
    try:
        rival = _fitted(problem, image, lambda share: None)
    except InputError:
        return
    lead = max(_LEAST_LEAD, _LEAD_SHARE * rival.cost)
    if rival.placed.sum() >= fit.placed.sum() and rival.cost + lead < fit.cost:
        raise InputError(
            "The drive fits the mirror image of the anchors file: seen from above, y must be to "
            "the left of x, and a left turn must read positive. Correct the file or the sensor."
        )


def _judged(
    name: str,
    unit: str,
    value: Array | float,
    stddev: Array | float,
    present: Array | Sequence[float] | float,
    useful: float,
    keep: bool = False,
) -> Finding:
    """A figure counts if it is precise enough to be useful, or proves the present one wrong."""
    values, stddevs, before = np.atleast_1d(value, stddev, present)
    shown = (stddevs < useful) | (np.abs(values - before) > 2.0 * stddevs) | keep
    return Finding(name, unit, np.where(shown, values, before), stddevs, shown)


def _mounting(
    settings: Settings,
    tilt: imu_mounting.Tilt,
    heading: imu_mounting.Heading | None,
) -> Iterator[Finding]:
    yaw, yaw_stddev = heading[:2] if heading else (0.0, math.inf)
    turn = _judged("", "", rotations.wrap(yaw), yaw_stddev, 0.0, _USEFUL_ANGLE)
    mounting = Rotation.from_euler("z", turn.values[0]) * tilt.rotation
    stddev = max(tilt.stddev, min(yaw_stddev, _USEFUL_ANGLE) if turn.shown[0] else 0.0)
    agrees = (mounting * _rotation(settings.imu_rpy).inv()).magnitude() < 2.5 * stddev
    rpy = settings.imu_rpy if agrees else _rpy(imu_mounting.squared_up(mounting, stddev))
    stddevs = np.array([tilt.stddev, tilt.stddev, yaw_stddev])
    yield Finding("imu_rpy", "rad", np.array(rpy), stddevs, np.array([True, True, turn.shown[0]]))
    if heading and turn.shown[0]:
        place = np.append(heading.position, settings.imu_position[2])
        errors = np.append(heading.position_stddev, math.inf)
        yield _judged("imu_position", "m", place, errors, settings.imu_position, _USEFUL_LENGTH)


def _rotation(rpy: Vector) -> Rotation:
    return Rotation.from_quat(rotations.from_rpy(*rpy))


def _rpy(rotation: Rotation) -> Vector:
    roll, pitch, yaw = rotations.to_rpy(tuple(rotation.as_quat()))
    if abs(abs(pitch) - math.pi / 2.0) < 1e-6:  # roll and yaw are then one turn
        return (0.0, pitch, rotations.wrap(yaw - math.copysign(1.0, pitch) * roll))
    return (roll, pitch, yaw)


def _noise(problem: Problem, solution: Solution) -> Iterator[Finding]:
    """While the robot moves, since motors and floors make most of it."""
    drive, radio = problem.drive, problem.radio
    links = len(drive.anchors) * len(drive.tags)
    white = radio.white * np.array([1.0, 1.0 / math.sqrt(drive.ranges.pooled.sum() / links)])
    yield Finding("range_stddev", "m", white[:1], white[1:], np.array([True]))

    speed = np.linalg.norm(np.gradient(solution.states[:, :2], drive.times, axis=0), axis=1)
    moving = 1.0 * (speed > 0.3 * np.percentile(speed, 90))
    sensors = (
        ("accel_noise_density", "m/s²/√Hz", drive.imu, [1, 2, 3]),
        ("gyro_noise_density", "rad/s/√Hz", drive.imu, [4, 5, 6]),
        ("wheel_speed_stddev", "m/s", drive.wheels, [1]),
        ("wheel_yaw_rate_stddev", "rad/s", drive.wheels, [3]),
    )
    for name, unit, table, columns in sensors:
        rows = table[np.interp(table[:, 0], drive.times, moving) > 0.5]
        if len(rows) < 20 * _NOISE_PARTS:
            continue
        parts = np.array_split(rows[:, columns], _NOISE_PARTS)
        levels = [math.hypot(*map(white_noise, part.T)) / len(columns) ** 0.5 for part in parts]
        factor = NOISE_MARGIN * (np.median(np.diff(rows[:, 0])) ** 0.5 if "density" in name else 1)
        level, error = factor * np.mean(levels), factor * np.std(levels) / _NOISE_PARTS**0.5
        present = getattr(problem.settings, name)
        # Readings that are rounded or filtered flat show nothing of their errors.
        shown = np.array([level > 0.1 * getattr(Settings(), name)])
        yield Finding(name, unit, np.where(shown, level, present), np.array([error]), shown)
