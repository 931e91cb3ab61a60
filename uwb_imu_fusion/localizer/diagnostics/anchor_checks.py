"""Accuses the anchors file, but only of what several places show and no obstacle explains."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence

import numpy as np

from uwb_imu_fusion.localizer.diagnostics.input_checks import Finding, listed
from uwb_imu_fusion.localizer.monitoring.places import LATEST, Place, Places, span
from uwb_imu_fusion.rotations import Array
from uwb_imu_fusion.settings.fusion import Settings

_FEWEST = 4  # of the latest places must agree
_LEAST_SPAN = 1.5  # m between them


def height_hint(settings: Settings) -> str:
    hint = " With planar, a wrong base_height or tag position does this too."
    return hint if settings.planar else ""


def check_anchors(settings: Settings, places: Places, misfit: float) -> Finding | None:
    bad = [place for place in places.visited[-LATEST:] if place.contradictory]
    if len(bad) < _FEWEST or span(bad) < _LEAST_SPAN:
        return _moved(settings, places.visited, misfit)
    enough = max(_FEWEST, 0.6 * len(bad))
    if pairs := sorted(pair for pair, count in places.cure_counts().items() if count >= enough):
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
    clean = [p for p in places if name in p.residuals and len(p.residuals) >= 4]
    clean = [p for p in clean if set(p.misfits(misfit)) <= {name}]
    first = next((k for k, p in enumerate(clean) if p.misfits(misfit)), len(clean))
    clean = clean[first:]
    if len(clean) < LATEST or span(clean) < 2.0 * _LEAST_SPAN:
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
        f"Ranges to anchor {name!r} fit a place about {shift:.1f} m from the one in the anchors "
        f"file: measure it again.{height_hint(settings)}"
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
