"""Time differences of arrival: the start, outliers, mistakes, and their honest covariance."""

from dataclasses import replace

import numpy as np
import pytest
from campaigns import seeds
from tracking_support import FILTERS, simulated

from uwb_imu_fusion import Anchor, DifferenceRound, RangeRound, TimeDifference
from uwb_imu_fusion.simulation.layouts import ceiling, room
from uwb_imu_fusion.simulation.radio import RangeModel
from uwb_imu_fusion.simulation.sensors import WheelModel
from uwb_imu_fusion.simulation.tdoa import as_differences
from uwb_imu_fusion.simulation.trajectories import DifferentialDrive


def differences(seed=0, in_a_ring=False, **scenario):
    return simulated(seed, **{"duration": 14.0, **scenario}).with_fault(as_differences, in_a_ring)


def mapped(case, change):
    def each(s):
        is_ours = isinstance(s, DifferenceRound)
        return replace(s, differences=tuple(map(change, s.differences))) if is_ours else s

    return replace(case, samples=list(map(each, case.samples)))


@pytest.mark.parametrize("estimator", FILTERS)
@pytest.mark.parametrize("in_a_ring", [False, True])
def test_they_start_the_filter_and_track_beside_an_imu(estimator, in_a_ring):
    run = differences(in_a_ring=in_a_ring).run(estimator=estimator)
    assert run.track.t[0] < 1001.0
    assert run.between(1005.0).horizontal_error.max() < 0.15
    assert run.localizer.status().warnings == {}


def test_they_serve_alone_and_beside_wheels():
    assert differences(imu=None).run().between(1002.0).horizontal_error.max() < 0.25
    driven = differences(imu=None, trajectory=DifferentialDrive(), wheels=WheelModel())
    run = driven.run(planar=True)
    assert run.between(1002.0).horizontal_error.max() < 0.12 and run.worst_heading(1010.0) < 5.0


def test_with_ranges_they_give_a_start_that_neither_gives_alone():
    def split(s):
        if not isinstance(s, RangeRound):
            return [s]
        return [
            replace(s, ranges=s.ranges[:2]),
            *as_differences([replace(s, ranges=s.ranges[3:6])]),
        ]

    case = simulated(duration=10.0)
    mixed = replace(case, samples=[part for s in case.samples for part in split(s)])
    assert mixed.run().between(1005.0).horizontal_error.max() < 0.25
    for kind in (RangeRound, DifferenceRound):
        localizer = case.localizer()
        assert not any(localizer.add(s) for s in mixed.samples if not isinstance(s, kind))


def test_outliers_of_any_size_and_sign_change_little():
    rng = np.random.default_rng(0)

    def spoil(one):
        error = rng.choice([-1.0, 1.0]) * 10.0 ** rng.uniform(0.0, 2.7) * (rng.random() < 0.15)
        return replace(one, difference=one.difference + error)

    run = mapped(differences(), spoil).run()
    assert run.between(1005.0).horizontal_error.max() < 0.2
    assert run.localizer.status().warnings == {}


def test_an_offset_of_one_anchor_is_learnt():
    case = differences(duration=25.0, ranges=RangeModel(anchor_offsets={"3": 0.5}))
    errors, _ = case.run().localizer._timeline.history.tracker().estimator.errors()
    offsets = {name: errors["tdoa offset", name] for name in case.anchors}
    totals = {name: offset + errors["tdoa path", "", name] for name, offset in offsets.items()}
    assert totals["3"] - np.median([*totals.values()]) == pytest.approx(0.5, abs=0.15)
    assert offsets["3"] > 0.4 * totals["3"]  # the path takes the rest at first


def test_the_order_of_a_pair_does_not_matter():
    case = differences(duration=4.0)
    swapped = mapped(case, lambda d: TimeDifference(d.reference, d.anchor, -d.difference))
    assert swapped.run().track.position == pytest.approx(case.run().track.position)


@pytest.mark.parametrize("factor", [1000.0, 100.0, 1.0 / 299792458.0])
def test_a_wrong_unit_is_named(factor):
    case = mapped(differences(duration=8.0), lambda d: replace(d, difference=factor * d.difference))
    assert "tdoa_units" in case.warnings()


def test_the_status_has_each_anchor_and_their_dop():
    status = differences(duration=5.0).run().localizer.status()
    assert len(status.anchors) == 8 and min(a.accepted_share for a in status.anchors) > 0.9
    assert status.range_rate == pytest.approx(70.0, rel=0.05) and 0.5 < status.hdop < 1.5


def test_their_noise_and_latency_can_be_stated():
    case = differences(imu=None, duration=8.0)
    usual = case.run()
    noisy = case.run(tdoa_stddev=0.5)
    assert noisy.estimates[-1].covariance[0, 0] > 1.5 * usual.estimates[-1].covariance[0, 0]
    late = replace(case, samples=[replace(s, t=s.t + 0.3) for s in case.samples])
    assert late.run(tdoa_latency=0.3).between(1004.0).horizontal_error.max() < 0.25


def test_the_covariance_is_honest():
    radio = replace(RangeModel().realistic(), noise=0.07, drift_stddev=0.1)
    runs = [differences(seed, ranges=radio).run().between(1005.0) for seed in seeds(4)]
    assert 0.25 < np.mean([run.horizontal_nees.mean() for run in runs]) / 2.0 < 1.5


def test_swapped_anchors_are_reported_and_no_sensor_is_blamed():
    case = differences(duration=25.0, anchors=dict(list(room().items())[:6]))
    first, last = "1", "6"
    swapped = {**case.anchors, first: case.anchors[last], last: case.anchors[first]}
    found = replace(case, anchors=swapped).warnings().keys()
    assert found & {"tdoa_misfit", "tdoa_no_fix"} and "imu_disagrees" not in found


def test_tag_side_keeps_their_track_below_the_plane_of_the_anchors():
    site = ceiling() | {"5": Anchor((5.0, 0.0, 2.8)), "6": Anchor((4.0, 8.0, 2.8))}
    path, radio = DifferentialDrive(centre=(5.0, 4.0, 2.5)), RangeModel().realistic()
    case = differences(trajectory=path, anchors=site, ranges=radio, imu=None)
    free, held = (case.run(tag_side=side).track.position[:, 2].max() for side in ("auto", "below"))
    assert held < 3.1 < free
