"""Wheel odometry, and zero-velocity updates."""

import math
from dataclasses import replace

import numpy as np
import pytest
from campaigns import campaign, seeds
from tracking_support import FILTERS, simulated

from uwb_imu_fusion import WheelOdometry
from uwb_imu_fusion.simulation import faults, layouts
from uwb_imu_fusion.simulation.radio import RangeModel
from uwb_imu_fusion.simulation.sensors import ImuModel, WheelModel
from uwb_imu_fusion.simulation.trajectories import DifferentialDrive, Still, Straight

THREE_METRES = 1012.5  # the stamp, after 2 s of rest and the ramp to 0.3 m/s


def drive(seed=0, heading=0.0, rest=2.0, duration=30.0, **wheels):
    return simulated(
        seed,
        duration=duration,
        trajectory=DifferentialDrive(speed=0.3, heading=heading, rest=rest),
        anchors=layouts.ceiling(),
        ranges=RangeModel().realistic(),
        wheels=WheelModel(speed_scale=1.01, yaw_rate_scale=0.98, **wheels),
    )


@pytest.mark.parametrize("degrees", campaign(range(0, 360, 40), quick=2))  # each is a seed too
def test_heading_after_three_metres_and_a_blackout(degrees):
    case = drive(degrees, math.radians(degrees)).with_fault(faults.blackout, 1016.0, 10.0)
    run = case.run()
    assert run.worst_heading(THREE_METRES) < 5.0
    assert run.between(1016.0).horizontal_error.max() < 0.3


@pytest.mark.parametrize("estimator", FILTERS)
def test_a_start_at_full_speed(estimator):
    run = drive(heading=2.5, rest=0.0, duration=14.0).run(estimator=estimator)
    assert run.worst_heading(1010.0) < 5.0


def test_spinning_wheels_are_not_believed():
    case = drive().with_fault(faults.blackout, 1014.0, 6.0)
    samples = [
        replace(s, forward_speed=s.forward_speed + 0.6)
        if isinstance(s, WheelOdometry) and 1015.0 < s.t < 1017.0
        else s
        for s in case.samples
    ]
    run = replace(case, samples=samples).run()
    assert run.between(1014.0).horizontal_error.max() < 0.3
    assert run.counters["wheel_slips"] >= 20


def test_an_omnidirectional_base():
    """It faces along y while it drives along x."""
    case = simulated(duration=16.0, trajectory=Straight(speed=0.3), wheels=WheelModel())
    samples = [
        WheelOdometry(s.t, 0.0, s.yaw_rate, -s.forward_speed) if isinstance(s, WheelOdometry) else s
        for s in case.samples
    ]
    case, turned = replace(case, samples=samples), (0.0, 0.0, -math.pi / 2)
    free = case.run(imu_rpy=turned, no_side_slip=False)
    assert free.estimates[-1].yaw == pytest.approx(math.pi / 2, abs=0.05)
    assert free.scores.rmse_horizontal < 0.05
    assert free.counters == {}
    assert "no_side_slip" in case.warnings(imu_rpy=turned)["wheels_disagree"]


def test_wheel_noise_settings_show_in_the_covariance():
    case = drive(duration=8.0)
    usual = case.run().estimates[-1].covariance
    speed = case.run(wheel_speed_stddev=0.3).estimates[-1].twist_covariance[0, 0]
    assert speed > 5.0 * usual[6, 6]
    noisy_gyro = {"gyro_noise_density": 0.05, "zero_velocity_updates": False}
    vague, exact = (
        case.run(wheel_yaw_rate_stddev=stddev, **noisy_gyro).estimates[-1].covariance[11, 11]
        for stddev in (1.0, 0.001)
    )
    assert exact < vague


def test_at_rest_the_pose_holds_and_the_gyro_bias_is_learned():
    case = simulated(duration=30.0, trajectory=Still(), imu=ImuModel(gyro_bias=(0.0, 0.0, 0.02)))
    held, free = case.run(), case.run(zero_velocity_updates=False)

    def drift(run):
        return abs(run.estimates[-1].yaw - run.estimates[-2000].yaw)

    assert drift(held) < math.radians(0.5) < math.radians(10.0) < drift(free)
    assert held.track.position[-2000:].std(axis=0).max() < 0.02
    assert np.linalg.norm(held.track.velocity[-2000:], axis=1).mean() < 0.01


@pytest.mark.parametrize("seed", seeds(3, quick=1))
def test_a_parked_robot_stays_put_while_its_tag_sleeps(seed):
    case = simulated(seed, duration=50.0, trajectory=Still()).with_fault(
        faults.blackout, 1010.0, 99
    )
    assert case.run().between(1010.0).horizontal_error.max() < 0.05


@pytest.mark.parametrize("speed", [0.03, 0.05, 0.1, 0.3])
@pytest.mark.parametrize("rest", [0.0, 5.0])
def test_slow_steady_driving_is_not_rest(speed, rest):
    run = simulated(duration=25.0, trajectory=Straight(speed=speed, rest=rest)).run()
    late = run.track.t > 1012.0
    assert run.track.velocity[late, 0].mean() == pytest.approx(speed, rel=0.15)
    assert run.between(1005.0).horizontal_error.max() < 0.15


def test_a_stated_wheel_latency_is_taken_off():
    case = simulated(duration=30.0, trajectory=DifferentialDrive(speed=0.8), wheels=WheelModel())
    late = [replace(s, t=s.t + 0.3) if isinstance(s, WheelOdometry) else s for s in case.samples]
    case = replace(case, samples=sorted(late, key=lambda sample: sample.t))
    assert "wheel_latency" in case.warnings()
    assert case.warnings(wheel_latency=0.3) == {}
