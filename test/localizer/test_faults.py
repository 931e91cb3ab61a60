"""Bad ranges, gaps and knocks, in simulation and on the real recordings."""

import math

import numpy as np
import pytest
from tracking_support import BENCHMARK, clean_run, recorded, simulated

from uwb_imu_fusion import State
from uwb_imu_fusion.simulation import faults, layouts
from uwb_imu_fusion.simulation.radio import RangeModel
from uwb_imu_fusion.simulation.trajectories import Straight

SIMULATED = "simulated"


@pytest.fixture(params=[SIMULATED, *BENCHMARK])
def clean(request):
    if request.param == SIMULATED:
        return simulated(duration=45, ranges=RangeModel().realistic()).run()
    return clean_run(request.getfixturevalue("shared"), request.param)


def test_a_tenth_of_the_ranges_wild(clean):
    run = clean.case.with_fault(faults.range_outliers, share=0.1, stddev=10.0).run()
    assert run.scores.rmse_horizontal <= 1.2 * clean.scores.rmse_horizontal


def check_long_anchor(case, anchor):
    case = case.until(case.start + 45)
    run = case.with_fault(faults.long_anchor, anchor, case.start + 10, 15.0, excess=1.0).run()
    assert run.scores.rmse_horizontal <= 1.2 * case.run().scores.rmse_horizontal


@pytest.mark.parametrize("anchor", ["1", "7"])
def test_one_anchor_a_metre_long_in_simulation(anchor):
    check_long_anchor(simulated(duration=45, ranges=RangeModel().realistic()), anchor)


@pytest.mark.parametrize(
    ("name", "anchor"),
    [
        ("iasl_flight1", "5"),
        ("inrol_env1_filter", "8"),
        ("inrol_env2_selfcal", "3"),
        ("starloc_loop-2d-fast_s1", "9"),
        ("starloc_loop-2d-fast_s1", "5"),  # overhead, and heard more often than the rest
    ],
)
def test_one_anchor_a_metre_long_on_real_data(shared, name, anchor):
    check_long_anchor(recorded(shared, name), anchor)


def test_half_of_the_anchors_blocked_cannot_outvote_the_rest():
    case = simulated(duration=16.0)
    for anchor in "3478":  # one wall, so that they agree on a place further from it
        case = case.with_fault(faults.long_anchor, anchor, 1010.0, 3.0, excess=1.2)
    run = case.run()
    assert run.between(1010.0).horizontal_error.max() < 0.3
    assert run.counters == {}


def carried_five_metres(case, t):
    """Across the site, so that the robot stays among its anchors where it can."""
    centre = np.mean([anchor.position for anchor in case.anchors.values()], axis=0)
    x, y, _ = centre - case.truth.position[np.searchsorted(case.truth.t, t)]
    return case.carried(t, 5.0 * np.array([x, y, 0.0]) / math.hypot(x, y))


DISTURBANCES = {
    "blackout": (10.0, lambda case, t: case.with_fault(faults.blackout, t, 10.0)),
    "jump": (0.0, carried_five_metres),
    "spike": (0.0, lambda case, t: case.with_fault(faults.accel_spike, t, (300.0, 0.0, 0.0))),
    "imu gap": (2.0, lambda case, t: case.with_fault(faults.imu_gap, t, 2.0)),
}


@pytest.mark.parametrize("kind", DISTURBANCES)
def test_it_is_back_within_two_seconds(clean, kind):
    duration, disturb = DISTURBANCES[kind]
    t = clean.case.start + 15.0
    deadline = t + duration + 2.0
    run = disturb(clean.case.until(deadline + 1.0), t).run()
    assert run.between(deadline).horizontal_error.max() < 0.3
    assert "restarts" not in run.counters


@pytest.mark.parametrize("estimator", ["ekf", "ukf"])
@pytest.mark.parametrize("kind", DISTURBANCES)
def test_the_other_filters_recover_too(estimator, kind):
    duration, disturb = DISTURBANCES[kind]
    run = disturb(simulated(duration=duration + 13), 1010.0).run(estimator=estimator)
    assert np.linalg.norm(run.between(1012.0 + duration).error, axis=1).max() < 0.3


def test_a_blackout_is_dead_reckoning_with_growing_variance(clean):
    start = clean.case.start + 20.0
    case = clean.case.until(start + 13.0).with_fault(faults.blackout, start, 10.0)
    localizer, states, variances = case.localizer(), [], []
    checks = [start + seconds for seconds in (0.0, 2.0, 5.0, 9.5, 12.5)]
    for sample in case.samples:
        estimate = localizer.add(sample)
        if estimate and checks and estimate.t >= checks[0]:
            checks.pop(0)
            states.append(localizer.status().state)
            variances.append(estimate.covariance[0, 0] + estimate.covariance[1, 1])
    assert states[1:4] == [State.DEAD_RECKONING] * 3
    assert states[4] in (State.TRACKING, State.HEADING_UNKNOWN)
    assert variances[:4] == sorted(variances[:4])
    assert variances[3] > 10.0 * max(variances[0], variances[4])


def test_a_fast_vehicle_is_not_braked_in_a_blackout():
    case = simulated(
        duration=35.0,
        trajectory=Straight(start=(5.0, 12.0, 0.3), speed=2.0),
        anchors=layouts.grid(5, 4),
        ranges=RangeModel(reach=16.0),
    )
    run = case.with_fault(faults.blackout, 1015.0, 99.0).run()
    assert run.between(1015.0).horizontal_nees.max() < 6.0


def test_the_first_range_after_a_blackout_is_not_simply_believed():
    case = simulated(duration=45).with_fault(faults.blackout, 1010.0, 30.0)
    first = next(s for s in case.samples if s.t >= 1040.0 and hasattr(s, "ranges"))
    first.ranges = first.ranges[:1]
    first.ranges[0].range += 3.0
    localizer = case.localizer()
    variances = {e.t: e.covariance[:2, :2] for e in map(localizer.add, case.samples) if e}
    before, after = (
        variances[min(t for t in variances if t >= at)] for at in (1039.9, first.t + 0.09)
    )
    assert np.linalg.det(after) >= np.linalg.det(before)
    assert case.run().between(1042.0).horizontal_error.max() < 0.15


@pytest.mark.parametrize("estimator", ["arckf", "ekf", "ukf"])
def test_under_one_range_a_second(shared, estimator):
    scores = recorded(shared, "miluv_obstacles_ifo001").run(estimator=estimator).scores
    assert scores.max_3d < 10.0
    assert scores.inside_95_ellipse > 0.95


def test_sparse_ranges_in_simulation():
    radio = RangeModel(rate=0.8, one_at_a_time=True).realistic()
    scores = simulated(duration=90, ranges=radio).run().scores
    assert scores.max_3d < 10.0
    assert scores.inside_95_ellipse > 0.85
