"""Time differences in tdoa.csv and in our TimeDifferenceArray."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Any

from uwb_imu_fusion import columns as units
from uwb_imu_fusion.anchors import canonical_id
from uwb_imu_fusion.columns import Column, Columns, optional
from uwb_imu_fusion.ranging.raw_ranges import SECONDS_PER_UNIT, difference_in_metres
from uwb_imu_fusion.samples import DifferenceRound, TimeDifference
from uwb_imu_fusion.sources.forms import ANTENNA, Context, Forms

DIFFERENCE_ARRAY = "uwb_imu_fusion/msg/TimeDifferenceArray"
_UNITS = {**units.LENGTH, **{unit: difference_in_metres(1.0, unit) for unit in SECONDS_PER_UNIT}}


def _from_rows(chunk: Columns) -> Iterator[DifferenceRound]:
    t = chunk["t"].tolist()
    values = (chunk[name].tolist() for name in ("anchor", "reference", "difference"))
    differences = map(TimeDifference, *values, optional(chunk, "difference_stddev", 0.0))
    return rounds(t, chunk["tag"].tolist() if "tag" in chunk else [""] * len(t), differences)


def rounds(
    stamps: Iterable[float], tags: Iterable[str], differences: Iterable[TimeDifference]
) -> Iterator[DifferenceRound]:
    """One for each stamp and tag."""
    grouped: dict[tuple[float, str], tuple[str, list[TimeDifference]]] = {}
    for t, tag, difference in zip(stamps, tags, differences, strict=True):
        grouped.setdefault((t, tag and canonical_id(tag)), (tag, []))[1].append(difference)
    return (DifferenceRound(t, tuple(own), tag) for (t, _), (tag, own) in grouped.items())


def _to_rows(sample: DifferenceRound) -> list[list[Any]]:
    tag = sample.tag or None
    return [[d.anchor, d.reference, d.difference, tag, d.stddev] for d in sample.differences]


def _from_message(message: Any, context: Context) -> DifferenceRound:
    if context.frames:
        context.frames.note_tag(message.tag_id, message.header.frame_id)
    differences = tuple(
        TimeDifference(d.anchor_id, d.reference_id, d.difference, d.difference_stddev or None)
        for d in message.differences
    )
    return DifferenceRound(context.stamp(message), differences, message.tag_id)


def _fields(measured: TimeDifference) -> dict[str, Any]:
    return {
        "anchor_id": measured.anchor,
        "reference_id": measured.reference,
        "difference": measured.difference,
        "difference_stddev": measured.stddev,
    }


FORMS = Forms(
    name="tdoa",
    noun="time differences",
    file="tdoa.csv",
    columns=(
        Column("anchor", aliases=("anchor_id",), text=True),
        Column("reference", aliases=("reference_id", "ref", "master"), text=True),
        Column("difference", _UNITS, ("distance_difference", "diff")),
        Column("tag", aliases=("tag_id",), required=False, text=True),
        Column("difference_stddev", _UNITS, ("stddev",), required=False),
    ),
    from_rows=_from_rows,
    to_rows=_to_rows,
    topic="uwb/tdoa",
    types=(DIFFERENCE_ARRAY,),
    from_message=_from_message,
    to_message=lambda s: {"tag_id": s.tag, "differences": map(_fields, s.differences)},
    frame=ANTENNA,
    needs_anchors=True,
    help="time differences, in our message or in one that --range-fields describes",
)
