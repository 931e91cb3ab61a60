"""The IMU in imu.csv and in sensor_msgs/Imu."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from itertools import repeat
from typing import Any

import numpy as np

from uwb_imu_fusion import columns as units
from uwb_imu_fusion import rotations
from uwb_imu_fusion.columns import Columns, axes, vectors
from uwb_imu_fusion.messages import seconds
from uwb_imu_fusion.samples import ImuSample
from uwb_imu_fusion.sources.forms import IMU, Context, Forms

_ABSENT = np.array([-1.0, *[0.0] * 8])  # REP 145


def _from_rows(chunk: Columns) -> Iterator[ImuSample]:
    fields: Iterable[Any] = repeat(None)
    if {"mx", "my", "mz"} <= chunk.keys():
        fields = (None if math.isnan(sum(m)) else m for m in vectors(chunk, "m"))
    t = chunk["t"].tolist()
    return map(ImuSample, t, vectors(chunk, "a"), vectors(chunk, "g"), fields)


def _from_message(message: Any, context: Context) -> ImuSample:
    if context.frames:
        context.frames.note_imu(message.header.frame_id)
    a, w = message.linear_acceleration, message.angular_velocity
    return ImuSample(seconds(message.header.stamp), (a.x, a.y, a.z), (w.x, w.y, w.z))


FORMS = Forms(
    name="IMU",
    noun="IMU samples",
    file="imu.csv",
    columns=(
        *axes("a", units.ACCELERATION, "acc", "accel", "accelerometer", "linear_acceleration"),
        *axes("g", units.ANGULAR_RATE, "gyr", "gyro", "gyroscope", "angular_velocity", "w"),
        *axes("m", units.MAGNETIC_FIELD, "mag", "magnetometer", "magnetic_field", required=False),
    ),
    from_rows=_from_rows,
    to_rows=lambda sample: [[*sample.accel, *sample.gyro, *(sample.mag or [None] * 3)]],
    topic="imu/data_raw",
    types=("sensor_msgs/msg/Imu",),
    from_message=_from_message,
    to_message=lambda sample: {
        "orientation": rotations.IDENTITY,
        "orientation_covariance": _ABSENT,
        "angular_velocity": sample.gyro,
        "linear_acceleration": sample.accel,
    },
    frame=IMU,
    guesses=("/imu/data_raw$", ".*"),
)
