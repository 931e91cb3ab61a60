"""Several filters side by side, until motion shows the heading and the mirror side."""

from __future__ import annotations

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from uwb_imu_fusion import rotations
from uwb_imu_fusion.estimate import Estimate
from uwb_imu_fusion.estimators.coupled import smoother, startup
from uwb_imu_fusion.estimators.coupled.filter import CoupledFilter
from uwb_imu_fusion.estimators.coupled.output import extrapolate, output_covariance
from uwb_imu_fusion.estimators.interface import Estimator, Extrapolator, Start
from uwb_imu_fusion.inertial.preintegration import Increment
from uwb_imu_fusion.models import tuning
from uwb_imu_fusion.models.epoch import Epoch
from uwb_imu_fusion.models.strapdown import YAW, NavState, yaw_between
from uwb_imu_fusion.rotations import Array
from uwb_imu_fusion.samples import Vector
from uwb_imu_fusion.settings.fusion import Settings


class Hypothesis(NamedTuple):
    filter: CoupledFilter
    score: float  # the tempered log-likelihood, relative to the best
    mirrored: bool
    prior_cost: float = 0.0  # log-odds against it that time does not wear down

    @property
    def log_weight(self) -> float:
        return self.score - tuning.MIRROR_LOG_ODDS * self.mirrored - self.prior_cost


class Bank(Estimator):
    """A Gaussian sum. It reports its leader's attitude, with a covariance that spans the others."""

    def __init__(self, kind: type[CoupledFilter], settings: Settings, start: Start) -> None:
        self._settings, self._pivot = settings, start.arm
        self._untested = start.yaw_is_a_guess
        self._members = [
            Hypothesis(kind(settings, start, fix), 0.0, side > 0)
            for side, fix in enumerate(start.fixes)
        ]
        self._publish()

    def _advance(self, epoch: Epoch) -> None:
        members = self._members
        if _shows_heading(epoch):
            members = [part for member in members for part in self._split(member)]
            if self._untested and len(members) == 1:
                members += self._challengers(members[0])
            self._untested = False
        if len(members) == 1:
            self._members = [Hypothesis(members[0].filter.step(epoch), 0.0, False)]
        else:
            self._members = _survivors([_compete(member, epoch) for member in members])
        self._publish()

    def estimate(self, t: float, ahead: Increment, gyro: Vector) -> Estimate:
        return extrapolate(self._state, self._covariance, t, ahead, gyro)

    def smoothed(self) -> list[tuple[float, Extrapolator]] | None:
        belief = self._members[0].filter.belief
        if belief.trail is None:
            return None
        disputed = self._spread()  # what the rivals dispute at the end was uncertain all along
        epochs: list[tuple[float, Extrapolator]] = []
        later, turn = None, None  # the next state, if its heading is known; the turn towards that
        for stamp, state, P in smoother.smooth(belief.trail, belief.state, belief.errors, belief.P):
            covariance = output_covariance(self._settings, P) + disputed
            if not stamp.excess_yaw_variance:
                later, turn = state, None
            elif stamp.has_imu and later is not None:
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
        wide = variance > tuning.WIDEST_YAW_VARIANCE and len(self._members) <= 2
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
        self.side_unknown, self.biases = False, (self._state.accel_bias, self._state.gyro_bias)
        if len(self._members) > 1:
            self._state = self._blended()
            self._covariance += self._spread()
            self.side_unknown = len({member.mirrored for member in self._members}) > 1
        if leader.unseen.yaw_variance:
            self._add_swing(self._covariance, self._state, leader.unseen.yaw_variance)

    def _add_swing(self, covariance: Array, state: NavState, yaw_variance: float) -> None:
        """The ranges locate the antenna, and without a heading the IMU is anywhere around it."""
        x, y, _ = rotations.rotate(state.orientation, self._pivot)
        covariance[[0, 1], [0, 1]] += (x * x + y * y) * min(yaw_variance, 1.0)

    def _blended(self) -> NavState:
        """The leader at the mean position of those on its side, which is the least wrong."""
        leader = self._members[0]
        allies = [member for member in self._members if member.mirrored == leader.mirrored]
        weights = np.exp([member.log_weight - leader.log_weight for member in allies])
        positions = [member.filter.belief.state.position for member in allies]
        x, y, z = (weights @ positions / weights.sum()).tolist()
        return leader.filter.belief.state._replace(position=(x, y, z))

    def _spread(self) -> Array:
        """The weighted scatter of the hypotheses about the reported state."""
        offsets = np.zeros((len(self._members), 12))
        for offset, member in zip(offsets, self._members, strict=True):
            state = member.filter.belief.state
            offset[:3] = np.subtract(state.position, self._state.position)
            offset[YAW] = yaw_between(state, self._state)
            offset[6:9] = np.subtract(state.velocity, self._state.velocity)
        weights = np.exp([member.log_weight for member in self._members])
        return np.asarray((offsets.T * (weights / weights.sum())) @ offsets)


def _shows_heading(epoch: Epoch) -> bool:
    """Until then, every heading would do equally well, and one filter serves for all."""
    if epoch.motion is None:
        return False
    return (
        not epoch.quiet
        or (
            not epoch.still
            and any(sample.forward_speed or sample.lateral_speed for sample in epoch.wheels)
        )
        or len({seen.arm for seen in epoch.ranges}) > 1
        or any(seen.bearing and seen.bearing.at_tag for seen in epoch.ranges)
    )


def _compete(member: Hypothesis, epoch: Epoch) -> Hypothesis:
    successor = member.filter.compete(epoch)
    score = (
        member.score * math.exp(-epoch.dt / tuning.EVIDENCE_MEMORY)
        + tuning.TEMPERING * successor.evidence
    )
    return member._replace(filter=successor, score=score)


def _survivors(members: list[Hypothesis]) -> list[Hypothesis]:
    """The hypotheses that are neither pruned nor merged into a better one, the leader first."""
    leader = members[0]
    members.sort(
        key=lambda member: -member.log_weight - tuning.LEAD_HYSTERESIS * (member is leader)
    )
    best = max(member.score for member in members)
    kept: list[Hypothesis] = []
    for member in members:
        if member.score > best - tuning.PRUNING_LOG_ODDS and not any(
            _alike(member, other) for other in kept
        ):
            kept.append(member._replace(score=member.score - best))
    return kept


def _alike(a: Hypothesis, b: Hypothesis) -> bool:
    first, second = a.filter.belief.state, b.filter.belief.state
    return (
        math.dist(first.position, second.position) < tuning.SAME_PLACE
        and math.dist(first.velocity, second.velocity) < tuning.SAME_PLACE
        and abs(yaw_between(first, second)) < tuning.SAME_YAW
    )
