"""Makes the first solution, and any later one, from a given pose or from a source's search."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

from uwb_imu_fusion.estimators import registry
from uwb_imu_fusion.localizer.supervision.given_pose import GivenPose
from uwb_imu_fusion.localizer.supervision.recall import Recall
from uwb_imu_fusion.localizer.supervision.solution import Solution
from uwb_imu_fusion.localizer.supervision.work import Budget, Search
from uwb_imu_fusion.models.epoch import Epoch
from uwb_imu_fusion.models.start import Start
from uwb_imu_fusion.models.tuning import UNKNOWN_ANGLE_VARIANCE
from uwb_imu_fusion.settings.fusion import Settings
from uwb_imu_fusion.snapshot import Snapshot
from uwb_imu_fusion.sources.interface import Source, sources_of


class Initialiser(Snapshot):
    """Its methods are the supervisor's steps, and change a clone."""

    started = math.inf  # when the last estimator was made
    recall: Recall | None = None  # it takes the place of the settings' pose
    _pending: Search | Solution | None = None  # one that has yet to catch up
    _turned = _driven = 0.0  # rad and m before the first start

    def __init__(self, settings: Settings, for_smoothing: bool) -> None:
        self._settings, self._for_smoothing = settings, for_smoothing

    def initial_pose(self, epoch: Epoch) -> GivenPose | None:
        """That of the settings, as of this epoch. Call it for each before the first start."""
        settings = self._settings
        self._turned += next((s.turn for s in sources_of(epoch).values() if s.turn), 0.0)
        self._driven += epoch.distance
        if self.started < math.inf or self.recall or not settings.initial_position_stddev:
            return None
        place = (settings.initial_x, settings.initial_y, settings.base_height)
        stddev = math.hypot(settings.initial_position_stddev, self._driven)
        return GivenPose(place, stddev, *self._initial_yaw())

    def from_sensors(self, recent: Sequence[Epoch], budget: Budget) -> Solution | None:
        """It begins where its search did, and is given once it has caught up."""
        pending, self._pending = self._pending, None
        # The least trusted first: a fix that needs no search starts the filter soonest.
        asked = [s for s in sources_of(recent[-1]).values() if s.locates and s.readings]
        while not isinstance(pending, Solution):
            if pending is None and not asked:
                return None
            found = (pending or self._search(asked.pop(), recent)).continued(budget)
            if isinstance(found, Search):
                self._pending = found
                return None
            pending = self.create(found.start, recent) if found.start else None
        due = [end for end, epoch in enumerate(recent, 1) if epoch.t > pending.t]
        for count, end in enumerate(due):
            if count >= 2 and budget.left <= 0.0:  # with fewer it might never catch up
                self._pending = pending
                return None
            pending = pending.step(recent[:end])
            budget.left -= pending.estimator.work
        if recall := self.recall:
            self.recall = recall.checked(pending, False, self._settings)
            if self.recall is not recall or recall.awaits_readings(pending):
                self._pending = pending if self.recall is recall else None
                return None
        return None if pending.failure else pending

    def caught_up(self, start: Start, recent: Sequence[Epoch], budget: Budget) -> Solution:
        """For a start that is only a few epochs old."""
        self.recall = self.recall and self.recall._replace(has_place=False)  # the start knows best
        solution = self.create(start, recent)
        for end in (end for end, epoch in enumerate(recent, 1) if epoch.t > start.t):
            solution = solution.step(recent[:end])
            budget.left -= solution.estimator.work
        return solution

    def create(self, start: Start, recent: Sequence[Epoch]) -> Solution:
        later = [epoch for epoch in recent if epoch.t > start.t]
        recent = [epoch for epoch in recent if epoch.t <= start.t] or recent[:1]
        settings, sources = self._settings, sources_of(recent[-1]).values()
        yaw, variance = self._initial_yaw()
        if variance < start.yaw_variance:
            start = replace(start, yaw=yaw, yaw_variance=variance, yaw_is_given=True)
        on_floor = any(source.on_floor and source.readings for source in sources)
        start = replace(start, for_smoothing=self._for_smoothing, on_wheels=on_floor)
        for source in sources:
            start = source.amended(start, recent)
        if self.recall:
            start, self.recall = self.recall.amended(start, settings, later)
        self.started, self._pending = start.t, None
        # A steady reading that was taken for the bias may have been a turn.
        stddev = max(math.hypot(*start.gyro_bias), settings.gyro_bias_stddev)
        estimator = registry.create(replace(settings, gyro_bias_stddev=stddev), start)
        return Solution(settings, estimator, start.t)

    def _search(self, source: Source, recent: Sequence[Epoch]) -> Search:
        recall = self.recall
        return Search(recall.search(source, recent) if recall else source.search(recent, None))

    def _initial_yaw(self) -> tuple[float, float]:
        """That of the settings, and its variance by now."""
        settings = self._settings
        if self.started < math.inf or self.recall or not settings.initial_yaw_stddev:
            return 0.0, UNKNOWN_ANGLE_VARIANCE
        variance = settings.initial_yaw_stddev**2 + self._turned**2
        return settings.initial_yaw, min(variance, UNKNOWN_ANGLE_VARIANCE)
