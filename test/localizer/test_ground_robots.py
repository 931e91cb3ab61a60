"""Wheels as the motion model, radios that must be learnt, and starts from few anchors."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import gmean
from tracking_support import FILTERS, Case, Run, recorded, simulated

from uwb_imu_fusion import Anchor, ImuSample, InputError, Range, RangeRound, State, WheelOdometry
from uwb_imu_fusion.recordings.track import Track
from uwb_imu_fusion.simulation import faults, layouts
from uwb_imu_fusion.simulation.radio import RangeModel
from uwb_imu_fusion.simulation.sensors import WheelModel
from uwb_imu_fusion.simulation.trajectories import DifferentialDrive, Still, Straight

FLOOR = {"planar": True, "base_height": 0.3}
TWO = layouts.numbered([(0.0, 0.0, 2.0), (10.0, 0.0, 2.0)])
WALL = layouts.numbered([(x, 0.0, 2.0) for x in (0.0, 3.0, 7.0, 10.0)])


def drive(seed=0, duration=40.0, wheels=None, **scenario):
    scenario = {"trajectory": DifferentialDrive(speed=0.6, heading=2.0), "imu": None, **scenario}
    return simulated(seed, duration=duration, wheels=wheels or WheelModel(), **scenario)


def test_the_wheeled_benchmark(shared):
    found = []
    for name in ("plaza2", "robotino_loop", "robotino_nlos", "two_anchors_robot1"):
        case = recorded(shared, name)
        wheels = [sample for sample in case.samples if isinstance(sample, WheelOdometry)]
        t, speed = np.array([(s.t, math.hypot(s.forward_speed, s.lateral_speed)) for s in wheels]).T
        two_metres = t[1:][np.argmax(np.cumsum(speed[1:] * np.diff(t)) > 2.0)]
        errors = case.run(planar=True, no_side_slip="robotino" not in name).between(two_metres)
        assert np.degrees(np.median(np.abs(errors.heading_error))) <= 5.0
        found.append(
            (np.sqrt(np.mean(errors.horizontal_error**2)), np.mean(errors.horizontal_nees < 6))
        )
    rmse, inside = zip(*found, strict=True)
    assert gmean(rmse) <= 0.17
    assert 0.8 <= np.mean(inside) <= 0.99


@pytest.mark.parametrize("estimator", FILTERS)
def test_wheels_alone_give_a_heading_and_an_estimate_for_each_sample(estimator):
    case = drive(duration=25.0).with_fault(faults.blackout, 1015.0, 5.0)
    run = case.run(estimator=estimator, **FLOOR)
    stamps = {sample.t for sample in case.samples if sample.t >= run.track.t[0]}
    assert run.track.t.tolist() == sorted(stamps)
    assert run.worst_heading(1008.0) < 5.0
    assert run.between(1008.0).horizontal_error.max() < 0.2


def test_smoothing_on_wheels():
    case = drive(duration=20.0)
    live, smooth = (case.run(smooth, **FLOOR) for smooth in (False, True))
    assert np.array_equal(smooth.track.t, live.track.t)
    assert smooth.scores.rmse_horizontal < live.scores.rmse_horizontal
    assert smooth.worst_heading(1000.0) < 5.0 < live.worst_heading(1000.0)


@pytest.mark.parametrize(("start", "duration"), [(0.0, 1015.0), (1015.0, 99.0), (1012.0, 6.0)])
def test_the_wheels_and_the_imu_hand_over_both_ways(start, duration):
    case = simulated(duration=28.0, trajectory=DifferentialDrive(speed=0.6), wheels=WheelModel())
    run = case.with_fault(faults.imu_gap, start, duration).run(**FLOOR)
    assert run.worst_heading(1008.0) < 5.0
    assert run.between(1008.0).horizontal_error.max() < 0.15
    assert np.diff(run.track.t[run.track.t > 1002.0]).max() < 0.6
    assert {one.state for one in run.estimates if one.t > 1008.0} == {State.TRACKING}


def test_late_ranges_and_wheels_leave_no_trace_without_an_imu():
    case = drive(duration=12.0, ranges=RangeModel(rate=30)).with_fault(faults.blackout, 1011.5, 9.0)
    shuffled = case.samples[:200] + faults.late_ranges(case.samples[200:], max_delay=0.2)
    late, in_order = replace(case, samples=shuffled).run(**FLOOR), case.run(**FLOOR)
    assert late.track.position[-1] == pytest.approx(in_order.track.position[-1], abs=1e-6)
    assert late.counters == {}


@pytest.mark.parametrize("with_imu", [False, True])
def test_a_skid_steered_base_with_small_wheels_is_learnt(with_imu):
    wheels = WheelModel(speed_scale=1.15, yaw_rate_scale=1.4)
    case = simulated(duration=45.0, trajectory=DifferentialDrive(speed=0.6), wheels=wheels)
    run = (case if with_imu else case.with_fault(faults.imu_gap, 0.0, math.inf)).run(**FLOOR)
    learnt = run.localizer.status().learnt
    assert learnt["wheel_speed_scale"] == pytest.approx(1.15, abs=0.03)
    assert learnt["wheel_turn_scale"] == pytest.approx(1.4, abs=0.07)
    assert run.between(1040.0).horizontal_error.max() < 0.15


@pytest.mark.parametrize("noise", [0.02, 0.3, 1.0])
def test_the_radios_noise_is_learnt(noise):
    run = drive(ranges=RangeModel(noise=noise)).run(**FLOOR)
    assert run.localizer.status().learnt["range_noise"] == pytest.approx(noise, rel=0.25)
    assert run.scores.rmse_horizontal < 0.04 + 0.25 * noise
    assert run.scores.misleading == 0.0


@pytest.mark.parametrize("offset", [-0.9, 1.0])
def test_its_offset_is_learnt(offset):
    run = drive(ranges=RangeModel(offset=offset)).run(**FLOOR)
    assert run.localizer.status().learnt["range_offset"] == pytest.approx(offset, abs=0.1)
    assert run.scores.rmse_horizontal < 0.08


def test_a_hundred_metres_at_five_metres_a_second_with_a_wrong_scale():
    corners = layouts.numbered([(0, 0, 2.0), (100, 0, 2.0), (100, 60, 2.0), (0, 60, 2.0)])
    path = Straight(start=(10.0, 20.0, 0.3), speed=5.0, heading=0.2)
    case = drive(duration=17.0, trajectory=path, anchors=corners, ranges=RangeModel(reach=200.0))
    run = case.with_fault(faults.map_ranges, lambda _, r: replace(r, range=1.05 * r.range)).run(
        **FLOOR
    )
    assert run.localizer.status().learnt["range_scale"] == pytest.approx(1.05, abs=0.005)
    assert run.scores.rmse_horizontal < 0.3


def test_a_slightly_negative_range_is_data():
    near = layouts.numbered([(4.0, 3.4, 1.0), (0, 0, 1.0), (9, 0, 1.0), (9, 7, 1.0), (0, 7, 1.0)])
    case = simulated(duration=4.0, trajectory=Still(), anchors=near)
    run = case.with_fault(faults.map_ranges, lambda _, r: replace(r, range=r.range - 0.7)).run(
        planar=True, base_height=1.0
    )
    anchor = run.localizer.status().anchors[0]
    assert anchor.range < 0.0 < anchor.accepted_share
    assert run.counters == {}


@pytest.mark.parametrize("anchors", [TWO, WALL], ids=["two", "wall"])
@pytest.mark.parametrize("side", [1.0, -1.0])
def test_a_curve_settles_the_side_of_anchors_on_one_line(anchors, side):
    path = DifferentialDrive(centre=(5.0, 4.0 * side, 0.3), speed=0.6)
    run = drive(trajectory=path, anchors=anchors).run(**FLOOR)
    assert run.estimates[0].state is State.LOST
    assert run.scores.misleading == 0.0
    assert run.between(1025.0).horizontal_error.max() < 0.25
    assert run.estimates[-1].state is State.TRACKING


def test_a_straight_drive_cannot_and_a_start_pose_does():
    path = Straight(start=(2.0, 3.0, 0.3), speed=0.4, heading=0.2)
    case = drive(duration=16.0, trajectory=path, anchors=TWO)
    unsure = case.run(**FLOOR)
    assert unsure.estimates[-1].state is State.LOST
    assert "start pose" in unsure.localizer.status().warnings["mirror_unresolved"]
    told = case.run(initial_x=2.2, initial_y=2.8, initial_position_stddev=0.5, **FLOOR)
    assert told.between(1008.0).horizontal_error.max() < 0.25
    assert told.estimates[-1].state is State.TRACKING


def test_several_tags_give_a_heading_with_no_other_sensor():
    tags = {"a": (0.5, 0.0, 0.0), "b": (-0.3, 0.3, 0.0), "c": (-0.3, -0.3, 0.0)}
    path = DifferentialDrive(speed=0.6, heading=-2.0)
    run = simulated(duration=25.0, trajectory=path, imu=None, tags=tags).run(**FLOOR)
    assert np.degrees(np.median(np.abs(run.between(1003.0).heading_error))) < 4.0
    assert run.between(1001.5).horizontal_error.max() < 0.15


def test_the_real_trolley_with_three_tags(shared):
    run = recorded(shared, "trolley_fast").until(40.0).run(planar=True, base_height=0.97)
    assert np.degrees(np.median(np.abs(run.between(5.0).heading_error))) <= 7.0
    assert run.scores.rmse_horizontal <= 0.065
    assert run.localizer.status().anchors[0].rate == pytest.approx(300.0, rel=0.1)


def test_a_given_heading_decays_when_nothing_measures_the_turning():
    case = simulated(duration=8.0, trajectory=DifferentialDrive(), imu=None)
    run = case.run(initial_yaw=0.0, initial_yaw_stddev=0.1, **FLOOR)
    assert run.estimates[0].state is State.TRACKING
    assert run.estimates[-1].state is State.HEADING_UNKNOWN
    assert run.track.yaw_variance[-1] > 3.0


def test_the_floor_can_be_changed_while_running():
    path = DifferentialDrive(speed=0.6)
    below = drive(duration=20.0, trajectory=path).until(1010.0)
    above = drive(duration=20.0, trajectory=replace(path, centre=(*path.centre[:2], 2.3)))
    above = replace(above, samples=[sample for sample in above.samples if sample.t >= 1010.0])
    localizer = below.run(**FLOOR).localizer
    localizer.set_base_height(2.3)
    run = Run(above, localizer)
    assert np.linalg.norm(run.between(1011.5).error, axis=1).max() < 0.15
    assert run.worst_heading(1011.5) < 10.0
    with pytest.raises(InputError, match="set planar"):
        below.localizer().set_base_height(2.3)


def test_a_ramp_is_followed_with_planar(shared, monkeypatch):
    monkeypatch.syspath_prepend(shared / "tools")
    import robot

    steps = robot.rest(6) + robot.straight(2, 0.5) + robot.arc(20, 0.5) + robot.straight(6, 0.5)

    def floor(x):  # 12%, from 4.5 m to 9.5 m, with rounded ends
        return (
            0.12 * (np.logaddexp(0.0, 5.0 * (x - 4.5)) - np.logaddexp(0.0, 5.0 * (x - 9.5))) / 5.0
        )

    made = robot.Case(robot.drive(steps + robot.rest(2), floor=floor))
    samples = [ImuSample(t, tuple(row[:3]), tuple(row[3:])) for t, *row in made.imu.tolist()]
    samples += [WheelOdometry(*row) for row in made.odom.tolist()]
    for k, t in enumerate(made.t.tolist()):
        samples.append(RangeRound(t, tuple(Range(n, r[k]) for n, r in made.ranges.items())))
    anchors = {name: Anchor(place) for name, place in made.anchors.items()}
    truth = Track(made.truth[:, 0], made.truth[:, 1:4])
    case = Case(anchors, {}, sorted(samples, key=lambda sample: sample.t), truth)
    run = case.run(planar=True, tag_position=robot.TAG)
    assert run.scores.max_horizontal < 0.12
    assert run.estimates[-1].position[2] == pytest.approx(0.6, abs=0.15)
    assert not {"excluded_imu", "excluded_wheels"} & set(run.counters)


def test_wheels_of_known_scales_track_as_exact_ones_do():
    def run(speed, turn):
        wheels = WheelModel(
            speed_scale=speed, yaw_rate_scale=turn, speed_noise=0.0, yaw_rate_noise=0.0
        )
        case = simulated(duration=12.0, trajectory=DifferentialDrive(speed=0.6), wheels=wheels)
        case = case.with_fault(faults.imu_gap, 0.0, math.inf)
        return case.run(**FLOOR, wheel_speed_scale=speed, wheel_turn_scale=turn)

    exact, scaled = run(1.0, 1.0), run(2.0, 0.5)
    errors = [one.between(1000.0).horizontal_error for one in (exact, scaled)]
    assert errors[1] == pytest.approx(errors[0], abs=1e-6)
    status = scaled.localizer.status()
    assert status.learnt["wheel_speed_scale"] == pytest.approx(2.0, abs=0.06)
    assert "wheel_scale" not in status.warnings


def test_wheels_that_slip_in_a_turn_are_not_believed_about_the_speed():
    case = simulated(duration=14.0, trajectory=DifferentialDrive(speed=0.6), wheels=WheelModel())

    def end(excess):
        def spun(one):
            return replace(one, forward_speed=one.forward_speed + excess, yaw_rate=one.yaw_rate + 3)

        samples = [
            spun(one) if isinstance(one, WheelOdometry) and 1012.0 < one.t < 1013.0 else one
            for one in case.samples
        ]
        return replace(case, samples=samples).run(**FLOOR).between(1013.0).track.position[0]

    assert end(0.05) == pytest.approx(end(0.0), abs=0.005)


@pytest.mark.parametrize(("name", "start"), [("plaza2", 40.9359), ("robotino_nlos", 24.1126)])
def test_no_sensor_error_runs_away_after_hypotheses_have_merged(shared, name, start):
    """From these starts in motion, hypotheses merge that have adapted their priors differently."""
    whole = recorded(shared, name)
    case = replace(whole, samples=[s for s in whole.samples if start <= s.t < start + 40.0])
    run = case.run(planar=True, no_side_slip=name == "plaza2")
    learnt = run.localizer.status().learnt
    assert run.counters == {}
    assert learnt["range_latency"] == pytest.approx(0.0, abs=0.1)
    assert learnt["wheel_turn_scale"] == pytest.approx(1.0, abs=0.1)
