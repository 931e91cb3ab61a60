"""Madgwick's gradient-descent attitude filter (2010), for an east-north-up world."""

from __future__ import annotations

import math

from uwb_imu_fusion import rotations
from uwb_imu_fusion.samples import ImuSample, Quaternion, Vector

_LONGEST_STEP = 1.0  # s; after a longer gap, gravity is a better guess than the old attitude


def _direction(vector: Vector | None) -> Vector | None:
    length = math.hypot(*vector) if vector else 0.0
    if not vector or not 0.0 < length < math.inf:
        return None
    return (vector[0] / length, vector[1] / length, vector[2] / length)


def _gradient(q: Quaternion, north: float, up: float, measured: Vector) -> Quaternion:
    """Of half the squared distance between `measured` and the world's (0, north, up) in the body.

    The derivatives are by the four components of q, with the rotation matrix in its usual form.
    """
    x, y, z, w = q
    _, (nx, ny, nz), (ux, uy, uz) = rotations.to_rows(q)
    a = 2.0 * (north * nx + up * ux - measured[0])
    b = 2.0 * (north * ny + up * uy - measured[1])
    c = 2.0 * (north * nz + up * uz - measured[2])
    return (
        north * (y * a - 2.0 * x * b - w * c) + up * (z * a + w * b - 2.0 * x * c),
        north * (x * a + z * c) + up * (z * b - w * a - 2.0 * y * c),
        north * (w * a - 2.0 * z * b + y * c) + up * (x * a + y * b),
        north * (z * a - x * c) + up * (x * b - y * a),
    )


class Madgwick:
    """Integrates the gyroscope, and turns towards gravity and north at `gain` quaternion units/s.

    It starts level with the first sample. Without the magnetometer, yaw starts at zero and drifts.
    """

    def __init__(
        self,
        gain: float = 0.033,
        use_magnetometer: bool = False,
        magnetometer_bias: Vector = (0.0, 0.0, 0.0),
    ) -> None:
        self.orientation: Quaternion = rotations.IDENTITY
        self._gain = gain
        self._use_magnetometer = use_magnetometer
        self._bias = magnetometer_bias
        self._time = math.nan
        self._has_north = False

    def update(self, sample: ImuSample) -> Quaternion:
        """The attitude of the sensor at this sample. One that is not finite changes nothing."""
        if not math.isfinite(sample.t + sum(sample.accel) + math.hypot(*sample.gyro)):
            return self.orientation
        up, field = _direction(sample.accel), self._field(sample)
        step = sample.t - self._time
        if abs(step) <= _LONGEST_STEP:
            if step > 0:
                self._advance(step, sample.gyro, up, field)
                self._time = sample.t
        elif up:
            heading = rotations.from_rpy(0.0, 0.0, rotations.yaw(self.orientation))
            self.orientation = rotations.multiply(heading, rotations.from_gravity(up))
            self._time, self._has_north = sample.t, False
        if field and not self._has_north:
            east, north, _ = rotations.rotate(self.orientation, field)
            turn = rotations.from_rpy(0.0, 0.0, math.atan2(east, north))
            self.orientation, self._has_north = rotations.multiply(turn, self.orientation), True
        return self.orientation

    def _field(self, sample: ImuSample) -> Vector | None:
        if not (self._use_magnetometer and sample.mag):
            return None
        (x, y, z), bias = sample.mag, self._bias
        return _direction((x - bias[0], y - bias[1], z - bias[2]))

    def _advance(self, step: float, gyro: Vector, up: Vector | None, field: Vector | None) -> None:
        turn = rotations.from_rotation_vector(gyro[0] * step, gyro[1] * step, gyro[2] * step)
        q = rotations.multiply(self.orientation, turn)
        x, y, z, w = _gradient(q, 0.0, 1.0, up) if up else (0.0, 0.0, 0.0, 0.0)
        if field and self._has_north:
            # The reference takes the measured dip, so that no local value is needed.
            east, north, vertical = rotations.rotate(q, field)
            dx, dy, dz, dw = _gradient(q, math.hypot(east, north), vertical, field)
            x, y, z, w = x + dx, y + dy, z + dz, w + dw
        # The gradient is at most eight times the distance to the minimum. A step limited by that
        # cannot overshoot, where one of fixed length would chatter at low sample rates.
        length = math.hypot(x, y, z, w)
        scale = min(self._gain * step / length, 0.125) if length else 0.0
        self.orientation = rotations.normalized(
            (q[0] - scale * x, q[1] - scale * y, q[2] - scale * z, q[3] - scale * w)
        )
