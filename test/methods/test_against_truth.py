"""The estimators that need only ranges, through the localizer, on simulated runs."""

from dataclasses import replace

import numpy as np
import pytest
from method_support import FILTERS, FIXES, FLIGHT, flight, flight_with, follow

from uwb_imu_fusion import Anchor, Localizer, RangeRound, Settings, State
from uwb_imu_fusion.simulation import faults
from uwb_imu_fusion.simulation.radio import RangeModel
from uwb_imu_fusion.simulation.scenario import simulate
from uwb_imu_fusion.simulation.trajectories import DifferentialDrive, Still, Straight

ONE_OF_EACH_KIND = ("ls", "planar_ekf", "auam", "adkf", "particle_uwb")
ON_WHEELS = {"planar": True, "base_height": 0.3}


@pytest.mark.parametrize("name", [*FIXES, *FILTERS, "particle_uwb"])
def test_each_follows_a_flight_and_owns_up_to_its_error(name):
    outcome = follow(flight(), name).after(2.0)
    assert outcome.rmse < (0.13 if name in FIXES else 0.1)
    assert np.sqrt(np.mean(outcome.error[:, 2] ** 2)) < 0.15
    assert 0.1 < outcome.nees < 1.5
    assert not outcome.status.warnings


@pytest.mark.parametrize("heading", [-2.5, 0.0, 1.5])
def test_the_heading_is_unknown_until_motion_shows_it(heading):
    simulation = flight_with(trajectory=replace(FLIGHT.trajectory, heading=heading))
    outcome = follow(simulation, "kf")
    stddev = np.sqrt(outcome.covariance[:, 5, 5])
    assert stddev[outcome.t < 1.0].min() > 1.5
    assert stddev[-1] < 0.25
    assert abs(outcome.yaw_error[-1]) < 0.2
    assert outcome.status.state == State.TRACKING


def test_at_rest_the_heading_comes_from_the_setting_or_is_declared_unknown():
    simulation = flight_with(duration=3.0, trajectory=Still(rpy=(0.0, 0.0, 2.0)))
    assert follow(simulation, "kf").status.state == State.HEADING_UNKNOWN
    given = follow(simulation, "kf", initial_yaw=2.0, initial_yaw_stddev=0.05)
    assert given.status.state == State.TRACKING
    assert np.abs(given.yaw_error).max() < 0.03


@pytest.mark.parametrize("name", ["wls", "planar_ekf", "kf", "particle_uwb"])
def test_the_pose_is_that_of_base_link(name):
    simulation = flight_with(
        duration=6.0,
        trajectory=Straight(speed=0.6, heading=0.3, rest=0.0),
        tags={"mast": (0.4, -0.3, 0.9)},
        imu=replace(FLIGHT.imu, position=(-0.3, 0.2, 0.1), rpy=(np.pi, 0.0, 1.0)),
    )
    mounting = {"imu_position": (-0.3, 0.2, 0.1), "imu_rpy": (np.pi, 0.0, 1.0)}
    known = {"initial_yaw": 0.3, "initial_yaw_stddev": 0.05, "motion_noise_density": 0.1}
    outcome = follow(simulation, name, **mounting, **known).after(4.0)
    assert np.abs(outcome.error.mean(axis=0)).max() < 0.08


@pytest.mark.parametrize("name", ["planar_ekf", "aum", "kf", "particle_uwb"])
def test_the_track_does_not_lag_when_anchors_are_polled_in_turn(name):
    """The ranges of one fix are 0.15 s old on average, which is 15 cm at this speed."""
    radio = RangeModel(rate=25.0, noise=0.01, one_at_a_time=True)
    simulation = flight_with(duration=6.0, trajectory=Straight(speed=1.0, rest=0.0), ranges=radio)
    assert abs(follow(simulation, name, **ON_WHEELS).after(3.0).error[:, 0].mean()) < 0.03


@pytest.mark.parametrize("name", ONE_OF_EACH_KIND)
def test_late_ranges_change_nothing_in_the_end(name):
    samples = faults.blackout([s for s in flight().samples if s.t < 1004.0], 1003.7, 1.0)
    prompt, late = (follow(flight(), name, s) for s in (samples, faults.late_ranges(samples)))
    assert late.position[-1] == pytest.approx(prompt.position[-1], abs=1e-9)


@pytest.mark.parametrize("name", ONE_OF_EACH_KIND)
def test_the_track_returns_after_a_blackout_and_an_absurd_range(name):
    samples = faults.long_anchor(
        faults.blackout(flight().samples, 1002.0, 4.0), "2", 1007, 0.1, 9e5
    )
    assert follow(flight(), name, samples).after(9.0).rmse < 0.15


@pytest.mark.parametrize("name", ["planar_ukf", "particle_uwb"])
def test_outliers_are_gated(name):
    assert follow(flight(), name, faults.range_outliers(flight().samples)).after(2.0).rmse < 0.1


@pytest.mark.parametrize("name", ["planar_ekf", "particle_uwb"])
def test_a_gated_filter_finds_a_tag_that_was_carried_away(name):
    here, there = (
        flight_with(duration=5.0, trajectory=Still(position=place), imu=None)
        for place in [(2.0, 2.0, 1.0), (7.0, 5.0, 2.0)]
    )
    outcome = follow(there, name, here.samples[:30] + there.samples[30:]).after(4.0)
    assert np.abs(outcome.error.mean(axis=0)).max() < 0.1
    assert outcome.status.counters == {"recoveries": 1}


def test_a_knock_moves_neither_position_nor_heading():
    outcome = follow(flight(), "kf", faults.accel_spike(flight().samples, 1007.0)).after(7.0)
    assert outcome.rmse < 0.1
    assert np.abs(outcome.yaw_error).max() < 0.25


def one_anchor():
    scenario = replace(
        FLIGHT,
        trajectory=DifferentialDrive(speed=0.5, heading=1.0, rest=0.5),
        anchors={"1": Anchor((2.0, 0.0, 2.5), yaw=0.7)},
        ranges=RangeModel(bearing_noise=0.05),
    )
    return simulate(scenario, seed=2)


def test_dpa_is_the_point_at_the_measured_range_and_bearing():
    rounds = [sample for sample in one_anchor().samples if isinstance(sample, RangeRound)]
    last = rounds[-1].ranges[0]
    expected = 2.0 + np.sqrt(last.range**2 - 2.2**2) * np.exp(1j * (last.bearing + 0.7))
    position = follow(one_anchor(), "dpa", rounds, **ON_WHEELS).position[-1]
    assert position == pytest.approx([expected.real, expected.imag, 0.3])


@pytest.mark.parametrize(
    "name", ["planar_ekf", "planar_ukf", "particle_uwb", "arckf", "ekf", "ukf"]
)
def test_filters_beat_dpa_on_one_anchor(name):
    simulation = one_anchor()
    direct, filtered = (follow(simulation, n, **ON_WHEELS).after(3.0) for n in ("dpa", name))
    assert filtered.rmse < 0.7 * direct.rmse < 0.25


def test_dpa_says_what_it_lacks():
    simulation = flight_with(duration=6.0, trajectory=Still())
    status = follow(simulation, "dpa").status
    assert "bearing" in status.warnings["no_bearings"]
    assert status.state != State.TRACKING


@pytest.mark.parametrize("name", [*ONE_OF_EACH_KIND, "zupt"])
def test_a_given_pose_is_taken_up(name):
    settings = Settings(estimator=name, imu_position=(0.3, 0.1, 0.0))
    localizer = Localizer(flight().anchors, settings)
    localizer.set_pose(3.0, 4.0, 1.0, 0.01, 0.01)
    samples = [s for s in faults.blackout(flight().samples, 1000.0, 10.0) if s.t < 1000.3]
    estimate = list(map(localizer.add, samples))[-1]
    spread = 0.4 if name == "particle_uwb" else 0.03  # particles set out at a walker's pace
    assert estimate.position[:2] == pytest.approx((3.0, 4.0), abs=spread)
    assert estimate.yaw == pytest.approx(1.0, abs=0.03)
