"""Checked readings, and the epochs into which they are sorted."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

from uwb_imu_fusion.inertial.preintegration import Increment
from uwb_imu_fusion.models.interface import Measurement
from uwb_imu_fusion.ranging.multilateration import Fix
from uwb_imu_fusion.samples import ImuSample, Vector

IMU, POSITIONS, RANGE, WHEELS = "imu", "position", "range", "wheels"  # sources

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
    count: int = 1  # the ranges that it stands for

    @property
    def channel(self) -> Link:
        return self.link


@dataclass(slots=True)
class WheelReading:
    source: ClassVar[str] = WHEELS
    channel: ClassVar[tuple[str, ...]] = (WHEELS,)

    t: float
    velocity: complex  # forward, and to the left
    yaw_rate: float

    @property
    def moves(self) -> bool:
        return abs(self.velocity) + abs(self.yaw_rate) > 1e-3


class Travel(NamedTuple):
    """Wheel readings summed into one step, in the axes of base_link at its start."""

    dt: float
    shift: complex
    turn: float
    moving: float  # s in which the wheels turned
    newest: WheelReading


@dataclass(slots=True)
class PositionReading:
    source: ClassVar[str] = POSITIONS
    channel: ClassVar[tuple[str, ...]] = (POSITIONS,)

    t: float
    position: Vector
    arm: Vector  # from the IMU to the point that was located
    variance: float
    yaw: float | None
    yaw_variance: float


# Two with the same stamp and channel are duplicates.
Reading = Observation | WheelReading | PositionReading | Measurement


@dataclass(slots=True)
class Epoch:
    """All that happened between two updates, in the order of stamps."""

    t: float  # its end
    dt: float
    motion: Increment | None  # None without an IMU
    imu: Sequence[ImuSample] = ()  # those in `motion`, beginning with the last epoch's last
    ranges: Sequence[Observation] = ()
    wheels: Sequence[WheelReading] = ()
    positions: Sequence[PositionReading] = ()
    measurements: Sequence[Measurement] = ()  # of every other source
    travel: Travel | None = None  # None while the wheels are silent
    learnt_variance: float = 0.0  # the part of each range's that the settings do not state
    silence: float = 0.0  # s that the stamps skipped before it, in which the robot may have moved
    quiet: bool = False  # the IMU shows neither turning nor a change of speed
    still: bool = False  # and the ranges or wheels agree that nothing moves
    relocation: Fix | None = (
        None  # of the IMU: several anchors agree on it after the track was lost
    )
