"""The public names, which the package imports when one of them is first used."""

from uwb_imu_fusion.anchors import Anchor
from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.estimate import Estimate
from uwb_imu_fusion.localizer.localizer import Localizer
from uwb_imu_fusion.samples import (
    DifferenceRound,
    GnssFix,
    ImuSample,
    OdometryPose,
    PositionFix,
    Range,
    RangeRound,
    TimeDifference,
    WheelOdometry,
)
from uwb_imu_fusion.settings.fusion import Settings
from uwb_imu_fusion.status import AnchorStatus, State, Status

__all__ = [
    "Anchor",
    "AnchorStatus",
    "DifferenceRound",
    "Estimate",
    "GnssFix",
    "ImuSample",
    "InputError",
    "Localizer",
    "OdometryPose",
    "PositionFix",
    "Range",
    "RangeRound",
    "Settings",
    "State",
    "Status",
    "TimeDifference",
    "WheelOdometry",
]
