"""What ranges do differently beside another odometry. Without one, this class adds nothing.

That odometry is steady enough to show errors which other motion sensors hide, and so steady that a
filter would keep any early mistake.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from statistics import fmean

from uwb_imu_fusion.estimate import Estimate
from uwb_imu_fusion.models import tuning
from uwb_imu_fusion.models.epoch import Epoch, Link, Observation
from uwb_imu_fusion.models.interface import Innovation
from uwb_imu_fusion.samples import Vector
from uwb_imu_fusion.sources.interface import BLACKOUT, Expectation, Located, Steps, sources_of
from uwb_imu_fusion.sources.ranges import snapshots, trail_fit
from uwb_imu_fusion.sources.ranges.source import Ranges
from uwb_imu_fusion.sources.ranges.trail import Trail
from uwb_imu_fusion.sources.robot import floats

_YOUNG = 150.0  # m. Later the filter knows more than a trail, which is then asked only in doubt
_LONGEST_WAIT = 5.0  # s for a trail to give the first pose


class RangesBesideOdometry(Ranges):
    _trail: Trail | None = None  # while an odometry runs
    _driven = 0.0  # m, over all trails
    _arms: Mapping[str, Vector] = {}  # by tag
    _first: Vector | None = None  # the place of the first anchor that was heard

    def after(
        self, readings: Sequence[Observation], epoch: Epoch, last: Estimate | None
    ) -> RangesBesideOdometry:
        drivers = [source for source in sources_of(epoch).values() if source.pose]
        if not (drivers or self._trail):
            return super().after(readings, epoch, last)
        twin = self.clone()
        twin._trail, twin._middle, twin.untested = None, None, ()
        if drivers and (pose := drivers[0].pose):
            twin.untested = wild = set(self._leaping(readings))
            tame = [seen for seen in readings if seen.link not in wild]
            trail = self._trail or Trail()
            twin._trail = trail.after(tame, pose, drivers[0].distance, epoch.t)
            twin._driven += drivers[0].distance
            twin.searches += twin._trail.fits > trail.fits and twin._driven < _YOUNG
            twin._note_geometry(readings)
        return super(RangesBesideOdometry, twin).after(readings, epoch, last)

    def _leaping(self, readings: Sequence[Observation]) -> Iterator[Link]:
        """A range that no motion could have changed so is no evidence against the odometry."""
        leap = tuning.GROSS_ERROR + 2.0 * tuning.SIGMAS * self.noise.stddev
        for seen in readings:
            old = self._values.get(seen.link, seen)
            if abs(seen.range - old.range) > leap + tuning.FAST_SPEED * (seen.t - old.t):
                yield seen.link

    def _note_geometry(self, readings: Sequence[Observation]) -> None:
        for seen in readings:
            self._first = self._first or seen.anchor
            self._width = max(self._width, math.dist(seen.anchor, self._first))
            if seen.link[0] not in self._arms:
                self._arms = {**self._arms, seen.link[0]: seen.arm}
        if len(self._arms) > 1 and self.noise.stddev > self.settings.range_stddev:
            self._middle = floats([fmean(axis) for axis in zip(*self._arms.values(), strict=True)])

    def search(self, recent: Sequence[Epoch], held: Expectation | None) -> Steps[Located]:
        if trail := self._trail:
            has_grown = bool(held and held.is_routine) or self.heard - self._newcomer < BLACKOUT
            estimate = held.estimate if held else None
            is_due = has_grown and self._driven < _YOUNG
            found = yield from trail_fit.located(self.settings, trail, self.heard, estimate, is_due)
            # On the way, a fix from three anchors is a poor one, and a better is to come.
            is_poor = trail.way > 1.0 and len(snapshots.within(recent, BLACKOUT)) < 4
            if found.start or (is_poor and not held and self.heard - trail.began < _LONGEST_WAIT):
                return found
        if held and held.is_routine:
            return Located(None)
        return (yield from super().search(recent, held))

    def reviewed(
        self, recent: Sequence[Epoch], estimate: Estimate | None, found: Sequence[Innovation]
    ) -> RangesBesideOdometry:
        successor = super().reviewed(recent, estimate, found)
        if self._trail and self.shows_heading:
            successor = successor.clone()
            successor.noise = successor.noise.with_antennas(found, self.heard)
            successor.doubt = max(successor.places.rival_variance, successor.noise.lasting)
        return successor
