"""Accuses the anchors file, but only of what several places show and no obstacle explains."""

from __future__ import annotations

import itertools
import math
from collections import Counter
from collections.abc import Sequence

import numpy as np

from uwb_imu_fusion import rotations
from uwb_imu_fusion.localizer.diagnostics.input_checks import Finding, listed
from uwb_imu_fusion.localizer.diagnostics.places import Place, span
from uwb_imu_fusion.localizer.initialisation import acquisition
from uwb_imu_fusion.ranging.multilateration import multilaterate
from uwb_imu_fusion.rotations import Array
from uwb_imu_fusion.settings.fusion import Settings

_LATEST = 6  # places that are asked
_FEWEST = 4  # of them must agree
_LEAST_SPAN = 1.5  # m between them

Pair = tuple[str, str]


def height_hint(settings: Settings) -> str:
    hint = " With planar, a wrong base_height or tag position does this too."
    return hint if settings.planar else ""


def check_anchors(settings: Settings, places: Sequence[Place], misfit: float) -> Finding | None:
    latest = places[-_LATEST:]
    bad = [p for p in latest if p.position is None or len(_misfits(p, misfit)) >= 2]
    # An obstacle never shortens a range, and a lying IMU or wheel leaves the ranges in agreement.
    bad = [p for p in bad if min(p.residuals.values(), default=-math.inf) < -misfit]
    if len(bad) >= _FEWEST:
        bad = [place for place in bad if not _fits(settings, place, _ranges(place), misfit)]
    if len(bad) < _FEWEST or span(bad) < _LEAST_SPAN:
        return _moved(settings, places, misfit)
    cures = Counter(pair for place in bad for pair in _curing_swaps(settings, place, misfit))
    if pairs := sorted(
        pair for pair, count in cures.items() if count >= max(_FEWEST, 0.6 * len(bad))
    ):
        either = ", or ".join(f"{a!r} and {b!r}" for a, b in pairs)
        return "anchors_swapped", (
            f"Anchors {either} seem to be swapped: exchange their rows in the anchors file."
        )
    if names := sorted({name for place in bad for name in _misfits(place, misfit)}):
        return "anchors_disagree", (
            f"Ranges to the anchors {listed(names)} contradict each other wherever the robot goes: "
            f"check their rows in the anchors file.{height_hint(settings)}"
        )
    return None


def all_fit(places: Sequence[Place], misfit: float) -> bool:
    return not any(p.position is None or _misfits(p, misfit) for p in places[-_LATEST:])


def _misfits(place: Place, misfit: float) -> list[str]:
    return [name for name, residual in place.residuals.items() if abs(residual) > misfit]


def _moved(settings: Settings, places: Sequence[Place], misfit: float) -> Finding | None:
    """One anchor alone is off, and a shift of it explains that better than a constant excess."""
    alone = Counter(off[0] for p in places[-_LATEST:] if len(off := _misfits(p, misfit)) == 1)
    if not alone:
        return None
    name = alone.most_common(1)[0][0]
    clean = [p for p in places if name in p.residuals and len(p.residuals) >= 4]
    clean = [p for p in clean if set(_misfits(p, misfit)) <= {name}]
    first = next((k for k, p in enumerate(clean) if _misfits(p, misfit)), len(clean))
    clean = clean[first:]
    if len(clean) < _LATEST or span(clean) < 2.0 * _LEAST_SPAN:
        return None
    anchor = next((s.anchor for p in clean for s in p.ranges if s.link[1] == name), None)
    if anchor is None:
        return None
    lines = np.array([place.position for place in clean]) - anchor
    residuals = np.array([place.residuals[name] for place in clean])
    shift, unexplained = _shift(lines, residuals)
    # An obstacle gives an excess of its own where it stands in the way, and none elsewhere.
    long = residuals[residuals > misfit]
    rest = np.concatenate([long - long.sum() / max(len(long), 1), residuals[residuals <= misfit]])
    by_obstacle = math.sqrt(rest.dot(rest) / len(rest))
    if unexplained > 0.4 * misfit or by_obstacle < 2.0 * unexplained + 0.1 * misfit:
        return None
    return "anchor_moved", (
        f"Ranges to anchor {name!r} fit a place about {shift:.1f} m from the one in the anchors "
        f"file: measure it again.{height_hint(settings)}"
    )


def _shift(lines: Array, residuals: Array) -> tuple[float, float]:
    """How far the anchor must move to fit best, and the RMS of what is then left."""
    ranges, shift = np.linalg.norm(lines, axis=1) + residuals, np.zeros(3)
    for _ in range(8):
        distances = np.linalg.norm(lines - shift, axis=1) + 1e-9
        J, left = (shift - lines) / distances[:, None], ranges - distances
        shift += np.linalg.solve(J.T @ J + 0.02 * np.eye(3), J.T @ left - 0.02 * shift)
    return math.hypot(*shift), math.sqrt(left.dot(left) / (len(left) - 2))


def _ranges(place: Place) -> Array:
    return np.array([seen.range for seen in place.ranges])


def _fits(settings: Settings, place: Place, ranges: Array, misfit: float) -> bool:
    anchors, arm = np.array([seen.anchor for seen in place.ranges]), place.ranges[0].arm
    height = acquisition.antenna_height(settings, arm, rotations.IDENTITY)
    fixes = multilaterate(anchors, ranges, misfit, height if settings.planar else None)
    return any(fix.agreeing == len(ranges) for fix in fixes)


def _curing_swaps(settings: Settings, place: Place, misfit: float) -> list[Pair]:
    names, ranges = [seen.link[1] for seen in place.ranges], _ranges(place)
    count = len(names)
    if count < (4 if settings.planar else 5):  # with one range to spare, chance cures too often
        return []
    pairs = list(itertools.combinations(range(count), 2))
    trials = np.tile(ranges, (len(pairs), 1))
    for trial, (a, b) in zip(trials, pairs, strict=True):
        trial[[a, b]] = ranges[[b, a]]
    # The squared ranges are linear in the position and its square, which ranks all swaps at once.
    anchors = np.array([seen.anchor for seen in place.ranges])
    centred = anchors - anchors.mean(axis=0)
    A = np.column_stack([centred, np.ones(count)])
    targets = trials**2 - (centred**2).sum(axis=1)
    left = np.linalg.norm(targets - targets @ A @ np.linalg.pinv(A, 1e-2), axis=1)
    return [
        (min(names[a], names[b]), max(names[a], names[b]))
        for k in np.argsort(left)[: 6 if count == 4 else 3]
        for a, b in [pairs[k]]
        if _fits(settings, place, trials[k], misfit)
    ]
