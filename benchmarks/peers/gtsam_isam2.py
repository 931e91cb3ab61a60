"""iSAM2 on GTSAM 4.3, with preintegrated IMU factors and Huber ranges, at 10 Hz."""

from __future__ import annotations

import itertools
from typing import NamedTuple

import gtsam
import numpy as np
from gtsam import noiseModel
from gtsam.symbol_shorthand import B, L, O, V, X  # IMU bias, anchor, range bias, velocity, pose
from scipy.spatial.transform import Rotation

from .recording import Recording

SHARED_BIAS_STDDEV, ANCHOR_BIAS_STDDEV = 0.1, 0.02  # m
GYRO_NOISE_DENSITY = 0.002
BIAS_RANDOM_WALKS = (0.002, 0.0001)  # accelerometer, gyroscope
PERIOD = 0.095  # s, at least, between two states


class Tuning(NamedTuple):
    range_stddev: float  # m
    accel_noise_density: float
    range_biases: bool  # a state for each anchor, tied to a shared one


PLAIN = Tuning(0.15, 0.03, range_biases=False)
TUNED = Tuning(0.1, 0.02, range_biases=True)  # the best of five on the six benchmark recordings


def tracks(recording: Recording, tuning: Tuning) -> tuple[np.ndarray, np.ndarray]:
    """The live track and the smoothed one."""
    position, quaternion = recording.start_pose()
    pose = gtsam.Pose3(gtsam.Rot3(Rotation.from_quat(quaternion).as_matrix()), position)
    state, bias = gtsam.NavState(pose, np.zeros(3)), gtsam.imuBias.ConstantBias()
    graph, values = _priors(pose, recording.anchors)
    if tuning.range_biases:
        _add_range_biases(graph, values, len(recording.anchors))
    _insert(values, 0, state, bias)
    isam, motion = gtsam.ISAM2(), gtsam.PreintegratedImuMeasurements(_imu_noise(tuning), bias)
    index, live = np.searchsorted(recording.t, recording.imu[0, 0]), []
    for before, now in itertools.pairwise(recording.imu):
        t, mean = now[0], (now + before) / 2
        motion.integrateMeasurement(mean[1:4], mean[4:], t - before[0])
        if motion.deltaTij() < PERIOD:
            continue
        k, state = len(live) + 1, motion.predict(state, bias)
        _add_motion(graph, k, motion)
        _insert(values, k, state, bias)
        body_velocity = state.pose().rotation().unrotate(state.velocity())
        while index < len(recording.t) and recording.t[index] <= t:
            arm = recording.lever_arm[index] + body_velocity * (recording.t[index] - t)
            anchor = int(recording.anchor[index])
            graph.add(_range_factor(k, anchor, recording.range[index], arm, tuning))
            index += 1
        isam.update(graph, values)
        graph, values = gtsam.NonlinearFactorGraph(), gtsam.Values()
        pose, velocity = isam.calculateEstimatePose3(X(k)), isam.calculateEstimateVector(V(k))
        state, bias = gtsam.NavState(pose, velocity), isam.calculateEstimateConstantBias(B(k))
        motion.resetIntegrationAndSetBias(bias)
        live.append([t, *state.position()])
    best = isam.calculateBestEstimate()
    smoothed = [[row[0], *best.atPose3(X(k)).translation()] for k, row in enumerate(live, 1)]
    return np.array(live), np.array(smoothed)


def _imu_noise(tuning: Tuning) -> gtsam.PreintegrationParams:
    params = gtsam.PreintegrationParams.MakeSharedU(9.81)
    params.setAccelerometerCovariance(np.eye(3) * tuning.accel_noise_density**2)
    params.setGyroscopeCovariance(np.eye(3) * GYRO_NOISE_DENSITY**2)
    params.setIntegrationCovariance(np.eye(3) * 1e-8)
    return params


def _priors(
    pose: gtsam.Pose3, anchors: np.ndarray
) -> tuple[gtsam.NonlinearFactorGraph, gtsam.Values]:
    graph, values = gtsam.NonlinearFactorGraph(), gtsam.Values()
    graph.addPriorPose3(X(0), pose, _two_triads((0.05, 0.3)))
    graph.addPriorVector(V(0), np.zeros(3), noiseModel.Isotropic.Sigma(3, 0.5))
    graph.addPriorConstantBias(B(0), gtsam.imuBias.ConstantBias(), _two_triads((0.3, 0.01)))
    for i, anchor in enumerate(anchors):
        graph.addPriorPoint3(L(i), anchor, noiseModel.Isotropic.Sigma(3, 1e-4))
        values.insert(L(i), anchor)
    return graph, values


def _add_range_biases(graph: gtsam.NonlinearFactorGraph, values: gtsam.Values, count: int) -> None:
    shared, spread = O(count), noiseModel.Isotropic.Sigma(1, ANCHOR_BIAS_STDDEV)
    graph.addPriorDouble(shared, 0.0, noiseModel.Isotropic.Sigma(1, SHARED_BIAS_STDDEV))
    values.insert(shared, 0.0)
    for i in range(count):
        graph.add(gtsam.BetweenFactorDouble(shared, O(i), 0.0, spread))
        values.insert(O(i), 0.0)


def _insert(
    values: gtsam.Values, k: int, state: gtsam.NavState, bias: gtsam.imuBias.ConstantBias
) -> None:
    values.insert(X(k), state.pose())
    values.insert(V(k), state.velocity())
    values.insert(B(k), bias)


def _add_motion(
    graph: gtsam.NonlinearFactorGraph, k: int, motion: gtsam.PreintegratedImuMeasurements
) -> None:
    graph.add(gtsam.ImuFactor(X(k - 1), V(k - 1), X(k), V(k), B(k - 1), motion))
    drift = _two_triads(np.multiply(BIAS_RANDOM_WALKS, motion.deltaTij() ** 0.5))
    graph.add(gtsam.BetweenFactorConstantBias(B(k - 1), B(k), gtsam.imuBias.ConstantBias(), drift))


def _range_factor(
    k: int, anchor: int, measured: float, arm: np.ndarray, tuning: Tuning
) -> gtsam.NonlinearFactor:
    gaussian = noiseModel.Isotropic.Sigma(1, tuning.range_stddev)
    huber = noiseModel.Robust.Create(noiseModel.mEstimator.Huber.Create(1.0), gaussian)
    data = measured, huber, gtsam.Pose3(gtsam.Rot3(), arm)
    if tuning.range_biases:
        return gtsam.RangeFactorWithTransformBias3D(X(k), L(anchor), O(anchor), *data)
    return gtsam.RangeFactorWithTransform3D(X(k), L(anchor), *data)


def _two_triads(stddevs: tuple[float, float] | np.ndarray) -> noiseModel.Diagonal:
    return noiseModel.Diagonal.Sigmas(np.repeat(stddevs, 3))
