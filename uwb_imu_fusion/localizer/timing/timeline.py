"""Samples in, epochs out: decides what time it is, from stamps alone."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Sequence

from uwb_imu_fusion.inertial.preintegration import NO_MOTION, Increment, extend
from uwb_imu_fusion.localizer.timing.history import History
from uwb_imu_fusion.localizer.tracking.tracker import Tracker
from uwb_imu_fusion.models.epoch import Observation, Reading
from uwb_imu_fusion.samples import ImuSample
from uwb_imu_fusion.settings.fusion import Settings

_IMU_GAP = 0.25  # s: longer than this, nothing is interpolated
_FAST_IMU = 0.007  # s between samples
_IMU_TIMEOUT = 0.5  # s of ranges with no IMU sample among them
_JUMP = 1.0  # s: a larger step needs confirming, and backwards it is a restart
_CONFIRMATIONS = 3  # samples in a row, before a jump back is believed
_FARTHEST_AHEAD = 5.0  # s, for a reading to wait for the IMU
_LARGEST_BACKLOG = 10_000


class TimeWentBackError(Exception):
    """The stamps have started again, as when a bag loops."""


class _JumpGuard:
    """Tells a jump of the clock from a stray stamp, by whether the next samples follow it."""

    def __init__(self) -> None:
        self._suspect, self._run = math.nan, 0

    def passes(self, t: float, now: float, largest_step: float) -> bool:
        if -_JUMP <= t - now <= largest_step:
            self._run = 0
            return True
        follows = t > self._suspect and (t > now) == (self._suspect > now)
        self._suspect, self._run = t, self._run + 1 if follows else 1
        if t < now and self._run >= _CONFIRMATIONS:
            raise TimeWentBackError
        return t > now and self._run >= 2


class Timeline:
    """The IMU keeps the time while it runs, and the ranges do while it does not."""

    def __init__(
        self,
        settings: Settings,
        tracker: Tracker,
        skipped: Counter[str],
        on_final: Callable[[Tracker], None],
    ) -> None:
        self._span = settings.max_delay + max(settings.range_latency, 0.0)
        self._period = settings.update_period * 0.95  # or jitter would often add a sample
        self._skipped = skipped
        self.history = History(tracker, self._span, on_final)
        self.now = tracker.t
        self.ahead = NO_MOTION  # since the last epoch
        self.just_closed: Increment | None = None  # by the last sample, if the IMU is a fast one
        self._samples: list[ImuSample] = []  # in `ahead`; empty while there is no IMU
        self._imu_guard, self._range_guard = _JumpGuard(), _JumpGuard()
        self._last_imu = self._suspect_imu = self._last_range = -math.inf
        self._imu_seen = -math.inf  # on the ranges' clock, so that a lagging IMU is not a dead one
        self._range_step = 0.0
        self._suspect_round = (-math.inf, 0)  # its stamp and size
        self._ranges_lead = False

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
            self._coast_to(t)
            self._samples = [sample]
        self.now = self._last_imu = t
        self._imu_seen, self._ranges_lead = max(t, self._last_range), False
        return True

    def add_ranges(self, observations: Sequence[Observation]) -> bool:
        """Whether the round moved the time on, which it does only without an IMU."""
        t = observations[0].t
        if self._ranges_lead:
            if not self._range_guard.passes(t, self.now, max(_JUMP, 3.0 * self._range_step)):
                self._skipped["stray_range"] += len(observations)
                self._suspect_round = (t, len(observations))
                return False
            if self.now < self._suspect_round[0] < t:  # no stray, but the end of a blackout
                self._skipped["stray_range"] -= self._suspect_round[1]
            self._suspect_round = (-math.inf, 0)
        elif self._imu_seen == -math.inf or (self.now == -math.inf and t < self._imu_seen):
            self._imu_seen = t
        else:  # two rounds, so that one stray stamp cannot declare the IMU dead
            self._ranges_lead = t > self._last_range > self._imu_seen + _IMU_TIMEOUT
        self._last_range = t
        for observation in observations:
            self.add_reading(observation)
        if not self._ranges_lead or t <= self.now:
            return False
        self._range_step = min(t - self.now, 10.0)
        self._coast_to(t)
        self.now, self._samples = t, []
        return True

    def add_reading(self, reading: Reading) -> None:
        lead = reading.t - self.now
        fault: str | None
        if lead < -self._span:
            fault = "late"
        elif lead > _FARTHEST_AHEAD and self._is_too_early():
            fault = "future"
        else:
            fault = self.history.insert(reading)
        if fault:
            self._skipped[f"{fault}_{reading.source}"] += 1

    def _is_too_early(self) -> bool:
        imu_leads = bool(self._samples) and not self._ranges_lead
        return imu_leads or self.history.backlog > _LARGEST_BACKLOG

    def _imu_fits(self, t: float) -> bool:
        if self._last_imu < t and t >= self.now and t - self.now <= _IMU_GAP:
            self._imu_guard.passes(t, self.now, _IMU_GAP)
            return True
        if self.now == -math.inf:
            return True
        if t == self._last_imu:
            fault = "duplicate_imu"
        elif self._last_imu < t < self.now:  # the ranges have moved on without it
            fault = "late_imu"
            if self.now - t < _JUMP:  # it is back, but lags: the ranges wait for it to catch up
                self._ranges_lead, self._imu_seen = False, self._last_range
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
        self.history.close(last.t, self.ahead, self._samples)
        self.ahead, self._samples = NO_MOTION, [last]

    def _coast_to(self, t: float) -> None:
        if self.ahead.dt:
            self._close_inertial()
        for stamp in [*(stamp for stamp in self.history.waiting() if stamp < t), t]:
            if stamp > self.history.end:
                self.history.close(stamp, None, ())
