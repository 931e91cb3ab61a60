"""The fixed transforms of /tf_static."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from uwb_imu_fusion import messages
from uwb_imu_fusion.pose import Pose, checked_pose


def frame_name(frame_id: str) -> str:
    """tf2 ignores the leading slash of ROS 1."""
    return frame_id.removeprefix("/")


class StaticTree:
    def __init__(self) -> None:
        self._links: dict[str, tuple[str, Pose]] = {}

    def add(self, transform: Any) -> None:
        """Take in a geometry_msgs/TransformStamped. Like tf2, this drops one that is invalid."""
        parent, child = frame_name(transform.header.frame_id), frame_name(transform.child_frame_id)
        pose = checked_pose(*messages.pose(transform))
        if pose and parent and child and child not in dict(self._upwards(parent)):
            self._links[child] = (parent, pose)

    def parent(self, frame: str) -> str | None:
        return self._links[frame][0] if frame in self._links else None

    def ancestry(self, frame: str) -> list[str]:
        """The frame, its parent, and so on up."""
        return [name for name, _ in self._upwards(frame)]

    def pose(self, frame: str, reference: str) -> Pose | None:
        """Where `frame` is in `reference`, or None if nothing fixed joins the two."""
        above_reference = dict(self._upwards(reference))
        for name, pose in self._upwards(frame_name(frame)):
            if name in above_reference:
                return above_reference[name].inverse() @ pose
        return None

    def _upwards(self, frame: str) -> Iterator[tuple[str, Pose]]:
        """Each frame of the ancestry, and where `frame` is in it."""
        pose = Pose()
        yield frame, pose
        while frame in self._links:
            frame, link = self._links[frame]
            pose = link @ pose
            yield frame, pose
