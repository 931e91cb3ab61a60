"""Several filters side by side, until motion shows the heading and the mirror side."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Collection
from functools import partial

import numpy as np

from uwb_imu_fusion import rotations
from uwb_imu_fusion.estimate import Estimate
from uwb_imu_fusion.estimators.coupled import calibration, mixture, smoother, startup
from uwb_imu_fusion.estimators.coupled.filter import CoupledFilter
from uwb_imu_fusion.estimators.coupled.mixture import Hypothesis
from uwb_imu_fusion.estimators.coupled.output import extrapolate, output_covariance
from uwb_imu_fusion.estimators.interface import BiasTest, Estimator, Extrapolator
from uwb_imu_fusion.inertial.preintegration import NO_MOTION, Increment
from uwb_imu_fusion.models import strapdown, tuning
from uwb_imu_fusion.models.epoch import Epoch
from uwb_imu_fusion.models.interface import MotionModel
from uwb_imu_fusion.models.layout import Errors
from uwb_imu_fusion.models.memory import Calibration
from uwb_imu_fusion.models.start import Guess, Start
from uwb_imu_fusion.models.strapdown import YAW, NavState, yaw_between
from uwb_imu_fusion.ranging.multilateration import Fix
from uwb_imu_fusion.rotations import Array
from uwb_imu_fusion.samples import Vector
from uwb_imu_fusion.settings.fusion import Settings


class Bank(Estimator):
    """A Gaussian sum. It reports its leader's attitude, with a covariance that spans the others."""

    _is_alone = False  # so it proposes no rivals

    def __init__(self, kind: type[CoupledFilter], settings: Settings, start: Start) -> None:
        self._settings, self._pivot = settings, start.arm
        self._driven = 0.0  # m
        self._heading_untested, self._rival_headings = start.yaw_is_given, start.other_headings
        self._members = _at_fixes(start, partial(kind, settings, start))
        self._publish()

    def _advance(self, epoch: Epoch) -> None:
        members = self._members if self._is_alone else self._with_rivals(self._members, epoch)
        self.work = len(members)
        members = mixture.held_apart(members)
        if len(members) == 1:
            stepped = members[0].filter.step(epoch)
            self._members = [Hypothesis(stepped, 0.0, (0, 0))]
        else:
            self._members = mixture.survivors(mixture.weighed(members, epoch))
        self._publish()

    def _with_rivals(self, members: list[Hypothesis], epoch: Epoch) -> list[Hypothesis]:
        """Propose what one Gaussian cannot reach, once the motion can decide on it."""
        leader, speed = members[0].filter, math.hypot(*self._state.velocity)
        if epoch.silence and speed > 0.5 * tuning.CRAWLING_SPEED:  # it may have turned unseen
            self._heading_untested = True
        self._driven += epoch.distance
        in_doubt = self._heading_untested or any(_needs_split(m.filter) for m in members)
        if in_doubt and _shows_heading(epoch, leader, self._driven):
            only = epoch.motion is not None and not any(s.on_floor for s in epoch.inputs.values())
            members = [part for member in members for part in self._split(member, only)]
            if self._heading_untested and not epoch.silence:
                members += self._other_headings(members[0]) if len(members) == 1 else []
                self._heading_untested, self._rival_headings = False, tuning.AFTER_A_GUESS
        if leader.suspects_anchors and not leader.doubts_anchors:
            members = [m._replace(filter=m.filter.doubting_anchors()) for m in members]
        return members

    def _relocate(self, start: Start, source: str) -> None:
        leader = self._members[0].filter
        self._members = _at_fixes(start, lambda f, guess: leader.moved(f, start.arm, guess, source))
        self._heading_untested = True
        self._publish()

    def loosened(self, reset: Collection[str], with_rivals: bool) -> Bank:
        twin = self.alone()
        twin._members = [
            m._replace(filter=m.filter.loosened(reset, with_rivals)) for m in twin._members
        ]
        twin._heading_untested, twin._is_alone = self._heading_untested or with_rivals, False
        return twin

    def alone(self) -> Bank:
        """It keeps the best of each first fix. The other headings go into their variance."""
        twin, best = self.clone(), {m.origin: m for m in reversed(self._members)}
        variance = mixture.scatter(self._members, self._state).item(YAW, YAW)
        twin._members = [m for m in self._members if best[m.origin] is m]
        if variance > tuning.WIDEST_YAW_VARIANCE:
            twin._members = [
                m._replace(filter=m.filter.unsure_of_heading(variance)) for m in twin._members
            ]
        twin._is_alone = True
        return twin

    def estimate(self, t: float, ahead: Increment, gyro: Vector) -> Estimate:
        return extrapolate(self._state, self._covariance, t, ahead, gyro)

    def coast(self, t: float, dt: float, motion: MotionModel | None) -> Estimate:
        leader, state = self._members[0].filter, self._state
        if motion is None:
            state, gyro = strapdown.coast(state, dt), leader.gyro
        else:
            errors = defaultdict(float, leader.layout.values(motion.blocks, leader.belief.errors))
            state, gyro = motion.propagate(state, errors), motion.gyro(state, errors)
            if lead := leader.lead:
                turn = (gyro[2] - state.gyro_bias[2]) * lead
                state = startup.turned(strapdown.coast(state, lead), turn, (0.0, 0.0, 0.0))
        return extrapolate(state, self._covariance, t, NO_MOTION, gyro)

    def bias_test(self, source: str) -> BiasTest:
        return self._members[0].filter.bias_test(source)

    def errors(self) -> tuple[Errors, Errors]:
        """A standard deviation spans the rivals too."""
        leader, *rivals = (member.filter for member in self._members)
        index, values = leader.layout.index, leader.belief.errors.tolist()
        stddevs = np.sqrt(np.abs(leader.belief.P.diagonal()))
        for rival in rivals:
            if rival.layout.index == index:
                stddevs = np.maximum(stddevs, np.abs(rival.belief.errors - values))
        return {k: values[i] for k, i in index.items()}, {k: stddevs[i] for k, i in index.items()}

    def calibration(self) -> Calibration:
        leader = self._members[0].filter
        return calibration.learnt(leader.belief, leader.layout) if len(self._members) == 1 else {}

    def smoothed(self) -> list[tuple[float, Extrapolator]] | None:
        belief = self._members[0].filter.belief
        if belief.trail is None:
            return None
        # What the rivals dispute at the end was uncertain all along.
        disputed = mixture.scatter(self._members, self._state)
        epochs: list[tuple[float, Extrapolator]] = []
        later, turn = None, None  # the next state, if its heading is known; the turn towards that
        for stamp, state, P in smoother.smooth(belief.trail, belief.state, belief.errors, belief.P):
            covariance = output_covariance(self._settings, P) + disputed
            covariance[:3, :3] += stamp.unmodelled
            if not stamp.excess_yaw_variance:
                later, turn = state, None
            elif stamp.turning_measured and later is not None:
                # The heading was arbitrary until here, but the gyroscope ties it to the later one.
                turn = yaw_between(later.orientation, state.orientation) if turn is None else turn
                state = startup.turned(state, turn, self._pivot)
            else:
                later = None
                covariance[YAW, YAW] += stamp.excess_yaw_variance
                self._add_swing(covariance, state, stamp.excess_yaw_variance)
            epochs.append((stamp.t, partial(extrapolate, state, covariance)))
        return epochs

    def _split(self, member: Hypothesis, inertial_only: bool) -> list[Hypothesis]:
        """Spread a heading that one Gaussian cannot hold over the circle."""
        parent = member.filter
        variance = parent.unseen.yaw_variance + parent.belief.P[YAW, YAW]
        if not _needs_split(parent):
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
        # To an IMU alone, a very late radio in a curve looks like another heading.
        for part in parts[::2] if inertial_only and len(self._members) == 1 else ():
            if twin := part.filter.lagging():
                parts.append(Hypothesis(twin, part.score, part.origin, tuning.LATENCY_LOG_ODDS))
        return parts

    def _other_headings(self, given: Hypothesis) -> list[Hypothesis]:
        """The other headings, which take over only on overwhelming evidence."""
        return [
            given._replace(filter=self._turned(given.filter, angle, variance), prior_cost=cost)
            for angle, variance, cost in self._rival_headings
        ]

    def _turned(self, parent: CoupledFilter, angle: float, variance: float) -> CoupledFilter:
        child = parent.twin()
        child.unseen = parent.unseen._replace(yaw_variance=0.0)
        startup.turn(child.belief, angle, self._pivot, variance)
        return child

    def _publish(self) -> None:
        leader = self._members[0].filter
        self._state, self._covariance = leader.belief.state, leader.covariance()
        self.innovations = leader.innovations
        self.implausibility = leader.learnt_too_much()
        self.side_unknown = False
        if len(self._members) > 1:
            self._state = mixture.blended(self._members)
            self._covariance += mixture.scatter(self._members, self._state)
            leader_guess, side = self._members[0].origin
            self.side_unknown = any(m.origin == (leader_guess, 1 - side) for m in self._members)
        if leader.unseen.yaw_variance:
            self._add_swing(self._covariance, self._state, leader.unseen.yaw_variance)

    def _add_swing(self, covariance: Array, state: NavState, yaw_variance: float) -> None:
        """The ranges locate the antenna, and without a heading the IMU is anywhere around it."""
        x, y, _ = rotations.rotate(state.orientation, self._pivot)
        covariance[[0, 1], [0, 1]] += (x * x + y * y) * min(yaw_variance, 1.0)


def _at_fixes(start: Start, make: Callable[[Fix, Guess], CoupledFilter]) -> list[Hypothesis]:
    pairs = start.guessed_fixes()
    guesses = [guess for _, guess in pairs]
    return [
        Hypothesis(make(fix, guess), 0.0, (k, fix.side), guess.cost + _side_cost(pairs[k][0], fix))
        for fix, guess in pairs
        for k in [guesses.index(guess)]
    ]


def _needs_split(one: CoupledFilter) -> bool:
    too_wide = one.belief.P.item(YAW, YAW) >= 2.0 * tuning.WIDEST_YAW_VARIANCE
    return bool(too_wide or one.unseen.yaw_variance)


def _shows_heading(epoch: Epoch, leader: CoupledFilter, driven: float) -> bool:
    """Until then, every heading would do equally well, and one filter serves for all."""
    if leader.heading_in_view or any(source.shows_heading for source in epoch.inputs.values()):
        return True
    noticeable = driven**2 > 0.1 * leader.belief.P.item(0, 0)
    return bool(noticeable and epoch.distance) or (epoch.motion is not None and not epoch.quiet)


def _side_cost(first: Fix, fix: Fix) -> float:
    """Tags are usually below the anchors' plane, but as often left as right of their line."""
    rise = abs(fix.position[2] - first.position[2])
    above = rise > 0.5 * math.dist(fix.position, first.position)
    return tuning.MIRROR_LOG_ODDS if above else 0.0
