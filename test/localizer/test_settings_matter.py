"""Each setting of the 3D filters moves the result in the direction that its sentence gives."""

import re
from dataclasses import fields, replace
from pathlib import Path

import numpy as np
import pytest
from tracking_support import simulated

from uwb_imu_fusion import Settings
from uwb_imu_fusion.settings.methods import MethodSettings
from uwb_imu_fusion.simulation import faults
from uwb_imu_fusion.simulation.radio import RangeModel
from uwb_imu_fusion.simulation.trajectories import FigureOfEight

FLIGHT = simulated(duration=4.0, trajectory=FigureOfEight(rest=0.0))
KNOWN_HEADING = {"initial_yaw_stddev": 0.05}
POSITION, ATTITUDE, VELOCITY = slice(0, 3), slice(3, 6), slice(6, 9)

# setting: (a larger value than the default, the variances that it must raise)
MORE_VARIANCE = {
    "accel_noise_density": (0.2, VELOCITY),
    "gyro_noise_density": (0.05, ATTITUDE),
    "gyro_motion_noise": (0.5, ATTITUDE),
    "accel_bias_stddev": (2.0, ATTITUDE),
    "gyro_bias_stddev": (0.2, ATTITUDE),
    "accel_bias_walk": (0.5, VELOCITY),
    "gyro_bias_walk": (0.1, ATTITUDE),
    "range_stddev": (0.5, POSITION),
    "tag_offset_stddev": (2.0, POSITION),
    "anchor_offset_stddev": (0.5, POSITION),
    "range_slope_stddev": (1.0, POSITION),
    "multipath_stddev": (0.5, POSITION),
}


def variance(case, states, **settings):
    return case.run(**KNOWN_HEADING, **settings).estimates[-1].covariance[states, states].trace()


@pytest.fixture(scope="module")
def usual():
    """The variance of some states with the default settings."""
    covariance = FLIGHT.run(**KNOWN_HEADING).estimates[-1].covariance
    return lambda states: covariance[states, states].trace()


@pytest.mark.parametrize("name", MORE_VARIANCE)
def test_more_noise_is_more_variance(usual, name):
    value, states = MORE_VARIANCE[name]
    assert variance(FLIGHT, states, **{name: value}) > 1.01 * usual(states)


def test_multipath_that_decorrelates_sooner_averages_out(usual):
    assert variance(FLIGHT, POSITION, multipath_time=0.02) < 0.9 * usual(POSITION)
    assert variance(FLIGHT, POSITION, multipath_distance=0.02) < 0.9 * usual(POSITION)


def test_motion_noise_serves_without_an_imu():
    case = simulated(duration=3.0, imu=None)
    assert variance(case, VELOCITY, motion_noise_density=5.0) > 10.0 * variance(case, VELOCITY)


def reporting(**values):
    return FLIGHT.with_fault(faults.map_ranges, lambda _, item: replace(item, **values))


def test_a_weak_first_path_weights_a_range_and_never_gates_it(usual):
    weak, clear = (reporting(rx_power=-80.0, first_path_power=power) for power in (-110.0, -83.0))
    assert variance(clear, POSITION) == usual(POSITION)
    assert variance(weak, POSITION, power_weighting=False) == usual(POSITION)
    assert variance(weak, POSITION) > 1.2 * usual(POSITION)
    assert min(anchor.accepted_share for anchor in weak.run().localizer.status().anchors) > 0.95


def test_a_radio_that_reports_more_noise_is_believed(usual):
    assert variance(reporting(stddev=0.5), POSITION) > 2.0 * usual(POSITION)
    assert variance(reporting(stddev=0.001), POSITION) == usual(POSITION)


@pytest.mark.parametrize("at_tag", [False, True])
def test_bearings_count_by_their_noise(at_tag):
    radio = RangeModel(bearing_noise=0.01, bearing_at_tag=at_tag)
    case = simulated(duration=4.0, trajectory=FigureOfEight(rest=0.0), ranges=radio)
    case = case.with_fault(faults.map_ranges, lambda _, item: replace(item, bearing_stddev=None))
    horizontal = slice(0, 2)
    assert variance(case, horizontal, bearing_stddev=0.01) < 0.5 * variance(case, horizontal)
    assert case.run(bearing_stddev=0.01).between(1002.0).horizontal_error.mean() < 0.04


def test_the_innovation_threshold_is_the_gate():
    case = FLIGHT.with_fault(faults.long_anchor, "1", 1000.6, 10.0, excess=2.0)
    shares = [
        case.run(innovation_threshold=gate).localizer.status().anchors[0].accepted_share
        for gate in (16.0, 1e6)
    ]
    assert shares == pytest.approx([0.0, 1.0], abs=0.05)


def test_the_choice_of_filter_shows():
    choices = [{}, {"arckf_as_published": True}, {"estimator": "ekf"}, {"estimator": "ukf"}]
    ends = np.array([FLIGHT.run(**choice).track.position[-1] for choice in choices])
    assert len(np.unique(ends.round(6), axis=0)) == len(choices)


def test_no_setting_is_left_untried():
    source = "".join(path.read_text() for path in Path(__file__).parent.glob("test_*.py"))
    names = {field.name for field in fields(Settings)} - {f.name for f in fields(MethodSettings)}
    assert {name for name in names if not re.search(rf'\b{name}(=|":)', source)} == set()
