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
        "The position of the odometry's lidar or camera in base_link.",
        "m",
        (-100, 100),
    )
    odometry_rpy: Vector = setting(
        ORIGIN, "That sensor's roll, pitch and yaw in base_link.", "rad", (-7, 7)
    )
    odometry_drift: float = setting(
        0.01,
        "The odometry's random error after one metre. Its scale and heading drift are learnt.",
        "m/√m",
        (1e-4, 1),
    )
    odometry_latency: float = setting(
        0.0, "How long before its stamp the odometry's pose was measured.", "s", (-1, 2)
    )

    tdoa_stddev: float = setting(
        0.1,
        "White noise of a time difference. If the radio reports or shows more, that is used.",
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
    map_longitude: float = setting(0.0, "The longitude of the map's origin.", "°", (-180, 360))
    map_altitude: float = setting(
        0.0,
        "The origin's altitude, as the receiver gives it. 0 means that it is learnt.",
        "m",
        (-1e4, 1e4),
    )
    map_yaw: float = setting(
        0.0, "The angle from east to the map's x axis, counter-clockwise.", "rad", (-7, 7)
    )
    map_position_stddev: float = setting(
        0.1, "The standard deviation of that origin, which the filter refines.", "m", (1e-3, 100)
    )
    map_yaw_stddev: float = setting(0.005, "The standard deviation of map_yaw.", "rad", (1e-6, 0.2))
