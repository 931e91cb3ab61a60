"""Monte Carlo runs of a filter in simulation: is its covariance honest, and its error the least?"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from uwb_imu_fusion.evaluation.scoring.crlb import position_bound
from uwb_imu_fusion.localizer.localizer import Localizer
from uwb_imu_fusion.localizer.replay import replay
from uwb_imu_fusion.rotations import Array
from uwb_imu_fusion.settings.fusion import Settings
from uwb_imu_fusion.simulation.scenario import Scenario, Simulation, simulate

_EVERY = 10  # estimates: neighbours have nearly the same error


@dataclass(frozen=True)
class Consistency:
    """Each NEES is divided by its three degrees of freedom, so 1 is honest and more is bold."""

    position_nees: float
    attitude_nees: float
    velocity_nees: float
    rmse: float  # m, 3D
    bound: float  # m, the posterior CRLB of that


def matched_settings(scenario: Scenario, estimator: str) -> Settings:
    """Settings that state the scenario's own noise."""
    imu, radio = scenario.imu, scenario.ranges
    if imu is None or radio is None:
        raise ValueError("Matching needs a scenario with both an IMU and ranges.")
    return Settings(
        estimator=estimator,
        accel_noise_density=imu.accel_noise_density,
        gyro_noise_density=imu.gyro_noise_density,
        gyro_motion_noise=0.0,
        accel_bias_stddev=imu.accel_bias_stddev,
        gyro_bias_stddev=imu.gyro_bias_stddev,
        accel_bias_walk=imu.accel_bias_walk,
        gyro_bias_walk=imu.gyro_bias_walk,
        learn_radio=False,
        range_stddev=radio.noise,
        tag_offset_stddev=abs(radio.offset),
        anchor_offset_stddev=radio.anchor_offset_stddev,
        range_slope_stddev=0.0,
        latency_stddev=0.0,
        multipath_stddev=radio.drift_stddev,
        multipath_time=radio.drift_time,
        multipath_distance=1e6,
    )


def monte_carlo(
    scenario: Scenario, settings: Settings, seeds: Iterable[int], settle: float = 10.0
) -> Consistency:
    """Means over the runs, and over the time from `settle` seconds after each cold start."""
    simulations = [simulate(scenario, seed) for seed in seeds]
    since = scenario.start_time + settle
    *nees, square = np.mean([_one_run(one, settings, since) for one in simulations], axis=0)
    bound = position_bound(simulations[0])[simulations[0].truth.t >= since]
    position, attitude, velocity = map(float, nees)
    return Consistency(
        position, attitude, velocity, float(square) ** 0.5, float(bound.sum(axis=1).mean()) ** 0.5
    )


def _one_run(simulation: Simulation, settings: Settings, since: float) -> Array:
    localizer = Localizer(simulation.anchors, settings, simulation.tags)
    estimates = [one for one in replay(localizer, simulation.samples) if one.t >= since][::_EVERY]
    truth = simulation.motion_at([one.t for one in estimates])
    attitudes = Rotation.from_quat([one.orientation for one in estimates])
    errors = (
        truth.position - [one.position for one in estimates],
        (Rotation.from_quat(truth.orientation) * attitudes.inv()).as_rotvec(),
        truth.velocity - [one.velocity for one in estimates],
    )
    covariances = np.array([one.covariance for one in estimates])
    nees = [
        np.mean(
            error * np.linalg.solve(covariances[:, k : k + 3, k : k + 3], error[..., None])[..., 0]
        )
        for k, error in zip((0, 3, 6), errors, strict=True)
    ]
    return np.array([*nees, (errors[0] ** 2).sum(axis=1).mean()])
