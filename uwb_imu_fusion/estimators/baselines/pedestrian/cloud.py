"""A set of weighted particles. Places are complex numbers, and nothing is changed in place."""

from __future__ import annotations

import cmath
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from uwb_imu_fusion.models.epoch import Observation
from uwb_imu_fusion.rotations import Array

_TOP_SPEED = 2.5  # m/s, of a new particle
_TURN_PER_SPEED = 2.0  # rad of course noise for each m/s of speed noise, as in the paper


class Leg(NamedTuple):
    """What the odometer has reported since the particles last moved.

    A particle with the speed v, heading along x, has gone v * `coasted` + `gained`. So the
    particles need to move only when there are ranges, however fast the IMU is.
    """

    speed_change: float = 0.0
    turn: float = 0.0
    coasted: complex = 0j
    gained: complex = 0j
    variance: float = 0.0  # that the speed has gained

    def extended(self, dt: float, density: float) -> Leg:
        step = cmath.rect(dt, self.turn)
        coasted, gained = self.coasted + step, self.gained + self.speed_change * step
        return Leg(self.speed_change, self.turn, coasted, gained, self.variance + density**2 * dt)

    def changed(self, speed_change: float, turn: float, ago: float) -> Leg:
        """A change that took place `ago` seconds before it was reported."""
        speed_change, turn = self.speed_change + speed_change, self.turn + turn
        old, new = cmath.rect(ago, self.turn), cmath.rect(ago, turn)
        gained = self.gained + speed_change * new - self.speed_change * old
        return Leg(speed_change, turn, self.coasted + new - old, gained, self.variance)


class Cloud(NamedTuple):
    place: Array
    speed: Array
    course: Array
    weight: Array  # sums to one

    @classmethod
    def around(
        cls, centre: Array, covariance: Array, count: int, rng: np.random.Generator
    ) -> Cloud:
        """Going any way, at any pace of a walker."""
        x, y = centre[:, None] + np.linalg.cholesky(covariance).dot(rng.normal(size=(2, count)))
        speed = _TOP_SPEED * rng.random(count)
        return cls(x + 1j * y, speed, rng.uniform(0.0, math.tau, count), np.full(count, 1 / count))

    def moved(self, leg: Leg, reversible: bool, rng: np.random.Generator) -> Cloud:
        """If `reversible`, a speed that passes zero turns the particle round."""
        noise = math.sqrt(leg.variance) * rng.standard_normal((2, len(self.speed)))
        speed, course = self.speed + noise[0], self.course + _TURN_PER_SPEED * noise[1]
        place = self.place + np.exp(1j * course) * (speed * leg.coasted + leg.gained)
        speed, course = speed + leg.speed_change, course + leg.turn
        if reversible:
            course += math.pi * (speed < 0.0)
        return Cloud(place, np.abs(speed), course, self.weight)

    def weighed(self, cost: Array) -> Cloud:
        """`cost` is each particle's sum of squared, normalised residuals."""
        log_weight = np.log(self.weight + 1e-300) - 0.5 * cost
        weight = np.exp(log_weight - log_weight.max())
        return self._replace(weight=weight / weight.sum())

    def resampled(self, rng: np.random.Generator) -> Cloud:
        """Systematically, once fewer than half of the particles carry the weight."""
        count = len(self.weight)
        if self.weight.dot(self.weight) * count < 2.0:
            return self
        marks = (np.arange(count) + rng.random()) / count
        kept = np.minimum(np.searchsorted(np.cumsum(self.weight), marks), count - 1)
        return Cloud(
            self.place[kept], self.speed[kept], self.course[kept], np.full(count, 1 / count)
        )


class Moments(NamedTuple):
    place: complex
    velocity: complex
    direction: complex  # the mean unit vector of the courses
    covariance: Array  # of x, y and their rates

    @classmethod
    def of(cls, cloud: Cloud) -> Moments:
        cos, sin = np.cos(cloud.course), np.sin(cloud.course)
        rows = np.array([cloud.place.real, cloud.place.imag, cloud.speed * cos, cloud.speed * sin])
        mean = rows.dot(cloud.weight)
        rows -= mean[:, None]
        direction = complex(cos.dot(cloud.weight), sin.dot(cloud.weight))
        covariance = (rows * cloud.weight).dot(rows.T)
        return cls(complex(*mean[:2]), complex(*mean[2:]), direction, covariance)


def cost_of(place: Array, z: float, observations: Sequence[Observation], most: float) -> Array:
    """The cost of each place. No measurement adds more than `most`, so an outlier cannot rule."""
    cost = np.zeros(len(place))
    for seen in observations:
        line = place - complex(*seen.anchor[:2])
        residual = np.sqrt(line.real**2 + line.imag**2 + (z - seen.anchor[2]) ** 2) - seen.range
        cost += np.minimum(residual * residual / seen.variance, most)
        if seen.bearing is not None and not seen.bearing.at_tag:
            residual = np.angle(line * cmath.rect(1.0, -seen.bearing.angle))
            cost += np.minimum(residual * residual / seen.bearing.variance, most)
    return cost
