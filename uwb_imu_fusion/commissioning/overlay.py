"""Laying one plan of the anchors over another, by a shift and a turn."""

from __future__ import annotations

from itertools import combinations, islice

import numpy as np

from uwb_imu_fusion.rotations import Array

_MOST_PAIRS = 2000


def rigid_fit(plan: Array, target: Array, weights: Array | None = None) -> tuple[float, Array]:
    """The turn about the origin, and the shift after it, by least squares."""
    ours, theirs = plan @ (1.0, 1j), target @ (1.0, 1j)
    centre, goal = np.average(ours, weights=weights), np.average(theirs, weights=weights)
    angle = float(np.angle(np.average((ours - centre).conj() * (theirs - goal), weights=weights)))
    shift = goal - centre * np.exp(1j * angle)
    return angle, np.array([shift.real, shift.imag])


def overlaid(plan: Array, target: Array, weights: Array | None = None) -> Array:
    angle, shift = rigid_fit(plan, target, weights)
    turned = plan @ (1.0, 1j) * np.exp(1j * angle)
    return np.asarray(np.column_stack([turned.real, turned.imag]) + shift)


def consensus(plan: Array, target: Array, tolerance: float) -> tuple[Array, Array]:
    """Weights for an overlay that is led by the anchors that agree, and the distances it leaves."""

    def refined(weights: Array) -> tuple[float, Array, Array]:
        for _ in range(3):
            distances = np.linalg.norm(overlaid(plan, target, weights) - target, axis=1)
            weights = 1.0 / (1.0 + (distances / tolerance) ** 2) ** 2
        return float(np.log1p((distances / tolerance) ** 2).sum()), weights, distances

    pairs = islice(combinations(np.eye(len(plan)), 2), _MOST_PAIRS)
    return min((refined(a + b) for a, b in pairs), key=lambda fit: fit[0])[1:]
