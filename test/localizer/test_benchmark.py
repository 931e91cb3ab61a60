"""Accuracy on the six real recordings, with the defaults and nothing from their truth."""

import numpy as np
import pytest
from campaigns import extent
from scipy.stats import gmean
from tracking_support import BENCHMARK, FILTERS, clean_run, recorded

FILTERPY_HORIZONTAL = (0.071, 0.100, 0.095, 0.208, 0.221, 0.079)  # m, from the true start pose


@pytest.fixture
def scores(shared):
    return [clean_run(shared, name).scores for name in BENCHMARK]


def test_live(scores):
    assert gmean([one.rmse_horizontal for one in scores]) <= 0.075
    assert gmean([one.rmse_3d for one in scores]) <= 0.140
    for ours, peer in zip(scores, FILTERPY_HORIZONTAL, strict=True):
        assert ours.rmse_horizontal <= 1.15 * peer


def test_smoothed(shared):
    scores = [recorded(shared, name).run(smooth=True).scores for name in BENCHMARK]
    assert gmean([one.rmse_horizontal for one in scores]) <= 0.065
    assert gmean([one.rmse_3d for one in scores]) <= 0.115


def test_the_ellipse_is_honest(scores):
    assert 0.85 <= np.mean([one.inside_95_ellipse for one in scores]) <= 0.99


@pytest.mark.parametrize("name", BENCHMARK)
def test_real_recordings_do_not_mislead(shared, name):
    assert clean_run(shared, name).scores.misleading <= 0.002


@pytest.mark.parametrize("name", BENCHMARK)
def test_real_recordings_raise_no_false_alarm(shared, name):
    run = clean_run(shared, name)
    assert not [code for code, t in run.first_warned.items() if t < run.case.start + 40.0]


@pytest.mark.parametrize("name", BENCHMARK)
def test_the_first_fix_is_quick_and_nothing_restarts(shared, name):
    run = clean_run(shared, name)
    assert run.track.t[0] - run.case.start < 2.0
    assert not {"restarts", "recoveries", "time_jumps"} & set(run.counters)


@pytest.mark.parametrize("name", BENCHMARK)
def test_cutting_a_recording_short_changes_no_earlier_row(shared, name):
    whole = clean_run(shared, name)
    part = whole.case.until(whole.case.start + 12.345).run().track
    for column in ("t", "position", "orientation", "velocity", "position_variance"):
        assert np.array_equal(getattr(part, column), getattr(whole.track, column)[: len(part)])


@pytest.mark.parametrize("name", ["inrol_env1_filter", "inrol_env2_selfcal", "isas_walk1"])
def test_heading(shared, name):
    run = clean_run(shared, name)
    errors = run.between(run.case.start + 20.0).heading_error
    assert np.degrees(np.median(np.abs(errors))) < 10.0


@pytest.mark.parametrize("estimator", FILTERS[1:])
def test_the_other_filters(shared, estimator):
    case = recorded(shared, "inrol_env1_filter")
    run = case.until(case.start + extent(np.inf, quick=45.0)).run(estimator=estimator)
    assert run.scores.rmse_horizontal < 0.15


def test_the_ukf_keeps_its_height_near_the_plane_of_the_anchors(shared):
    assert recorded(shared, "starloc_loop-3d_s5").run(estimator="ukf").scores.rmse_3d < 0.3


@pytest.mark.parametrize("name", ["hanyang_los_A1", "hanyang_nlos_B3"])
def test_without_an_imu(shared, name):
    run = recorded(shared, name).run()
    assert run.scores.rmse_horizontal < 0.7
    assert run.scores.coverage > 0.98
    assert run.track.yaw_variance.min() > 3.0
