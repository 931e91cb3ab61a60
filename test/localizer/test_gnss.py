"""GNSS with the map's place given or learnt, and reflections at a door."""

import math
from dataclasses import replace

import numpy as np
import pytest
from tracking_support import FILTERS, simulated

from benchmarks import doorway
from uwb_imu_fusion import GnssFix, Localizer, Settings
from uwb_imu_fusion.simulation import faults
from uwb_imu_fusion.simulation.gnss import GnssModel
from uwb_imu_fusion.simulation.trajectories import FigureOfEight

RTK = GnssModel()
GIVEN = {
    "map_latitude": RTK.place.latitude,
    "map_longitude": RTK.place.longitude,
    "map_altitude": RTK.place.altitude,
    "map_yaw": RTK.place.yaw,
    "map_position_stddev": 0.01,
    "map_yaw_stddev": 0.001,
}


def outdoors(seed=0, gnss=RTK, **scenario):
    case = simulated(seed, **{"duration": 14.0, "ranges": None, "gnss": gnss, **scenario})
    return replace(case, anchors=None)


def mapped(case, change):
    return replace(case, samples=[change(s) if type(s) is GnssFix else s for s in case.samples])


@pytest.mark.parametrize("estimator", FILTERS)
def test_with_a_given_place_it_starts_the_filter_and_tracks(estimator):
    arm = (0.3, -0.2, 0.5)
    case = outdoors(gnss=replace(RTK, position=arm), duration=20.0)
    run = case.run(estimator=estimator, gnss_position=arm, **GIVEN)
    assert np.abs(run.between(1014.0).error).max() < 0.15
    assert run.localizer.status().warnings == {}


def test_the_place_is_learnt_beside_ranges_and_then_carries_the_robot():
    path = FigureOfEight(amplitude=(4.0, 3.0, 0.5), period=16.0)
    case = simulated(duration=40.0, gnss=RTK, trajectory=path)
    case = case.with_fault(faults.blackout, 1025.0, 15.0)
    run = case.run()
    assert run.between(1025.0).horizontal_error.max() < 0.12
    status = run.localizer.status()
    origin = RTK.place.to_map(status.learnt["map_latitude"], status.learnt["map_longitude"])
    assert abs(origin) < min(0.15, 3.0 * status.learnt["map_position_stddev"])
    assert status.learnt["map_yaw"] == pytest.approx(RTK.place.yaw, abs=0.015)
    assert status.learnt["map_altitude"] == pytest.approx(RTK.place.altitude, abs=0.2)
    assert status.warnings == {}  # the anchors are only out of reach


def test_without_a_place_or_anchors_it_says_what_it_needs():
    assert "gnss_unplaced" in outdoors(duration=3.0).warnings()


@pytest.mark.parametrize("is_given", [True, False])
def test_through_a_door_with_rtk(is_given):
    result = doorway.run(1, True, "wheels and IMU", is_given)
    assert result.worst < 0.3 and result.largest_step < 0.1
    assert (result.misleading, result.available, result.warnings) == (0, 1.0, set())


def test_through_a_door_with_a_plain_receiver():
    assert doorway.run(1, False, "wheels", True).misleading == 0


def test_a_receiver_that_stays_wrong_loses_to_the_ranges_and_is_named():
    def shifted(fix):
        return replace(fix, latitude=fix.latitude + 3e-5 * (fix.t > 1008.0))

    case = mapped(simulated(duration=42.0, gnss=RTK), shifted)
    run = case.run(**GIVEN)
    assert run.between(1005.0).horizontal_error.max() < 0.15
    assert run.localizer.status().warnings.keys() == {"gnss_disagrees"}


def test_no_fix_is_no_fault_and_nonsense_is():
    localizer = Localizer(None, Settings(**GIVEN))
    for t, fix in enumerate([(48.0, 11.0), (0.0, 0.0), (math.nan, math.nan)]):
        localizer.add(GnssFix(float(t), *fix, status=-1))
    assert localizer.status().counters == {"gnss_without_fix": 3}
    localizer.add(GnssFix(3.0, 4807.038, 1131.0))  # as in NMEA, with minutes
    assert "invalid_gnss" in localizer.status().warnings


def test_the_settings_stand_in_for_what_a_receiver_does_not_state():
    case = mapped(outdoors(duration=5.0), lambda fix: replace(fix, stddev=None, t=fix.t + 0.4))
    case = replace(case, samples=sorted(case.samples, key=lambda s: s.t))
    vague, sharp = (case.run(gnss_stddev=s, gnss_latency=0.4, **GIVEN) for s in (2.5, 0.02))
    assert vague.estimates[-1].covariance[0, 0] > 100.0 * sharp.estimates[-1].covariance[0, 0]
    assert sharp.between(1004.0).horizontal_error.max() < 0.12


@pytest.mark.parametrize("receiver", [RTK, RTK.plain()])
def test_the_covariance_is_honest_for_a_receiver_as_optimistic_as_assumed(receiver):
    def nees(seed):
        case = outdoors(seed, replace(receiver, stddev=1.5 * receiver.stddev), duration=8, imu=None)
        case = mapped(case, lambda fix: replace(fix, stddev=receiver.stddev))
        run = case.run(latency_stddev=0.0, **GIVEN)  # as the simulation has none
        return run.between(1005.0).horizontal_nees.mean() / 2.0

    assert 0.25 < np.mean([nees(seed) for seed in range(8)]) < 1.5
