"""What an installer measures: ranges between anchors, heights, and ranges at known distances."""

from __future__ import annotations

import math
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from uwb_imu_fusion.anchors import canonical_id
from uwb_imu_fusion.columns import LENGTH, Column
from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.recordings.csv.table import Table
from uwb_imu_fusion.rotations import Array
from uwb_imu_fusion.text_files import line_batches, quoted

MAX_RANGE = 1000.0  # m

_ANCHOR = Column("anchor", aliases=("anchor_id", "id", "name"), text=True)
_PAIRS = (
    Column("from", aliases=("anchor_a", "anchor1", "a"), text=True),
    Column("to", aliases=("anchor_b", "anchor2", "b"), text=True),
    Column("range", LENGTH, ("distance", "dist")),
)
_HEIGHTS = (_ANCHOR, Column("z", LENGTH, ("height",)))
_DISTANCES = (
    _ANCHOR,
    Column("distance", LENGTH, ("true_distance", "true", "truth")),
    Column("range", LENGTH, ("measured_range", "measured")),
)
# A TREK1000 anchor's line. Firmwares disagree about its mask, but all send 0 for no range.
_MA_LINE = re.compile(
    r"ma [0-9a-f]{2} [0-9a-f]{8} ([0-9a-f]{8}) ([0-9a-f]{8}) ([0-9a-f]{8}) [0-9a-f]{4} [0-9a-f]{2} "
)
_MA_PAIRS = (("0", "1"), ("0", "2"), ("1", "2"))
_ANY_DEVICE_LINE = re.compile(r"m[acr] [0-9a-f]{2}( [0-9a-f]{8}){4}")


def read_pairs(path: str | Path) -> dict[tuple[str, str], float]:
    """The typical range of each pair, from a table or from `ma` lines. Ids keep one spelling."""
    spelling: dict[str, str] = {}
    ranges: dict[tuple[str, str], list[float]] = defaultdict(list)
    for *ends, value in _ma_ranges(Path(path)) or _rows(path, _PAIRS):
        a, b = (spelling.setdefault(canonical_id(name), name) for name in ends)
        if a != b and 0.0 < value < math.inf:  # a blank or a zero is a pair that was not heard
            ranges[(b, a) if (b, a) in ranges else (a, b)].append(value)
    if not ranges:
        raise InputError(f"{path} has no ranges: add a row from,to,range for each pair of anchors.")
    typical = {pair: _middle_mean(values) for pair, values in ranges.items()}
    if _middle_mean([*typical.values()]) > 0.2 * MAX_RANGE or max(typical.values()) > 1e6:
        raise InputError(
            f"The ranges in {path} are too long for metres: name the column range [mm] or [cm]."
        )
    return typical


def read_heights(path: str | Path) -> dict[str, float]:
    """By canonical id. An anchors file will do."""
    heights: dict[str, float] = {}
    for name, height in _rows(path, _HEIGHTS):
        if MAX_RANGE <= abs(height) < math.inf:
            raise InputError(
                f"{path} needs one height in metres for anchor {quoted(name)}: if {height:g} is in "
                "millimetres, name the column z [mm]."
            )
        if not math.isfinite(height) or heights.setdefault(canonical_id(name), height) != height:
            raise InputError(f"{path} needs one height in metres for anchor {quoted(name)}.")
    return heights


def read_distances(path: str | Path) -> dict[str, tuple[Array, Array]]:
    """True distances and the ranges measured there, by canonical id."""
    rows = defaultdict(list)
    for name, distance, measured in _rows(path, _DISTANCES):
        if not 0.0 < distance < MAX_RANGE:
            raise InputError(
                f"{path} has a distance of {distance:g} for anchor {quoted(name)}: fill in the "
                "true distance on every row, in metres."
            )
        if 0.0 < measured < math.inf:
            rows[canonical_id(name)].append((distance, measured))
    return {name: (np.array(pairs)[:, 0], np.array(pairs)[:, 1]) for name, pairs in rows.items()}


def _middle_mean(values: list[float]) -> float:
    """Of the middle half, which ignores outliers and averages better than a median."""
    cut = (len(values) + 1) // 4
    return float(np.mean(sorted(values)[cut : len(values) - cut]))


def _rows(path: str | Path, columns: Sequence[Column]) -> Iterator[tuple[Any, ...]]:
    table = Table(path, columns)
    for chunk in table.chunks():
        cells = zip(*(chunk.columns[column.name].tolist() for column in columns), strict=True)
        for index, row in zip(chunk.rows, cells, strict=True):
            if "" in row:
                raise InputError(f"{table.where(index)} lacks an anchor's id: fill it in.")
            yield row


def _ma_ranges(path: Path) -> list[tuple[Any, ...]]:
    ranges: list[tuple[Any, ...]] = []
    from_device = False
    for line in map(str.lower, chain.from_iterable(line_batches(path))):
        from_device = from_device or bool(_ANY_DEVICE_LINE.search(line))
        if found := _MA_LINE.search(line):
            for pair, digits in zip(_MA_PAIRS, found.groups(), strict=True):
                millimetres = int.from_bytes(bytes.fromhex(digits), "big", signed=True)
                ranges.append((*pair, millimetres / 1000))
    if from_device and not ranges:
        raise InputError(
            f"{path} has no ma lines with four slots: capture the output of anchor 0, or type the "
            "ranges into a table with the columns from,to,range."
        )
    return ranges
