"""Laps through given corners, as the papers' trolleys and walkers make them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.ndimage import gaussian_filter1d

from uwb_imu_fusion.rotations import Array
from uwb_imu_fusion.simulation.motion import Curve, Motion, time_under_way

Point = tuple[float, float]
_KNOTS_PER_ROUNDING = 10


@dataclass(frozen=True, kw_only=True)
class Route:
    """A closed polygon with rounded corners, in which the pace drops. The body faces ahead."""

    corners: Sequence[Point] = ((2.0, 2.0), (8.0, 2.0), (8.0, 6.0), (2.0, 6.0))
    height: float = 0.3
    speed: float = 0.5  # along the sides
    rounding: float = 0.4  # m, the width of the Gaussian that smooths the polygon
    rest: float = 2.0  # seconds still at the start; 0 starts at full speed
    ramp: float = 1.0
    stops: Sequence[tuple[float, float]] = ()  # the times at which it brakes, and sets off again

    def at(self, t: Array) -> Motion:
        x, y, yaw = self.along(self.distance(t))
        level = Curve.constant(t, 0.0)
        return Motion.from_curves([x, y, Curve.constant(t, self.height)], [level, level, yaw])

    def distance(self, t: Array) -> Curve:
        clock = time_under_way(t, self.rest, self.ramp)
        for brake, go in self.stops:
            clock += time_under_way(t, go, self.ramp)
            clock += time_under_way(t, brake, self.ramp).scaled(-1.0)
        return clock.scaled(self.speed)

    def along(self, distance: Curve) -> list[Curve]:
        """x, y and the heading, at a distance along the polygon."""
        lapped = distance.value % self.length
        value, first, second = (self._spline(lapped, order) for order in range(3))
        return [distance.through(value[:, k], first[:, k], second[:, k]) for k in range(3)]

    def duration(self, laps: float) -> float:
        return laps * self.length / self.speed + (self.rest and self.rest + 0.5 * self.ramp)

    @property
    def length(self) -> float:
        return float(self._polygon[0][-1])

    @cached_property
    def _polygon(self) -> tuple[Array, Array]:
        points = np.array([*self.corners, self.corners[0]], dtype=float)
        return np.append(0.0, np.linalg.norm(np.diff(points, axis=0), axis=1).cumsum()), points

    @cached_property
    def _spline(self) -> CubicSpline:
        distances, points = self._polygon
        count = math.ceil(_KNOTS_PER_ROUNDING * self.length / self.rounding)
        knots = np.linspace(0.0, self.length, count + 1)
        sides = np.column_stack([np.interp(knots[:-1], distances, axis) for axis in points.T])
        width = self.rounding / knots[1]
        path = gaussian_filter1d(sides, width, axis=0, mode="wrap", truncate=6.0)
        path = np.vstack([path, path[0]])
        dx, dy = CubicSpline(knots, path, bc_type="periodic")(knots, 1).T
        return CubicSpline(knots, np.column_stack([path, np.unwrap(np.arctan2(dy, dx))]))


# What `setup` asks for, in `layouts.room`: a figure of eight past every corner, with stops.
SETUP_DRIVE = Route(
    corners=((5.0, 4.0), (8.8, 7.0), (8.8, 1.0), (1.2, 7.0), (1.2, 1.0)),
    height=0.0,
    speed=1.2,
    rounding=0.7,
    stops=[(t, t + 3.0) for t in range(14, 600, 20)],
)
