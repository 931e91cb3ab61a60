"""The three interfaces that carry the estimation, and what every update reports.

A motion model predicts, a measurement corrects, and a state block adds sensor errors to the state.
All see the IMU's origin with the axes of base_link. Jacobians are in the error state of
`strapdown`, and may stop after their last column that is not zero.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from types import MappingProxyType
from typing import NamedTuple

import numpy as np

from uwb_imu_fusion.models.strapdown import SIZE, NavState, corrected
from uwb_imu_fusion.rotations import Array
from uwb_imu_fusion.samples import Vector

Key = tuple[str, ...]  # names one sensor error
Errors = Mapping[Key, float]
ErrorJacobian = Mapping[Key, Sequence[float]]  # one column for each sensor error

NO_ERRORS: Errors = MappingProxyType({})
_STEP = 1e-5  # of finite differences


class StateBlock(NamedTuple):
    """Sensor errors with one prior, which are constant unless they are given a way to change."""

    keys: Sequence[Key]
    stddev: float  # at the start. 0 leaves the block out
    time: float = math.inf  # s of correlation, for a Gauss-Markov process
    distance: float = math.inf  # m of correlation, likewise
    walk: float = 0.0  # per √s, for a random walk
    widest: float = 0.0  # the standard deviation among uncalibrated sensors, for a heavy tail

    @property
    def name(self) -> str:
        return self.keys[0][0]


class MeasurementModel:
    """What a sensor should read. `predict` is enough, and analytic Jacobians only save time."""

    blocks: Sequence[StateBlock] = ()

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


@dataclass(slots=True)
class Measurement:
    """A sensor's reading, or a constraint on the motion."""

    t: float
    source: str  # under which it is judged and counted
    model: MeasurementModel
    value: Sequence[float]
    noise: Array  # the covariance of the rows in use
    rows: slice | list[int] | None = None  # all by default
    gated: bool = True
    whole: bool = False  # an outlier in one row spoils the others
    hysteresis: bool = False  # after an outlier the gate is narrower, since its cause tends to last
    is_prior: bool = False  # only some hypotheses need it, so it must not count in their contest
    # Noise that stands in for a small error which many readings share. It does not widen the gate.
    lasting: Array | None = None

    @property
    def channel(self) -> tuple[str, ...]:
        return (self.source,)


class MotionModel:
    """The motion during one epoch."""

    inertial = False  # driven by the IMU, so that tilt and velocity follow from its readings
    level = False  # it keeps to level ground
    measures_turning = True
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


@dataclass(slots=True)
class Innovation:
    """What became of one measured number."""

    source: str
    channel: tuple[str, ...]  # of a range, its tag and anchor
    value: float  # measured minus expected
    variance: float
    accepted: bool
    residual: float  # the same, of a range allowing only for the errors that all anchors share
