"""Short simulated runs for the planar and pedestrian estimators."""

from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from uwb_imu_fusion import Localizer, Settings, Status
from uwb_imu_fusion.simulation import layouts
from uwb_imu_fusion.simulation.scenario import Scenario, simulate
from uwb_imu_fusion.simulation.sensors import ImuModel
from uwb_imu_fusion.simulation.trajectories import FigureOfEight
from uwb_imu_fusion.simulation.walking import Walk, simulate_walk

FIXES = ("ls", "wls", "rwls")
FILTERS = ("planar_ekf", "planar_ukf", "aum", "auam", "kf", "adkf")
ON_FOOT = {"planar": True, "base_height": 1.75}

FLIGHT = Scenario(
    duration=10.0,
    trajectory=FigureOfEight(amplitude=(1.5, 1.0, 0.3), period=10.0, heading=2.0, rest=1.0),
    imu=ImuModel(rate=25.0),
)


@cache
def flight():
    return simulate(FLIGHT, seed=1)


def flight_with(**changes):
    return simulate(replace(FLIGHT, **changes), seed=1)


@cache
def walk():
    """Through one corner of the room."""
    return simulate_walk(Walk(duration=12.0, anchors=layouts.ceiling()), seed=1)


class Outcome(NamedTuple):
    t: np.ndarray  # since the start
    position: np.ndarray
    error: np.ndarray
    yaw_error: np.ndarray
    covariance: np.ndarray
    status: Status

    @property
    def distance(self):
        return np.linalg.norm(self.error[:, :2], axis=1)

    @property
    def rmse(self):
        return np.sqrt(np.mean(self.distance**2))

    @property
    def nees(self):
        """Of the horizontal position, by degree of freedom: 1 if the covariance is honest."""
        error = self.error[:, :2, None]
        return np.sum(error * np.linalg.solve(self.covariance[:, :2, :2], error)) / error.size

    def after(self, t):
        return Outcome(*(column[self.t >= t] for column in self[:-1]), self.status)


def follow(simulation, estimator, samples=None, **settings):
    settings = Settings(**{"estimator": estimator, "particle_count": 500, **settings})
    localizer = Localizer(simulation.anchors, settings, simulation.tags)
    estimates = list(filter(None, map(localizer.add, samples or simulation.samples)))
    t = np.array([estimate.t for estimate in estimates])
    truth = simulation.motion_at(t)
    position = np.array([estimate.position for estimate in estimates])
    yaw = Rotation.from_quat(truth.orientation).as_euler("ZYX")[:, 0]
    return Outcome(
        t - simulation.scenario.start_time,
        position,
        position - truth.position,
        np.angle(np.exp(1j * ([estimate.yaw for estimate in estimates] - yaw))),
        np.array([estimate.covariance for estimate in estimates]),
        localizer.status(),
    )
