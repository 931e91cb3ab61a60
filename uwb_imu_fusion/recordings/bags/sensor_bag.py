"""A recording as a bag of the topics that the fusion node reads."""

from __future__ import annotations

import heapq
import math
import re
from collections.abc import Iterable, Iterator, Mapping
from operator import itemgetter
from pathlib import Path
from typing import Any

import numpy as np

from uwb_imu_fusion.anchors import Anchor, canonical_id
from uwb_imu_fusion.recordings import topics
from uwb_imu_fusion.recordings.bags import writer
from uwb_imu_fusion.recordings.bags.writer import header, make, vector3
from uwb_imu_fusion.recordings.conversion import messages
from uwb_imu_fusion.recordings.folder import write_site
from uwb_imu_fusion.recordings.track import Track
from uwb_imu_fusion.rotations import IDENTITY, from_rpy
from uwb_imu_fusion.samples import (
    ImuSample,
    PositionFix,
    Quaternion,
    Range,
    RangeRound,
    Sample,
    Vector,
)

_BASE, _IMU, _TAG = "base_link", "imu_link", "uwb_link"
_NO_ATTITUDE: Quaternion = (0.0, 0.0, 0.0, 0.0)
_UNKNOWN = np.zeros(9)
_ABSENT = np.array([-1.0, *[0.0] * 8])  # REP 145

_Entry = tuple[float, str, Any]


def write_bag(
    path: str | Path,
    samples: Iterable[Sample],
    anchors: Mapping[str, Anchor] | None = None,
    tags: Mapping[str, Vector] | None = None,
    truth: Track | None = None,
    storage: str = "mcap",
    imu_pose: tuple[Vector, Quaternion] | None = None,
) -> None:
    """Write a bag with anchors.csv and tags.csv in its folder.

    The IMU's pose goes on /tf_static, and so do the tags of a single file, which has no folder.
    """
    sensors = (_entry(sample, tags) for sample in samples)
    with writer.open_bag(path, storage) as (bag, folder):
        links = {_IMU: imu_pose} if imu_pose else {}
        if tags and not folder:
            links |= {_frame(tag, tags): (arm, IDENTITY) for tag, arm in tags.items()}
        for t, topic, message in heapq.merge(sensors, _truth(truth), key=itemgetter(0)):
            if links:
                static = [writer.transform(header(t, _BASE), c, *at) for c, at in links.items()]
                bag.write("tf_static", t, make("tf2_msgs/TFMessage", static), latched=True)
                links = {}
            bag.write(topic, t, message)
        if folder:
            write_site(folder, anchors, tags)


def _frame(tag: str, tags: Mapping[str, Vector] | None) -> str:
    if len(tags or {}) <= 1:
        return _TAG
    return "uwb_" + re.sub(r"\W", "_", canonical_id(tag))


def _entry(sample: Sample, tags: Mapping[str, Vector] | None) -> _Entry:
    t = sample.t
    if isinstance(sample, ImuSample):
        attitude = make("geometry_msgs/Quaternion", *IDENTITY)
        readings = (vector3(sample.gyro), _UNKNOWN, vector3(sample.accel), _UNKNOWN)
        imu = make("sensor_msgs/Imu", header(t, _IMU), attitude, _ABSENT, *readings)
        return t, topics.IMU_TOPIC, imu
    if isinstance(sample, RangeRound):
        head, ranges = header(t, _frame(sample.tag, tags)), list(map(_range, sample.ranges))
        return t, topics.RANGE_TOPIC, make("uwb_imu_fusion/RangeArray", head, sample.tag, ranges)
    if isinstance(sample, PositionFix):
        return t, topics.POSITION_TOPIC, _fix(sample)
    twist = ((sample.forward_speed, sample.lateral_speed, 0.0), (0.0, 0.0, sample.yaw_rate))
    origin = writer.pose((0.0, 0.0, 0.0), IDENTITY)
    return t, topics.WHEEL_TOPIC, writer.odometry(header(t, "odom"), _BASE, origin, twist)


def _fix(fix: PositionFix) -> Any:
    """As odometry, which alone can name the frame that was located."""
    child, attitude = _TAG, _NO_ATTITUDE
    if fix.yaw is not None:
        child, attitude = _BASE, from_rpy(0.0, 0.0, fix.yaw if math.isfinite(fix.yaw) else math.nan)
    level, yaw = fix.stddev or 0.0, fix.yaw_stddev or 0.0
    spread = (np.diag([level * level, level * level, 0.0, 0.0, 0.0, yaw * yaw]), np.zeros(36))
    place, at_rest = writer.pose(fix.position, attitude), ((0.0, 0.0, 0.0), (0.0, 0.0, 0.0))
    return writer.odometry(header(fix.t, "map"), child, place, at_rest, spread)


def _range(measured: Range) -> Any:
    at = messages.BEARING_AT_TAG if measured.bearing_at_tag else messages.BEARING_AT_ANCHOR
    return make(
        "uwb_imu_fusion/Range",
        anchor_id=measured.anchor,
        range=measured.range,
        range_stddev=measured.stddev or 0.0,
        bearing_type=messages.BEARING_NONE if measured.bearing is None else at,
        bearing=measured.bearing or 0.0,
        bearing_stddev=measured.bearing_stddev or 0.0,
        elevation=0.0,
        elevation_stddev=0.0,
        rx_power=measured.rx_power or 0.0,
        first_path_power=measured.first_path_power or 0.0,
    )


def _truth(truth: Track | None) -> Iterator[_Entry]:
    if truth is not None:
        for i, t in enumerate(truth.t.tolist()):
            attitude = _NO_ATTITUDE if truth.orientation is None else truth.orientation[i].tolist()
            pose = writer.pose(truth.position[i].tolist(), attitude)
            yield t, topics.TRUTH_TOPIC, make("geometry_msgs/PoseStamped", header(t, "map"), pose)
