"""Several inertial filters side by side, until motion shows the heading and the mirror side."""

from __future__ import annotations

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from uwb_imu_fusion import rotations
from uwb_imu_fusion.estimate import Estimate
from uwb_imu_fusion.estimators.coupled import smoother, startup
from uwb_imu_fusion.estimators.coupled.filter import (
    InertialFilter,
    extrapolate,
    output_covariance,
    yaw_between,
)
from uwb_imu_fusion.estimators.interface import (
    UNKNOWN_ANGLE_VARIANCE,
    Epoch,
    Estimator,
    Extrapolator,
    Start,
)
from uwb_imu_fusion.inertial.preintegration import Increment
from uwb_imu_fusion.models.strapdown import YAW, NavState
from uwb_imu_fusion.rotations import Array
from uwb_imu_fusion.samples import Vector
from uwb_imu_fusion.settings.fusion import Settings

_HEADINGS = 6
_TEMPERING = 0.5  # real residuals are correlated, which makes the evidence look stronger than it is
_MEMORY = 20.0  # s: chance must not add up to a decision over a long wait
_HOPELESS = 10.0  # log-odds behind the leader
_MIRROR_HANDICAP = 4.0  # log-odds against the side that is not assumed
_GUESS_HANDICAP = 8.0  # log-odds against a heading other than the user's
_LOYALTY = 1.0  # log-odds that a rival needs to take the lead, or the output would flicker
_SAME_YAW = 0.2  # rad
_SAME_PLACE = 0.3  # m


class Hypothesis(NamedTuple):
    filter: InertialFilter
    score: float  # the tempered log-likelihood, relative to the best
    mirrored: bool
    handicap: float = 0.0  # log-odds against it that time does not wear down

    @property
    def log_weight(self) -> float:
        return self.score - _MIRROR_HANDICAP * self.mirrored - self.handicap


class Bank(Estimator):
    """A Gaussian sum. It reports its leader's attitude, with a covariance that spans the others."""

    def __init__(self, kind: type[InertialFilter], settings: Settings, start: Start) -> None:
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
        disputed = self._spread()  # what the rivals dispute at the end was in doubt all along
        epochs: list[tuple[float, Extrapolator]] = []
        later, turn = None, None  # the next state, if its heading is known; the turn towards that
        for stamp, state, P in smoother.smooth(belief.trail, belief.state, belief.errors, belief.P):
            covariance = output_covariance(self._settings, P) + disputed
            if not stamp.heading_doubt:
                later, turn = state, None
            elif stamp.has_imu and later is not None:
                # The heading was arbitrary until here, but the gyroscope ties it to the later one.
                turn = yaw_between(later, state) if turn is None else turn
                state = startup.turned(state, turn, self._pivot)
            else:
                later = None
                covariance[YAW, YAW] += stamp.heading_doubt
                self._add_swing(covariance, state, stamp.heading_doubt)
            epochs.append((stamp.t, partial(extrapolate, state, covariance)))
        return epochs

    def _split(self, member: Hypothesis) -> list[Hypothesis]:
        """Spread a heading that one Gaussian cannot hold over the circle."""
        parent = member.filter
        variance = parent.heading_doubt + parent.belief.P[YAW, YAW]
        if not parent.heading_doubt and variance < 2.0 * startup.WIDEST_YAW_VARIANCE:
            return [member]
        wide = variance > startup.WIDEST_YAW_VARIANCE and len(self._members) <= 2
        parts = []
        for k in range(_HEADINGS if wide else 1):
            angle = rotations.wrap(k * math.tau / _HEADINGS)
            child = self._turned(parent, angle, min(variance, startup.WIDEST_YAW_VARIANCE))
            prior = -0.5 * angle**2 / variance if variance < 0.5 * UNKNOWN_ANGLE_VARIANCE else 0.0
            parts.append(member._replace(filter=child, score=member.score + prior))
        return parts

    def _challengers(self, given: Hypothesis) -> list[Hypothesis]:
        """The other headings, which take over only on overwhelming evidence."""
        angles = (k * math.tau / _HEADINGS for k in range(1, _HEADINGS))
        rivals = (self._turned(given.filter, a, startup.WIDEST_YAW_VARIANCE) for a in angles)
        return [given._replace(filter=rival, handicap=_GUESS_HANDICAP) for rival in rivals]

    def _turned(self, parent: InertialFilter, angle: float, variance: float) -> InertialFilter:
        child = parent.clone()
        child.belief, child.heading_doubt = parent.belief.copy(), 0.0
        startup.turn(child.belief, angle, self._pivot, variance)
        return child

    def _publish(self) -> None:
        leader = self._members[0].filter
        self._state, self._covariance = leader.belief.state, leader.covariance()
        self.verdicts, self.wheels_slipped = leader.verdicts, leader.wheels_slipped
        self.side_unknown, self.biases = False, (self._state.accel_bias, self._state.gyro_bias)
        if len(self._members) > 1:
            self._state = self._blended()
            self._covariance += self._spread()
            self.side_unknown = len({member.mirrored for member in self._members}) > 1
        if leader.heading_doubt:
            self._add_swing(self._covariance, self._state, leader.heading_doubt)

    def _add_swing(self, covariance: Array, state: NavState, heading_doubt: float) -> None:
        """The ranges locate the antenna, and without a heading the IMU is anywhere around it."""
        x, y, _ = rotations.rotate(state.orientation, self._pivot)
        covariance[[0, 1], [0, 1]] += (x * x + y * y) * min(heading_doubt, 1.0)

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
    score = member.score * math.exp(-epoch.dt / _MEMORY) + _TEMPERING * successor.evidence
    return member._replace(filter=successor, score=score)


def _survivors(members: list[Hypothesis]) -> list[Hypothesis]:
    """The hypotheses that are neither hopeless nor twins of a better one, the leader first."""
    leader = members[0]
    members.sort(key=lambda member: -member.log_weight - _LOYALTY * (member is leader))
    best = max(member.score for member in members)
    kept: list[Hypothesis] = []
    for member in members:
        if member.score > best - _HOPELESS and not any(_alike(member, other) for other in kept):
            kept.append(member._replace(score=member.score - best))
    return kept


def _alike(a: Hypothesis, b: Hypothesis) -> bool:
    first, second = a.filter.belief.state, b.filter.belief.state
    return (
        math.dist(first.position, second.position) < _SAME_PLACE
        and math.dist(first.velocity, second.velocity) < _SAME_PLACE
        and abs(yaw_between(first, second)) < _SAME_YAW
    )
