"""A first guess at the map's place on Earth, by laying the fixes over the track.

It only has to be good enough to linearise about. The filter then refines it.
"""

from __future__ import annotations

import cmath
import math
from typing import NamedTuple

import numpy as np

from uwb_imu_fusion.models import tuning
from uwb_imu_fusion.settings.fusion import Settings
from uwb_imu_fusion.sources.gnss.earth import Place

_SPACING = 0.3  # m between the points
_FEWEST, _MOST = 8, 100
_WIDEST_TURN = 0.2  # rad, the standard deviation at which the guess will do
_INDEPENDENT = 3.0  # points' worth of evidence, since their errors are not white
_SHIFT_STDDEV = 3.0  # m: wide, so that the filter finds the shift from its own position
_TRIES = 3  # the points are cut to their later half after each misfit


class Placement(NamedTuple):
    """The place about which the filter is linearised, and its prior."""

    place: Place
    pivot: complex  # the point in the map about which it may be turned
    shift_stddev: float
    turn_stddev: float
    number: int = 0  # of the guess, or 0 if it was given

    @classmethod
    def given(cls, settings: Settings) -> Placement | None:
        if not (settings.map_latitude or settings.map_longitude):
            return None
        place = Place(
            settings.map_latitude, settings.map_longitude, settings.map_altitude, settings.map_yaw
        )
        return cls(place, 0j, settings.map_position_stddev, settings.map_yaw_stddev)


class Alignment(NamedTuple):
    tangent: Place | None = None  # east and north from the first fix
    points: tuple[tuple[complex, complex, float], ...] = ()  # in that, in the map, and the variance

    def with_fix(self, at: Place, in_map: complex, variance: float) -> Alignment:
        if self.points and abs(in_map - self.points[-1][1]) < _SPACING:
            return self
        tangent = self.tangent or at
        point = (tangent.to_map(at.latitude, at.longitude), in_map, variance)
        # Thinned and not cut, since a poor receiver needs a long way.
        points = self.points if len(self.points) < _MOST else self.points[1::2]
        return Alignment(tangent, (*points, point))

    def placement(self, number: int) -> Placement | None:
        """The weighted least-squares turn and shift, if the points fit it and pin it down."""
        points = self.points
        for _ in range(_TRIES):
            if len(points) < _FEWEST or self.tangent is None:
                break
            fixes, track, variances = map(np.array, zip(*points, strict=True))
            weights = 1.0 / variances
            centre, pivot = (complex(np.average(z, weights=weights)) for z in (fixes, track))
            fixes, track = fixes - centre, track - pivot
            turn = cmath.phase((weights * fixes * track.conj()).sum())
            misfits = weights * abs(fixes - track * cmath.rect(1.0, turn)) ** 2
            if np.quantile(misfits, 0.9) < tuning.SIGMAS**2:
                stddev = 1.0 / math.sqrt(_INDEPENDENT * np.mean(weights * abs(fixes) ** 2) + 1e-9)
                if stddev > _WIDEST_TURN:
                    break
                place = self.tangent.moved(centre - pivot * cmath.rect(1.0, turn), turn)
                shift = _SHIFT_STDDEV + tuning.SIGMAS * math.sqrt(variances.min())
                return Placement(place, pivot, shift, 2.0 * stddev, number)
            points = points[len(points) // 2 :]
        return None
