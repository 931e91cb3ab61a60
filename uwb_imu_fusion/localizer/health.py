"""Rates, residuals and the state, over the last few seconds."""

from __future__ import annotations

import math
from collections import Counter, deque
from collections.abc import Sequence
from statistics import median

import numpy as np

from uwb_imu_fusion.estimators.interface import Verdict
from uwb_imu_fusion.localizer import acquisition, mistakes
from uwb_imu_fusion.localizer.intake import Intake
from uwb_imu_fusion.localizer.tracker import Tracker
from uwb_imu_fusion.ranging.dop import hdop
from uwb_imu_fusion.samples import ImuSample, RangeRound, WheelOdometry
from uwb_imu_fusion.settings.fusion import Settings
from uwb_imu_fusion.status import AnchorStatus, State, Status

_WINDOW = 3.0  # s
_KEPT = 512  # samples of each input
_DEAD_RECKONING = 1.0  # s without a fused range
_LOST_STDDEV = 3.0  # m
_LOST_DISSENT = 0.6
_KNOWN_YAW_STDDEV = 0.35  # rad
_USELESS_HDOP = 1000.0


class Health:
    """Keeps the latest samples and verdicts, and works on them only when asked."""

    def __init__(self, settings: Settings, intake: Intake, counters: Counter[str]) -> None:
        self._settings, self._intake, self._counters = settings, intake, counters
        self._imu: deque[ImuSample] = deque(maxlen=_KEPT)
        self._rounds: deque[RangeRound] = deque(maxlen=_KEPT)
        self._wheels: deque[WheelOdometry] = deque(maxlen=_KEPT)
        self._verdicts: deque[tuple[float, Sequence[Verdict]]] = deque()
        self._first_asked = math.inf
        self._skips = mistakes.SkipWatch(counters)
        self.add_imu = self._imu.append
        self.add_ranges = self._rounds.append
        self.add_wheels = self._wheels.append

    def add_epoch(self, tracker: Tracker) -> None:
        """Note an epoch that no late data can change any more."""
        if tracker.estimator is not None:
            self._verdicts.append((tracker.t, tracker.estimator.verdicts))
            while self._verdicts[0][0] < tracker.t - _WINDOW:
                self._verdicts.popleft()
            if tracker.estimator.wheels_slipped:
                self._counters["wheel_slips"] += 1

    def status(self, tracker: Tracker, data_time: float, clock: float | None) -> Status:
        imu, wheels = list(self._imu), list(self._wheels)
        rounds = [sample for sample in self._rounds if math.isfinite(sample.t)]
        newest = max((stream[-1].t for stream in (imu, rounds) if stream), default=0.0)
        now = clock if clock and math.isfinite(clock) else newest
        self._first_asked = min(self._first_asked, now) if now else self._first_asked
        inputs = mistakes.Inputs(imu, rounds, wheels, now, now - self._first_asked)
        verdicts = self._by_anchor()
        anchors = self._anchors(tracker, verdicts)
        warnings = mistakes.diagnose(inputs, self._intake, tracker, anchors)
        warnings.update(self._skips.warnings(now, self._settings))
        counters = dict(self._counters)
        if tracker.recoveries:
            counters["recoveries"] = tracker.recoveries
        stalled = inputs.imu_silent and inputs.ranges_silent
        return Status(
            state=State.LOST if stalled and tracker.estimator else _state(tracker),
            imu_rate=0.0 if inputs.imu_silent else _rate([(sample.t, 1) for sample in imu]),
            range_rate=0.0
            if inputs.ranges_silent
            else _rate([(sample.t, len(sample.ranges)) for sample in rounds]),
            wheel_rate=0.0 if inputs.wheels_silent else _rate([(sample.t, 1) for sample in wheels]),
            hdop=self._hdop(tracker),
            anchors=anchors,
            warnings=warnings,
            counters=counters,
        )

    def _by_anchor(self) -> dict[str, list[Verdict]]:
        grouped: dict[str, list[Verdict]] = {}
        for _, verdicts in self._verdicts:
            for verdict in verdicts:
                grouped.setdefault(verdict[0].link[1], []).append(verdict)
        return grouped

    def _anchors(
        self, tracker: Tracker, grouped: dict[str, list[Verdict]]
    ) -> tuple[AnchorStatus, ...]:
        if tracker.estimator is None:  # heard, but with nothing to compare them to
            grouped = {}
            for epoch in tracker.recent:
                for seen in epoch.ranges if epoch.t > tracker.t - _WINDOW else ():
                    grouped.setdefault(seen.link[1], []).append(Verdict(seen, 0.0, False))
        return tuple(
            AnchorStatus(
                anchor=name,
                rate=_rate([(verdicts[0][0].t, 1), (verdicts[-1][0].t, len(verdicts) - 1)]),
                age=tracker.t - verdicts[-1][0].t,
                range=verdicts[-1][0].range,
                residual=median([verdict[1] for verdict in verdicts]),
                accepted_share=sum([verdict[2] for verdict in verdicts]) / len(verdicts),
            )
            for name, verdicts in sorted(grouped.items())
        )

    def _hdop(self, tracker: Tracker) -> float:
        estimate = tracker.present()
        in_view = acquisition.latest_ranges(tracker.recent, tracker.t - _DEAD_RECKONING)
        if estimate is None or len(in_view) < 2:
            return 0.0
        anchors = np.array([seen.anchor for seen in in_view])
        value = float(hdop(anchors, np.array(estimate.position), self._settings.planar))
        return value if value < _USELESS_HDOP else 0.0


def _state(tracker: Tracker) -> State:
    estimate = tracker.present()
    if estimate is None:
        return State.WAITING if tracker.started == math.inf else State.LOST
    variances = estimate.covariance.diagonal()
    if tracker.t - tracker.last_heard > _DEAD_RECKONING:
        # Silence is not disagreement: the covariance tells how far the pose has drifted.
        lost = tracker.t - tracker.last_accepted > 30.0 and variances[:2].max() > _LOST_STDDEV**2
        return State.LOST if lost else State.DEAD_RECKONING
    if tracker.dissent > _LOST_DISSENT or variances[:2].max() > _LOST_STDDEV**2:
        return State.LOST
    if tracker.t - tracker.last_accepted > _DEAD_RECKONING:
        return State.DEAD_RECKONING
    return State.HEADING_UNKNOWN if variances[5] > _KNOWN_YAW_STDDEV**2 else State.TRACKING


def _rate(counts: list[tuple[float, int]]) -> float:
    """Events a second, from stamps and how many events each brought."""
    lately = [(t, count) for t, count in counts if 0.0 <= counts[-1][0] - t <= 1.2 * _WINDOW]
    span = lately[-1][0] - lately[0][0] if lately else 0.0
    return sum([count for _, count in lately[1:]]) / span if span > 1e-6 else 0.0
