"""A sensor that lies is left out and named, comes back, and never makes the pose mislead."""

import math
from dataclasses import replace

import numpy as np
import pytest
from campaigns import campaign, seeds
from tracking_support import clean_run, recorded, simulated

from uwb_imu_fusion import Anchor, ImuSample, RangeRound, State, WheelOdometry
from uwb_imu_fusion.estimators.registry import NAMES
from uwb_imu_fusion.evaluation.scoring.scores import misleads
from uwb_imu_fusion.simulation import faults, layouts
from uwb_imu_fusion.simulation.radio import RangeModel
from uwb_imu_fusion.simulation.sensors import WheelModel
from uwb_imu_fusion.simulation.trajectories import DifferentialDrive, Still

FLOOR = {"planar": True, "base_height": 0.3}
DRIVE = simulated(duration=50.0, trajectory=DifferentialDrive(speed=0.8), wheels=WheelModel())
CORNERS = {
    "anchors": layouts.numbered([(0, 0, 2.5), (12, 0, 2.0), (11, 9, 2.5), (1, 8, 2.0)]),
    "wheels": WheelModel(),
}
ACCUSATIONS = {"anchor_moved", "anchors_swapped", "anchors_disagree", "anchors_mirrored"}


def spoilt(kind, change, start=1012.0, end=math.inf, case=DRIVE):
    samples = [
        replace(s, **change(s)) if isinstance(s, kind) and start < s.t < end else s
        for s in case.samples
    ]
    return replace(case, samples=samples)


def gyro_times(factor):
    return spoilt(ImuSample, lambda s: {"gyro": (*s.gyro[:2], factor * s.gyro[2])})


def shaking(sample):
    x, y, z = sample.accel
    return {"accel": (x + 2.0 * math.sin(3.0 * sample.t), y, z)}


def mirrored():
    places = {name: anchor.position for name, anchor in DRIVE.anchors.items()}
    anchors = {name: Anchor((x, -y, z)) for name, (x, y, z) in places.items()}
    truth = replace(DRIVE.truth, position=DRIVE.truth.position * (1, -1, 1), orientation=None)
    return replace(DRIVE, anchors=anchors, truth=truth)


LIES = {
    "gyro_reversed": lambda: gyro_times(-1.0),
    "gyro_scale": lambda: gyro_times(2.0),
    "accelerometer_disagrees": lambda: spoilt(ImuSample, shaking),
    "imu_stale": lambda: spoilt(ImuSample, lambda _: {"accel": (0, 0, 9.8), "gyro": (0, 0, 0)}),
    "wheels_disagree": lambda: spoilt(WheelOdometry, lambda s: {"yaw_rate": -s.yaw_rate}),
    "anchors_mirrored": mirrored,
}


@pytest.mark.parametrize("code", LIES)
def test_the_liar_is_named_and_the_rest_carry_the_pose(code):
    run = LIES[code]().watch(**FLOOR)
    warnings, scores = run.warnings, run.scores
    assert code in warnings
    assert (ACCUSATIONS | LIES.keys()) & warnings.keys() <= {code, "wheels_disagree"}
    assert "wheels_disagree" not in warnings or code in ("wheels_disagree", "anchors_mirrored")
    assert scores.misleading < 0.005
    assert scores.rmse_horizontal < 0.1


@pytest.mark.parametrize(
    ("kind", "change", "name"),
    [(ImuSample, shaking, "imu"), (WheelOdometry, lambda _: {"forward_speed": 0.0}, "wheels")],
)
def test_a_sensor_comes_back_when_it_agrees_again(kind, change, name):
    run = spoilt(kind, change, 1012.0, 1018.0).run(**FLOOR)
    assert run.counters[f"excluded_{name}"] >= 1
    assert not run.localizer._timeline.history.tracker().supervisor.leader.excluded
    assert run.estimates[-1].state is State.TRACKING
    assert run.worst_heading(1040.0) < 3.0


def test_in_a_blackout_the_covariance_spans_the_imu_and_the_wheels():
    case = spoilt(WheelOdometry, lambda s: {"forward_speed": s.forward_speed + 1.0}, 1020.0)
    case = case.until(1024.0).with_fault(faults.blackout, 1019.0, 99.0)
    last, sound = case.run(**FLOOR).estimates[-1], DRIVE.until(1024.0).run(**FLOOR).estimates[-1]
    assert math.dist(last.position, sound.position) < 0.5
    assert last.covariance[:2, :2].trace() > 2.0**2  # the wheels claim to be 4 m further
    assert last.state is State.LOST


def test_values_may_repeat_at_rest():
    case = simulated(duration=10.0, trajectory=Still())
    first = {item.anchor: item for s in case.samples[:30] for item in getattr(s, "ranges", ())}
    run = case.with_fault(faults.map_ranges, lambda _, item: first[item.anchor]).run()
    assert run.estimates[-1].state is State.HEADING_UNKNOWN
    assert run.localizer.status().warnings == {}


def test_a_radio_that_updates_seldom_and_repeats_between_is_not_named():
    held = {}

    def hold(t, item):
        return held.setdefault((item.anchor, t // 0.85), item)

    run = DRIVE.until(1030.0).with_fault(faults.map_ranges, hold).watch(**FLOOR)
    assert "range_stale" not in run.warnings
    assert run.scores.rmse_horizontal < 0.15


@pytest.mark.parametrize(("repeats", "named"), [(1, False), (3, False), (7, True)])
def test_a_slow_radio_may_repeat_a_rounded_range_by_chance(repeats, named):
    radio, laps, held = RangeModel(rate=1.0), DifferentialDrive(speed=0.3), {}
    case = simulated(duration=20.0, trajectory=laps, ranges=radio, imu=None, wheels=WheelModel())

    def hold(t, item):
        is_held = item.anchor == "1" and 1008.0 <= t < 1009.0 + repeats
        return held.setdefault("1", item) if is_held else item

    localizer, codes = case.localizer(**FLOOR), set()
    for sample in case.with_fault(faults.map_ranges, hold).samples:
        localizer.add(sample)
        codes |= localizer.status().warnings.keys()
    assert ("range_stale" in codes) == named


def test_one_anchor_is_no_tracking_and_lost_stays_lost():
    def only_the_first(sample):
        return {"ranges": sample.ranges[:1]}

    case = simulated(duration=60.0, trajectory=DifferentialDrive(), imu=None)
    case = spoilt(type(case.samples[0]), only_the_first, 1010.0, case=case)
    run = case.run(lost_stddev=2.0)
    assert {one.state for one in run.estimates if one.t > 1011.2} == {
        State.DEAD_RECKONING,
        State.LOST,
    }
    localizer = case.run(lost_stddev=0.5).localizer
    assert [localizer.status(now).state for now in (1060.0, 1061.5, 1070.0)] == [State.LOST] * 3


@pytest.mark.parametrize("step", [3.0, 600.0, 1.7e9])
@pytest.mark.parametrize("without", [None, ImuSample, WheelOdometry])
def test_a_step_of_all_clocks_is_no_motion(step, without):
    kept = [sample for sample in DRIVE.until(1020.0).samples if type(sample) is not without]
    samples = [replace(s, t=s.t + step) if s.t > 1014.0 else s for s in kept]
    truth = replace(DRIVE.truth, t=DRIVE.truth.t + step * (DRIVE.truth.t > 1014.0))
    run = replace(DRIVE, samples=samples, truth=truth).run(**FLOOR)
    assert run.between(1013.0).horizontal_error.max() < 0.25
    assert run.worst_heading(1013.0) < 15.0
    assert "restarts" not in run.counters
    assert not [name for name in run.counters if name.startswith("stray")]


@pytest.mark.parametrize("estimator", [name for name in NAMES if name not in ("zupt", "dpa")])
def test_no_estimator_runs_away_from_a_radio_that_it_cannot_model(shared, estimator):
    run = recorded(shared, "plaza2").until(150.0).run(estimator=estimator, planar=True)
    assert run.scores.rmse_horizontal < 15.0  # the ranges alone give 8 m


@pytest.mark.parametrize("name", ["plaza2", "robotino_loop", "robotino_nlos", "hanyang_nlos_B3"])
def test_correct_anchors_are_not_accused(shared, name):
    assert not ACCUSATIONS & recorded(shared, name).warnings(planar="hanyang" not in name).keys()


def test_badly_taped_anchors_widen_the_ellipse():
    """On some sites the errors fit another position until the robot has moved across the room."""
    inside = []
    for seed in seeds(10):
        rng = np.random.default_rng(seed)
        case = simulated(seed, duration=30.0, ranges=RangeModel().realistic())
        taped = {n: Anchor(tuple(rng.normal(a.position, 0.25))) for n, a in case.anchors.items()}
        good, bad = case.run(), replace(case, anchors=taped).run()
        assert bad.track.position_variance[-1].sum() > 3.0 * good.track.position_variance[-1].sum()
        assert np.mean(bad.between(1015.0).horizontal_nees < 6.0) > 0.8
        inside.append(bad.scores.inside_95_ellipse)
    assert np.mean(inside) > 0.8


def test_an_ordinary_room_does_not_widen_it(shared):
    """Without learn_radio nothing inflates the covariance, and the priors are a little tighter."""
    name = "starloc_loop-2d-fast_s1"
    runs = clean_run(shared, name), recorded(shared, name).run(learn_radio=False)
    learnt, plain = (np.median(run.track.position_variance[:, :2].sum(axis=1)) for run in runs)
    assert learnt < 1.5 * plain


def test_the_ellipse_spans_the_track_that_swapped_anchors_would_give():
    """The ranges contradict each other by a metre, while the track is ten metres off."""
    corners = {"A": (0, 0, 2.5), "B": (24, 0, 2.0), "C": (22, 17, 2.5), "D": (1, 18, 2.0)}
    anchors = {name: Anchor(place) for name, place in corners.items()}
    laps = DifferentialDrive(centre=(16.0, 12.0, 0.3), speed=0.8)
    case = simulated(duration=30.0, trajectory=laps, anchors=anchors, imu=None)
    case = replace(case, anchors=anchors | {"A": anchors["C"], "C": anchors["A"]})
    late = case.run(**FLOOR).between(1012.0)
    assert late.horizontal_error.max() > 10.0
    assert not misleads(late.horizontal_error, late.horizontal_nees).any()


@pytest.mark.parametrize("seed", seeds(3, quick=1))
def test_a_wall_gets_no_anchor_accused(seed):
    """The robot's half of the room is cut off from the anchors in the other half."""
    rng = np.random.default_rng(seed)
    case = simulated(seed, duration=35.0, trajectory=DifferentialDrive(), wheels=WheelModel())
    delays = {name: rng.uniform(0.15, 0.5) for name in case.anchors}

    def through_wall(t, item):
        here = np.interp(t, case.truth.t, case.truth.position[:, 0])
        blocked = (here < 5.0) != (case.anchors[item.anchor].position[0] < 5.0)
        excess = blocked * (delays[item.anchor] + rng.exponential(0.15))
        return replace(item, range=item.range + excess)

    walled = case.with_fault(faults.map_ranges, through_wall)
    assert not ACCUSATIONS & walled.warnings(**FLOOR).keys()


def test_a_very_late_radio_is_found_out_at_the_start():
    """At a steady speed, its lag would later pass for an error in the heading."""
    case = simulated(duration=40.0, trajectory=DifferentialDrive(speed=1.4))
    late = [replace(s, t=s.t + 0.48) if isinstance(s, RangeRound) else s for s in case.samples]
    run = replace(case, samples=sorted(late, key=lambda sample: sample.t)).run(**FLOOR)
    assert run.localizer.status().learnt["range_latency"] == pytest.approx(0.48, abs=0.1)
    assert run.scores.misleading < 0.005


def test_wheels_in_the_wrong_unit_are_not_taken_for_a_wrong_clock():
    case = spoilt(WheelOdometry, lambda s: {"forward_speed": 1e3 * s.forward_speed}, 1000.0)
    warnings = case.until(1012.0).warnings(**FLOOR)
    assert "m/s" in warnings["invalid_wheels"]
    assert not {"different_clocks", "no_wheels"} & warnings.keys()


def test_an_anchor_that_was_moved_a_metre_is_found_again(shared):
    case, rng = recorded(shared, "starloc_loop-2d-fast_s1"), np.random.default_rng(0)
    errors = []
    for name, anchor in campaign(case.anchors.items(), quick=2):
        angle = rng.uniform(0.0, math.tau)
        place = np.add(anchor.position, (math.cos(angle), math.sin(angle), 0.0))
        moved = replace(case, anchors=case.anchors | {name: Anchor(tuple(place))})
        errors.append(moved.run().scores.rmse_horizontal)
    assert max(errors) < 0.2


@pytest.mark.parametrize("seed", seeds(4))
def test_an_offset_that_steps_is_learnt_again(seed):
    rng = np.random.default_rng(seed)
    onset, step = rng.uniform(1008.0, 1016.0), (-1) ** seed * rng.uniform(0.6, 1.5)
    case = DRIVE.until(1026.0).with_fault(
        faults.map_ranges, lambda t, item: replace(item, range=item.range + step * (t > onset))
    )
    run = case.run(**FLOOR)
    assert run.localizer.status().learnt["range_offset"] == pytest.approx(step, abs=0.1)
    assert run.scores.misleading == 0.0
    assert run.between(onset + 6.0).horizontal_error.max() < 0.15


@pytest.mark.parametrize("seed", seeds(10, quick=1))
@pytest.mark.parametrize("stddev", [0.1, 0.5])
def test_a_wrong_start_pose_is_not_explained_by_an_offset_and_two_blocked_paths(stddev, seed):
    rng = np.random.default_rng(seed)
    for x, y in rng.uniform((2, 2), (10, 7), (15, 2)):
        click = complex(x, y) + rng.uniform(2.5, 4.0) * np.exp(1j * rng.uniform(0.0, math.tau))
        given = {"initial_x": click.real, "initial_y": click.imag}
        case = simulated(duration=7.0, trajectory=Still(position=(x, y, 0.3)), imu=None, **CORNERS)
        run = case.run(initial_position_stddev=stddev, **given, **FLOOR)
        late = run.between(1005.0)
        assert late.horizontal_error.max() < 0.5
        assert late.horizontal_nees.max() < 13.8
        assert run.counters["overruled_pose"] == 1


def test_a_right_start_pose_outlasts_a_blocked_path():
    x, y, _ = DRIVE.truth.position[0]
    case = DRIVE.until(1010.0).with_fault(faults.long_anchor, "1", 1000.0, 99.0)
    run = case.run(initial_x=x + 0.2, initial_y=y, initial_position_stddev=0.2, **FLOOR)
    assert not {"overruled_pose", "restarts"} & run.counters.keys()


def test_walls_before_three_of_four_anchors_do_not_move_the_robot():
    """Three long ranges and a choice of which to drop meet in some place by chance."""
    drive = simulated(duration=16.0, trajectory=DifferentialDrive(), **CORNERS)
    rng = np.random.default_rng(0)
    for clear in drive.anchors:
        case = drive
        for name in sorted(drive.anchors.keys() - {clear}):
            case = case.with_fault(faults.long_anchor, name, 1012.0, 99.0, rng.uniform(0.8, 2.0))
        assert case.run(**FLOOR).between(1012.0).horizontal_error.max() < 0.3
