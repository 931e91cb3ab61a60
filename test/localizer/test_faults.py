"""Bad ranges, gaps and knocks, in simulation and on the real recordings."""

import functools
import math

import numpy as np
import pytest
from campaigns import campaign
from tracking_support import BENCHMARK, clean_run, recorded, simulated

from uwb_imu_fusion import State
from uwb_imu_fusion.ranging.dop import hdop
from uwb_imu_fusion.simulation import faults, layouts
from uwb_imu_fusion.simulation.radio import RangeModel
from uwb_imu_fusion.simulation.trajectories import Straight

SIMULATED = "simulated"


@functools.cache
def simulated_run():
    return simulated(duration=45, ranges=RangeModel().realistic()).run()


@pytest.fixture(params=[SIMULATED, *campaign(BENCHMARK)])
def clean(request):
    if request.param == SIMULATED:
        return simulated_run()
    return clean_run(request.getfixturevalue("shared"), request.param)


def test_a_tenth_of_the_ranges_outliers(clean):
    run = clean.case.with_fault(faults.range_outliers, share=0.1, stddev=10.0).run()
    assert run.scores.rmse_horizontal <= 1.2 * clean.scores.rmse_horizontal


def check_long_anchor(clean, anchor):
    case = clean.case
    run = case.with_fault(faults.long_anchor, anchor, case.start + 10, 15.0, excess=1.0).run()
    assert run.scores.rmse_horizontal <= 1.2 * clean.scores.rmse_horizontal


@pytest.mark.parametrize("anchor", ["1", "7"])
def test_one_anchor_a_metre_long_in_simulation(anchor):
    check_long_anchor(simulated_run(), anchor)


@pytest.mark.parametrize(
    ("name", "anchor"),
    campaign(
        [
            ("iasl_flight1", "5"),
            ("inrol_env1_filter", "8"),
            ("inrol_env2_selfcal", "3"),
            ("starloc_loop-2d-fast_s1", "9"),
            ("starloc_loop-2d-fast_s1", "5"),  # overhead, and heard more often than the rest
        ]
    ),
)
def test_one_anchor_a_metre_long_on_real_data(shared, name, anchor):
    case = recorded(shared, name)
    check_long_anchor(case.until(case.start + 45).run(), anchor)


def test_half_of_the_anchors_blocked_cannot_outvote_the_rest():
    case = simulated(duration=16.0)
    for anchor in "3478":  # one wall, so that they agree on a place further from it
        case = case.with_fault(faults.long_anchor, anchor, 1010.0, 3.0, excess=1.2)
    run = case.run()
    assert run.between(1010.0).horizontal_error.max() < 0.3
    assert run.counters == {}


DISTURBANCES = {
    "blackout": (10.0, lambda case, t, _: case.with_fault(faults.blackout, t, 10.0)),
    "jump": (0.0, lambda case, t, way: case.carried(t, 5.0 * way)),
    "spike": (0.0, lambda case, t, way: case.with_fault(faults.accel_spike, t, tuple(300 * way))),
    "imu gap": (2.0, lambda case, t, _: case.with_fault(faults.imu_gap, t, 2.0)),
}


def drawn(request):
    """A delay after the start, and a level direction. The test's name is the seed."""
    rng = np.random.default_rng(list(request.node.name.encode()))
    angle = rng.uniform(0.0, math.tau)
    return rng.uniform(8.0, 20.0), np.array([math.cos(angle), math.sin(angle), 0.0])


def dilution(case, positions):
    anchors = np.array([anchor.position for anchor in case.anchors.values()])
    return np.mean([hdop(anchors, position, False) for position in positions[::20]])


@pytest.mark.parametrize("kind", DISTURBANCES)
def test_it_is_back_within_two_seconds(request, clean, kind):
    (duration, disturb), (delay, way) = DISTURBANCES[kind], drawn(request)
    t = clean.case.start + delay
    deadline = t + duration + 2.0
    run = disturb(clean.case.until(deadline + 3.0), t, way).run()
    after, undisturbed = run.between(deadline), clean.between(deadline, deadline + 3.0)
    # A jump may end outside the anchors, where the same range errors count for more.
    weaker = dilution(run.case, after.truth.position) / dilution(
        run.case, undisturbed.truth.position
    )
    assert after.horizontal_error.max() < 0.3 * max(weaker, 1.0)
    assert "restarts" not in run.counters


@pytest.mark.parametrize("estimator", ["ekf", "ukf"])
@pytest.mark.parametrize("kind", DISTURBANCES)
def test_the_other_filters_recover_too(request, estimator, kind):
    (duration, disturb), (delay, way) = DISTURBANCES[kind], drawn(request)
    case = disturb(simulated(duration=delay + duration + 3.0), 1000.0 + delay, way)
    error = case.run(estimator=estimator).between(1002.0 + delay + duration).error
    assert np.linalg.norm(error, axis=1).max() < 0.3


def test_a_blackout_is_dead_reckoning_until_the_variance_says_lost(request, clean):
    start = clean.case.start + drawn(request)[0]
    run = clean.case.until(start + 13.0).with_fault(faults.blackout, start, 10.0).run()
    blind = [one for one in run.estimates if start + 1.2 < one.t < start + 9.9]
    widest = [np.linalg.eigvalsh(one.covariance[:2, :2])[1] for one in blind]
    assert [one.state for one in blind] == [
        State.LOST if variance > 1.0 else State.DEAD_RECKONING for variance in widest
    ]
    assert blind[0].state is State.DEAD_RECKONING
    assert run.estimates[-1].state in (State.TRACKING, State.HEADING_UNKNOWN)
    assert widest[-1] > 10.0 * run.estimates[-1].covariance[:2, :2].trace()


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


@functools.cache
def slow_radio(shared, estimator):
    return recorded(shared, "miluv_obstacles_ifo001").watch(estimator=estimator)


def test_a_slow_radio_raises_no_false_alarm(shared):
    assert set(slow_radio(shared, "arckf").warnings) == {"mirror_unresolved"}


@pytest.mark.parametrize("estimator", ["arckf", "ekf", "ukf"])
def test_under_one_range_a_second(shared, estimator):
    scores = slow_radio(shared, estimator).scores
    assert scores.max_3d < 5.0
    assert scores.inside_95_ellipse > 0.95
    assert scores.misleading == 0.0


def test_sparse_ranges_in_simulation():
    radio = RangeModel(rate=0.8, one_at_a_time=True).realistic()
    scores = simulated(duration=90, ranges=radio).run().scores
    assert scores.max_horizontal < 5.0
    assert scores.inside_95_ellipse > 0.85
    assert scores.misleading < 0.01
