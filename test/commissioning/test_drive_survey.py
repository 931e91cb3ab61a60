"""A layout from a drive alone: right, or honest, or refused."""

import math
from dataclasses import replace

import numpy as np
import pytest
from campaigns import seeds
from drive_support import SITE, delayed, laps, overlay_errors, plan, problem_of

from uwb_imu_fusion import Anchor, ImuSample, Range, RangeRound, WheelOdometry
from uwb_imu_fusion.commissioning import verdict
from uwb_imu_fusion.commissioning.drive import read_drive
from uwb_imu_fusion.commissioning.fit import fit_from_nothing
from uwb_imu_fusion.commissioning.survey import survey_drive
from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.simulation import faults, layouts
from uwb_imu_fusion.simulation.radio import RangeModel
from uwb_imu_fusion.simulation.sensors import ImuModel, WheelModel
from uwb_imu_fusion.simulation.trajectories import DifferentialDrive, FigureOfEight, Still, Straight

SENSORS = {"both": {}, "wheels": {"imu": None}, "imu": {"wheels": None}}


def stddevs(survey):
    return np.sqrt(survey.covariances[:, 0, 0] + survey.covariances[:, 1, 1])


def errors(survey, anchors=SITE):
    assert survey.placed.all()
    return overlay_errors(survey.positions, plan(anchors))


@pytest.mark.parametrize("sensors", SENSORS)
def test_the_layout_is_found_in_the_frame_of_the_start(sensors):
    run = laps(tags={"": (0.3, -0.1, 0.4)}, **SENSORS[sensors])
    survey = survey_drive(problem_of(delayed(run.samples, 0.15), planar=True))
    assert errors(survey).max() < 0.12
    assert survey.latency == pytest.approx(0.15, abs=0.05)
    start = (plan(SITE) - run.truth.position[0, :2]) @ (1, 1j) * np.exp(-0.4j)
    assert np.abs(survey.positions[:, :2] @ (1, 1j) - start).max() < 0.4


def test_a_flight_with_the_imu_upside_down():
    room, imu = layouts.room(), ImuModel(rate=40.0, rpy=(math.pi, 0.0, 1.0))
    run = laps(duration=25.0, trajectory=FigureOfEight(), anchors=room, imu=imu, wheels=None)
    assert errors(survey_drive(problem_of(run.samples, room)), room).max() < 0.15


@pytest.mark.parametrize(
    "changes",
    [
        {"imu": None, "wheels": WheelModel(rate=20.0, yaw_rate_scale=1.7)},
        {"wheels": WheelModel(rate=20.0, slip_share=0.05)},
        {"ranges": RangeModel(rate=5.0, outlier_share=0.05, blocked_share=0.1, dropout_share=0.2)},
        {"ranges": RangeModel(rate=10.0, one_at_a_time=True)},
    ],
    ids=["skid steering", "slip", "outliers", "one range at a time"],
)
def test_ordinary_faults(changes):
    assert errors(survey_drive(problem_of(laps(**changes).samples))).max() < 0.15


@pytest.mark.parametrize(
    ("start", "end", "excess"),
    [
        (10.0, 10.06, 60.0),
        (10.0, 14.0, 1.0),
        (10.0, 14.0, -0.8),
        (3.0, 6.0, 1.0),
        (32.0, 36.0, 1.5),
    ],
)
def test_wheels_that_spin_or_stall(start, end, excess):
    samples = [
        replace(s, forward_speed=s.forward_speed + excess)
        if isinstance(s, WheelOdometry) and start < s.t - 1000.0 < end
        else s
        for s in laps().samples
    ]
    assert errors(survey_drive(problem_of(samples))).max() < 0.15


@pytest.mark.parametrize("sensors", SENSORS)
@pytest.mark.parametrize("path", [Straight(start=(1.0, 3.0, 0.0), speed=0.4), Still()])
def test_a_drive_that_leaves_the_layout_open_is_refused(path, sensors):
    run = laps(duration=20.0, trajectory=path, **SENSORS[sensors])
    with pytest.raises(InputError, match=r"driv.* for two minutes"):
        survey_drive(problem_of(run.samples, planar=True))


def with_e_on_one_straight():
    return problem_of(
        replace(s, ranges=tuple(r for r in s.ranges if r.anchor != "E" or s.t < 1007.0))
        if isinstance(s, RangeRound)
        else s
        for s in laps().samples
    )


def test_an_anchor_heard_only_along_one_straight_is_left_out():
    assert survey_drive(with_e_on_one_straight()).placed.tolist() == [True] * 4 + [False]


def test_such_an_anchor_is_ambiguous_on_either_side_of_the_straight():
    problem = with_e_on_one_straight()
    fit = fit_from_nothing(problem, lambda _: None)
    start, end = fit.states[[0, 27], :2] @ (1, 1j)
    x, y, z = problem.anchors(fit)[4]
    image = start + (end - start) * np.conj((complex(x, y) - start) / (end - start))
    for place in ((x, y, z), (image.real, image.imag, z)):
        there = problem.solved(problem.with_anchor(fit, 4, np.array(place)))
        assert verdict.ambiguous(problem, there).tolist() == [False] * 4 + [True]


def test_ranges_that_a_driver_repeats_during_a_drop_out_are_left_out(caplog):
    last = {}

    def held(t, item):
        if not 1008.0 < t < 1028.0:
            last[item.anchor] = item
        return last[item.anchor]

    problem = problem_of(faults.map_ranges(laps(imu=None).samples, held))
    assert not ((problem.drive.ranges.t > 8.3) & (problem.drive.ranges.t < 27.7)).any()
    assert "only repeat an old value" in caplog.text
    assert errors(survey_drive(problem)).max() < 0.15


def test_ranges_that_repeat_during_a_long_rest_are_kept():
    times = np.arange(0.0, 60.0, 0.2)
    driven = 0.4 * (np.minimum(times, 10.0) + np.maximum(times - 50.0, 0.0))
    samples = [WheelOdometry(t, 0.0 if 10.0 < t < 50.0 else 0.4, 0.0) for t in times]
    for t, x in zip(times, driven, strict=True):
        samples.append(RangeRound(t, (Range("A", 1.0 + x), Range("B", 12.0 - x))))
    assert read_drive(samples, {}).ranges.pooled.sum() == 2 * len(times)


@pytest.mark.parametrize("cause", ["moved", "blocked"])
def test_an_anchor_that_is_moved_during_the_drive_is_told_from_one_that_gets_blocked(cause):
    run = laps(duration=60.0, imu=None)
    old = np.array(SITE["E"].position)

    def changed(t, item):
        tag = [np.interp(t, run.truth.t, column) for column in run.truth.position.T]
        shift = math.dist(tag, old + np.array([0.8, 0.0, 0.0])) - math.dist(tag, old)
        change = (item.anchor == "E" and t > 1035.0) * (shift if cause == "moved" else 0.6)
        return replace(item, range=item.range + change)

    survey = survey_drive(problem_of(faults.map_ranges(run.samples, changed)))
    assert survey.disturbed.tolist() == [False] * 4 + [cause == "moved"]
    assert (survey.placed == ~survey.disturbed).all()
    assert overlay_errors(survey.positions[survey.placed], plan(SITE)[survey.placed]).max() < 0.15


@pytest.mark.parametrize("culprit", ["radio", "wheels"])
def test_a_wrong_scale_is_covered_and_a_distance_cures_it(culprit):
    samples = laps(
        wheels=WheelModel(rate=20.0, speed_scale=1.1 if culprit == "wheels" else 1)
    ).samples
    if culprit == "radio":
        samples = list(faults.map_ranges(samples, lambda _, r: replace(r, range=1.1 * r.range)))
    survey = survey_drive(problem_of(samples))
    assert (errors(survey) < 2.5 * stddevs(survey)).all()
    taped = survey_drive(
        problem_of(samples), [(0, 2, math.dist(SITE["A"].position, SITE["C"].position))]
    )
    assert errors(taped).max() < 0.12
    assert taped.range_scale == pytest.approx(1 / 1.1 if culprit == "radio" else 1.0, abs=0.02)


@pytest.mark.parametrize("seed", seeds(3, quick=1))
def test_two_rooms_whose_anchors_are_heard_through_the_wall(seed):
    corners = [(0.0, 0.0), (7.8, 0.5), (7.8, 6.0), (0.0, 7.0)]
    places = [(x + 8.2 * east, y, 2.4) for east in (0, 1) for x, y in corners]
    rooms = {str(k): Anchor(place) for k, place in enumerate(places)}
    path = DifferentialDrive(centre=(8.0, 3.5, 0.0), speed=1.0, straights=(11.0, 2.5))
    run = laps(seed, duration=65.0, trajectory=path, anchors=rooms, imu=None)
    walls = np.random.default_rng(seed).uniform(0.2, 0.8, 8)

    def through_the_wall(t, item):
        behind = (np.interp(t, run.truth.t, run.truth.position[:, 0]) > 8.0) != (item.anchor >= "4")
        return replace(item, range=item.range + behind * walls[int(item.anchor)])

    survey = survey_drive(problem_of(faults.map_ranges(run.samples, through_the_wall), rooms))
    assert errors(survey, rooms).max() < 0.12
    np.testing.assert_allclose(survey.blocked[walls > 0.3], 0.5, atol=0.12)  # thin ones go unnamed


def test_bad_samples_and_a_stray_stamp_are_skipped():
    samples = laps().samples
    a_round = next(s for s in samples if isinstance(s, RangeRound))
    junk = [
        ImuSample(1010.001, (math.nan, 0.0, 9.8), (0.0, 0.0, 0.0)),
        WheelOdometry(1010.002, math.inf, 0.0),
        WheelOdometry(math.nan, 1.0, 0.0),
        replace(a_round, t=0.0),
        replace(a_round, t=1012.0, ranges=tuple(replace(r, range=1e9) for r in a_round.ranges)),
    ]
    assert errors(survey_drive(problem_of([*samples, *junk]))).max() < 0.1


@pytest.mark.parametrize(
    ("kind", "change", "words"),
    [
        (WheelOdometry, lambda s: replace(s, yaw_rate=-s.yaw_rate), "positive to the left"),
        (ImuSample, lambda s: replace(s, gyro=tuple(np.degrees(s.gyro))), "rad/s"),
        (RangeRound, lambda s: replace(s, t=s.t + 500.0), "share a clock"),
    ],
    ids=["wheels turn the wrong way", "degrees", "two clocks"],
)
def test_sensors_that_contradict_each_other_are_refused(kind, change, words):
    samples = [change(s) if isinstance(s, kind) else s for s in laps().samples]
    with pytest.raises(InputError, match=words):
        survey_drive(problem_of(samples))


def test_the_ranges_of_another_drive_are_refused():
    other = laps(duration=25.0, trajectory=FigureOfEight()).samples
    samples = [s for s in laps(duration=25.0).samples if not isinstance(s, RangeRound)]
    with pytest.raises(InputError):
        survey_drive(problem_of(samples + [s for s in other if isinstance(s, RangeRound)]))
