"""Madgwick's attitude, and the turn about the vertical that takes its frame into the map.

Horizontal vectors are complex numbers here. The turn is then a factor, in which the path is
linear, so a Kalman filter finds it with no first guess: it is whatever makes the twice integrated
acceleration follow the fixes.
"""

from __future__ import annotations

import cmath
import copy
import math

import numpy as np

from uwb_imu_fusion import rotations
from uwb_imu_fusion.inertial.madgwick import Madgwick
from uwb_imu_fusion.models.epoch import Epoch
from uwb_imu_fusion.models.start import Start
from uwb_imu_fusion.models.tuning import UNKNOWN_ANGLE_VARIANCE
from uwb_imu_fusion.ranging.least_squares import PlanarFix
from uwb_imu_fusion.samples import ImuSample, Quaternion, Vector
from uwb_imu_fusion.settings.fusion import Settings

# Madgwick's filter takes a part of each acceleration for tilt, which dwarfs the sensor's noise.
LEVELLING_NOISE = 0.15**2  # (m/s²)²/Hz
_LEAK_VARIANCE = 0.2**2  # (m/s²)², of the gravity that a wrong tilt lets through
_LEAK_TIME = 3.0  # s
_BIAS_TIME = 10.0  # s, for which a gyroscope's bias counts as a random walk of the heading
_UNSEEN_TURNING = 1.0  # rad²/s, while the IMU is silent
_KNOCK = 40.0  # m/s²: a reading beyond it is too brief to be integrated
_HEADING_ERROR_TIME = 1.0  # s, for which a wrong heading turns the acceleration alike
_TURN = 2  # the states are position, velocity, turn and leak


class Heading:
    """Methods return a successor or rebind attributes, so a shallow copy is a snapshot."""

    def __init__(self, settings: Settings, start: Start) -> None:
        self._settings = settings
        self._madgwick = Madgwick(math.sqrt(0.75) * settings.gyro_bias_stddev)  # his own rule
        if start.accel:
            self._madgwick.update(ImuSample(start.t, start.accel, (0.0, 0.0, 0.0)))
        known = start.yaw_variance < UNKNOWN_ANGLE_VARIANCE
        length = math.exp(-0.5 * start.yaw_variance) if known else 0.0
        x, y, _ = start.fixes[0].position
        self._x = np.array([complex(x, y), 0.0, cmath.rect(length, start.yaw), 0.0])
        self._P = np.diag([1.0, 2.0, 1.0 - length**2, 2.0 * _LEAK_VARIANCE]).astype(complex)
        self._force: complex | None = None  # the last epoch's mean, in Madgwick's frame
        self._publish()

    def moved(self, epoch: Epoch) -> Heading:
        successor = copy.copy(self)
        successor._move(epoch)
        return successor

    def corrected(self, fix: PlanarFix, arm: Vector, reuse: float) -> Heading:
        """Given a fix of the IMU, which was made by taking `lever(arm)` off the antenna's."""
        if self._force is None:
            return self
        x, y, _ = rotations.rotate(self._madgwick.orientation, arm)
        H = np.array([1.0, 0.0, complex(x, y), 0.0])
        innovation = complex(*fix.position) + self._factor * complex(x, y) - H.dot(self._x)
        PH = self._P.dot(H.conj())
        noise = fix.covariance.trace() * reuse
        spread = H.dot(PH).real + noise
        spread = max(spread, abs(innovation) ** 2 / 4.0)  # an outlier must not turn the heading
        successor = copy.copy(self)
        successor._x = self._x + PH * (innovation / spread)
        successor._P = self._P - PH[:, None] * (PH.conj() / spread)
        successor._publish()
        return successor

    @property
    def orientation(self) -> Quaternion:
        turn = rotations.from_rotation_vector(0.0, 0.0, cmath.phase(self._x[_TURN]))
        return rotations.multiply(turn, self._madgwick.orientation)

    def lever(self, arm: Vector) -> tuple[Vector, float]:
        """The expected lever arm in the map, and its variance along x or y."""
        x, y, z = rotations.rotate(self._madgwick.orientation, arm)
        mean, variance = self._into_map(complex(x, y))
        return (mean.real, mean.imag, z), variance

    def acceleration(self, dt: float) -> tuple[complex, float] | None:
        """The last epoch's mean in the map, and its variance along x or y. None without a reading.

        It shrinks to zero as the heading's variance grows, and its size goes into the variance.
        """
        if self._force is None:
            return None
        mean, uncertainty = self._into_map(self._force)
        density = self._settings.accel_noise_density**2 + LEVELLING_NOISE
        return mean, (density + uncertainty * _HEADING_ERROR_TIME) / dt

    def _into_map(self, vector: complex) -> tuple[complex, float]:
        return self._factor * vector, 0.5 * abs(vector) ** 2 * (1.0 - abs(self._factor) ** 2)

    def _move(self, epoch: Epoch) -> None:
        settings, dt = self._settings, epoch.dt
        if epoch.motion is None:
            self._force, turning = None, _UNSEEN_TURNING
        else:
            self._madgwick = madgwick = copy.copy(self._madgwick)
            forces = [rotations.rotate(madgwick.update(s), s.accel) for s in epoch.imu]
            ends = [complex(x, y) for x, y, _ in forces]
            mean = (sum(ends) - 0.5 * (ends[0] + ends[-1])) / (len(ends) - 1)
            self._force = mean if max(map(abs, ends)) < _KNOCK else None
            turning = settings.gyro_bias_stddev**2 * _BIAS_TIME
        noise = settings.motion_noise_density**2 if self._force is None else LEVELLING_NOISE
        force, half = self._force or 0.0, 0.5 * dt * dt
        fading, leaking = math.exp(-0.5 * turning * dt), math.exp(-dt / _LEAK_TIME)
        F = np.array(
            [
                [1.0, dt, force * half, half],
                [0.0, 1.0, force * dt, dt],
                [0.0, 0.0, fading, 0.0],
                [0.0, 0.0, 0.0, leaking],
            ],
            dtype=complex,
        )
        self._x, self._P = F.dot(self._x), F.dot(self._P).dot(F.conj().T)
        leak = 2.0 * _LEAK_VARIANCE * (1.0 - leaking**2)
        self._P.flat[::5] += (0.0, 2.0 * noise * dt, 1.0 - fading**2, leak)
        self._publish()

    def _publish(self) -> None:
        turn, uncertainty = complex(self._x[_TURN]), float(self._P[_TURN, _TURN].real)
        self.variance = min(0.5 * uncertainty / (abs(turn) ** 2 + 1e-12), UNKNOWN_ANGLE_VARIANCE)
        known = self.variance < UNKNOWN_ANGLE_VARIANCE
        length = math.exp(-0.5 * self.variance) if known else 0.0
        self._factor = cmath.rect(length, cmath.phase(turn))  # the expected unit vector
