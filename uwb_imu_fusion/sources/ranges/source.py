"""Ranges to anchors."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeVar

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
)
from uwb_imu_fusion.sources.ranges import acquisition, anchor_status, intake, site_checks
from uwb_imu_fusion.sources.ranges.forms import FORMS
from uwb_imu_fusion.sources.ranges.noise import RadioNoise
from uwb_imu_fusion.sources.ranges.places import Places
from uwb_imu_fusion.sources.ranges.snapshots import MOST_ANCHORS, latest_ranges, spare
from uwb_imu_fusion.sources.report import Finding, Report, Words, listed, rate
from uwb_imu_fusion.sources.robot import Robot
from uwb_imu_fusion.sources.stale import Held

R = TypeVar("R", bound="Ranges")

_MOST_PER_LINK = 5  # in one epoch. More say nothing new, since their errors are not white
_REPEATS = 5  # of a range: a slow radio that rounds to centimetres makes fewer by chance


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
    _width = 0.0  # m, of the site, if its far errors can be learnt
    _middle: Vector | None = None  # of the antennas, if they disagree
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
        for seen in _thinned(readings):
            link, old = seen.link, values.get(seen.link)
            if old is None or old.range != seen.range or old.bearing != seen.bearing:
                values[link] = seen
                if held:
                    held.pop(link, None)
            else:
                held[link] = (held.get(link) or Held(0, old.t)).followed(0, seen.t, epoch, last)
                if held[link].stale:
                    continue
            fresh.append(seen)
        if fresh:
            fresh = self._with_returns(fresh, epoch.t)
            self._note_links(fresh, epoch.t)
            self.noise = self.noise.after(fresh, epoch.t)
            if learns_radio(self.settings):
                fresh = self.noise.widened(fresh, self.settings.range_stddev)
            self.variance = fresh[0].variance
        return fresh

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

    def _note_links(self, ranges: Sequence[Observation], t: float) -> None:
        """A state exists only while its radio is in view, so a large site costs no more."""
        known, self._links = len(self._links), self._links | {seen.link: t for seen in ranges}
        arm = ranges[0].arm[:2]
        if arm != (self._arm or arm) or ranges[-1].arm[:2] != arm:
            self._other_arm = t
        self._arm, self.shows_heading = arm, t - self._other_arm < tuning.LINK_MEMORY
        if len(self._links) > known:
            self._newcomer = t
            self._links = range_errors.links_in_view(self._links, t)
            self.blocks, self.doubted_blocks = (
                range_errors.blocks(self.settings, sorted(self._links), self._width, misplaced)
                for misplaced in (False, True)
            )

    def unobservable(self, now: Prediction) -> Collection[str]:
        """With no anchor to spare, any calibration fits some track, unless an IMU or wheels
        measure the motion. Another odometry has a scale of its own to learn.
        """
        if now.motion.measured and not now.motion.measures_tilt:
            return ()
        lately = {link[1] for link, t in self._links.items() if now.t - t < tuning.LINK_MEMORY}
        return () if spare(self.settings, len(lately)) > 0 else range_errors.CALIBRATION

    def ends(self) -> Sequence[Observation]:
        return self.readings

    def measurements(self, now: Prediction) -> Iterator[Measurement]:
        ranges = self.readings
        model = RangeModel(ranges, *when_measured(now, TIME_SHIFT), self._middle)
        noise = np.zeros((len(ranges), len(ranges)))
        noise.ravel()[:: len(ranges) + 1] = [seen.variance for seen in ranges]
        values, links = [seen.range for seen in ranges], [seen.link for seen in ranges]
        yield Measurement(now.t, RANGE, model, values, noise, channels=links)

    def search(self, recent: Sequence[Epoch], held: Expectation | None) -> Steps[Located]:
        if held is None:
            return acquisition.first_fix(self.settings, recent, self.first_heard, self._newcomer)
        return acquisition.better_fix(self.settings, recent, held)

    def is_at_rest(self, quiet: Sequence[Epoch], was: bool) -> bool | None:
        series: dict[Link, list[tuple[float, float]]] = {}
        for seen in (seen for epoch in quiet for seen in epoch.ranges):
            series.setdefault(seen.link, []).append((seen.t, seen.range))
        return scatter.are_steady(series.values(), quiet, self.noise.stddev, was)

    def reviewed(
        self: R, recent: Sequence[Epoch], estimate: Estimate | None, found: Sequence[Innovation]
    ) -> R:
        noise = self.noise.compared(found)
        places = self.places.after(recent, estimate, found, noise.stddev)
        if noise is self.noise and places is self.places:
            return self
        successor = self.clone()
        successor.noise, successor.places = noise, places
        successor.doubt, successor.discredited = places.rival_variance, bool(places.accusation)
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
