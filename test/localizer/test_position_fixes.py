"""Position fixes, beside the ranges or instead of them."""

import math
from dataclasses import replace

import numpy as np
import pytest
from campaigns import campaign
from scipy.stats import gmean
from tracking_support import BENCHMARK, FILTERS, recorded, simulated

from uwb_imu_fusion import ImuSample, PositionFix, RangeRound, State, WheelOdometry, rotations
from uwb_imu_fusion.evaluation.scoring.scores import interpolate, score
from uwb_imu_fusion.ranging.multilateration import multilaterate
from uwb_imu_fusion.recordings.track import Track
from uwb_imu_fusion.simulation.sensors import WheelModel
from uwb_imu_fusion.simulation.trajectories import DifferentialDrive

FLOOR = {"planar": True, "base_height": 0.3}
TAG = (0.3, -0.1, 0.5)
DRIVE = simulated(duration=40.0, trajectory=DifferentialDrive(heading=2.0), wheels=WheelModel())


def fixes(seed=0, noise=0.12, outliers=0.03, lag=0.0, poses=False, case=DRIVE):
    rng, t = np.random.default_rng(seed), np.arange(1000.013, case.truth.t[-1], 0.1)
    truth, made = interpolate(case.truth, t - lag), []
    for stamp, place, q in zip(t.tolist(), truth.position, truth.orientation.tolist(), strict=True):
        error = rng.normal(0.0, 3.0 if rng.random() < outliers else noise, 3)
        point = place + error + (0.0 if poses else np.array(rotations.rotate(q, TAG)))
        yaw = rotations.yaw(q) + rng.normal(0.0, 0.02) if poses else None
        made.append(PositionFix(stamp, tuple(point.tolist()), yaw=yaw))
    return made


def with_fixes(made, *without, case=DRIVE):
    kept = [sample for sample in case.samples if not isinstance(sample, without)]
    anchors = None if RangeRound in without else case.anchors
    return replace(case, anchors=anchors, samples=sorted(made + kept, key=lambda s: s.t))


@pytest.mark.parametrize(("estimator", "seed"), [(name, k) for k, name in enumerate(FILTERS)])
def test_noisy_fixes_with_outliers_and_a_gap(estimator, seed):
    gap = np.random.default_rng(seed).uniform(1015.0, 1030.0)
    made = [fix for fix in fixes(seed) if not gap < fix.t < gap + 5.0]
    run = with_fixes(made, RangeRound).run(estimator=estimator, tag_position=TAG, **FLOOR)
    assert run.between(1010.0).horizontal_error.max() < 0.15
    assert np.sqrt(np.mean(run.between(1005.0).horizontal_error ** 2)) < 0.1
    assert run.worst_heading(1010.0) < 4.0
    status = run.localizer.status()
    assert status.learnt["position_noise"] == pytest.approx(0.12, rel=0.3)
    assert status.warnings == {}
    assert set(status.counters) == {"rejected_position"}
    assert {one.state for one in run.estimates if gap + 1.5 < one.t < gap + 5} == {
        State.DEAD_RECKONING
    }


@pytest.mark.parametrize("without", [(ImuSample,), (WheelOdometry,), (ImuSample, WheelOdometry)])
def test_with_any_other_sensors_it_beats_the_fixes(without):
    run = with_fixes(fixes(), RangeRound, *without).run(tag_position=TAG, **FLOOR)
    errors = run.between(1010.0)
    limit = 0.12 * math.sqrt(2.0) + (math.hypot(*TAG[:2]) * 2 if len(without) == 2 else 0.0)
    assert np.sqrt(np.mean(errors.horizontal_error**2)) < limit
    assert np.mean(errors.horizontal_nees < 6.0) > 0.85


def test_poses_give_the_heading_at_once():
    made = fixes(noise=0.03, outliers=0.0, poses=True)
    run = with_fixes(made, RangeRound, ImuSample, WheelOdometry).run(tag_position=TAG, **FLOOR)
    assert run.worst_heading(1001.5) < 6.0
    assert run.between(1001.5).horizontal_error.max() < 0.15
    assert run.estimates[-1].state is State.TRACKING


def test_late_fixes_are_rewound_and_a_lag_is_learnt():
    case = with_fixes(fixes(outliers=0.0)[:-5], RangeRound)
    arrivals = sorted(case.samples, key=lambda s: s.t + 0.2 * isinstance(s, PositionFix))
    late, prompt = (one.run(tag_position=TAG) for one in (replace(case, samples=arrivals), case))
    assert late.track.position[-1] == pytest.approx(prompt.track.position[-1], abs=1e-9)

    fast = simulated(duration=40.0, trajectory=DifferentialDrive(speed=1.2), wheels=WheelModel())
    lagging = with_fixes(fixes(noise=0.03, lag=0.2, case=fast), RangeRound, case=fast)
    learnt = lagging.run(tag_position=TAG, **FLOOR).localizer.status().learnt
    assert learnt["position_latency"] == pytest.approx(0.2, abs=0.04)


def test_fixes_that_jump_for_good_are_followed_unless_ranges_say_otherwise():
    made = [
        replace(f, position=(f.position[0] + 3.0 * (f.t > 1020), *f.position[1:])) for f in fixes()
    ]
    alone = with_fixes(made, RangeRound).run(tag_position=TAG, **FLOOR)
    assert alone.between(1024.0).error[:, 0] == pytest.approx(3.0, abs=0.4)
    beside = with_fixes(made).watch(**FLOOR)
    assert beside.between(1020.0).horizontal_error.max() < 0.35
    assert "map's frame" in beside.warnings["rejected_position"]


def test_a_frozen_fix_and_a_silent_one_are_named():
    made = fixes()
    frozen = [replace(fix, position=made[min(k, 200)].position) for k, fix in enumerate(made)]
    run = with_fixes(frozen, RangeRound).watch(tag_position=TAG, **FLOOR)
    assert "position_stale" in run.warnings
    assert run.between(1020.0).horizontal_error.max() < 0.5
    assert set(with_fixes(made[:100], RangeRound).warnings(**FLOOR)) == {"no_positions"}


def test_lying_wheels_are_found_by_the_fixes():
    case = with_fixes(fixes(), RangeRound, ImuSample)
    spun = [
        replace(s, forward_speed=1.2) if isinstance(s, WheelOdometry) and s.t > 1020 else s
        for s in case.samples
    ]
    run = replace(case, samples=spun).watch(tag_position=TAG, **FLOOR)
    assert run.counters["excluded_wheels"] >= 1
    assert run.scores.misleading < 0.02
    said = " ".join(run.warnings.values())
    assert "wheels disagree with the position fixes" in said
    assert "range" not in said
    assert "anchor" not in said


def test_unusable_fixes_are_counted_and_a_missing_height_is_none():
    made = [replace(fix, position=(*fix.position[:2], math.nan)) for fix in fixes(outliers=0.0)]
    made += [
        PositionFix(1005.0, (math.nan, 0.0, 0.0)),
        PositionFix(1006.0, (0, 0, 0), yaw=math.inf),
    ]
    run = with_fixes(made, RangeRound).run(tag_position=TAG, base_height=0.3)
    assert run.counters["invalid_position"] == 2
    assert run.between(1010.0).horizontal_error.max() < 0.2


def test_the_noise_settings_show_in_the_covariance():
    case = with_fixes(fixes(noise=0.01, outliers=0.0), RangeRound).until(1006.0)
    usual, white, drifting = (
        case.run(**FLOOR, **change).track.position_variance[-1, 0]
        for change in ({}, {"position_stddev": 1.0}, {"position_drift_stddev": 0.5})
    )
    assert min(white, drifting) > 3.0 * usual


def multilaterated(case):
    anchors, latest, made = case.anchors, {}, []
    for sample in case.samples:
        if isinstance(sample, RangeRound):
            latest |= {item.anchor: (sample.t, item.range) for item in sample.ranges}
            fresh = {name: r for name, (t, r) in latest.items() if sample.t - t < 0.2}
            if len(fresh) >= 4 and (not made or sample.t - made[-1].t >= 0.2):
                places = np.array([anchors[name].position for name in fresh])
                found = multilaterate(places, np.array(list(fresh.values())))
                made += [PositionFix(sample.t, tuple(fix.position.tolist())) for fix in found[:1]]
    return made


def test_fusing_real_fixes_beats_them(shared):
    ratios = []
    for name in campaign(BENCHMARK, quick=2):
        case = recorded(shared, name)
        case = case.until(case.start + 35.0)
        made = multilaterated(case)
        raw = Track(np.array([fix.t for fix in made]), np.array([fix.position for fix in made]))
        tag = tuple(np.mean(list(case.tags.values()), axis=0))
        run = replace(with_fixes(made, RangeRound, case=case), tags={}).run(tag_position=tag)
        fused, alone = (score(track, case.truth, case.start) for track in (run.track, raw))
        ratios.append(fused.rmse_horizontal / alone.rmse_horizontal)
    assert gmean(ratios) < 1.0, ratios


def test_a_lag_that_nothing_reveals_is_in_the_covariance_until_it_is_stated():
    fast = simulated(duration=30.0, trajectory=DifferentialDrive(speed=1.2))
    made = fixes(noise=0.03, outliers=0.0, lag=0.4, poses=True, case=fast)
    alone = with_fixes(made, RangeRound, ImuSample, case=fast)
    unknown, stated = (alone.run(**FLOOR, position_latency=lag).between(1005.0) for lag in (0, 0.4))
    assert np.median(unknown.horizontal_error) > 0.3
    assert np.mean(unknown.horizontal_nees < 13.8) > 0.98
    assert np.median(stated.horizontal_error) < 0.1
