"""Time differences as measurements.

    difference = (d + slope ln d + offset + multipath) to the anchor, less that to the reference

where d is the distance. The offset is a clock's or a cable's, and belongs to an anchor. Multipath
belongs to a path. The slope is there because a receiver's delay depends on the received power.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from uwb_imu_fusion.models import latency, tuning
from uwb_imu_fusion.models.epoch import Link, Observation
from uwb_imu_fusion.models.interface import (
    NO_ERRORS,
    Linearization,
    Measurement,
    Prediction,
)
from uwb_imu_fusion.models.layout import Errors, Key, StateBlock
from uwb_imu_fusion.models.measurements import Distances, when_measured
from uwb_imu_fusion.models.strapdown import NavState
from uwb_imu_fusion.rotations import Array
from uwb_imu_fusion.samples import Vector
from uwb_imu_fusion.settings.fusion import Settings

TDOA, PATHS, OFFSETS = "tdoa", "tdoa path", "tdoa offset"
TIME_SHIFT: Key = ("tdoa time shift",)

SLOPE: Key = ("tdoa slope",)

PATH_STDDEV = 0.12  # m, until a path has shown its own
_WIDEST_OFFSET = 0.3  # m
_SLOPE_FACTOR = 3.0  # over that of ranges, whose radios commonly correct for the received power
_SHARED_NOISE = 0.9  # of a difference's variance, which comes from its two arrivals
_ROBUST_SCALE = 1.0
_NEAREST = 0.1  # m, which keeps the logarithm of a distance finite


@dataclass(slots=True)
class Difference:
    """With all that is needed to predict it. Of a pair, the anchor's id sorts first."""

    t: float
    channel: tuple[str, str, str]  # tag, anchor and reference
    places: tuple[Vector, Vector]  # of those two
    arm: Vector  # from the IMU to the antenna
    value: float
    variance: float
    count: int = 1  # the differences that it stands for

    @property
    def links(self) -> tuple[Link, Link]:
        tag, anchor, reference = self.channel
        return (tag, anchor), (tag, reference)


def blocks(settings: Settings, links: Sequence[Link]) -> list[StateBlock]:
    offsets: list[Key] = [(OFFSETS, name) for name in sorted({name for _, name in links})]
    paths: list[Key] = [(PATHS, *link) for link in links]
    widest = _WIDEST_OFFSET * settings.learn_radio
    slow = partial(StateBlock, time=tuning.OFFSET_TIME)
    return [
        latency.block(TIME_SHIFT, settings.latency_stddev, settings.learn_radio),
        slow([SLOPE], _SLOPE_FACTOR * settings.range_slope_stddev),
        slow(offsets, settings.anchor_offset_stddev, widest=widest, first=0.3 * widest, lasts=True),
        StateBlock(paths, PATH_STDDEV, settings.multipath_time, settings.multipath_distance),
    ]


def _keys(link: Link) -> list[Key]:
    return [(OFFSETS, link[1]), (PATHS, *link)]


@dataclass(slots=True)
class DifferenceModel(Distances):
    """Its observations are each difference's anchor and reference in turn."""

    velocity: Vector | None = None  # when they were measured, if that shows their latency

    def predict(self, state: NavState, errors: Errors = NO_ERRORS) -> Array:
        return _paired(Distances.predict(self, state))

    def linearize(self, state: NavState, errors: Errors = NO_ERRORS) -> tuple[Array, Array]:
        distances, H = Distances.linearize(self, state)
        return _paired(distances), _paired(H)

    def completed(self, inertial: Linearization, now: Prediction, errors: Errors) -> Linearization:
        expected, jacobian, nonlinear, _ = inertial
        H = _paired(now.layout.sums(_keys, [seen.link for seen in self.observations]))
        own_errors = H.dot(now.belief.errors)
        if SLOPE in now.layout.index:
            lines = np.array([line[:3] for line in self.sight_lines(now.belief.state)])
            H[:, now.layout.index[SLOPE]] = _paired(
                np.log(np.linalg.norm(lines, axis=1) + _NEAREST)
            )
        expected = expected + H.dot(now.belief.errors)
        if self.velocity:
            H[:, now.layout.index[TIME_SHIFT]] = jacobian[:, :3].dot(self.velocity)
        H[:, : jacobian.shape[1]] = jacobian
        return Linearization(expected, H, nonlinear, own_errors)


def _paired(rows: Array) -> Array:
    return np.asarray(rows[0::2] - rows[1::2])


def noise_of(differences: Sequence[Difference]) -> Array:
    """Differences of one stamp share the noise of any arrival that they have in common."""
    noise = np.diag([one.variance for one in differences])
    sharing: dict[tuple[float, Link], list[tuple[int, float]]] = {}
    for row, one in enumerate(differences):
        size = math.sqrt(0.5 * _SHARED_NOISE * one.variance)
        for link, part in zip(one.links, (size, -size), strict=True):
            others = sharing.setdefault((one.t, link), [])
            for other, its_part in others:
                noise[row, other] = noise[other, row] = part * its_part
            others.append((row, part))
    return noise


def ends(differences: Sequence[Difference]) -> list[Observation]:
    """Each one's anchor and reference in turn."""
    return [
        Observation(one.t, link, place, one.arm, 0.0, 0.0)
        for one in differences
        for link, place in zip(one.links, one.places, strict=True)
    ]


def measurement(differences: Sequence[Difference], now: Prediction) -> Measurement:
    model = DifferenceModel(ends(differences), *when_measured(now, TIME_SHIFT))
    values = [one.value for one in differences]
    pairs = [(one.channel[0], "-".join(one.channel[1:])) for one in differences]
    noise = noise_of(differences)
    return Measurement(
        now.t, TDOA, model, values, noise, channels=pairs, robust_scale=_ROBUST_SCALE
    )
