"""How well a layout of anchors covers an area, and where one more would help most."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from uwb_imu_fusion.ranging.dop import directions
from uwb_imu_fusion.ranging.multilateration import plane_of
from uwb_imu_fusion.rotations import Array

NO_FIX = 100.0  # a DOP above this is reported as none at all
_WORST_USEFUL_DOP = 20.0  # keeps one blind spot from outweighing the rest of the area
# Radios cannot tell the sides of a line or plane that anchors stay so close to.
_FLATNESS_TOLERANCE = 0.25  # m
_RESOLVING_DISTANCE = 1.5  # m from that plane, where one more anchor tells them apart well


@dataclass(frozen=True)
class Area:
    """Where the tag will be: a rectangle at one height."""

    low: tuple[float, float]
    high: tuple[float, float]
    height: float

    def grid(self, points: int) -> Array:
        """The centres of about that many cells, as rows x columns x 3; one is the middle."""
        sizes = np.subtract(self.high, self.low)
        step = math.sqrt(sizes.prod() / points)
        counts = [min(round(size / step), points) | 1 for size in sizes]
        x, y = (
            start + size * (np.arange(count) + 0.5) / count
            for start, size, count in zip(self.low, sizes, counts, strict=True)
        )
        return np.stack(np.broadcast_arrays(x, y[:, None], self.height), axis=-1)


@dataclass(frozen=True)
class Coverage:
    """One layout over one area. With `planar`, the tag's height is known.

    With `tdoa` only time differences are measured, and DOP is over the error of one arrival.
    """

    anchors: Array
    area: Area
    planar: bool = False
    reach: float = math.inf
    tdoa: bool = False

    def dop(self, points: Array) -> tuple[Array, Array]:
        """HDOP and VDOP, infinite where there is no fix. A known height has a VDOP of 0."""
        information, heard, _ = self._information(points)
        Q = np.linalg.inv(information + 1e-12 * np.eye(information.shape[-1]))
        variances = np.abs(np.diagonal(Q, axis1=-2, axis2=-1))
        hdop, vdop = (np.sqrt(part.sum(axis=-1)) for part in np.split(variances, [2], axis=-1))
        return (
            np.where((heard < self._fewest) | (hdop > NO_FIX), np.inf, hdop),
            np.where((heard < self._fewest) | (vdop > NO_FIX), np.inf, vdop),
        )

    def best_addition(self, lowest: float, highest: float) -> Array:
        """The place, on the area's edge or at the highest level, that lowers the mean DOP most."""
        points = self.area.grid(900).reshape(-1, 3)
        information, heard, mean = self._information(points)
        Q = np.linalg.inv(information + np.eye(information.shape[-1]) / _WORST_USEFUL_DOP**2)

        def mean_dop(place: Array) -> float:
            line = self._lines(place, points)
            if self.tdoa:  # Welford's update of the scatter about the mean
                weight = np.sqrt(heard / (heard + 1.0)) * line.any(axis=1)
                line = (line - mean) * weight[:, None]
            gain = np.einsum("nij,nj->ni", Q, line)  # Sherman-Morrison
            removed = np.sum(gain**2, axis=1) / (1.0 + np.sum(gain * line, axis=1))
            return float(np.sqrt(np.trace(Q, axis1=1, axis2=2) - removed).mean())

        (x0, y0), (x1, y1) = self.area.low, self.area.high
        places = [
            np.array([x, y, z])
            for x in np.linspace(x0, x1, 21)
            for y in np.linspace(y0, y1, 21)
            for z in np.linspace(highest, lowest, 4 if x in (x0, x1) or y in (y0, y1) else 1)
        ]
        # Two anchors side by side share their multipath, so the second adds less than it seems.
        free = [p for p in places if np.linalg.norm(self.anchors - p, axis=1).min() > 0.5]
        return min(self._off_the_plane(free or places), key=mean_dop)

    def warnings(self) -> list[str]:
        """What DOP cannot show: a second position that fits the ranges equally well."""
        if self.tdoa and len(self.anchors) < self._fewest:
            return [f"Time differences need {self._fewest} anchors for a position: add more."]
        if len(self.anchors) < 3:
            return ["Fewer than three anchors give no position from ranges: add more."]
        level = self.anchors[:, :2] - self.anchors[:, :2].mean(axis=0)
        if np.abs(level @ np.linalg.eigh(level.T @ level)[1][:, 0]).max() < _FLATNESS_TOLERANCE:
            return [
                "Seen from above the anchors are collinear, so the two sides of their line look "
                "alike: move some well away from it."
            ]
        if self._has_mirror_image():
            return [
                "The anchors are coplanar, so the two sides of their plane look alike: mount one "
                "at a very different height, or set tag_side, or planar for a ground robot."
            ]
        return []

    @property
    def _fewest(self) -> int:
        return 4 if self.tdoa and not self.planar else 3

    def _has_mirror_image(self) -> bool:
        return (
            not self.planar
            and len(self.anchors) > 2
            and self._off(self.anchors).max() < _FLATNESS_TOLERANCE
        )

    def _off(self, places: Array) -> Array:
        """The distances from the anchors' plane."""
        centre, normal = plane_of(self.anchors)
        return np.asarray(np.abs((places - centre) @ normal))

    def _off_the_plane(self, places: list[Array]) -> list[Array]:
        """Those that would end a mirror solution, which matters more than any DOP."""
        if not self._has_mirror_image():
            return places
        off = self._off(np.array(places))
        enough = min(_RESOLVING_DISTANCE, off.max() - 1e-6)
        return [place for place, distance in zip(places, off, strict=True) if distance >= enough]

    def _lines(self, anchor: Array, points: Array) -> Array:
        """The gradient of one anchor's range, zero beyond its reach."""
        heard = np.linalg.norm(points - anchor, axis=-1, keepdims=True) <= self.reach
        gradient = directions(anchor[None], points)[..., 0, : 2 if self.planar else 3]
        return np.asarray(gradient * heard)

    def _information(self, points: Array) -> tuple[Array, Array, Array]:
        """With the number of anchors that are heard, and their mean gradient.

        It is summed anchor by anchor, so that a large site needs no more memory than a small one.
        """
        size = 2 if self.planar else 3
        information = np.zeros((*points.shape[:-1], size, size))
        heard = np.zeros(points.shape[:-1], dtype=int)
        total = np.zeros(information.shape[:-1])
        for anchor in self.anchors:
            line = self._lines(anchor, points)
            total += line
            information += line[..., :, None] * line[..., None, :]
            heard += np.linalg.norm(points - anchor, axis=-1) <= self.reach
        mean = total / np.maximum(heard, 1)[..., None]
        if self.tdoa:  # the unknown time of sending takes what all gradients share
            information -= total[..., :, None] * mean[..., None, :]
        return information, heard, mean
