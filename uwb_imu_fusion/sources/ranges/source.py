"""Ranges to anchors."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from statistics import fmean
from typing import Any

import numpy as np

from uwb_imu_fusion.estimate import Estimate
from uwb_imu_fusion.models import range_errors, tuning
from uwb_imu_fusion.models.epoch import RANGE, Epoch, Link, Observation
from uwb_imu_fusion.models.interface import Innovation, Measurement, Prediction
from uwb_imu_fusion.models.latency import Latency
from uwb_imu_fusion.models.layout import Errors
from uwb_imu_fusion.models.measurements import when_measured
from uwb_imu_fusion.models.range_errors import TIME_SHIFT, RangeModel
from uwb_imu_fusion.samples import RangeRound, Vector
from uwb_imu_fusion.settings.fusion import Settings, learns_radio
from uwb_imu_fusion.sources import scatter
from uwb_imu_fusion.sources.interface import (
    BLACKOUT,
    Expectation,
    Located,
    Source,
    Steps,
    sources_of,
)
from uwb_imu_fusion.sources.ranges import acquisition, anchor_status, intake, site_checks, trail_fit
from uwb_imu_fusion.sources.ranges.forms import FORMS
from uwb_imu_fusion.sources.ranges.noise import RadioNoise
from uwb_imu_fusion.sources.ranges.places import Places
from uwb_imu_fusion.sources.ranges.snapshots import MOST_ANCHORS, latest_ranges, within
from uwb_imu_fusion.sources.ranges.trail import Trail
from uwb_imu_fusion.sources.report import Finding, Report, Words, listed, rate
from uwb_imu_fusion.sources.robot import Robot, floats
from uwb_imu_fusion.sources.stale import Held

_MOST_PER_LINK = 5  # in one epoch. More say nothing new, since their errors are not white
_LONGEST_WAIT = 5.0  # s
_REPEATS = 5  # of a range: a slow radio that rounds to centimetres makes fewer by chance
_NO_TRAIL = Trail()


class Ranges(Source):
    name, sample, forms = RANGE, RangeRound, FORMS
    locates, one_sided, paths, most_channels = True, True, (range_errors.MULTIPATH, "anchor"), 3
    is_basic = True
    words = Words(
        "Ranges",
        "the ranges",
        "check the radios and the anchors file",
        "the anchors file",
        ("no_ranges", "No ranges are arriving: check the UWB driver, its topic and the anchors."),
    )
    readings: Sequence[Observation] = ()
    _width = 0.0  # m from the first anchor that was heard to the farthest
    _first: tuple[float, ...] = ()
    _trail = _NO_TRAIL
    _arms: Mapping[str, Vector] = {}  # by tag
    _unbroken = -math.inf  # since when ranges have kept coming

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        self.latency = Latency.of(
            TIME_SHIFT, settings.range_latency, tuning.UNSTATED_RANGE_LATENCY, settings
        )
        self.noise, self.places = RadioNoise(), Places(settings)
        self._links: dict[Link, float] = {}  # those with states, and when each was last heard
        self._arm: tuple[float, ...] = ()  # of the last antenna
        self._other_arm = self._newcomer = -math.inf  # when that last changed, and a link was new
        self._values: dict[Link, Observation] = {}  # the first with each link's present value
        self._held: dict[Link, Held] = {}  # of those that have repeated it

    @classmethod
    def checked(cls, sample: RangeRound, robot: Robot) -> Sequence[Observation]:
        return intake.observations(sample, robot)

    @classmethod
    def stated_latency(cls, settings: Settings) -> float:
        return settings.range_latency

    def _prepare(
        self, readings: Sequence[Observation], epoch: Epoch, last: Estimate | None
    ) -> Sequence[Observation]:
        if not readings:
            return ()
        fresh, last_values = [], self._values if len(self._values) < 4 * tuning.MOST_LINKS else {}
        self._values, self._held = values, held = dict(last_values), dict(self._held)
        self.untested, leap = (), tuning.GROSS_ERROR + 2.0 * tuning.SIGMAS * self.noise.stddev
        for seen in _thinned(readings):
            link, old = seen.link, values.get(seen.link)
            if old is None or old.range != seen.range or old.bearing != seen.bearing:
                values[link] = seen
                if old and abs(seen.range - old.range) > leap + tuning.FAST_SPEED * (
                    seen.t - old.t
                ):
                    self.untested = (*self.untested, link)  # no motion does that, so it is wild
                if held:
                    held.pop(link, None)
            else:
                held[link] = (held.get(link) or Held(0, old.t)).followed(0, seen.t, epoch, last)
                if held[link].stale:
                    continue
            fresh.append(seen)
        if fresh:
            fresh = self._with_returns(fresh, epoch.t)
            self._note_links(fresh, epoch.t, any(s.pose for s in sources_of(epoch).values()))
            self.noise = self.noise.after(fresh, epoch.t)
            if learns_radio(self.settings):
                fresh = self.noise.widened(fresh, self.settings.range_stddev)
            self.variance = fresh[0].variance
        return fresh

    def after(self, readings: Sequence[Any], epoch: Epoch, last: Estimate | None) -> Ranges:
        successor = super().after(readings, epoch, last)
        driver = next((source for source in sources_of(epoch).values() if source.pose), None)
        if driver or self._trail is not _NO_TRAIL:
            successor, trail = successor.clone(), _NO_TRAIL
            if driver and driver.pose:
                tame = [seen for seen in successor.readings if seen.link not in successor.untested]
                trail = self._trail.after(tame, driver.pose, driver.distance, epoch.t)
            successor._trail = trail
            successor.searches += trail.fits > self._trail.fits and trail.is_young
        return successor

    def _with_returns(self, ranges: list[Observation], t: float) -> list[Observation]:
        if t - self.heard > BLACKOUT:
            self._unbroken = t
        since, heard = self._unbroken, self._links
        if min(heard.values(), default=t) >= t - tuning.LINK_MEMORY:
            return ranges
        return [
            replace(seen, returned=True)
            if since < heard.get(seen.link, t) < t - tuning.LINK_MEMORY
            else seen
            for seen in ranges
        ]

    def _note_links(self, ranges: Sequence[Observation], t: float, has_odometry: bool) -> None:
        """A state exists only while its radio is in view, so a large site costs no more."""
        known, self._links = len(self._links), self._links | {seen.link: t for seen in ranges}
        arm = ranges[0].arm[:2]
        if arm != (self._arm or arm) or ranges[-1].arm[:2] != arm:
            self._other_arm = t
        self._arm, self.shows_heading = arm, t - self._other_arm < tuning.LINK_MEMORY
        if len(self._links) > known:
            self._first = self._first or ranges[0].anchor
            self._newcomer = t
            self._arms = {**self._arms, **{seen.link[0]: seen.arm for seen in ranges}}
            self._width = max(
                self._width, *(math.dist(seen.anchor, self._first) for seen in ranges)
            )
            self._links = range_errors.links_in_view(self._links, t)
            width = self._width * has_odometry  # nothing else is steady enough to show those errors
            self.blocks, self.doubted_blocks = (
                range_errors.blocks(self.settings, sorted(self._links), width, misplaced)
                for misplaced in (False, True)
            )

    def unobservable(self, now: Prediction) -> Collection[str]:
        """With no anchor to spare, any calibration fits some track, unless motion is measured."""
        if now.motion.measured and not now.motion.measures_tilt:
            return ()
        lately = {link[1] for link, t in self._links.items() if now.t - t < tuning.LINK_MEMORY}
        return () if len(lately) > 3 - self.settings.planar else range_errors.CALIBRATION

    def measurements(self, now: Prediction) -> Iterator[Measurement]:
        ranges = self.readings
        model = RangeModel(ranges, *when_measured(now, TIME_SHIFT))
        if self.shows_heading and self._trail.links and ranges[0].learnt:
            model.middle = floats([fmean(axis) for axis in zip(*self._arms.values(), strict=True)])
        noise = np.zeros((len(ranges), len(ranges)))
        noise.ravel()[:: len(ranges) + 1] = [seen.variance for seen in ranges]
        values, links = [seen.range for seen in ranges], [seen.link for seen in ranges]
        yield Measurement(now.t, RANGE, model, values, noise, channels=links)

    def search(self, recent: Sequence[Epoch], held: Expectation | None) -> Steps[Located]:
        settings, trail = self.settings, self._trail
        if trail.links:
            found = yield from trail_fit.located(
                settings,
                trail,
                self.heard,
                held and held.estimate,
                bool(held and (held.is_routine or self.heard - self._newcomer < BLACKOUT)),
            )
            # On the way, a fix from three anchors is a poor one, and a better is to come.
            is_poor = trail.way > 1.0 and len(within(recent, BLACKOUT)) < 4 and held is None
            if found.start or (is_poor and self.heard - trail.began < _LONGEST_WAIT):
                return found
        if held is None:
            return (
                yield from acquisition.first_fix(settings, recent, self.first_heard, self._newcomer)
            )
        if held.is_routine:
            return Located(None)
        return (yield from acquisition.better_fix(settings, recent, held))

    def is_at_rest(self, quiet: Sequence[Epoch], was: bool) -> bool | None:
        series: dict[Link, list[tuple[float, float]]] = {}
        for seen in (seen for epoch in quiet for seen in epoch.ranges):
            series.setdefault(seen.link, []).append((seen.t, seen.range))
        return scatter.are_steady(series.values(), quiet, self.noise.stddev, was)

    def reviewed(
        self, recent: Sequence[Epoch], estimate: Estimate | None, found: Sequence[Innovation]
    ) -> Ranges:
        noise = self.noise.compared(found)
        if self.shows_heading and self._trail.links:  # or a wrong heading would pass for it
            noise = noise.with_antennas(found, self.heard)
        places = self.places.after(recent, estimate, found, noise.stddev)
        if noise is self.noise and places is self.places:
            return self
        successor = self.clone()
        successor.noise, successor.places = noise, places
        successor.doubt = max(places.rival_variance, noise.lasting)
        successor.discredited = bool(places.accusation)
        return successor

    @classmethod
    def counters(cls, rejected: Sequence[Innovation]) -> Iterable[str]:
        return ()  # the status has each anchor's share

    @classmethod
    def is_expected(cls, robot: Robot) -> bool:
        return bool(robot.anchors) and robot.settings._expects_ranges()

    def status(self, samples: Sequence[RangeRound], report: Report) -> Mapping[str, Any]:
        return {
            "range_rate": rate([sample.t for sample in samples for _ in sample.ranges]),
            "hdop": anchor_status.dilution(report),
            "anchors": anchor_status.statuses(report),
        }

    def learnt(self, errors: Errors) -> Mapping[str, float]:
        learnt = {"range_noise": self.noise.stddev} if self.noise.stddev else {}
        if any(key[0] == "tag" for key in errors):
            learnt["range_offset"] = range_errors.mean_offset(errors)
            learnt["range_scale"] = 1.0 + errors.get(range_errors.SCALE, 0.0)
        if TIME_SHIFT in errors:
            learnt["range_latency"] = self.settings.range_latency - errors[TIME_SHIFT]
        return learnt

    def warnings(self, samples: Sequence[RangeRound], report: Report) -> Iterator[Finding]:
        if not samples:
            return
        yield from site_checks.check_names(report.robot, samples[-1].t)
        lasting = (
            k for k, h in self._held.items() if h.has_lasted(report.t) and h.repeats >= _REPEATS
        )
        if held := sorted({anchor for _, anchor in lasting}):
            yield (
                "range_stale",
                f"The radio repeats its last range to anchor {listed(held)} while the robot "
                "moves, so it is left out: check that the anchor is on and in reach.",
            )
        if report.follows and self.first_heard > -math.inf:
            statuses = anchor_status.statuses(report)
            found = dict(site_checks.check_start(report, statuses, self.first_heard))
            yield from found.items()
            if found.keys() & {"range_units", "anchor_units"}:
                return
            if self.places.accusation:
                yield self.places.accusation
            else:
                yield from site_checks.check_radio(report, statuses, self.noise.stddev)


def _thinned(ranges: Sequence[Observation]) -> Sequence[Observation]:
    """Those to the nearest anchors, and of a fast radio only each link's median."""
    if len(ranges) <= _MOST_PER_LINK:
        return ranges
    by_link: defaultdict[Link, list[Observation]] = defaultdict(list)
    for seen in ranges:
        by_link[seen.link].append(seen)
    if len(by_link) > MOST_ANCHORS < len({anchor for _, anchor in by_link}):
        names = {seen.link[1] for seen in latest_ranges([ranges])}
        return _thinned([seen for seen in ranges if seen.link[1] in names])
    if len(ranges) <= _MOST_PER_LINK * len(by_link):
        return ranges
    return sorted(map(_median, by_link.values()), key=lambda seen: seen.t)


def _median(own: list[Observation]) -> Observation:
    half, values = len(own) // 2, sorted([seen.range for seen in own])
    t, distance, of = 0.5 * (own[0].t + own[-1].t), 0.5 * (values[half] + values[~half]), own[half]
    return Observation(t, of.link, of.anchor, of.arm, distance, of.variance, of.bearing, len(own))
