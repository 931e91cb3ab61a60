"""Ranges in ranges.csv and in our RangeArray. recordings/conversion reads the vendors' types."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from uwb_imu_fusion import columns as units
from uwb_imu_fusion.anchors import canonical_id
from uwb_imu_fusion.columns import Column, Columns, optional
from uwb_imu_fusion.samples import Range, RangeRound
from uwb_imu_fusion.sources.forms import ANTENNA, Forms

RANGE_ARRAY = "uwb_imu_fusion/msg/RangeArray"
_BEARING_NONE, _BEARING_AT_ANCHOR, _BEARING_AT_TAG = 0, 1, 2  # as in Range.msg


def _from_rows(chunk: Columns) -> Iterator[RangeRound]:
    """One round for each stamp and tag."""
    ranges = tuple(
        map(
            Range,
            chunk["anchor"].tolist(),
            chunk["range"].tolist(),
            optional(chunk, "range_stddev", unmeasured=0.0),
            optional(chunk, "bearing"),
            optional(chunk, "bearing_stddev", unmeasured=0.0),
            map(bool, optional(chunk, "bearing_at_tag")),
            optional(chunk, "rx_power", unmeasured=0.0),
            optional(chunk, "first_path_power", unmeasured=0.0),
        )
    )
    t = chunk["t"].tolist()
    tags = chunk["tag"].tolist() if "tag" in chunk else [""] * len(t)
    ends = [*(np.flatnonzero(np.diff(chunk["t"])) + 1).tolist(), len(t)]
    one_tag = len(set(tags)) == 1
    for start, end in zip([0, *ends], ends, strict=False):
        if one_tag or end - start == 1:
            yield RangeRound(t[start], ranges[start:end], tags[start])
        else:
            yield from rounds_by_tag(t[start], tags[start:end], ranges[start:end])


def rounds_by_tag(t: float, tags: Iterable[str], ranges: Iterable[Range]) -> Iterator[RangeRound]:
    """Ranges with one stamp, as one round for each tag."""
    rounds: dict[str, tuple[str, list[Range]]] = {}
    last, members = None, list[Range]()
    for tag, measured in zip(tags, ranges, strict=True):
        if tag != last:
            last, members = tag, rounds.setdefault(canonical_id(tag), (tag, []))[1]
        members.append(measured)
    return (RangeRound(t, tuple(members), tag) for tag, members in rounds.values())


def _to_rows(sample: RangeRound) -> list[list[Any]]:
    return [
        [
            *(r.anchor, r.range, sample.tag or None, r.stddev),
            *(r.bearing, r.bearing_stddev, 1 if r.bearing_at_tag else None),
            *(r.rx_power, r.first_path_power),
        ]
        for r in sample.ranges
    ]


def single_range(message: Any) -> Range:
    """From uwb_imu_fusion/Range."""
    return Range(
        message.anchor_id,
        message.range,
        message.range_stddev or None,
        None if message.bearing_type == _BEARING_NONE else message.bearing,
        message.bearing_stddev or None,
        message.bearing_type == _BEARING_AT_TAG,
        message.rx_power or None,
        message.first_path_power or None,
    )


def _fields(measured: Range) -> dict[str, Any]:
    at = _BEARING_AT_TAG if measured.bearing_at_tag else _BEARING_AT_ANCHOR
    return {
        "anchor_id": measured.anchor,
        "range": measured.range,
        "range_stddev": measured.stddev,
        "bearing_type": _BEARING_NONE if measured.bearing is None else at,
        "bearing": measured.bearing,
        "bearing_stddev": measured.bearing_stddev,
        "rx_power": measured.rx_power,
        "first_path_power": measured.first_path_power,
    }


FORMS = Forms(
    name="range",
    noun="ranges",
    file="ranges.csv",
    columns=(
        Column("anchor", aliases=("anchor_id",), text=True),
        Column("range", units.LENGTH, ("distance", "dist")),
        Column("tag", aliases=("tag_id",), required=False, text=True),
        Column("range_stddev", units.LENGTH, required=False),
        Column("bearing", units.ANGLE, required=False, doubt=units.beyond_a_turn),
        Column("bearing_stddev", units.ANGLE, required=False),
        Column("bearing_at_tag", required=False),
        Column("rx_power", units.POWER, ("rssi", "rxp", "rx_rssi"), required=False),
        Column("first_path_power", units.POWER, ("rssi_fp", "fpp", "fp_rssi"), required=False),
    ),
    from_rows=_from_rows,
    to_rows=_to_rows,
    topic="uwb/ranges",
    types=(RANGE_ARRAY,),
    from_message=None,
    to_message=lambda sample: {"tag_id": sample.tag, "ranges": map(_fields, sample.ranges)},
    frame=ANTENNA,
    needs_anchors=True,
)
