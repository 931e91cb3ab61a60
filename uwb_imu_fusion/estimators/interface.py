"""What the localizer gives an estimator, and what it asks of one.

Estimators see the IMU in the axes of base_link, and track the IMU's origin. The localizer moves
the result to the origin of base_link.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any, NamedTuple, TypeVar

from uwb_imu_fusion.estimate import Estimate
from uwb_imu_fusion.inertial.preintegration import Increment
from uwb_imu_fusion.ranging.multilateration import Fix
from uwb_imu_fusion.samples import ImuSample, Vector, WheelOdometry

UNKNOWN_ANGLE_VARIANCE = 3.29  # rad², of an angle spread evenly over the circle

E = TypeVar("E", bound="Estimator")
Link = tuple[str, str]  # tag, anchor


class Bearing(NamedTuple):
    angle: float  # from the map's x axis to the tag, or from base_link's to the anchor
    variance: float
    at_tag: bool


@dataclass(slots=True)
class Observation:
    """A checked and calibrated range, with all that is needed to predict it."""

    t: float
    link: Link
    anchor: Vector
    arm: Vector  # from the IMU to the antenna
    range: float
    variance: float
    bearing: Bearing | None = None


@dataclass(slots=True)
class Epoch:
    """All that happened between two updates, in the order of stamps."""

    t: float  # its end
    dt: float
    motion: Increment | None  # None without an IMU
    imu: Sequence[ImuSample] = ()  # those in `motion`, beginning with the last epoch's last
    ranges: Sequence[Observation] = ()
    wheels: Sequence[WheelOdometry] = ()
    quiet: bool = False  # the IMU shows neither turning nor a change of speed
    still: bool = False  # and the ranges or wheels agree that nothing moves
    fix: Fix | None = None  # of the IMU: several anchors agree on it after the track was lost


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


@dataclass(slots=True)
class Verdict:
    """What became of a range."""

    observation: Observation
    residual: float  # the range minus the distance that was expected
    accepted: bool


# An estimate at a time, given the motion since the last epoch and the gyroscope's reading.
Extrapolator = Callable[[float, Increment, Vector], Estimate]


class Estimator:
    """A filter at the end of an epoch.

    It never changes afterwards: `step` returns its successor, which shares what it can. Rewinding
    for late data is then a matter of keeping the old object.
    """

    verdicts: Sequence[Verdict] = ()  # on the last epoch's ranges
    wheels_slipped = False  # in the last epoch
    side_unknown = False  # the mirror image of the track fits as well
    biases: tuple[Vector, Vector] | None = None  # of accelerometer and gyroscope, to be watched
    follows_ranges = True  # False for dead reckoning, which no consensus of anchors corrects
    warnings: Mapping[str, str] = MappingProxyType({})  # in the form of `Status.warnings`

    def step(self: E, epoch: Epoch) -> E:
        """The estimator one epoch later."""
        successor = self.clone()
        successor._advance(epoch)
        return successor

    def clone(self: E) -> E:
        """A shallow copy."""
        twin: Any = object.__new__(type(self))
        twin.__dict__.update(self.__dict__)
        return twin  # type: ignore[no-any-return]

    def _advance(self, epoch: Epoch) -> None:
        """Take in an epoch by rebinding attributes, never by writing into their values."""
        raise NotImplementedError

    def estimate(self, t: float, ahead: Increment, gyro: Vector) -> Estimate:
        """The estimate at `t`, which is `ahead.dt` after the last epoch."""
        raise NotImplementedError

    def smoothed(self) -> list[tuple[float, Extrapolator]] | None:
        """Each epoch's time and estimate given all the data, if this estimator can smooth."""
        return None
