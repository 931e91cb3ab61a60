"""The motion of the last moments, on which a reading that was measured a while ago is placed."""

from __future__ import annotations

import cmath
import math
from typing import NamedTuple

from uwb_imu_fusion.models import tuning
from uwb_imu_fusion.models.layout import Key, StateBlock
from uwb_imu_fusion.rotations import Array
from uwb_imu_fusion.samples import Vector
from uwb_imu_fusion.settings.fusion import Settings


class Latency(NamedTuple):
    """How late a source may be."""

    key: Key  # of the state for the time from its stamp to when it was measured
    rms: float  # s, of that time among such sensors, or of what the user has stated

    @classmethod
    def of(cls, key: Key, stated: float, usual: float, settings: Settings) -> Latency:
        """`usual` is the RMS among such sensors, which holds unless one is `stated`."""
        stddev = settings.latency_stddev
        return cls(key, max(0.0 if stated else usual, stddev) * bool(stddev))


def block(key: Key, stddev: float, learns: bool = True) -> StateBlock:
    """The time from a source's stamp to when it measured, on the clock of the motion sensor."""
    widest = tuning.WIDEST_LATENCY * learns
    time = tuning.OFFSET_TIME
    return StateBlock([key], stddev, time, widest=widest, needs_motion=True, lasts=True)


class Change(NamedTuple):
    """What the motion model predicted for one epoch, which no correction has touched."""

    end: float
    duration: float
    velocity: Vector  # its change, in the map
    yaw_rate: float


class PastMotion(NamedTuple):
    changes: tuple[Change, ...] = ()

    def extended(
        self, t: float, dt: float, before: Vector, after: Vector, yaw_rate: float
    ) -> PastMotion:
        changes = self.changes
        while changes and changes[0][0] < t - tuning.LONGEST_LATENCY:
            changes = changes[1:]
        (ux, uy, uz), (vx, vy, vz) = before, after
        change = _new(Change, (t, dt, (vx - ux, vy - uy, vz - uz), yaw_rate))
        return PastMotion((*changes, change)) if dt else self

    def back_to(self, t: float, velocity: Vector) -> tuple[Vector, Vector]:
        """How far from the straight way back the body was at `t`, and its velocity then.

        For a time to come, as when a clock is off, the last acceleration goes on.
        """
        (vx, vy, vz), x, y, z = velocity, 0.0, 0.0, 0.0
        for end, duration, (dx, dy, dz), _ in reversed(self.changes):
            share = min((end - t) / duration, 1.0)
            reach = share * (end - t - 0.5 * share * duration)
            x, y, z = x + dx * reach, y + dy * reach, z + dz * reach
            vx, vy, vz = vx - dx * share, vy - dy * share, vz - dz * share
            if share < 1.0:
                break
        return (x, y, z), (vx, vy, vz)

    def twist_since(self, t: float, velocity: complex) -> tuple[complex, float, complex, float]:
        """What the level velocity and the yaw rate have gained since `t`, and their rates then.

        The velocities turn with the body, and are given in the map as it faces now.
        """
        changes, then, turn = self.changes, velocity, 0.0
        for k in reversed(range(len(changes))):
            end, duration, (dx, dy, _), rate = changes[k]
            share = min((end - t) / duration, 1.0)
            then, turn = then - complex(dx, dy) * share, turn + rate * duration * share
            if share < 1.0:
                break
        back, step = cmath.rect(1.0, turn), rate - changes[max(k - 1, 0)].yaw_rate
        speed_up = (complex(dx, dy) / duration - 1j * rate * then) * back
        gained = changes[-1].yaw_rate - rate + step * share
        return velocity - then * back, gained, speed_up, step / duration


_new = tuple.__new__  # at a third of the cost of a NamedTuple's constructor


def shows_latency(velocity: Vector, P: Array) -> bool:
    """While the speed is mostly the filter's own error, it would only seem to."""
    variance = P.item(6, 6) + P.item(7, 7) + P.item(8, 8)
    return bool(math.hypot(*velocity) ** 2 > tuning.SIGMAS**2 * variance)
