"""A fix of a point on the robot, taken a little before or after its stamp, with linear errors."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from uwb_imu_fusion.models.interface import NO_ERRORS, ErrorJacobian, MeasurementModel, Prediction
from uwb_imu_fusion.models.latency import shows_latency
from uwb_imu_fusion.models.layout import Errors, StateBlock
from uwb_imu_fusion.models.measurements import PointPosition
from uwb_imu_fusion.models.strapdown import VELOCITY, NavState
from uwb_imu_fusion.rotations import Array, cross, rotate
from uwb_imu_fusion.samples import Vector


@dataclass
class FixedPoint(MeasurementModel):
    point: PointPosition
    columns: ErrorJacobian  # what each error but the time shift adds
    bend: Array  # from where the IMU's present velocity would put the point, when it was measured
    velocity: Array  # the point's, then. Zero while it is too uncertain to show a latency
    blocks: Sequence[StateBlock]  # the first is the time shift

    @classmethod
    def at(
        cls,
        now: Prediction,
        t: float,
        arm: Vector,
        blocks: Sequence[StateBlock],
        columns: ErrorJacobian,
    ) -> FixedPoint:
        belief, state = now.belief, now.belief.state
        shift = sum(now.layout.values(blocks[:1], belief.errors).values())
        bend, velocity = now.past.back_to(now.t + shift, state.velocity)
        rate = np.subtract(now.gyro, state.gyro_bias).tolist()
        swing = np.array(rotate(state.orientation, cross(rate, arm)))
        timed = now.motion.measured and shows_latency(velocity, belief.P)
        way = bend + swing * (shift + t - now.t)
        return cls(PointPosition(arm), columns, way, (velocity + swing) * timed, blocks)

    def predict(self, state: NavState, errors: Errors = NO_ERRORS) -> Array:
        place = self.point.predict(state) + self._shift(errors) * np.array(state.velocity)
        added = np.dot([errors.get(key, 0.0) for key in self.columns], [*self.columns.values()])
        return np.asarray((place.T + self.bend + added).T)

    def linearize(self, state: NavState, errors: Errors = NO_ERRORS) -> tuple[Array, Array]:
        H = np.zeros((3, VELOCITY.stop))
        H[:, : VELOCITY.start] = self.point.linearize(state)[1]
        H[:, VELOCITY] = self._shift(errors) * np.eye(3)
        return self.predict(state, errors), H

    def error_jacobian(self, state: NavState, errors: Errors) -> ErrorJacobian:
        velocity = self.velocity.tolist()
        return {key: self.columns.get(key, velocity) for key in errors}

    def _shift(self, errors: Errors) -> float:
        return errors.get(self.blocks[0].keys[0], 0.0)
