"""An error-state Kalman filter on the inertial model: the arithmetic, with no policy."""

from __future__ import annotations

import math

import numpy as np

from uwb_imu_fusion.estimators.coupled.smoother import Trail
from uwb_imu_fusion.models import strapdown as model
from uwb_imu_fusion.models import tuning
from uwb_imu_fusion.models.strapdown import SIZE, NavState
from uwb_imu_fusion.rotations import Array


class Belief:
    """A navigation state, sensor errors, and their covariance.

    Methods rebind the attributes and never write into them, so a shallow copy is a snapshot.
    """

    __slots__ = ("P", "errors", "state", "trail")

    def __init__(self, state: NavState, errors: Array, P: Array, trail: Trail | None) -> None:
        self.state = state
        self.errors = errors  # as long as the state vector, and zero in its inertial part
        self.P = P
        self.trail = trail  # kept only for smoothing

    def copy(self) -> Belief:
        return Belief(self.state, self.errors, self.P, self.trail)

    def mixed(self, other: Belief, share: float) -> Belief:
        """The mean and covariance of a mixture in which `other` has this share."""
        offset = other.errors - self.errors
        errors = self.errors + share * offset
        offset[:SIZE] = model.difference(other.state, self.state)
        state = model.corrected(self.state, (share * offset[:SIZE]).tolist())
        P = self.P + share * (other.P - self.P + (1.0 - share) * np.outer(offset, offset))
        return Belief(state, errors, P, self.trail)

    def move(self, state: NavState, errors: Array, F: Array, Q: Array) -> None:
        """Go to a new mean, whose error is F times the old error plus noise of covariance Q."""
        cross = self.P.dot(F.T)
        P = F.dot(cross)
        P += Q
        if self.trail is not None:
            self.trail = self.trail.moved(self.state, self.errors, self.P, cross, state, errors, P)
        self.state, self.errors, self.P = state, errors, P

    def widen(self, Q: Array) -> None:
        """Admit more variance, in the leading states."""
        size = len(self.P)
        noise = np.zeros((size, size))
        noise[: len(Q), : len(Q)] = Q
        self.move(self.state, self.errors, np.eye(size), noise)

    def renew(self, state: NavState, errors: Array, variances: Array) -> None:
        """Each state that is given a variance starts again from it, independent of the rest."""
        self.move(state, errors, np.diag(1.0 * (variances == 0.0)), np.diag(variances))

    def update(self, innovation: Array, HP: Array, S_inverse: Array) -> None:
        """The Kalman update, given H P and the inverse of the innovation's covariance."""
        gains = S_inverse.dot(HP)
        correction = innovation.dot(gains)
        P = self.P - HP.T.dot(gains)
        inertial = correction[:SIZE].tolist()
        correction[:SIZE] = 0.0
        self.state, self.errors = model.corrected(self.state, inertial), self.errors + correction
        if abs(inertial[model.YAW]) > 1e-3:
            _turn_tilt(P, inertial[model.YAW])
        self.P = P = P + P.T
        P *= 0.5


def _turn_tilt(P: Array, yaw: float) -> None:
    """Turn the tilt error with the heading, in place: it is tied to biases fixed in the body."""
    cos, sin = math.cos(yaw), math.sin(yaw)
    turn = np.array([[cos, -sin], [sin, cos]])
    P[3:5] = turn.dot(P[3:5])
    P[:, 3:5] = P[:, 3:5].dot(turn.T)


def block_diagonal(corner: Array, values: Array) -> Array:
    """`corner` for the navigation states, and the rest of `values` on the diagonal."""
    matrix = np.zeros((len(values), len(values)))
    matrix.ravel()[:: len(values) + 1] = values
    matrix[:SIZE, :SIZE] = corner
    return matrix


def gate(innovation: Array, S: Array, accepted: list[bool], threshold: float) -> Array:
    """The inverse of S over the accepted measurements, with zeros for the others.

    Each measurement must also fit the prediction as corrected by all the rest, which exposes an
    outlier even while the prediction alone is vague. Those that fail are cleared in `accepted`.
    """
    if len(S) == 1:  # the same, at a fifth of the cost
        information = 1.0 / S.item()
        accepted[0] &= not innovation.item() ** 2 * information > threshold
        return np.array([[information * accepted[0]]])
    while True:
        if all(accepted):
            S_inverse = np.linalg.inv(S)
            information = S_inverse.diagonal().tolist()
        else:
            mask = np.array(accepted, dtype=float)
            both = mask[:, None] * mask
            S_inverse = np.linalg.inv(S * both + np.diag(1.0 - mask))
            information = S_inverse.diagonal().tolist()
            S_inverse *= both
        pulls = zip(S_inverse.dot(innovation).tolist(), information, strict=True)
        distances = [pull * pull / own for pull, own in pulls]
        if not (worst := max(distances)) > threshold:
            return S_inverse
        accepted[distances.index(worst)] = False


def log_likelihood(innovation: Array, S: Array) -> float:
    """Under Student's t with four degrees of freedom, so that no outlier decides.

    Each measurement is judged given those before it, or an error that they share would count often.
    """
    if len(S) == 1:  # the same, at a tenth of the cost
        square = min(innovation.item() ** 2 / S.item(), tuning.LIKELIHOOD_CLIP**2)
        return -2.5 * math.log1p(0.25 * square) - 0.5 * math.log(S.item())
    limits = tuning.LIKELIHOOD_CLIP * np.sqrt(S.diagonal())
    inliers = np.abs(innovation) < limits
    if not inliers.all():  # an outlier costs a fixed price, and says nothing about the others
        S = np.where(np.outer(inliers, inliers), S, np.diag(S.diagonal()))
        innovation = np.where(inliers, innovation, limits)
    root = np.linalg.cholesky(S)
    whitened = np.linalg.solve(root, innovation)
    return -float((2.5 * np.log1p(0.25 * whitened**2) + np.log(root.diagonal())).sum())
