"""Rotations for the per-sample path, where scipy's call overhead would dominate.

Quaternions are Hamilton, x y z w, and take body vectors into the map frame.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np

from uwb_imu_fusion.samples import Quaternion, Vector

Array: TypeAlias = "np.ndarray[Any, np.dtype[Any]]"

IDENTITY: Quaternion = (0.0, 0.0, 0.0, 1.0)


def multiply(a: Quaternion, b: Quaternion) -> Quaternion:
    """The rotation b followed by a."""
    ax, ay, az, aw = a
    bx, by, bz, bw = b
    return (
        aw * bx + ax * bw + ay * bz - az * by,
        aw * by - ax * bz + ay * bw + az * bx,
        aw * bz + ax * by - ay * bx + az * bw,
        aw * bw - ax * bx - ay * by - az * bz,
    )


def inverse(q: Quaternion) -> Quaternion:
    return (-q[0], -q[1], -q[2], q[3])


def normalized(q: Quaternion) -> Quaternion:
    x, y, z, w = q
    scale = 1.0 / math.hypot(x, y, z, w)
    return (x * scale, y * scale, z * scale, w * scale)


def rotate(q: Quaternion, vector: Sequence[float]) -> Vector:
    x, y, z, w = q
    a, b, c = vector
    tx, ty, tz = 2.0 * (y * c - z * b), 2.0 * (z * a - x * c), 2.0 * (x * b - y * a)
    return (
        a + w * tx + y * tz - z * ty,
        b + w * ty + z * tx - x * tz,
        c + w * tz + x * ty - y * tx,
    )


def from_rotation_vector(x: float, y: float, z: float) -> Quaternion:
    angle = math.hypot(x, y, z)
    scale = math.sin(0.5 * angle) / angle if angle > 1e-9 else 0.5
    return (x * scale, y * scale, z * scale, math.cos(0.5 * angle))


def to_rotation_vector(q: Quaternion) -> Vector:
    """The shorter of the two ways round."""
    x, y, z, w = q
    sine = math.hypot(x, y, z)
    scale = 2.0 * math.atan2(sine, abs(w)) / sine if sine > 1e-9 else 2.0
    scale = math.copysign(scale, w)
    return (x * scale, y * scale, z * scale)


def from_rpy(roll: float, pitch: float, yaw: float) -> Quaternion:
    """Rotations about the fixed x, y and z axes in turn, as in URDF."""
    tilt = multiply(from_rotation_vector(0.0, pitch, 0.0), from_rotation_vector(roll, 0.0, 0.0))
    return multiply(from_rotation_vector(0.0, 0.0, yaw), tilt)


def to_rpy(q: Quaternion) -> Vector:
    """The inverse of `from_rpy`, which holds at a pitch of a quarter turn too."""
    x, y, z, w = q
    half_sum, half_difference = math.atan2(z + x, w - y), math.atan2(z - x, w + y)
    pitch = 2.0 * math.atan2(math.hypot(z - x, w + y), math.hypot(z + x, w - y)) - 0.5 * math.pi
    return (wrap(half_sum - half_difference), pitch, wrap(half_sum + half_difference))


def from_gravity(accel: Sequence[float]) -> Quaternion:
    """The attitude with zero yaw at which a still accelerometer reads `accel`."""
    x, y, z = accel
    return from_rpy(math.atan2(y, z), math.atan2(-x, math.hypot(y, z)), 0.0)


def yaw(q: Quaternion) -> float:
    x, y, z, w = q
    return math.atan2(2.0 * (w * z + x * y), 1.0 - 2.0 * (y * y + z * z))


def wrap(angle: float) -> float:
    """The same angle between -pi and pi."""
    return math.remainder(angle, math.tau)


def to_rows(q: Quaternion) -> tuple[Vector, Vector, Vector]:
    """The rows of the rotation matrix."""
    x, y, z, w = q
    return (
        (1.0 - 2.0 * (y * y + z * z), 2.0 * (x * y - z * w), 2.0 * (x * z + y * w)),
        (2.0 * (x * y + z * w), 1.0 - 2.0 * (x * x + z * z), 2.0 * (y * z - x * w)),
        (2.0 * (x * z - y * w), 2.0 * (y * z + x * w), 1.0 - 2.0 * (x * x + y * y)),
    )


def to_matrix(q: Quaternion) -> Array:
    return np.array(to_rows(q))


def cross(a: Sequence[float], b: Sequence[float]) -> Vector:
    return (a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0])


def skew(vector: Sequence[float] | Array) -> Array:
    """The matrix that takes the cross product with `vector`."""
    x, y, z = vector
    return np.array([[0.0, -z, y], [z, 0.0, -x], [-y, x, 0.0]])
