"""A position on which several anchors agree: the first fix, and a second opinion on a filter."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from operator import itemgetter

import numpy as np

from uwb_imu_fusion import rotations
from uwb_imu_fusion.estimate import Estimate
from uwb_imu_fusion.models import range_errors, tuning
from uwb_imu_fusion.models.epoch import Epoch, Observation
from uwb_imu_fusion.models.start import CALIBRATED, Guess, Start
from uwb_imu_fusion.ranging.dop import directions
from uwb_imu_fusion.ranging.multilateration import Fix, beside_line, line_of, multilaterate
from uwb_imu_fusion.rotations import Array
from uwb_imu_fusion.samples import Quaternion, Vector
from uwb_imu_fusion.settings.fusion import COUPLED, Settings, learns_radio
from uwb_imu_fusion.sources.interface import BLACKOUT, Expectation, Located, Steps, sources_of
from uwb_imu_fusion.sources.ranges import radio_fit, snapshots
from uwb_imu_fusion.sources.ranges.radio_fit import RadioFit
from uwb_imu_fusion.sources.robot import antenna_height

TOLERANCE = 0.4  # m: uncalibrated offsets and motion within the window
_OFFSETS = (0.0, -0.6, 0.6)  # m
_DRIFT_SPEED = 0.3  # m/s, assumed while slower ranges are gathered
_UNCALIBRATED_SCALE = 0.1  # of the distance, by which ranges may all be off
_WAIT_FOR_MORE = 2.0  # s, before anchors on one line must do
_OLDEST = 4.0  # s, of the ranges in a second opinion
# Prior densities per m² of being anywhere else than a filter believes: usually, and if a range
# contradicts it or only the user vouches for it.
_LOST, _DOUBTED = 5e-4, 0.1
_OVERRULING_LOG_ODDS = 2.0
_RECALIBRATING_LOG_ODDS = 3.0  # against what a filter has learnt being wrong
_WALL_EXCESS = 0.5  # m
_MULTILATERATION_COST = 4.0  # filter steps


def first_fix(
    settings: Settings, recent: Sequence[Epoch], since: float, newcomer: float
) -> Steps[Located]:
    """`since` is when the first range came, and `newcomer` when the last new anchor was heard."""
    epoch, t = recent[-1], recent[-1].t
    ranges, patient = snapshots.of_best_tag(recent), t - since > BLACKOUT
    ranges = snapshots.slow_ranges(recent) if len(ranges) < 4 and patient else ranges
    if t - since < snapshots.WINDOW or (len(ranges) < 4 and t - newcomer <= BLACKOUT):
        return Located(None)
    learnt = epoch.ranges[0].learnt  # the earlier ones came before it was known
    ranges = [replace(s, variance=s.variance - s.learnt + learnt, learnt=learnt) for s in ranges]
    snapshot = _Snapshot(settings, ranges, t)
    if epoch.motion is not None:
        snapshot.attitude = rotations.from_gravity(epoch.motion.mean_accel)
    on_a_floor = settings.planar or any(source.on_floor for source in sources_of(epoch).values())
    bearings = any(seen.bearing and not seen.bearing.at_tag for seen in ranges)
    if on_a_floor and settings.estimator in COUPLED and not bearings and on_one_line(ranges):
        start = snapshot.beside_anchors() if t - since > _WAIT_FOR_MORE else None
    elif learns_radio(settings) and len(ranges) >= 3:
        fits = yield from snapshot.fits(epoch.distance / epoch.dt, learns=snapshot.is_redundant)
        start = yield from snapshot.at(fits)
    else:
        start = snapshot.start(snapshot.agreed(snapshot.ranges))
    if start is None and patient and len(ranges) >= 3 and not on_one_line(ranges):
        reach = float(np.ptp([seen.anchor for seen in ranges], axis=0).max())
        scale_error = _UNCALIBRATED_SCALE * min(max(seen.range for seen in ranges), reach)
        yield _MULTILATERATION_COST
        start = snapshot.start(snapshot.agreed(ranges, max(3.0 * TOLERANCE, scale_error)))
    coasts = not any(source.drives for source in sources_of(epoch).values())
    if start and coasts and settings.estimator in COUPLED:
        age = t - min(seen.t for seen in ranges)  # in which the robot may have gone anywhere
        fixes = [_widened(fix, (tuning.SPEED_STDDEV * age) ** 2 * np.eye(2)) for fix in start.fixes]
        start = replace(start, fixes=fixes)
    felt = epoch.motion is not None or any(s.on_floor for s in sources_of(epoch).values())
    if start and not (felt or snapshot.is_redundant) and settings.estimator in COUPLED:
        start = replace(start, guesses=[CALIBRATED] * len(start.fixes))
    return Located(start)


def better_fix(settings: Settings, recent: Sequence[Epoch], held: Expectation) -> Steps[Located]:
    """Weighs the filter's position against fits that owe nothing to it, by one likelihood.

    That allows for blocked paths, so ranges that merely read long do not move the robot.
    """
    estimate, t, vague = held.estimate, recent[-1].t, held.drifted_since < math.inf
    known_heading = estimate.covariance.item(5, 5) < tuning.WIDEST_YAW_VARIANCE
    lately = [epoch for epoch in recent if epoch.t >= held.since]  # since a jump, if there was one
    ranges = snapshots.within(lately, snapshots.WINDOW) if known_heading else []
    ranges = ranges or snapshots.of_best_tag(lately)
    if len(ranges) < 4:
        if vague and t - held.drifted_since < snapshots.WINDOW:
            return Located(None)
        ranges = snapshots.slow_ranges(
            recent, min(t - held.drifted_since, _OLDEST) if vague else _OLDEST
        )
    at_imu = known_heading and len({seen.arm for seen in ranges}) > 1
    ranges = [_as_of(estimate, seen, at_imu) for seen in ranges]
    raw = _Snapshot(settings, ranges, t, estimate.orientation)
    if not held.given:  # what was learnt at a wrong pose would only confirm it
        ranges = [range_errors.calibrated(held.errors, seen) for seen in ranges]
    snapshot = _Snapshot(settings, ranges, t, estimate.orientation)
    speed, P = math.hypot(*estimate.velocity), estimate.covariance[:3, :3]
    antenna = np.add(estimate.position, rotations.rotate(estimate.orientation, snapshot.arm))
    elsewhere = _DOUBTED if held.given or held.contradicted else _LOST
    # The first ranges after a blackout often come through a wall, which from outside is a shift.
    sight = directions(np.array([seen.anchor for seen in ranges]), antenna)[:, :2]
    by_wall = np.linalg.lstsq(sight, np.full(len(sight), _WALL_EXCESS), rcond=0.1)[0]
    doubt = math.hypot(*by_wall) * vague
    if len(ranges) < 3:
        return Located(snapshot.start(snapshot.agreed(ranges)) if vague else None, doubt)

    to_beat = snapshot.model(speed, False).evidence_at(antenna, P) + _OVERRULING_LOG_ODDS
    typical = float(np.median([seen.range for seen in ranges]))
    learnt = 0.0 if held.given else range_errors.shared_error(held.errors, typical)
    ranked: list[tuple[float, RadioFit, _Snapshot]] = []
    # With the calibration as it was learnt, and with any other.
    recalibrates = held.errors and learns_radio(settings) and raw.is_redundant and not vague
    for anew in (False, True) if recalibrates else (False,):
        for fit in (yield from (raw if anew else snapshot).fits(speed, anew)):
            odds = fit.evidence + math.log(_density(fit, antenna, P) + elsewhere)
            step = fit.offset + (fit.scale - 1.0) * typical - learnt
            if not anew or abs(step) > 2.0 * fit.stddev:
                guess = Guess(0.0, {}, fit.guess.blocked, anew or held.given)
                odds -= _RECALIBRATING_LOG_ODDS * (anew and not held.given)
                ranked.append((odds, fit._replace(guess=guess), raw if anew else snapshot))
        if (
            ranked
            and not ranked[0][1].guess.blocked
            and ranked[0][0] > to_beat - 2 * _OVERRULING_LOG_ODDS
        ):
            break  # all ranges fit, so no other calibration is needed
    if not ranked:  # they contradict each other, and the filter must pick among them
        return Located(
            None, max(doubt, 2.0 * math.sqrt(P[:2, :2].trace()) * (vague and len(ranges) > 3))
        )
    most, best, fitted = max(ranked, key=itemgetter(0))
    differs = fitted is raw or math.dist(best.place, antenna[:2]) > tuning.SIGMAS * best.stddev
    if not (vague or (differs and most > to_beat)):
        farthest = max(math.dist(fit.place, antenna[:2]) for _, fit, _ in ranked)
        return Located(None, farthest * held.contradicted)
    fits = [
        fit._replace(guess=replace(fit.guess, cost=most - odds))
        for odds, fit, own in sorted(ranked, key=lambda row: -row[0])
        if own is fitted and most - odds < radio_fit.RIVAL_LOG_ODDS
    ]
    # With no range to spare, other paths than these may be the blocked ones.
    if snapshots.spare(settings, len(ranges) - len(best.guess.blocked)) <= 1:
        doubt = max([doubt, *map(abs, best.guess.blocked.values())])
    return Located((yield from fitted.at(fits, antenna)), doubt)


def on_one_line(ranges: Sequence[Observation]) -> bool:
    anchors = np.array([seen.anchor for seen in ranges])
    if len(anchors) < 2:
        return False
    centre, normal = line_of(anchors)
    return bool(np.abs((anchors - centre).dot(normal)).max() <= 0.25 * TOLERANCE)


def _density(fit: RadioFit, antenna: Array, P: Array) -> float:
    """That of the fit's place, by what the filter believes."""
    miss, S = fit.place - antenna[:2], P[:2, :2] + fit.covariance
    return math.exp(-0.5 * (miss @ np.linalg.solve(S, miss) + np.linalg.slogdet(S)[1])) / math.tau


def _widened(fix: Fix, horizontal: Array) -> Fix:
    return replace(fix, covariance=fix.covariance + np.pad(horizontal, (0, 1)))


def _as_of(estimate: Estimate, seen: Observation, at_imu: bool) -> Observation:
    """With its anchor moved as the robot has since, and if so asked by the lever arm too."""
    lever = rotations.rotate(estimate.orientation, seen.arm) if at_imu else 0.0
    moved = np.multiply(estimate.velocity, estimate.t - seen.t) - lever
    x, y, z = (moved + seen.anchor).tolist()
    return replace(seen, anchor=(x, y, z), arm=(0.0, 0.0, 0.0) if at_imu else seen.arm)


class _Snapshot:
    """One range an anchor, taken as measured at `t` from the middle of their antennas."""

    def __init__(
        self,
        settings: Settings,
        ranges: Sequence[Observation],
        t: float,
        attitude: Quaternion = rotations.IDENTITY,
    ) -> None:
        self.settings, self.ranges, self.t, self.attitude = settings, ranges, t, attitude
        x, y, z = np.mean(list({seen.arm for seen in ranges}), axis=0).tolist()
        self.arm: Vector = (x, y, z)

    @property
    def height(self) -> float:
        return antenna_height(self.settings, self.arm, self.attitude)

    @property
    def is_redundant(self) -> bool:
        """With no range to spare, any calibration fits."""
        return snapshots.spare(self.settings, len(self.ranges)) > 0

    def start(self, fixes: Sequence[Fix], guesses: Sequence[Guess] = ()) -> Start | None:
        return Start(self.t, fixes, self.arm, guesses=guesses) if fixes else None

    def model(self, speed: float, learns: bool) -> radio_fit.Model:
        drift = max(speed, _DRIFT_SPEED)
        squares = [
            (drift * (self.t - s.t)) ** 2 + math.dist(s.arm, self.arm) ** 2 for s in self.ranges
        ]
        return radio_fit.model_of(self.settings, self.ranges, 0.5 * np.array(squares), learns)

    def fits(self, speed: float, learns: bool) -> Steps[list[RadioFit]]:
        height = self.height if self.settings.planar else None
        return radio_fit.fit_radio(self.model(speed, learns), self.ranges, height)

    def at(self, fits: Sequence[RadioFit], near: Array | None = None) -> Steps[Start | None]:
        """The fits with their mirror images, or of each the image that is `near`."""
        fixes: list[Fix] = []
        guesses: list[Guess] = []
        for fit in fits:
            clear = [
                replace(seen, range=(seen.range - fit.offset) / fit.scale)
                for seen in self.ranges
                if seen.link not in fit.guess.blocked
            ]
            found = self.agreed(clear, max(TOLERANCE, tuning.SIGMAS * fit.stddev))
            if near is not None:
                found = sorted(found, key=lambda fix: math.dist(fix.position, near))[:1]
            # A new filter must yet find how the place depends on the calibration.
            times = (4.0 if near is None else 1.0) * (self.settings.estimator in COUPLED)
            found = [_widened(fix, times * fit.covariance) for fix in found]
            fixes, guesses = fixes + found, guesses + [fit.guess] * len(found)
            yield _MULTILATERATION_COST
        return self.start(fixes, guesses)

    def agreed(self, ranges: Sequence[Observation], tolerance: float = TOLERANCE) -> list[Fix]:
        """The position that most of these ranges fit, and its mirror image if that does too."""
        settings = self.settings
        if len(ranges) < 3:
            return self._by_bearing(ranges)
        anchors, values = np.array([s.anchor for s in ranges]), np.array([s.range for s in ranges])
        tolerance = max(tolerance, self._least_tolerance(ranges))
        fixes = multilaterate(anchors, values, tolerance, self.height if settings.planar else None)
        needed = max(min(len(ranges), 3 if settings.planar else 4), math.ceil(0.6 * len(ranges)))
        fixes = [fix for fix in fixes if fix.agreeing >= needed]
        if len(fixes) == 2 and settings.tag_side != "auto" and not settings.planar:
            return [fixes[settings.tag_side == "above"]]
        return fixes

    def beside_anchors(self) -> Start | None:
        """Places on the floor on both sides of anchors that lie on one line.

        Such ranges cannot tell the radio's offset from the distance to that line, so there are
        places for several offsets.
        """
        anchors = np.array([seen.anchor for seen in self.ranges])
        ranges = np.array([seen.range for seen in self.ranges])
        tolerance = max(TOLERANCE, self._least_tolerance(self.ranges))
        fixes = [
            fix
            for offset in (_OFFSETS if learns_radio(self.settings) else _OFFSETS[:1])
            for fix in beside_line(anchors, ranges - offset, tolerance, self.height)
            if fix.agreeing >= max(2.0, 0.6 * len(ranges))
        ]
        normal, start = line_of(anchors)[1], self.start(fixes)
        # Along their line, so that mirror images get mirrored headings.
        return start and replace(start, yaw=math.atan2(normal[0], -normal[1]))

    def _least_tolerance(self, ranges: Sequence[Observation]) -> float:
        """What their noise, their age and their antennas' distances from each other allow."""
        return max(
            tuning.SIGMAS * math.sqrt(min(seen.variance for seen in ranges)),
            _DRIFT_SPEED * (self.t - min(seen.t for seen in ranges)),
            2.0 * max(math.dist(seen.arm, self.arm) for seen in ranges),
        )

    def _by_bearing(self, ranges: Sequence[Observation]) -> list[Fix]:
        """One anchor is enough if it measures the direction too, and the height is as set."""
        for seen in ranges:
            if seen.bearing is not None and not seen.bearing.at_tag:
                (x, y, z), (angle, angle_variance, _) = seen.anchor, seen.bearing
                reach = math.sqrt(max(seen.range**2 - (self.height - z) ** 2, 0.0))
                place = (x + reach * math.cos(angle), y + reach * math.sin(angle), self.height)
                variance = (0.5 * TOLERANCE) ** 2
                across = variance + reach**2 * angle_variance
                return [Fix(np.array(place), np.diag([across, across, variance]), 1)]
        return []
