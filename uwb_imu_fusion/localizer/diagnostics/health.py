"""The status, gathered from the sources and the supervisor when it is asked for."""

from __future__ import annotations

import logging
import math
from collections import Counter, deque
from collections.abc import Sequence
from typing import Any

from uwb_imu_fusion.localizer.diagnostics import blame
from uwb_imu_fusion.localizer.diagnostics.feed import check_arrival, make_feeds
from uwb_imu_fusion.localizer.diagnostics.skip_watch import SkipWatch
from uwb_imu_fusion.localizer.timing.tracker import Tracker
from uwb_imu_fusion.models.epoch import Epoch
from uwb_imu_fusion.models.interface import NO_ERRORS, Innovation
from uwb_imu_fusion.sources.registry import SOURCES
from uwb_imu_fusion.sources.report import WINDOW, Report, Words, rate
from uwb_imu_fusion.sources.robot import Robot
from uwb_imu_fusion.status import State, Status

_log = logging.getLogger(__name__)


class Health:
    """Keeps the latest samples and innovations, and changes no estimate."""

    def __init__(self, robot: Robot, counters: Counter[str]) -> None:
        self.feeds = make_feeds(SOURCES)
        self._robot, self._counters = robot, counters
        self._judged: deque[tuple[Epoch, Sequence[Innovation]]] = deque()
        self._advanced = (math.nan, math.nan)  # the track's time, and the clock when it got there
        self._started = math.inf
        self._skips, self._path = SkipWatch(counters, SOURCES), blame.Path()

    def add_epoch(self, tracker: Tracker) -> None:
        """Note an epoch that no late data can change any more."""
        supervisor, estimator = tracker.supervisor, tracker.estimator
        self._skips.note_time(tracker.t)
        for event in supervisor.events:
            self._counters[event] += 1
        if any(event.startswith("excluded_") for event in supervisor.events):
            self._skips.excuse(tracker.sources.keys() - supervisor.excluded)
        if "restarts" in supervisor.events:
            _log.debug("The filter restarted at %.3f s, because %s.", tracker.t, supervisor.failure)
        found = estimator.innovations if estimator else ()
        started = supervisor.initialiser.started if estimator else math.inf
        if started != self._started or "recoveries" in supervisor.events:
            self._judged.clear()  # their verdicts came from another position, or from none
        else:
            self._judged.append((tracker.recent[-1], found))
        while self._judged and self._judged[0][0].t < tracker.t - WINDOW:
            self._judged.popleft()
        self._path.note(tracker)
        self._started = started

    def status(self, tracker: Tracker, clock: float | None) -> Status:
        now, report = math.nan if clock is None else clock, self._report(tracker)
        warnings, feeds = self.warnings(tracker, now, report), self.feeds.values()
        if tracker.t != self._advanced[0] or not self._advanced[1] <= now:
            self._advanced = (tracker.t, now)
        pause = max(feed.longest_pause() for feed in feeds if feed.source.locates)
        frozen = now - self._advanced[1] > pause or not any(feed.flowing for feed in feeds)
        fields: dict[str, Any] = {"state": tracker.supervisor.state, "learnt": {}}
        samples = {name: feed.lately() for name, feed in self.feeds.items()}
        for name, source in tracker.sources.items():
            own = source.status(samples.get(name, []), report)
            learnt = {**fields["learnt"], **source.learnt(report.errors), **own.get("learnt", {})}
            fields |= {**own, "learnt": learnt}
        if frozen and report.estimate:
            fields |= {"state": State.LOST, "anchors": ()}
        rates = {n: rate([s.t for s in samples[n]]) for n, f in self.feeds.items() if f.samples}
        return Status(rates=rates, warnings=warnings, counters=dict(+self._counters), **fields)

    def warnings(
        self, tracker: Tracker, now: float, report: Report | None = None
    ) -> dict[str, str]:
        """`now` is NaN in a replay."""
        report, feeds = report or self._report(tracker), list(self.feeds.values())
        for feed in feeds:
            feed.watch(now)
        warnings = dict(check_arrival(feeds, self._robot, now, _has_handed_over(tracker)))
        if tracker.estimator is not None:
            warnings.update(tracker.estimator.warnings)
        # Wrong anchors would be the judge of the other sensors.
        unfair = any(source.discredited for source in tracker.sources.values())
        if unfair:
            report = report._replace(in_question=True, turn_scales={})
        for name, source in tracker.sources.items():
            warnings.update(source.warnings(self._samples(name), report))
        if not unfair:
            warnings.update(blame.check_excluded(tracker, self._path, report))
        exclusion = tracker.supervisor.exclusion
        is_testing = exclusion is not None and exclusion.is_testing
        return warnings | self._skips.warnings(tracker.supervisor.failure, is_testing)

    def _samples(self, source: str) -> list[Any]:
        return self.feeds[source].lately() if source in self.feeds else []

    def _report(self, tracker: Tracker) -> Report:
        supervisor, estimator = tracker.supervisor, tracker.estimator
        monitor = supervisor.leader.monitor if supervisor.leader else None
        reference = monitor and monitor.reference
        return Report(
            tracker.t,
            self._robot,
            tracker.recent,
            self._judged,
            tracker.present(),
            *(estimator.errors() if estimator else (NO_ERRORS, NO_ERRORS)),
            started=supervisor.initialiser.started,
            follows=estimator is None or estimator.follows_ranges,
            side_unknown=estimator is not None and estimator.side_unknown,
            rejection_ratios={k: t.rejected for k, t in monitor.tests.items()} if monitor else {},
            in_question=bool(monitor and monitor.alarm > 0.5)
            or bool(supervisor.exclusion and supervisor.exclusion.is_undecided),
            excluded=supervisor.excluded,
            reference=reference.words if reference else Words("", "the other sensors"),
            turn_scales=self._path.turn_scales(),
        )


def _has_handed_over(tracker: Tracker) -> bool:
    """Whether a robot that goes in and out of doors has one of its sources."""
    known = [s for s in tracker.sources.values() if s.locates and s.heard > -math.inf]
    return any(s.hands_over for s in known) and any(tracker.t - s.heard < WINDOW for s in known)
