"""An epoch, which is all that a filter takes in at one update, and each source's part of it."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

from uwb_imu_fusion.inertial.preintegration import Increment
from uwb_imu_fusion.models.interface import Measurement, MotionModel, Prediction, Transition
from uwb_imu_fusion.models.latency import Latency
from uwb_imu_fusion.models.layout import StateBlock
from uwb_imu_fusion.samples import ImuSample, Vector
from uwb_imu_fusion.snapshot import Snapshot

BEARING, IMU, RANGE = "bearing", "imu", "range"  # the sources that the papers' methods know

Link = tuple[str, str]  # tag, anchor


class Input(Snapshot):
    """What one source gives a filter in one epoch."""

    name: ClassVar[str]  # in innovations, counters and the codes of warnings
    locates: ClassVar[bool] = False  # it can say where the robot is, with no other sensor
    on_floor: ClassVar[bool] = False  # a robot that has it keeps to the ground
    paths: ClassVar[
        Sequence[str]
    ] = ()  # the blocks with an error for each channel, and each anchor

    readings: Sequence[Any] = ()  # in the order of their stamps
    blocks: Sequence[StateBlock] = ()  # its error states. A new object means that they changed
    doubted_blocks: Sequence[StateBlock] = ()  # the same and more, once those explain too little
    latency: Latency | None = None
    evolves = False  # its error states change in ways that their blocks cannot state
    shows_heading = False  # even at rest
    distance = 0.0  # m that it says the robot has driven

    def ends(self) -> Sequence[Observation]:
        """The anchors that its readings measure to, with the antenna at the other end."""
        return ()

    def motion(self, adaptive: bool) -> MotionModel | None:
        """Of the sources that offer one, the first drives the prediction."""
        return None

    def evolve(self, now: Prediction, step: Transition) -> None:
        """With `evolves`, it may change how its own error states go on, in place."""

    def unobservable(self, now: Prediction) -> Collection[str]:
        """The names of its blocks that the geometry cannot show at present. They are not learnt."""
        return ()

    def measurements(self, now: Prediction) -> Iterable[Measurement]:
        """Each is fused before the next is asked for."""
        return ()


class Inertia(NamedTuple):
    """The IMU's reading in an epoch."""

    t: float
    increment: Increment
    samples: Sequence[ImuSample]  # beginning with the last epoch's last


class Bearing(NamedTuple):
    angle: float  # from the map's x axis to the tag, or from base_link's to the anchor
    variance: float
    at_tag: bool


@dataclass(slots=True)
class Observation:
    """A calibrated range, with all that is needed to predict it."""

    t: float
    link: Link
    anchor: Vector
    arm: Vector  # from the IMU to the antenna
    range: float
    variance: float
    bearing: Bearing | None = None
    count: int = 1  # the ranges that it stands for
    learnt: float = 0.0  # the part of the variance that the settings do not state
    returned: bool = False  # its anchor had been silent while others were heard


Observation.channel = vars(Observation)["link"]  # type: ignore[attr-defined]  # a quick alias


@dataclass(slots=True)
class Epoch:
    """All that happened between two updates."""

    t: float  # its end
    dt: float
    inputs: Mapping[str, Input]  # of every source that has been heard, the most trusted first
    silence: float = 0.0  # s that the stamps skipped before it, in which the robot may have moved
    quiet: bool = False  # a sensor feels neither turning nor a change of speed
    still: bool = False  # and another agrees that nothing moves
    parked: bool = False  # or has done so lately, which is enough to hold the heading

    def readings(self, source: str) -> Sequence[Any]:
        return heard.readings if (heard := self.inputs.get(source)) else ()

    @property
    def distance(self) -> float:
        """How far the robot has driven, if a source says so."""
        return max([source.distance for source in self.inputs.values()], default=0.0)

    # Typed views, for methods that are written for these sensors

    @property
    def ranges(self) -> Sequence[Observation]:
        return self.readings(RANGE)

    @property
    def motion(self) -> Increment | None:
        return felt[0].increment if (felt := self.readings(IMU)) else None

    @property
    def imu(self) -> Sequence[ImuSample]:
        return felt[0].samples if (felt := self.readings(IMU)) else ()
