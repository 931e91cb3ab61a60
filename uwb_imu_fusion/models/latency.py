"""The motion of the last moments, on which a reading that was measured a while ago is placed."""

from __future__ import annotations

import math
from typing import NamedTuple

from uwb_imu_fusion.models import tuning
from uwb_imu_fusion.models.layout import Key
from uwb_imu_fusion.rotations import Array
from uwb_imu_fusion.samples import Vector


class Latency(NamedTuple):
    """How late a source may be."""

    key: Key  # of the state for the time from its stamp to when it was measured
    unstated: float  # s, the RMS among such sensors. 0 if the user has stated it


class PastMotion(NamedTuple):
    """Changes of velocity as the motion model predicted them, which no correction has touched."""

    changes: tuple[tuple[float, float, float, float, float], ...] = ()  # end, duration, x, y, z

    def extended(self, t: float, dt: float, before: Vector, after: Vector) -> PastMotion:
        changes = self.changes
        while changes and changes[0][0] < t - tuning.LONGEST_LATENCY:
            changes = changes[1:]
        (ux, uy, uz), (vx, vy, vz) = before, after
        return PastMotion((*changes, (t, dt, vx - ux, vy - uy, vz - uz)))

    def back_to(self, t: float, velocity: Vector) -> tuple[Vector, Vector]:
        """How far from the straight way back the body was at `t`, and its velocity then."""
        (vx, vy, vz), x, y, z = velocity, 0.0, 0.0, 0.0
        for end, duration, dx, dy, dz in reversed(self.changes):
            if end <= t or not duration:
                break
            share = min((end - t) / duration, 1.0)
            reach = share * (end - t - 0.5 * share * duration)
            x, y, z = x + dx * reach, y + dy * reach, z + dz * reach
            vx, vy, vz = vx - dx * share, vy - dy * share, vz - dz * share
        return (x, y, z), (vx, vy, vz)


def shows_latency(velocity: Vector, P: Array) -> bool:
    """While the speed is mostly the filter's own error, it would only seem to."""
    variance = P.item(6, 6) + P.item(7, 7) + P.item(8, 8)
    return bool(math.hypot(*velocity) ** 2 > tuning.SIGMAS**2 * variance)
