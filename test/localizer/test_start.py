"""Cold starts, mirror images, mountings and given poses."""

import math
from dataclasses import replace

import numpy as np
import pytest
from campaigns import seeds
from tracking_support import FILTERS, Run, simulated

from uwb_imu_fusion import State, rotations
from uwb_imu_fusion.models.range_errors import links_of
from uwb_imu_fusion.simulation import faults, layouts
from uwb_imu_fusion.simulation.radio import RangeModel
from uwb_imu_fusion.simulation.sensors import ImuModel, WheelModel
from uwb_imu_fusion.simulation.trajectories import DifferentialDrive, FigureOfEight, Still, Straight


@pytest.mark.parametrize("estimator", FILTERS)
@pytest.mark.parametrize(("heading", "rest"), [(0.5, 2.0), (math.pi, 0.0), (-1.6, 0.0)])
def test_any_heading_still_or_moving(estimator, heading, rest):
    path = FigureOfEight(heading=heading, rest=rest, period=12.0)
    run = simulated(duration=14.0, trajectory=path).run(estimator=estimator)
    assert run.track.t[0] < 1001.0
    assert run.scores.rmse_3d < 0.12
    assert run.worst_heading(1012.0) < 8.0


@pytest.mark.parametrize("heading", [0.0, 1.0, 2.0])
def test_one_round_a_second_is_enough_to_find_the_heading(heading):
    radio = RangeModel(rate=1.0).realistic()
    run = simulated(trajectory=FigureOfEight(heading=heading), ranges=radio).run()
    assert run.worst_heading(1015.0) < 10.0
    assert run.scores.rmse_horizontal < 0.2


@pytest.mark.parametrize("wheels", [WheelModel(), None])
def test_a_given_heading_that_is_backwards_is_given_up(wheels):
    path = DifferentialDrive() if wheels else FigureOfEight()
    run = simulated(duration=40.0, trajectory=path, wheels=wheels).run(
        initial_yaw=3.0, initial_yaw_stddev=0.1
    )
    assert run.worst_heading(1030.0) < 10.0


def test_the_heading_is_unknown_until_the_robot_moves():
    case = simulated(duration=24.0, trajectory=FigureOfEight(heading=2.0, rest=10.0))
    localizer = case.localizer()
    assert localizer.status().state is State.WAITING
    resting = Run(case.until(1010.0), localizer)
    assert resting.track.yaw_variance.min() > 2.0
    assert localizer.status().state is State.HEADING_UNKNOWN
    moving = case.run()
    assert moving.track.yaw_variance[-1] < 0.02
    assert moving.localizer.status().state is State.TRACKING


def test_a_given_start_heading():
    case = simulated(duration=3.0, trajectory=Still(rpy=(0.0, 0.0, 2.0)))
    last = case.run(initial_yaw=2.0, initial_yaw_stddev=0.1).estimates[-1]
    assert last.yaw == pytest.approx(2.0, abs=0.03)
    assert math.sqrt(last.covariance[5, 5]) == pytest.approx(0.1, rel=0.15)


@pytest.mark.parametrize(
    "rpy", [(math.pi, 0, 0), (0, math.pi / 2, 0), (0, -math.pi / 2, 1), (2, 1, 3)]
)
def test_it_levels_itself_whichever_way_up_the_imu_is(rpy):
    run = simulated(duration=12.0, imu=ImuModel(rpy=rpy)).run()
    assert run.scores.rmse_3d < 0.12
    up = rotations.rotate(rotations.inverse(run.estimates[50].orientation), (0.0, 0.0, 1.0))
    expected = rotations.rotate(rotations.inverse(rotations.from_rpy(*rpy)), (0.0, 0.0, 1.0))
    assert up == pytest.approx(expected, abs=0.05)


MOUNTING = {"imu_position": (0.4, -0.2, 0.1), "imu_rpy": (math.pi, 0.2, 1.0)}
TAG = (-0.3, 0.3, 0.5)


def mounted():
    imu = ImuModel(position=MOUNTING["imu_position"], rpy=MOUNTING["imu_rpy"])
    path = FigureOfEight(period=12.0)
    return replace(simulated(duration=16.0, trajectory=path, imu=imu, tags={"": TAG}), tags={})


@pytest.mark.parametrize("estimator", FILTERS)
def test_mounting_and_lever_arm_give_the_pose_of_base_link(estimator):
    case = mounted()
    run = case.run(estimator=estimator, tag_position=TAG, **MOUNTING)
    late = run.between(1010.0)
    assert np.linalg.norm(late.error, axis=1).mean() < 0.08
    assert run.worst_heading(1010.0) < 5.0
    assert np.std(run.track.velocity[-600:] - case.truth.velocity[-600:]) < 0.04


def test_geometry_given_later_acts_like_the_settings():
    case = mounted().until(1004.0)
    localizer = case.localizer()
    localizer.set_imu_mounting(MOUNTING["imu_position"], rotations.from_rpy(*MOUNTING["imu_rpy"]))
    localizer.set_tag_position("", TAG)
    expected = case.run(tag_position=TAG, **MOUNTING).track.position
    assert Run(case, localizer).track.position == pytest.approx(expected, abs=1e-6)


def test_two_tags_show_the_heading_at_rest():
    tags = {"a": (0.4, 0.0, 0.0), "b": (-0.4, 0.0, 0.0)}
    run = simulated(duration=8.0, trajectory=Still(rpy=(0.0, 0.0, -2.2)), tags=tags).run()
    assert run.worst_heading(1005.0) < 8.0


@pytest.mark.parametrize("seed", seeds(4, quick=1))
def test_under_ceiling_anchors_it_starts_below_and_says_so(seed):
    case = simulated(seed, duration=8.0, trajectory=DifferentialDrive(), anchors=layouts.ceiling())
    run = case.run()
    assert np.abs(run.track.position[:, 2] - 0.3).max() < 0.5
    assert "mirror_unresolved" in run.localizer.status().warnings


@pytest.mark.parametrize(("side", "height"), [("below", 1.0), ("above", 4.6)])
def test_tag_side_resolves_the_mirror(side, height):
    run = simulated(duration=4.0, trajectory=Still(), anchors=layouts.ceiling()).run(tag_side=side)
    assert run.estimates[-1].position[2] == pytest.approx(height, abs=0.2)
    assert run.localizer.status().warnings == {}


def test_tag_side_keeps_the_height_from_drifting_across_the_plane():
    path = DifferentialDrive(centre=(5.0, 4.0, 2.5))
    radio = RangeModel().realistic()
    cases = [
        simulated(seed, trajectory=path, anchors=layouts.ceiling(), ranges=radio)
        for seed in seeds(3, quick=1)
    ]
    free, held = (
        max(case.run(tag_side=side).track.position[:, 2].max() for case in cases)
        for side in ("auto", "below")
    )
    assert held < 3.1 < free


def test_vertical_motion_shows_the_side():
    path = FigureOfEight(centre=(5.0, 4.0, 2.0), amplitude=(3.0, 2.0, 0.8), period=12.0)
    run = simulated(duration=20.0, trajectory=path, anchors=layouts.ceiling(height=0.0)).run()
    assert np.abs(run.between(1015.0).error[:, 2]).max() < 0.3
    assert run.localizer.status().warnings == {}


@pytest.mark.parametrize("estimator", FILTERS)
def test_planar_mode_with_three_anchors(estimator):
    anchors = dict(list(layouts.ceiling().items())[:3])
    case = simulated(duration=12.0, trajectory=DifferentialDrive(), anchors=anchors)
    run = case.run(estimator=estimator, planar=True, base_height=0.3)
    assert run.scores.rmse_horizontal < 0.08
    assert run.scores.rmse_vertical < 0.01
    assert run.localizer.status().warnings == {}


@pytest.mark.parametrize("offset", [-0.5, 0.6, 1.0])
def test_radios_that_were_never_calibrated(offset):
    run = simulated(duration=20.0, ranges=RangeModel(offset=offset)).run()
    assert run.track.t[0] < 1002.0
    assert run.between(1010.0).horizontal_error.max() < 0.15


def test_an_imu_that_was_never_calibrated():
    imu = replace(ImuModel().uncalibrated(), gyro_bias=(0.06, -0.05, 0.07))
    run = simulated(duration=30.0, imu=imu, trajectory=FigureOfEight(rest=4.0)).run()
    assert run.scores.rmse_horizontal < 0.08
    assert run.worst_heading(1025.0) < 12.0


@pytest.mark.parametrize("bias", [(0.05, 0.05, 0.08), (0.1, -0.2, 0.15), (0.0, 0.0, 0.3)])
def test_a_slow_robot_with_a_badly_biased_gyroscope(bias):
    run = simulated(
        duration=40.0, trajectory=DifferentialDrive(rest=6.0), imu=ImuModel(gyro_bias=bias)
    ).run()
    assert run.worst_heading(1030.0) < 25.0
    assert run.counters == {}


def test_set_pose_gives_the_heading_and_reset_forgets_it():
    case = simulated(duration=6.0, trajectory=Still(rpy=(0.0, 0.0, 2.0)))
    localizer = case.until(1003.0).run().localizer
    localizer.set_pose(4.3, 2.8, 2.0, yaw_stddev=0.1)
    last = Run(replace(case, samples=[s for s in case.samples if s.t >= 1003.0]), localizer)
    assert last.estimates[0].position == pytest.approx((4.3, 2.8, 1.0), abs=0.15)
    assert last.estimates[-1].position == pytest.approx((4.0, 3.0, 1.0), abs=0.15)
    assert last.estimates[-1].yaw == pytest.approx(2.0, abs=0.05)
    assert localizer.status().state is State.TRACKING
    localizer.reset()
    assert localizer.status().state is State.WAITING


def test_a_pose_estimate_that_faces_backwards_is_overruled_in_time():
    case = simulated(duration=60.0, trajectory=DifferentialDrive(speed=0.4))
    x, y, _ = case.truth.position[0]
    runs = []
    for yaw in (3.0, 0.0):
        localizer = case.localizer()
        localizer.set_pose(x, y, yaw, yaw_stddev=0.1)
        runs.append(Run(case, localizer))
    assert runs[0].worst_heading(1050.0) < 15.0
    assert runs[1].worst_heading(1000.0) < 15.0
    assert runs[1].track.yaw_variance.max() < 0.35**2


@pytest.mark.parametrize("yaw", [1.2, 3.0, -2.0])
def test_a_wrong_initial_yaw_gets_no_sensor_blamed(yaw):
    case = simulated(duration=15.0, trajectory=DifferentialDrive(), wheels=WheelModel())
    run = case.run(initial_yaw=yaw, initial_yaw_stddev=0.1, planar=True, base_height=0.3)
    assert run.worst_heading(1008.0) < 5.0
    assert not {"excluded_imu", "excluded_wheels"} & run.counters.keys()


def test_initial_yaw_holds_only_for_the_start():
    case, given = simulated(duration=12.0), {"initial_yaw": 0.0, "initial_yaw_stddev": 0.05}
    localizer = case.until(1007.0).run(**given).localizer
    localizer.reset()
    later = replace(case, samples=[sample for sample in case.samples if sample.t >= 1007.0])
    assert Run(later, localizer).track.yaw_variance[0] > 2.0
    turned_meanwhile = case.with_fault(faults.blackout, 0.0, 1007.0).run(**given)
    assert turned_meanwhile.track.yaw_variance[0] > 1.0


def test_another_robots_tag_stands_in_only_until_ours_is_heard():
    ours = simulated(duration=10.0, tags={"ours": (0.0, 0.0, 0.0)})
    theirs = simulated(
        duration=10.0, imu=None, trajectory=Still(), tags={"theirs": (0.0, 0.0, 0.0)}
    )
    both = sorted(
        theirs.samples + ours.with_fault(faults.blackout, 0.0, 1001.0).samples, key=lambda s: s.t
    )
    run = replace(ours, samples=both).run()
    assert run.scores.rmse_horizontal < 0.1
    assert run.counters["unknown_tag"] > 600


def test_a_wrong_given_pose_is_overruled_by_the_anchors():
    case = simulated(duration=6.0, trajectory=Still())
    localizer = case.localizer()
    localizer.set_pose(9.0, 7.0, 0.0, position_stddev=0.05)
    assert Run(case, localizer).between(1003.0).horizontal_error.max() < 0.15


def test_a_site_of_hundreds_of_anchors_keeps_states_for_those_in_view():
    case = simulated(
        duration=45.0,
        trajectory=Straight(start=(5.0, 12.0, 0.3), speed=2.0, heading=0.6),
        anchors=layouts.grid(20, 20),
        ranges=RangeModel(reach=16.0),
    )
    run = case.run()
    assert run.scores.rmse_horizontal < 0.06
    heard = {item.anchor for s in case.samples for item in getattr(s, "ranges", ())}
    bank = run.localizer._timeline.history.tracker().estimator
    assert len(heard) > 30
    assert len(links_of(bank._members[0].filter.layout)) <= 20
