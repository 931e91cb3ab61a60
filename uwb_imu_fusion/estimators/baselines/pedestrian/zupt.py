"""`zupt`: dead reckoning by the foot alone. Ranges only say where and which way it set out."""

from __future__ import annotations

import cmath
from typing import NamedTuple

import numpy as np

from uwb_imu_fusion import rotations
from uwb_imu_fusion.estimate import Estimate
from uwb_imu_fusion.estimators.baselines.pedestrian.foot import Foot
from uwb_imu_fusion.estimators.baselines.planar.window import Window, as_circles
from uwb_imu_fusion.estimators.coupled.output import extrapolate, output_covariance
from uwb_imu_fusion.estimators.interface import Estimator
from uwb_imu_fusion.inertial.preintegration import Increment
from uwb_imu_fusion.models.epoch import Epoch
from uwb_imu_fusion.models.start import Start
from uwb_imu_fusion.models.strapdown import YAW
from uwb_imu_fusion.models.tuning import UNKNOWN_ANGLE_VARIANCE
from uwb_imu_fusion.ranging import least_squares
from uwb_imu_fusion.samples import Vector
from uwb_imu_fusion.settings.fusion import Settings

_BASELINE = 6.0  # m from the start, up to which the ranges show the heading
_SWAY_VARIANCE = 0.3**2  # m², of the head about the foot
_PATIENCE = 3.0  # s, before a missing input is reported


class _Alignment(NamedTuple):
    """Weighted sums for the rigid fit of the foot's path to the fixes, as complex numbers."""

    weight: float = 0.0
    foot: complex = 0j
    fix: complex = 0j
    product: complex = 0j
    square: float = 0.0

    def added(self, foot: complex, fix: complex, weight: float) -> _Alignment:
        return _Alignment(
            self.weight + weight,
            self.foot + weight * foot,
            self.fix + weight * fix,
            self.product + weight * fix * foot.conjugate(),
            self.square + weight * abs(foot) ** 2,
        )

    def solve(self) -> tuple[complex, float, float]:
        """The origin of the foot's frame in the map, its yaw, and the variance of that."""
        yaw = cmath.phase(self.product - self.fix * self.foot.conjugate() / self.weight)
        spread = self.square - abs(self.foot) ** 2 / self.weight
        origin = (self.fix - cmath.rect(1.0, yaw) * self.foot) / self.weight
        return origin, yaw, 1.0 / max(spread, 1.0 / UNKNOWN_ANGLE_VARIANCE)


class ZuptFilter(Estimator):
    follows_ranges = False

    def __init__(self, settings: Settings, start: Start) -> None:
        self._settings, self._foot = settings, Foot(settings, start)
        first = start.fixes[0]
        x, y, self._tag_height = first.position.tolist()
        self._origin, self._floor = complex(x, y), self._tag_height - start.arm[2]
        self._origin_covariance = first.covariance
        self._yaw, self._yaw_variance = start.yaw, start.yaw_variance
        unknown = start.yaw_variance >= UNKNOWN_ANGLE_VARIANCE
        self._alignment = _Alignment() if unknown else None
        self._arm = complex(*start.arm[:2])  # turned by the foot's heading, but not by its pitch
        if not unknown:
            self._origin -= self._arm * cmath.rect(1.0, start.yaw)
        self._window = Window()
        self._publish()

    def _advance(self, epoch: Epoch) -> None:
        self._foot = self._foot.moved(epoch)
        if epoch.ranges and self._alignment is not None:
            self._align(self._alignment, epoch)
        self.warnings = self._foot.warnings
        if self._foot.time_without_imu > _PATIENCE:
            self.warnings = {
                "no_foot_imu": "zupt cannot move without an IMU on the foot: connect one, or "
                "choose particle_uwb."
            }
        self._publish()

    def estimate(self, t: float, ahead: Increment, gyro: Vector) -> Estimate:
        return extrapolate(self._state, self._covariance, t, ahead, gyro)

    def _align(self, alignment: _Alignment, epoch: Epoch) -> None:
        self._window = self._window.extended(epoch.ranges)
        fix = least_squares.wls(as_circles(self._window.current, self._tag_height))
        if fix is None:
            return
        state = self._foot.belief.state
        turn = cmath.rect(1.0, rotations.yaw(state.orientation))
        foot = complex(*state.position[:2]) + self._arm * turn
        variance = (0.5 * fix.covariance.trace() + _SWAY_VARIANCE) * self._window.reuse
        alignment = alignment.added(foot, complex(*fix.position), 1.0 / variance)
        self._origin, self._yaw, self._yaw_variance = alignment.solve()
        self._alignment = alignment if abs(foot) < _BASELINE else None

    def _publish(self) -> None:
        """Take the foot's state into the map, and add the uncertainty in where it began."""
        belief = self._foot.belief
        turn = rotations.from_rotation_vector(0.0, 0.0, self._yaw)
        x, y, z = rotations.rotate(turn, belief.state.position)
        vx, vy, vz = rotations.rotate(turn, belief.state.velocity)
        self._state = belief.state._replace(
            position=(x + self._origin.real, y + self._origin.imag, z + self._floor),
            orientation=rotations.multiply(turn, belief.state.orientation),
            velocity=(vx, vy, vz),
        )
        J = np.eye(12)
        J[0:3, 0:3] = J[3:6, 3:6] = J[6:9, 6:9] = rotations.to_matrix(turn)
        by_yaw = np.zeros(12)
        by_yaw[[0, 1, YAW, 6, 7]] = -y, x, 1.0, -vy, vx
        self._covariance = J.dot(output_covariance(self._settings, belief.P)).dot(J.T)
        self._covariance += self._yaw_variance * by_yaw[:, None] * by_yaw
        self._covariance[:3, :3] += self._origin_covariance
