"""A sensor that the package has never heard of needs a model and nothing else."""

from dataclasses import replace

import numpy as np
import pytest
from tracking_support import FILTERS, simulated

from uwb_imu_fusion import InputError
from uwb_imu_fusion.models.interface import Measurement, MeasurementModel, StateBlock
from uwb_imu_fusion.models.measurements import Velocity
from uwb_imu_fusion.simulation import faults

PRESSURE_OFFSET = ("barometer offset",)


class BarometricHeight(MeasurementModel):
    blocks = (StateBlock([PRESSURE_OFFSET], stddev=50.0, walk=0.001),)

    def predict(self, state, errors):
        return np.array([state.position[2] + errors[PRESSURE_OFFSET]])


def barometer(t, height):
    return Measurement(t, "barometer", BarometricHeight(), [height], np.array([[0.02**2]]))


FLIGHT = simulated(duration=16.0).with_fault(faults.blackout, 1008.0, 99.0)
NOISE = np.random.default_rng(0).normal(0.0, 0.02, len(FLIGHT.truth))
HEIGHTS = FLIGHT.truth.position[:, 2] + 31.0 + NOISE
READINGS = list(map(barometer, FLIGHT.truth.t[3:-50:10].tolist(), HEIGHTS[3:-50:10]))


def flown(readings, estimator, delay=0.0):
    arrivals = sorted(
        FLIGHT.samples + readings, key=lambda s: s.t + delay * isinstance(s, Measurement)
    )
    return replace(FLIGHT, samples=arrivals).run(estimator=estimator)


@pytest.mark.parametrize("estimator", FILTERS)
def test_it_is_fused_rewound_gated_and_counted(estimator):
    blind, aided = (flown(readings, estimator) for readings in ([], READINGS))
    assert np.abs(aided.between(1008.0).error[:, 2]).max() < 0.1
    assert aided.track.position_variance[-1, 2] < 0.1 * blind.track.position_variance[-1, 2]

    late = flown(READINGS, estimator, delay=0.2)
    assert not np.array_equal(late.track.position, aided.track.position)
    assert late.track.position[-1] == pytest.approx(aided.track.position[-1], abs=1e-9)

    strays = [barometer(1012.055, 40.0), barometer(1013.055, np.nan), READINGS[70]]
    spoilt = flown(READINGS + strays, estimator)
    assert spoilt.track.position[-1] == pytest.approx(aided.track.position[-1], abs=1e-9)
    names = ("rejected_barometer", "invalid_barometer", "duplicate_barometer")
    assert spoilt.counters == dict.fromkeys(names, 1)


def test_one_that_comes_too_late_is_counted():
    assert flown(READINGS[50:51], "ekf", delay=1.0).counters == {"late_barometer": 1}


def test_a_mistake_in_a_model_is_raised_and_not_taken_for_a_restart():
    with pytest.raises(ValueError, match="shape"):
        flown([Measurement(1003.0, "speed", Velocity(), [0.0, 0.0], np.eye(2))], "ekf")


def test_a_numerical_failure_restarts_the_filter_and_says_why():
    class Singular(MeasurementModel):
        def predict(self, state, errors):
            return np.zeros(1)

    run = flown([Measurement(1003.0, "nothing", Singular(), [0.0], np.zeros((1, 1)))], "ekf")
    assert run.counters["restarts"] == 1
    assert "arithmetic failed (Singular matrix)" in run.localizer.status().warnings["restarts"]


def test_what_is_no_sample_is_refused():
    with pytest.raises(InputError, match="tuple is no sample"):
        FLIGHT.localizer().add((0.0, 1.0))
