"""What the localizer gives an estimator, and what it asks of one.

Estimators see the IMU in the axes of base_link, and track the IMU's origin. The localizer moves
the result to the origin of base_link.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from types import MappingProxyType
from typing import NamedTuple, TypeVar

from uwb_imu_fusion.estimate import Estimate
from uwb_imu_fusion.inertial.preintegration import NO_MOTION, Increment
from uwb_imu_fusion.models.epoch import Epoch, Link, Travel
from uwb_imu_fusion.models.interface import Innovation
from uwb_imu_fusion.models.range_errors import Calibration
from uwb_imu_fusion.ranging.multilateration import Fix
from uwb_imu_fusion.samples import Vector
from uwb_imu_fusion.snapshot import Snapshot

E = TypeVar("E", bound="Estimator")


@dataclass(frozen=True, eq=False)
class Guess:
    """What a first fix assumes of the radio. A fix and its mirror image share one."""

    cost: float = 0.0  # log-odds against it
    # The variances of heavy-tailed state blocks, by name. The others begin at their widest.
    priors: Mapping[str, float] = field(default_factory=dict)
    blocked: Mapping[Link, float] = field(default_factory=dict)  # by how much these read long


NO_GUESS = Guess()


@dataclass(frozen=True)
class Start:
    """Where an estimator begins."""

    t: float
    fixes: Sequence[Fix]  # of the antenna, the likeliest first
    arm: Vector  # from the IMU to that antenna
    accel: Vector | None  # the mean reading, None without an IMU
    yaw: float
    yaw_variance: float  # UNKNOWN_ANGLE_VARIANCE unless the user gave the heading
    for_smoothing: bool = False
    gyro_bias: Vector = (0.0, 0.0, 0.0)
    yaw_is_a_guess: bool = False  # as from a click in RViz, which may be the wrong way round
    on_wheels: bool = False
    guesses: Sequence[Guess] = ()  # what each fix assumes, unless it is the default


class Biases(NamedTuple):
    """Chi-square statistics of a lasting bias in the ranges' innovations, and the IMU's own."""

    motion: float = 0.0  # that of a horizontal shift, with two degrees of freedom
    link: float = 0.0  # the largest of any single radio path, with one
    imu: float = 0.0  # the IMU's larger bias, in standard deviations of its prior


# An estimate at a time, given the motion since the last epoch and the gyroscope's reading.
Extrapolator = Callable[[float, Increment, Vector], Estimate]


class Estimator(Snapshot):
    """A filter at the end of an epoch.

    It never changes afterwards: `step` returns its successor, which shares what it can. Rewinding
    for late data is then a matter of keeping the old object.
    """

    innovations: Sequence[Innovation] = ()  # of the last epoch
    side_unknown = False  # the mirror image of the track fits as well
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

    def coast(self, t: float, dt: float, travel: Travel | None) -> Estimate:
        """The estimate at `t`, which is `dt` after the last epoch, without an IMU."""
        last = self.estimate(t, NO_MOTION, (0.0, 0.0, 0.0))
        (x, y, z), (vx, vy, vz) = last.position, last.velocity
        last.position = (x + vx * dt, y + vy * dt, z + vz * dt)
        return last

    def forgetting(self: E, sources: Collection[str], widening: float) -> E:
        """A twin whose tests begin afresh, and which has learnt nothing of these sensors.

        The priors of the IMU's biases are `widening` times those of the settings.
        """
        return self

    def bias_tests(self) -> Biases:
        return Biases()

    def calibration(self) -> Calibration:
        return Calibration()

    def learnt(self) -> dict[str, float]:
        """In the form of `Status.learnt`."""
        return {}

    def smoothed(self) -> list[tuple[float, Extrapolator]] | None:
        """Each epoch's time and estimate given all the data, if this estimator can smooth."""
        return None
