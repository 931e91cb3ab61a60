"""The virtual odometer: the body's speed and course, from the strides of one foot."""

from __future__ import annotations

import cmath
from typing import NamedTuple

_SHORTEST_STRIDE = 0.3  # m; less is a shuffle
_LONGEST_STRIDE = 4.0  # m; more is drift, or no foot
_LONGEST_CYCLE = 2.0  # s from one landing to the next
_LONGEST_STANCE = 0.9  # s; after it, the walker has stopped
_SWING_SHARE = 0.6  # of a cycle


class Odometer(NamedTuple):
    """Positions are complex numbers in the foot's own frame, so only changes of course count."""

    place: complex = 0j  # where the foot last stood
    landed: float = float("-inf")  # when a stride last ended
    stood: float = float("-inf")  # when the foot last stood
    speed: float | None = None  # None unless walking
    course: float = 0.0

    def updated(self, t: float, foot: complex, standing: bool) -> Odometer:
        stride = foot - self.place
        is_stride = _SHORTEST_STRIDE < abs(stride) < _LONGEST_STRIDE
        if not standing:
            if t - self.stood > _LONGEST_CYCLE:
                return self._replace(speed=None)
            # The stride's direction shows early in the swing, and waiting would delay each turn.
            return self._replace(course=cmath.phase(stride)) if is_stride else self
        if is_stride and t - self.stood < _LONGEST_CYCLE:
            walking = self.speed is not None
            cycle = t - self.landed if walking else (t - self.stood) / _SWING_SHARE
            return Odometer(foot, t, t, abs(stride) / cycle, cmath.phase(stride))
        speed = self.speed if t - self.landed < _LONGEST_STANCE else None
        return Odometer(foot, self.landed, t, speed, self.course)
