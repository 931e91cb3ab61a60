"""Usual ways to place anchors. Ids are "1", "2" and so on; a corner of the floor is the origin."""

from __future__ import annotations

from collections.abc import Iterable

from uwb_imu_fusion.anchors import Anchor
from uwb_imu_fusion.samples import Vector


def room(
    length: float = 10.0, width: float = 8.0, low: float = 0.3, high: float = 2.8
) -> dict[str, Anchor]:
    """Eight anchors: one low and one high in each corner."""
    return numbered((x, y, z) for z in (low, high) for x, y in _corners(length, width))


def ceiling(length: float = 10.0, width: float = 8.0, height: float = 2.8) -> dict[str, Anchor]:
    """Four anchors in one plane, which leaves a mirror solution above it."""
    return numbered((x, y, height) for x, y in _corners(length, width))


def grid(
    columns: int = 20, rows: int = 20, spacing: float = 10.0, low: float = 2.5, high: float = 6.0
) -> dict[str, Anchor]:
    """A warehouse, with heights that alternate like a chessboard. Use it with a limited reach."""
    return numbered(
        (column * spacing, row * spacing, high if (row + column) % 2 else low)
        for row in range(rows)
        for column in range(columns)
    )


def numbered(positions: Iterable[Vector]) -> dict[str, Anchor]:
    return {str(number): Anchor(position) for number, position in enumerate(positions, start=1)}


def _corners(length: float, width: float) -> list[tuple[float, float]]:
    return [(0.0, 0.0), (length, 0.0), (length, width), (0.0, width)]
