import dataclasses
import math

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from uwb_imu_fusion import InputError
from uwb_imu_fusion.evaluation.scoring import gate
from uwb_imu_fusion.evaluation.scoring.scores import compare, score
from uwb_imu_fusion.recordings.track import Track


def line(t, offset=(0.0, 0.0, 0.0), **arrays):
    return Track(t, np.outer(t, [1.0, 0.5, 0.0]) + offset, **arrays)


T = np.arange(0, 10_501) / 100
TRUTH = line(T[::10])


def test_a_constant_offset_gives_its_closed_form():
    found = score(line(T, (0.3, -0.4, 1.2)), TRUTH)
    assert (found.rmse_horizontal, found.rmse_vertical, found.rmse_3d) == pytest.approx(
        (0.5, 1.2, 1.3)
    )
    assert (found.max_horizontal, found.max_3d, found.coverage) == pytest.approx((0.5, 1.3, 1.0))
    assert (found.samples, found.rmse_heading, found.inside_95_ellipse) == (10_001, None, None)


def test_the_settling_time_and_the_truths_gaps_do_not_count():
    wrong = (T < 7) | ((T > 50) & (T < 60))
    track = line(T, np.outer(wrong, [9.0, 0.0, 0.0]))
    truth = TRUTH.select((TRUTH.t <= 50) | (TRUTH.t >= 60))
    assert score(track, truth, first_range=2.0).max_3d < 1e-9
    assert score(track, truth, first_range=1.9).max_3d == pytest.approx(9.0)
    assert score(track.select(~wrong), truth, first_range=2.0).coverage == 1.0


@pytest.mark.parametrize("tilt", [(0, 0), (180, 0), (0, 90)], ids=["level", "z down", "x down"])
def test_the_heading_error_is_about_the_vertical_across_the_wrap(tilt):
    def attitudes(t, extra):
        turn = Rotation.from_rotvec(np.outer(0.5 * t + extra, [0, 0, 1]))
        quaternions = (turn * Rotation.from_euler("xy", tilt, degrees=True)).as_quat()
        return quaternions * np.where(np.arange(len(t)) % 2, -1, 1)[:, None]

    truth = dataclasses.replace(TRUTH, orientation=attitudes(TRUTH.t, 0.0))
    error = compare(line(T, orientation=attitudes(T, -0.2)), truth).heading_error
    assert error == pytest.approx(np.full(len(error), -0.2), abs=1e-4)


def test_an_honest_covariance_holds_the_truth_95_times_in_100_and_its_correlation_matters():
    noise = np.random.default_rng(1).multivariate_normal([0, 0], [[4, 1.9], [1.9, 1]], len(T))
    variance = np.tile([4.0, 1.0, 1.0], (len(T), 1))

    def share(xy):
        track = line(T, np.pad(noise, ((0, 0), (0, 1))), position_variance=variance)
        return score(dataclasses.replace(track, xy_covariance=np.full(len(T), xy)), TRUTH)

    assert share(1.9).inside_95_ellipse == pytest.approx(0.95, abs=0.007)
    assert share(-1.9).inside_95_ellipse < 0.5


@pytest.mark.parametrize(("start", "end"), [(0, 30), (40, 60), (85, 106)])
@pytest.mark.parametrize("blank", [False, True], ids=["rows removed", "rows NaN"])
def test_a_track_cannot_pass_by_leaving_out_its_bad_part(start, end, blank):
    bad = (start <= T) & (end > T)
    track = line(T, np.where(bad, math.nan, 0.0)[:, None]) if blank else line(T[~bad])
    found = score(track, TRUTH)
    assert found.rmse_3d < 1e-9
    assert found.coverage == pytest.approx(0.8, abs=0.015)
    assert "coverage" in gate.failures(found, {"max_rmse": 0.1})[0]
    assert not gate.failures(found, {"max_rmse": 0.1, "min_coverage": 0.75})


def test_a_slow_steady_track_has_no_holes_but_a_sparse_one_has():
    assert score(line(T[::50]), TRUTH).coverage == 1.0
    assert score(line(T[::500]), TRUTH).coverage == 0.0


def test_no_track_is_due_after_the_sensors_have_stopped():
    assert compare(line(T[T <= 90]), TRUTH, last_sample=90.0).coverage == 1.0


@pytest.mark.parametrize(
    ("name", "value"), [("max_rmse", 0.5), ("max_rmse_3d", 1.3), ("max_error", 0.5)]
)
def test_each_limit_bounds_its_own_figure(name, value):
    found = score(line(T, (0.3, -0.4, 1.2)), TRUTH)
    assert not gate.failures(found, {name: value + 0.01})
    assert gate.option(name) in gate.failures(found, {name: value - 0.01})[0]


@pytest.mark.parametrize(
    ("track", "truth", "message"),
    [
        (line(T + 1e9), TRUTH, "share a clock"),
        (line(T[:300]), TRUTH, "--settle"),
        (line(T[1::100]), line(T[::100]), "--max-truth-gap"),
        (line(T[:0]), TRUTH, "track has too few"),
    ],
)
def test_nothing_to_compare_is_an_error_and_never_a_pass(track, truth, message):
    with pytest.raises(InputError, match=message):
        score(track, truth)
