"""Lidar or visual odometry, alone and beside other motion sensors, and its ways of failing."""

import math
from dataclasses import replace

import numpy as np
import pytest
from campaigns import seeds
from tracking_support import FILTERS, simulated

from uwb_imu_fusion import ImuSample, OdometryPose, RangeRound, State, rotations
from uwb_imu_fusion.pose import Pose
from uwb_imu_fusion.simulation import faults
from uwb_imu_fusion.simulation.odometry import OdometryModel
from uwb_imu_fusion.simulation.radio import RangeModel
from uwb_imu_fusion.simulation.sensors import ImuModel, WheelModel
from uwb_imu_fusion.simulation.trajectories import DifferentialDrive

LIDAR = OdometryModel(scale=1.02, veer=5e-4)
FAULT = 1014.0  # s


def flight(seed=0, odometry=LIDAR, **scenario):
    return simulated(seed, **{"duration": 24.0, "imu": None, "odometry": odometry, **scenario})


def changed(case, change, start=FAULT, end=math.inf):
    """`change` is given each pose from `start` on, and the first of them."""
    poses = [s for s in case.samples if isinstance(s, OdometryPose) and start <= s.t < end]
    first = Pose(poses[0].position, poses[0].orientation)
    new = {id(s): change(Pose(s.position, s.orientation), first) for s in poses}
    samples = (OdometryPose(s.t, *new[id(s)]) if new.get(id(s)) else s for s in case.samples)
    return replace(case, samples=[s for s in samples if new.get(id(s), True)])


@pytest.mark.parametrize("estimator", FILTERS)
def test_alone_it_gives_the_heading_and_carries_a_blackout(estimator):
    run = flight().with_fault(faults.blackout, 1016.0, 6.0).run(estimator=estimator)
    assert run.between(1008.0, 1016.0).horizontal_error.max() < 0.12
    assert run.between(1016.0, 1022.0).horizontal_error.max() < 0.25
    assert run.worst_heading(1010.0) < 3.0
    assert run.localizer.status().learnt["odometry_scale"] == pytest.approx(1.02, abs=0.012)


@pytest.mark.parametrize("estimator", ["arckf", "ukf"])
def test_beside_an_imu_it_bounds_the_drift(estimator):
    def drift(odometry):
        case = simulated(duration=24.0, odometry=odometry).with_fault(faults.blackout, 1014.0, 10.0)
        return case.run(estimator=estimator).between(1014.0).horizontal_error.max()

    assert drift(LIDAR) < min(0.25, 0.5 * drift(None))


def test_beside_wheels_it_is_fused_and_nothing_is_blamed():
    case = flight(trajectory=DifferentialDrive(), wheels=WheelModel(speed_scale=1.03))
    case = case.with_fault(faults.blackout, 1016.0, 8.0)
    run = case.run(planar=True)
    assert run.between(1010.0).horizontal_error.max() < 0.15
    assert not [name for name in run.counters if name.startswith(("excluded", "rejected"))]


def test_its_sensor_may_be_anywhere_and_face_any_way():
    place, rpy = (0.4, -0.2, 0.6), (-math.pi / 2, 0.0, -math.pi / 2)  # a camera's optical frame
    case = flight(odometry=replace(LIDAR, position=place, rpy=rpy))
    run = case.run(odometry_position=place, odometry_rpy=rpy)
    assert run.between(1010.0).horizontal_error.max() < 0.12 and run.worst_heading(1010.0) < 3.0


def test_its_latency_can_be_stated():
    case = flight(ranges=RangeModel(noise=0.02))
    late = [replace(s, t=s.t + 0.3) if isinstance(s, OdometryPose) else s for s in case.samples]
    delayed = replace(case, samples=sorted(late, key=lambda s: s.t))
    # Smoothed, since a live pose must guess at the 0.3 s that have not yet been reported.
    runs = delayed.run(smooth=True, odometry_latency=0.3), case.run(smooth=True)
    stated, on_time = (run.between(1010.0, 1023.0).horizontal_error.mean() for run in runs)
    assert stated < 1.2 * on_time and runs[0].worst_heading(1010.0) < 3.0


def test_more_drift_is_more_variance():
    case = flight().with_fault(faults.blackout, 1016.0, 8.0)
    small, large = (case.run(odometry_drift=d).estimates[-1].covariance[0, 0] for d in (0.01, 0.1))
    assert large > 3.0 * small


def loop_closure(pose, first):
    return first @ Pose((0.4, -0.3, 0.1), rotations.from_rpy(0, 0, 0.3)) @ first.inverse() @ pose


FAILURES = {
    "odometry_jumped": (loop_closure, math.inf),
    "odometry_restarted": (lambda pose, first: first.inverse() @ pose, math.inf),
    "odometry_frozen": (lambda pose, first: first, FAULT + 4.0),
    "invalid_odometry": (lambda pose, first: Pose((math.nan,) * 3), FAULT + 4.0),
}


@pytest.mark.parametrize("code", FAILURES)
@pytest.mark.parametrize("with_imu", [False, True])
def test_the_pose_does_not_follow_a_failure_and_a_warning_names_it(code, with_imu):
    change, end = FAILURES[code]
    case = simulated(duration=22.0, odometry=LIDAR) if with_imu else flight(duration=22.0)
    localizer, estimates, warnings = case.localizer(), [], set()
    for count, sample in enumerate(changed(case, change, end=end).samples):
        estimates.append(localizer.add(sample))
        warnings |= localizer.status().warnings.keys() if count % 20 == 0 else set()
    late = [one for one in estimates if one and one.t > FAULT - 1.0]
    truth = [np.interp([one.t for one in late], case.truth.t, x) for x in case.truth.position.T]
    errors = np.array([one.position for one in late]) - np.transpose(truth)
    assert np.hypot(*errors.T[:2]).max() < 0.25
    assert warnings - {"no_imu"} == {code}
    assert late[-1].state is State.TRACKING


def test_one_wild_pose_is_dropped_and_is_no_jump():
    turned = Pose(orientation=rotations.from_rpy(0.0, 0.0, 0.3))
    run = changed(flight(), lambda pose, _: pose @ turned, end=FAULT + 0.1).watch()
    assert run.worst_heading(1010.0) < 3.0
    assert run.warnings.keys() <= {"no_imu"}


def test_it_may_start_late():
    run = changed(flight(), lambda *_: None, 1000.0, 1010.0).run()
    assert run.between(1005.0).horizontal_error.max() < 0.25 and run.worst_heading(1018.0) < 4.0


def test_along_its_way_two_anchors_give_the_first_pose():
    def two(sample):
        return (
            replace(sample, ranges=sample.ranges[:2]) if isinstance(sample, RangeRound) else sample
        )

    case = flight(trajectory=DifferentialDrive(), duration=30.0)
    run = replace(case, samples=list(map(two, case.samples))).run(planar=True)
    assert run.between(1022.0).horizontal_error.max() < 0.3 and run.worst_heading(1022.0) < 5.0


def test_an_estimator_that_cannot_take_it_says_so():
    assert "unused_odometry" in flight(duration=3.0).run(estimator="ls").localizer.status().warnings


def test_the_covariance_is_honest():
    noisy = RangeModel().realistic()
    runs = [flight(seed, ranges=noisy).run().between(1008.0) for seed in seeds(4)]
    assert 0.25 < np.mean([run.horizontal_nees.mean() for run in runs]) / 2.0 < 1.5


def test_it_is_not_blamed_for_rejections_that_the_gyroscope_caused():
    def biased(s):
        is_hit = isinstance(s, ImuSample) and s.t > FAULT
        return replace(s, gyro=(*s.gyro[:2], s.gyro[2] + 0.1)) if is_hit else s

    case = flight(odometry=replace(LIDAR, rate=30.0), imu=ImuModel())
    run = replace(case, samples=list(map(biased, case.samples))).watch()
    assert run.counters["rejected_odometry"] > 15 and run.counters["excluded_imu"]
    assert not [code for code in run.warnings if "odometry" in code]
