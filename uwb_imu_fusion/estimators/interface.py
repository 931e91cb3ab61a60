"""What the localizer gives an estimator, and what it asks of one.

Estimators see the IMU in the axes of base_link, and track the IMU's origin. The localizer moves
the result to the origin of base_link.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from types import MappingProxyType
from typing import TypeVar

from uwb_imu_fusion.estimate import Estimate
from uwb_imu_fusion.inertial.preintegration import Increment
from uwb_imu_fusion.models.epoch import Epoch
from uwb_imu_fusion.models.interface import Innovation
from uwb_imu_fusion.ranging.multilateration import Fix
from uwb_imu_fusion.samples import Vector
from uwb_imu_fusion.snapshot import Snapshot

E = TypeVar("E", bound="Estimator")


@dataclass(frozen=True)
class Start:
    """Where an estimator begins."""

    t: float
    fixes: Sequence[Fix]  # of the antenna. Two are mirror images, the likelier first
    arm: Vector  # from the IMU to that antenna
    accel: Vector | None  # the mean reading, None without an IMU
    yaw: float
    yaw_variance: float  # UNKNOWN_ANGLE_VARIANCE unless the user gave the heading
    for_smoothing: bool = False
    gyro_bias: Vector = (0.0, 0.0, 0.0)
    yaw_is_a_guess: bool = False  # as from a click in RViz, which may be the wrong way round


# An estimate at a time, given the motion since the last epoch and the gyroscope's reading.
Extrapolator = Callable[[float, Increment, Vector], Estimate]


class Estimator(Snapshot):
    """A filter at the end of an epoch.

    It never changes afterwards: `step` returns its successor, which shares what it can. Rewinding
    for late data is then a matter of keeping the old object.
    """

    innovations: Sequence[Innovation] = ()  # of the last epoch
    side_unknown = False  # the mirror image of the track fits as well
    biases: tuple[Vector, Vector] | None = None  # of accelerometer and gyroscope, to be watched
    follows_ranges = True  # False for dead reckoning, which no consensus of anchors corrects
    warnings: Mapping[str, str] = MappingProxyType({})  # in the form of `Status.warnings`

    def step(self: E, epoch: Epoch) -> E:
        """The estimator one epoch later."""
        successor = self.clone()
        successor._advance(epoch)
        return successor

    def _advance(self, epoch: Epoch) -> None:
        """Take in an epoch by rebinding attributes, never by writing into their values."""
        raise NotImplementedError

    def estimate(self, t: float, ahead: Increment, gyro: Vector) -> Estimate:
        """The estimate at `t`, which is `ahead.dt` after the last epoch."""
        raise NotImplementedError

    def smoothed(self) -> list[tuple[float, Extrapolator]] | None:
        """Each epoch's time and estimate given all the data, if this estimator can smooth."""
        return None
