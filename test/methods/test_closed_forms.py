"""LS, WLS, RWLS and direct positioning against the papers' equations, solved by numpy."""

import numpy as np
import pytest

from uwb_imu_fusion import Anchor, Localizer, Range, RangeRound, Settings
from uwb_imu_fusion.ranging import least_squares

ANCHORS = np.array([(0, 0, 2.5), (9, 1, 0.4), (8, 7, 2.8), (-1, 6, 1.9), (4, 9, 0.2)])
TAG = np.array([5.5, 3.0, 1.0])
DISTANCES = np.linalg.norm(ANCHORS - TAG, axis=1)
VARIANCES = np.full(5, 0.05**2)
SOLVERS = {
    "ls": least_squares.ls,
    "wls": least_squares.wls,
    "rwls": lambda circles: least_squares.rwls(circles, TAG[:2]),
}


def as_in_the_papers(ranges, weights, reference):
    """Equations (22) and (25) of Feng et al., on the horizontal parts of the ranges."""
    squares = ranges**2 - (ANCHORS[:, 2] - TAG[2]) ** 2
    k = (ANCHORS[:, :2] ** 2).sum(axis=1) - squares
    A, b = ANCHORS[:, :2] - ANCHORS[reference, :2], 0.5 * (k - k[reference])
    return np.linalg.lstsq(A * weights[:, None] ** 0.5, b * weights**0.5, rcond=None)[0]


@pytest.mark.parametrize("name", SOLVERS)
def test_the_localizer_gives_the_papers_solution_for_each_round(name):
    anchors = {str(k): Anchor(tuple(place)) for k, place in enumerate(ANCHORS)}
    white = dict.fromkeys(("tag_offset_stddev", "anchor_offset_stddev", "multipath_stddev"), 0.0)
    white["learn_radio"] = False
    localizer = Localizer(anchors, Settings(estimator=name, planar=True, base_height=1.0, **white))
    rounds = DISTANCES + np.random.default_rng(0).normal(0.0, 0.1, (30, 5))
    estimates = [
        localizer.add(RangeRound(0.1 * k, tuple(map(Range, anchors, ranges))))
        for k, ranges in enumerate(rounds, start=1)
    ]
    for ranges, before, estimate in zip(rounds[20:], estimates[19:], estimates[20:], strict=False):
        weights = np.ones(5) if name == "ls" else 1.0 / ranges
        if name == "rwls":
            radii = np.sqrt(ranges**2 - (ANCHORS[:, 2] - TAG[2]) ** 2)
            misfits = np.abs(np.linalg.norm(ANCHORS[:, :2] - before.position[:2], axis=1) - radii)
            weights /= np.maximum(misfits, 0.05)
        expected = as_in_the_papers(ranges, weights, weights.argmax() if name == "rwls" else 0)
        assert estimate.position == pytest.approx([*expected, 1.0], abs=1e-9)


@pytest.mark.parametrize("solve", SOLVERS.values(), ids=SOLVERS)
def test_exact_slant_ranges_give_the_exact_place_however_far_the_origin_is(solve):
    assert solve(least_squares.project(ANCHORS, DISTANCES, VARIANCES, 1.0)).position == (
        pytest.approx(TAG[:2], abs=1e-12)
    )
    shift = np.array([5e5, 6e6, 0.0])
    fix = solve(least_squares.project(ANCHORS + shift, DISTANCES, VARIANCES, 1.0))
    assert fix.position - shift[:2] == pytest.approx(TAG[:2], abs=1e-6)


@pytest.mark.parametrize("solve", [least_squares.ls, least_squares.wls])
def test_the_covariance_is_that_of_many_fixes(solve):
    rounds = DISTANCES + np.random.default_rng(1).normal(0.0, 0.05, (2000, 5))
    fixes = [solve(least_squares.project(ANCHORS, ranges, VARIANCES, 1.0)) for ranges in rounds]
    scatter = np.cov([fix.position for fix in fixes], rowvar=False)
    assert fixes[0].covariance == pytest.approx(scatter, abs=0.08 * scatter.max())


@pytest.mark.parametrize("blocked", range(5))
def test_rwls_discounts_any_one_blocked_range(blocked):
    circles = least_squares.project(ANCHORS, DISTANCES + np.eye(5)[blocked], VARIANCES, 1.0)
    errors = {k: np.linalg.norm(solve(circles).position - TAG[:2]) for k, solve in SOLVERS.items()}
    assert errors["rwls"] < 0.35 * min(errors["ls"], errors["wls"])


@pytest.mark.parametrize("solve", SOLVERS.values(), ids=SOLVERS)
@pytest.mark.parametrize(
    "places", [[(0, 0, 0)], [(0, 0, 0), (5, 1, 0)], [(0, 0, 0), (2, 2, 1), (5, 5, 0)]]
)
def test_anchors_in_a_line_give_no_fix(solve, places):
    ones = np.ones(len(places))
    assert solve(least_squares.project(np.array(places, float), 3.0 * ones, ones, 0.0)) is None


def test_range_and_bearing_give_a_point_with_an_ellipse_across_the_line_of_sight():
    above = np.array([[1.0, 2.0, 3.0]])
    circles = least_squares.project(above, np.array([5.0]), np.array([1e-4]), 0.0)
    fix = least_squares.polar(circles, np.array([np.pi / 2]), np.array([0.1**2]))
    assert fix.position == pytest.approx([1.0, 6.0])
    assert np.sqrt(fix.covariance.diagonal()) == pytest.approx([0.4, 0.01 * 5 / 4], rel=1e-4)
