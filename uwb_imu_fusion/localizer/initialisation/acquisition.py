"""A position on which several anchors agree, for the first fix and for recovery."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from uwb_imu_fusion import rotations
from uwb_imu_fusion.estimators.interface import Guess
from uwb_imu_fusion.localizer.initialisation.radio_fit import RadioFit, fit_radio
from uwb_imu_fusion.models import tuning
from uwb_imu_fusion.models.epoch import Epoch, Observation, PositionReading
from uwb_imu_fusion.ranging.multilateration import Fix, beside_line, line_of, multilaterate
from uwb_imu_fusion.samples import STANDARD_GRAVITY, Quaternion, Vector
from uwb_imu_fusion.settings.fusion import Settings, learns_radio
from uwb_imu_fusion.snapshot import Snapshot

WINDOW = 0.35  # s of ranges that count as simultaneous
_RETRY_PERIOD = 0.1  # s between searches
PATIENCE = 1.0  # s to wait for more anchors, or for a consensus after a blackout
MOST_ANCHORS = 24  # the nearest of those in view are used
TOLERANCE = 0.4  # m: uncalibrated offsets and motion within the window
_NOISE_TOLERANCE = 3.0  # standard deviations
_OFFSETS = (0.0, -0.6, 0.6)  # m
_DRIFT_SPEED = 0.3  # m/s, assumed while slower ranges are gathered


@dataclass(frozen=True)
class Consensus:
    fixes: list[Fix]  # of the antenna; two are mirror images
    arm: Vector
    axis: float | None = (
        None  # rad: the direction of the line about which the fixes mirror each other
    )
    guesses: Sequence[Guess] = ()


class Search(Snapshot):
    """A search for a consensus is dear, so not every epoch gets one."""

    _searched = -math.inf

    def may_search(self, epoch: Epoch) -> bool:
        if not (epoch.ranges or epoch.positions) or epoch.t - self._searched < _RETRY_PERIOD:
            return False
        self._searched = epoch.t
        return True


def latest_ranges(
    epochs: Sequence[Epoch], since: float, tag: str | None = None
) -> list[Observation]:
    """One range an anchor: the median of its last three, so that a lone outlier drops out."""
    by_anchor: dict[str, list[Observation]] = {}
    for epoch in reversed(epochs):
        if epoch.t < since:
            break
        for observation in reversed(epoch.ranges):
            if tag in (None, observation.link[0]):
                by_anchor.setdefault(observation.link[1], []).append(observation)
    medians = []
    for seen in by_anchor.values():
        last = sorted(seen[:3], key=lambda observation: observation.range)
        medians.append(last[1] if len(last) == 3 else seen[0])
    return sorted(medians, key=lambda observation: observation.range)[:MOST_ANCHORS]


def of_best_tag(epochs: Sequence[Epoch], since: float) -> list[Observation]:
    """The same of one antenna if that is enough, since without a heading no other has a place."""
    tags = sorted({seen.link[0] for epoch in epochs if epoch.t >= since for seen in epoch.ranges})
    everything = latest_ranges(epochs, since)
    best = max((latest_ranges(epochs, since, tag) for tag in tags), key=len, default=[])
    return best if len(best) >= min(len(everything), 5) else everything


def slow_ranges(epochs: Sequence[Epoch]) -> list[Observation]:
    """The ranges of the shortest last stretch that has four anchors, or all that were heard."""
    wanted, span = min(len(latest_ranges(epochs, -math.inf)), 4), 1.0
    while len(observations := latest_ranges(epochs, epochs[-1].t - span)) < wanted:
        span *= 2.0
    return observations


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
    tolerance: float = TOLERANCE,
) -> Consensus | None:
    """The position that most of the ranges fit, if there is one."""
    if not observations:
        return None
    arm = _middle_arm(observations)
    height = antenna_height(settings, arm, attitude)
    if len(observations) < 3:
        fixes = _by_bearing(observations, height)
    else:
        tolerance = max(tolerance, least_tolerance(observations, t))
        anchors = np.array([seen.anchor for seen in observations])
        ranges = np.array([seen.range for seen in observations])
        fixes = multilaterate(anchors, ranges, tolerance, height if settings.planar else None)
        needed = max(min(len(ranges), 3 if settings.planar else 4), math.ceil(0.6 * len(ranges)))
        fixes = [fix for fix in fixes if fix.agreeing >= needed]
        if len(fixes) == 2 and settings.tag_side != "auto" and not settings.planar:
            fixes = [fixes[settings.tag_side == "above"]]
    return Consensus(fixes, arm) if fixes else None


def radio_fits(
    settings: Settings,
    observations: list[Observation],
    attitude: Quaternion,
    t: float,
    speed: float,
) -> list[RadioFit]:
    """The calibrations and blocked paths that explain the ranges, the likeliest first."""
    arm = _middle_arm(observations)
    drift = max(speed, _DRIFT_SPEED)
    variances = [
        0.5 * ((drift * (t - seen.t)) ** 2 + math.dist(seen.arm, arm) ** 2) for seen in observations
    ]
    height = antenna_height(settings, arm, attitude) if settings.planar else None
    return fit_radio(settings, observations, np.array(variances), height)


def agree_on_radio(
    settings: Settings,
    observations: list[Observation],
    attitude: Quaternion,
    t: float,
    speed: float,
) -> Consensus | None:
    """As `agree`, allowing for blocked paths and a radio that is not calibrated."""
    fixes: list[Fix] = []
    guesses: list[Guess] = []
    for fit in radio_fits(settings, observations, attitude, t, speed):
        clear = [
            replace(seen, range=(seen.range - fit.offset) / fit.scale)
            for seen in observations
            if seen.link not in fit.guess.blocked
        ]
        if found := agree(settings, clear, attitude, t, max(TOLERANCE, 3.0 * fit.stddev)):
            fixes += found.fixes
            guesses += [fit.guess] * len(found.fixes)
    return Consensus(fixes, _middle_arm(observations), guesses=guesses) if fixes else None


def beside_anchors(
    settings: Settings, observations: list[Observation], attitude: Quaternion, t: float
) -> Consensus | None:
    """Places on the floor on both sides, if the anchors lie on one line.

    Such ranges cannot tell the radio's offset from the distance to that line, so there are places
    for several offsets.
    """
    if len(observations) < 2:
        return None
    anchors = np.array([seen.anchor for seen in observations])
    tolerance = max(TOLERANCE, least_tolerance(observations, t))
    centre, normal = line_of(anchors)
    if np.abs((anchors - centre).dot(normal)).max() > 0.25 * TOLERANCE:
        return None
    arm, ranges = _middle_arm(observations), np.array([seen.range for seen in observations])
    height = antenna_height(settings, arm, attitude)
    offsets = _OFFSETS if learns_radio(settings) else _OFFSETS[:1]
    fixes = [
        fix
        for offset in offsets
        for fix in beside_line(anchors, ranges - offset, tolerance, height)
        if fix.agreeing >= max(2.0, 0.6 * len(ranges))
    ]
    return Consensus(fixes, arm, math.atan2(normal[0], -normal[1])) if fixes else None


def antenna_height(settings: Settings, arm: Vector, attitude: Quaternion) -> float:
    rise = rotations.rotate(attitude, np.add(arm, settings.imu_position).tolist())[2]
    return settings.base_height + rise


def least_tolerance(observations: Sequence[Observation], t: float) -> float:
    """What the ranges' noise, their age and their antennas' distances from each other allow."""
    arm = _middle_arm(observations)
    return max(
        _NOISE_TOLERANCE * math.sqrt(min(seen.variance for seen in observations)),
        _DRIFT_SPEED * (t - min(seen.t for seen in observations)),
        2.0 * max(math.dist(seen.arm, arm) for seen in observations),
    )


def _middle_arm(observations: Sequence[Observation]) -> Vector:
    arms = {seen.arm for seen in observations}
    x, y, z = (sum(axis) / len(arms) for axis in zip(*arms, strict=True))
    return (x, y, z)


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
            variance = (0.5 * TOLERANCE) ** 2
            across = variance + reach**2 * seen.bearing.variance
            return [Fix(np.array([x, y, height]), np.diag([across, across, variance]), 1)]
    return []


def agreed_position(
    settings: Settings, epochs: Sequence[Epoch]
) -> tuple[Fix, PositionReading] | None:
    """The last position fix, if the two before it bear it out."""
    last = [fix for epoch in epochs for fix in epoch.positions][-3:]
    if len(last) < 3 or not epochs[-1].positions:
        return None
    first, middle, newest = last
    variance = newest.variance + settings.position_drift_stddev**2
    share = (newest.t - middle.t) / (newest.t - first.t)
    between = share * np.array(first.position) + (1.0 - share) * np.array(newest.position)
    bend = math.dist(between[:2], middle.position[:2])
    manoeuvre = 0.5 * settings.motion_noise_density * (newest.t - first.t) ** 1.5
    if bend > _NOISE_TOLERANCE * math.sqrt(variance) + manoeuvre:
        return None
    x, y, z = newest.position
    level = settings.planar or math.isnan(z)
    z = antenna_height(settings, newest.arm, rotations.IDENTITY) if level else z
    variances = np.array([1.0, 1.0, tuning.FIX_HEIGHT_FACTOR**2]) * 4.0 * variance
    return Fix(np.array([x, y, z]), np.diag(variances), len(last)), newest
