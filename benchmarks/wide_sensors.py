"""The sensors that a robot of the wide campaign may have beside its radio, IMU and wheels.

To add one, subclass `Sensor`, list it in `wide_robots.OUTFITS`, register its faults in
wide_faults.py, and add the warnings that blame it to `wide_run.ACCUSING`.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import ClassVar

import numpy as np
from peers import constant_velocity
from random_robots import robot

from uwb_imu_fusion import GnssFix, OdometryPose, PositionFix
from uwb_imu_fusion.samples import Sample
from uwb_imu_fusion.simulation.gnss import GnssModel
from uwb_imu_fusion.simulation.noise import Noise
from uwb_imu_fusion.sources.gnss.earth import Place


class Sensor(ABC):
    name: ClassVar[str]  # by which a fault asks for it
    sample_type: ClassVar[type]
    rows: np.ndarray  # a stamp and the readings, which a fault changes in place
    settings: Mapping[str, object] = {}  # what its user would set

    @abstractmethod
    def __init__(self, case: robot.Case, rng: np.random.Generator) -> None:
        """Measure the whole drive, with the errors of a healthy sensor."""

    @abstractmethod
    def samples(self) -> list[Sample]: ...

    def observations(self, sample: Sample) -> list[constant_velocity.Observation]:
        """What the textbook filter can use of one of those samples."""
        return []


class Fixes(Sensor):
    """The antenna's position from another system. Half of these state their noise."""

    name, sample_type = "positions", PositionFix

    def __init__(self, case: robot.Case, rng: np.random.Generator) -> None:
        t, noise = case.stamps(rng.uniform(2.0, 15.0), 0.031), rng.uniform(0.02, 0.1)
        place = case.motion.antenna(t)
        error = rng.normal(0.0, noise, place.shape) + _lasting_error(rng, place, 0.05)
        self.rows = np.column_stack([t, place + error * (1.0, 1.0, 2.0)])  # height is seen worse
        self._stddev = noise if rng.random() < 0.5 else None

    def samples(self) -> list[Sample]:
        return [PositionFix(t, (x, y, z), self._stddev) for t, x, y, z in self.rows.tolist()]

    def observations(self, sample: Sample) -> list[constant_velocity.Observation]:
        return constant_velocity.position(sample.position)


class SlamPoses(Fixes):
    """The pose of base_link in the map. It states its white noise, and not its map's errors."""

    def __init__(self, case: robot.Case, rng: np.random.Generator) -> None:
        t, motion = case.stamps(rng.uniform(2.0, 15.0), 0.031), case.motion
        self._stddev, self._yaw_stddev = rng.uniform(0.01, 0.04), rng.uniform(0.005, 0.02)
        place = motion.at(motion.position, t)
        place += rng.normal(0.0, self._stddev, place.shape) + _lasting_error(rng, place, 0.03)
        yaw = np.interp(t, motion.t, motion.yaw) + rng.normal(0.0, self._yaw_stddev, len(t))
        self.rows = np.column_stack([t, place, yaw])

    def samples(self) -> list[Sample]:
        return [
            PositionFix(t, (x, y, z), self._stddev, math.remainder(yaw, math.tau), self._yaw_stddev)
            for t, x, y, z, yaw in self.rows.tolist()
        ]


def _lasting_error(rng: np.random.Generator, places: np.ndarray, largest: float) -> np.ndarray:
    """An error that changes over about 2 m, with a standard deviation of up to `largest`."""
    count = 12
    waves, phases = rng.normal(0.0, 0.5, (3, 2, count)), rng.uniform(0.0, math.tau, (3, 1, count))
    unit = math.sqrt(2.0 / count) * np.cos(places[:, :2] @ waves + phases).sum(axis=2).T
    return rng.uniform(0.0, largest) * unit


class OtherOdometry(Sensor):
    """Lidar or visual odometry at base_link, in its own frame, with a scale error and a veer."""

    name, sample_type = "odometry", OdometryPose

    def __init__(self, case: robot.Case, rng: np.random.Generator) -> None:
        t, motion = case.stamps(rng.uniform(5.0, 30.0), 0.017), case.motion
        x, y, z = motion.at(motion.position, t).T
        steps = np.diff(x + 1j * y, prepend=x[0] + 1j * y[0])
        drift = rng.normal(0.0, rng.uniform(0.002, 0.01), (3, len(t))) * np.sqrt(abs(steps))
        turn = rng.uniform(0.0, math.tau) + np.cumsum(
            rng.normal(0, 5e-4) * abs(steps) + 0.1 * drift[2]
        )
        place = np.cumsum(
            rng.normal(1.0, 0.01) * steps * np.exp(1j * turn) + drift[0] + 1j * drift[1]
        )
        yaw = np.interp(t, motion.t, motion.yaw) + turn
        self.rows = np.column_stack([t, place.real, place.imag, z - z[0], yaw])
        self.rows[:, 1:] += rng.normal(0.0, rng.uniform(0.001, 0.01), (len(t), 4)) * (1, 1, 1, 0.3)

    def samples(self) -> list[Sample]:
        return [
            OdometryPose(t, (x, y, z), (0.0, 0.0, math.sin(0.5 * yaw), math.cos(0.5 * yaw)))
            for t, x, y, z, yaw in self.rows.tolist()
        ]


class Satellites(Sensor):
    """RTK or a plain receiver beside the tag. Half of these robots are told the map's place."""

    name, sample_type = "gnss", GnssFix

    def __init__(self, case: robot.Case, rng: np.random.Generator) -> None:
        place = Place(rng.uniform(-70, 70), rng.uniform(-180, 180), 100.0, rng.uniform(-3, 3))
        receiver = GnssModel(rate=rng.uniform(1.0, 10.0), place=place)
        self._receiver = receiver.plain() if rng.random() < 0.3 else receiver
        t, self._noise = case.stamps(receiver.rate, 0.043), Noise((rng.integers(2**32),))
        self.rows = np.column_stack([t, case.motion.antenna(t)])
        self.settings = {"gnss_position": robot.TAG}
        if rng.random() < 0.5:
            self.settings |= {f"map_{name}": value for name, value in place._asdict().items()}

    def samples(self) -> list[Sample]:
        return list(self._receiver.fixes(self.rows[:, 0], self.rows[:, 1:], self._noise))
