"""Time differences of arrival between any pairs of anchors."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from statistics import median
from typing import Any

import numpy as np

from uwb_imu_fusion import rotations
from uwb_imu_fusion.estimate import Estimate
from uwb_imu_fusion.models import tuning
from uwb_imu_fusion.models.epoch import Epoch, Link, Observation
from uwb_imu_fusion.models.interface import Innovation, Measurement, Prediction, Transition
from uwb_imu_fusion.models.latency import Latency
from uwb_imu_fusion.models.layout import Errors
from uwb_imu_fusion.models.range_errors import links_in_view
from uwb_imu_fusion.models.start import CAUTIOUS_GUESS, Start
from uwb_imu_fusion.samples import DifferenceRound
from uwb_imu_fusion.settings.fusion import Settings
from uwb_imu_fusion.sources import scatter
from uwb_imu_fusion.sources.interface import (
    BLACKOUT,
    Expectation,
    Located,
    Source,
    Steps,
    weighed_against,
)
from uwb_imu_fusion.sources.ranges.snapshots import spare
from uwb_imu_fusion.sources.report import Finding, Report, Words
from uwb_imu_fusion.sources.robot import Robot, antenna_height
from uwb_imu_fusion.sources.stale import Held
from uwb_imu_fusion.sources.tdoa import checks, fit, intake, model
from uwb_imu_fusion.sources.tdoa.forms import FORMS
from uwb_imu_fusion.sources.tdoa.model import Difference
from uwb_imu_fusion.sources.tdoa.noise import Noise

_WINDOW = 0.3  # s of differences in a fit, or three times their usual gap
_CONTRADICTING, _LASTING = 0.5, 8.0  # m of doubt and s, beyond which a warning is due
_GROSS, _GROSS_MEMORY = 2.0, 20.0  # m of doubt that no obstacle gives for so long, and s
_CONVINCING = 7  # pairs
_FIT_COST = 5.0  # filter steps
_PATIENCE = 1.5  # s, after which a fit must do without a spare difference


class TimeDifferences(Source):
    name, sample, forms = model.TDOA, DifferenceRound, FORMS
    locates, evolves, paths, most_channels = True, True, (model.PATHS, model.OFFSETS), 3
    words = Words(
        "Time differences",
        "the time differences",
        "check their sign, the anchors' synchronisation and the anchors file",
        "the anchors file",
        ("no_tdoa", "No time differences are arriving: check the UWB driver and tdoa_topic."),
    )
    readings: Sequence[Difference] = ()
    _gross = 0.0  # m², the largest such doubt lately
    _contradicted = 0.0  # s for which they have contradicted each other, less those without

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        self.latency = Latency.of(
            model.TIME_SHIFT, settings.tdoa_latency, tuning.UNSTATED_RANGE_LATENCY, settings
        )
        self.noise = Noise()
        self._links: Mapping[Link, float] = {}  # those with states, and when each was last heard
        self._pairs: Mapping[tuple[str, ...], Held] = {}

    @classmethod
    def checked(cls, sample: DifferenceRound, robot: Robot) -> Sequence[Difference]:
        return intake.differences(sample, robot)

    @classmethod
    def stated_latency(cls, settings: Settings) -> float:
        return settings.tdoa_latency

    def _prepare(
        self, readings: Sequence[Difference], epoch: Epoch, last: Estimate | None
    ) -> Sequence[Difference]:
        fresh, pairs = [], dict(self._pairs)
        for one in intake.thinned(readings):
            held = (pairs.get(one.channel) or Held()).followed(one.value, one.t, epoch, last)
            pairs[one.channel] = held
            if not held.stale:
                fresh.append(one)
        self._pairs = pairs
        if not fresh:
            return ()
        self._note_links(fresh, epoch.t)
        self.shows_heading = len({one.arm[:2] for one in fresh}) > 1
        if self.settings.learn_radio:
            fresh = [replace(one, variance=self.noise.variance_of(one)) for one in fresh]
        self.variance = median([one.variance + self.noise.of_paths(one) for one in fresh])
        return fresh

    def _note_links(self, differences: Sequence[Difference], t: float) -> None:
        heard = {**self._links, **{link: t for one in differences for link in one.links}}
        if len(heard) > len(self._links):
            heard = links_in_view(heard, t)
            self.blocks = model.blocks(self.settings, sorted(heard))
            self._pairs = {k: v for k, v in self._pairs.items() if {k[:2], k[::2]} <= heard.keys()}
            self.noise = self.noise.among(heard)
        self._links = heard

    def evolve(self, now: Prediction, step: Transition) -> None:
        """Each path wanders by as much as it has lately been off."""
        if self.settings.learn_radio:
            states = np.arange(now.layout.size)[now.layout.slices[model.PATHS]]
            step.Q[states, states] *= self.noise.factors(sorted(self._links))

    def ends(self) -> Sequence[Observation]:
        return model.ends(self.readings)

    def measurements(self, now: Prediction) -> Iterator[Measurement]:
        yield model.measurement(self.readings, now)

    def search(self, recent: Sequence[Epoch], held: Expectation | None) -> Steps[Located]:
        yield _FIT_COST
        if (start := self.locate(recent)) is None:
            return Located(None)
        if held is None:
            return Located(start)
        # On the floor, the paths to low anchors are blocked, which passes for a sudden rise.
        fix, (x, y, z) = start.fixes[0], held.estimate.position
        rise = fix.position[2] - z - start.arm[2]
        is_sure = held.drifted_since == math.inf and not held.given
        if is_sure and rise > math.dist(fix.position[:2], (x, y)):
            return Located(None)
        # It is asked once the filter rejects half of the pairs, and many do not agree by chance.
        reach = tuning.SIGMAS * math.sqrt(fix.covariance.trace())
        if fix.agreeing >= _CONVINCING and math.dist(fix.position, held.estimate.position) > reach:
            held = held._replace(contradicted=True)
        return weighed_against(start, held, self.settings)

    def locate(self, recent: Sequence[Epoch]) -> Start | None:
        settings, t = self.settings, recent[-1].t
        window = min(max(_WINDOW, 3.0 * self.gap), 2.0 * BLACKOUT)
        if t - self.first_heard < _WINDOW:
            return None
        lately = [epoch for epoch in recent if epoch.t > t - window]
        differences = intake.thinned([one for e in lately for one in e.readings(self.name)])
        ranges = list({seen.link: seen for epoch in lately for seen in epoch.ranges}.values())
        x, y, z = np.mean([one.arm for one in differences], axis=0).tolist()
        # Motion within the window, and several antennas, add to the errors.
        apart = max(math.dist(one.arm, (x, y, z)) for one in differences)
        stddev = math.sqrt(self.variance + (0.5 * window) ** 2 + apart**2)
        height = antenna_height(settings, (x, y, z), rotations.IDENTITY)
        checked = t - self.first_heard < _PATIENCE or spare(settings, len(self._links) - 1) > 0
        known = height if settings.planar else None
        fixes = fit.locate(differences, ranges, stddev, known, checked)
        if len(fixes) == 2 and checks.are_mirror_images(*fixes):
            fixes.sort(key=lambda fix: fix.position[2], reverse=settings.tag_side == "above")
            fixes = fixes if settings.tag_side == "auto" else fixes[:1]
        return Start(t, fixes, (x, y, z), guesses=[CAUTIOUS_GUESS] * len(fixes)) if fixes else None

    def is_at_rest(self, quiet: Sequence[Epoch], was: bool) -> bool | None:
        pairs = intake.by_pair([one for epoch in quiet for one in epoch.readings(self.name)])
        # A difference changes up to twice as fast as the robot moves.
        series = [[(one.t, 0.7 * one.value) for one in own] for own in pairs]
        return scatter.are_steady(series, quiet, self.settings.tdoa_stddev, was)

    def reviewed(
        self, recent: Sequence[Epoch], estimate: Estimate | None, found: Sequence[Innovation]
    ) -> TimeDifferences:
        if not (found and self.settings.learn_radio):
            return self
        successor = self.clone()
        white, epoch = self.settings.tdoa_stddev, recent[-1]
        successor.noise = self.noise.after(self.readings, found, white, max(epoch.dt, self.gap))
        heard = {link[1] for link, t in self._links.items() if epoch.t - t < tuning.LINK_MEMORY}
        # The unknown time of sending takes one anchor more than ranges need.
        doubt = successor.noise.doubt(spare(self.settings, len(heard) - 1), white)
        change = epoch.dt if doubt > _CONTRADICTING**2 else -epoch.dt
        successor._contradicted = min(max(self._contradicted + change, 0.0), 2.0 * _LASTING)
        successor.discredited = successor._contradicted > _LASTING
        # A wrong anchors file stays wrong, even in the places where the differences fit it.
        kept = self._gross * math.exp(-epoch.dt / _GROSS_MEMORY)
        successor._gross = max(kept, doubt if successor.discredited and doubt > _GROSS**2 else 0.0)
        successor.doubt = max(doubt, successor._gross)
        return successor

    @classmethod
    def counters(cls, rejected: Sequence[Innovation]) -> Iterable[str]:
        return ()  # the status has each anchor's share

    @classmethod
    def is_expected(cls, robot: Robot) -> bool:
        return not robot.settings._expects_ranges()

    def status(self, samples: Sequence[DifferenceRound], report: Report) -> Mapping[str, Any]:
        return checks.status(samples, report) if samples else {}

    def learnt(self, errors: Errors) -> Mapping[str, float]:
        if model.TIME_SHIFT not in errors:
            return {}
        return {"tdoa_latency": self.settings.tdoa_latency - errors[model.TIME_SHIFT]}

    def warnings(self, samples: Sequence[DifferenceRound], report: Report) -> Iterator[Finding]:
        if samples:
            stale = [pair for pair, held in self._pairs.items() if held.has_lasted(report.t)]
            yield from checks.warnings(samples, report, stale, self.first_heard)
        if samples and self.discredited:
            yield (
                "tdoa_misfit",
                "The time differences contradict each other by metres: look for blocked paths, "
                "then check the anchors file and the anchors' synchronisation.",
            )
