"""Values that stop changing while the robot moves are old ones, which a driver keeps sending.

At rest a repeated value is still right, and is used.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from uwb_imu_fusion.estimate import Estimate
from uwb_imu_fusion.models.epoch import Epoch
from uwb_imu_fusion.samples import Vector

_GRACE = 0.2  # s, for which chance, rounding or a driver that polls too fast can repeat a value
_LASTING = 1.5  # s, after which it deserves a warning
_GONE = 5.0  # s
_SPEED = 0.1  # m/s, and likewise
_DISTANCE = 0.25  # m, which are motion if they also exceed the filter's own error


class Held(NamedTuple):
    value: object = None
    since: float = math.inf
    place: Vector | None = None  # of the robot then
    stale: bool = False  # the robot has moved meanwhile
    repeats: int = 0
    last: float = -math.inf  # when it was last repeated

    def followed(
        self, value: object, t: float, epoch: Epoch, last: Estimate | None, felt: bool = False
    ) -> Held:
        """With the next value. `felt` says that an IMU runs, if `epoch` does not show it yet."""
        if value != self.value:
            return Held(value, t)
        if last is None or t - self.since <= _GRACE:
            return self
        place, item = self.place or last.position, last.covariance.item
        # With ranges alone, a speed is only a memory of them, and the robot may just have stopped.
        speed = math.hypot(*last.velocity[:2]) * (felt or epoch.motion is not None)
        distance = math.dist(last.position[:2], place[:2])
        moved = (
            speed > max(_SPEED, 2.0 * math.sqrt(max(item(6, 6), item(7, 7))))
            or distance > max(_DISTANCE, 2.0 * math.sqrt(max(item(0, 0), item(1, 1))))
            or epoch.distance > _SPEED * epoch.dt
        )
        return Held(value, self.since, place, self.stale or moved, self.repeats + 1, t)

    def has_lasted(self, t: float) -> bool:
        """And still comes: an anchor that has gone out of reach repeats nothing."""
        return self.stale and t - self.since > _LASTING and t - self.last < _GONE
