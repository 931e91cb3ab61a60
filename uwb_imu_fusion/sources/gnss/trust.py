"""What a rejected fix means: a reflection, a wrong guess at the map's place, or a wrong pose.

Near walls a receiver jumps by metres for some seconds, and still claims centimetres. Such fixes are
gated as usual, but are no reason to move the robot or to suspect another sensor.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

from uwb_imu_fusion.models.interface import Innovation

_LONGEST_REFLECTION = 20.0  # s, after which the supervisor decides who is wrong
_SUDDEN = 8.0  # standard deviations, by which no drift of the robot's own sensors grows in a step
_LATELY = 2.5  # s, in which even a slow receiver gives a fix
_PROVEN = 15.0  # m of agreement, over which no reflection stays the same
_STRIDE = 3.0  # m
_DISPROVEN = 1.0  # s of disagreement before that


class Trust(NamedTuple):
    agreed: float = 0.0  # m of way with accepted fixes, in long strides so that noise adds none
    mark: complex | None = None
    accepted: float = -math.inf  # when a fix last was
    rejected_for: float = 0.0  # s
    rejected_since: float = math.inf
    reflected_since: float = math.inf

    @property
    def proves_place(self) -> bool:
        return self.agreed > _PROVEN

    @property
    def disproves_place(self) -> bool:
        """A place that was learnt in a reflection makes sound fixes look wrong."""
        return not self.proves_place and self.rejected_for > _DISPROVEN

    def is_reflected(self, t: float) -> bool:
        return 0.0 <= t - self.reflected_since < _LONGEST_REFLECTION

    def after(self, t: float, point: complex, found: Sequence[Innovation], is_alone: bool) -> Trust:
        """`found` is empty if the fix was left out."""
        if found and found[0].accepted:
            mark = point if self.mark is None else self.mark
            stride = abs(point - mark)
            return (
                Trust(self.agreed + stride, point, t)
                if stride > _STRIDE
                else Trust(self.agreed, mark, t)
            )
        since, reflected = min(self.rejected_since, t), self.reflected_since
        is_sudden = t - self.accepted < _LATELY and any(
            one.value**2 > _SUDDEN**2 * one.variance for one in found
        )
        if is_sudden or not is_alone:
            reflected = min(reflected, t)
        return self._replace(
            rejected_for=t - since, rejected_since=since, reflected_since=reflected
        )
