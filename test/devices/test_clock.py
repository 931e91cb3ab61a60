"""Stamps against the true times of a simulated device, behind a USB adapter that batches."""

import math

import numpy as np
import pytest

from uwb_imu_fusion.devices.clock import Stamper

EPOCH = 1.8e9
BATCH = 0.016


def stamp_errors(true, device=None, seed=0, wrap=math.inf, steady=True, stall=(0, 0), stamper=None):
    """The host reads nothing during `stall`, and is otherwise 0.2 ms late on average."""
    generator = np.random.default_rng(seed)
    phase = generator.uniform(0, BATCH)
    due = np.ceil((true + 0.002 - phase) / BATCH) * BATCH + phase
    due[(due > stall[0]) & (due < stall[1])] = stall[1]
    device = np.full(len(true), math.nan) if device is None else device
    stamper, stamps = stamper or Stamper(steady), []
    for batch in np.split(np.arange(len(true)), np.flatnonzero(np.diff(due)) + 1):
        arrival = EPOCH + due[batch[0]] + generator.exponential(0.0002)
        stamps += stamper.stamp(device[batch].tolist(), arrival, wrap)
    assert np.all(np.diff(stamps) > 0)
    return np.array(stamps) - EPOCH - true


def spread(errors):
    """The largest error, once the best constant is removed."""
    return np.ptp(errors) / 2


@pytest.mark.parametrize("ppm", [50, -50])
@pytest.mark.parametrize(
    ("rate", "settling"), [(400, 1), (256, 1), (100, 1), (97, 1), (9.7, 30), (50, 150), (10, 150)]
)
def test_a_drifting_clock_is_followed_within_a_millisecond(rate, settling, ppm):
    """10 and 50 Hz lock to the batches, whose arrivals then hide up to 4 ms of drift at first."""
    device = np.arange(0, 120 + 2 * settling, 1 / rate)
    true = device / (1 + ppm * 1e-6)
    errors = stamp_errors(true, np.floor(device * 1e6 + 0.5) / 1e6 + 77)
    assert spread(errors[true > settling]) < 0.001
    assert spread(errors[true > 4]) < 0.0023


def test_a_ceramic_resonator_is_followed_too():
    true = np.arange(0, 60, 0.01)
    assert spread(stamp_errors(true, true * 1.005)[true > 5]) < 0.001


def test_a_wrap_changes_nothing():
    true, wrap = np.arange(0, 20, 0.01), 2**32 / 1e6
    wrapped = stamp_errors(true, (true + wrap - 10) % wrap, wrap=wrap)
    np.testing.assert_allclose(wrapped, stamp_errors(true, true), atol=1e-4)


@pytest.mark.parametrize("restart_at", [0.3, 9.0, 12.0, 5000.0])
def test_a_reboot_is_noticed_wherever_the_clock_resumes(restart_at):
    before, after = np.arange(0, 10, 0.01), np.arange(13, 20, 0.01)
    true, stamper = np.concatenate([before, after]), Stamper(True)
    errors = stamp_errors(true, np.concatenate([before, after - 13 + restart_at]), stamper=stamper)
    assert spread(errors[(true > 1) & (abs(true - 13.4) > 0.6)]) < 0.002
    assert stamper.restarts == 1


@pytest.mark.parametrize("wrong", [0.0, 1e5, 1e300])
def test_one_corrupt_time_does_no_lasting_harm(wrong):
    true = np.arange(0, 10, 0.01)
    for place in range(500, 504):
        device = true + 100
        device[place] = wrong
        errors = stamp_errors(true, device)
        assert abs(errors).max() < 0.04
        assert spread(errors[true > 6]) < 0.001


@pytest.mark.parametrize("has_clock", [True, False])
def test_a_backlog_after_the_host_stalls_keeps_its_times(has_clock):
    true = np.arange(0, 10, 0.01)
    errors = stamp_errors(true, true if has_clock else None, stall=(5, 6.5))
    assert spread(errors[true > 1]) < 0.0015


@pytest.mark.parametrize("rate", [50, 97, 200, 1000])
def test_batching_is_undone_from_the_sample_rate(rate):
    true = np.arange(0, 30, 1.003 / rate)
    assert spread(stamp_errors(true)[true > 3]) < 0.0015


def test_lost_samples_a_pause_and_a_new_rate_are_soon_forgotten():
    steady = np.delete(np.arange(0, 10, 0.0103), 500)
    true = np.concatenate([steady, np.arange(11, 15, 0.0103), np.arange(15, 25, 0.0207)])
    errors = stamp_errors(true)
    for start, end in (6, 10), (11.3, 14.9), (18, 25):
        assert abs(errors[(true > start) & (true < end)] - 0.003).max() < 0.003


def test_ranges_without_a_clock_are_smoothed_but_never_far_from_their_arrival():
    regular = np.arange(0, 30, 0.1003)
    assert stamp_errors(regular, steady=False)[50:].std() < 0.0015  # arrivals have 4.6 ms
    irregular = np.cumsum(np.random.default_rng(0).choice([0.007, 0.08, 0.1, 0.2, 10], 500))
    assert np.percentile(abs(stamp_errors(irregular, steady=False)), 90) < 0.025


def test_stamps_follow_the_host_back_only_when_its_clock_is_set():
    stamper = Stamper(True)
    stamps = [stamper.stamp([t], at)[0] for t, at in ((1, 500), (1.1, 499.5), (1.2, 100))]
    assert stamps == pytest.approx([500, 500, 100], abs=1e-3)
    assert stamps[1] > stamps[0]


@pytest.mark.parametrize("speed", [0.0, 0.001, 1000.0])
def test_a_field_that_is_no_clock_is_ignored(speed):
    true, stamper = np.arange(0, 20, 0.0103), Stamper(True)
    assert spread(stamp_errors(true, 5 + speed * true, stamper=stamper)[true > 6]) < 0.0015
    assert stamper.ignores_clock
