"""Simulated and real recordings through the localizer, and their errors."""

import functools
import math
from dataclasses import dataclass, replace

import numpy as np

from benchmarks import real_recordings
from uwb_imu_fusion import DifferenceRound, GnssFix, Localizer, PositionFix, RangeRound, Settings
from uwb_imu_fusion.evaluation.scoring.scores import compare, interpolate, summarize
from uwb_imu_fusion.localizer.replay import replay
from uwb_imu_fusion.models.epoch import Epoch
from uwb_imu_fusion.recordings.recording import open_recording
from uwb_imu_fusion.recordings.track import Track
from uwb_imu_fusion.simulation.faults import map_ranges
from uwb_imu_fusion.simulation.scenario import Scenario, simulate
from uwb_imu_fusion.sources.registry import SOURCES

LOCATING = RangeRound | PositionFix | DifferenceRound | GnssFix
FILTERS = ("arckf", "ekf", "ukf")
BENCHMARK = real_recordings.NAMES


@dataclass(frozen=True)
class Case:
    """A recording with its truth. Change one with `dataclasses.replace`."""

    anchors: dict
    tags: dict
    samples: list
    truth: Track

    @property
    def start(self):
        return next(sample.t for sample in self.samples if isinstance(sample, LOCATING))

    def with_fault(self, fault, *arguments, **options):
        return replace(self, samples=fault(self.samples, *arguments, **options))

    def until(self, t):
        return replace(self, samples=[sample for sample in self.samples if sample.t < t])

    def carried(self, t, step):
        """From `t` on the robot is a step away, and its IMU felt nothing."""
        rounds = [sample.t for sample in self.samples if isinstance(sample, RangeRound)]
        places = dict(zip(rounds, interpolate(self.truth, np.array(rounds)).position, strict=True))

        def move(stamp, item):
            if stamp < t:
                return item
            line = places[stamp] - self.anchors[item.anchor].position
            return replace(item, range=item.range + math.hypot(*line + step) - math.hypot(*line))

        position = self.truth.position + np.outer(self.truth.t >= t, step)
        truth = replace(self.truth, position=position)
        return replace(self, samples=map_ranges(self.samples, move), truth=truth)

    def localizer(self, **settings):
        return Localizer(self.anchors, Settings(**settings), self.tags)

    def run(self, smooth=False, **settings):
        return Run(self, self.localizer(**settings), smooth)

    def watch(self, **settings):
        """A run that has `warnings` too."""
        return Run(self, self.localizer(**settings), watch=True)

    def warnings(self, **settings):
        return self.watch(**settings).warnings


class Run:
    def __init__(self, case, localizer, smooth=False, watch=False):
        self.case, self.localizer = case, localizer
        samples = self._watched(case.samples) if watch else case.samples
        self.estimates = list(replay(localizer, samples, smooth))
        self.counters = localizer.status().counters

    def _watched(self, samples):
        """Notes every warning that the node would show, and when it first did, by its code."""
        self.warnings, self.first_warned = {}, {}
        for count, sample in enumerate(samples):
            yield sample
            if count % 100 == 0:
                for code, text in self.localizer.status().warnings.items():
                    self.warnings[code] = text
                    self.first_warned.setdefault(code, sample.t)

    @functools.cached_property
    def track(self):
        return Track.from_estimates(self.estimates)

    @functools.cached_property
    def scores(self):
        return summarize(compare(self.track, self.case.truth, self.case.start))

    def between(self, start, end=math.inf):
        """The comparison with the truth over a stretch of stamps."""
        rows = (self.track.t >= start) & (self.track.t <= end)
        return compare(self.track.select(rows), self.case.truth, start, settle=0.0)

    def worst_heading(self, start, end=math.inf):
        """In degrees."""
        return math.degrees(np.abs(self.between(start, end).heading_error).max())


def simulated(seed=0, **scenario):
    simulation = simulate(Scenario(**scenario), seed)
    truth = simulation.truth
    track = Track(truth.t, truth.position, truth.orientation, truth.velocity)
    return Case(simulation.anchors, simulation.tags, simulation.samples, track)


@functools.cache
def recorded(shared, name):
    recording = open_recording(shared / "data" / "recordings" / name)
    return Case(recording.anchors, recording.tags, list(recording.samples()), recording.truth())


@functools.cache
def clean_run(shared, name):
    return recorded(shared, name).watch()


def epoch_of(t, dt, settings=None, **readings):
    """One with these checked readings, by source."""
    epoch = Epoch(t, dt, {})
    for source in SOURCES:
        if source.name in readings:
            heard = source(settings or Settings()).after(readings[source.name], epoch, None)
            epoch.inputs[source.name] = heard
    return epoch
