"""A position on which several anchors agree, for the first fix and for recovery."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from statistics import median

import numpy as np

from uwb_imu_fusion import rotations
from uwb_imu_fusion.estimate import Estimate
from uwb_imu_fusion.models.epoch import Epoch, Observation
from uwb_imu_fusion.ranging.multilateration import Fix, multilaterate
from uwb_imu_fusion.samples import STANDARD_GRAVITY, Quaternion, Vector
from uwb_imu_fusion.settings.fusion import Settings
from uwb_imu_fusion.snapshot import Snapshot

WINDOW = 0.35  # s of ranges that count as simultaneous
_RETRY_PERIOD = 0.1  # s between searches
PATIENCE = 1.0  # s to wait for more anchors, or for a consensus after a blackout
MOST_ANCHORS = 24  # the nearest of those in view are used
_TOLERANCE = 0.4  # m: uncalibrated offsets and motion within the window
_MISFIT = 0.5  # m
_DRIFT_SPEED = 0.3  # m/s, assumed while slower ranges are gathered


@dataclass(frozen=True)
class Consensus:
    fixes: list[Fix]  # of the antenna; two are mirror images
    arm: Vector
    offset: float  # m: the size of the error that the ranges seem to share


class Search(Snapshot):
    """A search for a consensus is dear, so not every epoch gets one."""

    _searched = -math.inf

    def may_search(self, epoch: Epoch) -> bool:
        if not epoch.ranges or epoch.t - self._searched < _RETRY_PERIOD:
            return False
        self._searched = epoch.t
        return True


def latest_ranges(epochs: Sequence[Epoch], since: float) -> list[Observation]:
    """One range an anchor: the median of its last three, so that a lone outlier drops out."""
    by_anchor: dict[str, list[Observation]] = {}
    for epoch in reversed(epochs):
        if epoch.t < since:
            break
        for observation in reversed(epoch.ranges):
            by_anchor.setdefault(observation.link[1], []).append(observation)
    medians = []
    for seen in by_anchor.values():
        last = sorted(seen[:3], key=lambda observation: observation.range)
        medians.append(last[1] if len(last) == 3 else seen[0])
    return sorted(medians, key=lambda observation: observation.range)[:MOST_ANCHORS]


def slow_ranges(epochs: Sequence[Epoch]) -> list[Observation]:
    """The ranges of the shortest last stretch that has four anchors, or all that were heard."""
    wanted, span = min(len(latest_ranges(epochs, -math.inf)), 4), 1.0
    while len(observations := latest_ranges(epochs, epochs[-1].t - span)) < wanted:
        span *= 2.0
    return observations


def nearest(epoch: Epoch) -> Sequence[Observation]:
    """Its ranges to the nearest anchors."""
    if len({seen.link[1] for seen in epoch.ranges}) <= MOST_ANCHORS:
        return epoch.ranges
    names = {seen.link[1] for seen in latest_ranges([epoch], -math.inf)}
    return [seen for seen in epoch.ranges if seen.link[1] in names]


def gravity(epochs: Sequence[Epoch]) -> Vector | None:
    """What the accelerometer has read lately, if there is one."""
    since = epochs[-1].t - WINDOW
    readings = [epoch.motion.mean_accel for epoch in epochs if epoch.motion and epoch.t > since]
    if not readings:
        return None
    x, y, z = np.median(readings, axis=0).tolist()
    return (x, y, z) if x or y or z else (0.0, 0.0, STANDARD_GRAVITY)


def agree(
    settings: Settings,
    observations: list[Observation],
    attitude: Quaternion,
    t: float,
    tolerance: float = _TOLERANCE,
) -> Consensus | None:
    """The position that most of the ranges fit, if there is one."""
    if not observations:
        return None
    x, y, z = np.mean([seen.arm for seen in observations], axis=0).tolist()
    arm = (x, y, z)
    rise = rotations.rotate(attitude, np.add(arm, settings.imu_position).tolist())[2]
    height = settings.base_height + rise
    if len(observations) < 3:
        fixes = _by_bearing(observations, height)
    else:
        age = t - min(seen.t for seen in observations)
        noise = 2.0 * math.sqrt(min(seen.variance for seen in observations))
        tolerance = max(tolerance, noise, _DRIFT_SPEED * age)
        anchors = np.array([seen.anchor for seen in observations])
        ranges = np.array([seen.range for seen in observations])
        fixes = multilaterate(anchors, ranges, tolerance, height if settings.planar else None)
        needed = max(min(len(ranges), 3 if settings.planar else 4), math.ceil(0.6 * len(ranges)))
        fixes = [fix for fix in fixes if fix.agreeing >= needed]
        if len(fixes) == 2 and settings.tag_side != "auto" and not settings.planar:
            fixes = [fixes[settings.tag_side == "above"]]
    if not fixes:
        return None
    errors = [seen.range - math.dist(seen.anchor, fixes[0].position) for seen in observations]
    return Consensus(fixes, arm, abs(median(errors)))


def _by_bearing(observations: list[Observation], height: float) -> list[Fix]:
    """One anchor is enough if it measures the direction too, and the height is taken as known."""
    for seen in observations:
        if seen.bearing is not None and not seen.bearing.at_tag:
            x, y, z = seen.anchor
            reach = math.sqrt(max(seen.range**2 - (height - z) ** 2, 0.0))
            x, y = (
                x + reach * math.cos(seen.bearing.angle),
                y + reach * math.sin(seen.bearing.angle),
            )
            variance = (0.5 * _TOLERANCE) ** 2
            across = variance + reach**2 * seen.bearing.variance
            return [Fix(np.array([x, y, height]), np.diag([across, across, variance]), 1)]
    return []


def better_fix(
    settings: Settings, observations: list[Observation], estimate: Estimate, vague: bool
) -> Fix | None:
    """A fix of the IMU. Unless the estimate is vague, clearly more anchors must prefer it."""
    consensus = agree(settings, observations, estimate.orientation, estimate.t)
    if consensus is None:
        return None
    arm = rotations.rotate(estimate.orientation, consensus.arm)
    antenna = np.add(estimate.position, arm)
    fix = min(consensus.fixes, key=lambda fix: math.dist(fix.position, antenna))
    residuals = [seen.range - math.dist(antenna, seen.anchor) for seen in observations]
    fitting = sum(abs(residual) < _MISFIT for residual in residuals)
    merely_blocked = 2 * fitting >= len(residuals) and min(residuals) > -_MISFIT
    if vague or (fitting + min(2, len(residuals)) <= fix.agreeing and not merely_blocked):
        return replace(fix, position=fix.position - arm)
    return None
