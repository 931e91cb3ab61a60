"""Each planar filter, step by step beside FilterPy's. Only the levelled acceleration is ours."""

import math
from itertools import pairwise

import numpy as np
import pytest
from tracking_support import epoch_of

from uwb_imu_fusion import ImuSample, Settings
from uwb_imu_fusion.estimators import registry
from uwb_imu_fusion.inertial.preintegration import NO_MOTION, extend
from uwb_imu_fusion.models.epoch import Bearing, Inertia, Observation
from uwb_imu_fusion.models.start import Start
from uwb_imu_fusion.ranging import least_squares
from uwb_imu_fusion.ranging.multilateration import Fix

kalman = pytest.importorskip("filterpy.kalman")
common = pytest.importorskip("filterpy.common")
gh = pytest.importorskip("filterpy.gh")

DT, STDDEV, HEIGHT, ORIGIN = 0.1, 0.1, 0.5, (0.0, 0.0, 0.0)
SQUARE = np.array([(0, 0, 2.0), (8, 0, 2.0), (8, 6, 0.0), (0, 6, 1.0)])
BEHIND = np.array([(6.0, 2.2, 2.0)])  # from here, the tag's bearing passes through ±π


def begin(name, **changes):
    settings = Settings(
        estimator=name,
        planar=True,
        base_height=HEIGHT,
        innovation_threshold=1e12,
        tag_offset_stddev=0.0,
        anchor_offset_stddev=0.0,
        multipath_stddev=0.0,
        **changes,
    )
    fix = Fix(np.array([2.1, 1.9, HEIGHT]), 0.04 * np.eye(3), 4)
    return registry.create(settings, Start(0.0, [fix], ORIGIN, (0.0, 0.0, 9.81), 1.0, 1e-4))


def epochs(anchors=SQUARE, bearings=False):
    rng = np.random.default_rng(0)
    samples = [ImuSample(k * DT, (math.sin(0.2 * k), 0.3, 9.81), (0, 0, 0.1)) for k in range(31)]
    for k, (before, after) in enumerate(pairwise(samples)):
        lines = (2.0 + 0.3 * after.t, 2.0 + 0.1 * after.t**2, HEIGHT) - anchors
        ranges = np.linalg.norm(lines, axis=1) + rng.normal(0.0, STDDEV, len(lines)) + (k == 20)
        angles = np.arctan2(lines[:, 1], lines[:, 0]) + rng.normal(0.0, STDDEV, len(lines))
        seen = [
            Observation(after.t, ("", str(n)), tuple(anchors[n]), ORIGIN, ranges[n], STDDEV**2)
            for n in range(len(lines))
        ]
        if bearings:
            seen[0].bearing = Bearing(angles[0], STDDEV**2, False)
        motion = extend(NO_MOTION, before, after)
        yield epoch_of(after.t, DT, imu=[Inertia(after.t, motion, (before, after))], range=seen)


def circles(epoch):
    ranges = np.array([seen.range for seen in epoch.ranges])
    return least_squares.project(SQUARE, ranges, np.full(4, STDDEV**2), HEIGHT)


def acceleration(ours, epoch):
    mean, variance = ours.heading.moved(epoch).acceleration(DT)
    return np.array([mean.real, mean.imag]), variance


def white_noise(order, density):
    return common.Q_continuous_white_noise(order, DT, density**2, 2, order_by_dim=False)


def motion_model(order):
    return common.kinematic_kf(2, order, DT, order_by_dim=False).F


class Radio:
    """What the anchors measure of a state. Bearings run from 0 to 2π, where the tag never is."""

    def __init__(self, bearings):
        self.anchors, self.bearings = BEHIND if bearings else SQUARE, bearings

    def expected(self, x):
        lines = (x[0], x[1], HEIGHT) - self.anchors
        angles = [math.atan2(lines[0, 1], lines[0, 0]) % math.tau] if self.bearings else []
        return np.append(np.linalg.norm(lines, axis=1), angles)

    def jacobian(self, x):
        steps = 1e-6 * np.eye(6)
        return np.transpose([self.expected(x + d) - self.expected(x - d) for d in steps]) / 2e-6

    def measured(self, epoch):
        angles = [epoch.ranges[0].bearing.angle % math.tau] if self.bearings else []
        return np.append([seen.range for seen in epoch.ranges], angles)


@pytest.mark.parametrize("bearings", [False, True], ids=["four anchors", "one with bearings"])
@pytest.mark.parametrize("name", ["planar_ekf", "planar_ukf"])
def test_six_states(name, bearings):
    ours, radio = begin(name, jerk_noise_density=0.7), Radio(bearings)
    x, P = np.array([2.1, 1.9, 0, 0, 0, 0]), np.diag(np.repeat([0.04, 1.0, 0.25], 2))
    for epoch in epochs(radio.anchors, bearings):
        levelled, variance = acceleration(ours, epoch)
        ours, z = ours.step(epoch), radio.measured(epoch)
        x, P = kalman.predict(x, P, motion_model(2), white_noise(3, 0.7))
        x, P = kalman.update(x, P, levelled, variance * np.eye(2), np.eye(2, 6, 4))
        if name == "planar_ekf":
            peer = kalman.ExtendedKalmanFilter(6, len(z))
            peer.x, peer.P = x, P
            peer.update(z, radio.jacobian, radio.expected, STDDEV**2)
        else:
            points = kalman.MerweScaledSigmaPoints(6, 0.01, 2.0, 0.0)
            peer = kalman.UnscentedKalmanFilter(6, len(z), DT, radio.expected, None, points)
            peer.x, peer.P, peer.sigmas_f = x, P, points.sigma_points(x, P)
            peer.update(z, STDDEV**2)
        x, P = peer.x, peer.P
        assert ours.x == pytest.approx(x, abs=1e-7)
        assert np.allclose(ours.P, P, rtol=0.0, atol=1e-8)


@pytest.mark.parametrize("name", ["kf", "adkf"])
def test_kalman_filters_on_fixes(name):
    ours, suspects = begin(name, adkf_distance=0.15, adkf_gain=5.0), set()
    x, P = np.array([2.1, 1.9, 0, 0]), np.diag([0.04, 0.04, 1.0, 1.0])
    B = np.vstack([0.5 * DT**2 * np.eye(2), DT * np.eye(2)])
    for epoch in epochs():
        u, variance = acceleration(ours, epoch)
        ours, previous = ours.step(epoch), x[:2]
        x, P = kalman.predict(x, P, motion_model(1), white_noise(2, (variance * DT) ** 0.5), u, B)
        z, R = least_squares.rwls(circles(epoch), x[:2])
        leap = np.linalg.norm(z - previous)
        suspects.add((leap > 0.15, 5.0 * leap > 1.0))
        if name == "adkf" and leap > 0.15:
            R = R * max(5.0 * leap, 1.0)
        x, P = kalman.update(x, P, z, R, np.eye(2, 4))
        assert ours.x == pytest.approx(x, abs=1e-9)
        assert np.allclose(ours.P, P, rtol=0.0, atol=1e-9)
    assert len(suspects) == 3  # fixes that are trusted, suspect, and suspect with the floor


@pytest.mark.parametrize("name", ["aum", "auam"])
def test_approximate_motion_models_are_critically_damped_g_h_filters(name):
    ours = begin(name, smoothing_time=0.4)
    gains = gh.critical_damping_parameters(math.exp(-DT / 0.4))
    peer = gh.GHFilter(np.array([2.1, 1.9]), np.zeros(2), DT, *gains)
    for epoch in epochs():
        if name == "auam":
            change = acceleration(ours, epoch)[0] * DT
            peer.x, peer.dx = peer.x - 0.5 * change * DT, peer.dx + change
        ours = ours.step(epoch)
        peer.update(least_squares.ls(circles(epoch)).position)
        assert ours.x == pytest.approx([*peer.x, *peer.dx], abs=1e-9)
