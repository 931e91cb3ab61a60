"""The one transform that joins the robot's tree to the map, with never two parents to a frame."""

from __future__ import annotations

import math

from uwb_imu_fusion.frames.correction import Correction
from uwb_imu_fusion.frames.exact_correction import ExactCorrection
from uwb_imu_fusion.frames.pose import PoseHistory
from uwb_imu_fusion.frames.tree import StaticTree
from uwb_imu_fusion.pose import Pose
from uwb_imu_fusion.settings.fusion_node import FusionNodeSettings

_TF_MEMORY = 10.0  # s for which tf2 keeps a transform
_ODOMETRY_TIMEOUT = 2.0  # s


class MapLink:
    """Chooses the map's child from what others publish, and gives its pose for each estimate."""

    def __init__(self, settings: FusionNodeSettings, tree: StaticTree) -> None:
        self._tree = tree
        self._mode = settings.tf_mode
        self._map = settings.map_frame
        self._odom, self._base = settings.prefixed_odom_frame, settings.prefixed_base_frame
        self._tolerance = settings.transform_tolerance
        self._may_relay = settings.publish_odom_tf
        self._has_wheels = bool(settings.wheel_topic)
        self._has_odometry = self._has_wheels or bool(settings.odometry_topic and self._may_relay)
        self._may_jump = bool(settings.odometry_topic) and not self._has_wheels
        self._odometry_on_tf = False
        self._first_wheels, self._wheels_alone = math.inf, False
        self._parents: dict[str, tuple[str, float]] = {}  # from /tf, and when heard
        self._running_time = 0.0  # of the estimates, which neither pauses nor jumps upset
        self._estimates, self._odometry = PoseHistory(), PoseHistory()
        self._correction = Correction(level=settings.planar)
        self._exact = ExactCorrection(self._estimates, self._odometry)
        self._matched_stamp, self._matched_at = math.nan, 0.0
        self.note_tree()

    def note_tree(self) -> None:
        """Call this when the static tree has changed."""
        ancestry = self._tree.ancestry(self._base)
        # Usually base_link or base_footprint: the frame that carries the whole robot.
        self.root = self._odom if self._odom in ancestry else ancestry[-1]
        self._root_to_base = self._tree.pose(self._base, self.root) or Pose()
        self._base_to_root = None if self.root == self._base else self._root_to_base.inverse()
        self._fixed_to_map = self._tree.pose(self._base, self._map) is not None

    def note_transform(self, t: float, parent: str, child: str, pose: Pose) -> None:
        """Take in what another node has published on /tf."""
        if child in (self.root, self._odom):
            self._parents[child] = (parent, self._running_time)
        if (parent, child) == (self._odom, self.root):
            self._has_odometry = self._odometry_on_tf = True
            self._odometry.add(t, pose @ self._root_to_base)

    def note_wheels(self, t: float, odom_to_base: Pose) -> Pose | None:
        """The pose in the wheels' message. /tf goes first: a local filter may be its source.

        Returns the pose of `root` in odom, if it falls to us to publish that.
        """
        if self._odometry_on_tf:
            return None
        self._odometry.add(t, odom_to_base)
        self._first_wheels = min(self._first_wheels, t)
        self._wheels_alone |= t - self._first_wheels > _ODOMETRY_TIMEOUT
        if not (self._may_relay and self._tree_is_split()):
            return None
        return odom_to_base @ self._base_to_root if self._base_to_root else odom_to_base

    def note_odometry(self, t: float, odom_to_base: Pose, frame: str) -> Pose | None:
        """The same for the other odometry, whose message is in `frame`. The wheels go first."""
        if not self._has_wheels:
            return self.note_wheels(t, odom_to_base)
        self._may_jump = self._odometry_on_tf and frame == self._odom
        return None

    @property
    def child(self) -> str:
        if self._mode == "map_to_odom" or (self._mode == "auto" and self._has_odometry):
            return self._odom
        return self.root

    def updates(self, t: float, map_to_base: Pose) -> list[tuple[float, Pose]]:
        """As `update`, but on an odometry that may jump there can be several, all dated back."""
        if not self._may_jump or (child := self.child) == self.root:
            return [update] if (update := self.update(t, map_to_base)) else []
        self._note_estimate(t, map_to_base)
        if news := self._exact.news():
            self._matched_at = self._running_time
        if self._is_taken(child) or self._tree.parent(child):
            return []
        return [(stamp - t, correction) for stamp, correction in news]

    def update(self, t: float, map_to_base: Pose) -> tuple[float, Pose] | None:
        """The pose of `child` in the map and how far ahead to date it, or None to keep silent."""
        self._note_estimate(t, map_to_base)
        child = self.child
        if self._is_taken(child):
            return None
        if child == self.root:
            pose = map_to_base @ self._base_to_root if self._base_to_root else map_to_base
            return (self._tolerance if child == self._odom else 0.0), pose
        self._match(min(t, self._odometry.newest))
        correction = self._correction.at(t)
        if correction is None or self._tree.parent(child):
            return None
        return self._tolerance, correction

    def warnings(self) -> dict[str, str]:
        child, parent = self.child, self._parent_of(self.child)
        if self._fixed_to_map or self._tree.parent(child) == self._map:
            return {
                "tf_conflict": f"/tf_static already fixes {child} to {self._map}, so no transform "
                "is published: remove that static transform."
            }
        if parent == self._map:
            return {
                "tf_conflict": f"Another node also publishes {parent} to {child}: turn that off, "
                "or set tf_mode to none."
            }
        if parent is not None:
            cure = (
                "turn that transform off, or set tf_mode to none"
                if child == self._odom
                else f"set odom_frame to {parent} and tf_mode to auto"
            )
            return {
                "tf_conflict": f"{child} already has the parent {parent}, so no transform is "
                f"published: {cure}."
            }
        if child != self.root and self._parent_of(self.root) not in (None, self._odom):
            parent = self._parent_of(self.root)
            return {
                "tf_conflict": f"{self.root} has the parent {parent}, not {self._odom}: "
                "set odom_frame to the frame of the robot's odometry."
            }
        if self._tree_is_split() and not self._may_relay:
            return {
                "no_odom_tf": f"Nothing publishes {self._odom} to {self.root} on /tf, so TF does "
                f"not connect {self._map} to the robot: enable that transform in the node that "
                "publishes the odometry, or set publish_odom_tf."
            }
        if child != self.root and self._running_time - self._matched_at > _ODOMETRY_TIMEOUT:
            return {
                "no_odometry": f"No odometry from {self._odom} to {self.root} matches the other "
                f"sensors' stamps, so {self._map} to {self._odom} is not updated: check its source "
                "and its clock, or set tf_mode to map_to_base."
            }
        return {}

    def _note_estimate(self, t: float, map_to_base: Pose) -> None:
        if t < self._estimates.newest:
            self._correction.forget()
        elif self._estimates.newest > -math.inf:
            self._running_time += min(t - self._estimates.newest, 1.0)
        self._estimates.add(t, map_to_base)

    def _is_taken(self, child: str) -> bool:
        return self._fixed_to_map or self._parent_of(child) not in (None, self._map)

    def _tree_is_split(self) -> bool:
        """The wheels have long been heard, but nobody has ever given the robot a parent."""
        return self._wheels_alone and self.child != self.root and self.root not in self._parents

    def _parent_of(self, frame: str) -> str | None:
        parent, heard = self._parents.get(frame, ("", -math.inf))
        return parent if self._running_time - heard < _TF_MEMORY else self._tree.parent(frame)

    def _match(self, t: float) -> None:
        """Compare both poses at one instant, or the robot's motion between them would leak in."""
        if t != self._matched_stamp:
            map_to_base, odom_to_base = self._estimates.at(t), self._odometry.at(t)
            if map_to_base and odom_to_base:
                self._correction.aim(map_to_base, odom_to_base)
                self._matched_stamp, self._matched_at = t, self._running_time
