"""Ranges from a message of any type, by the fields that the user named."""

from __future__ import annotations

from collections.abc import Iterator
from numbers import Real
from typing import Any

from uwb_imu_fusion.ranging.raw_ranges import NO_ANSWER, in_metres, power_or_none
from uwb_imu_fusion.recordings.conversion.anchor_names import AnchorNames
from uwb_imu_fusion.recordings.conversion.message_fields import FieldError, value_at
from uwb_imu_fusion.recordings.conversion.vendor_ranges import Source, TaggedRanges, unsigned_id
from uwb_imu_fusion.samples import Range
from uwb_imu_fusion.settings.range_fields import RangeFields

_IDS = ("anchor", "reference", "tag")


class UnpairedError(Exception):
    """One message has more ranges than ids, so that any of them may be another anchor's."""


def mapped_ranges(fields: RangeFields, message: Any, source: Source) -> TaggedRanges:
    for entry, slot in entries(fields, message):
        if (distance := number(entry["range"])) in NO_ANSWER:
            continue
        tag, anchor = anchor_of(entry, slot, message, source)
        measured = Range(anchor, in_metres(distance, fields.unit))
        measured.rx_power = power_or_none(number(entry.get("rx_power") or 0.0))
        measured.first_path_power = power_or_none(number(entry.get("first_path_power") or 0.0))
        yield tag, measured


def entries(fields: RangeFields, message: Any) -> Iterator[tuple[dict[str, Any], int | None]]:
    """Each valid measurement's values by key, and its place in an array."""
    values = {key: value_at(message, path) for key, path in fields.others.items()}
    distances = [value_at(message, path) for path in fields.ranges]
    for entry, slot in _entries(values, distances if len(distances) > 1 else distances[0], None):
        if entry["range"] is not None and entry.get("valid", True):
            yield entry, slot


def anchor_of(
    entry: dict[str, Any], slot: int | None, message: Any, source: Source
) -> tuple[str, str]:
    """The tag and the anchor, whose id without a field is its place, or else the topic's."""
    if any(entry.get(key, "") is None for key in _IDS):
        raise UnpairedError
    if "anchor" in entry:
        tag, anchor = "", id_text(entry["anchor"], source.names)
    elif slot is not None:
        tag, anchor = "", str(slot + source.names.first_slot)
    else:
        tag, anchor = source.ids(message)
    return (id_text(entry["tag"]) if "tag" in entry else tag), anchor


def _entries(
    values: dict[str, Any], distances: Any, slot: int | None
) -> Iterator[tuple[dict[str, Any], int | None]]:
    """Arrays are paired by place, and a single value serves all the ranges beside or below it."""
    if not isinstance(distances, list):
        if arrays := [key for key, value in values.items() if isinstance(value, list)]:
            raise FieldError(f"has an array for {arrays[0]} beside a single range")
        yield values | {"range": distances}, slot
        return
    for place, inner in enumerate(distances):
        yield from _entries({key: _at(value, place) for key, value in values.items()}, inner, place)


def _at(value: Any, place: int) -> Any:
    if not isinstance(value, list):
        return value
    return value[place] if place < len(value) else None


def number(value: Any) -> float:
    if not isinstance(value, Real):
        raise FieldError(f"has {str(value)[:20]!r} in place of a number")
    return float(value)


def id_text(value: Any, names: AnchorNames | None = None) -> str:
    if isinstance(value, str):
        return value.strip()
    if isinstance(value, bytes):  # rclpy's form of a field of type byte
        value = int.from_bytes(value, "little")
    if not number(value).is_integer():
        return str(value)
    if names is None:
        return str(unsigned_id(value))
    return (
        str(int(value))
        if value < 0 and str(int(value)) in names
        else names.of_number(unsigned_id(value))
    )
