"""Tracks from a bag's pose, odometry and transform topics."""

from __future__ import annotations

from array import array
from collections.abc import Iterator
from typing import Any

import numpy as np

from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.messages import pose, seconds
from uwb_imu_fusion.recordings.bags.reader import Reader
from uwb_imu_fusion.recordings.topics import listing
from uwb_imu_fusion.recordings.track import Track

_SPREAD = [0, 7, 14, 35, 1]  # in a 6 x 6 covariance: x, y, z, yaw and xy


def read_poses(reader: Reader, topic: str, frame: str = "") -> Track:
    """The poses on a topic, or with `frame` those of one child frame among its transforms."""
    values = array("d")
    for received, message in _poses(reader, topic, frame.lstrip("/")):
        stamp = seconds(message.header.stamp) if hasattr(message, "header") else 0.0
        position, orientation = pose(message)
        covariance = getattr(getattr(message, "pose", None), "covariance", None)
        spread = [0.0] * 5 if covariance is None else covariance[_SPREAD]
        values.extend([stamp or received, *position, *orientation, *spread])
    rows = np.array(values).reshape(-1, 13)
    rows = rows[np.argsort(rows[:, 0], kind="stable")]
    attitude = rows[:, 4:8] if rows[:, 4:8].any() else None  # all zeros: not measured
    if not rows[:, 8:].any():
        return Track(rows[:, 0], rows[:, 1:4], attitude)
    return Track(rows[:, 0], rows[:, 1:4], attitude, None, rows[:, 8:11], rows[:, 11], rows[:, 12])


def _poses(reader: Reader, topic: str, frame: str) -> Iterator[tuple[float, Any]]:
    frames = set()
    for _, received, message in reader.messages([topic]):
        if not frame:
            yield received, message
            continue
        for transform in message.transforms:
            frames.add(child := transform.child_frame_id.lstrip("/"))
            if child == frame:
                yield received, transform
    if frame and frame not in frames:
        raise InputError(
            f"{topic} in {reader.path} has no frame '{frame}': "
            f"choose from {listing(sorted(frames))}."
        )
