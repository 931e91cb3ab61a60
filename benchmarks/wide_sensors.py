"""The sensors that a robot of the wide campaign may have beside its radio, IMU and wheels.

To add one, subclass `Sensor`, list it in `wide_robots.OUTFITS`, register its faults in
wide_faults.py, and add the warnings that blame it to `wide_run.ACCUSING`.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from typing import ClassVar

import numpy as np
from peers import constant_velocity
from random_robots import robot

from uwb_imu_fusion import PositionFix
from uwb_imu_fusion.samples import Sample


class Sensor(ABC):
    name: ClassVar[str]  # by which a fault asks for it
    sample_type: ClassVar[type]
    rows: np.ndarray  # a stamp and the readings, which a fault changes in place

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
