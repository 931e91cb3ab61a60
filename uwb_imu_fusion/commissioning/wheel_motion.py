"""A robot on a flat floor, moved by its wheels and, if it has one, turned by its gyroscope.

A keyframe is x, y, yaw and the gyroscope's bias. Residuals are in the sensors' own units, so that
no size of the map suits them better than another.
"""

from __future__ import annotations

import numpy as np
from scipy.ndimage import binary_dilation, label

from uwb_imu_fusion.commissioning.constants import Constants
from uwb_imu_fusion.commissioning.drive import PERIOD, Drive, resampled, unseen_time
from uwb_imu_fusion.commissioning.solver import Factors
from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.rotations import Array
from uwb_imu_fusion.settings.fusion import Settings

_SLIP = 0.02  # m per √m driven, and per √rad turned
_WANDER, _SKID = 0.01, 0.04  # rad per √m driven, and per √rad turned
_CREEP = 0.002  # m or rad per √s
_UNSEEN = 1.0  # m or rad per √s, in a gap of the data
_KNEE = 3.0
_SLIP_SPEED = 0.3  # m/s
_LEAST_SLIP = 1.2  # m, which is more than a wall adds to a range
_FASTEST_TURN = 6.0  # rad/s, a whole turn a second


class WheelMotion:
    size, pose_size, stride = 4, 3, 40
    hold = np.array([0.3, 0.3, 0.1, 0.001])

    def __init__(self, drive: Drive, settings: Settings, constants: Constants) -> None:
        self._settings = settings
        self.looseness = dict.fromkeys(range(3), 1.0)
        # Readings are exp(scale) times the truth, since a negative factor would mirror the map.
        # Unequal wheels veer by an angle per metre.
        self.scale, self.turn_scale = constants.add(0.03), constants.add(0.1)
        self._turn_bias, self._veer = constants.add(0.005), constants.add(0.01)
        self._gyro_scale = constants.add(0.02)

        rows, marks = resampled(drive.wheels, drive.times)
        t, velocity, rate = rows[:, 0], rows[:, 1] + 1j * rows[:, 2], rows[:, 3]
        heading = _integral(rate, t)
        halfway = 0.5 * (heading[marks[1:]] + heading[marks[:-1]])
        self._chord = np.diff(_integral(velocity * np.exp(1j * heading), t)[marks])
        self._chord *= np.exp(-1j * halfway)
        self._turn = np.diff(heading[marks])
        self._rolling = np.diff(_integral(np.where(rows[:, 1:].any(axis=1), 1.0, 0.0), t)[marks])
        driven, turned = np.abs(self._chord), np.abs(self._turn)
        floor = _CREEP**2 * PERIOD + _UNSEEN**2 * unseen_time(drive.wheels[:, 0], drive.times)
        self._chord_stddev = np.sqrt(floor + _SLIP**2 * (driven + turned))
        self._turn_stddev = np.sqrt(floor + _WANDER**2 * driven + _SKID**2 * turned)

        self._gyro_turn = gyro_turns(drive)
        unseen = unseen_time(drive.imu[:, 0], drive.times)
        self._has_gyro = (unseen < 0.1 * PERIOD) & self._gyro_turn.any()
        self._gyro_stddev = np.sqrt(
            settings.gyro_noise_density**2 * PERIOD
            + (settings.gyro_motion_noise * self._gyro_turn) ** 2 / PERIOD
        )
        self._first_bias = self._compare_turns()
        # A fit would take most of such a turn for whole circles, and find little wrong.
        if (fast := np.percentile(turned, 95) / PERIOD) > _FASTEST_TURN:
            raise InputError(
                f"The wheels often turn the robot at {fast:.0f} rad/s: they must give rad/s, and "
                "not degrees."
            )

    def start(self) -> Array:
        return np.array([0.0, 0.0, 0.0, self._first_bias])

    def predicted(self, state: Array, first: int, count: int, values: Array) -> Array:
        part = slice(first, first + count)
        turn = np.where(
            self._has_gyro[part],
            (self._gyro_turn[part] - state[3] * PERIOD) / np.exp(values[self._gyro_scale]),
            self._unbiased_turn(part, values) / np.exp(values[self.turn_scale]),
        )
        yaw = state[2] + np.cumsum(turn)
        steps = self._chord[part] * np.exp(1j * (yaw - 0.5 * turn))
        path = np.cumsum(steps) / np.exp(values[self.scale]) + complex(*state[:2])
        return np.column_stack([path.real, path.imag, yaw, np.full(count, state[3])])

    def factors(self, states: Array, first: int, values: Array) -> list[Factors]:
        part = slice(first, first + len(states) - 1)
        at = self.size * np.arange(len(states) - 1)
        after = at + self.size
        dx, dy, turn, bias_step = np.diff(states, axis=0).T

        stddev = self._chord_stddev[part] * self.looseness[0]
        into_body = np.exp(-1j * (states[:-1, 2] + 0.5 * turn)) / stddev
        chord, gain = (dx + 1j * dy) * into_body, np.exp(values[self.scale])
        by_x, by_y, by_yaw = gain * into_body, 1j * gain * into_body, -0.5j * gain * chord
        entries = [(at, -by_x), (at + 1, -by_y), (at + 2, by_yaw)]
        entries += [(after, by_x), (after + 1, by_y), (after + 2, by_yaw)]
        travel = Factors(
            _parts(gain * chord - self._chord[part] / stddev),
            [(np.tile(column, 2), _parts(value)) for column, value in entries],
            [(self.scale, _parts(gain * chord))],
            _KNEE,
        )

        weight = 1.0 / (self._turn_stddev[part] * self.looseness[1])
        gain = np.exp(values[self.turn_scale])
        steering = Factors(
            (gain * turn - self._unbiased_turn(part, values)) * weight,
            [(at + 2, -gain * weight), (after + 2, gain * weight)],
            [
                (self.turn_scale, gain * turn * weight),
                (self._turn_bias, self._rolling[part] * weight),
                (self._veer, self._chord[part].real * weight),
            ],
            _KNEE,
        )

        weight = self._has_gyro[part] / (self._gyro_stddev[part] * self.looseness[2])
        gain = np.exp(values[self._gyro_scale])
        gyro = Factors(
            (gain * turn + states[:-1, 3] * PERIOD - self._gyro_turn[part]) * weight,
            [(at + 2, -gain * weight), (at + 3, PERIOD * weight), (after + 2, gain * weight)],
            [(self._gyro_scale, gain * turn * weight)],
            2.0 * _KNEE,
        )
        walk = 1.0 / (max(self._settings.gyro_bias_walk, 1e-5) * PERIOD**0.5)
        drift = Factors(bias_step * walk, [(at + 3, -walk), (after + 3, walk)])
        prior = 1.0 / self._settings.gyro_bias_stddev
        bias = Factors((states[:1, 3] - self._first_bias) * prior, [(3, prior)])
        return [travel, steering, gyro, drift, bias]

    def excuse_slip(self, states: Array, values: Array) -> None:
        """Stop believing the wheels where they lastingly miss a track that follows the ranges.

        A robust loss would rather follow them, and leap back at the end.
        """
        misses = np.hypot(*self.factors(states, 0, values)[0].residual.reshape(2, -1))
        misses *= self._chord_stddev * self.looseness[0]
        runs, _ = label(misses > _SLIP_SPEED * PERIOD)
        slipping = (runs > 0) & (np.bincount(runs, misses)[runs] > _LEAST_SLIP)
        slipping = binary_dilation(slipping, iterations=2)
        self._chord_stddev[slipping] = self._turn_stddev[slipping] = _UNSEEN * PERIOD**0.5

    def poses(self, states: Array) -> tuple[Array, Array]:
        cos, sin = np.cos(states[:, 2]), np.sin(states[:, 2])
        zero = np.zeros(len(states))
        rotation = np.column_stack([cos, -sin, zero, sin, cos, zero, zero, zero, zero + 1.0])
        position = np.column_stack([states[:, :2], zero + self._settings.base_height])
        return position, rotation.reshape(-1, 3, 3)

    def by_pose(self, sight: Array, arm: Array) -> Array:
        return np.column_stack([sight[:, :2], arm[:, 0] * sight[:, 1] - arm[:, 1] * sight[:, 0]])

    def moved(self, states: Array, step: Array) -> Array:
        return np.asarray(states + step)

    def difference(self, state: Array, reference: Array) -> Array:
        return np.asarray(state - reference)

    def turned(self, states: Array, angle: float) -> Array:
        place = (states[:, 0] + 1j * states[:, 1]) * np.exp(1j * angle)
        return np.column_stack([place.real, place.imag, states[:, 2] + angle, states[:, 3]])

    def mirrored(self, states: Array) -> Array:
        return np.asarray(states * (1.0, -1.0, -1.0, 1.0))

    def _unbiased_turn(self, part: slice, values: Array) -> Array:
        bias = values[self._turn_bias] * self._rolling[part]
        return np.asarray(self._turn[part] - bias - values[self._veer] * self._chord[part].real)

    def _compare_turns(self) -> float:
        """The gyroscope's bias, as the wheels see it. The two must agree on left and right."""
        wheels, gyro = self._turn[self._has_gyro], self._gyro_turn[self._has_gyro]
        if not len(gyro):
            return 0.0
        if np.abs(wheels).sum() > np.pi and abs(np.corrcoef(wheels, gyro)[0, 1]) > 0.7:
            ratio = np.polyfit(wheels, gyro, 1)[0]
            if not 0.3 < ratio < 3.0:
                raise InputError(
                    f"The gyroscope turns {ratio:.2g} times as far as the wheels: both must give "
                    "rad/s, positive to the left. Correct the one that does not, or leave it out "
                    "with --imu-topic none or --wheel-topic none."
                )
        least = np.abs(wheels) <= np.percentile(np.abs(wheels), 30)
        return float(np.median((gyro - wheels)[least])) / PERIOD


def gyro_turns(drive: Drive) -> Array:
    """About the mean direction of gravity, so that the IMU's mounting does not matter."""
    up = drive.imu[:, 1:4].sum(axis=0)
    if not up.any():
        return np.zeros(len(drive.times) - 1)
    rows, marks = resampled(drive.imu, drive.times)
    return np.diff(_integral(rows[:, 4:] @ up / np.linalg.norm(up), rows[:, 0])[marks])


def _integral(values: Array, t: Array) -> Array:
    return np.concatenate([[0.0], np.cumsum(0.5 * (values[1:] + values[:-1]) * np.diff(t))])


def _parts(values: Array) -> Array:
    return np.concatenate([values.real, values.imag])
