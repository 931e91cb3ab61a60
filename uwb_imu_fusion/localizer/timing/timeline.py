"""Samples in, epochs out: decides what time it is, from stamps alone."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any

from uwb_imu_fusion.inertial.preintegration import NO_MOTION, Increment, extend
from uwb_imu_fusion.localizer.timing.history import History
from uwb_imu_fusion.localizer.timing.tracker import Tracker
from uwb_imu_fusion.models.epoch import IMU, Inertia
from uwb_imu_fusion.samples import ImuSample
from uwb_imu_fusion.settings.fusion import Settings
from uwb_imu_fusion.sources.registry import SOURCES

_IMU_GAP = 0.25  # s: longer than this, nothing is interpolated
_FAST_IMU = 0.007  # s between samples
_IMU_TIMEOUT = 0.5  # s of ranges with no IMU sample among them
_UNAIDED_PERIOD = 0.5  # s between updates that only a source such as the wheels calls for
_BLACKOUT = 3.0  # s of its samples with no range or fix among them
_JUMP = 1.0  # s: a larger step needs confirming, and backwards it is a restart
_CONFIRMATIONS = 3  # samples in a row, before a jump back is believed
_FARTHEST_AHEAD = 5.0  # s, for a reading to wait for the IMU
_NO_SUSPECT = (-math.inf, 0, "")  # the stamp and size of a stray round, and its counter
_LARGEST_BACKLOG = 10_000


class TimeWentBackError(Exception):
    """The stamps have started again, as when a bag loops."""


class _JumpGuard:
    """Tells a jump of the clock from a stray stamp, by whether the next samples follow it."""

    def __init__(self) -> None:
        self._suspect, self.run = math.nan, 0

    def passes(self, t: float, now: float, largest_step: float) -> bool:
        if -_JUMP <= t - now <= largest_step:
            self.run = 0
            return True
        follows = t > self._suspect and (t > now) == (self._suspect > now)
        self._suspect, self.run = t, self.run + 1 if follows else 1
        if t < now and self.run >= _CONFIRMATIONS:
            raise TimeWentBackError
        return t > now and self.run >= 2


class Timeline:
    """The IMU keeps the time while it runs, and the other sensors do while it does not."""

    def __init__(
        self,
        settings: Settings,
        tracker: Tracker,
        skipped: Counter[str],
        on_final: Callable[[Tracker], None],
    ) -> None:
        self._span = settings.max_delay + max(source.stated_latency(settings) for source in SOURCES)
        self._period = settings.update_period * 0.95  # or jitter would often add a sample
        self._skipped = skipped
        self.history = History(tracker, self._span, on_final)
        self.now = tracker.t
        self.ahead = NO_MOTION  # since the last epoch
        self.just_closed: Increment | None = None  # by the last sample, if the IMU is a fast one
        self._samples: list[ImuSample] = []  # in `ahead`; empty while there is no IMU
        self._imu_guard = _JumpGuard()
        self._guards = {source.name: _JumpGuard() for source in SOURCES if source.locates}
        self._last_imu = self._suspect_imu = -math.inf
        self._periods = {
            source.name: settings.update_period if source.locates else _UNAIDED_PERIOD
            for source in SOURCES
            if source.sample and source.name != IMU
        }
        self._last = dict.fromkeys(self._periods, -math.inf)
        self._last_at_fix = dict(self._last)
        # On each source's own clock, so that a lagging IMU is not a dead one.
        self._imu_seen = dict(self._last)
        self._step = 0.0
        self._suspect_round = _NO_SUSPECT
        self._imu_absent = False

    def add_imu(self, sample: ImuSample) -> bool:
        """Whether the sample moved the time on."""
        t, samples = sample.t, self._samples
        if not self._imu_fits(t):
            return False
        self.just_closed = None
        if samples and t - samples[-1].t <= _IMU_GAP:
            self.ahead = extend(self.ahead, samples[-1], sample)
            samples.append(sample)
            if self.ahead.dt >= self._period:
                if self.ahead.dt < _FAST_IMU * (len(samples) - 1):
                    self.just_closed = self.ahead
                self._close_inertial()
        else:
            self._cut_waiting(t)
            if t > self.history.end:
                self.history.close(t)
            self._samples = [sample]
        self.now = self._last_imu = t
        self._imu_absent = False
        for source, stamp in self._last.items():
            self._imu_seen[source] = stamp if stamp > t else t
        return True

    def add(self, source: str, readings: Sequence[Any]) -> bool:
        """Readings of one stamp. Whether they moved the time on, as they do without an IMU."""
        add = self._add_locating if source in self._guards else self._add_other
        return add(source, readings, readings[0].t)

    def _add_locating(self, source: str, readings: Sequence[Any], t: float) -> bool:
        if self._imu_absent:
            largest_step, stray = max(_JUMP, 3.0 * self._step), f"stray_{source}"
            if not self._guards[source].passes(t, self.now, largest_step):
                self._skipped[stray] += len(readings)
                self._suspect_round = (t, len(readings), stray)
                return False
            stamp, count, counter = self._suspect_round
            if self._last[source] < stamp < t:  # no stray, but the end of a blackout
                self._skipped[counter] -= count
            self._suspect_round = _NO_SUSPECT
        self._last_at_fix = self._last.copy()
        return self._add_timed(source, readings, t)

    def _add_other(self, source: str, readings: Sequence[Any], t: float) -> bool:
        """These keep to the clock of those that locate, and lead a jump only in a blackout."""
        last = self._last[source]
        alone = t > last > self._last_at_fix[source] + _BLACKOUT > -math.inf
        if abs(t - self.now) <= _JUMP or (alone and t > self.now and t - last < _JUMP):
            return self._add_timed(source, readings, t)
        self._last[source] = self._imu_seen[source] = t
        self._file(source, readings)
        return False

    def _add_timed(self, source: str, readings: Sequence[Any], t: float) -> bool:
        was_absent, seen = self._imu_absent, self._imu_seen[source]
        if was_absent:
            pass
        elif seen == -math.inf or (self.now == -math.inf and t < seen):
            self._imu_seen[source] = t
        else:  # two stamps, so that one stray cannot declare the IMU dead
            self._imu_absent = t > self._last[source] > seen + _IMU_TIMEOUT
        self._last[source] = t
        self._file(source, readings)
        if not self._imu_absent:
            return False
        if not was_absent:
            self._cut_waiting(t)
            self._samples = []
        if t >= self.now - self._span:
            self.history.cut(t, source, self._periods[source])
        if t <= self.now:
            return False
        self._step, self.now = min(t - self.now, 10.0), t
        return True

    def _file(self, source: str, readings: Sequence[Any]) -> None:
        lead = readings[0].t - self.now
        if lead < -self._span:
            faults = ["late"] * len(readings)
        elif lead > _FARTHEST_AHEAD and self._is_too_early():
            faults = ["future"] * len(readings)
        else:
            faults = self.history.insert(source, readings)
        for fault in faults:
            self._skipped[f"{fault}_{source}"] += 1

    def _is_too_early(self) -> bool:
        imu_leads = bool(self._samples) and not self._imu_absent
        return imu_leads or self.history.backlog > _LARGEST_BACKLOG

    def _imu_fits(self, t: float) -> bool:
        if self._last_imu < t and t >= self.now and t - self.now <= _IMU_GAP:
            self._imu_guard.run = 0
            return True
        if self.now == -math.inf:
            return True
        if t == self._last_imu:
            fault = "duplicate_imu"
        elif self._last_imu < t < self.now:  # the ranges have moved on without it
            fault = "late_imu"
            if self.now - t < _JUMP:  # it is back, but lags: the ranges wait for it to catch up
                self._imu_absent, self._imu_seen = False, dict(self._last)
        elif not self._imu_guard.passes(t, self.now, _IMU_GAP):
            fault = "stray_imu"
        elif t < self.now:
            fault = "late_imu"
        else:
            if self._last_imu < self._suspect_imu < t:  # that was no stray, but the end of a gap
                self._skipped["stray_imu"] -= 1
            self._skipped["imu_gaps"] += 1
            return True
        self._suspect_imu = t if fault == "stray_imu" else -math.inf
        self._skipped[fault] += 1
        return False

    def _close_inertial(self) -> None:
        last = self._samples[-1]
        self.history.close(last.t, Inertia(last.t, self.ahead, self._samples))
        self.ahead, self._samples = NO_MOTION, [last]

    def _cut_waiting(self, t: float) -> None:
        """Make epochs without an IMU of what has come before `t`."""
        if self.ahead.dt:
            self._close_inertial()
        waiting = {(one.t, s) for s in self._periods for one in self.history.waiting(s)}
        for stamp, source in sorted(waiting):
            if stamp < t:
                self.history.cut(stamp, source, self._periods[source])
