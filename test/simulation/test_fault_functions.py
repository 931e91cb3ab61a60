import copy

import numpy as np
import pytest

from uwb_imu_fusion.samples import ImuSample, RangeRound
from uwb_imu_fusion.simulation import faults
from uwb_imu_fusion.simulation.scenario import Scenario, simulate

SAMPLES = simulate(Scenario(duration=20.0, start_time=0.0)).samples


@pytest.fixture(autouse=True)
def _input_is_untouched():
    before = copy.deepcopy(SAMPLES)
    yield
    assert before == SAMPLES


def table(samples):
    return np.array([[r.range for r in s.ranges] for s in samples if isinstance(s, RangeRound)])


def test_range_outliers_err_both_ways_and_stay_positive():
    disturbed = table(faults.range_outliers(SAMPLES, share=0.2, seed=1))
    change = disturbed - table(SAMPLES)
    assert np.mean(change != 0) == pytest.approx(0.2, abs=0.03)
    assert change.min() < -3 and change.max() > 15 and disturbed.min() > 0


def test_one_anchor_is_long_for_a_while():
    expected = table(SAMPLES)
    expected[50:80, 2] += 1.5
    assert np.array_equal(table(faults.long_anchor(SAMPLES, "0x3", 5.0, 3.0, 1.5)), expected)


@pytest.mark.parametrize(
    ("fault", "kind", "count"),
    [(faults.blackout, RangeRound, 20), (faults.imu_gap, ImuSample, 200)],
)
def test_a_gap_removes_one_kind_of_sample(fault, kind, count):
    kept = {id(sample) for sample in fault(SAMPLES, 5.0, 2.0)}
    removed = [sample for sample in SAMPLES if id(sample) not in kept]
    assert len(removed) == count
    assert all(isinstance(sample, kind) and 5.0 <= sample.t < 7.0 for sample in removed)


def test_a_spike_changes_one_sample():
    pairs = zip(SAMPLES, faults.accel_spike(SAMPLES, 4.995), strict=True)
    [(old, new)] = [pair for pair in pairs if pair[0] != pair[1]]
    assert new.t == 5.0
    assert np.subtract(new.accel, old.accel) == pytest.approx([300, 0, 0])
    with pytest.raises(ValueError, match="no IMU sample"):
        faults.accel_spike(SAMPLES, 99.0)


def test_late_ranges_overtake_each_other_within_the_delay():
    late = faults.late_ranges(SAMPLES, max_delay=0.3, min_delay=0.05)
    assert sorted(late, key=lambda sample: sample.t) == SAMPLES
    stamps = np.array([sample.t for sample in late])
    is_round = np.array([isinstance(sample, RangeRound) for sample in late])
    age = np.maximum.accumulate(stamps) - stamps
    assert 0.04 < age[is_round].min() < 0.06 and 0.28 < age.max() <= 0.3
    assert np.any(np.diff(stamps[is_round]) < 0)
    assert np.all(np.diff(stamps[~is_round]) > 0)
