"""The DOP of time differences, against least squares on the differences themselves."""

from dataclasses import replace

import numpy as np
import pytest
from command_support import run

from uwb_imu_fusion.ranging.coverage import Area, Coverage

ANCHORS = np.array([[0, 0, 0.3], [10, 0, 2.5], [10, 8, 0.3], [0, 8, 2.5], [5, 0, 1.0]])
AREA = Area((-4.0, 0.0), (10.0, 8.0), 1.0)


@pytest.mark.parametrize("size", [2, 3])
@pytest.mark.parametrize("point", [(5.0, 4.0, 1.0), (-4.0, 1.0, 1.0)])
def test_dop_is_that_of_differences_from_one_reference(point, size):
    lines = point - ANCHORS
    D = np.hstack([-np.ones((4, 1)), np.eye(4)])
    H = D @ (lines / np.linalg.norm(lines, axis=1, keepdims=True))[:, :size]
    variances = np.diag(np.linalg.inv(H.T @ np.linalg.solve(D @ D.T, H)))
    found = Coverage(ANCHORS, AREA, planar=size == 2, tdoa=True).dop(np.array(point))
    assert found == pytest.approx(np.sqrt([variances[:2].sum(), variances[2:].sum()]))


def test_one_more_anchor_goes_where_differences_need_it():
    coverage = Coverage(ANCHORS, AREA, planar=True, tdoa=True)

    def mean_dop(place):
        return replace(coverage, anchors=np.vstack([ANCHORS, place])).dop(AREA.grid(900))[0].mean()

    rivals = [(x, y, 2.5) for x in (-4, 3, 10) for y in (0.8, 4, 7.2)]
    rivals.append(replace(coverage, tdoa=False).best_addition(0.3, 2.5))
    assert mean_dop(coverage.best_addition(0.3, 2.5)) <= 1.001 * min(map(mean_dop, rivals))


def test_plan_knows_that_three_anchors_are_too_few(tmp_path):
    (tmp_path / "a.csv").write_text("anchor,x,y,z\n0,0,0,0.3\n1,10,0,2.5\n2,10,8,0.3\n")
    result = run("plan", tmp_path / "a.csv", "--tdoa", "--out", tmp_path / "planned.csv")
    assert "no fix in 100.0%" in result.out
    assert "Time differences need 4 anchors" in result.err
