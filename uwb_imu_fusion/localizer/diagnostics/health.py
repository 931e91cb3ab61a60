"""Rates, residuals and the state, over the last few seconds."""

from __future__ import annotations

import logging
import math
from collections import Counter, defaultdict, deque
from collections.abc import Sequence
from statistics import median

import numpy as np

from uwb_imu_fusion.localizer.diagnostics import (
    anchor_checks,
    input_checks,
    motion_checks,
    site_checks,
)
from uwb_imu_fusion.localizer.diagnostics.feed import WINDOW, Feeds, rate
from uwb_imu_fusion.localizer.diagnostics.given_pose import GivenPose
from uwb_imu_fusion.localizer.diagnostics.skip_watch import SkipWatch
from uwb_imu_fusion.localizer.initialisation import acquisition
from uwb_imu_fusion.localizer.intake import Intake
from uwb_imu_fusion.localizer.monitoring.monitor import BLACKOUT
from uwb_imu_fusion.localizer.monitoring.places import misfit_limit
from uwb_imu_fusion.localizer.tracking.tracker import Tracker
from uwb_imu_fusion.models.epoch import RANGE, Epoch, Observation
from uwb_imu_fusion.models.interface import Innovation
from uwb_imu_fusion.ranging.dop import hdop
from uwb_imu_fusion.status import AnchorStatus, State, Status

_log = logging.getLogger(__name__)

_USELESS_HDOP = 1000.0


class Health:
    """Keeps the latest samples and innovations, and works on them only when asked."""

    def __init__(self, intake: Intake, counters: Counter[str]) -> None:
        self.feeds = Feeds()
        self._intake, self._counters = intake, counters
        self._epochs: deque[tuple[Epoch, Sequence[Innovation]]] = deque()
        self._advanced = (math.nan, math.nan)  # the track's time, and the clock when it got there
        self._skips = SkipWatch(counters)
        self._path, self._given_pose = motion_checks.Path(), GivenPose()
        self._accused: tuple[int, input_checks.Finding | None] = (0, None)

    def add_epoch(self, tracker: Tracker) -> None:
        """Note an epoch that no late data can change any more."""
        for event in tracker.events:
            self._counters[event] += 1
        if "restarts" in tracker.events:
            _log.debug("The filter restarted at %.3f s, because %s.", tracker.t, tracker.failure)
        if tracker.estimator is not None:
            self._epochs.append((tracker.recent[-1], tracker.estimator.innovations))
            while self._epochs[0][0].t < tracker.t - WINDOW:
                self._epochs.popleft()
        self._path.note(tracker)
        if self._given_pose.is_overruled(tracker):
            self._counters["overruled_pose"] += 1

    def status(self, tracker: Tracker, clock: float | None) -> Status:
        feeds, now = self.feeds, math.nan if clock is None else clock
        anchors = self._anchors(tracker)
        warnings = self.warnings(tracker, now, anchors)
        if tracker.t != self._advanced[0] or not self._advanced[1] <= now:
            self._advanced = (tracker.t, now)
        frozen = now - self._advanced[1] > feeds.fixing.longest_pause()
        stalled = tracker.estimator and (
            frozen or not any(f.flowing for f in (feeds.imu, feeds.fixing, feeds.wheels))
        )
        return Status(
            state=State.LOST if stalled else tracker.state,
            imu_rate=rate([sample.t for sample in feeds.imu.lately()]),
            range_rate=rate([sample.t for sample in feeds.ranges.lately() for _ in sample.ranges]),
            wheel_rate=rate([sample.t for sample in feeds.wheels.lately()]),
            hdop=_hdop(tracker),
            anchors=() if stalled else anchors,
            warnings=warnings,
            counters=dict(+self._counters),
            learnt=_learnt(tracker),
        )

    def warnings(
        self, tracker: Tracker, now: float, anchors: Sequence[AnchorStatus] | None = None
    ) -> dict[str, str]:
        """`now` is NaN in a replay."""
        feeds, anchors = self.feeds, self._anchors(tracker) if anchors is None else anchors
        feeds.watch(now)
        warnings = dict(input_checks.check_arrival(feeds, now, bool(self._intake.anchors)))
        warnings.update(input_checks.check_imu(feeds.imu.lately()))
        warnings.update(input_checks.check_names(self._intake, feeds.ranges.stamp))
        estimator = tracker.estimator
        if estimator is not None:
            warnings.update(estimator.warnings)
        if feeds.ranges.flowing and (estimator is None or estimator.follows_ranges):
            warnings.update(self._check_ranges(tracker, anchors))
        warnings.update(motion_checks.check_stale(tracker))
        if not self._accused[1]:  # or the other sensors would be judged by wrong anchors
            warnings.update(motion_checks.check_motion_sensors(tracker, self._path))
            expected = tracker.settings.wheel_speed_scale
            warnings.update(motion_checks.check_wheel_scale(_learnt(tracker), expected))
        if not tracker.settings._expects_imu():
            warnings.pop("no_imu", None)
        warnings.update(self._skips.warnings(tracker.failure))
        return warnings

    def _check_ranges(self, tracker: Tracker, anchors: Sequence[AnchorStatus]) -> dict[str, str]:
        warnings = dict(site_checks.check_start(tracker, anchors))
        if warnings.keys() & {"range_units", "anchor_units"}:
            return warnings
        if self._accused[0] != (places := tracker.places).count:  # a verdict needs a new place
            misfit = misfit_limit(tracker.noise.stddev)
            finding = anchor_checks.check_anchors(tracker.settings, places, misfit)
            if finding is None and not places.all_fit(misfit):
                finding = self._accused[1]  # it stands until the ranges clear the anchors
            self._accused = (places.count, finding)
        finding = self._accused[1]
        warnings.update([finding] if finding else site_checks.check_radio(tracker, anchors))
        return warnings

    def _anchors(self, tracker: Tracker) -> tuple[AnchorStatus, ...]:
        grouped: defaultdict[str, list[tuple[Observation, Innovation]]] = defaultdict(list)
        if tracker.estimator is None:  # heard, but with nothing to compare them to
            for epoch in tracker.recent:
                for seen in epoch.ranges if epoch.t > tracker.t - WINDOW else ():
                    unjudged = Innovation(RANGE, seen.link, 0.0, 1.0, False, 0.0)
                    grouped[seen.link[1]].append((seen, unjudged))
        else:
            for epoch, innovations in self._epochs:
                of_ranges = [one for one in innovations if one.source == RANGE]
                for verdict in zip(epoch.ranges, of_ranges, strict=False):
                    grouped[verdict[0].link[1]].append(verdict)
        present = {seen.link[1]: seen for epoch in tracker.recent[-8:] for seen in epoch.ranges}
        statuses = []
        for name, own in sorted(grouped.items()):
            observations, verdicts = zip(*own, strict=True)
            residuals = [verdict.residual for verdict in verdicts]
            last = present.get(name, observations[-1])
            # Two ranges that happen to be close are no high rate.
            frequency = (
                (rate([seen.t for seen in observations]) if len(own) > 4 else len(own) / WINDOW)
                * sum([seen.count for seen in observations])
                / len(own)
            )
            share = sum([verdict.accepted for verdict in verdicts]) / len(own)
            statuses.append(
                AnchorStatus(
                    name, frequency, tracker.t - last.t, last.range, median(residuals), share
                )
            )
        return tuple(statuses)


def _learnt(tracker: Tracker) -> dict[str, float]:
    learnt = tracker.estimator.learnt() if tracker.estimator else {}
    noises = {"range_noise": tracker.noise.stddev, "position_noise": tracker.fixes.noise}
    return {name: stddev for name, stddev in noises.items() if stddev} | learnt


def _hdop(tracker: Tracker) -> float:
    estimate = tracker.present()
    in_view = acquisition.latest_ranges(tracker.recent, tracker.t - BLACKOUT)
    if estimate is None or len(in_view) < 2:
        return 0.0
    anchors = np.array([seen.anchor for seen in in_view])
    value = float(hdop(anchors, np.array(estimate.position), tracker.settings.planar))
    return value if value < _USELESS_HDOP else 0.0
