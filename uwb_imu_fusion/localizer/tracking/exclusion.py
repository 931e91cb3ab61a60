"""Fault detection and exclusion for the IMU and the wheels.

One solution runs while all is well. When its monitor raises the alarm, the last seconds run again
from before the fault, once without each motion sensor, and if need be without both. Those that
raise no alarm are trusted. The best one leads, and the covariance spans the others. A solution with
the excluded sensor runs on probation, and takes over once it has held.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from uwb_imu_fusion import rotations
from uwb_imu_fusion.localizer.tracking.solution import Solution, Sources
from uwb_imu_fusion.models.epoch import IMU, WHEELS, Epoch
from uwb_imu_fusion.rotations import Array
from uwb_imu_fusion.snapshot import Snapshot

_CHECKPOINT_PERIOD = 1.0  # s
_PROBATION = 3.0  # s, doubled with each failure
_MOST_DOUBLINGS = 3
_TRIAL = {IMU: 3.0, WHEELS: 2.0}  # rad and m of motion to get right, for each relapse
_FORGIVEN = 60.0  # s
_LEAD_HYSTERESIS = 2.0  # times the suspicion, and plus one
_CLEARLY_WORSE = 4.0  # likewise


class Record(NamedTuple):
    """How often a set of sources has failed, and when it last did."""

    failures: int
    t: float
    widening: float = 1.0  # of the priors of the IMU's biases, where those ran away


_CLEAN = Record(0, -math.inf)


class Exclusion(Snapshot):
    def __init__(self, solution: Solution) -> None:
        self.trusted: Sequence[Solution] = (solution,)  # the leader first
        self._on_probation: Sequence[Solution] = ()
        self._checkpoints: Sequence[Solution] = (solution,)  # of the leader, the oldest first
        self.records: Mapping[Sources, Record] = {}  # by what a solution excludes
        self.events: Sequence[str] = ()

    @property
    def leader(self) -> Solution:
        return self.trusted[0]

    def step(self, recent: Sequence[Epoch]) -> Exclusion:
        successor = self.clone()
        successor._advance(recent)
        return successor

    def spread(self) -> Array | None:
        """What the trusted rivals add to the leader's covariance."""
        if len(self.trusted) == 1:
            return None
        ours, theirs = (solution.estimate for solution in self.trusted[:2])
        offset = np.zeros(12)
        offset[:3] = np.subtract(theirs.position, ours.position)
        offset[5] = rotations.wrap(theirs.yaw - ours.yaw)
        offset[6:9] = np.subtract(theirs.velocity, ours.velocity)
        return 0.5 * np.outer(offset, offset)

    def _advance(self, recent: Sequence[Epoch]) -> None:
        t, old = recent[-1].t, self.leader.excluded
        stepped = [solution.step(recent) for solution in self.trusted]
        self.events = stepped[0].events
        self.trusted = [solution for solution in stepped if _holds(solution)]
        self.trusted = self.trusted or self._fall_back(stepped[0], recent)
        for solution in stepped:
            if solution not in self.trusted:
                self._note_failure(solution, t)
        if len(self.trusted) > 1:
            self.trusted = _ranked(*self.trusted)
        if self.leader.excluded:
            self._try_excluded(recent)

        leader, checkpoints = self.leader, self._checkpoints
        if leader.excluded != old:
            self._checkpoints = (leader,)
            self.events = [*self.events, *(f"excluded_{name}" for name in leader.excluded - old)]
        elif t - checkpoints[-1].estimate.t >= _CHECKPOINT_PERIOD:
            self._checkpoints = [c for c in checkpoints if c.estimate.t >= recent[0].t] + [leader]

    def _note_failure(self, solution: Solution, t: float) -> None:
        failures, last, widening = self.records.get(solution.excluded, _CLEAN)
        if solution.monitor.biases_ran_away:
            widening = min(3.0 * widening, 9.0)
        forgiven = solution.since > last and t - solution.since > _FORGIVEN
        record = Record(1 if forgiven else failures + 1, t, widening)
        self.records = {**self.records, solution.excluded: record}

    def _fall_back(self, failed: Solution, recent: Sequence[Epoch]) -> list[Solution]:
        """The solutions with most sensors that hold, or the failed one if there is none."""
        usable = [c for c in self._checkpoints if c.estimate.t >= recent[0].t - recent[0].dt]
        start = (usable or self._checkpoints[-1:])[0]
        bare = _run(start.with_excluded(failed.excluded | failed.used), recent)
        if bare.monitor.separation > 0.5:  # the second opinion, which sees only the ranges
            failed.monitor.excuse(recent[-1].t)
            if _holds(failed):
                return [failed]
        # Wheels fail far more often than an IMU does, so the solution without them leads at first.
        names = (WHEELS, IMU) if len(failed.used) > 1 else ()
        rivals = [_run(start.with_excluded(failed.excluded | {name}), recent) for name in names]
        return [rival for rival in rivals if _holds(rival)] or [bare if failed.used else failed]

    def _try_excluded(self, recent: Sequence[Epoch]) -> None:
        t, leader, kept = recent[-1].t, self.leader, []
        running = {solution.excluded: solution for solution in self._on_probation}
        for name in sorted(leader.excluded):
            excluded = leader.excluded - {name}
            failures, last, widening = self.records.get(excluded, _CLEAN)
            relapses = min(max(failures - 1, 0), _MOST_DOUBLINGS)
            patience = _PROBATION * 2**relapses
            if excluded not in running:
                if t - last >= 0.25 * (patience - _PROBATION):  # hypotheses are dear to start
                    kept.append(leader.with_excluded(excluded, widening))
                    kept[-1].monitor.wary_until = t + _FORGIVEN
                continue
            solution = running[excluded].step(recent)
            tried = solution.turned if name == IMU else solution.driven
            if not _holds(solution):
                self._note_failure(solution, t)
            elif (
                t - solution.since >= patience
                and solution.monitor.alarm < 0.5
                and tried >= _TRIAL[name] * relapses
                and t - solution.monitor.last_accepted < _PROBATION
            ):
                self.trusted, self._on_probation = (solution,), ()
                return
            else:
                kept.append(solution)
        self._on_probation = kept


def _holds(solution: Solution) -> bool:
    return not (solution.failure or (solution.used and solution.monitor.alarm > 1.0))


def _run(solution: Solution, recent: Sequence[Epoch]) -> Solution:
    """Up to the present, or to where it fails."""
    for end, epoch in enumerate(recent, 1):
        if epoch.t > solution.estimate.t and _holds(solution):
            solution = solution.step(recent[:end])
    return solution


def _ranked(leader: Solution, rival: Solution) -> list[Solution]:
    if leader.monitor.suspicion > _LEAD_HYSTERESIS * rival.monitor.suspicion + 1.0:
        leader, rival = rival, leader
    if rival.monitor.suspicion > _CLEARLY_WORSE * leader.monitor.suspicion + 2.0:
        return [leader]
    return [leader, rival]
