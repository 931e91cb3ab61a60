"""The interfaces that carry the estimation, and what every update reports.

A motion model predicts, a measurement corrects, and a state block adds sensor errors to the state.
All see the IMU's origin with the axes of base_link. Jacobians are in the error state of
`strapdown`, and may stop after their last column that is not zero.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from types import MappingProxyType
from typing import NamedTuple, Protocol

import numpy as np

from uwb_imu_fusion.models.latency import PastMotion
from uwb_imu_fusion.models.layout import Errors, Key, Layout, StateBlock
from uwb_imu_fusion.models.strapdown import SIZE, NavState, corrected
from uwb_imu_fusion.rotations import Array
from uwb_imu_fusion.samples import Vector

ErrorJacobian = Mapping[Key, Sequence[float]]  # one column for each sensor error

NO_ERRORS: Errors = MappingProxyType({})
_STEP = 1e-5  # of finite differences


class MotionModel:
    """The motion during one epoch."""

    inertial = False  # driven by the IMU, so that tilt and velocity follow from its readings
    level = False  # it keeps to level ground
    measured = True  # by a sensor, so that a late measurement shows against it
    measures_turning = True
    measures_tilt = False  # without an IMU
    blocks: Sequence[StateBlock] = ()

    def propagate(self, state: NavState, errors: Errors) -> NavState:
        raise NotImplementedError

    def transition(self, before: NavState, after: NavState, errors: Errors) -> Array:
        """The Jacobian of `propagate`."""
        raise NotImplementedError

    def error_jacobian(self, before: NavState, errors: Errors) -> ErrorJacobian:
        return {}

    def noise(self, state: NavState) -> Array:
        raise NotImplementedError

    def gyro(self, state: NavState, errors: Errors) -> Vector:
        """What the gyroscope reads, or would read, with its bias."""
        raise NotImplementedError


class Gaussian(Protocol):
    state: NavState
    errors: Array  # as long as the state vector, and zero in its inertial part
    P: Array


class Prediction(Protocol):
    """What a source may ask of a filter, to make its measurements."""

    t: float
    layout: Layout
    motion: MotionModel
    past: PastMotion
    gyro: Vector
    still: bool  # the robot is held at rest
    doubts_anchors: bool  # so that the sources have their `doubted_blocks`

    @property
    def belief(self) -> Gaussian: ...
    @property
    def knows_heading(self) -> bool: ...


class Transition(NamedTuple):
    """One prediction of the whole state vector, before the filter has applied it."""

    after: NavState
    errors: Array
    F: Array
    Q: Array

    def renew(self, states: Sequence[int], layout: Layout) -> None:
        """These errors start again from their priors."""
        self.errors[states] = self.F[states] = 0.0
        self.Q[states, states] = layout.variances[states]


class Linearization(NamedTuple):
    expected: Array
    H: Array
    nonlinear: Array | None = None  # the covariance that H leaves out
    own_errors: Array | None = None  # the part of `expected` that single channels' errors add


class MeasurementModel:
    """What a sensor should read. `predict` is enough, and analytic Jacobians only save time."""

    blocks: Sequence[StateBlock] = ()  # those whose errors `predict` is given

    def predict(self, state: NavState, errors: Errors = NO_ERRORS) -> Array:
        """The fields of `state` are floats, or for the UKF arrays of sigma points."""
        raise NotImplementedError

    def linearize(self, state: NavState, errors: Errors = NO_ERRORS) -> tuple[Array, Array]:
        """The prediction and its Jacobian."""
        value = self.predict(state, errors)
        nudged = [self.predict(corrected(state, step), errors) for step in _STEP * np.eye(SIZE)]
        return value, (np.array(nudged) - value).T / _STEP

    def error_jacobian(self, state: NavState, errors: Errors) -> ErrorJacobian:
        value = self.predict(state, errors) if errors else 0.0
        return {
            key: ((self.predict(state, {**errors, key: error + _STEP}) - value) / _STEP).tolist()
            for key, error in errors.items()
        }

    def completed(self, inertial: Linearization, now: Prediction, errors: Errors) -> Linearization:
        """Extends a linearization in the inertial states to the whole state vector."""
        H = np.zeros((len(inertial.H), now.layout.size))
        H[:, : inertial.H.shape[1]] = inertial.H
        for key, column in self.error_jacobian(now.belief.state, errors).items():
            H[:, now.layout.index[key]] = column
        return Linearization(inertial.expected, H, inertial.nonlinear)


@dataclass(slots=True)
class Measurement:
    """A sensor's reading, or a constraint on the motion."""

    t: float
    source: str  # under which it is judged and counted
    model: MeasurementModel
    value: Sequence[float]
    noise: Array  # the covariance of the rows in use
    rows: list[int] | None = None  # all by default
    channels: Sequence[tuple[str, ...]] = ()  # a name for each row in use
    gated: bool = True
    whole: bool = False  # an outlier in one row spoils the others
    hysteresis: bool = False  # after an outlier the gate is narrower, since its cause tends to last
    is_prior: bool = False  # only some hypotheses need it, so it is no evidence for or against one
    # Noise that stands in for a small error which many readings share. It does not widen the gate.
    lasting: Array | None = None
    # The squared Mahalanobis distance at which a row has half its weight, for heavy-tailed noise.
    robust_scale: float = 0.0


@dataclass(slots=True)
class Innovation:
    """What became of one measured number."""

    source: str
    channel: tuple[str, ...]  # of a range, its tag and anchor
    value: float  # measured minus expected
    variance: float
    accepted: bool
    residual: float  # the same, allowing only for the errors that all channels share
