"""Where the sensors sit on the robot: as /tf_static says, or else as the settings do."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any, Protocol

from uwb_imu_fusion import rotations
from uwb_imu_fusion.anchors import canonical_id
from uwb_imu_fusion.frames.tree import StaticTree, frame_name
from uwb_imu_fusion.pose import Pose
from uwb_imu_fusion.samples import Quaternion, Vector, WheelOdometry
from uwb_imu_fusion.settings.fusion_node import FusionNodeSettings

_MOST_TAGS = 64
_USUAL_ANTENNA = "uwb_link"  # the default frame of uwb_driver
_USUAL_BASES = ("base_link", "base_footprint")
_LONGEST_ARM = 100.0  # m, as in the settings


def tag_sensor(tag: str) -> str:
    """Its name in `Mounting.found`."""
    return f"tag {tag}".strip()


class Mountable(Protocol):
    """A `Localizer`, as far as the sensors' places go."""

    def set_imu_mounting(self, position: Vector, orientation: Quaternion) -> None: ...
    def set_tag_position(self, tag: str, position: Vector) -> None: ...


class Mounting:
    """Looks up the frames that messages name, and tells the localizer what it finds.

    The settings stay in force for a message stamped in the base frame itself, which is what
    drivers do that know nothing of their place, and for tags that share one frame.
    """

    def __init__(
        self, localizer: Mountable, settings: FusionNodeSettings, tags: Mapping[str, Vector]
    ) -> None:
        self.tree = StaticTree()
        self.found: dict[str, str] = {}  # each sensor placed by the tree: its frame
        self._localizer, self._settings = localizer, settings
        self._base = settings.prefixed_base_frame
        self._listed = {canonical_id(tag): position for tag, position in tags.items()}
        self._imu_frame = ""
        self._tag_frames: dict[str, str] = {}
        self._wheel_frame = ""
        self.wheels: Pose | None = None  # the odometry's child frame, in the base frame
        self._fix_frame = ""
        self.fix_origin: Pose | None = None  # the frame of the position fixes, in the map
        self._odometry_frame = ""
        self._sensors: dict[str, tuple[str, Pose | None]] = {}  # frame and pose, as last looked up
        mounted = rotations.from_rpy(*settings.odometry_rpy)
        self._odometry_as_set = Pose(settings.odometry_position, mounted)

    def add_transforms(self, transforms: Iterable[Any]) -> None:
        for transform in transforms:
            self.tree.add(transform)
        self._sensors = {}
        self._place_imu()
        self._place_tags()
        self.wheels = self._look_up(self._wheel_frame)
        self._place_fixes()

    def note_imu(self, frame: str) -> None:
        """Call this before the localizer gets the sample."""
        if frame != self._imu_frame:
            self._imu_frame = frame
            self._place_imu()

    def note_tag(self, tag: str, frame: str) -> None:
        """Call this before the localizer gets the round."""
        known = self._tag_frames.get(tag)
        if known != frame and (known is not None or len(self._tag_frames) < _MOST_TAGS):
            self._tag_frames[tag] = frame
            self._place_tags()

    def wheels_in_base(self, sample: WheelOdometry, frame: str) -> WheelOdometry:
        """The motion of the base frame, from odometry whose child is `frame`."""
        if frame != self._wheel_frame:
            self._wheel_frame, self.wheels = frame, self._look_up(frame)
        if self.wheels is None:
            return sample
        position, orientation = self.wheels
        x, y, _ = rotations.rotate(orientation, (sample.forward_speed, sample.lateral_speed, 0.0))
        rate = rotations.rotate(orientation, (0.0, 0.0, sample.yaw_rate))
        swing_x, swing_y, _ = rotations.cross(rate, position)
        return replace(
            sample, forward_speed=x - swing_x, yaw_rate=rate[2], lateral_speed=y - swing_y
        )

    def note_antenna(self, frame: str) -> None:
        """Call this before the localizer gets a fix of the antenna, if no ranges name its frame."""
        if len(self._listed) <= 1:
            usual = self._settings.frame_prefix + _USUAL_ANTENNA
            self.note_tag(next(iter(self._listed), ""), frame or usual)

    def fix_in_map(
        self, position: Vector, orientation: Quaternion | None, frame: str, child: str
    ) -> tuple[Vector, Quaternion | None]:
        """From a point in `frame`, or from the pose of `child` in it to that of the base frame."""
        if frame != self._fix_frame:
            self._fix_frame = frame
            self._place_fixes()
        pose = Pose(position, orientation or rotations.IDENTITY)
        if orientation and (sensor := self._look_up(child)):
            pose = pose @ sensor.inverse()
        if self.fix_origin:
            pose = self.fix_origin @ pose
        return pose.position, orientation and pose.orientation

    def position_of(self, sensor: str, frame: str) -> Vector | None:
        """In the base frame, if the tree has it."""
        pose = self._pose_of(sensor, frame)
        return pose.position if pose else None

    def odometry_as_set(
        self, position: Vector, orientation: Quaternion, child: str
    ) -> tuple[Vector, Quaternion]:
        """From the pose of `child` to that of the sensor which the settings describe."""
        self._odometry_frame = child
        if not (sensor := self._pose_of("odometry", child)):
            return position, orientation
        return Pose(position, orientation) @ sensor.inverse() @ self._odometry_as_set

    @property
    def references(self) -> tuple[Pose | None, Pose | None]:
        """When the tree changes these, the fixes or odometry poses so far were misplaced."""
        return self.fix_origin, self._look_up(self._odometry_frame)

    def warnings(self) -> dict[str, str]:
        frame, map_frame, found = frame_name(self._fix_frame), self._settings.map_frame, {}
        if not (self.fix_origin or frame in ("", map_frame)):
            found["position_frame"] = (
                f"The position fixes are in the frame {frame[:80]!r}, which has no static "
                f"transform to {map_frame!r}, so they are used unchanged: publish that transform "
                "on /tf_static, or set map_frame."
            )
        child = frame_name(self._odometry_frame)
        is_placed = "odometry" in self.found or self._odometry_as_set != Pose()
        if not (is_placed or child in ("", self._base)):
            found["odometry_frame"] = (
                f"The odometry gives the pose of {child[:80]!r}, which has no static transform to "
                f"{self._base!r}, so the two are treated as one frame: publish that transform on "
                "/tf_static, or set odometry_position and odometry_rpy."
            )
        return found | self._base_warnings()

    def _base_warnings(self) -> dict[str, str]:
        """Only where no setting places the sensor, so that /tf_static must have been meant to."""
        settings = self._settings
        frames = [] if any(settings.imu_position + settings.imu_rpy) else [self._imu_frame]
        frames += [] if self._listed or any(settings.tag_position) else self._tag_frames.values()
        for frame in frames:
            if others := [name for name in self._other_bases(frame) if name != frame_name(frame)]:
                return {
                    "base_frame": f"/tf_static joins {frame[:80]} to {others[0][:80]} but not to "
                    f"{self._base}, so the sensor's mounting is ignored: set frame_prefix or "
                    "base_frame to match."
                }
        return {}

    def _other_bases(self, frame: str) -> list[str]:
        """The frames from a sensor up that are named like a base, if it is not joined to ours."""
        if self.tree.pose(frame, self._base):
            return []
        endings = (self._settings.base_frame, *_USUAL_BASES)
        return [name for name in self.tree.ancestry(frame_name(frame)) if name.endswith(endings)]

    def _pose_of(self, sensor: str, frame: str) -> Pose | None:
        known, pose = self._sensors.get(sensor, (None, None))
        if frame != known:
            self._sensors[sensor] = (frame, pose := self._look_up(frame))
            self.found.pop(sensor, None)
            if pose:
                self.found[sensor] = frame
        return pose

    def _place_fixes(self) -> None:
        frame, map_frame = frame_name(self._fix_frame), self._settings.map_frame
        self.fix_origin = None if frame == map_frame else self.tree.pose(frame, map_frame)

    def _look_up(self, frame: str) -> Pose | None:
        pose = None if frame_name(frame) == self._base else self.tree.pose(frame, self._base)
        return pose if pose and max(map(abs, pose.position)) <= _LONGEST_ARM else None

    def _place_imu(self) -> None:
        if pose := self._look_up(self._imu_frame):
            self.found["imu"] = self._imu_frame
            self._localizer.set_imu_mounting(*pose)
        elif self.found.pop("imu", None):
            orientation = rotations.from_rpy(*self._settings.imu_rpy)
            self._localizer.set_imu_mounting(self._settings.imu_position, orientation)

    def _place_tags(self) -> None:
        frames = list(self._tag_frames.values())
        for tag, frame in self._tag_frames.items():
            sensor = tag_sensor(tag)
            if frames.count(frame) == 1 and (pose := self._look_up(frame)):
                self.found[sensor] = frame
                self._localizer.set_tag_position(tag, pose.position)
            elif self.found.pop(sensor, None):
                position = self._listed.get(canonical_id(tag), self._settings.tag_position)
                self._localizer.set_tag_position(tag, position)


class RecordedMounting(Mounting):
    """Finds the base frame under any prefix such as robot1/, which a launch argument may have set.

    A running node cannot do so, because it publishes the frames that its settings name.
    """

    def _look_up(self, frame: str) -> Pose | None:
        for other in [] if self.found else self._other_bases(frame):
            base = other[: other.rfind("/") + 1] + self._settings.base_frame.rpartition("/")[2]
            if frame_name(frame) != base and self.tree.pose(frame, base):
                self._base = base
        return super()._look_up(frame)
