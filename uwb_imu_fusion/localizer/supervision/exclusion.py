"""Fault detection and exclusion, for any source.

One solution, the leader, runs while all is well. When its monitor raises the alarm, rivals start
from a checkpoint a few seconds back, each without one source, and catch up. A rival that raises the
alarm too is dropped, since it still has the liar. Of those that hold, the one with most sources
leads, and between equals the likelier. The excluded source then runs on trial in another rival,
which takes over if it holds for long enough.
"""

from __future__ import annotations

import math
from bisect import bisect_right
from collections.abc import Mapping, Sequence
from operator import attrgetter
from typing import NamedTuple

from uwb_imu_fusion.localizer.supervision.solution import Solution, Sources
from uwb_imu_fusion.localizer.supervision.work import Budget
from uwb_imu_fusion.models import tuning
from uwb_imu_fusion.models.epoch import Epoch
from uwb_imu_fusion.snapshot import Snapshot
from uwb_imu_fusion.sources.interface import sources_of

REWIND = 4.0  # s, at most. There is a checkpoint for each second
_TRUST_LOG_ODDS = 3.0  # against each suspect, over the one before it
_TRIAL = 3.0  # s, doubled with each further failure, unless a trial only met the same fault again
_MOST_DOUBLINGS = 3
_FORGIVEN = 60.0  # s for which a solution must hold, before its failures no longer count


class Failures(NamedTuple):
    """How often a set of sources has failed, and when it last did."""

    times: int = 0
    t: float = -math.inf

    @property
    def trial(self) -> float:
        return _TRIAL * 2.0 ** min(max(self.times - 1, 0), _MOST_DOUBLINGS)


class Exclusion(Snapshot):
    """Its methods are the supervisor's steps, and change a clone."""

    def __init__(self, solution: Solution) -> None:
        self.leader = solution
        self.rivals: Sequence[Solution] = ()
        self.is_testing = False  # the leader has failed, and its rivals have yet to catch up
        self.failures: Mapping[Sources, Failures] = {}  # by what a solution excludes
        self._checkpoints: Sequence[Solution] = (solution,)  # of the leader, the oldest first

    @property
    def trusted_rivals(self) -> list[Solution]:
        """Those that have held up to the present, and are not on trial."""
        t = self.leader.t
        return [one for one in self.rivals if one.t == t and not one.began_as_trial]

    @property
    def is_busy(self) -> bool:
        return bool(self.rivals or self.is_testing or self.leader.excluded)

    @property
    def is_undecided(self) -> bool:
        """Whether any rival does more than stand by."""
        leader = self.leader
        return leader.is_suspect or any(not one.excluded > leader.excluded for one in self.rivals)

    def step_leader(self, recent: Sequence[Epoch], budget: Budget) -> Solution:
        self.leader = leader = self.leader.step(recent)
        budget.charge_leader(leader.estimator.work, recent[-1].dt)
        if leader.t - self._checkpoints[-1].t >= 1.0:
            kept = [past for past in self._checkpoints if leader.t - past.t < REWIND]
            self._checkpoints = [*kept, leader]
        return leader

    def raise_alarm(self) -> None:
        """Start rivals that each leave out a source, the least trusted first."""
        leader, reference = self.leader, self.leader.monitor.reference
        if leader.is_suspect or len(leader.used) < 2 or reference is None:
            return
        self._note_failure(leader)
        self.leader, self.is_testing = leader.suspected(), True
        locating = {source.name for source in leader.used if source.locates}
        others = [source.name for source in reversed(leader.used) if source.name != reference.name]
        singles = [*others, reference.name] if len(locating) > 1 else others
        suspects = [({name}, REWIND) for name in singles]
        if len(others) > 1:  # the reference alone comes first, since it catches up soonest
            suspects.insert(0, (set(others), 0.5 * REWIND))
        self.rivals = rivals = [rival for rival in self.rivals if not rival.began_as_trial]
        for names, rewind in suspects:
            if all(rival.excluded != leader.excluded | names for rival in rivals):
                start = next((c for c in self._checkpoints if leader.t - c.t <= rewind), leader)
                # The other sources' errors were estimated against a false position.
                reset = locating - names if names & locating else ()
                rivals.append(start.without(leader.excluded | names, reset))
                rivals[-1].score -= _TRUST_LOG_ODDS * len(rivals)

    def step_rivals(self, recent: Sequence[Epoch], budget: Budget) -> None:
        """Each goes as far towards the present as the budget allows, and is dropped if it fails."""
        kept = []
        for rival in self.rivals:
            done = bisect_right(recent, rival.t, key=attrgetter("t"))
            while 0 < done < len(recent) and budget.left > 0.0 and self._is_consistent(rival):
                done += 1
                rival = rival.step(recent[:done])
                budget.left -= rival.estimator.work
            if done and self._is_consistent(rival):
                kept.append(rival)
            elif rival.began_as_trial:
                self._note_failure(rival)
        self.rivals = kept
        self.is_testing &= any(not (one.began_as_trial or self._is_tested(one)) for one in kept)

    def choose_leader(self, epoch: Epoch) -> None:
        old = self.leader
        ready = [rival for rival in self.rivals if self._is_tested(rival) and self._may_lead(rival)]
        # A suspect leads until all its rivals have been heard, unless it runs away from them.
        stays = not old.is_suspect or (self.is_testing and not any(map(old.is_apart_from, ready)))
        if old.is_suspect and stays:
            ready = []
        leader = min(ready + [old] * stays, key=self._rank, default=None)
        if leader is None:  # leaving out a source does not help, so none is to blame
            self._lead(old.acquitted())
        elif leader is not old:
            self._lead(leader)
            # The suspect keeps its heading, which a leader without that source may lose.
            ousted = (
                self._on_trial(old, old.excluded, epoch) if old.is_suspect else old.standing_by()
            )
            self.rivals = [*(rival for rival in self.rivals if rival is not leader), ousted]
            if leader.began_as_trial:
                leader.score = old.score
        self.rivals = sorted(filter(self._is_needed, self.rivals), key=attrgetter("began_as_trial"))

    def start_trials(self, epoch: Epoch) -> None:
        leader, running = self.leader, {rival.excluded for rival in self.rivals}
        for name in sorted(leader.excluded) if not self.is_testing else ():
            excluded = leader.excluded - {name}
            failures = self.failures.get(excluded, Failures())
            rested = epoch.t - failures.t >= (failures.trial - _TRIAL) / 4  # trials are dear
            if rested and excluded not in running and sources_of(epoch)[name].readings:
                self.rivals = [*self.rivals, self._on_trial(leader, excluded, epoch)]

    def _lead(self, leader: Solution) -> None:
        self.leader, self._checkpoints = leader, (leader,)

    def _is_tested(self, rival: Solution) -> bool:
        return rival.t == self.leader.t and (rival.began_as_trial or rival.t - rival.since >= 1.0)

    def _is_consistent(self, rival: Solution) -> bool:
        """Nor may it have lost the readings that the leader follows, as after a jump."""
        ours, theirs = self.leader.monitor.of_reference, rival.monitor.of_reference
        return rival.is_consistent and not (
            theirs.rejects_too_many and theirs.rejected > 2.0 * ours.rejected
        )

    def _on_trial(self, start: Solution, excluded: Sources, epoch: Epoch) -> Solution:
        """Any sensor's errors may have been learnt wrongly, or have changed: that is no lie."""
        returning = (start.excluded | self.leader.excluded) - excluded
        driving = {name for name, source in sources_of(epoch).items() if source.drives}
        moves = bool(returning & driving)
        trial = start.without(excluded, returning | driving if moves else returning, moves)
        trial.trial_end = start.t + self.failures.get(excluded, Failures()).trial
        return trial

    def _may_lead(self, rival: Solution) -> bool:
        if not rival.began_as_trial:
            return True
        if self.leader.monitor.is_blacked_out(rival.t):  # an excluded sensor is better than none
            lacking = not any(source.drives for source in self.leader.used)
            # So are wheels that agree with the IMU, which alone would soon be metres off.
            helps = any(s.distance and s.name in self.leader.excluded for s in rival.used)
            agrees = rival.t - rival.since > 0.5 * _TRIAL and rival.monitor.alarm < 0.5
            return lacking or (helps and agrees) or not rival.monitor.is_blacked_out(rival.t)
        return rival.monitor.accepted >= rival.trial_end and rival.monitor.alarm < 0.5

    def _rank(self, solution: Solution) -> tuple[bool, int, float]:
        """The lowest is the best. Leaving out the reference is the last resort."""
        bonus = tuning.LEAD_HYSTERESIS * (solution is self.leader)
        return (
            solution.lacks_reference,
            len(solution.excluded),
            -solution.score - bonus,
        )

    def _is_needed(self, rival: Solution) -> bool:
        leader = self.leader
        if leader.is_suspect or self._rank(rival)[:2] < self._rank(leader)[:2]:
            return True
        if len(rival.excluded) == len(leader.excluded):
            return not (rival.lacks_reference or leader.has_outscored(rival))
        # A source that has failed may do so again, so the solution with fewest stands by.
        is_barest = not any(other.excluded > rival.excluded for other in self.rivals)
        return (
            is_barest
            and rival.excluded > leader.excluded
            and leader.t < leader.trial_end + _FORGIVEN
        )

    def _note_failure(self, solution: Solution) -> None:
        count, last = self.failures.get(solution.excluded, Failures())
        forgiven = solution.since > last and solution.t - solution.since > _FORGIVEN
        goes_on = solution is not self.leader and solution.t - solution.since < _TRIAL and count > 1
        failures = Failures(1 if forgiven else count + (not goes_on), solution.t)
        self.failures = {**self.failures, solution.excluded: failures}
