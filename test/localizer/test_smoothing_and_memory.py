"""The smoother's track, and that without it nothing piles up."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from tracking_support import FILTERS, simulated

from uwb_imu_fusion import InputError, RangeRound
from uwb_imu_fusion.simulation import faults
from uwb_imu_fusion.simulation.sensors import ImuModel, WheelModel
from uwb_imu_fusion.simulation.trajectories import DifferentialDrive, FigureOfEight


@pytest.mark.parametrize("estimator", FILTERS)
def test_smoothing_gives_the_same_rows_with_less_error_and_a_heading_from_the_start(estimator):
    case = simulated(duration=14.0, trajectory=FigureOfEight(heading=2.5, period=12.0))
    live, smooth = (case.run(smooth, estimator=estimator) for smooth in (False, True))
    assert np.array_equal(smooth.track.t, live.track.t)
    assert smooth.scores.rmse_3d < 0.8 * live.scores.rmse_3d
    assert np.all(smooth.track.position_variance.mean(0) < live.track.position_variance.mean(0))
    assert smooth.worst_heading(1000.0) < 10.0 < live.worst_heading(1000.0)


def test_smoothing_bridges_a_blackout():
    case = simulated(duration=30.0).with_fault(faults.blackout, 1015.0, 8.0)
    assert case.run(smooth=True).between(1015.0).horizontal_error.max() < 0.15


def test_smoothing_does_not_smear_a_jump():
    run = simulated(duration=20.0).carried(1010.0, np.array([3.0, 0.0, 0.0])).run(smooth=True)
    assert run.between(1003.0, 1009.9).horizontal_error.max() < 0.2
    assert run.between(1011.5).horizontal_error.max() < 0.2


def test_smoothing_without_an_imu_and_across_a_restart():
    case = simulated(duration=12.0, imu=None)
    assert case.run(smooth=True).scores.rmse_3d < 0.8 * case.run().scores.rmse_3d
    looped = replace(case, samples=case.samples * 2)
    assert np.array_equal(looped.run(smooth=True).track.t, looped.run().track.t)


def test_an_estimator_that_cannot_smooth_says_so():
    with pytest.raises(InputError, match="cannot smooth"):
        simulated(duration=2.0).run(smooth=True, estimator="ls")


@pytest.mark.parametrize("left_out", [None, RangeRound])
def test_the_localizer_holds_no_more_after_two_minutes_than_after_one(left_out):
    case = simulated(
        duration=120.0, trajectory=DifferentialDrive(), imu=ImuModel(rate=25), wheels=WheelModel()
    )
    localizer, sizes = case.localizer(), []
    half = len(case.samples) // 2
    for samples in (case.samples[:half], case.samples[half:]):
        for sample in samples:
            if type(sample) is not left_out:
                localizer.add(sample)
        sizes.append(len(pickle.dumps(localizer)))
    assert sizes[1] < 1.05 * sizes[0]


def test_a_smoothed_track_admits_that_the_heading_is_unknown_in_a_gap_of_the_imu():
    run = simulated(duration=25.0).with_fault(faults.imu_gap, 1012.0, 3.0).run(smooth=True)
    assert run.between(1014.0, 1014.9).track.yaw_variance.min() > 2.0
    assert run.worst_heading(1000.0, 1011.9) < 10.0


def test_a_smoothed_track_admits_a_lag_that_nothing_can_show():
    case = simulated(duration=14.0, imu=None, trajectory=FigureOfEight(period=12.0))
    late = replace(case, samples=[replace(s, t=s.t + 0.1) for s in case.samples])
    assert np.mean(late.run(smooth=True).between(1004.0, 1013.0).horizontal_nees < 5.99) > 0.85
