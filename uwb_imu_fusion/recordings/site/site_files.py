"""The files that say where the anchors and the tags are."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from uwb_imu_fusion.anchors import Anchor, canonical_id
from uwb_imu_fusion.columns import ANGLE, LENGTH, POSITION, Column
from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.recordings.csv.table import Table
from uwb_imu_fusion.recordings.csv.writer import write_table
from uwb_imu_fusion.samples import Vector
from uwb_imu_fusion.text_files import quoted

MAX_RADIOS = 10_000
MAX_ID_LENGTH = 256
MAX_COORDINATE = 1e7  # m, which leaves room for UTM

_ANCHOR = Column("anchor", aliases=("anchor_id", "id", "name"), text=True)
_TAG = Column("tag", aliases=("tag_id", "id", "name"), text=True)
_EXTRAS = (
    Column("yaw", ANGLE, required=False),
    Column("range_scale", required=False),
    Column("range_offset", LENGTH, required=False),
)
_LIMITS = {"range_scale": (0.5, 2.0), "yaw": (-7.0, 7.0)}


def read_anchors(path: str | Path) -> dict[str, Anchor]:
    """The anchors, by their ids as the file spells them."""
    return {
        name: Anchor((row.pop("x"), row.pop("y"), row.pop("z")), **row)
        for name, row in _radios(path, _ANCHOR, _EXTRAS)
    }


def read_tags(path: str | Path) -> dict[str, Vector]:
    """Each antenna's position in base_link, by tag id."""
    return {name: (row["x"], row["y"], row["z"]) for name, row in _radios(path, _TAG, ())}


def write_anchors(
    path: str | Path, anchors: Mapping[str, Anchor], stddevs: Mapping[str, float] | None = None
) -> None:
    """Write an anchors file, with only those optional columns that some anchor needs.

    `stddevs` are horizontal, and for people: nothing reads them back.
    """
    plain = Anchor((0.0, 0.0, 0.0))
    extras = [
        column.name
        for column in _EXTRAS
        if any(getattr(a, column.name) != getattr(plain, column.name) for a in anchors.values())
    ]
    rows = (
        _row(name, [*anchor.position, *(getattr(anchor, extra) for extra in extras)])
        + ([round(float(stddevs[name]), 3) if name in stddevs else ""] if stddevs else [])
        for name, anchor in anchors.items()
    )
    write_table(path, ["anchor", "x", "y", "z", *extras, *(["stddev"] if stddevs else [])], rows)


def write_tags(path: str | Path, tags: Mapping[str, Vector]) -> None:
    write_table(path, ["tag", "x", "y", "z"], (_row(name, arm) for name, arm in tags.items()))


def _row(name: str, values: Sequence[float]) -> list[Any]:
    return [name, *(round(float(value), 9) for value in values)]


def _radios(
    path: str | Path, key: Column, extras: Sequence[Column]
) -> Iterator[tuple[str, dict[str, float]]]:
    """Each row's id and its numbers, leaving out blank optional ones."""
    table = Table(path, (key, *POSITION, *extras))
    seen: set[str] = set()
    for chunk in table.chunks():
        names = chunk.columns.pop(key.name)
        for i, name in enumerate(names):
            row = {column: float(values[i]) for column, values in chunk.columns.items()}
            row = {c: value for c, value in row.items() if c in "xyz" or not math.isnan(value)}
            if problem := _problem(key, name, row, seen):
                raise InputError(f"{table.where(chunk.rows[i])} {problem}.")
            seen.add(canonical_id(name))
            yield name, row
    if not seen:
        raise InputError(f"{path} lists no {key.name}s: add a row {key.name},x,y,z for each one.")


def _problem(key: Column, name: str, row: Mapping[str, float], seen: set[str]) -> str:
    if len(seen) == MAX_RADIOS:
        return f"exceeds the limit of {MAX_RADIOS} {key.name}s: check that this is the right file"
    if not name and key is _ANCHOR:
        return "has no anchor id: give the id that the radio reports"
    if len(name) > MAX_ID_LENGTH:
        return f"has an id beyond the limit of {MAX_ID_LENGTH} characters: shorten it"
    if name.lower() in ("total", "sum", "average", "mean"):
        return (
            f"looks like a spreadsheet's {name.lower()}: remove the row, or rename the {key.name}"
        )
    if canonical_id(name) in seen:
        return f"lists {key.name} {quoted(name)} a second time: keep one row for it"
    for column, value in row.items():
        low, high = _LIMITS.get(column, (-MAX_COORDINATE, MAX_COORDINATE))
        if math.isnan(value):
            return f"has no value for '{column}': fill it in"
        if not low <= value <= high:
            cure = ", or name the column yaw [deg]" if column == "yaw" else ""
            return f"has {value:g} for '{column}': give a value from {low:g} to {high:g}{cure}"
    return ""
