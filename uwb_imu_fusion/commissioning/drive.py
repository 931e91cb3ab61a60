"""A recording as arrays, cut into keyframes."""

from __future__ import annotations

import logging
import math
from array import array
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.ndimage import median_filter

from uwb_imu_fusion.anchors import Anchor, canonical_id, id_order
from uwb_imu_fusion.commissioning.odometry_path import WIDTH, continuous_path
from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.pose import Pose
from uwb_imu_fusion.rotations import Array
from uwb_imu_fusion.samples import ImuSample, OdometryPose, RangeRound, Sample, WheelOdometry

PERIOD = 0.25  # s between keyframes, over which a straight line follows a robot to a centimetre
FEWEST_RANGES = 20  # of an anchor or a tag
MOST_ANCHORS = 200
CLEAR = -1
NOT_METRES = (
    "The ranges are too long for metres: name their unit, as with 'range (mm)' in a CSV header or "
    "unit=mm in --range-fields."
)
_SHORTEST = 5.0  # s
_LONGEST_GAP = 30.0  # s without ranges, beyond which the two sides are not joined
_LONGEST_RANGE = 1000.0  # m
_SHORTEST_RANGE = -2.0  # m: an uncalibrated radio may read below zero
_LARGEST_READING = 200.0  # in SI units, beyond any robot
_SPIKE = 5.0  # standard deviations from the running median
_LEAST_NOISE = 0.02  # m, since ranges are rounded
_LONGEST_REPEAT, _FEWEST_REPEATS = 1.0, 5  # s and ranges, beyond what chance and rounding give

_log = logging.getLogger(__name__)


class PoorDriveError(InputError):
    """The data may be sound, but the drive is too short or too straight."""


class Ranges(NamedTuple):
    """By time, each the mean of `pooled` ranges of one link between two keyframes."""

    t: Array
    anchor: Array
    tag: Array
    range: Array
    pooled: Array
    excess: Array  # the index of the constant that a wall adds to the range, or CLEAR

    def select(self, rows: Array | slice) -> Ranges:
        return Ranges(*(column[rows] for column in self))


@dataclass(frozen=True)
class Drive:
    """Time counts from the first keyframe."""

    times: Array  # of the keyframes
    anchors: list[str]
    tags: list[str]
    ranges: Ranges
    range_noise: float  # the white part, of a single range
    imu: Array  # t, specific force and angular velocity in the IMU's frame; may be empty
    wheels: Array  # t, forward speed, lateral speed, yaw rate; may be empty
    odometry: Array  # as `continuous_path` gives it; may be empty


def read_drive(
    samples: Iterable[Sample],
    calibration: Mapping[str, Anchor],
    own_tags: Collection[str] = (),
    odometry_sensor: Pose | None = None,
) -> Drive:
    """The ranges to the anchors in `calibration` get its scale and offset.

    If any of `own_tags`, which are canonical ids, is heard, other tags belong to other robots.
    Another odometry is read only if its sensor's pose in base_link is given.
    """
    imu, wheels, poses, ranges = array("d"), array("d"), array("d"), array("d")
    anchor_ids: dict[str, int] = {}
    tag_ids: dict[str, int] = {}
    for sample in samples:
        if isinstance(sample, ImuSample):
            imu.extend((sample.t, *sample.accel, *sample.gyro))
        elif isinstance(sample, RangeRound):
            tag = tag_ids.setdefault(sample.tag, len(tag_ids))
            for item in sample.ranges:
                anchor = anchor_ids.setdefault(item.anchor, len(anchor_ids))
                ranges.extend((sample.t, anchor, tag, item.range))
        elif isinstance(sample, WheelOdometry):
            wheels.extend((sample.t, sample.forward_speed, sample.lateral_speed, sample.yaw_rate))
        elif odometry_sensor and isinstance(sample, OdometryPose):
            poses.extend((sample.t, *sample.position, *sample.orientation))

    rows = np.array(ranges).reshape(-1, 4)
    if ours := [number for tag, number in tag_ids.items() if canonical_id(tag) in own_tags]:
        rows = rows[np.isin(rows[:, 2], ours)]
    rows = _without_stale(_usable_ranges(rows), [*anchor_ids])
    readings = [
        _usable(np.array(imu).reshape(-1, 7), "IMU", "m/s²"),
        _usable(np.array(wheels).reshape(-1, 4), "wheel", "m/s"),
        continuous_path(np.array(poses).reshape(-1, WIDTH), odometry_sensor or Pose()),
    ]
    start, end = _span(rows[:, 0], readings)
    rows = rows[(start <= rows[:, 0]) & (rows[:, 0] <= end)]
    anchors, rows = _renumbered([*anchor_ids], rows, 1, "anchor")
    tags, rows = _renumbered([*tag_ids], rows, 2, "tag")
    if not 2 <= len(anchors) <= MOST_ANCHORS:
        raise InputError(
            f"A fit needs 2 to {MOST_ANCHORS} anchors with at least {FEWEST_RANGES} ranges each, "
            f"but the recording has {len(anchors)} such anchors: check the anchors' ids, and "
            "record for longer."
        )
    known = {canonical_id(name): anchor for name, anchor in calibration.items()}
    for index, name in enumerate(anchors):
        if anchor_now := known.get(canonical_id(name)):
            own = rows[:, 1] == index
            rows[own, 3] = anchor_now.range_scale * rows[own, 3] + anchor_now.range_offset
    readings = [
        table[(start - 1.0 < table[:, 0]) & (table[:, 0] < end + 1.0)] for table in readings
    ]
    for table in (rows, *readings):
        table[:, 0] -= start
    times = PERIOD * np.arange(math.floor((end - start) / PERIOD) + 1)
    return Drive(times, anchors, tags, *_condensed(rows), *readings)


def white_noise(values: Array) -> float:
    """The standard deviation of single readings, from second differences, ignoring outliers."""
    differences = np.abs(np.diff(values, 2))
    if not differences.size:
        return 0.0
    inliers = differences[differences <= 2.0 * np.percentile(differences, 90)]
    return math.sqrt(np.mean(inliers**2) / 6.0)


def unseen_time(stamps: Array, times: Array) -> Array:
    """How much of each interval between `times` lies in a gap of a sensor's stamps."""
    if len(stamps) < 2:
        return np.diff(times)
    steps = np.diff(stamps)
    seen = np.where(steps < max(0.3, 3.0 * float(np.median(steps))), steps, 0.0)
    covered = np.diff(np.interp(times, stamps, np.concatenate([[0.0], np.cumsum(seen)])))
    return np.asarray(np.maximum(np.diff(times) - covered, 0.0))


def resampled(table: Array, times: Array) -> tuple[Array, Array]:
    """A sensor's rows with one added at each of `times`, and the numbers of those rows."""
    t = np.union1d(times, table[(times[0] < table[:, 0]) & (table[:, 0] < times[-1]), 0])
    columns = [np.interp(t, table[:, 0], column) for column in table.T[1:]]
    return np.column_stack([t, *columns]), np.searchsorted(t, times)


def _usable(table: Array, sensor: str, unit: str) -> Array:
    if (absurd := (np.abs(table[:, 1:]) >= _LARGEST_READING).any(axis=1)).sum() > 0.05 * len(table):
        _log.warning(
            "%.0f%% of the %s samples are implausibly large, and are left out: they must be in "
            "%s and rad/s.",
            100 * absurd.mean(),
            sensor,
            unit,
        )
    table = table[np.isfinite(table[:, 0]) & (np.abs(table[:, 1:]) < _LARGEST_READING).all(axis=1)]
    return np.asarray(table[np.unique(table[:, 0], return_index=True)[1]])


def _usable_ranges(rows: Array) -> Array:
    rows = rows[
        np.isfinite(rows).all(axis=1) & (rows[:, 3] != 0.0) & (rows[:, 3] > _SHORTEST_RANGE)
    ]
    if not len(rows):
        raise InputError("The recording has no ranges: record the radio's topic too.")
    if np.median(rows[:, 3]) > 0.2 * _LONGEST_RANGE:
        raise InputError(NOT_METRES)
    rows = rows[rows[:, 3] < _LONGEST_RANGE]
    return np.asarray(rows[np.argsort(rows[:, 0], kind="stable")])


def _without_stale(rows: Array, names: list[str]) -> Array:
    """Some drivers repeat the last range during a drop-out.

    At rest a repeated range is still right, which the next one shows by carrying on from it.
    """
    stale = np.zeros(len(rows), bool)
    for link in _links(rows):
        t, measured = rows[link, 0], rows[link, 3]
        changed = np.diff(measured, prepend=math.inf) != 0.0
        run, values = np.cumsum(changed) - 1, measured[changed]
        limit = _SPIKE * max(white_noise(values), _LEAST_NOISE)
        jumps = np.abs(np.diff(values, append=math.inf)) > limit
        lasting = t[np.roll(changed, -1)] - t[changed] > _LONGEST_REPEAT
        stale[link] = (jumps & lasting & (np.bincount(run) >= _FEWEST_REPEATS))[run] & ~changed
    if stale.mean() > 0.01:
        _log.warning(
            "%.0f%% of the ranges only repeat an old value, and are left out: check anchor %s, or "
            "the driver.",
            100 * stale.mean(),
            ", ".join(names[int(k)] for k in np.unique(rows[stale, 1])[:12]),
        )
    return np.asarray(rows[~stale])


def _links(rows: Array) -> list[Array]:
    """The numbers of the rows of each pair of anchor and tag."""
    keys = rows[:, 1] * (rows[:, 2].max() + 1) + rows[:, 2]
    return [np.flatnonzero(keys == key) for key in np.unique(keys)]


def _span(stamps: Array, readings: list[Array]) -> tuple[float, float]:
    """The longest stretch with ranges and a sensor of motion."""
    motion = np.sort(np.concatenate([table[:, 0] for table in readings]))
    if not len(motion):
        raise InputError(
            "The recording has no wheel odometry, no IMU and no reference track, and ranges alone "
            "cannot tell a site from its mirror image: record one of the three too."
        )
    stretch = max(np.split(stamps, 1 + np.flatnonzero(np.diff(stamps) > _LONGEST_GAP)), key=len)
    motion = motion[(stretch[0] <= motion) & (motion <= stretch[-1])]
    if not len(motion) or motion[-1] - motion[0] < _SHORTEST:
        if stamps[-1] - stamps[0] < 2.0 * _SHORTEST:
            raise PoorDriveError("The recording lasts only a few seconds: drive for two minutes.")
        raise InputError(
            f"Less than {_SHORTEST:.0f} s of the recording has both ranges and odometry or IMU "
            "data: drive for two minutes, and check that the sensors share a clock."
        )
    start, end = float(motion[0]), float(motion[-1])
    if (share := np.mean((start <= stamps) & (stamps <= end))) < 0.9:
        _log.warning(
            "Only %.0f%% of the ranges are used, because the fit takes only the longest part of "
            "the recording that has motion data and no long gap.",
            100 * share,
        )
    return start, end


def _renumbered(names: list[str], rows: Array, column: int, kind: str) -> tuple[list[str], Array]:
    """Spellings of one id are joined, and ids that were hardly heard are dropped."""
    first: dict[str, int] = {}
    same = np.array([first.setdefault(canonical_id(name), k) for k, name in enumerate(names)])
    ids = same[rows[:, column].astype(int)]
    counts = np.bincount(ids, minlength=len(names))
    kept = sorted(np.flatnonzero(counts >= FEWEST_RANGES), key=lambda k: id_order(names[k]))
    if rare := [names[k] for k in np.flatnonzero((counts > 0) & (counts < FEWEST_RANGES))]:
        _log.warning("Left out, with too few ranges: %s %s.", kind, ", ".join(rare[:12]))
    numbers = np.full(len(names), -1)
    numbers[kept] = range(len(kept))
    rows[:, column] = numbers[ids]
    return [names[k] for k in kept], rows[rows[:, column] >= 0]


def _condensed(rows: Array) -> tuple[Ranges, float]:
    parts, noises = [], []
    for link in _links(rows):
        own = rows[link]
        noise = white_noise(own[:, 3])
        noises.append(noise)
        # Averaging would hide a spike from the robust loss.
        excess = np.abs(own[:, 3] - median_filter(own[:, 3], 5, mode="nearest"))
        own = own[excess <= _SPIKE * max(noise, _LEAST_NOISE)]
        _, starts, counts = np.unique(own[:, 0] // PERIOD, return_index=True, return_counts=True)
        parts.append(np.column_stack([np.add.reduceat(own, starts) / counts[:, None], counts]))
    table = np.concatenate(parts)
    t, anchor, tag, measured, count = table[np.argsort(table[:, 0], kind="stable")].T
    ranges = Ranges(
        t,
        anchor.round().astype(int),
        tag.round().astype(int),
        measured,
        count,
        np.full(len(t), CLEAR),
    )
    return ranges, max(float(np.median(noises)), 0.005)
