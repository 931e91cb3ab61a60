"""Late, repeated and stray stamps, and clocks that jump."""

from dataclasses import replace

import numpy as np
import pytest
from campaigns import campaign
from tracking_support import BENCHMARK, FILTERS, recorded, simulated

from uwb_imu_fusion import ImuSample, RangeRound
from uwb_imu_fusion.simulation import faults
from uwb_imu_fusion.simulation.radio import RangeModel
from uwb_imu_fusion.simulation.sensors import ImuModel, WheelModel
from uwb_imu_fusion.simulation.trajectories import DifferentialDrive, FigureOfEight


def check_order_leaves_no_trace(case, **settings):
    """The ranges end before the IMU does, so that all of them are in by the last estimate."""
    case = case.until(case.start + 12.0).with_fault(faults.blackout, case.start + 11.5, 1.0)
    in_order = case.run(**settings)
    late = case.with_fault(faults.late_ranges, max_delay=0.2).run(**settings)
    assert late.case.samples != case.samples
    assert np.linalg.norm(late.track.position[-1] - in_order.track.position[-1]) < 1e-3
    assert late.counters == in_order.counters


@pytest.mark.parametrize("estimator", FILTERS)
def test_late_ranges_in_simulation(estimator):
    case = simulated(duration=12, ranges=RangeModel(rate=30).realistic())
    check_order_leaves_no_trace(case, estimator=estimator)


def test_late_ranges_with_a_fast_imu():
    check_order_leaves_no_trace(simulated(duration=12, imu=ImuModel(rate=200)))


def test_late_ranges_with_wheels():
    check_order_leaves_no_trace(simulated(trajectory=DifferentialDrive(), wheels=WheelModel()))


@pytest.mark.parametrize("name", campaign(BENCHMARK))
def test_late_ranges_on_real_data(shared, name):
    check_order_leaves_no_trace(recorded(shared, name))


def test_late_ranges_without_an_imu():
    case = simulated(duration=10, imu=None, ranges=RangeModel(rate=30))
    shuffled = case.samples[:60] + faults.late_ranges(case.samples[60:-1]) + case.samples[-1:]
    late, in_order = replace(case, samples=shuffled).run(), case.run()
    assert np.linalg.norm(late.track.position[-1] - in_order.track.position[-1]) < 1e-3


def test_older_ranges_are_counted_and_dropped():
    case = simulated(duration=10)
    stale = next(s for s in case.samples if isinstance(s, RangeRound) and s.t > 1005.0)
    without = [sample for sample in case.samples if sample is not stale]
    arrival = next(k for k, sample in enumerate(without) if sample.t > stale.t + 0.4)
    delayed = replace(case, samples=[*without[:arrival], stale, *without[arrival:]])

    run = delayed.run()
    assert run.counters == {"late_range": len(stale.ranges)}
    assert np.array_equal(run.track.position, replace(case, samples=without).run().track.position)
    assert delayed.run(max_delay=0.5).counters == {}


def stamped_later(case, delay):
    samples = [replace(s, t=s.t + delay) if isinstance(s, RangeRound) else s for s in case.samples]
    return replace(case, samples=sorted(samples, key=lambda sample: sample.t))


def test_a_known_latency_is_taken_out():
    case = simulated(duration=15)
    late = stamped_later(case, 0.3)
    on_time = case.run().scores.rmse_3d
    assert late.run(range_latency=0.3).scores.rmse_3d < 1.5 * on_time
    assert late.run().scores.rmse_3d > 3.0 * on_time


def test_a_small_unknown_latency_is_learned():
    case = stamped_later(simulated(duration=25, trajectory=FigureOfEight(period=8.0)), 0.03)
    learned, ignored = (case.run(latency_stddev=stddev).between(1015.0) for stddev in (0.02, 0.0))
    assert learned.horizontal_error.mean() < 0.6 * ignored.horizontal_error.mean()


@pytest.mark.parametrize("imu", [True, False])
def test_a_looping_bag_starts_again(imu):
    case = simulated(duration=8) if imu else simulated(duration=8, imu=None)
    once, twice = case.run(), replace(case, samples=case.samples * 2).run()
    assert twice.counters["time_jumps"] == 1
    assert len(twice.track) > 1.9 * len(once.track)
    assert np.linalg.norm(twice.track.position[-1] - once.track.position[-1]) < 0.1


@pytest.fixture(scope="module")
def clean():
    return simulated(duration=8).run()


@pytest.mark.parametrize("kind", [ImuSample, RangeRound])
@pytest.mark.parametrize("stamp", [0.0, 900.0, 1004.0, 1030.0, 2e9])
def test_one_stray_stamp_changes_nothing(clean, kind, stamp):
    case = clean.case
    at = next(k for k, s in enumerate(case.samples) if isinstance(s, kind) and s.t > 1006.0)
    samples = [*case.samples[:at], replace(case.samples[at], t=stamp), *case.samples[at:]]
    run = replace(case, samples=samples).run()
    assert np.array_equal(run.track.position, clean.track.position)
    assert run.counters
    assert "time_jumps" not in run.counters


def test_a_clock_that_jumps_ahead():
    case = simulated(duration=14)
    samples = [replace(s, t=s.t + 3600.0) if s.t > 1008.0 else s for s in case.samples]
    truth = replace(case.truth, t=case.truth.t + 3600.0 * (case.truth.t > 1008.0))
    run = replace(case, samples=samples, truth=truth).run()
    assert run.between(4610.0).horizontal_error.max() < 0.3


def test_the_end_of_a_gap_is_no_stray_stamp():
    run = simulated(duration=8).with_fault(faults.imu_gap, 1005.0, 0.4).run()
    assert run.counters == {"imu_gaps": 1}


def test_duplicates_are_counted_and_change_nothing():
    case = simulated(duration=5, trajectory=DifferentialDrive(), wheels=WheelModel())
    run = replace(case, samples=[sample for sample in case.samples for _ in range(2)]).run()
    assert np.array_equal(run.track.position, case.run().track.position)
    assert set(run.counters) == {"duplicate_imu", "duplicate_range", "duplicate_wheels"}


def test_there_is_one_estimate_for_each_imu_sample_whatever_the_update_period():
    case = simulated(duration=6)
    updates = {}
    for period in (0.02, 0.2):
        run = case.run(update_period=period)
        stamps = [s.t for s in case.samples if isinstance(s, ImuSample) and s.t >= run.track.t[0]]
        assert run.track.t.tolist() == stamps
        updates[period] = len(set(run.track.position_variance[-400:, 0]))
    assert updates == {0.02: pytest.approx(200, abs=2), 0.2: pytest.approx(21, abs=2)}


@pytest.mark.parametrize("lag", [0.03, 0.3])
def test_an_imu_that_arrives_late_takes_over_again_after_a_gap(lag):
    case = simulated(duration=25, ranges=RangeModel(rate=50)).with_fault(
        faults.imu_gap, 1005.0, 2.0
    )
    arrivals = sorted(case.samples, key=lambda s: s.t + lag * isinstance(s, ImuSample))
    run = replace(case, samples=arrivals).run()
    assert run.counters.get("late_imu", 0) <= 100 * lag + 2
    assert run.worst_heading(1020.0) < 10.0


def test_the_end_of_a_blackout_without_an_imu_is_no_stray_stamp():
    run = simulated(duration=12, imu=None).with_fault(faults.blackout, 1005.0, 3.0).run()
    assert "stray_range" not in run.counters


def test_catching_up_changes_nothing():
    case = simulated(duration=8, imu=ImuModel(rate=200)).with_fault(faults.late_ranges, 0.05)
    localizer, eager = case.localizer(), []
    for sample in case.samples:
        if estimate := localizer.add(sample):
            eager.append(estimate.position)
        localizer.catch_up()
    assert np.array_equal(eager, case.run().track.position)


def test_between_updates_a_fast_imu_carries_the_pose_smoothly():
    track = simulated(duration=8, imu=ImuModel(rate=200)).run().track.select(slice(-801, None))
    surprises = np.diff(track.position, axis=0) - track.velocity[:-1] / 200
    updated = np.diff(track.position_variance[:, 0]) != 0.0
    assert updated.sum() == 50
    assert np.abs(surprises[~updated]).max() < 1e-3


def test_the_ranges_take_over_when_the_imu_dies():
    case = simulated(duration=20).with_fault(faults.imu_gap, 1010.0, 100.0)
    run = case.run()
    assert run.track.t[-1] > 1019.8
    assert run.between(1011.0).horizontal_error.max() < 0.3
    assert run.track.yaw_variance[-1] > 3.0
