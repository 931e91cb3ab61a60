"""The shared models against exact motion and finite differences."""

from functools import reduce
from itertools import pairwise

import numpy as np
import pytest

from uwb_imu_fusion import Estimate, Settings, rotations
from uwb_imu_fusion.inertial.preintegration import NO_MOTION, extend
from uwb_imu_fusion.localizer.base_link import BaseLink
from uwb_imu_fusion.models import measurements
from uwb_imu_fusion.models import strapdown as model
from uwb_imu_fusion.models.epoch import Bearing, Observation
from uwb_imu_fusion.simulation.scenario import Scenario, simulate
from uwb_imu_fusion.simulation.sensors import ImuModel
from uwb_imu_fusion.simulation.trajectories import FigureOfEight
from uwb_imu_fusion.sources.wheels import model as wheels
from uwb_imu_fusion.sources.wheels.model import WheelReading

STATE = model.NavState(
    (1.0, 2.0, 0.5),
    rotations.from_rpy(0.3, -0.4, 2.0),
    (0.8, -0.5, 0.2),
    (0.1, -0.2, 0.15),
    (0.01, 0.02, -0.01),
)
GYRO = (0.3, -0.2, 0.9)


def jacobian(function, size=model.SIZE, step=1e-6):
    nudges = step * np.eye(size)
    return np.column_stack([(function(nudge) - function(-nudge)) / (2 * step) for nudge in nudges])


def flight(duration, **biases):
    imu = ImuModel(**biases).noiseless()
    path = FigureOfEight(period=10.0, rest=0.0)
    return simulate(Scenario(duration=duration, trajectory=path, imu=imu, ranges=None))


def summed(samples):
    return reduce(lambda total, pair: extend(total, *pair), pairwise(samples), NO_MOTION)


def test_dead_reckoning_follows_the_exact_motion():
    biases = {"accel_bias": STATE.accel_bias, "gyro_bias": STATE.gyro_bias}
    simulation = flight(5.0, **biases)
    truth, last = simulation.truth, 496
    start = (tuple(rows[0]) for rows in (truth.position, truth.orientation, truth.velocity))
    state = model.NavState(*start, **biases)
    for k in range(0, last, 8):
        state = model.propagate(state, summed(simulation.samples[k : k + 9]))
    assert state.position == pytest.approx(truth.position[last], abs=0.005)
    assert state.velocity == pytest.approx(truth.velocity[last], abs=0.002)
    assert abs(np.dot(state.orientation, truth.orientation[last])) > np.cos(0.5e-3)


@pytest.mark.parametrize("steps", [4, 8])
def test_the_transition_is_the_jacobian_of_the_propagation_to_second_order(steps):
    motion = summed(flight(0.1).samples[: steps + 1])
    after = model.propagate(STATE, motion)
    expected = jacobian(
        lambda error: model.difference(
            model.propagate(model.corrected(STATE, error), motion), after
        )
    )
    third_order = 9.81 * motion.dt**3  # gravity, times a rate of turn of about 1 rad/s
    assert np.abs(model.transition(STATE, after, motion.dt) - expected).max() < third_order


def test_the_process_noise_is_that_of_many_small_steps():
    settings, dt, steps = Settings(gyro_noise_density=0.003, accel_bias_walk=0.01), 0.1, 1000
    densities = [0.0, 0.003, 0.05, 0.01, settings.gyro_bias_walk]
    F, P = model.coasting_transition(dt / steps), np.zeros((15, 15))
    for _ in range(steps):
        P = F @ P @ F.T + np.diag(np.repeat(densities, 3) ** 2) * dt / steps
    assert model.process_noise(settings, 0.05**2, 0.0, dt) == pytest.approx(P, rel=0.01, abs=1e-20)


@pytest.mark.parametrize("yaw", [0.0, 0.3, -2.5])
def test_difference_undoes_a_correction(yaw):
    error = np.linspace(-0.2, 0.2, model.SIZE)
    error[model.YAW] = yaw
    assert model.difference(model.corrected(STATE, error), STATE) == pytest.approx(error)


def ranges(bearing=None):
    seen = [
        Observation(9.96, ("a", "1"), (5.0, -1.0, 2.5), (0.2, -0.1, 0.4), 5.0, 0.01, bearing),
        Observation(10.0, ("b", "2"), (-2.0, 4.0, 0.3), (-0.3, 0.0, 0.1), 4.0, 0.01),
    ]
    return measurements.Distances(seen[:1] if bearing else seen, 10.0, GYRO)


@pytest.mark.parametrize(
    "measurement",
    [
        ranges(),
        measurements.BearingError(ranges(Bearing(2.0, 0.01, at_tag=False))),
        measurements.BearingError(ranges(Bearing(-2.0, 0.01, at_tag=True))),
        measurements.BodyTwist((0.2, -0.3, 0.1), GYRO, (0.5, 0.1, 0.0), STATE.orientation),
        measurements.PointPosition((0.2, -0.3, 0.1)),
        measurements.Velocity(),
        measurements.Earlier(measurements.PointPosition((0.2, -0.3, 0.1)), -0.05),
    ],
    ids=lambda measurement: type(measurement).__name__,
)
def test_jacobians(measurement):
    value, H = measurement.linearize(STATE)
    expected = jacobian(lambda error: measurement.predict(model.corrected(STATE, error)))
    assert value == pytest.approx(measurement.predict(STATE))
    assert np.pad(H, [(0, 0), (0, model.SIZE - H.shape[1])]) == pytest.approx(expected, abs=1e-6)


WHEEL_ERRORS = dict(
    zip((b.keys[0] for b in wheels.BLOCKS), (0.02, -0.03, 0.004, 0.01, 0.3), strict=True)
)
LEVEL = STATE._replace(orientation=rotations.from_rpy(0.0, 0.0, 2.0))


def test_wheel_readings_sum_to_the_exact_arc_wherever_the_epochs_end():
    readings = [WheelReading(0.1 * k, 1.5 + 0j, 0.75) for k in range(1, 21)]
    state, last, start = model.NavState((0.0, 0.0, 0.0), rotations.IDENTITY), None, 0.0
    for end in (0.13, 0.17, 0.9, 1.45, 2.0):
        travel = wheels.travel(last, [r for r in readings if start < r.t <= end], start, end)
        state = wheels.WheelDriven(Settings(), travel).propagate(
            state, dict.fromkeys(WHEEL_ERRORS, 0.0)
        )
        last, start = travel.newest, end
    assert state.position == pytest.approx((2 * np.sin(1.5), 2 - 2 * np.cos(1.5), 0.0), abs=1e-3)
    assert rotations.yaw(state.orientation) == pytest.approx(1.5)


def test_the_jacobians_of_driving():
    travel = wheels.travel(None, [WheelReading(0.1, 1.2 + 0.3j, 0.8)], 0.0, 0.1)
    motion = wheels.WheelDriven(Settings(imu_position=(0.2, -0.1, 0.3)), travel)
    after = motion.propagate(LEVEL, WHEEL_ERRORS)

    def moved(state, errors):
        return model.difference(motion.propagate(state, errors), after)

    expected = jacobian(lambda error: moved(model.corrected(LEVEL, error), WHEEL_ERRORS))
    F = motion.transition(LEVEL, after, WHEEL_ERRORS)
    untilted = np.ix_(*[[0, 1, 2, 5, 6, 7, 8]] * 2)
    assert F[untilted] == pytest.approx(expected[untilted], abs=1e-6)
    for key, column in motion.error_jacobian(LEVEL, WHEEL_ERRORS).items():
        nudged = moved(LEVEL, {**WHEEL_ERRORS, key: WHEEL_ERRORS[key] + 1e-6}) / 1e-6
        assert column == pytest.approx(nudged[:8], rel=0.04, abs=0.003)  # first order in the errors


def test_curvature_is_what_sampling_shows():
    anchors, P = np.array([[9.0, 0.0, 0.0], [-5.0, 7.0, 3.0]]), np.diag([0.3, 0.5, 0.1])
    distances = np.linalg.norm(anchors, axis=1)
    sight = -anchors / distances[:, None]
    points = np.random.default_rng(0).multivariate_normal(np.zeros(3), P, 200_000)
    beyond_linear = np.linalg.norm(points[:, None] - anchors, axis=2) - distances - points @ sight.T
    mean, covariance = measurements.curvature(distances, sight, P)
    assert mean == pytest.approx(beyond_linear.mean(axis=0), rel=0.02)
    assert covariance == pytest.approx(np.cov(beyond_linear.T), rel=0.05)


def nudged_estimate(error, covariance):
    state = model.corrected(STATE, [*error[:9], *[0.0] * 6])
    return Estimate(0.0, *state[:3], tuple(np.add(GYRO, error[9:])), covariance)


ROOT = np.random.default_rng(1).normal(size=(12, 12))
COVARIANCE = ROOT @ ROOT.T


def test_the_twist_covariance_is_in_the_body():
    def twist(error):
        estimate = nudged_estimate(error, COVARIANCE)
        return np.hstack([estimate.body_velocity, estimate.angular_velocity])

    J = jacobian(twist, 12)
    found = nudged_estimate(np.zeros(12), COVARIANCE).twist_covariance
    assert found == pytest.approx(J @ COVARIANCE @ J.T, abs=1e-6)


def test_the_covariance_moves_to_base_link():
    def moved(error):
        estimate = BaseLink((0.3, -0.2, 0.5))(nudged_estimate(error, COVARIANCE))
        return np.hstack([estimate.position, error[3:6], estimate.velocity, error[9:]])

    J = jacobian(moved, 12)
    found = BaseLink((0.3, -0.2, 0.5))(nudged_estimate(np.zeros(12), COVARIANCE)).covariance
    assert found == pytest.approx(J @ COVARIANCE @ J.T, abs=1e-6)
