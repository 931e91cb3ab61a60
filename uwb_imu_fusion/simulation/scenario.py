"""A whole simulated run: `simulate(Scenario(), seed=1)`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from operator import attrgetter

import numpy as np

from uwb_imu_fusion.anchors import Anchor
from uwb_imu_fusion.estimate import Estimate
from uwb_imu_fusion.rotations import Array
from uwb_imu_fusion.samples import ImuSample, Sample, Vector
from uwb_imu_fusion.simulation import layouts
from uwb_imu_fusion.simulation.gnss import GnssModel
from uwb_imu_fusion.simulation.motion import Motion
from uwb_imu_fusion.simulation.noise import Noise, ticks
from uwb_imu_fusion.simulation.odometry import OdometryModel
from uwb_imu_fusion.simulation.radio import RangeModel
from uwb_imu_fusion.simulation.sensors import ZERO, ImuModel, WheelModel
from uwb_imu_fusion.simulation.trajectories import FigureOfEight, Trajectory

# Real sensors are not in step, so by default no round or wheel sample shares an IMU stamp.
_RANGE_PHASE, _OTHER_PHASES = 0.137, {"wheels": 0.31, "odometry": 0.53, "gnss": 0.77}


@dataclass(frozen=True, kw_only=True)
class Scenario:
    """What to simulate. A sensor that is None is absent."""

    duration: float = 30.0
    trajectory: Trajectory = field(default_factory=FigureOfEight)
    anchors: Mapping[str, Anchor] = field(default_factory=layouts.room)
    tags: Mapping[str, Vector] = field(default_factory=dict)  # none: one unnamed, at base_link
    imu: ImuModel | None = field(default_factory=ImuModel)
    ranges: RangeModel | None = field(default_factory=RangeModel)
    wheels: WheelModel | None = None
    odometry: OdometryModel | None = None
    gnss: GnssModel | None = None
    start_time: float = 1000.0  # the first stamp; a ROS stamp of zero means "not set"


@dataclass(frozen=True)
class Truth:
    """base_link in the map, one row per IMU sample. Biases are in the IMU's frame."""

    t: Array
    position: Array
    orientation: Array  # x, y, z, w
    velocity: Array  # in the map
    angular_velocity: Array  # in base_link
    accel_bias: Array
    gyro_bias: Array
    range_offsets: dict[str, float]


@dataclass(frozen=True)
class Simulation:
    scenario: Scenario
    samples: list[Sample]  # in the order of their stamps
    anchors: dict[str, Anchor]
    tags: dict[str, Vector]
    truth: Truth

    def motion_at(self, stamps: Sequence[float] | Array) -> Motion:
        """The exact truth at any stamps."""
        return self.scenario.trajectory.at(np.asarray(stamps, float) - self.scenario.start_time)

    def position_errors(self, estimates: Sequence[Estimate]) -> Array:
        """Estimate minus truth, one row of x, y, z each."""
        truth = self.motion_at([estimate.t for estimate in estimates]).position
        return np.asarray(np.array([estimate.position for estimate in estimates]) - truth)


def simulate(scenario: Scenario, seed: int = 0) -> Simulation:
    """The same scenario and seed give the same samples, and a longer run only adds to them."""
    noise, path, start = Noise((seed,)), scenario.trajectory, scenario.start_time
    samples: list[Sample] = []

    imu = scenario.imu or ImuModel().noiseless()  # an absent IMU still paces the truth
    t = ticks(scenario.duration, imu.rate)
    motion = path.at(t)
    readings = imu.measure(motion, noise["imu"])
    if scenario.imu:
        rows = np.column_stack([t + start, readings.accel, readings.gyro]).tolist()
        samples += [ImuSample(s, (ax, ay, az), (gx, gy, gz)) for s, ax, ay, az, gx, gy, gz in rows]

    offsets = {}
    if radio := scenario.ranges:
        tags = scenario.tags or {"": ZERO}
        times = ticks(scenario.duration, radio.rate * len(tags), _RANGE_PHASE)
        samples += radio.measure(times, path.at(times), scenario.anchors, tags, noise["uwb"], start)
        offsets = radio.offsets(scenario.anchors, noise["uwb"])

    for name, phase in _OTHER_PHASES.items():
        if sensor := getattr(scenario, name):
            times = ticks(scenario.duration, sensor.rate, phase)
            samples += sensor.measure(times, path.at(times), noise[name], start)
    samples.sort(key=attrgetter("t"))
    truth = Truth(
        t + start,
        motion.position,
        motion.orientation,
        motion.velocity,
        motion.angular_velocity,
        readings.accel_bias,
        readings.gyro_bias,
        offsets,
    )
    return Simulation(scenario, samples, dict(scenario.anchors), dict(scenario.tags), truth)
