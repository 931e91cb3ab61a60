"""The models of another odometry, time differences and GNSS against finite differences."""

from types import SimpleNamespace

import numpy as np
import pytest

from uwb_imu_fusion import Settings, rotations
from uwb_imu_fusion.estimators.coupled.kalman import Belief, block_diagonal
from uwb_imu_fusion.models import strapdown
from uwb_imu_fusion.models.interface import Linearization, Transition
from uwb_imu_fusion.models.latency import PastMotion
from uwb_imu_fusion.models.layout import Layout
from uwb_imu_fusion.models.motion import ConstantVelocity
from uwb_imu_fusion.models.strapdown import SIZE, NavState
from uwb_imu_fusion.pose import Pose
from uwb_imu_fusion.sources.gnss import model as gnss
from uwb_imu_fusion.sources.gnss.alignment import Placement
from uwb_imu_fusion.sources.gnss.earth import Place
from uwb_imu_fusion.sources.odometry import model as odometry
from uwb_imu_fusion.sources.odometry.source import Odometry
from uwb_imu_fusion.sources.odometry.track import Twist
from uwb_imu_fusion.sources.tdoa import model as tdoa

SETTINGS = Settings()
STATE = NavState((2.0, 3.0, 1.0), rotations.from_rpy(0.05, -0.04, 0.9), (0.8, -0.5, 0.2))
TWIST = Twist((0.9, 0.2, -0.1), (0.0, 0.0, 0.3))
STEP = odometry.Step(
    0.0, 0.1, TWIST.step(0.1), TWIST, 0.09, (0.0, 0.0), (0.01, 0.005), (0, 0, 1), False, True
)


class Moving(ConstantVelocity):
    measured = True


def prediction(blocks, nudge=0.0):
    """A filter whose state is that far from STATE and from errors of zero."""
    layout = Layout({"source": blocks}, {})
    errors = np.zeros(layout.size) + nudge
    state = strapdown.corrected(STATE, errors[:SIZE].tolist())
    errors[:SIZE] = 0.0
    belief = Belief(state, errors, 1e-6 * np.eye(layout.size), None)
    fields = {"t": 0.0, "past": PastMotion(), "gyro": (0.0, 0.0, 0.3), "knows_heading": True}
    return SimpleNamespace(layout=layout, belief=belief, motion=Moving(SETTINGS, 0.1), **fields)


def numerical(function, blocks):
    steps = 1e-6 * np.eye(prediction(blocks).layout.size)
    ends = [[function(prediction(blocks, way * step)) for step in steps] for way in (1.0, -1.0)]
    return np.transpose(np.subtract(*ends)) / 2e-6


def linearized(measured, now):
    model = measured.model
    errors = now.layout.values(model.blocks, now.belief.errors)
    return model.completed(Linearization(*model.linearize(now.belief.state, errors)), now, errors)


def check(measure, blocks, tolerance):
    now = prediction(blocks)
    expected = numerical(lambda other: linearized(measure(other), other).expected, blocks)
    assert pytest.approx(expected, abs=tolerance) == linearized(measure(now), now).H


def difference(anchor, reference, t=0.0):
    places = {"a": (0.0, 0.0, 2.5), "b": (9.0, 1.0, 0.3), "c": (4.0, 8.0, 2.0)}
    ends = places[anchor], places[reference]
    return tdoa.Difference(t, ("", anchor, reference), ends, (0.0, 0.0, 0.2), 0.0, 0.01)


def test_time_differences():
    readings = [difference("a", "b"), difference("a", "c", -0.03)]
    blocks = tdoa.blocks(SETTINGS, [("", name) for name in "abc"])
    check(lambda now: tdoa.measurement(readings, now), blocks, 1e-5)


def test_differences_of_one_stamp_share_the_noise_of_an_arrival():
    readings = [difference("a", "b"), difference("a", "c"), difference("b", "c")]
    signs = np.array([[1, -1, 0], [1, 0, -1], [0, 1, -1]])
    expected = 0.01 * (0.9 * signs @ signs.T / 2 + 0.1 * np.eye(3))
    assert tdoa.noise_of(readings) == pytest.approx(expected)
    assert tdoa.noise_of([readings[0], difference("a", "c", 0.01)])[0, 1] == 0.0


def test_gnss():
    placement = Placement(Place(48.0, 11.0), 5 + 2j, 1.0, 0.1, 1)
    fix = gnss.GnssReading(0.0, placement.place, (0.3, 0.1, 0.5), 0.4, 0.8, 20 - 7j, 1.0)
    blocks = gnss.blocks(SETTINGS, placement)
    check(lambda now: gnss.measurement(SETTINGS, blocks, placement, fix, now, True), blocks, 1e-5)


def test_the_refined_place_puts_a_fix_where_the_filter_does():
    placement = Placement(Place(60.0, 11.0, 100.0, 0.4), 50 + 20j, 1.0, 0.1, 1)
    x, y, _, turn, scale = gnss.keys(placement)
    errors = {x: 1.5, y: -0.7, turn: np.sin(0.1), scale: np.cos(0.1) - 1.0}
    found = gnss.refined(placement, errors).to_map(*placement.place.to_earth(200 - 90j))
    assert found == pytest.approx(gnss.in_map(200 - 90j, placement, errors), abs=1e-3)


def test_the_odometry_as_a_measurement():
    check(lambda now: next(odometry.measurements(STEP, now)), Odometry(SETTINGS).blocks, 1e-5)


def test_the_odometry_as_a_motion_model():
    motion, blocks = odometry.OdometryDriven(SETTINGS, STEP), odometry.BLOCKS

    def moved(now):
        return motion.propagate(now.belief.state, now.layout.values(blocks, now.belief.errors))

    now = prediction(blocks)
    after, errors = moved(now), now.layout.values(blocks, now.belief.errors)
    expected = numerical(lambda other: strapdown.difference(moved(other), after), blocks)
    assert motion.transition(STATE, after, errors) == pytest.approx(expected[:, :SIZE], abs=1e-5)
    for key in errors:
        column = np.zeros(6)
        given = motion.error_jacobian(STATE, errors).get(key, ())
        column[: len(given)] = given
        assert column == pytest.approx(expected[:6, now.layout.index[key]], abs=1e-5)


def test_the_gap_between_the_odometry_and_the_filter():
    blocks = Odometry(SETTINGS).blocks

    def evolved(now):
        size, after = now.layout.size, strapdown.coast(now.belief.state, 0.1)
        F = block_diagonal(strapdown.coasting_transition(0.1), np.ones(size))
        whole = Transition(after, now.belief.errors.copy(), F, np.zeros((size, size)))
        odometry.evolve_gap(SETTINGS, STEP, now, whole)
        return whole

    expected = numerical(lambda now: evolved(now).errors, blocks)
    # It leaves out what a tilt does to the turn, which is of second order.
    assert evolved(prediction(blocks)).F[SIZE:] == pytest.approx(expected[SIZE:], abs=3e-3)


def test_a_twist_and_its_step_are_inverses():
    twist = Twist((0.9, 0.2, -0.1), (0.2, -0.4, 1.3))
    assert np.array(Twist.of(twist.step(0.2), 0.2)) == pytest.approx(np.array(twist))
    assert Twist().step(1.0) == Pose()
