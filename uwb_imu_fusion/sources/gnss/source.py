"""Fixes from a satellite receiver, which are fused once the map has a place on Earth."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from uwb_imu_fusion import rotations
from uwb_imu_fusion.estimate import Estimate
from uwb_imu_fusion.models import tuning
from uwb_imu_fusion.models.epoch import Epoch
from uwb_imu_fusion.models.interface import (
    NO_ERRORS,
    Innovation,
    Measurement,
    Prediction,
    Transition,
)
from uwb_imu_fusion.models.latency import Latency
from uwb_imu_fusion.models.layout import Errors
from uwb_imu_fusion.models.start import CAUTIOUS_GUESS, Start
from uwb_imu_fusion.ranging.multilateration import Fix
from uwb_imu_fusion.samples import GnssFix
from uwb_imu_fusion.settings.fusion import Settings
from uwb_imu_fusion.sources import scatter
from uwb_imu_fusion.sources.gnss import model
from uwb_imu_fusion.sources.gnss.alignment import Alignment, Placement
from uwb_imu_fusion.sources.gnss.earth import Place
from uwb_imu_fusion.sources.gnss.forms import FORMS
from uwb_imu_fusion.sources.gnss.model import GnssReading
from uwb_imu_fusion.sources.gnss.trust import Trust
from uwb_imu_fusion.sources.interface import (
    BLACKOUT,
    Expectation,
    Located,
    Source,
    Steps,
    sources_of,
    weighed_against,
)
from uwb_imu_fusion.sources.report import Finding, Report, Words, check_latency
from uwb_imu_fusion.sources.robot import LARGEST_STAMP, Robot, antenna_height
from uwb_imu_fusion.sources.stale import Held

_OPTIMISM = 1.5  # by which a receiver's real errors exceed those that it states
_LEAST_STDDEV, _LARGEST_STDDEV = 0.012, 50.0  # m
_HEIGHT_FACTOR = 2.0  # by which the altitude is worse, if its error is not stated
_HIGHEST = 1e5  # m
_UNSTATED_LATENCY = 0.1  # s
_NEW_SOLUTION = 2.0  # the change in the stated error, as from RTK to none, that renews the error
_DEFERENCE = 5.0  # s for which a start waits for a source that is surer indoors
_KNOWN_TURN = 0.05  # rad, the standard deviation below which the place is told
_CURE = (
    "check for walls that reflect the signal, then check gnss_position and the map's place on Earth"
)
_INVALID = (
    "GNSS fixes were NaN or outside the range of latitude and longitude: check that they are in "
    "degrees"
)


class Gnss(Source):
    name, sample, forms, locates = model.GNSS, GnssFix, FORMS, True
    evolves, hands_over, untested = True, True, model.REFLECTED
    words = Words(
        "GNSS fixes",
        "the GNSS fixes",
        _CURE,
        "the map",
        counted={"invalid_gnss": (1, _INVALID)},
    )
    readings: Sequence[GnssReading] = ()
    _alignment, _trust, _held = Alignment(), Trust(), Held()
    _guesses = 0
    _stddev = 0.0  # of the fix with which the slow error was last renewed
    _is_renewed, _is_alone = False, True

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        self.latency = Latency.of(
            model.TIME_SHIFT, settings.gnss_latency, _UNSTATED_LATENCY, settings
        )
        self._placement = Placement.given(settings)

    @classmethod
    def stated_latency(cls, settings: Settings) -> float:
        return settings.gnss_latency

    @classmethod
    def checked(cls, sample: GnssFix, robot: Robot) -> Sequence[GnssReading]:
        settings, latitude, longitude = robot.settings, sample.latitude, sample.longitude
        stddev = sample.stddev if sample.stddev and sample.stddev > 0.0 else settings.gnss_stddev
        if sample.status < 0 or not (latitude or longitude) or stddev > _LARGEST_STDDEV:
            return robot.skip("gnss_without_fix")  # which indoors is no fault
        if not (abs(sample.t) < LARGEST_STAMP and abs(latitude) < 90.0 and abs(longitude) <= 360.0):
            return robot.skip("invalid_gnss")
        vertical, altitude = sample.vertical_stddev, sample.altitude
        if not (vertical and 0.0 < vertical < _HIGHEST):
            vertical = _HEIGHT_FACTOR * stddev
        altitude = altitude if altitude is not None and abs(altitude) < _HIGHEST else math.nan
        at = Place(float(latitude), float(longitude), altitude - robot.rise)
        arm = robot.arm(sample.antenna or settings.gnss_position)
        level, vertical = (math.hypot(_OPTIMISM * s, _LEAST_STDDEV) for s in (stddev, vertical))
        return (GnssReading(sample.t - settings.gnss_latency, at, arm, level, vertical),)

    def _prepare(
        self, readings: Sequence[GnssReading], epoch: Epoch, last: Estimate | None
    ) -> Sequence[GnssReading]:
        if not readings:
            return ()
        fix = readings[-1]  # more say nothing new, since their errors are not white
        self._held = self._held.followed(fix.at[:2], fix.t, epoch, last)
        if self._held.stale:
            return ()
        if self._placement and self._placement.number and self._trust.disproves_place:
            self._placement, self._alignment, self._trust = None, Alignment(), Trust()
        if self._placement is None and last is not None:
            self._align(fix, last)
        if self._placement is None:
            return ()
        if not self.blocks or (
            not self._placement.place.altitude and math.isfinite(fix.at.altitude)
        ):
            self._place(self._placement, fix)
        others = (s for s in sources_of(epoch).values() if s.locates)
        self._is_alone = all(epoch.t - s.heard > BLACKOUT + 2.0 * s.gap for s in others)
        self._is_renewed = not 1.0 / _NEW_SOLUTION < self._stddev / fix.stddev < _NEW_SOLUTION
        self._stddev = fix.stddev if self._is_renewed else self._stddev
        place = self._placement.place
        point, height = place.to_map(*fix.at[:2]), fix.at.altitude - place.altitude
        return (replace(fix, point=point, height=height),)

    def _align(self, fix: GnssReading, last: Estimate) -> None:
        arm, P = rotations.rotate(last.orientation, fix.arm), last.covariance
        x, y, _ = np.add(last.position, arm) + np.multiply(last.velocity, fix.t - last.t)
        swing = (arm[0] ** 2 + arm[1] ** 2) * min(P.item(5, 5), 2.0)
        variance = P.item(0, 0) + P.item(1, 1) + swing + fix.stddev**2
        alignment = self._alignment.with_fix(fix.at._replace(altitude=0.0), complex(x, y), variance)
        if alignment is not self._alignment:
            self._alignment = alignment
            if placement := alignment.placement(self._guesses + 1):
                self._guesses += 1
                self._place(placement, fix)

    def _place(self, placement: Placement, fix: GnssReading) -> None:
        """An altitude that is not given is first taken from a fix."""
        if not placement.place.altitude and math.isfinite(fix.at.altitude):
            altitude = fix.at.altitude - antenna_height(self.settings, fix.arm, rotations.IDENTITY)
            placement = placement._replace(place=placement.place._replace(altitude=altitude))
        self._placement, self.blocks = placement, model.blocks(self.settings, placement)

    def evolve(self, now: Prediction, step: Transition) -> None:
        if self._is_renewed:
            step.renew(now.layout.indices(model.SLOW), now.layout)

    def measurements(self, now: Prediction) -> Iterator[Measurement]:
        assert self._placement
        fix, alone = self.readings[0], self._is_alone
        measured = model.measurement(self.settings, self.blocks, self._placement, fix, now, alone)
        if self._trust.is_reflected(fix.t):
            measured.channels = model.REFLECTED
        yield measured
        yield from model.rigidity(self.blocks, now)

    def reviewed(
        self, recent: Sequence[Epoch], estimate: Estimate | None, found: Sequence[Innovation]
    ) -> Gnss:
        if estimate is None:
            return self
        successor, fix = self.clone(), self.readings[0]
        successor._trust = self._trust.after(fix.t, fix.point, found, self._is_alone)
        return successor

    @classmethod
    def counters(cls, rejected: Sequence[Innovation]) -> Iterable[str]:
        """A reflection is counted, but there is nothing to mend."""
        return ["reflected_gnss" if rejected[0].channel in model.REFLECTED else "rejected_gnss"]

    def search(self, recent: Sequence[Epoch], held: Expectation | None) -> Steps[Located]:
        yield 0.0
        assert self._placement
        settings, placement, fix, t = self.settings, self._placement, self.readings[0], recent[-1].t
        waited = _DEFERENCE if not self._is_alone else 0.5 * BLACKOUT
        if t - self.first_heard < waited or (held and self._trust.is_reflected(t)):
            return Located(None)
        errors = held.errors if held else NO_ERRORS
        point, stddev = model.in_map(fix.point, placement, errors), 2.0 * fix.stddev
        if not errors:
            way = abs(fix.point - placement.pivot)
            stddev += 2.0 * (placement.shift_stddev + placement.turn_stddev * way)
        height = fix.height + errors.get(model.keys(placement)[2], 0.0)
        if settings.planar or math.isnan(height):
            height = antenna_height(settings, fix.arm, rotations.IDENTITY)
        covariance = np.diag([stddev, stddev, 2.0 * fix.vertical_stddev]) ** 2
        found = Fix(np.array([point.real, point.imag, height]), covariance, 1)
        return weighed_against(Start(t, [found], fix.arm, guesses=[CAUTIOUS_GUESS]), held, settings)

    def is_at_rest(self, quiet: Sequence[Epoch], was: bool) -> bool | None:
        fixes = [(fix.t, fix.point) for epoch in quiet for fix in epoch.readings(self.name)]
        return scatter.is_steady_point(fixes, quiet, _LEAST_STDDEV, was) if fixes else None

    def status(self, samples: Sequence[GnssFix], report: Report) -> Mapping[str, Any]:
        """The place goes with its standard deviations, which `learnt` is not given."""
        placement = self._placement
        if placement is None or (placement.number and not self._trust.proves_place):
            return {}
        x, y, z, turn, _ = (report.stddevs.get(key, math.inf) for key in model.keys(placement))
        if turn > _KNOWN_TURN:
            return {}
        place = model.refined(placement, report.errors)
        learnt = {f"map_{name}": value for name, value in place._asdict().items()}
        learnt["map_position_stddev"] = math.hypot(max(x, y), turn * abs(placement.pivot))
        learnt["map_yaw_stddev"], learnt["map_altitude_stddev"] = turn, z
        if z > tuning.SITE_HEIGHT and not (self.settings.planar and place.altitude):
            del learnt["map_altitude"]
        return {"learnt": learnt}

    def learnt(self, errors: Errors) -> Mapping[str, float]:
        if model.TIME_SHIFT not in errors:
            return {}
        return {"gnss_latency": self.settings.gnss_latency - errors[model.TIME_SHIFT]}

    def warnings(self, samples: Sequence[GnssFix], report: Report) -> Iterator[Finding]:
        yield from check_latency(report, model.TIME_SHIFT, "The GNSS fixes", "gnss_latency")
        if samples and self._held.has_lasted(report.t) and self._is_alone:
            yield (
                "gnss_stale",
                "The GNSS fix repeats while the robot moves, so it is left out: check the "
                "receiver's driver.",
            )
        if samples and samples[-1].status >= 0 and self._placement is None:
            heard = sources_of(report.recent[-1]).values() if report.recent else ()
            if not any(s.locates and report.t - s.heard < _DEFERENCE for s in heard):
                yield (
                    "gnss_unplaced",
                    "GNSS is not used, since the map's place on Earth is unknown: drive some "
                    "metres where both anchors and satellites are in view, or set map_latitude, "
                    "map_longitude and map_yaw.",
                )
