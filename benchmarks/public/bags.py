"""Messages out of a ROS 1 bag. Our own reader is what is being measured, so it is not used."""

from __future__ import annotations

from collections.abc import Sequence
from operator import attrgetter
from pathlib import Path
from typing import Any

import numpy as np
from rosbags.highlevel import AnyReader

from uwb_imu_fusion.rotations import Array

from .conversion import IMU, Table, table


def read_topic(bag: Path, topic: str) -> tuple[list[Any], list[int]]:
    """The messages, and when each was received, in nanoseconds."""
    with AnyReader([bag]) as reader:
        rows = list(reader.messages([one for one in reader.connections if one.topic == topic]))
        messages = [reader.deserialize(raw, connection.msgtype) for connection, _, raw in rows]
    return messages, [received for _, received, _ in rows]


def stamps(messages: Sequence[Any]) -> list[int]:
    """From the headers, in nanoseconds."""
    return [one.header.stamp.sec * 10**9 + one.header.stamp.nanosec for one in messages]


def seconds(nanoseconds: Sequence[int], since: int) -> Array:
    return np.asarray((np.array(nanoseconds) - since) * 1e-9)


def vectors(messages: Sequence[Any], field: str, axes: str = "xyz") -> Array:
    return np.array([*map(attrgetter(*(f"{field}.{axis}" for axis in axes)), messages)])


def imu_table(bag: Path, topic: str) -> tuple[Table, int]:
    """The samples, and the first one's stamp, at which the recording's time starts."""
    messages, _ = read_topic(bag, topic)
    t = stamps(messages)
    readings = vectors(messages, "linear_acceleration"), vectors(messages, "angular_velocity")
    return table(IMU, seconds(t, t[0]), *readings), t[0]
