"""The newest range of each radio path, since many radios poll one anchor at a time."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from uwb_imu_fusion.models.epoch import Observation
from uwb_imu_fusion.ranging.least_squares import Circles, project
from uwb_imu_fusion.rotations import Array
from uwb_imu_fusion.samples import Vector
from uwb_imu_fusion.settings.fusion import Settings

FRESH = 0.3  # s of ranges that count as simultaneous
_STALE = 2.5  # s: older ones are used only to make up three anchors, and never beyond this
AT_ORIGIN: Vector = (0.0, 0.0, 0.0)


def lumped_variance(settings: Settings) -> float:
    """The slow range errors, which count as noise where a filter has no states for them."""
    offsets = settings.tag_offset_stddev**2 + settings.anchor_offset_stddev**2
    return offsets + settings.multipath_stddev**2


def without_arm(seen: Observation, arm: Vector, more_variance: float) -> Observation:
    """The same range as if measured at the IMU, by moving the anchor. `arm` is in the map."""
    x, y, z = seen.anchor
    anchor = (x - arm[0], y - arm[1], z - arm[2])
    variance = seen.variance + more_variance
    return Observation(seen.t, seen.link, anchor, AT_ORIGIN, seen.range, variance, seen.bearing)


def carried(seen: Observation, t: float, vx: float, vy: float) -> Observation:
    """The same range as if measured at `t`, by moving the anchor along with the tag."""
    lag = seen.t - t
    return without_arm(seen, (vx * lag, vy * lag, 0.0), 0.0)


def as_arrays(observations: Sequence[Observation]) -> tuple[Array, Array, Array]:
    """Anchors, ranges and variances."""
    table = np.array([(*seen.anchor, seen.range, seen.variance) for seen in observations])
    return table[:, :3], table[:, 3], table[:, 4]


def as_circles(observations: Sequence[Observation], height: float) -> Circles:
    return project(*as_arrays(observations), height)


class Window(NamedTuple):
    kept: Sequence[Observation] = ()  # newest first
    current: Sequence[Observation] = ()  # those to make a fix of, in the order of their links
    reuse: float = 1.0  # about how many fixes each of them serves

    def extended(self, observations: Sequence[Observation]) -> Window:
        """With these ranges, of which there is at least one."""
        t = observations[-1].t
        new = {seen.link: seen for seen in observations}
        kept = sorted(new.values(), key=lambda seen: -seen.t)
        kept += [seen for seen in self.kept if seen.link not in new and t - seen.t < _STALE]
        current = []
        anchors: set[str] = set()
        for seen in kept:
            if t - seen.t < FRESH or len(anchors) < 3:
                current.append(seen)
                anchors.add(seen.link[1])
        current.sort(key=lambda seen: seen.link)
        return Window(kept, current, max(len(current) / len(new), 1.0))

    def age(self, t: float) -> float:
        """The mean of the current ranges."""
        return t - sum(seen.t for seen in self.current) / len(self.current)

    def carried_to(self, t: float, vx: float, vy: float) -> Window:
        """As if the current ranges had all been measured at `t`, given the tag's velocity."""
        return self._replace(current=[carried(seen, t, vx, vy) for seen in self.current])
