"""The localizer of a running robot, whose description may come late and whose anchors may move."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

from uwb_imu_fusion import rotations
from uwb_imu_fusion.anchors import Anchor, canonical_id
from uwb_imu_fusion.estimate import Estimate
from uwb_imu_fusion.localizer.localizer import Localizer
from uwb_imu_fusion.samples import Quaternion, Sample, Vector
from uwb_imu_fusion.settings.fusion import Settings
from uwb_imu_fusion.status import State

_SIGMAS = 3.0
# What RViz sends with a 2D Pose Estimate, for senders that leave the covariance at zero.
POSITION_STDDEV, YAW_STDDEV = 0.5, math.radians(15.0)


class StartPose(NamedTuple):
    x: float
    y: float
    yaw: float
    position_stddev: float
    yaw_stddev: float

    def holds(self, estimate: Estimate) -> bool:
        """Whether the robot may still be there."""
        distance = math.dist(estimate.position[:2], (self.x, self.y))
        turn = abs(rotations.wrap(estimate.yaw - self.yaw))
        return distance <= _SIGMAS * self.position_stddev and turn <= self.yaw_stddev


class RobotLocalizer:
    """Carries what is known of the pose over each change that starts `localizer` again."""

    def __init__(
        self, anchors: Mapping[str, Anchor] | None, settings: Settings, tags: Mapping[str, Vector]
    ) -> None:
        self.anchors = anchors or {}
        self.localizer = Localizer(anchors, settings, tags)
        self.estimate: Estimate | None = None
        self.state = State.WAITING
        self._settings, self._tags = settings, tags
        self._imu: tuple[Vector, Quaternion] | None = None
        self._placed_tags: dict[str, Vector] = {}
        self._given: StartPose | None = None

    def add(self, sample: Sample) -> Estimate | None:
        if estimate := self.localizer.add(sample):
            self.estimate, self.state = estimate, estimate.state
        return estimate

    def set_pose(self, pose: StartPose) -> None:
        self.localizer.set_pose(*pose)
        self._given, self.estimate = pose, None

    def reset(self) -> None:
        self.localizer.reset()
        self._given = self.estimate = None

    def set_base_height(self, height: float) -> None:
        self.localizer.set_base_height(height)
        self._settings = replace(self._settings, base_height=height)

    def set_imu_mounting(self, position: Vector, orientation: Quaternion) -> None:
        if (position, orientation) == self._imu:
            return
        self._imu = (position, orientation)
        self.localizer.set_imu_mounting(position, orientation)
        if self._given and (self.estimate is None or self._given.holds(self.estimate)):
            self.localizer.set_pose(*self._given)

    def set_tag_position(self, tag: str, position: Vector) -> None:
        self._placed_tags[tag] = position
        self.localizer.set_tag_position(tag, position)

    def replace_anchors(self, anchors: Mapping[str, Anchor]) -> bool:
        """Whether the pose was kept, which it is if it was good and the map is still the same."""
        settings, last = self._settings, self.estimate
        pose = None if last else self._given
        if last:  # the robot has left the start that the settings describe
            settings = replace(settings, initial_yaw_stddev=0.0, initial_position_stddev=0.0)
        if last and self.state is State.TRACKING and _same_map(self.anchors, anchors):
            x, y, z = last.position
            variances = last.covariance.diagonal()
            stddev = max(math.sqrt(variances[:2].max()), POSITION_STDDEV / _SIGMAS)
            pose = StartPose(x, y, last.yaw, stddev, math.sqrt(variances[5]))
            if not settings.planar:  # a start pose takes its height from there
                settings = replace(settings, base_height=z)

        localizer = Localizer(anchors, settings, self._tags)
        if self._imu:
            localizer.set_imu_mounting(*self._imu)
        for tag, position in self._placed_tags.items():
            localizer.set_tag_position(tag, position)
        self.anchors, self.localizer = anchors, localizer
        self._settings, self._given, self.estimate = settings, None, None
        if pose:
            self.set_pose(pose)
        return pose is not None


def _same_map(old: Mapping[str, Anchor], new: Mapping[str, Anchor]) -> bool:
    """Most of the anchors in both have stayed, as they do not when surveyed into another frame."""
    before = {canonical_id(name): anchor.position for name, anchor in old.items()}
    shifts = [
        math.dist(anchor.position, before[canonical_id(name)])
        for name, anchor in new.items()
        if canonical_id(name) in before
    ]
    stayed = sum(shift < POSITION_STDDEV for shift in shifts)
    return stayed >= 2 and 2 * stayed > len(shifts)
