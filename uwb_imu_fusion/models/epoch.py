"""Checked readings, and the epochs into which they are sorted."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

from uwb_imu_fusion.inertial.preintegration import Increment
from uwb_imu_fusion.models.interface import Measurement
from uwb_imu_fusion.ranging.multilateration import Fix
from uwb_imu_fusion.samples import ImuSample, Vector

RANGE, WHEELS = "range", "wheels"  # sources

Link = tuple[str, str]  # tag, anchor


class Bearing(NamedTuple):
    angle: float  # from the map's x axis to the tag, or from base_link's to the anchor
    variance: float
    at_tag: bool


@dataclass(slots=True)
class Observation:
    """A calibrated range, with all that is needed to predict it."""

    source: ClassVar[str] = RANGE

    t: float
    link: Link
    anchor: Vector
    arm: Vector  # from the IMU to the antenna
    range: float
    variance: float
    bearing: Bearing | None = None

    @property
    def channel(self) -> Link:
        return self.link


@dataclass(slots=True)
class WheelReading:
    source: ClassVar[str] = WHEELS
    channel: ClassVar[tuple[str, ...]] = (WHEELS,)

    t: float
    forward_speed: float
    lateral_speed: float
    yaw_rate: float


# Two with the same stamp and channel are duplicates.
Reading = Observation | WheelReading | Measurement


@dataclass(slots=True)
class Epoch:
    """All that happened between two updates, in the order of stamps."""

    t: float  # its end
    dt: float
    motion: Increment | None  # None without an IMU
    imu: Sequence[ImuSample] = ()  # those in `motion`, beginning with the last epoch's last
    ranges: Sequence[Observation] = ()
    wheels: Sequence[WheelReading] = ()
    measurements: Sequence[Measurement] = ()  # of every other source
    quiet: bool = False  # the IMU shows neither turning nor a change of speed
    still: bool = False  # and the ranges or wheels agree that nothing moves
    relocation: Fix | None = (
        None  # of the IMU: several anchors agree on it after the track was lost
    )
