import numpy as np
import pytest

from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.ranging.range_calibration import fit_ranges


def measured(distance):
    return (distance + 0.3) / 0.97 + np.random.default_rng(0).normal(0.0, 0.03, len(distance))


def test_blocked_paths_outliers_and_a_long_stop_do_not_bend_the_line():
    distance = np.concatenate([np.linspace(1.0, 12.0, 2000), np.full(300, 11.0)])
    ranges = measured(distance)
    ranges[1800:] += 0.7
    ranges[::20] = 40.0
    fit = fit_ranges("1", distance, ranges)
    assert fit.scale == pytest.approx(0.97, abs=0.003)
    assert fit.scale * 6.3 / 0.97 + fit.offset == pytest.approx(6.0, abs=0.02)
    assert not fit.offset_only


def test_two_distances_are_enough():
    fit = fit_ranges("1", np.array([2.0, 10.0]), np.array([2.3, 10.5]))
    assert fit.scale * np.array([2.3, 10.5]) + fit.offset == pytest.approx([2.0, 10.0])


@pytest.mark.parametrize("span", [0.0, 2.0])
def test_a_short_span_gives_only_the_offset(span):
    distance = 5.0 + span * np.linspace(-0.5, 0.5, 500)
    fit = fit_ranges("1", distance, measured(distance))
    assert fit.offset_only and fit.scale == 1.0
    assert fit.offset == pytest.approx(5.0 - 5.3 / 0.97, abs=0.01)
    assert fit.spread == pytest.approx(0.033, rel=0.2)


@pytest.mark.parametrize("distance", [np.linspace(2.0, 9.0, 50), np.full(50, 4.0)])
@pytest.mark.parametrize("unit", [100.0, 3.28, 0.001])
def test_ranges_in_another_unit_are_refused(distance, unit):
    with pytest.raises(InputError, match="check their units"):
        fit_ranges("1", distance, distance * unit)
