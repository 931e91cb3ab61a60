"""Any source can be at fault, a given pose too, and the work for one epoch is bounded."""

import math
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from campaigns import seeds
from tracking_support import simulated

from uwb_imu_fusion import Anchor, ImuSample, PositionFix, RangeRound, State, rotations
from uwb_imu_fusion.estimators.coupled.filter import CoupledFilter
from uwb_imu_fusion.evaluation.scoring.scores import interpolate
from uwb_imu_fusion.models.interface import MeasurementModel
from uwb_imu_fusion.models.measurements import Earlier
from uwb_imu_fusion.models.strapdown import NavState
from uwb_imu_fusion.simulation import faults
from uwb_imu_fusion.simulation.sensors import WheelModel
from uwb_imu_fusion.simulation.trajectories import DifferentialDrive

FLOOR = {"planar": True, "base_height": 0.3}
DRIVE = simulated(duration=40.0, trajectory=DifferentialDrive(speed=0.8), wheels=WheelModel())


def changed(kind, change, case=DRIVE):
    samples = [replace(s, **change(s)) if isinstance(s, kind) else s for s in case.samples]
    return replace(case, samples=samples)


def reversed_gyro(sample):
    return {"gyro": (*sample.gyro[:2], sample.gyro[2] * (1 if sample.t < 1012.0 else -1))}


def with_poses(case, yaw_error=lambda _: 0.0):
    t = np.arange(1000.013, case.samples[-1].t, 0.1)
    truth = interpolate(case.truth, t)
    rows = zip(t.tolist(), truth.position.tolist(), truth.orientation.tolist(), strict=True)
    made = [PositionFix(at, tuple(p), yaw=rotations.yaw(q) + yaw_error(at)) for at, p, q in rows]
    return replace(case, samples=sorted(case.samples + made, key=lambda sample: sample.t))


@pytest.mark.parametrize("seed", seeds(10))
def test_a_wrong_given_pose_accuses_no_sensor(seed):
    rng = np.random.default_rng(seed)
    when = 1001.0 if seed % 2 else rng.uniform(1005.0, 1010.0)  # at rest, or in motion
    truth = interpolate(DRIVE.truth, np.array([when]))
    click = complex(*truth.position[0, :2]) + rng.uniform(0, 3) ** 2 * 1j ** rng.uniform(0, 4)
    localizer, codes = DRIVE.localizer(**FLOOR), set()
    for sample in DRIVE.until(1025.0).samples:
        if sample.t > when:
            localizer.set_pose(click.real, click.imag, rng.uniform(-math.pi, math.pi))
            when = math.inf
        if estimate := localizer.add(sample):
            last = estimate
        if isinstance(sample, RangeRound):
            codes |= localizer.status().warnings.keys()
    assert codes <= {"overruled_pose"}
    truth = interpolate(DRIVE.truth, np.array([last.t]))
    assert math.dist(last.position, truth.position[0]) < 0.15
    assert abs(rotations.wrap(last.yaw - rotations.yaw(truth.orientation[0]))) < 0.1


def test_the_work_for_one_sample_is_bounded_in_a_fault(monkeypatch):
    steps, advance = [0], CoupledFilter._advance

    def counted(self, epoch):
        steps[-1] += 1
        advance(self, epoch)

    monkeypatch.setattr(CoupledFilter, "_advance", counted)
    localizer = DRIVE.localizer(**FLOOR)
    for sample in changed(ImuSample, reversed_gyro).until(1025.0).samples:
        steps.append(0)
        localizer.add(sample)
    assert localizer.status().counters["excluded_imu"] >= 1
    assert max(steps) <= 20  # a rewind of three rivals is 150


def test_fixes_go_on_testing_the_imu_when_the_ranges_stop():
    case = with_poses(changed(ImuSample, reversed_gyro).with_fault(faults.blackout, 1006.0, 99.0))
    run = case.until(1025.0).run(**FLOOR)
    assert run.counters["excluded_imu"] >= 1
    assert run.scores.misleading == 0.0
    assert run.between(1020.0).horizontal_error.max() < 0.1


def test_a_rejected_heading_is_counted():
    case = with_poses(DRIVE.until(1012.0), lambda t: 2.0 * (1010.0 < t < 1010.3))
    assert case.run(**FLOOR).counters == {"rejected_heading": 3}


def test_good_headings_do_not_vouch_for_positions_that_are_shut_out():
    case = with_poses(replace(DRIVE.until(1020.0), anchors=None))
    case = replace(
        case, samples=[s for s in case.samples if not isinstance(s, ImuSample | RangeRound)]
    )
    frozen = [
        replace(s, forward_speed=0.0) if hasattr(s, "yaw_rate") and s.t > 1010.0 else s
        for s in case.samples
    ]
    assert replace(case, samples=frozen).run(**FLOOR).between(1014.0).horizontal_error.max() < 0.3


def test_a_warning_does_not_depend_on_how_often_the_status_is_read():
    def warned(period):
        localizer, due = DRIVE.localizer(**FLOOR), 0.0
        for sample in DRIVE.until(1008.0).samples:
            localizer.add(sample)
            if 1005.0 < sample.t < 1005.02:
                localizer.add(ImuSample(sample.t, (math.nan, 0, 0), (0, 0, 0)))
            if sample.t > due:
                due = sample.t + period
                localizer.status()
        return localizer.status().warnings.keys()

    assert warned(0.05) == warned(100.0) == {"invalid_imu"}


def test_a_gyroscope_without_an_accelerometer_is_not_stale():
    run = changed(ImuSample, lambda _: {"accel": (0.0, 0.0, 0.0)}).until(1025.0).watch(**FLOOR)
    assert run.warnings == {}
    assert run.worst_heading(1010.0) < 3.0


def test_an_earlier_measurement_keeps_its_own_error_jacobian():
    class Model(MeasurementModel):
        def error_jacobian(self, state, errors):
            return {("error",): state.position}

    state = NavState((1.0, 0.0, 0.0), rotations.IDENTITY, (2.0, 0.0, 0.0))
    assert Earlier(Model(), -0.25).error_jacobian(state, {}) == {("error",): (0.5, 0.0, 0.0)}


def test_anchors_get_their_shift_states_beside_a_rival():
    """Without planar, the mirror image in a plane of anchors stays a rival throughout."""
    places = [(0, 0), (5, -1), (10, 0), (11, 4), (10, 8), (5, 9), (0, 8), (-1, 4)]
    anchors = {str(k): Anchor((x, y, 3.0)) for k, (x, y) in enumerate(places)}
    case = simulated(duration=30.0, trajectory=DifferentialDrive(), anchors=anchors, imu=None)
    both = []
    for errors in np.array([np.random.default_rng(k).normal(0, 0.4, (8, 2)) for k in range(3)]):
        taped = {str(k): Anchor((x, y, 3.0)) for k, (x, y) in enumerate((places + errors).tolist())}
        tracker = replace(case, anchors=taped).run().localizer._timeline.history.tracker()
        has_shifts = ("anchor shift 0", "x") in tracker.estimator.errors()[0]
        both.append(has_shifts and tracker.estimator.side_unknown)
    assert any(both)  # on the other sites, the errors pass for blocked paths


def test_the_state_does_not_flicker_at_its_limit():
    case = simulated(duration=30.0, trajectory=DifferentialDrive(), imu=None)
    run = case.run(learn_radio=False)
    widest = [np.linalg.eigvalsh(one.covariance[:2, :2])[-1] ** 0.5 for one in run.estimates]
    limit = float(np.median(widest))
    states = [one.state for one in case.run(learn_radio=False, lost_stddev=limit).estimates]
    crossings = sum((a > limit) != (b > limit) for a, b in pairwise(widest))
    assert State.LOST in states
    assert sum(a is not b for a, b in pairwise(states)) < crossings / 3
