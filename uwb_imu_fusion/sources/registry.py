"""The list of sources. A new one needs a line here."""

from __future__ import annotations

from uwb_imu_fusion.sources.gnss.source import Gnss
from uwb_imu_fusion.sources.imu.source import Imu
from uwb_imu_fusion.sources.interface import Source
from uwb_imu_fusion.sources.odometry.source import Odometry
from uwb_imu_fusion.sources.positions.source import Positions
from uwb_imu_fusion.sources.ranges.bearings import Bearings
from uwb_imu_fusion.sources.ranges.beside_odometry import RangesBesideOdometry
from uwb_imu_fusion.sources.tdoa.source import TimeDifferences
from uwb_imu_fusion.sources.wheels.source import Wheels

# Among those that drive the prediction, and among those that locate, the more trusted comes first.
SOURCES: list[type[Source]] = [
    Imu,
    Wheels,
    Odometry,
    RangesBesideOdometry,
    Bearings,
    TimeDifferences,
    Positions,
    Gnss,
]
