"""Values that stop changing while the robot moves are old ones, which a driver keeps sending.

At rest a repeated value is still right, and is used.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import NamedTuple

from uwb_imu_fusion.estimate import Estimate
from uwb_imu_fusion.models.epoch import Bearing, Epoch, Link
from uwb_imu_fusion.samples import Vector
from uwb_imu_fusion.snapshot import Snapshot

REPEAT = 0.25  # s, for which chance and rounding can repeat a range
_IMU_REPEAT = 0.15  # s, for which a driver that polls too fast can repeat a sample
_SPEED = 0.1  # m/s, and likewise
_DISTANCE = 0.25  # m, which are motion if they also exceed the filter's own error
_MOST_LINKS = 200


class Held(NamedTuple):
    since: float
    place: Vector | None  # of the robot then
    moved: bool = False
    repeats: int = 0  # after the first REPEAT seconds


class StaleValues(Snapshot):
    def __init__(self) -> None:
        self._values: dict[Link, tuple[float, float, Bearing | None]] = {}  # range, since, bearing
        self._links: Mapping[Link, Held] = {}
        self._imu: Held | None = None
        self.ranges: Mapping[Link, Held] = {}  # the stale ones
        self.imu_since = math.inf

    def removed_from(self, epoch: Epoch, last: Estimate | None) -> StaleValues:
        """Take what is stale out of `epoch`. Returns the successor."""
        successor = self.clone()
        if epoch.ranges:
            successor._check_ranges(epoch, last)
        if epoch.motion is not None:
            successor._check_imu(epoch, last)
        return successor

    def _check_ranges(self, epoch: Epoch, last: Estimate | None) -> None:
        self._values = values = dict(self._values) if len(self._values) < _MOST_LINKS else {}
        repeated = []
        for seen in epoch.ranges:
            old = values.get(seen.link)
            if old is None or old[0] != seen.range or (seen.bearing and seen.bearing != old[2]):
                values[seen.link] = (seen.range, seen.t, seen.bearing)
            elif seen.t - old[1] > REPEAT:
                repeated.append((seen, old[1]))
        if not (repeated or self._links):
            return
        links = {k: v for k, v in self._links.items() if values.get(k, (0, 0))[1] == v.since}
        for seen, since in repeated:
            held = followed(links.get(seen.link), since, epoch, last)
            links[seen.link] = held._replace(repeats=held.repeats + 1)
        self._links = links
        self.ranges = {link: held for link, held in links.items() if held.moved}
        if self.ranges:
            epoch.ranges = [seen for seen in epoch.ranges if seen.link not in self.ranges]

    def _check_imu(self, epoch: Epoch, last: Estimate | None) -> None:
        assert epoch.motion is not None
        if epoch.motion.sampling_variance:  # which is zero only if no acceleration has changed
            self._imu, self.imu_since = None, math.inf
            return
        self._imu = held = followed(self._imu, epoch.t - epoch.dt, epoch, last)
        if held.moved and epoch.t - held.since > _IMU_REPEAT:
            epoch.motion, epoch.imu, self.imu_since = None, (), held.since


def followed(held: Held | None, since: float, epoch: Epoch, last: Estimate | None) -> Held:
    """A value that has been held since then, and whether the robot has moved meanwhile."""
    if held is None or held.place is None:
        held = Held(since, last.position if last else None)
    if held.moved or last is None or held.place is None:
        return held
    item = last.covariance.item
    speed, distance = math.hypot(*last.velocity[:2]), math.dist(last.position[:2], held.place[:2])
    # With ranges alone, a speed is only a memory of them, and the robot may just have stopped.
    speed *= epoch.motion is not None
    moved = (
        speed > max(_SPEED, 2.0 * math.sqrt(max(item(6, 6), item(7, 7))))
        or distance > max(_DISTANCE, 2.0 * math.sqrt(max(item(0, 0), item(1, 1))))
        or (epoch.travel is not None and abs(epoch.travel.newest.velocity) > _SPEED)
    )
    return held._replace(moved=moved)
