"""Fixes from ranges alone, against known points and scipy."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import least_squares

from uwb_imu_fusion.estimators.baselines.arckf_published import l1_residuals
from uwb_imu_fusion.ranging.multilateration import multilaterate
from uwb_imu_fusion.simulation import layouts

ROOM = np.array([anchor.position for anchor in layouts.room().values()])
points = st.tuples(st.floats(0.5, 9.5), st.floats(0.5, 7.5), st.floats(0.2, 2.0))


def distances(anchors, point):
    return np.linalg.norm(anchors - point, axis=1)


@given(points, st.integers(0, 7), st.floats(3.0, 50.0))
def test_a_wild_range_has_no_say(point, which, excess):
    ranges = distances(ROOM, point)
    ranges[which] += excess
    fixes = multilaterate(ROOM, ranges)
    best = min(fixes, key=lambda fix: np.linalg.norm(fix.position - point))
    assert best.position == pytest.approx(point, abs=0.15)
    assert best.agreeing == 7


def test_it_minimises_the_cauchy_cost():
    ranges = distances(ROOM, (3.0, 2.0, 1.0)) + np.random.default_rng(0).normal(0.0, 0.1, 8)
    expected = least_squares(
        lambda x: distances(ROOM, x) - ranges, (3.0, 2.0, 1.0), loss="cauchy", f_scale=0.3
    )
    assert multilaterate(ROOM, ranges)[0].position == pytest.approx(expected.x, abs=1e-3)


@given(points)
def test_anchors_in_a_plane_give_both_images_unless_the_height_is_known(point):
    ceiling, (x, y, z) = ROOM[4:], point
    below, above = multilaterate(ceiling, distances(ceiling, point))
    assert below.position == pytest.approx(point, abs=1e-3)
    assert above.position == pytest.approx((x, y, 5.6 - z), abs=1e-3)
    (held,) = multilaterate(ceiling[:3], distances(ceiling[:3], point), height=z)
    assert held.position == pytest.approx(point, abs=1e-3)


def test_range_errors_do_not_choose_the_side_of_anchors_that_are_nearly_in_a_plane():
    anchors = np.vstack([ROOM[4:], ROOM[4:] * (0.5, 0.5, 1.0) + (2.5, 2.0, 0.0)])
    anchors[::2, 2] -= 0.3
    mirror_fits = distances(anchors, (5.0, 4.0, 4.6))
    below, above = multilaterate(anchors, mirror_fits, tolerance=0.4)
    assert below.position[2] < 2.5 < above.position[2]


def test_too_few_anchors_or_a_line_give_none():
    line = np.outer(np.arange(4.0), (1.0, 2.0, 0.0))
    assert multilaterate(line, distances(line, (3.0, 0.0, 1.0))) == []
    assert multilaterate(ROOM[:2], np.ones(2)) == []


def test_the_l1_fit_leaves_an_error_with_the_range_that_has_it():
    errors = np.array([0, 0, 2.0, 0, 0, 0, 0, 0])
    ranges = distances(ROOM, (3.0, 2.0, 1.0)) + errors
    found = l1_residuals(ROOM, ranges, np.array([3.3, 2.2, 1.0]), hold_height=True)
    assert found == pytest.approx(errors, abs=0.01)
