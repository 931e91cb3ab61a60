"""What the localizer asks of an estimator.

Estimators see the IMU in the axes of base_link, and track the IMU's origin. The localizer moves
the result to the origin of base_link.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping, Sequence
from types import MappingProxyType
from typing import NamedTuple, TypeVar

from uwb_imu_fusion.estimate import Estimate
from uwb_imu_fusion.inertial.preintegration import NO_MOTION, Increment
from uwb_imu_fusion.models.epoch import Epoch
from uwb_imu_fusion.models.interface import NO_ERRORS, Innovation, MotionModel
from uwb_imu_fusion.models.layout import Errors
from uwb_imu_fusion.models.memory import Calibration
from uwb_imu_fusion.models.start import Start
from uwb_imu_fusion.samples import Vector
from uwb_imu_fusion.snapshot import Snapshot

E = TypeVar("E", bound="Estimator")

# An estimate at a time, given the motion since the last epoch and the gyroscope's reading.
Extrapolator = Callable[[float, Increment, Vector], Estimate]


class BiasTest(NamedTuple):
    """Chi-square statistics of a lasting bias in one source's innovations."""

    shift: float = 0.0  # that of a horizontal shift, with two degrees of freedom
    path: float | None = None  # the largest of any single radio path, with one
    errors: float = 0.0  # the largest of its blocks of passing errors, against their prior


class Estimator(Snapshot):
    """A filter at the end of an epoch.

    It never changes afterwards: `step` returns its successor, which shares what it can. Rewinding
    for late data is then a matter of keeping the old object.
    """

    innovations: Sequence[Innovation] = ()  # of the last epoch
    work = 1  # the filters that the last step ran
    implausibility = 0.0  # above 1, it has learnt errors that no sound motion sensor has
    side_unknown = False  # the mirror image of the track fits as well
    follows_ranges = True  # False for dead reckoning, which no consensus of anchors corrects
    warnings: Mapping[str, str] = MappingProxyType({})  # in the form of `Status.warnings`

    def step(self: E, epoch: Epoch) -> E:
        """The estimator one epoch later."""
        successor = self.clone()
        successor._advance(epoch)
        return successor

    def relocated(self: E, start: Start, source: str) -> E:
        """A twin at the place that this source has found, which keeps what else it knows."""
        twin = self.clone()
        twin._relocate(start, source)
        return twin

    def _advance(self, epoch: Epoch) -> None:
        """Take in an epoch by rebinding attributes, never by writing into their values."""
        raise NotImplementedError

    def _relocate(self, start: Start, source: str) -> None:
        raise NotImplementedError

    def estimate(self, t: float, ahead: Increment, gyro: Vector) -> Estimate:
        """The estimate at `t`, which is `ahead.dt` after the last epoch."""
        raise NotImplementedError

    def coast(self, t: float, dt: float, motion: MotionModel | None) -> Estimate:
        """The estimate at `t`, which is `dt` after the last epoch, without an IMU."""
        last = self.estimate(t, NO_MOTION, (0.0, 0.0, 0.0))
        (x, y, z), (vx, vy, vz) = last.position, last.velocity
        last.position = (x + vx * dt, y + vy * dt, z + vz * dt)
        return last

    def loosened(self: E, reset: Collection[str], with_rivals: bool) -> E:
        """A twin that allows for what a fault may have done, and forgets these sources' errors.

        If `with_rivals` is set, other headings and latencies are tried too.
        """
        return self

    def alone(self: E) -> E:
        """A twin with only its best hypothesis."""
        return self

    def bias_test(self, source: str) -> BiasTest:
        return BiasTest()

    def errors(self) -> tuple[Errors, Errors]:
        """The sensors' errors as learnt, and their standard deviations."""
        return NO_ERRORS, NO_ERRORS

    def calibration(self) -> Calibration:
        """Those of the errors that the data have shown, and that outlast a reboot."""
        return {}

    def smoothed(self) -> list[tuple[float, Extrapolator]] | None:
        """Each epoch's time and estimate given all the data, if this estimator can smooth."""
        return None
