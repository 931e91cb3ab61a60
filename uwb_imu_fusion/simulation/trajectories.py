"""Paths of any duration. All but `Straight` stay inside the default room of `layouts`."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy.interpolate import CubicSpline

from uwb_imu_fusion.rotations import Array
from uwb_imu_fusion.samples import Vector
from uwb_imu_fusion.simulation.motion import Curve, Motion, smooth_step, time_under_way


class Trajectory(Protocol):
    def at(self, t: Array) -> Motion:
        """The motion at `t` seconds from the start."""


@dataclass(frozen=True, kw_only=True)
class Still:
    position: Vector = (4.0, 3.0, 1.0)
    rpy: Vector = (0.0, 0.0, 0.0)

    def at(self, t: Array) -> Motion:
        return Motion.from_curves(
            [Curve.constant(t, value) for value in self.position],
            [Curve.constant(t, value) for value in self.rpy],
        )


@dataclass(frozen=True, kw_only=True)
class Poses:
    """A device that is turned by hand and set down, again and again, to calibrate its IMU."""

    position: Vector = (4.0, 3.0, 1.0)
    hold: float = 4.0  # s
    turn: float = 2.0  # s
    limits: Vector = (math.pi, 1.4, math.pi)  # of roll, pitch and yaw
    lift: float = 0.1  # m, in each turn

    def at(self, t: Array) -> Motion:
        number, since = np.divmod(t, self.hold + self.turn)
        done, first, second = smooth_step((since - self.hold) / self.turn)
        progress = Curve(done, first / self.turn, second / self.turn**2)
        angles = []
        # Irrational steps spread any number of poses evenly, and the first is level.
        for limit, step in zip(self.limits, (0.8192, 0.6710, 0.5497), strict=True):
            before, after = (
                limit * ((2.0 * step * (number + k) + 1.0) % 2.0 - 1.0) for k in (0, 1)
            )
            angles.append(progress.through(before + (after - before) * done, after - before, 0 * t))
        x, y, z = self.position
        height = progress.scaled(math.pi).sine().scaled(self.lift, z)
        return Motion.from_curves([Curve.constant(t, x), Curve.constant(t, y), height], angles)


@dataclass(frozen=True, kw_only=True)
class FigureOfEight:
    """A drone or a carried device, which moves along and about all three axes."""

    centre: Vector = (5.0, 4.0, 1.3)
    amplitude: Vector = (3.0, 2.0, 0.5)
    period: float = 20.0
    heading: float = 0.0  # at the start
    swing: Vector = (0.15, 0.12, 1.2)  # amplitudes of roll, pitch and yaw
    rest: float = 2.0  # seconds still at the start; 0 starts at full speed
    ramp: float = 2.0

    def at(self, t: Array) -> Motion:
        phase = time_under_way(t, self.rest, self.ramp).scaled(math.tau / self.period)

        def waves(cycles: Vector, sizes: Vector, middles: Vector) -> list[Curve]:
            return [
                phase.scaled(count).sine().scaled(size, middle)
                for count, size, middle in zip(cycles, sizes, middles, strict=True)
            ]

        return Motion.from_curves(
            waves((1.0, 2.0, 3.0), self.amplitude, self.centre),
            waves((5.0, 4.0, 1.0), self.swing, (0.0, 0.0, self.heading)),
        )


@dataclass(frozen=True, kw_only=True)
class Straight:
    """Steady driving, which an IMU cannot tell from standing still."""

    start: Vector = (1.0, 4.0, 0.3)
    speed: float = 0.1
    heading: float = 0.0
    rest: float = 2.0  # seconds still at the start; 0 starts at full speed
    ramp: float = 1.0

    def at(self, t: Array) -> Motion:
        distance = time_under_way(t, self.rest, self.ramp).scaled(self.speed)
        direction = (math.cos(self.heading), math.sin(self.heading), 0.0)
        return Motion.from_curves(
            [distance.scaled(*pair) for pair in zip(direction, self.start, strict=True)],
            [Curve.constant(t, angle) for angle in (0.0, 0.0, self.heading)],
        )


@dataclass(frozen=True, kw_only=True)
class DifferentialDrive:
    """Counter-clockwise laps of a rounded rectangle, with no side slip.

    It starts at the beginning of the first straight. The whole lap turns about `centre` with
    `heading`, so that it fits the same room from any start heading.
    """

    centre: Vector = (5.0, 4.0, 0.3)
    speed: float = 0.3
    heading: float = 0.0
    straights: tuple[float, float] = (4.0, 2.0)  # metres
    turn_length: float = 1.2  # metres driven in each quarter turn
    rest: float = 2.0  # seconds still at the start; 0 starts at full speed
    ramp: float = 1.0

    def at(self, t: Array) -> Motion:
        distance = time_under_way(t, self.rest, self.ramp).scaled(self.speed)
        along = distance.value % self._lap
        yaw, curvature, curvature_rate = self._yaw(along)
        x, y = self._position(along).T
        cos, sin = np.cos(yaw), np.sin(yaw)
        level = Curve.constant(t, 0.0)
        return Motion.from_curves(
            [
                distance.through(x, cos, -sin * curvature),
                distance.through(y, sin, cos * curvature),
                Curve.constant(t, self.centre[2]),
            ],
            [level, level, distance.through(yaw, curvature, curvature_rate)],
        )

    @property
    def _lap(self) -> float:
        return 2.0 * sum(self.straights) + 4.0 * self.turn_length

    def _yaw(self, along: Array) -> tuple[Array, Array, Array]:
        """The heading, and its two derivatives by distance."""
        turn_starts = np.cumsum(self.straights * 2) + self.turn_length * np.arange(4)
        steps = smooth_step((along[:, None] - turn_starts) / self.turn_length)
        turned, first, second = (math.pi / 2.0 * step.sum(axis=1) for step in steps)
        return self.heading + turned, first / self.turn_length, second / self.turn_length**2

    def _position(self, along: Array) -> Array:
        """The heading's integral has no closed form; the spline is good to a nanometre."""
        knots = np.linspace(0.0, self._lap, math.ceil(200.0 * self._lap / self.turn_length))
        yaw = self._yaw(knots)[0]
        path = CubicSpline(knots, np.column_stack([np.cos(yaw), np.sin(yaw)])).antiderivative()
        return np.asarray(path(along) - path(self._lap / 2.0) / 2.0 + self.centre[:2])
