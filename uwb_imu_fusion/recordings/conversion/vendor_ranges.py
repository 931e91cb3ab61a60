"""The ranges in the messages of other UWB drivers.

Their types are known by name alone, since forks and ROS 2 ports live in packages of many names.
Versions differ too, so a field is required only where a range cannot be trusted without it.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from uwb_imu_fusion.ranging.raw_ranges import NO_ANSWER, from_unsigned, power_or_none
from uwb_imu_fusion.recordings.conversion.anchor_names import AnchorNames
from uwb_imu_fusion.samples import Range

SINGLE_RANGE = "sensor_msgs/msg/Range"

TaggedRanges = Iterator[tuple[str, Range]]

_NOOPLOOP_ANCHOR, _NOOPLOOP_TAG, _NOOPLOOP_CONSOLE = 1, 2, 3
_MRPT_UNIDENTIFIED = -1


class Source:
    """A topic, with the ids of the anchors file."""

    def __init__(self, topic: str, anchor_ids: Iterable[str]) -> None:
        self.names = AnchorNames(anchor_ids)
        self._topic = topic
        self._ids: tuple[str, str] | None = None

    def ids(self, message: Any) -> tuple[str, str]:
        """The tag and the anchor, where a topic has the ranges of one pair."""
        frame = getattr(getattr(message, "header", None), "frame_id", "")
        self._ids = self._ids or self.names.of_topic(self._topic, frame)
        return self._ids


def unsigned_id(value: Any) -> int:
    """Addresses from 0x8000 up are negative in a signed field of 16 bits."""
    number = int(value)
    return number & 0xFFFF if number < 0 else number


def uwb_driver_tag(message: Any) -> str:
    """Each antenna of a radio is a tag of its own: 200, 200_1."""
    radio, antenna = getattr(message, "requester_id", ""), getattr(message, "antenna", 0)
    return f"{radio}_{antenna}".lstrip("_") if antenna else str(radio)


def _single(message: Any, source: Source) -> TaggedRanges:
    tag, anchor = source.ids(message)
    if _is_within(message.range, message, "min_range", "max_range"):
        variance = getattr(message, "variance", 0.0)
        yield tag, Range(anchor, message.range, math.sqrt(variance) if variance > 0 else None)


def _tag_frame(message: Any, source: Source) -> TaggedRanges:
    for slot, distance in enumerate(message.dis_arr, start=source.names.first_slot):
        yield str(getattr(message, "id", "")), Range(str(slot), float(distance))


def _anchor_frame(message: Any, source: Source) -> TaggedRanges:
    for node in message.nodes:
        for slot, distance in enumerate(node.dis_arr, start=source.names.first_slot):
            # The frame has unsigned centimetres, which the vendor's parser takes as they are.
            metres = from_unsigned(round(100 * distance), 16, 100) if distance < 656 else math.nan
            yield str(node.id), Range(str(slot), metres)


def _node_frame(message: Any, source: Source) -> TaggedRanges:
    at_anchor = message.role == _NOOPLOOP_ANCHOR
    own_id = message.id if at_anchor else getattr(message, "id", "")
    for node in message.nodes:
        if node.role == _NOOPLOOP_CONSOLE or (node.role == _NOOPLOOP_TAG) != at_anchor:
            continue
        tag, anchor = (node.id, own_id) if at_anchor else (own_id, node.id)
        measured = Range(str(anchor), node.dis)
        measured.rx_power = _power(node, "rx_rssi")
        measured.first_path_power = _power(node, "fp_rssi")
        if hasattr(node, "angle"):
            measured.bearing, measured.bearing_at_tag = math.radians(node.angle), not at_anchor
        yield str(tag), measured


def _gtec(message: Any, source: Source) -> TaggedRanges:
    tag = _spelling(message, "tag_id", "tagId", "origin_id", "originId")
    anchor = _spelling(message, "anchor_id", "anchorId", "destination_id", "destinationId")
    name = source.names.of_number(unsigned_id(getattr(message, anchor)))
    power = _power(message, _spelling(message, "rss", "rx_power", "rxPower"))
    if message.range not in NO_ANSWER:
        tag_id = str(unsigned_id(getattr(message, tag))) if hasattr(message, tag) else ""
        yield tag_id, Range(name, message.range / 1000, rx_power=power)


def _uwb_driver(message: Any, source: Source) -> TaggedRanges:
    if getattr(message, "range_status", 0) == 0:
        anchor = source.names.of_number(message.responder_id)
        yield uwb_driver_tag(message), Range(anchor, message.distance)


def _rtls_stick(message: Any, source: Source) -> TaggedRanges:
    for entry in message.ranges:
        if entry.ra:  # else it repeats an old range
            measured = Range(source.names.of_number(entry.id), entry.range)
            measured.rx_power, measured.first_path_power = (
                _power(entry, "rxp"),
                _power(entry, "fpp"),
            )
            yield str(getattr(message, "id", "")), measured


def _mrpt(message: Any, source: Source) -> TaggedRanges:
    """`sensor_std_range` is a constant that somebody typed, and no measure of this range."""
    limits = ("min_sensor_distance", "max_sensor_distance")
    for entry in message.sensed_data:
        if entry.id != _MRPT_UNIDENTIFIED and _is_within(entry.range, message, *limits):
            yield "", Range(source.names.of_number(unsigned_id(entry.id)), entry.range)


CONVERSIONS: dict[str, Callable[[Any, Source], TaggedRanges]] = {
    SINGLE_RANGE: _single,
    "LinktrackAnchorframe0": _anchor_frame,
    "LinktrackTagframe0": _tag_frame,
    "LinktrackNodeframe2": _node_frame,
    "LinktrackNodeframe3": _node_frame,
    "LinktrackAoaNodeframe0": _node_frame,
    "Ranging": _gtec,
    "GenericRanging": _gtec,
    "PozyxRanging": _gtec,
    "UwbRange": _uwb_driver,
    "RTLSStick": _rtls_stick,
    "ObservationRangeBeacon": _mrpt,
}


def _is_within(distance: float, message: Any, lowest: str, highest: str) -> bool:
    """UWB drivers often leave the limits at zero, which then bars no slightly negative range."""
    low, high = (
        getattr(message, lowest, 0.0) or -math.inf,
        getattr(message, highest, 0.0) or math.inf,
    )
    return math.isfinite(distance) and low <= distance <= high


def _power(message: Any, name: str) -> float | None:
    return power_or_none(getattr(message, name, 0.0))


def _spelling(message: Any, *names: str) -> str:
    """ROS 2 ports had to rename the fields that ROS 1 spelt in camel case."""
    return next((name for name in names if hasattr(message, name)), names[0])
