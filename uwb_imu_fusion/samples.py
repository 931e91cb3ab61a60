"""Sensor samples: SI units, stamps in seconds, frames as in REP 103.

They are not frozen, because that triples the cost of making one. Treat them as read-only.
"""

from __future__ import annotations

from dataclasses import dataclass

Vector = tuple[float, float, float]
Quaternion = tuple[float, float, float, float]  # x, y, z, w

STANDARD_GRAVITY = 9.80665


@dataclass(slots=True)
class ImuSample:
    """One reading in the IMU's own frame. At rest, `accel` points up."""

    t: float
    accel: Vector
    gyro: Vector
    mag: Vector | None = None


@dataclass(slots=True)
class Range:
    """The distance to one anchor. None means "not measured"."""

    anchor: str
    range: float
    stddev: float | None = None
    bearing: float | None = None  # of the tag, counter-clockwise from the anchor's x axis
    bearing_stddev: float | None = None
    bearing_at_tag: bool = False  # instead of the anchor, from the x axis of base_link
    rx_power: float | None = None  # dBm
    first_path_power: float | None = None  # dBm


@dataclass(slots=True)
class RangeRound:
    """The ranges that one tag measured at one time."""

    t: float
    ranges: tuple[Range, ...]
    tag: str = ""


@dataclass(slots=True)
class WheelOdometry:
    """The motion of base_link in its own frame, as the wheels report it. None is "not stated"."""

    t: float
    forward_speed: float
    yaw_rate: float
    lateral_speed: float = 0.0
    speed_stddev: float | None = None
    yaw_rate_stddev: float | None = None


@dataclass(slots=True)
class PositionFix:
    """A position in the map, from a radio's solver or another system. None means "not stated".

    It is that of the antenna, unless it has a heading: a pose is that of base_link.
    """

    t: float
    position: Vector  # z may be NaN
    stddev: float | None = None  # along x and along y
    yaw: float | None = None
    yaw_stddev: float | None = None


@dataclass(slots=True)
class OdometryPose:
    """The pose by lidar or visual odometry, in that odometry's own frame. NaN if it is lost.

    It is that of base_link, unless odometry_position and odometry_rpy place a sensor.
    """

    t: float
    position: Vector
    orientation: Quaternion


@dataclass(slots=True)
class TimeDifference:
    """The distance to `anchor` less that to `reference`. None means "not measured"."""

    anchor: str
    reference: str
    difference: float
    stddev: float | None = None


@dataclass(slots=True)
class DifferenceRound:
    """The time differences of one tag at one time. Those that share an anchor share its noise."""

    t: float
    differences: tuple[TimeDifference, ...]
    tag: str = ""


@dataclass(slots=True)
class GnssFix:
    """A satellite receiver's fix on WGS 84, in degrees and metres. None means "not stated"."""

    t: float
    latitude: float
    longitude: float
    altitude: float | None = None
    stddev: float | None = None  # east and north
    vertical_stddev: float | None = None
    status: int = 0  # as in sensor_msgs/NavSatStatus, where a negative one is no fix
    antenna: Vector | None = None  # in base_link, in place of the setting gnss_position


Sample = (
    ImuSample | RangeRound | WheelOdometry | PositionFix | OdometryPose | DifferenceRound | GnssFix
)
