"""A new kind of sensor needs one module and its registration."""

import math
from dataclasses import dataclass, replace

import numpy as np
import pytest
from camera import Camera, Sighting
from command_support import run
from tracking_support import FILTERS, simulated

from uwb_imu_fusion import InputError, RangeRound, State
from uwb_imu_fusion.evaluation.scoring.scores import compare, interpolate
from uwb_imu_fusion.localizer.replay import replay
from uwb_imu_fusion.models.interface import Measurement, MeasurementModel
from uwb_imu_fusion.models.layout import StateBlock
from uwb_imu_fusion.models.measurements import Velocity
from uwb_imu_fusion.recordings.folder import write_folder
from uwb_imu_fusion.recordings.track import Track, read_track
from uwb_imu_fusion.simulation import faults
from uwb_imu_fusion.sources.interface import Source
from uwb_imu_fusion.sources.report import Words

FLIGHT = simulated(duration=60.0)


def sightings(lie=lambda _: 0.0, end=1060.0):
    t = np.arange(1000.021, end, 0.1)
    places = interpolate(FLIGHT.truth, t).position
    places += np.random.default_rng(0).normal(0.0, 0.05, places.shape)
    places[:, 0] += lie(t)
    return list(map(Sighting, t.tolist(), map(tuple, places.tolist())))


def errors(track):
    return compare(track, FLIGHT.truth, 1000.0, settle=2.0).horizontal_error


@pytest.mark.parametrize("estimator", FILTERS)
def test_alone_it_starts_the_filter_and_tracks(register, estimator):
    register(Camera)
    localizer = replace(FLIGHT, anchors=None).localizer(estimator=estimator)
    estimates = list(replay(localizer, sightings(end=1015.0)))
    assert estimates[0].t < 1001.0
    assert errors(Track.from_estimates(estimates)).max() < 0.25
    assert {one.state for one in estimates} == {State.HEADING_UNKNOWN}


def test_beside_ranges_it_is_excluded_and_named_when_it_lies_and_comes_back(register):
    register(Camera)
    made = sightings(lambda t: 1.5 * (np.abs(t - 1018.0) < 8.0))
    case = replace(FLIGHT, samples=sorted(FLIGHT.samples + made, key=lambda sample: sample.t))
    found = case.watch()
    assert "calibrate it" in found.warnings["camera_disagrees"]
    assert found.warnings.keys() <= {"camera_disagrees", "rejected_camera"}
    assert errors(found.track).max() < 0.25
    assert found.counters["excluded_camera"] == 1
    assert found.localizer.status().warnings == {}

    radio_off = case.with_fault(faults.blackout, 1052.0, 99.0).run()
    assert radio_off.between(1052.0).horizontal_error.max() < 0.25
    assert radio_off.estimates[-1].state is State.TRACKING


def test_it_replays_from_a_bag_as_from_csv(register, tmp_path):
    register(Camera)
    write_folder(tmp_path / "csv", sightings(end=1010.0))
    run("convert", tmp_path / "csv", "--out", tmp_path / "bag")
    for name in ("csv", "bag"):
        assert (
            "Warning" not in run("replay", tmp_path / name, "--out", tmp_path / f"{name}.csv").err
        )
    from_csv, from_bag = (read_track(tmp_path / f"{name}.csv") for name in ("csv", "bag"))
    assert errors(from_csv).max() < 0.25
    assert from_bag.position == pytest.approx(from_csv.position, abs=1e-4)


# A sensor that cannot locate, and has an error of its own

OFFSET = ("barometer offset",)


@dataclass
class Height:
    t: float
    height: float


class BarometricHeight(MeasurementModel):
    blocks = (StateBlock([OFFSET], stddev=50.0, walk=0.001),)

    def predict(self, state, errors):
        return np.array([state.position[2] + errors[OFFSET]])


class Barometer(Source):
    name, sample, blocks = "barometer", Height, BarometricHeight.blocks
    words = Words("Heights", "the barometer")
    model, noise = BarometricHeight(), np.array([[0.02**2]])

    @classmethod
    def checked(cls, sample, robot):
        return [sample] if math.isfinite(sample.height) else robot.skip("invalid_barometer")

    def measurements(self, now):
        for one in self.readings:
            yield Measurement(one.t, self.name, self.model, [one.height], self.noise)


BLIND = FLIGHT.until(1016.0).with_fault(faults.blackout, 1008.0, 99.0)
HEIGHTS = FLIGHT.truth.position[:, 2] + np.random.default_rng(0).normal(31, 0.02, len(FLIGHT.truth))


def heights(step=10):
    return list(map(Height, FLIGHT.truth.t[3:1550:step].tolist(), HEIGHTS[3:1550:step]))


def flown(readings, estimator="ekf", delay=0.0):
    arrivals = sorted(BLIND.samples + readings, key=lambda s: s.t + delay * isinstance(s, Height))
    return replace(BLIND, samples=arrivals).run(estimator=estimator)


@pytest.mark.parametrize("estimator", FILTERS)
def test_it_is_fused_rewound_gated_and_counted(register, estimator):
    register(Barometer)
    blind, aided = (flown(readings, estimator) for readings in ([], heights()))
    assert np.abs(aided.between(1008.0).error[:, 2]).max() < 0.1
    assert aided.track.position_variance[-1, 2] < 0.1 * blind.track.position_variance[-1, 2]

    late = flown(heights(), estimator, delay=0.2)
    assert not np.array_equal(late.track.position, aided.track.position)
    assert late.track.position[-1] == pytest.approx(aided.track.position[-1], abs=1e-9)

    strays = [Height(1012.055, 40.0), Height(1013.055, np.nan), heights()[70]]
    spoilt = flown(heights() + strays, estimator)
    assert spoilt.track.position[-1] == pytest.approx(aided.track.position[-1], abs=1e-9)
    names = ("rejected_barometer", "invalid_barometer", "duplicate_barometer")
    assert spoilt.counters == dict.fromkeys(names, 1)


def test_one_that_comes_too_late_is_counted(register):
    register(Barometer)
    assert flown(heights()[50:51], delay=1.0).counters == {"late_barometer": 1}


def test_a_fast_sensor_gets_its_state_once(register):
    register(Barometer)
    plain, fast = (flown(readings) for readings in ([], heights(step=1)))
    trackers = (one.localizer._timeline.history.tracker() for one in (plain, fast))
    without, with_it = (len(one.estimator._members[0].filter.belief.P) for one in trackers)
    assert with_it == without + 1


def test_a_mistake_in_a_model_is_raised_and_not_taken_for_a_restart(register):
    register(type("Wrong", (Barometer,), {"model": Velocity(), "noise": np.eye(2)}))
    with pytest.raises(ValueError, match="shape"):
        flown([Height(1003.0, 0.0)])


def test_a_numerical_failure_restarts_the_filter_and_says_why(register):
    class Singular(MeasurementModel):
        def predict(self, state, errors):
            return np.zeros(1)

    register(type("Blank", (Barometer,), {"model": Singular(), "noise": np.zeros((1, 1))}))
    localizer, said = BLIND.localizer(estimator="ekf"), set()
    for sample in sorted([*BLIND.until(1005.0).samples, Height(1003.0, 0.0)], key=lambda s: s.t):
        localizer.add(sample)
        if isinstance(sample, RangeRound):
            said.add(localizer.status().warnings.get("restarts", ""))
    assert localizer.status().counters["restarts"] == 1
    assert "arithmetic failed" in max(said)


def test_what_is_no_sample_is_refused():
    with pytest.raises(InputError, match="tuple is no sample"):
        FLIGHT.localizer().add((0.0, 1.0))
