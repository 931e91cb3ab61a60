"""Position fixes and poses from another system."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from uwb_imu_fusion import rotations
from uwb_imu_fusion.estimate import Estimate
from uwb_imu_fusion.models import tuning
from uwb_imu_fusion.models.epoch import Epoch
from uwb_imu_fusion.models.interface import Innovation, Measurement, Prediction
from uwb_imu_fusion.models.latency import Latency
from uwb_imu_fusion.models.layout import Errors
from uwb_imu_fusion.models.start import CAUTIOUS_GUESS, Start
from uwb_imu_fusion.ranging.multilateration import Fix
from uwb_imu_fusion.samples import PositionFix
from uwb_imu_fusion.settings.fusion import Settings
from uwb_imu_fusion.sources import scatter
from uwb_imu_fusion.sources.interface import Source
from uwb_imu_fusion.sources.positions import model
from uwb_imu_fusion.sources.positions.forms import FORMS
from uwb_imu_fusion.sources.positions.model import PositionReading
from uwb_imu_fusion.sources.report import Finding, Report, Words, check_latency
from uwb_imu_fusion.sources.robot import FARTHEST, LARGEST_STAMP, Robot, antenna_height, floats
from uwb_imu_fusion.sources.stale import Held

_KEPT, _FEWEST = 400, 6  # second differences
_MOST_PER_EPOCH = 2  # more say nothing new, since their errors are not white
_CURE = (
    "check that they are in metres and in the map's frame, and check the antenna's position on "
    "the robot"
)
_HEADINGS = (
    "Headings of poses disagreed with the other sensors: check that they are the heading of "
    "base_link"
)


class Positions(Source):
    name, sample, forms, locates = model.POSITIONS, PositionFix, FORMS, True
    untested = (model.HEADING,)
    words = Words(
        "Position fixes",
        "the position fixes",
        _CURE,
        "the fixes' frame",
        ("no_positions", "No position fixes are arriving: check their driver and its topic."),
        {"rejected_heading": (15, _HEADINGS)},
    )
    readings: Sequence[PositionReading] = ()
    noise = 0.0  # m, along each level axis
    _last: Sequence[PositionReading] = ()  # the last three that differed
    _bends: tuple[float, ...] = ()
    _held = Held()

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        self.blocks = model.blocks(settings)
        self.latency = Latency.of(
            model.TIME_SHIFT, settings.position_latency, tuning.UNSTATED_FIX_LATENCY, settings
        )

    @classmethod
    def checked(cls, sample: PositionFix, robot: Robot) -> Sequence[PositionReading]:
        (x, y, z), settings, yaw = floats(sample.position), robot.settings, sample.yaw
        size = math.hypot(x, y, 0.0 if math.isnan(z) else z, yaw or 0.0)
        if not (abs(sample.t) < LARGEST_STAMP and size < FARTHEST):
            return robot.skip("invalid_position")
        arm = robot.arm(robot.only_antenna() if yaw is None else (0.0, 0.0, 0.0))
        variance = _stated(sample.stddev, settings.position_stddev) ** 2
        yaw_variance = _stated(sample.yaw_stddev, tuning.FIX_YAW_STDDEV) ** 2
        t = sample.t - settings.position_latency
        return (PositionReading(t, robot.lowered((x, y, z)), arm, variance, yaw, yaw_variance),)

    @classmethod
    def stated_latency(cls, settings: Settings) -> float:
        return settings.position_latency

    def _prepare(
        self, readings: Sequence[PositionReading], epoch: Epoch, last: Estimate | None
    ) -> Sequence[PositionReading]:
        """Stale fixes are taken out, and the noise is learnt."""
        fresh = []
        for fix in readings:
            self._held = self._held.followed(fix.position[:2], fix.t, epoch, last)
            if self._held.since == fix.t:
                self._learn_noise(fix)
            if not self._held.stale:
                fresh.append(replace(fix, variance=max(fix.variance, self.noise**2)))
        self.shows_heading = bool(fresh) and fresh[-1].yaw is not None
        return fresh[-_MOST_PER_EPOCH:]

    def _learn_noise(self, fix: PositionReading) -> None:
        self._last = three = (*self._last[-2:], fix)
        if len(three) == 3:
            times = [one.t for one in three]
            axes = zip(*(one.position[:2] for one in three), strict=True)
            bends = (scatter.second_difference(*times, *values) for values in axes)
            self._bends = (*self._bends, *bends)[-_KEPT:]
        if len(self._bends) >= _FEWEST:
            self.noise = scatter.robust_stddev(self._bends)

    def measurements(self, now: Prediction) -> Iterator[Measurement]:
        for fix in self.readings:
            yield from model.measurements(self.settings, self.blocks, fix, now)

    def locate(self, recent: Sequence[Epoch]) -> Start | None:
        """The last fix, if the two before it bear it out."""
        settings = self.settings
        last = [fix for epoch in recent for fix in epoch.readings(self.name)][-3:]
        if len(last) < 3:
            return None
        first, middle, newest = last
        variance = newest.variance + settings.position_drift_stddev**2
        share = (newest.t - middle.t) / (newest.t - first.t)
        between = share * np.array(first.position) + (1.0 - share) * np.array(newest.position)
        bend = math.dist(between[:2], middle.position[:2])
        manoeuvre = 0.5 * settings.motion_noise_density * (newest.t - first.t) ** 1.5
        if bend > tuning.SIGMAS * math.sqrt(variance) + manoeuvre:
            return None
        x, y, z = newest.position
        if settings.planar or math.isnan(z):
            z = antenna_height(settings, newest.arm, rotations.IDENTITY)
        stddevs = np.array([1.0, 1.0, tuning.FIX_HEIGHT_FACTOR]) * 2.0 * math.sqrt(variance)
        fix = Fix(np.array([x, y, z]), np.diag(stddevs**2), len(last))
        start = Start(recent[-1].t, [fix], newest.arm, guesses=[CAUTIOUS_GUESS])
        if newest.yaw is None:
            return start
        return replace(start, yaw=newest.yaw, yaw_variance=2.0**2 * newest.yaw_variance)

    def is_at_rest(self, quiet: Sequence[Epoch], was: bool) -> bool | None:
        fixes = [fix for epoch in quiet for fix in epoch.readings(self.name)]
        points = [(fix.t, complex(*fix.position[:2])) for fix in fixes]
        return scatter.is_steady_point(points, quiet, self.noise, was)

    @classmethod
    def counters(cls, rejected: Sequence[Innovation]) -> Iterable[str]:
        return {f"rejected_{one.channel[0]}" for one in rejected}

    @classmethod
    def is_expected(cls, robot: Robot) -> bool:
        return not robot.anchors

    def learnt(self, errors: Errors) -> Mapping[str, float]:
        learnt = {"position_noise": self.noise} if self.noise else {}
        if model.TIME_SHIFT in errors:
            learnt["position_latency"] = self.settings.position_latency - errors[model.TIME_SHIFT]
        return learnt

    def warnings(self, samples: Sequence[PositionFix], report: Report) -> Iterator[Finding]:
        yield from check_latency(report, model.TIME_SHIFT, "The position fixes", "position_latency")
        if self._held.has_lasted(report.t):
            yield (
                "position_stale",
                "The position fix repeats while the robot moves, so it is left out: check its "
                "driver, and that enough anchors are in reach.",
            )

    def blame(self, report: Report) -> Finding:
        return "rejected_position", super().blame(report)[1]


def _stated(stddev: float | None, default: float) -> float:
    return stddev if stddev is not None and 1e-4 < stddev < FARTHEST else default
