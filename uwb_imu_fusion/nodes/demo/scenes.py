"""What the demo simulates: a wheeled robot as its URDF describes it, or a drone."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from xml.etree import ElementTree

from uwb_imu_fusion.samples import Sample, Vector
from uwb_imu_fusion.simulation import layouts
from uwb_imu_fusion.simulation.radio import RangeModel
from uwb_imu_fusion.simulation.scenario import Scenario, Simulation, simulate
from uwb_imu_fusion.simulation.sensors import ImuModel, WheelModel
from uwb_imu_fusion.simulation.trajectories import DifferentialDrive, FigureOfEight

ANCHORS = {str(slot): anchor for slot, anchor in enumerate(layouts.room().values())}
URDF = Path(__file__).with_name("robot.urdf").read_text(encoding="utf-8")
_RADIO = RangeModel(rate=20.0).realistic()  # with offsets, blocked paths and outliers
_LAPS = 4


def _joints() -> Iterator[tuple[str, tuple[Vector, Vector]]]:
    for joint in ElementTree.fromstring(URDF).iter("joint"):
        parts = {part.tag: part.attrib for part in joint}
        x, y, z, roll, pitch, yaw = map(float, "{xyz} {rpy}".format(**parts["origin"]).split())
        yield parts["child"]["link"], ((x, y, z), (roll, pitch, yaw))


SENSORS = dict(_joints())  # each frame's position and rpy in base_link


@dataclass(frozen=True)
class Scene:
    name: str
    title: str
    scenario: Scenario
    lap: float  # s
    parameters: dict[str, object]  # of the fusion node

    def simulate(self, duration: float, start_time: float = 1000.0) -> Simulation:
        return simulate(replace(self.scenario, duration=duration, start_time=start_time), seed=1)

    def endless(self) -> Iterator[Sample]:
        """The start, and then the same few laps again and again."""
        end = (_LAPS + 1) * self.lap
        samples = self.simulate(end, start_time=0.0).samples
        yield from (sample for sample in samples if sample.t < self.lap)
        laps = [sample for sample in samples if self.lap <= sample.t < end]
        for shift in itertools.count(0.0, _LAPS * self.lap):
            yield from (replace(sample, t=sample.t + shift) for sample in laps)


DRIVE = Scene(
    "drive",
    "A simulated wheeled robot",
    Scenario(
        trajectory=DifferentialDrive(
            centre=(5.0, 4.0, 0.0), speed=1.0, heading=0.4, straights=(3.5, 1.5), turn_length=1.5
        ),
        anchors=ANCHORS,
        tags={"": SENSORS["uwb_link"][0]},
        imu=ImuModel(position=SENSORS["imu_link"][0], rpy=SENSORS["imu_link"][1]),
        ranges=_RADIO,
        wheels=WheelModel(rate=25.0, speed_scale=1.02, yaw_rate_scale=0.97),
    ),
    lap=16.0,
    parameters={"planar": True, "wheel_topic": "odom", "transform_tolerance": 1.0},
)
FLIGHT = Scene(
    "flight",
    "A simulated drone",
    Scenario(trajectory=FigureOfEight(period=15.0, heading=1.0), anchors=ANCHORS, ranges=_RADIO),
    lap=15.0,
    parameters={},
)
