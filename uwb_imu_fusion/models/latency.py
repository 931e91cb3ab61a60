"""The motion of the last moments, on which a range that was measured a while ago is placed."""

from __future__ import annotations

from typing import NamedTuple

from uwb_imu_fusion.models import tuning
from uwb_imu_fusion.models.epoch import Epoch
from uwb_imu_fusion.samples import Vector


class PastMotion(NamedTuple):
    """Changes of velocity as the motion model predicted them, which no correction has touched."""

    changes: tuple[tuple[float, float, float, float, float], ...] = ()  # end, duration, x, y, z

    def extended(self, epoch: Epoch, before: Vector, after: Vector) -> PastMotion:
        changes = self.changes
        while changes and changes[0][0] < epoch.t - tuning.LONGEST_LATENCY:
            changes = changes[1:]
        (ux, uy, uz), (vx, vy, vz) = before, after
        return PastMotion((*changes, (epoch.t, epoch.dt, vx - ux, vy - uy, vz - uz)))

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
