"""The one path from samples to estimates, for the node and for replay alike."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace

from uwb_imu_fusion import rotations
from uwb_imu_fusion.anchors import Anchor
from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.estimate import Estimate
from uwb_imu_fusion.localizer.base_link import BaseLink
from uwb_imu_fusion.localizer.diagnostics.health import Health
from uwb_imu_fusion.localizer.remembering import Remembering
from uwb_imu_fusion.localizer.smoothing import Smoothing
from uwb_imu_fusion.localizer.supervision.given_pose import GivenPose
from uwb_imu_fusion.localizer.supervision.recall import Recall
from uwb_imu_fusion.localizer.timing.timeline import Timeline, TimeWentBackError
from uwb_imu_fusion.localizer.timing.tracker import Tracker
from uwb_imu_fusion.models.epoch import IMU
from uwb_imu_fusion.models.memory import Memory
from uwb_imu_fusion.models.tuning import UNKNOWN_ANGLE_VARIANCE
from uwb_imu_fusion.samples import Quaternion, Sample, Vector
from uwb_imu_fusion.settings.fusion import COUPLED, Settings
from uwb_imu_fusion.sources.interface import Source
from uwb_imu_fusion.sources.registry import SOURCES
from uwb_imu_fusion.sources.robot import FARTHEST, Robot
from uwb_imu_fusion.status import Status


class Localizer:
    """Fuses samples into estimates of base_link.

    It advances on stamps only, so the same samples always give the same estimates. Bad samples
    are skipped and counted in `status`. `tags` gives each antenna's position in base_link.
    `anchors` is None for a localizer that gets position fixes and no ranges.
    """

    def __init__(
        self,
        anchors: Mapping[str, Anchor] | None,
        settings: Settings | None = None,
        tags: Mapping[str, Vector] | None = None,
    ) -> None:
        self._settings = settings or Settings()
        self._counters: Counter[str] = Counter()
        self._sources = {source.sample: source for source in SOURCES if source.sample}
        self._takes_all = self._settings.estimator in COUPLED
        self._robot = Robot(anchors, tags or {}, self._settings, self._counters)
        self._smoothing: Smoothing | None = None
        self._start_over(self._settings)

    def add(self, sample: Sample) -> Estimate | None:
        """Take in a sample.

        From the first fix on, each IMU sample gives an estimate at its stamp. While there is no
        IMU, each other sample does, unless a later one has come.
        """
        try:
            return self._add(sample)
        except TimeWentBackError:
            self._start_over(self._settings)
            self._counters["time_jumps"] += 1
            return self._add(sample)

    def catch_up(self) -> None:
        """Do now what the next `add` would have to do first. It changes no result."""
        self._timeline.history.tracker()

    def status(self, now: float | None = None) -> Status:
        """The present health. `now`, on the stamps' clock, reveals inputs that have gone silent."""
        return self._health.status(self._timeline.history.tracker(), now)

    def reset(self) -> None:
        """Forget the track, and start again from the ranges."""
        settings, recall = self._settings, self._recall
        if self._timeline.now > -math.inf:  # so the start pose no longer holds
            settings = replace(settings, initial_yaw_stddev=0.0, initial_position_stddev=0.0)
            recall = None
        self._start_over(settings, recall)

    def set_pose(
        self, x: float, y: float, yaw: float, position_stddev: float = 0.5, yaw_stddev: float = 0.25
    ) -> None:
        """Start again from this pose of base_link, at the present height."""
        if not math.hypot(x, y, yaw, position_stddev, yaw_stddev) < FARTHEST:
            raise InputError("The pose is not a finite number: give x and y in m, and yaw in rad.")
        history = self._timeline.history
        tracker = history.tracker()
        present = tracker.present()
        z = (
            self._to_base_link(present).position[2] - self._robot.rise
            if present
            else self._settings.base_height
        )
        variance = min(max(yaw_stddev, 0.001) ** 2, UNKNOWN_ANGLE_VARIANCE)
        history.restart_from(tracker.placed(GivenPose((x, y, z), position_stddev, yaw, variance)))

    def set_base_height(self, height: float) -> None:
        """Move to another floor, as after a ride in a lift. The track goes on."""
        if not self._settings.planar:
            raise InputError(
                "Without planar the height is estimated, and follows a lift by itself: set planar "
                "to hold the robot at base_height."
            )
        self._robot.rise = (
            replace(self._settings, base_height=height).base_height - self._settings.base_height
        )
        self._to_base_link.rise = self._robot.rise

    def set_imu_mounting(self, position: Vector, orientation: Quaternion) -> None:
        """Give the IMU's pose in base_link. A change starts the track again."""
        if not 0.5 < math.hypot(*orientation) < 2.0:
            raise InputError("The IMU's orientation is no rotation: give a unit quaternion.")
        orientation = rotations.normalized(orientation)
        old = self._settings
        turn = rotations.multiply(rotations.inverse(rotations.from_rpy(*old.imu_rpy)), orientation)
        if not math.hypot(*turn[:3], math.dist(position, old.imu_position)) < 1e-6:
            rpy = rotations.to_rpy(orientation)
            self._settings = replace(old, imu_position=position, imu_rpy=rpy)
            self._robot.configure(self._settings)
            self._start_over(self._settings, self._recall)

    def set_tag_position(self, tag: str, position: Vector) -> None:
        """Give an antenna's position in base_link."""
        before = dict(self._robot.tags)
        self._robot.place_tag(tag, position)
        # A memory may have been judged by the wrong place of the antenna.
        if self._robot.tags != before and (recall := self._recall) and recall.started < math.inf:
            self._start_over(self._settings, recall)

    def _resume(self, memory: Memory) -> None:
        """Start again, with what an earlier run knew."""
        self._start_over(self._settings, Recall(memory))

    def _memory(self) -> Memory | None:
        """What a later run should know. Ask for it every second or so while the robot drives."""
        return self._remembering.memory(self._timeline.history.tracker(), self._to_base_link)

    @property
    def _recall(self) -> Recall | None:
        recall = self._timeline.history.tracker().supervisor.initialiser.recall
        return recall and recall._replace(has_place=True)

    def _warnings(self) -> dict[str, str]:
        """Those of `status`, at half its cost."""
        return self._health.warnings(self._timeline.history.tracker(), math.nan)

    def _start_over(self, settings: Settings, recall: Recall | None = None) -> None:
        self._health, self._remembering = Health(self._robot, self._counters), Remembering()
        tracker = Tracker(settings, for_smoothing=self._smoothing is not None)
        tracker.supervisor.initialiser.recall = recall
        self._timeline = Timeline(settings, tracker, self._counters, self._health.add_epoch)
        self._to_base_link = BaseLink(settings.imu_position, self._robot.rise)

    def _add(self, sample: Sample) -> Estimate | None:
        source = self._sources.get(type(sample)) or self._source_of(sample)
        timeline, readings = self._timeline, source.checked(sample, self._robot)
        gyro: Vector | None = None
        if source.name == IMU:
            if not readings:
                return None
            self._health.feeds[IMU].add(readings[0])
            if not timeline.add_imu(readings[0]):
                return None
            gyro = readings[0].gyro
        else:
            if not (self._takes_all or source.is_basic):
                self._robot.skip(f"unused_{source.name}")
                return None
            if getattr(sample, "ranges", True):  # an empty round is no sign of life
                self._health.feeds[source.name].add(sample)
            if not (readings and timeline.add(source.name, readings)):
                return None

        history, ahead = timeline.history, timeline.ahead
        tracker = None
        if gyro and timeline.just_closed and self._smoothing is None:
            # The update can wait for the next sample, so that this one is answered at once.
            before = history.tracker(but_last=True)
            if before.supervisor.exclusion and before.uses_imu:
                tracker, ahead = before, timeline.just_closed
        tracker = tracker or history.tracker()
        gyro = gyro if tracker.uses_imu else None
        estimate = tracker.estimate(timeline.now, ahead, gyro, history.waiting)
        if estimate is None:
            return None
        if self._smoothing is not None:
            self._smoothing.note(tracker, timeline.now, ahead, gyro, self._to_base_link)
        return self._to_base_link(estimate)

    def _source_of(self, sample: object) -> type[Source]:
        for kind, source in self._sources.items():
            if isinstance(sample, kind):
                return source
        kinds = ", ".join(kind.__name__ for kind in self._sources)
        raise InputError(f"A {type(sample).__name__} is no sample: give one of {kinds}.")
