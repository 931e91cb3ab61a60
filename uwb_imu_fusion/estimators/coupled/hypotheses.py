"""Several filters side by side, until motion shows the heading and the mirror side."""

from __future__ import annotations

import math
from collections.abc import Collection
from functools import partial

from uwb_imu_fusion import rotations
from uwb_imu_fusion.estimate import Estimate
from uwb_imu_fusion.estimators.coupled import contest, smoother, startup
from uwb_imu_fusion.estimators.coupled.contest import Hypothesis
from uwb_imu_fusion.estimators.coupled.filter import CoupledFilter
from uwb_imu_fusion.estimators.coupled.output import extrapolate, learnt_errors, output_covariance
from uwb_imu_fusion.estimators.interface import NO_GUESS, Biases, Estimator, Extrapolator, Start
from uwb_imu_fusion.inertial.preintegration import NO_MOTION, Increment
from uwb_imu_fusion.models import strapdown, tuning
from uwb_imu_fusion.models.epoch import Epoch, Travel
from uwb_imu_fusion.models.range_errors import Calibration
from uwb_imu_fusion.models.strapdown import YAW, NavState, yaw_between
from uwb_imu_fusion.ranging.multilateration import Fix
from uwb_imu_fusion.rotations import Array
from uwb_imu_fusion.samples import Vector
from uwb_imu_fusion.settings.fusion import Settings


class Bank(Estimator):
    """A Gaussian sum. It reports its leader's attitude, with a covariance that spans the others."""

    def __init__(self, kind: type[CoupledFilter], settings: Settings, start: Start) -> None:
        self._settings, self._pivot = settings, start.arm
        self._driven = 0.0  # m
        self._untested = start.yaw_is_a_guess
        self._lag_trial = tuning.LATENCY_TRIAL  # s, for the rivals that have yet to start
        self._lag_verdict = math.inf  # when it ends
        guesses = start.guesses or [NO_GUESS] * len(start.fixes)
        self._members = [
            Hypothesis(
                kind(settings, start, fix, guess),
                0.0,
                (guesses.index(guess), fix.side),
                guess.cost + _side_cost(start.fixes[guesses.index(guess)], fix),
            )
            for fix, guess in zip(start.fixes, guesses, strict=True)
        ]
        self._publish()

    def _advance(self, epoch: Epoch) -> None:
        members = self._members
        if epoch.silence and math.hypot(*self._state.velocity) > 0.1:  # it may have turned unseen
            self._untested = True
        if epoch.travel is not None:
            self._driven += abs(epoch.travel.shift) + tuning.SLIP_PER_TURN * abs(epoch.travel.turn)
        if _shows_heading(epoch, members[0].filter, self._driven):
            members = [part for member in members for part in self._split(member)]
            if self._untested and not epoch.silence and len(members) == 1:
                members += self._challengers(members[0])
            self._untested &= bool(epoch.silence)
            if self._lag_trial and math.hypot(*self._state.velocity) > tuning.CRAWLING_SPEED:
                members += _lagging(members)
                self._lag_trial, self._lag_verdict = 0.0, epoch.t + self._lag_trial
        if epoch.t > self._lag_verdict:
            members = [member for member in members if contest.same_lag(member, members[0])]
            self._lag_verdict = math.inf
        if len(members) == 1:
            self._members = [Hypothesis(members[0].filter.step(epoch), 0.0, (0, 0))]
        else:
            self._members = contest.survivors(contest.weighed(members, epoch))
        self._publish()

    def estimate(self, t: float, ahead: Increment, gyro: Vector) -> Estimate:
        return extrapolate(self._state, self._covariance, t, ahead, gyro)

    def coast(self, t: float, dt: float, travel: Travel | None) -> Estimate:
        leader = self._members[0].filter
        if travel is None:
            state, gyro = strapdown.coast(self._state, dt), leader.gyro
        else:
            state, gyro = leader.driven(self._state, travel)
        return extrapolate(state, self._covariance, t, NO_MOTION, gyro)

    def forgetting(self, sources: Collection[str], widening: float) -> Bank:
        twin = self.clone()
        twin._untested |= bool(sources)  # a wrong heading may be why they had disagreed
        if sources:  # and so may a late radio, which shows only at the next change of speed
            twin._lag_trial = math.inf
        twin._members = [
            m._replace(filter=m.filter.forgetting(sources, widening)) for m in self._members
        ]
        return twin

    def bias_tests(self) -> Biases:
        return self._members[0].filter.bias_tests()

    def calibration(self) -> Calibration:
        radio = self._members[0].filter.calibration()
        rival = max(abs(member.filter.lag - radio.latency) for member in self._members)
        return radio._replace(latency_stddev=max(radio.latency_stddev, rival))

    def learnt(self) -> dict[str, float]:
        leader = self._members[0].filter
        return learnt_errors(self._settings, leader.layout, leader.belief)

    def smoothed(self) -> list[tuple[float, Extrapolator]] | None:
        belief = self._members[0].filter.belief
        if belief.trail is None:
            return None
        disputed = contest.spread(
            self._members, self._state
        )  # what the rivals dispute at the end was uncertain all along
        epochs: list[tuple[float, Extrapolator]] = []
        later, turn = None, None  # the next state, if its heading is known; the turn towards that
        for stamp, state, P in smoother.smooth(belief.trail, belief.state, belief.errors, belief.P):
            covariance = output_covariance(self._settings, P) + disputed
            if not stamp.excess_yaw_variance:
                later, turn = state, None
            elif stamp.turning_measured and later is not None:
                # The heading was arbitrary until here, but the gyroscope ties it to the later one.
                turn = yaw_between(later, state) if turn is None else turn
                state = startup.turned(state, turn, self._pivot)
            else:
                later = None
                covariance[YAW, YAW] += stamp.excess_yaw_variance
                self._add_swing(covariance, state, stamp.excess_yaw_variance)
            epochs.append((stamp.t, partial(extrapolate, state, covariance)))
        return epochs

    def _split(self, member: Hypothesis) -> list[Hypothesis]:
        """Spread a heading that one Gaussian cannot hold over the circle."""
        parent = member.filter
        variance = parent.unseen.yaw_variance + parent.belief.P[YAW, YAW]
        if not parent.unseen.yaw_variance and variance < 2.0 * tuning.WIDEST_YAW_VARIANCE:
            return [member]
        room = tuning.MOST_HYPOTHESES // tuning.HEADINGS if parent.unseen.yaw_variance else 2
        wide = variance > tuning.WIDEST_YAW_VARIANCE and len(self._members) <= room
        parts = []
        for k in range(tuning.HEADINGS if wide else 1):
            angle = rotations.wrap(k * math.tau / tuning.HEADINGS)
            child = self._turned(parent, angle, min(variance, tuning.WIDEST_YAW_VARIANCE))
            prior = (
                -0.5 * angle**2 / variance
                if variance < 0.5 * tuning.UNKNOWN_ANGLE_VARIANCE
                else 0.0
            )
            parts.append(member._replace(filter=child, score=member.score + prior))
        return parts

    def _challengers(self, given: Hypothesis) -> list[Hypothesis]:
        """The other headings, which take over only on overwhelming evidence."""
        angles = (k * math.tau / tuning.HEADINGS for k in range(1, tuning.HEADINGS))
        rivals = (self._turned(given.filter, a, tuning.WIDEST_YAW_VARIANCE) for a in angles)
        return [given._replace(filter=rival, prior_cost=tuning.GUESS_LOG_ODDS) for rival in rivals]

    def _turned(self, parent: CoupledFilter, angle: float, variance: float) -> CoupledFilter:
        child = parent.clone()
        child.belief, child.unseen = parent.belief.copy(), parent.unseen._replace(yaw_variance=0.0)
        startup.turn(child.belief, angle, self._pivot, variance)
        return child

    def _publish(self) -> None:
        leader = self._members[0].filter
        self._state, self._covariance = leader.belief.state, leader.covariance()
        self.innovations = leader.innovations
        self.side_unknown = False
        if len(self._members) > 1:
            self._state = contest.blended(self._members)
            self._covariance += contest.spread(self._members, self._state)
            leader_guess, side = self._members[0].origin
            self.side_unknown = any(m.origin == (leader_guess, 1 - side) for m in self._members)
        if leader.unseen.yaw_variance:
            self._add_swing(self._covariance, self._state, leader.unseen.yaw_variance)

    def _add_swing(self, covariance: Array, state: NavState, yaw_variance: float) -> None:
        """The ranges locate the antenna, and without a heading the IMU is anywhere around it."""
        x, y, _ = rotations.rotate(state.orientation, self._pivot)
        covariance[[0, 1], [0, 1]] += (x * x + y * y) * min(yaw_variance, 1.0)


def _lagging(members: list[Hypothesis]) -> list[Hypothesis]:
    return [
        member._replace(filter=twin, prior_cost=member.prior_cost + tuning.LATENCY_LOG_ODDS)
        for member in members[: tuning.HEADINGS]
        if (twin := member.filter.lagging())
    ]


def _shows_heading(epoch: Epoch, leader: CoupledFilter, driven: float) -> bool:
    """Until then, every heading would do equally well, and one filter serves for all."""
    noticeable = driven**2 > 0.1 * leader.belief.P.item(0, 0)
    if leader.heading_in_view or (noticeable and epoch.travel and epoch.travel.newest.moves):
        return True
    if epoch.motion is None and epoch.travel is None:
        return False
    felt = epoch.motion is not None and not epoch.quiet
    return felt or any(seen.bearing and seen.bearing.at_tag for seen in epoch.ranges)


def _side_cost(first: Fix, fix: Fix) -> float:
    """Tags are usually below the anchors' plane, but as often left as right of their line."""
    rise = abs(fix.position[2] - first.position[2])
    above = rise > 0.5 * math.dist(fix.position, first.position)
    return tuning.MIRROR_LOG_ODDS if above else 0.0
