"""GNSS fixes in gnss.csv and in sensor_msgs/NavSatFix."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from uwb_imu_fusion import columns as units
from uwb_imu_fusion.columns import Column, Columns, optional
from uwb_imu_fusion.samples import GnssFix
from uwb_imu_fusion.sources.forms import Context, Forms

_UNKNOWN, _DIAGONAL_KNOWN = 0, 2  # the covariance types of NavSatFix
_DEGREES = {name: factor * 180.0 / math.pi for name, factor in units.ANGLE.items()}


def _from_rows(chunk: Columns) -> Iterator[GnssFix]:
    place = (chunk[name].tolist() for name in ("t", "latitude", "longitude"))
    stddevs = (optional(chunk, name, 0.0) for name in ("stddev", "vertical_stddev"))
    status = [max(min(int(value or 0), 127), -128) for value in optional(chunk, "status")]
    return map(GnssFix, *place, optional(chunk, "altitude"), *stddevs, status)


def _to_rows(fix: GnssFix) -> list[list[Any]]:
    return [
        [fix.latitude, fix.longitude, fix.altitude, fix.stddev, fix.vertical_stddev, fix.status]
    ]


def _from_message(message: Any, context: Context) -> GnssFix:
    is_stated = message.position_covariance_type != _UNKNOWN
    east, north, up = (float(message.position_covariance[k]) * is_stated for k in (0, 4, 8))
    stddevs = (math.sqrt(v) if 0.0 < v < math.inf else None for v in (max(east, north), up))
    altitude = message.altitude if math.isfinite(message.altitude) else None
    t, antenna = context.stamp(message), None
    if context.frames:
        antenna = context.frames.position_of("GNSS antenna", message.header.frame_id)
    level, vertical = stddevs
    place = (message.latitude, message.longitude, altitude)
    return GnssFix(t, *place, level, vertical, int(message.status.status), antenna)


def _to_message(fix: GnssFix) -> dict[str, Any]:
    level, vertical = fix.stddev or 0.0, fix.vertical_stddev or 0.0
    return {
        "status": {"status": fix.status},
        "latitude": fix.latitude,
        "longitude": fix.longitude,
        "altitude": math.nan if fix.altitude is None else fix.altitude,
        "position_covariance": np.diag([level * level, level * level, vertical * vertical]).ravel(),
        "position_covariance_type": _DIAGONAL_KNOWN if level or vertical else _UNKNOWN,
    }


FORMS = Forms(
    name="GNSS",
    noun="GNSS fixes",
    file="gnss.csv",
    columns=(
        Column("latitude", _DEGREES, ("lat",)),
        Column("longitude", _DEGREES, ("lon", "lng", "long")),
        Column("altitude", units.LENGTH, ("alt",), required=False),
        Column("stddev", units.LENGTH, ("horizontal_stddev",), required=False),
        Column("vertical_stddev", units.LENGTH, required=False),
        Column("status", required=False),
    ),
    from_rows=_from_rows,
    to_rows=_to_rows,
    # A receiver is often the truth, so none is taken unasked. Only `convert` writes this name.
    topic="uwb_imu_fusion/gnss_fixes",
    types=("sensor_msgs/msg/NavSatFix",),
    from_message=_from_message,
    to_message=_to_message,
    frame="gnss_link",
    help="sensor_msgs/NavSatFix; GNSS is used only if you name its topic",
)
