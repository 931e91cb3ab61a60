"""The settings of another odometry, of time differences and of GNSS. None is required."""

# ruff: noqa: RUF009  # a Vector is a tuple, so its default is as immutable as a number
from __future__ import annotations

from dataclasses import dataclass

from uwb_imu_fusion.samples import Vector
from uwb_imu_fusion.settings.definition import setting
from uwb_imu_fusion.settings.methods import MethodSettings

ORIGIN: Vector = (0.0, 0.0, 0.0)


@dataclass(frozen=True, kw_only=True)
class SourceSettings(MethodSettings):
    odometry_position: Vector = setting(
        ORIGIN,
        "The position in base_link of the lidar or camera whose pose the other odometry gives.",
        "m",
        (-100, 100),
    )
    odometry_rpy: Vector = setting(ORIGIN, "Its roll, pitch and yaw in base_link.", "rad", (-7, 7))
    odometry_drift: float = setting(
        0.01,
        "The random error of that odometry after one metre, beyond its scale and its steady "
        "turning, which are learnt.",
        "m/√m",
        (1e-4, 1),
    )
    odometry_latency: float = setting(
        0.0, "How long before its stamp that odometry's pose was true.", "s", (-1, 2)
    )

    tdoa_stddev: float = setting(
        0.1,
        "White noise of a time difference. A radio that reports or shows more is believed.",
        "m",
        (1e-3, 10),
    )
    tdoa_latency: float = setting(
        0.0, "How long before its stamp a time difference was measured.", "s", (-1, 1)
    )

    gnss_position: Vector = setting(
        ORIGIN, "The GNSS antenna's position in base_link.", "m", (-100, 100)
    )
    gnss_stddev: float = setting(
        2.5, "The error of a GNSS fix that states none, east and north.", "m", (1e-3, 100)
    )
    gnss_latency: float = setting(
        0.0, "How long before its stamp a GNSS fix was measured.", "s", (-1, 2)
    )
    map_latitude: float = setting(
        0.0,
        "The latitude of the map's origin. While it and map_longitude are 0, the map's place on "
        "Earth is learnt.",
        "°",
        (-90, 90),
    )
    map_longitude: float = setting(0.0, "Its longitude.", "°", (-180, 360))
    map_altitude: float = setting(
        0.0, "Its altitude, as the receiver gives it. 0 means that it is learnt.", "m", (-1e4, 1e4)
    )
    map_yaw: float = setting(
        0.0, "The angle from east to the map's x axis, counter-clockwise.", "rad", (-7, 7)
    )
    map_position_stddev: float = setting(
        0.1, "The standard deviation of that origin, which the filter refines.", "m", (1e-3, 100)
    )
    map_yaw_stddev: float = setting(0.005, "Likewise of map_yaw.", "rad", (1e-6, 0.2))
