"""UWB and IMU localization. The names here are the public interface; all else is internal."""

from pkgutil import extend_path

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

# In a checkout, the generated `msg` module lies in the install folder of the same name.
__path__ = extend_path(__path__, __name__)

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
