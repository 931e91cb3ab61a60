"""Starts the estimator, finds out when it is wrong, and says how far it can be trusted."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

from uwb_imu_fusion.localizer.supervision import verdict
from uwb_imu_fusion.localizer.supervision.exclusion import REWIND, Exclusion
from uwb_imu_fusion.localizer.supervision.given_pose import GivenPose
from uwb_imu_fusion.localizer.supervision.initialiser import Initialiser
from uwb_imu_fusion.localizer.supervision.monitor import MEMORY
from uwb_imu_fusion.localizer.supervision.second_opinion import SecondOpinion
from uwb_imu_fusion.localizer.supervision.solution import Solution, Sources
from uwb_imu_fusion.localizer.supervision.work import Budget
from uwb_imu_fusion.models.epoch import Epoch
from uwb_imu_fusion.models.start import Start
from uwb_imu_fusion.rotations import Array
from uwb_imu_fusion.settings.fusion import Settings
from uwb_imu_fusion.snapshot import Snapshot
from uwb_imu_fusion.status import State

_SETTLING = 2.0  # s in which a new estimator may still correct its start


class Supervisor(Snapshot):
    """Like an estimator, it never changes: `step` returns its successor."""

    exclusion: Exclusion | None = None  # None until the start
    state = State.WAITING
    covariance: Array  # that of the leader and its rivals
    doubt = 0.0  # the part of its horizontal variance that the sources' own misfit gives
    excluded: Sources = frozenset()  # once the rivals have decided
    events: Sequence[str] = ()  # of the last epoch, to be counted
    failure, _failed = "", -math.inf  # why and when it last restarted
    _given: GivenPose | None = None  # until it has been checked
    _debt = 0.0  # of work

    def __init__(self, settings: Settings, for_smoothing: bool) -> None:
        self._settings = settings
        self.initialiser, self._opinion = Initialiser(settings, for_smoothing), SecondOpinion()

    def _supervise(self, exclusion: Exclusion, recent: Sequence[Epoch], budget: Budget) -> None:
        """The whole algorithm, for one epoch."""
        leader, given = exclusion.step_leader(recent, budget), self._given
        self.events = leader.events
        if leader.failure:
            return self._restart(leader.failure, leader.t)

        # Is the position wrong? Then a source that locates knows a likelier one.
        unchecked = given is not None and given.is_unchecked(leader.t)
        found = self._opinion.better_place(leader, recent, budget, unchecked)
        if found and found.start and found.replaces:
            self._given, self.events = given and given._replace(is_suspect=False), ["refits"]
            return self._lead(self.initialiser.caught_up(found.start, recent, budget))
        place = found.start if found else None
        # A pose from the user is the first suspect, so that no sensor is blamed for it.
        if given and given.is_suspect and ((place and unchecked) or not leader.is_consistent):
            return self._give_up(given, place, leader, recent)
        if self._overrules_memory(leader, place):  # likewise, so the sensors start afresh
            self.exclusion, self.events = None, ("overruled_memory",)
            self.initialiser.started = leader.t
            return None
        jumped = place is not None and self._relocate(exclusion, place)

        # Does a source lie? Then the rival without it holds, and the others fail.
        if jumped or not leader.is_consistent:
            exclusion.raise_alarm()
        if exclusion.is_busy:
            exclusion.step_rivals(recent, budget)
            exclusion.choose_leader(recent[-1])
            exclusion.start_trials(recent[-1])

        # If neither has helped, what the filter has learnt is past saving.
        if not exclusion.is_testing:
            self._note_excluded(exclusion.leader)
            if reason := self._why_lost(exclusion.leader):
                self._restart(reason, leader.t)
        return None

    def step(self, recent: Sequence[Epoch]) -> Supervisor:
        successor, budget = self._successor(), Budget(self._debt)
        if recall := self.initialiser.recall:
            successor.initialiser.recall = recall.followed(recent[-1], self.leader)
        if successor.exclusion:
            successor._supervise(successor.exclusion, recent, budget)
        else:
            successor._given = self._given or successor.initialiser.initial_pose(recent[-1])
        if successor.exclusion is None:
            successor._try_to_start(recent, budget)
        successor._debt = max(-budget.left, 0.0)
        successor._report(recent[-1])
        return successor

    def placed(self, pose: GivenPose, recent: Sequence[Epoch]) -> Supervisor:
        """A successor that starts again from this pose."""
        successor = self._successor()
        successor.exclusion, successor._given, successor._failed = None, pose, -math.inf
        successor.initialiser.recall = None
        if recent:
            successor._try_to_start(recent, Budget(0.0))
            successor._report(recent[-1])
        return successor

    @property
    def leader(self) -> Solution | None:
        return self.exclusion.leader if self.exclusion else None

    @property
    def memory(self) -> float:
        """The seconds of epochs that it needs: more for slow radios and for rivals that lag."""
        return REWIND + 0.5 if self.exclusion and not self.exclusion.rivals else 2.5 * REWIND

    def _relocate(self, exclusion: Exclusion, place: Start) -> bool:
        """Whether the leader jumped although its readings had kept coming."""
        leader = exclusion.leader
        exclusion.leader, self.events = leader.relocated(place), [*self.events, "recoveries"]
        return leader.drifted_since == math.inf and leader.t - self.initialiser.started > _SETTLING

    def _give_up(
        self, given: GivenPose, place: Start | None, leader: Solution, recent: Sequence[Epoch]
    ) -> None:
        """Start afresh: at a better place with its heading, or else here without that."""
        if place:
            start = replace(
                place, yaw=given.yaw, yaw_variance=given.yaw_variance, yaw_is_given=True
            )
        else:
            start = GivenPose.around(leader.estimate).start(self._settings, leader.t)
            self._given = given._replace(is_suspect=False)
        self._lead(self.initialiser.create(start, recent))

    def _overrules_memory(self, leader: Solution, place: Start | None) -> bool:
        if recall := self.initialiser.recall:
            self.initialiser.recall = recall.checked(leader, place is not None, self._settings)
        return self.initialiser.recall is not recall

    def _note_excluded(self, leader: Solution) -> None:
        if leader.excluded != self.excluded:
            newly = [f"excluded_{name}" for name in leader.excluded - self.excluded]
            self.events, self.excluded = [*self.events, *newly], leader.excluded
            self._opinion = self._opinion.cleared()  # it was about another solution

    def _why_lost(self, leader: Solution) -> str:
        monitor = leader.monitor
        lost = self._opinion.moves > 2 or monitor.rejecting_for > MEMORY + 10 * monitor.gap
        if lost and monitor.reference and leader.estimator.follows_ranges:
            return (
                f"it kept losing {monitor.reference.words.sensor}: {monitor.reference.words.cure}"
            )
        return ""

    def _restart(self, reason: str, t: float) -> None:
        self.exclusion, self._given, self.events = None, None, ("restarts",)
        self.failure, self._failed, self.initialiser.recall = reason, t, None

    def _try_to_start(self, recent: Sequence[Epoch], budget: Budget) -> None:
        if self._given is None:
            if solution := self.initialiser.from_sensors(recent, budget):
                self._lead(solution)
        elif recent[-1].motion or len(recent) >= 3:  # or an IMU may yet show which way is up
            self._lead(
                self.initialiser.create(self._given.start(self._settings, recent[-1].t), recent)
            )

    def _lead(self, solution: Solution) -> None:
        self.exclusion, self.excluded = Exclusion(solution), frozenset()
        self._opinion = self._opinion.cleared()

    def _report(self, epoch: Epoch) -> None:
        if self.exclusion is None:
            self.state = State.LOST if self.failure else State.WAITING
            return
        leader, opinion, t = self.exclusion.leader, self._opinion, epoch.t
        if given := self._given:
            self._given = given.checked(self._settings, leader, epoch)
            if self._given and self._given.was_overruled > given.was_overruled:
                self.events = [*self.events, "overruled_pose"]
        relied_on = (*leader.used, leader.monitor.reference)  # which stays through a blackout
        self.doubt = max([0.0, *[source.doubt for source in relied_on if source]])
        self.covariance = verdict.covariance(self.exclusion, max(opinion.variance(t), self.doubt))
        unsettled = t - self._failed < _SETTLING or (
            opinion.moves > 1 and t - opinion.moved < MEMORY
        )
        state = verdict.state(leader, self.covariance, self._settings, self.state)
        self.state = State.LOST if unsettled else state

    def _successor(self) -> Supervisor:
        successor = self.clone()
        successor.events, successor.exclusion = (), self.exclusion and self.exclusion.clone()
        successor.initialiser, successor._opinion = self.initialiser.clone(), self._opinion.clone()
        return successor
