"""Slow sensor errors as filter states.

A range reads: distance + tag offset + anchor offset + slope ln(distance / 4 m) + multipath, and
was measured a little before or after its stamp. The slope is there because a receiver's delay
depends on the received power. A wheel speed reads: (1 + scale error) speed.

A state exists only while its radio is in view, so a large site costs no more than a small one.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from uwb_imu_fusion.estimators.interface import Link, Observation
from uwb_imu_fusion.models.strapdown import SIZE
from uwb_imu_fusion.rotations import Array
from uwb_imu_fusion.samples import Vector
from uwb_imu_fusion.settings.fusion import Settings

Key = tuple[str, ...]

WHEEL_SCALE: Key = ("wheel scale",)
_SLOPE: Key = ("slope",)
_LATENCY: Key = ("latency",)

_WHEEL_SCALE_STDDEV = 0.03
_OFFSET_TIME = 3600.0  # s: offsets follow temperature and supply voltage
_USUAL_DISTANCE = 4.0  # m, at which radios are commonly calibrated
_LINKS_ALWAYS_KEPT = 16
_MOST_LINKS = 48
_LINK_MEMORY = 3.0  # s of silence, after which a link may make room for a new one


class MultipathPrior(NamedTuple):
    """Towards what each link's multipath error relaxes, and the variance of a sudden step."""

    mean: Array | float
    variance: Array | float
    step: Array | float = 0.0


def links_in_view(heard: Mapping[Link, float], t: float) -> dict[Link, float]:
    """The links that keep their states, given when each was last heard."""
    latest = sorted(heard.items(), key=lambda item: -item[1])
    return {
        link: last
        for rank, (link, last) in enumerate(latest)
        if rank < _LINKS_ALWAYS_KEPT
        or last == t
        or (rank < _MOST_LINKS and t - last < _LINK_MEMORY)
    }


class Layout:
    """Which errors follow the inertial states in the state vector, and how they behave."""

    def __init__(self, settings: Settings, links: Sequence[Link], wheels: bool = False) -> None:
        self._settings = settings
        self.links = {link: row for row, link in enumerate(links)}
        self.wheels = wheels
        stddevs = {WHEEL_SCALE: _WHEEL_SCALE_STDDEV} if wheels else {}
        for tag, anchor in links:
            stddevs[_SLOPE] = settings.range_slope_stddev
            stddevs[_LATENCY] = settings.latency_stddev
            stddevs["tag", tag] = settings.tag_offset_stddev
            stddevs["anchor", anchor] = settings.anchor_offset_stddev
        stddevs.update({("multipath", *link): settings.multipath_stddev for link in links})
        stddevs = {key: stddev for key, stddev in stddevs.items() if stddev > 0.0}

        self.index: dict[Key, int] = {key: SIZE + k for k, key in enumerate(stddevs)}
        self.size = SIZE + len(stddevs)
        self._variances = np.array([0.0] * SIZE + list(stddevs.values())) ** 2
        # One state a link, in the order of the links, or none.
        self._multipath = slice(self.size - len(links) * (settings.multipath_stddev > 0), self.size)
        self._range_rows = np.zeros((len(links), self.size))
        for row, (tag, anchor) in enumerate(links):
            keys = (("tag", tag), ("anchor", anchor), ("multipath", tag, anchor))
            self._range_rows[row, self._indices(keys)] = 1.0

    def range_rows(
        self, observations: Sequence[Observation], distances: Array, sight: Array, velocity: Vector
    ) -> Array:
        """How each range depends on the errors. `sight` has the directions from the anchors."""
        rows = self._range_rows.take([self.links[seen.link] for seen in observations], axis=0)
        if _SLOPE in self.index:
            rows[:, self.index[_SLOPE]] = np.log(distances / _USUAL_DISTANCE + 0.05)
        if _LATENCY in self.index:
            rows[:, self.index[_LATENCY]] = sight.dot(velocity)
        return rows

    def evolve(
        self, errors: Array, dt: float, speed: float, prior: MultipathPrior
    ) -> tuple[Array, Array, Array]:
        """The errors `dt` later, with F and Q, whose inertial corners are left to be filled.

        Each is a Gauss-Markov process. Multipath changes with distance more than with time, since
        it belongs to the place.
        """
        settings, size, multipath = self._settings, self.size, self._multipath
        slow = math.exp(-dt / _OFFSET_TIME)
        fast = math.exp(-dt / settings.multipath_time - dt * speed / settings.multipath_distance)
        F, Q = np.zeros((size, size)), np.zeros((size, size))
        decays, added = F.ravel()[:: size + 1], Q.ravel()[:: size + 1]
        decays[:], added[:] = slow, self._variances * (1.0 - slow * slow)
        decays[multipath] = fast
        errors = errors * decays
        if multipath.start < size:
            errors[multipath] += prior.mean * (1.0 - fast)
            added[multipath] = prior.variance * (1.0 - fast * fast) + prior.step
        return errors, F, Q

    def carry_over(self, old: Layout) -> tuple[Array, Array]:
        """The matrix that maps an old state vector to this layout, and the newcomers' variances."""
        shared = [key for key in self.index if key in old.index]
        kept = [*range(SIZE), *self._indices(shared)]
        selection = np.zeros((self.size, old.size))
        selection[kept, [*range(SIZE), *old._indices(shared)]] = 1.0
        fresh = self._variances.copy()
        fresh[kept] = 0.0
        return selection, fresh

    def _indices(self, keys: Iterable[Key]) -> list[int]:
        return [self.index[key] for key in keys if key in self.index]
