"""The ranges that were taken along the way which an odometry has measured.

A filter that a good odometry drives never forgets an early error of linearisation. So this trail is
fitted afresh whenever it has grown by much, and that fit may replace the filter.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from uwb_imu_fusion.models.epoch import Link, Observation
from uwb_imu_fusion.pose import Pose
from uwb_imu_fusion.samples import Vector

_MOST_PER_LINK = 24
_SPACING = 0.3  # m between a link's ranges, at first
_PAUSE = 0.3  # s between the first few of them at rest
_FEW = 8
_LONGEST = 150.0  # m of way that is kept
_GROWTH = 1.5  # of the way or the age, between fits
_FIRST_FIT = 1.0  # m or s, and the wait after a new anchor


class Entry(NamedTuple):
    seen: Observation
    antenna: Vector  # in the odometry's level frame
    way: float


class Trail(NamedTuple):
    links: Mapping[Link, tuple[Entry, ...]] = {}
    pose: Pose = Pose()  # the present one
    way: float = 0.0
    began: float = math.inf
    fits: int = 0  # how many have fallen due
    due: tuple[float, float] = (_FIRST_FIT, math.inf)  # the way and the time of the next

    def after(self, ranges: Sequence[Observation], pose: Pose, driven: float, t: float) -> Trail:
        links, way, began = dict(self.links), self.way + driven, min(self.began, t)
        fits, (far, late) = self.fits, self.due
        for seen in ranges:
            own = links.get(seen.link, ())
            if not own:
                late = min(late, t + _PAUSE)
            elif not _is_new(own, way, t):
                continue
            own = own if len(own) < _MOST_PER_LINK else own[::2]
            links[seen.link] = (*own, Entry(seen, (pose @ Pose(seen.arm)).position, way))
        if way >= far or t >= late:
            fits, far = fits + 1, way + min(max((_GROWTH - 1.0) * way, _FIRST_FIT), 0.2 * _LONGEST)
            late = t + (t - began) if t - began < _FEW * _PAUSE else math.inf
            kept = {k: tuple(e for e in own if way - e.way < _LONGEST) for k, own in links.items()}
            links = {link: own for link, own in kept.items() if own}
        return Trail(links, pose, way, began, fits, (far, late))


def _is_new(own: Sequence[Entry], way: float, t: float) -> bool:
    first, last = own[0], own[-1]
    spacing = max(_SPACING, (last.way - first.way) / _MOST_PER_LINK)
    return way - last.way > spacing or (len(own) < _FEW and t - last.seen.t > _PAUSE)
