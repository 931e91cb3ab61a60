"""Accuses the anchors file, but only of what several places show and no obstacle explains."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from uwb_imu_fusion.models.epoch import Observation
from uwb_imu_fusion.rotations import Array
from uwb_imu_fusion.samples import Vector
from uwb_imu_fusion.settings.fusion import Settings
from uwb_imu_fusion.sources.ranges.swaps import Pair
from uwb_imu_fusion.sources.report import Finding, height_hint, listed

LATEST = 6  # places that are asked
_FEWEST = 4  # of them must agree
_LEAST_SPAN = 1.5  # m between those


class Place(NamedTuple):
    ranges: Sequence[Observation]  # one an anchor
    position: Vector | None  # None without a track
    residuals: dict[str, float]  # by anchor
    spare: int  # anchors
    contradictory: bool  # no position fits all its ranges, and no obstacle explains that
    swaps: Sequence[Pair]  # the swaps after which one does

    def misfits(self, misfit: float) -> list[str]:
        return [name for name, residual in self.residuals.items() if abs(residual) > misfit]


def swap_counts(places: Sequence[Place]) -> Counter[Pair]:
    return Counter(pair for place in places[-LATEST:] for pair in place.swaps)


def check_anchors(settings: Settings, places: Sequence[Place], misfit: float) -> Finding | None:
    bad = [place for place in places[-LATEST:] if place.contradictory]
    if len(bad) < _FEWEST or _span(bad) < _LEAST_SPAN:
        return _moved(settings, places, misfit)
    enough = max(_FEWEST, 0.6 * len(bad))
    if pairs := sorted(pair for pair, count in swap_counts(places).items() if count >= enough):
        either = ", or ".join(f"{a!r} and {b!r}" for a, b in pairs)
        return "anchors_swapped", (
            f"Anchors {either} seem to be swapped: exchange their rows in the anchors file."
        )
    if names := sorted({name for place in bad for name in place.misfits(misfit)}):
        return "anchors_disagree", (
            f"Ranges to the anchors {listed(names)} contradict each other wherever the robot goes: "
            f"check their rows in the anchors file.{height_hint(settings)}"
        )
    return None


def _moved(settings: Settings, places: Sequence[Place], misfit: float) -> Finding | None:
    """One anchor alone is off, and a shift of it explains that better than a constant excess."""
    alone = Counter(off[0] for p in places[-LATEST:] if len(off := p.misfits(misfit)) == 1)
    if not alone:
        return None
    name = alone.most_common(1)[0][0]
    clean = [p for p in places if name in p.residuals and len(p.residuals) >= 4 and p.spare > 1]
    clean = [p for p in clean if set(p.misfits(misfit)) <= {name}]
    first = next((k for k, p in enumerate(clean) if p.misfits(misfit)), len(clean))
    clean = clean[first:]
    if len(clean) < LATEST or _span(clean) < 2.0 * _LEAST_SPAN:
        return None
    anchor = next((s.anchor for p in clean for s in p.ranges if s.link[1] == name), None)
    if anchor is None:
        return None
    lines = np.array([place.position for place in clean]) - anchor
    residuals = np.array([place.residuals[name] for place in clean])
    shift, unexplained = _shift(lines, residuals)
    by_obstacle = _left_by_obstacle(residuals)
    if unexplained > 0.4 * misfit or by_obstacle < 2.0 * unexplained + 0.1 * misfit:
        return None
    return "anchor_moved", (
        f"Ranges to anchor {name!r} show that it is about {shift:.1f} m from its position in the "
        f"anchors file: measure the anchor's position again.{height_hint(settings)}"
    )


def _left_by_obstacle(residuals: Array) -> float:
    """The RMS that is left if the longest share one excess, and the others have none."""
    ordered = np.sort(residuals)[::-1]
    explained = np.maximum(ordered.cumsum(), 0.0) ** 2 / np.arange(1, len(ordered) + 1)
    return math.sqrt(max(ordered.dot(ordered) - explained.max(), 0.0) / len(ordered))


def _shift(lines: Array, residuals: Array) -> tuple[float, float]:
    """How far the anchor must move to fit best, and the RMS of what is then left."""
    ranges, shift = np.linalg.norm(lines, axis=1) + residuals, np.zeros(3)
    for _ in range(8):
        distances = np.linalg.norm(lines - shift, axis=1) + 1e-9
        J, left = (shift - lines) / distances[:, None], ranges - distances
        shift += np.linalg.solve(J.T @ J + 0.02 * np.eye(3), J.T @ left - 0.02 * shift)
    return math.hypot(*shift), math.sqrt(left.dot(left) / (len(left) - 2))


def _span(places: Sequence[Place]) -> float:
    """The largest distance between them, at least, from their ranges alone."""
    by_anchor: dict[str, list[float]] = {}
    for place in places:
        for seen in place.ranges:
            by_anchor.setdefault(seen.link[1], []).append(seen.range)
    return sorted([0.0, 0.0, *(float(np.ptp(own)) for own in by_anchor.values())])[-2]
