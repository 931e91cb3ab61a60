"""The update, the gate, sigma points and the smoother, against FilterPy and plain algebra."""

import numpy as np
import pytest
from filterpy import kalman as filterpy
from scipy.stats import t

from uwb_imu_fusion import rotations
from uwb_imu_fusion.estimators.coupled import kalman, priors, smoother, startup
from uwb_imu_fusion.estimators.coupled.ukf import SigmaPoints
from uwb_imu_fusion.models.interface import MeasurementModel
from uwb_imu_fusion.models.layout import Layout, StateBlock
from uwb_imu_fusion.models.measurements import PointPosition
from uwb_imu_fusion.models.strapdown import SIZE, NavState, coast, coasting_transition


def test_sigma_points_give_the_moments_that_filterpy_gives():
    root = np.random.default_rng(0).normal(size=(5, 5))
    P = 0.1 * root @ root.T

    def bent(x):
        return np.array([np.hypot(x[0] + 2.0, x[1]), np.sin(x[2] + 1.0) * x[3] + x[4] ** 2])

    theirs = filterpy.MerweScaledSigmaPoints(5, alpha=(3 / 5) ** 0.5, beta=2.0, kappa=0.0)
    inputs = theirs.sigma_points(np.zeros(5), P)
    outputs = np.array([bent(x) for x in inputs])
    mean, covariance = filterpy.unscented_transform(outputs, theirs.Wm, theirs.Wc)

    points = SigmaPoints(P)
    found, A, rest = points.moments(bent(points.offsets))
    assert found == pytest.approx(mean)
    assert A @ P @ A.T + rest == pytest.approx(covariance)
    assert pytest.approx((inputs.T * theirs.Wc) @ (outputs - mean)) == P @ A.T


def test_filter_and_smoother_agree_with_filterpy_on_a_linear_problem():
    fixes = np.random.default_rng(0).normal(size=(20, 3)).cumsum(axis=0)
    F, Q, H, R = coasting_transition(0.5), 0.1 * np.eye(SIZE), np.eye(3, SIZE), 0.3 * np.eye(3)
    theirs = filterpy.KalmanFilter(SIZE, 3)
    theirs.x, theirs.F, theirs.Q, theirs.H, theirs.R = np.zeros(SIZE), F, Q, H, R
    means, covariances, _, _ = theirs.batch_filter(fixes)
    smoothed, smoothed_covariances, _, _ = theirs.rts_smoother(means, covariances)

    start = NavState((0.0, 0.0, 0.0), rotations.IDENTITY)
    belief = kalman.Belief(start, np.zeros(SIZE), np.eye(SIZE), smoother.Trail())
    for k, fix in enumerate(fixes):
        belief.move(coast(belief.state, 0.5), belief.errors, F, Q)
        HP = H @ belief.P
        belief.update(fix - belief.state.position, HP, np.linalg.inv(HP @ H.T + R))
        belief.trail = belief.trail.stamped(smoother.Stamp(k))
        assert belief.state.position == pytest.approx(means[k, :3])
        assert np.allclose(belief.P, covariances[k])

    rows = list(smoother.smooth(belief.trail, belief.state, belief.errors, belief.P))
    assert len(rows) == len(fixes)
    for (k, *_), state, P in rows:
        assert state.position + state.velocity == pytest.approx(smoothed[k, [0, 1, 2, 6, 7, 8]])
        assert np.allclose(P, smoothed_covariances[k])


@pytest.mark.parametrize(("truth", "widens"), [(0.9, True), (0.01, False)])
def test_exchanging_a_prior_gives_what_the_other_prior_would_have_given(truth, widens):
    block = StateBlock([("offset", "a"), ("offset", "b")], 0.05, widest=0.5)
    rng = np.random.default_rng(0)
    H = np.hstack([rng.normal(size=(30, 3)), np.zeros((30, SIZE - 3)), rng.normal(size=(30, 2))])
    measured = H[:, SIZE:].dot([truth, -truth]) + rng.normal(0.0, 0.1, 30)

    def posterior(layout):
        start, P = NavState((0.0, 0.0, 0.0), rotations.IDENTITY), np.eye(SIZE + 2)
        P[SIZE:, SIZE:] = np.diag(layout.variances[SIZE:])
        belief = kalman.Belief(start, np.zeros(SIZE + 2), P, None)
        belief.update(measured, H @ P, np.linalg.inv(H @ P @ H.T + 0.01 * np.eye(30)))
        return belief

    first = Layout({"radio": [block]}, {"offset": 0.15**2})
    belief = posterior(first)
    second = priors.adapted(belief, first, reach=10.0, held=())
    assert (second.priors["offset"] > 0.15**2) == widens
    direct = posterior(second)
    assert belief.errors == pytest.approx(direct.errors)
    assert belief.state.position == pytest.approx(direct.state.position)
    assert np.allclose(belief.P, direct.P)


def test_the_likelihood_counts_a_shared_error_once_and_caps_an_outlier():
    S = 1.0 + 0.01 * np.eye(8)

    def cost(innovation):
        return kalman.log_likelihood(np.zeros(8), S) - kalman.log_likelihood(innovation, S)

    assert cost(np.ones(8)) == pytest.approx(-t.logpdf(1.0, 4) + t.logpdf(0.0, 4), abs=0.02)
    assert cost(50.0 * np.eye(8)[0]) == cost(-500.0 * np.eye(8)[0])


def test_the_gate_exposes_an_outlier_that_only_the_other_ranges_contradict():
    S = 100.0 + 0.01 * np.eye(4)  # one vague state, measured four times
    accepted = [True] * 4
    inverse = kalman.gate(np.array([3.0, 3.1, 5.0, 2.9]), S, accepted, 16.0)
    assert accepted == [True, True, False, True]
    kept = np.ix_([0, 1, 3], [0, 1, 3])
    assert inverse[kept] == pytest.approx(np.linalg.inv(S[kept]))
    assert not inverse[2].any()


@pytest.mark.parametrize("angle", [0.0, 1.0, 3.0])
def test_a_new_heading_leaves_the_antenna_as_well_known_as_it_was(angle):
    arm, root = (0.3, -0.2, 0.0), np.random.default_rng(0).normal(0.0, 0.1, (15, 15))
    root[3:5] = 0.0  # no error in the tilt
    state = NavState((1.0, 2.0, 0.0), rotations.from_rpy(0.0, 0.0, 0.7))
    belief = kalman.Belief(state, np.zeros(15), root @ root.T, None)

    def antenna():
        place, H = MeasurementModel.linearize(PointPosition(arm), belief.state)
        return np.vstack([place, H @ belief.P @ H.T])

    before = antenna()
    startup.turn(belief, angle, arm, 0.25)
    assert antenna() == pytest.approx(before, abs=1e-5)
    assert belief.P[5, 5] == 0.25


def test_merged_beliefs_have_the_moments_of_their_mixture():
    rng = np.random.default_rng(0)
    means, roots = rng.normal(size=(2, 17)), rng.normal(size=(2, 17, 17))
    means[:, 3:15] = 0.0  # so only the position and two sensor errors differ
    a, b = (
        kalman.Belief(NavState(tuple(m[:3]), rotations.IDENTITY), m * (np.arange(17) > 14), P, None)
        for m, P in zip(means, roots @ roots.swapaxes(1, 2), strict=True)
    )
    merged, mean = a.mixed(b, 0.3), 0.7 * means[0] + 0.3 * means[1]
    squares = [belief.P + np.outer(m, m) for belief, m in zip((a, b), means, strict=True)]
    assert [*merged.state.position, *merged.errors[15:]] == pytest.approx(mean[[0, 1, 2, 15, 16]])
    assert merged.P + np.outer(mean, mean) == pytest.approx(0.7 * squares[0] + 0.3 * squares[1])
