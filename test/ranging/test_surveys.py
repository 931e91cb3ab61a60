from itertools import combinations

import numpy as np
import pytest
from campaigns import seeds
from scipy.linalg import orthogonal_procrustes

from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.ranging.pair_survey import survey_pairs
from uwb_imu_fusion.ranging.track_survey import locate_anchor
from uwb_imu_fusion.simulation.trajectories import DifferentialDrive, FigureOfEight, Still, Straight

# Already in the default frame: A over the origin, B on the x axis, C to its left.
SITE = {
    "A": (0.0, 0.0, 2.5),
    "B": (10.0, 0.0, 0.5),
    "C": (10.0, 8.0, 2.6),
    "D": (0.0, 8.0, 0.4),
    "E": (5.0, -0.2, 2.8),
    "F": (10.2, 4.0, 2.0),
    "G": (5.0, 8.1, 1.0),
    "H": (-0.1, 4.0, 2.2),
}
POSITIONS = np.array(list(SITE.values()))


def measure(names="ABCDEFGH", noise=0.05, seed=0, without=()):
    rng = np.random.default_rng(seed)
    return {
        (a, b): np.linalg.norm(np.subtract(SITE[a], SITE[b])) + rng.normal(0.0, noise)
        for a, b in combinations(names, 2)
        if a + b not in without
    }


def survey(ranges, frame=(), **heights):
    names = sorted({name for pair in ranges for name in pair})
    return survey_pairs(ranges, {name: SITE[name][2] for name in names} | heights, frame)


def error_once_overlaid(positions):
    found, true = (p[:, :2] - p[:, :2].mean(axis=0) for p in (positions, POSITIONS))
    return np.sqrt(np.mean(np.sum((found @ orthogonal_procrustes(found, true)[0] - true) ** 2, 1)))


def test_eight_anchors_with_a_blocked_pair_and_an_honest_uncertainty():
    squares, claimed = [], []
    for seed in seeds(8):
        ranges = measure(seed=seed)
        blocked = list(ranges)[5 * seed % 28]
        ranges[blocked] += 1.0
        result = survey(ranges)
        assert (result.rejected, result.misfits, result.offset) == ([blocked], [], 0.0)
        assert result.excess[blocked] == pytest.approx(1.0, abs=0.25)
        assert error_once_overlaid(result.positions) < 0.05
        squares.append(np.sum((result.positions - POSITIONS) ** 2, axis=1))
        claimed.append(np.trace(result.covariances, axis1=1, axis2=2))
    # The stated frame adds the errors of the two anchors that define it, and says so.
    assert 0.6 < np.mean(squares) / np.mean(claimed) < 1.6


def test_exact_ranges_with_pairs_missing_give_the_exact_site():
    result = survey(measure(noise=0.0, without={"AB", "AC", "BD", "EG", "FH", "CH", "DF"}))
    assert result.frame == ("A", "B", "C")
    np.testing.assert_allclose(result.positions, POSITIONS, atol=1e-5)


@pytest.mark.parametrize("noise", [0.05, 0.1])
def test_four_anchors_with_ordinary_noise_are_never_refused(noise):
    for seed in seeds(8):
        result = survey(measure("ABCD", noise, seed))
        assert not result.rejected
        np.testing.assert_allclose(result.positions, POSITIONS[:4], atol=6 * noise)


def test_the_frame_is_as_stated():
    result = survey(measure("ABCD", noise=0.0), frame="BCA")
    np.testing.assert_allclose(
        result.positions[:, :2], [[0, 10], [0, 0], [8, 0], [8, 10]], atol=1e-5
    )
    assert not result.covariances[1].any() and result.covariances[2][1, 1] == 0.0
    with pytest.raises(InputError, match="nearly in a line"):
        survey(measure(noise=0.0), frame="ABE")


def test_an_offset_of_all_radios_is_found():
    result = survey({pair: value + 0.4 for pair, value in measure().items()})
    assert result.offset == pytest.approx(0.4, abs=0.08)
    np.testing.assert_allclose(result.positions, POSITIONS, atol=0.15)


def test_an_anchor_that_does_not_fit_is_named():
    late = {pair: value + 0.6 * ("F" in pair) for pair, value in measure().items()}
    assert survey(late).misfits == ["F"]
    assert survey(measure(), E=7.0).misfits == ["E"]


@pytest.mark.parametrize(
    ("ranges", "reason"),
    [
        (measure("AB"), "name 2 anchors"),
        (measure("ABCDE", without={"CE", "DE"}), "Anchor E has ranges to only 2"),
        (measure("ABCD") | measure("EFGH") | measure("AE"), "free to move"),
        (measure("ABCDEG", without={"AE", "BE"}), "E fits about as well"),
        (measure("ABCD") | {("A", "C"): 14.0}, "too few to show which"),
    ],
)
def test_ranges_that_do_not_settle_the_site_are_refused(ranges, reason):
    with pytest.raises(InputError, match=reason):
        survey(ranges)


def sighted(path, anchor):
    rng = np.random.default_rng(0)
    tag = path.at(np.arange(0.0, 80.0, 0.1)).position
    ranges = np.linalg.norm(tag - anchor, axis=1) + rng.normal(0.0, 0.05, len(tag))
    ranges[200:300] += 0.8
    ranges[::23] = rng.uniform(0.0, 30.0, 35)
    return tag, ranges


@pytest.mark.parametrize("anchor", [(0.0, 0.0, 0.3), (10.0, 8.0, 2.8), (5.0, 3.0, 4.0)])
def test_a_track_places_an_anchor_despite_outliers(anchor):
    fix = locate_anchor(*sighted(FigureOfEight(), anchor))
    assert np.linalg.norm(fix.position - anchor) < min(0.12, np.sqrt(np.trace(fix.covariance)))
    assert not fix.side_assumed


def test_a_flat_track_assumes_above_unless_it_is_told():
    tag, ranges = sighted(DifferentialDrive(centre=(5.0, 4.0, 3.0)), (1.0, 1.0, 0.5))
    assumed, hinted = locate_anchor(tag, ranges), locate_anchor(tag, ranges, height_hint=1.0)
    known = locate_anchor(tag, ranges, height=0.5)
    assert assumed.side_assumed and not known.side_assumed
    assert assumed.position == pytest.approx([1.0, 1.0, 5.5], abs=0.1)
    assert hinted.position == pytest.approx([1.0, 1.0, 0.5], abs=0.1)
    assert known.position == pytest.approx([1.0, 1.0, 0.5], abs=0.03)
    assert known.covariance[2, 2] == 0.0


def test_an_anchor_level_with_a_flat_track_admits_its_uncertain_height():
    fix = locate_anchor(*sighted(DifferentialDrive(), (0.0, 0.0, 0.3)))
    assert fix.position[:2] == pytest.approx([0.0, 0.0], abs=0.1)
    assert 0.3 < np.sqrt(fix.covariance[2, 2]) < 40.0


@pytest.mark.parametrize("path", [Still(), Straight()])
def test_a_point_or_a_line_places_no_anchor(path):
    assert locate_anchor(*sighted(path, (0.0, 0.0, 2.0))) is None
