"""Each setting of the planar and pedestrian estimators does what its sentence says."""

from dataclasses import fields

import numpy as np
import pytest
from method_support import ON_FOOT, flight, flight_with, follow, walk

from uwb_imu_fusion.settings.methods import MethodSettings
from uwb_imu_fusion.simulation import faults
from uwb_imu_fusion.simulation.trajectories import Still
from uwb_imu_fusion.simulation.walking import Gait

RESTING = flight_with(duration=6.0, trajectory=Still(), imu=None)


@pytest.mark.parametrize("setting", [field.name for field in fields(MethodSettings)])
def test_no_setting_is_left_out(setting):
    assert f"test_{setting}" in globals()


def calm_then_agile(estimator, setting, calm, agile):
    """The calm value is the better one at rest, and the agile one in flight."""
    for simulation, values in [(RESTING, (calm, agile)), (flight_with(imu=None), (agile, calm))]:
        better, worse = (follow(simulation, estimator, **{setting: value}) for value in values)
        assert better.after(4.0).rmse < 0.7 * worse.after(4.0).rmse


def test_jerk_noise_density():
    calm_then_agile("planar_ekf", "jerk_noise_density", 0.01, 30.0)


def test_smoothing_time():
    calm_then_agile("aum", "smoothing_time", 1.0, 0.05)


def worst_in_a_leap(**settings):
    """For 0.3 s, the ranges are those of a place 1 m away."""
    away = flight_with(duration=6.0, trajectory=Still(position=(5.0, 3.0, 1.0)), imu=None)
    samples = RESTING.samples[:40] + away.samples[40:43] + RESTING.samples[43:]
    return follow(RESTING, "adkf", samples, **settings).distance.max()


def test_adkf_distance():
    assert worst_in_a_leap(adkf_distance=0.5) < 0.4 < 0.8 < worst_in_a_leap(adkf_distance=1.5)


def test_adkf_gain():
    assert worst_in_a_leap(adkf_gain=200.0) < 0.15 < 0.5 < worst_in_a_leap(adkf_gain=2.0)


def test_stance_threshold():
    """Below the noise no stance is found, and the track runs off. Far above, swings are braked."""
    start = {"initial_yaw": -np.pi / 4, "initial_yaw_stddev": 0.01, **ON_FOOT}
    outcomes = [follow(walk(), "zupt", stance_threshold=v, **start) for v in (0.01, 0.8, 10.0)]
    foot = Gait(walk().scenario.trajectory).at(outcomes[0].t).position
    low, fitting, high = (np.abs(each.position - foot)[:, :2].max() for each in outcomes)
    assert 2.0 * fitting < high < 2.0 < low


def test_particle_count():
    few, many = (follow(flight(), "particle_uwb", particle_count=n).rmse for n in (10, 1000))
    assert many < 0.5 * few


def test_particle_seed():
    samples = faults.blackout(RESTING.samples, 1003.0, 3.0)
    first, again, other = (
        follow(RESTING, "particle_uwb", samples, particle_seed=seed).position for seed in (1, 1, 2)
    )
    assert np.array_equal(first, again)
    assert 0.0 < np.abs(first - other).max() < 0.2
