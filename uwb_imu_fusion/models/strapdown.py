"""The strapdown model that every 3D filter shares.

The error state is true minus estimated, with the attitude error a rotation about the map's axes.
`propagate` and `corrected` use only arithmetic, so that the fields of a state may be floats or
arrays of sigma points.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from uwb_imu_fusion.inertial.preintegration import Increment
from uwb_imu_fusion.rotations import Array, inverse, multiply, rotate, to_rows, wrap
from uwb_imu_fusion.samples import STANDARD_GRAVITY, Quaternion, Vector
from uwb_imu_fusion.settings.fusion import Settings

# Pose first, so that the top corner of a covariance is in the order of `Estimate.covariance`.
POSITION, ATTITUDE, VELOCITY = slice(0, 3), slice(3, 6), slice(6, 9)
ACCEL_BIAS, GYRO_BIAS = slice(9, 12), slice(12, 15)
YAW = 5
SIZE = 15


class NavState(NamedTuple):
    position: Vector
    orientation: Quaternion
    velocity: Vector = (0.0, 0.0, 0.0)
    accel_bias: Vector = (0.0, 0.0, 0.0)
    gyro_bias: Vector = (0.0, 0.0, 0.0)


_new = tuple.__new__  # at a third of the cost of a NamedTuple's constructor


def propagate(state: NavState, motion: Increment) -> NavState:
    """The state after `motion`, from which the biases are removed to first order."""
    (px, py, pz), q, (vx, vy, vz), accel_bias, gyro_bias = state
    dt, turn, (ux, uy, uz), (sx, sy, sz), _ = motion
    (ax, ay, az), (gx, gy, gz) = accel_bias, gyro_bias
    tx, ty, tz, _ = turn  # half of the angle turned
    half = 0.5 * dt
    # What the biases add to the mean acceleration, as the body turns.
    ex = ax + ty * az - tz * ay + 0.5 * (gy * uz - gz * uy)
    ey = ay + tz * ax - tx * az + 0.5 * (gz * ux - gx * uz)
    ez = az + tx * ay - ty * ax + 0.5 * (gx * uy - gy * ux)
    square = half * dt
    ux, uy, uz = rotate(q, (ux - ex * dt, uy - ey * dt, uz - ez * dt))
    sx, sy, sz = rotate(q, (sx - ex * square, sy - ey * square, sz - ez * square))
    drift = (
        (ty * gz - tz * gy - gx) * half,
        (tz * gx - tx * gz - gy) * half,
        (tx * gy - ty * gx - gz) * half,
        1.0,
    )
    fields = (
        (px + vx * dt + sx, py + vy * dt + sy, pz + vz * dt + sz - STANDARD_GRAVITY * square),
        _unit(multiply(q, multiply(turn, drift))),
        (vx + ux, vy + uy, vz + uz - STANDARD_GRAVITY * dt),
        accel_bias,
        gyro_bias,
    )
    return _new(NavState, fields)


def coast(state: NavState, dt: float) -> NavState:
    """Constant velocity and attitude, for want of an IMU."""
    (px, py, pz), (vx, vy, vz) = state.position, state.velocity
    return NavState((px + vx * dt, py + vy * dt, pz + vz * dt), *state[1:])


def transition(before: NavState, after: NavState, dt: float) -> Array:
    """The Jacobian of `propagate` in the error state, to second order in dt."""
    (a, b, c), (d, e, f), (g, h, i) = to_rows(_halfway(before.orientation, after.orientation))
    (ux, uy, uz), (vx, vy, vz) = before.velocity, after.velocity
    x, y, z = vx - ux, vy - uy, vz - uz + STANDARD_GRAVITY * dt  # the integrated specific force
    bias = [-dt * value for value in (a, b, c, d, e, f, g, h, i)]
    A = np.zeros((SIZE, SIZE))  # the error's dynamics, times dt
    A.put(_COUPLINGS, [dt, dt, dt, 0.0, z, -y, -z, 0.0, x, y, -x, 0.0, *bias, *bias])
    return np.asarray(A.dot(0.5 * A + _IDENTITY) + _IDENTITY)


_IDENTITY = np.eye(SIZE)
_CELLS = np.arange(SIZE * SIZE).reshape(SIZE, SIZE)
_COUPLINGS = np.concatenate(
    [
        _CELLS[POSITION, VELOCITY].diagonal(),
        _CELLS[VELOCITY, ATTITUDE].ravel(),
        _CELLS[VELOCITY, ACCEL_BIAS].ravel(),
        _CELLS[ATTITUDE, GYRO_BIAS].ravel(),
    ]
)


def coasting_transition(dt: float) -> Array:
    F = _IDENTITY.copy()
    F[0, 6] = F[1, 7] = F[2, 8] = dt
    return F


def process_noise(
    settings: Settings, accel_density_squared: float, turn_rate: float, dt: float
) -> Array:
    """White acceleration and rotation, and the random walk of both biases."""
    velocity = accel_density_squared * dt
    variances = (
        velocity * dt * dt / 3.0,
        (settings.gyro_noise_density**2 + (settings.gyro_motion_noise * turn_rate) ** 2) * dt,
        velocity,
        settings.accel_bias_walk**2 * dt,
        settings.gyro_bias_walk**2 * dt,
        velocity * dt / 2.0,
    )
    return np.array([*variances, 0.0]).take(_NOISE_PATTERN)


def _noise_pattern() -> Array:
    """Which of those variances each cell of the covariance holds."""
    blocks = np.full((5, 5), -1)
    blocks[range(5), range(5)], blocks[[0, 2], [2, 0]] = range(5), 5
    return np.kron(blocks + 1, np.eye(3, dtype=int)) - 1


_NOISE_PATTERN = _noise_pattern()


def corrected(state: NavState, error: Sequence[float]) -> NavState:
    """The state moved by an error vector.

    The tilt is applied before the yaw, so a large error in the heading leaves the tilt linear.
    """
    px, py, pz, tx, ty, yaw, vx, vy, vz, ax, ay, az, gx, gy, gz = error
    p, q, v, a, g = state
    tilted = multiply((0.5 * tx, 0.5 * ty, 0.0, 1.0), q)
    quarter = 0.25 * yaw  # as a modified Rodrigues parameter, which holds for a half turn
    return NavState(
        (p[0] + px, p[1] + py, p[2] + pz),
        _unit(multiply((0.0, 0.0, 2.0 * quarter, 1.0 - quarter * quarter), tilted)),
        (v[0] + vx, v[1] + vy, v[2] + vz),
        (a[0] + ax, a[1] + ay, a[2] + az),
        (g[0] + gx, g[1] + gy, g[2] + gz),
    )


def difference(state: NavState, reference: NavState) -> Array:
    """The error vector that `corrected` needs to turn `reference` into `state`."""
    rx, ry, rz, rw = reference.orientation
    x, y, z, w = multiply(state.orientation, (-rx, -ry, -rz, rw))
    twist = z * z + w * w + 1e-18
    yaw = 4.0 * z / (w + np.copysign(twist**0.5, w))
    attitude = [2.0 * (w * x + z * y) / twist, 2.0 * (w * y - z * x) / twist, yaw]
    moved = [a - b for k in (0, 2, 3, 4) for a, b in zip(state[k], reference[k], strict=True)]
    return np.array(moved[:3] + attitude + moved[3:])


def yaw_between(a: Quaternion, b: Quaternion) -> float:
    """How far a is turned from b about the vertical, whichever way up the body is."""
    _, _, z, w = multiply(a, inverse(b))
    return wrap(2.0 * math.atan2(z, w))


def _halfway(a: Quaternion, b: Quaternion) -> Quaternion:
    return _unit((a[0] + b[0], a[1] + b[1], a[2] + b[2], a[3] + b[3]))


def _unit(q: Quaternion) -> Quaternion:
    x, y, z, w = q
    scale = (x * x + y * y + z * z + w * w) ** -0.5
    return (x * scale, y * scale, z * scale, w * scale)
