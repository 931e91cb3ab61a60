"""While the leader's position is in doubt, asks the reference source where the robot is."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from uwb_imu_fusion.estimate import Estimate
from uwb_imu_fusion.localizer.supervision.monitor import MEMORY
from uwb_imu_fusion.localizer.supervision.solution import Solution
from uwb_imu_fusion.localizer.supervision.work import Budget, Search
from uwb_imu_fusion.models import tuning
from uwb_imu_fusion.models.epoch import Epoch
from uwb_imu_fusion.models.start import Start
from uwb_imu_fusion.snapshot import Snapshot
from uwb_imu_fusion.sources.interface import Expectation, Located

_LONGEST_PAUSE = 1.0  # s between searches, which come less often as a doubt lasts


class SecondOpinion(Snapshot):
    """Its methods are the supervisor's steps, and change a clone."""

    moves = 0  # how often it has moved the leader, in quick succession
    moved = -math.inf  # when last
    _search: tuple[Search, Estimate] | None = None  # with the leader's estimate when it began
    _since = _due = -math.inf  # when the doubt began, and when the next search may
    _searches = 0  # of those that the source has asked for, how many have been made
    _rival = (-math.inf, 0.0)  # when another place last fitted too, and its distance

    def cleared(self) -> SecondOpinion:
        fresh = SecondOpinion()
        fresh._searches = self._searches
        return fresh

    def better_place(
        self, leader: Solution, recent: Sequence[Epoch], budget: Budget, given: bool
    ) -> Located | None:
        """`given` says that the leader rests on a pose from the user."""
        t, source, tests = leader.t, leader.monitor.reference, leader.monitor.of_reference
        is_routine = not (given or tests.rejects_too_many or leader.drifted_since < math.inf)
        if is_routine:
            self._since = t
            if not (source and source.searches > self._searches):
                self._search = None
                return None
        if self._search is None:
            if not (source and source.heard == t >= self._due and leader.estimator.follows_ranges):
                return None
            errors, since = leader.estimator.errors()[0], leader.drifted_since
            held = Expectation(
                leader.estimate,
                errors,
                self._since,
                since,
                tests.is_contradicted,
                given,
                is_routine,
            )
            self._search = (Search(source.search(recent, held)), leader.estimate)
        (search, then), self._search = self._search, None
        if isinstance(found := search.continued(budget), Search):
            self._search = (found, then)
            return None
        self._searches = source.searches if source else 0
        self._due = t + min(0.5 * (t - max(self._since, leader.since)), _LONGEST_PAUSE)
        if (
            found.start
            or found.doubt**2 > self.variance(t + 0.5 * MEMORY) / tuning.LEAST_RIVAL_SHARE
        ):
            self._rival = (t, found.doubt)
        if found.start is None:
            return None
        if found.replaces:
            return found
        soon = (
            t - self.moved < MEMORY + 10 * leader.monitor.gap and leader.drifted_since == math.inf
        )
        self.moved, self.moves = t, self.moves + 1 if soon else 1
        return Located(_carried_on(found.start, then, leader.estimate))

    def variance(self, t: float) -> float:
        """What another place that fits adds to the position's, until motion has told them apart."""
        since, distance = self._rival
        return tuning.LEAST_RIVAL_SHARE * distance**2 if t - since < MEMORY else 0.0


def _carried_on(start: Start, then: Estimate, now: Estimate) -> Start:
    """By the speed, since the corrections that the filter has made meanwhile are no motion."""
    age = now.t - start.t
    shift = 0.5 * np.add(then.velocity, now.velocity) * age
    drift = now.covariance[6:9, 6:9].diagonal().max() * age**2 * np.diag([1.0, 1.0, 0.0])
    fixes = [
        replace(fix, position=fix.position + shift, covariance=fix.covariance + drift)
        for fix in start.fixes
    ]
    return replace(start, t=now.t, fixes=fixes)
