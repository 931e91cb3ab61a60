"""A robot that lidar or visual odometry moves in three dimensions.

A keyframe is x, y, z and yaw, followed by the odometry's roll and pitch, which are not fitted.
"""

from __future__ import annotations

import numpy as np
from scipy.spatial.transform import Rotation

from uwb_imu_fusion.commissioning.constants import Constants
from uwb_imu_fusion.commissioning.drive import PERIOD, Drive, unseen_time
from uwb_imu_fusion.commissioning.solver import Entries, Factors
from uwb_imu_fusion.rotations import Array
from uwb_imu_fusion.settings.fusion import Settings

_WANDER = 0.1  # rad of yaw for each metre of odometry_drift
_SKID = 0.005  # rad per √rad turned
_CREEP = (0.005, 0.001)  # m and rad per √s
_UNSEEN = 1.0  # m or rad per √s, in a gap or a jump
_KNEE = 3.0
_TILT_STDDEV, _HELD_TILT_STDDEV = 0.03, 1e-4  # rad
_START_STDDEV = 0.5  # m, of base_height as the height at the start


class OdometryMotion:
    size, pose_size, stride = 4, 4, 40
    hold = np.array([0.3, 0.3, 0.3, 0.1])

    def __init__(
        self, drive: Drive, settings: Settings, constants: Constants, heights: int
    ) -> None:
        """Three known `heights` of anchors show how far the odometry's frame is from level."""
        self._floor = settings.base_height
        self.looseness = dict.fromkeys(range(2), 1.0)
        self.scale, self._veer = constants.add(0.03), constants.add(0.001)
        self._tilt = constants.add(np.full(2, _TILT_STDDEV if heights >= 3 else _HELD_TILT_STDDEV))

        t = drive.odometry[:, 0]
        path = np.column_stack([np.interp(drive.times, t, row) for row in drive.odometry.T[1:]])
        self._attitudes, self._turn = path[:, 4:6], np.diff(path[:, 3])
        halfway, steps = path[:-1, 3] + 0.5 * self._turn, np.diff(path[:, :3], axis=0)
        self._chord = _turned(steps, -halfway)
        self._by_tilt = [_turned(np.cross(axis, steps), -halfway) for axis in np.eye(3)[:2]]
        self._way = np.linalg.norm(steps, axis=1)
        unseen = _UNSEEN**2 * (unseen_time(t, drive.times) + np.diff(path[:, 6]))
        drift = settings.odometry_drift**2 * self._way
        self._chord_stddev = np.sqrt(_CREEP[0] ** 2 * PERIOD + unseen + drift)
        turning = _WANDER**2 * drift + _SKID**2 * np.abs(self._turn)
        self._turn_stddev = np.sqrt(_CREEP[1] ** 2 * PERIOD + unseen + turning)

    def start(self) -> Array:
        return np.array([0.0, 0.0, self._floor, 0.0, *self._attitudes[0]])

    def predicted(self, state: Array, first: int, count: int, values: Array) -> Array:
        part = slice(first, first + count)
        turn = self._turn[part] - values[self._veer] * self._way[part]
        yaw = state[3] + np.cumsum(turn)
        steps = _turned(self._levelled(part, values), yaw - 0.5 * turn) / np.exp(values[self.scale])
        path = state[:3] + np.cumsum(steps, axis=0)
        return np.column_stack([path, yaw, self._attitudes[1:][part]])

    def factors(self, states: Array, first: int, values: Array) -> list[Factors]:
        count = len(states) - 1
        part, at = slice(first, first + count), self.size * np.arange(count)
        turn, gain = np.diff(states[:, 3]), np.exp(values[self.scale])
        back = -(states[:-1, 3] + 0.5 * turn)
        weight = 1.0 / (self._chord_stddev[part, None] * self.looseness[0])
        chord = gain * _turned(np.diff(states[:, :3], axis=0), back)

        rows = np.repeat(at, 3)
        entries: list[Entries] = []
        for column, axis in enumerate(np.eye(3)):
            slope = (gain * weight * _turned(np.tile(axis, (count, 1)), back)).ravel()
            entries += [(rows + column, -slope), (rows + self.size + column, slope)]
        by_yaw = (0.5 * weight * np.cross(chord, (0.0, 0.0, 1.0))).ravel()
        entries += [(rows + 3, by_yaw), (rows + self.size + 3, by_yaw)]
        by_tilt = [(self._tilt[k], -(weight * self._by_tilt[k][part]).ravel()) for k in range(2)]
        travel = Factors(
            (weight * (chord - self._levelled(part, values))).ravel(),
            entries,
            [(self.scale, (weight * chord).ravel()), *by_tilt],
            _KNEE,
        )

        weight = 1.0 / (self._turn_stddev[part] * self.looseness[1])
        steering = Factors(
            (turn + values[self._veer] * self._way[part] - self._turn[part]) * weight,
            [(at + 3, -weight), (at + self.size + 3, weight)],
            [(self._veer, self._way[part] * weight)],
            _KNEE,
        )
        prior = (first == 0) / _START_STDDEV
        start = Factors((states[:1, 2] - self._floor) * prior, [(2, prior)], (), _KNEE)
        return [travel, steering, start]

    def poses(self, states: Array) -> tuple[Array, Array]:
        return states[:, :3], Rotation.from_euler("xyz", states[:, [4, 5, 3]]).as_matrix()

    def by_pose(self, sight: Array, arm: Array) -> Array:
        return np.column_stack([sight, arm[:, 0] * sight[:, 1] - arm[:, 1] * sight[:, 0]])

    def moved(self, states: Array, step: Array) -> Array:
        return np.hstack([states[:, :4] + step, states[:, 4:]])

    def difference(self, state: Array, reference: Array) -> Array:
        return np.asarray(state[:4] - reference[:4])

    def turned(self, states: Array, angle: float) -> Array:
        return np.column_stack([_turned(states[:, :3], angle), states[:, 3] + angle, states[:, 4:]])

    def mirrored(self, states: Array) -> Array:
        return np.asarray(states * (1.0, -1.0, 1.0, -1.0, -1.0, 1.0))

    def _levelled(self, part: slice, values: Array) -> Array:
        """The odometry's steps, in level axes that face the way the robot does."""
        x, y = values[self._tilt]
        return np.asarray(
            self._chord[part] + x * self._by_tilt[0][part] + y * self._by_tilt[1][part]
        )


def _turned(vectors: Array, angle: Array | float) -> Array:
    level = (vectors[:, 0] + 1j * vectors[:, 1]) * np.exp(1j * angle)
    return np.column_stack([level.real, level.imag, vectors[:, 2]])
