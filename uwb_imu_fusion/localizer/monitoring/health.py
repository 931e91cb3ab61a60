"""Rates, residuals and the state, over the last few seconds."""

from __future__ import annotations

import math
from collections import Counter, deque
from collections.abc import Sequence
from statistics import median

import numpy as np

from uwb_imu_fusion.estimators.interface import Verdict
from uwb_imu_fusion.localizer.initialisation import acquisition
from uwb_imu_fusion.localizer.intake import Intake
from uwb_imu_fusion.localizer.monitoring import input_checks, site_checks
from uwb_imu_fusion.localizer.monitoring.feed import WINDOW, Feeds, rate
from uwb_imu_fusion.localizer.monitoring.skip_watch import SkipWatch
from uwb_imu_fusion.localizer.tracking.tracker import Tracker
from uwb_imu_fusion.ranging.dop import hdop
from uwb_imu_fusion.status import AnchorStatus, State, Status

_DEAD_RECKONING = 1.0  # s without a fused range
_LONGEST_DEAD_RECKONING = 30.0  # s, unless the covariance says that the pose still holds
_LOST_STDDEV = 3.0  # m
_LOST_DISSENT = 0.6
_KNOWN_YAW_STDDEV = 0.35  # rad
_USELESS_HDOP = 1000.0


class Health:
    """Keeps the latest samples and verdicts, and works on them only when asked."""

    def __init__(self, intake: Intake, counters: Counter[str]) -> None:
        self.feeds = Feeds()
        self._intake, self._counters = intake, counters
        self._verdicts: deque[tuple[float, Sequence[Verdict]]] = deque()
        self._advanced = (math.nan, math.nan)  # the track's time, and the clock when it got there
        self._skips = SkipWatch(counters)

    def add_epoch(self, tracker: Tracker) -> None:
        """Note an epoch that no late data can change any more."""
        for event in tracker.events:
            self._counters[event] += 1
        if tracker.estimator is not None:
            self._verdicts.append((tracker.t, tracker.estimator.verdicts))
            while self._verdicts[0][0] < tracker.t - WINDOW:
                self._verdicts.popleft()

    def status(self, tracker: Tracker, clock: float | None) -> Status:
        feeds = self.feeds
        now = math.nan if clock is None else clock
        feeds.watch(now)
        imu, rounds = feeds.imu.lately(), feeds.ranges.lately()
        anchors = self._anchors(tracker)
        warnings = dict(input_checks.check_arrival(feeds, now))
        warnings.update(input_checks.check_imu(imu))
        warnings.update(input_checks.check_names(self._intake, feeds.ranges.stamp))
        estimator = tracker.estimator
        if estimator is not None:
            warnings.update(estimator.warnings)
        if feeds.ranges.flowing and (estimator is None or estimator.follows_ranges):
            warnings.update(site_checks.check_site(tracker, anchors))
            warnings.update(site_checks.check_noise(tracker))
        warnings.update(self._skips.warnings())
        if tracker.t != self._advanced[0] or not self._advanced[1] <= now:
            self._advanced = (tracker.t, now)
        frozen = now - self._advanced[1] > feeds.ranges.longest_pause()
        stalled = estimator and (frozen or not (feeds.imu.flowing or feeds.ranges.flowing))
        return Status(
            state=State.LOST if stalled else _state(tracker),
            imu_rate=rate([sample.t for sample in imu]),
            range_rate=rate([sample.t for sample in rounds for _ in sample.ranges]),
            wheel_rate=rate([sample.t for sample in feeds.wheels.lately()]),
            hdop=_hdop(tracker),
            anchors=() if stalled else anchors,
            warnings=warnings,
            counters=dict(+self._counters),
        )

    def _anchors(self, tracker: Tracker) -> tuple[AnchorStatus, ...]:
        if tracker.estimator is None:  # heard, but with nothing to compare them to
            epochs = [epoch for epoch in tracker.recent if epoch.t > tracker.t - WINDOW]
            verdicts = [Verdict(seen, 0.0, False) for epoch in epochs for seen in epoch.ranges]
        else:
            verdicts = [verdict for _, epoch in self._verdicts for verdict in epoch]
        grouped: dict[str, list[Verdict]] = {}
        for verdict in verdicts:
            grouped.setdefault(verdict.observation.link[1], []).append(verdict)
        present = {seen.link[1]: seen for epoch in tracker.recent[-8:] for seen in epoch.ranges}
        statuses = []
        for name, own in sorted(grouped.items()):
            observations = [verdict.observation for verdict in own]
            residuals = [verdict.residual for verdict in own]
            last = present.get(name, observations[-1])
            # Two ranges that happen to be close are no high rate.
            frequency = (
                rate([seen.t for seen in observations]) if len(own) > 4 else len(own) / WINDOW
            )
            share = sum([verdict.accepted for verdict in own]) / len(own)
            statuses.append(
                AnchorStatus(
                    name, frequency, tracker.t - last.t, last.range, median(residuals), share
                )
            )
        return tuple(statuses)


def _hdop(tracker: Tracker) -> float:
    estimate = tracker.present()
    in_view = acquisition.latest_ranges(tracker.recent, tracker.t - _DEAD_RECKONING)
    if estimate is None or len(in_view) < 2:
        return 0.0
    anchors = np.array([seen.anchor for seen in in_view])
    value = float(hdop(anchors, np.array(estimate.position), tracker.settings.planar))
    return value if value < _USELESS_HDOP else 0.0


def _state(tracker: Tracker) -> State:
    estimate = tracker.present()
    if estimate is None:
        return State.WAITING if tracker.started == math.inf else State.LOST
    variances = estimate.covariance.diagonal()
    vague, unaided = (
        variances[:2].max() > _LOST_STDDEV**2,
        tracker.t - tracker.recovery.last_accepted,
    )
    if tracker.t - tracker.recovery.last_heard > _DEAD_RECKONING:
        return State.LOST if vague and unaided > _LONGEST_DEAD_RECKONING else State.DEAD_RECKONING
    if vague or tracker.recovery.dissent > _LOST_DISSENT:
        return State.LOST
    if unaided > _DEAD_RECKONING:
        return State.DEAD_RECKONING
    return State.HEADING_UNKNOWN if variances[5] > _KNOWN_YAW_STDDEV**2 else State.TRACKING
