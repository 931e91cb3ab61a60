import math

import numpy as np
import pytest

from uwb_imu_fusion.ranging.coverage import Area, Coverage

SQUARE = np.array([[-5, -5, 3.0], [5, -5, 3], [5, 5, 3], [-5, 5, 3]])
AREA = Area((-5.0, -5.0), (5.0, 5.0), 1.0)


@pytest.mark.parametrize("planar", [False, True])
@pytest.mark.parametrize("count", [3, 4, 6])
def test_hdop_at_the_centre_of_a_polygon_is_two_over_root_n(count, planar):
    angles = np.arange(count) * math.tau / count
    anchors = np.column_stack([7 * np.cos(angles), 7 * np.sin(angles), np.ones(count)])
    hdop, vdop = Coverage(anchors, AREA, planar).dop(np.array([0.0, 0.0, 1.0]))
    assert hdop == pytest.approx(2 / math.sqrt(count))
    assert vdop == (0.0 if planar else math.inf)


def test_dop_below_a_square_follows_the_elevation():
    elevation = math.atan2(2.0, math.hypot(5, 5))
    hdop, vdop = Coverage(SQUARE, AREA).dop(np.array([0.0, 0.0, 1.0]))
    assert (hdop, vdop) == pytest.approx((1 / math.cos(elevation), 0.5 / math.sin(elevation)))


def test_there_is_no_fix_out_of_reach():
    hdop, _ = Coverage(SQUARE, AREA, reach=8.0).dop(np.array([[0, 0, 1.0], [4, 0, 1.0]]))
    assert np.isfinite(hdop).tolist() == [True, False]


@pytest.mark.parametrize("high", [(5.0, 5.0), (100.0, -4.0)])
def test_the_grid_has_the_middle_of_the_area(high):
    grid = Area((-5.0, -5.0), high, 1.0).grid(1000).reshape(-1, 3)
    assert 900 < len(grid) < 1200
    assert grid[len(grid) // 2] == pytest.approx([(high[0] - 5) / 2, (high[1] - 5) / 2, 1.0])


def test_one_more_anchor_goes_where_it_is_missed():
    x, y, _ = Coverage(SQUARE[:3], AREA, planar=True).best_addition(0.3, 3.0)
    assert x < -2 and y > 2

    uneven = SQUARE - np.outer([0, 2, 0, 2], [0, 0, 1])

    def mean_dop(place):
        hdop, vdop = Coverage(np.vstack([uneven, place]), AREA).dop(AREA.grid(400))
        return np.hypot(hdop, vdop).mean()

    best = Coverage(uneven, AREA).best_addition(0.3, 3.0)
    others = np.random.default_rng(0).uniform([-5, -5, 3], [5, 5, 3], (40, 3))
    assert mean_dop(best) <= min(map(mean_dop, [*others, [5, 0, 0.3], [5, 5, 0.3]])) + 1e-3


@pytest.mark.parametrize(
    ("anchors", "planar", "word"),
    [
        (SQUARE[:2], False, "Fewer than three"),
        ([[0, 0, 1], [5, 5.1, 3], [9, 9, 1], [12, 12, 2]], True, "collinear"),
        (SQUARE, False, "coplanar"),
        (SQUARE + np.outer([0, 0, 2, 2], [0, 0, 1]), False, "coplanar"),
        (SQUARE, True, None),
        (SQUARE + np.outer([0, 2, 0, 2], [0, 0, 1]), False, None),
    ],
)
def test_layouts_with_a_mirror_solution_are_named(anchors, planar, word):
    warnings = Coverage(np.array(anchors, float), AREA, planar).warnings()
    assert [word in warning for warning in warnings] == ([True] if word else [])


def test_one_more_anchor_ends_a_mirror_solution_where_it_can():
    flat = Coverage(SQUARE, AREA)
    assert not Coverage(np.vstack([SQUARE, flat.best_addition(0.3, 3.0)]), AREA).warnings()
    assert flat.best_addition(3.0, 3.0) == pytest.approx([0, 0, 3])
