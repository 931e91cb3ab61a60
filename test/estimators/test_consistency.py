"""Seeded Monte Carlo runs from a cold start: honest covariances, and errors near the bound."""

import numpy as np
import pytest
from tracking_support import FILTERS

from uwb_imu_fusion.evaluation.scoring.consistency import matched_settings, monte_carlo
from uwb_imu_fusion.evaluation.scoring.crlb import position_bound
from uwb_imu_fusion.simulation.radio import RangeModel
from uwb_imu_fusion.simulation.scenario import Scenario, simulate
from uwb_imu_fusion.simulation.sensors import ImuModel
from uwb_imu_fusion.simulation.trajectories import FigureOfEight, Still

FLIGHT = Scenario(duration=25.0, trajectory=FigureOfEight(period=12.0, heading=2.0))


@pytest.mark.parametrize("estimator", FILTERS)
def test_each_filter_is_consistent_and_near_the_bound(estimator):
    found = monte_carlo(FLIGHT, matched_settings(FLIGHT, estimator), range(10))
    assert 0.8 < found.position_nees < 1.25
    assert 0.8 < found.velocity_nees < 1.25
    assert 0.6 < found.attitude_nees < 1.6  # a run has only one or two independent attitude errors
    # Distrust of long ranges has a price where all noise is Gaussian.
    assert found.bound < found.rmse < found.bound * (1.5 if estimator == "arckf" else 1.15)


def test_a_filter_told_too_little_noise_is_found_out():
    told = matched_settings(Scenario(ranges=RangeModel(noise=0.025)), "ekf")
    assert monte_carlo(FLIGHT, told, range(2)).position_nees > 2.0


def test_with_a_perfect_imu_at_rest_the_bound_is_that_of_averaging():
    scenario = Scenario(duration=10.0, trajectory=Still(), imu=ImuModel().noiseless())
    simulation = simulate(scenario)
    bound = position_bound(simulation, 100.0, speed_stddev=0.0, tilt_stddev=0.0)
    lines = np.array([anchor.position for anchor in simulation.anchors.values()]) - (4.0, 3.0, 1.0)
    H = lines / np.linalg.norm(lines, axis=1, keepdims=True)
    assert bound[-1] == pytest.approx(np.linalg.inv(H.T @ H).diagonal() * 0.05**2 / 100, rel=0.02)
