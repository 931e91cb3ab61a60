"""The range messages of other UWB drivers, and ours, to rounds.

Bags and the live node share these conversions. Vendors' types are known by their names alone,
since forks and ROS 2 ports live in packages of many names.
"""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from uwb_imu_fusion.anchors import canonical_id
from uwb_imu_fusion.recordings.conversion.messages import seconds, single_range
from uwb_imu_fusion.samples import Range, RangeRound

RANGE_ARRAY = "uwb_imu_fusion/msg/RangeArray"
SINGLE_RANGE = "sensor_msgs/msg/Range"

_NOOPLOOP_ANCHOR, _NOOPLOOP_TAG, _NOOPLOOP_CONSOLE = 1, 2, 3
_NUMBERED = re.compile(r"(.*?)(\d+)")
_PLAINLY_HEX = re.compile(r"0x[0-9a-f]+|[0-9][0-9a-f]*[a-f][0-9a-f]*")


class AnchorNames:
    """Finds the anchors file's id for what a driver calls an anchor."""

    def __init__(self, ids: Iterable[str]) -> None:
        spelt = [name.strip().lower() for name in ids]
        self._known = {canonical_id(name) for name in spelt}
        self._hex = {int(name, 16): name for name in spelt if _PLAINLY_HEX.fullmatch(name)}
        # A LinkTrack frame has the slots 0 to 7, so a file with 8 and no 0 must count from 1.
        from_one = "8" in self._known and self._known <= set("12345678")
        self.first_slot = 1 if from_one else 0

    def __contains__(self, name: str) -> bool:
        return canonical_id(name) in self._known

    def of_number(self, number: int) -> str:
        """In decimal, unless the file has this number in hexadecimal."""
        return self._hex.get(number, str(number))

    def of_topic(self, topic: str, frame: str = "") -> tuple[str, str]:
        """The tag and the anchor of a topic such as uwb/anchor_3 or uwb/n_1/n_5/distance."""
        parts = topic.strip("/").split("/")
        numbered = [match for part in parts if (match := _NUMBERED.fullmatch(part))]
        if len(numbered) >= 2 and numbered[-2][1] == numbered[-1][1]:
            tag, anchor = (self._listed(match[0]) or match[0] for match in numbered[-2:])
            return tag, anchor
        fallback = numbered[-1][0] if numbered else "/".join(parts)
        # Numbers further left are those of robots and namespaces.
        names = [fallback, frame, *(p for p in reversed(parts) if not _NUMBERED.fullmatch(p))]
        return "", next(filter(None, map(self._listed, names)), fallback)

    def _listed(self, name: str) -> str:
        numbered = _NUMBERED.fullmatch(name)
        forms = (name, name.rsplit("_", 1)[-1], numbered[2] if numbered else "")
        return next((form for form in forms if form in self), "")


class RangeConverter:
    """Turns the messages of one topic into rounds. `anchor_ids` are those of the anchors file."""

    def __init__(self, type_name: str, topic: str = "", anchor_ids: Iterable[str] = ()) -> None:
        self._convert = _CONVERSIONS[_key(type_name)]
        self._names = AnchorNames(anchor_ids)
        self._topic = topic
        self._ids: tuple[str, str] | None = None

    def __call__(self, message: Any, received: float) -> list[RangeRound]:
        """The message's fresh ranges, by tag. Without a stamp of their own they get `received`."""
        if self._convert is None:
            ranges = tuple(map(single_range, message.ranges))
            return [RangeRound(seconds(message.header.stamp), ranges, message.tag_id)]
        t = (seconds(message.header.stamp) if hasattr(message, "header") else 0.0) or received
        by_tag: dict[str, list[Range]] = {}
        for tag, measured in self._convert(self, message):
            if measured.range != 0.0:  # every one of these drivers means "no answer"
                by_tag.setdefault(tag, []).append(measured)
        return [RangeRound(t, tuple(ranges), tag) for tag, ranges in by_tag.items()]

    def _single(self, message: Any) -> Iterator[tuple[str, Range]]:
        self._ids = self._ids or self._names.of_topic(self._topic, message.header.frame_id)
        tag, anchor = self._ids
        highest = message.max_range or math.inf  # UWB drivers often leave the limits unset
        if message.min_range <= message.range <= highest and math.isfinite(message.range):
            variance = getattr(message, "variance", 0.0)
            yield tag, Range(anchor, message.range, math.sqrt(variance) if variance > 0 else None)

    def _tag_frame(self, message: Any) -> Iterator[tuple[str, Range]]:
        for slot, distance in enumerate(message.dis_arr, start=self._names.first_slot):
            yield str(message.id), Range(str(slot), float(distance))

    def _node_frame(self, message: Any) -> Iterator[tuple[str, Range]]:
        at_anchor = message.role == _NOOPLOOP_ANCHOR
        for node in message.nodes:
            if node.role == _NOOPLOOP_CONSOLE or (node.role == _NOOPLOOP_TAG) != at_anchor:
                continue
            tag, anchor = (node.id, message.id) if at_anchor else (message.id, node.id)
            measured = _with_power(str(anchor), node.dis, node.rx_rssi, node.fp_rssi)
            if hasattr(node, "angle"):
                measured.bearing, measured.bearing_at_tag = math.radians(node.angle), not at_anchor
            yield str(tag), measured

    def _gtec(self, message: Any) -> Iterator[tuple[str, Range]]:
        tag = _gtec_id(message, "tagId", "tag_id", "originId", "origin_id")
        anchor = _gtec_id(message, "anchorId", "anchor_id", "destinationId", "destination_id")
        power = _field(message, "rss", "rxPower", "rx_power")
        yield str(tag), _with_power(self._names.of_number(anchor), message.range / 1000, power)

    def _uwb_driver(self, message: Any) -> Iterator[tuple[str, Range]]:
        if message.range_status == 0:
            anchor = self._names.of_number(message.responder_id)
            yield uwb_driver_tag(message), Range(anchor, message.distance)

    def _rtls_stick(self, message: Any) -> Iterator[tuple[str, Range]]:
        for entry in message.ranges:
            if entry.ra:  # else it repeats an old range
                anchor = self._names.of_number(entry.id)
                yield str(message.id), _with_power(anchor, entry.range, entry.rxp, entry.fpp)


_CONVERSIONS: dict[str, Callable[[RangeConverter, Any], Iterator[tuple[str, Range]]] | None] = {
    RANGE_ARRAY: None,
    SINGLE_RANGE: RangeConverter._single,
    "LinktrackTagframe0": RangeConverter._tag_frame,
    "LinktrackNodeframe2": RangeConverter._node_frame,
    "LinktrackNodeframe3": RangeConverter._node_frame,
    "LinktrackAoaNodeframe0": RangeConverter._node_frame,
    "Ranging": RangeConverter._gtec,
    "GenericRanging": RangeConverter._gtec,
    "PozyxRanging": RangeConverter._gtec,
    "UwbRange": RangeConverter._uwb_driver,
    "RTLSStick": RangeConverter._rtls_stick,
}


def is_range_type(type_name: str) -> bool:
    """Whether a `RangeConverter` reads this type, named as in `gtec_msgs/msg/Ranging`."""
    return _key(type_name) in _CONVERSIONS


def uwb_driver_tag(message: Any) -> str:
    """Each antenna of a radio is a tag of its own: 200, 200_1."""
    return f"{message.requester_id}" + (f"_{message.antenna}" if message.antenna else "")


def _key(type_name: str) -> str:
    package, name = type_name.split("/", 1)[0], type_name.rsplit("/", 1)[-1]
    return f"{package}/msg/{name}" if name in ("Range", "RangeArray") else name


def _with_power(anchor: str, distance: float, total: float, first_path: float = 0.0) -> Range:
    return Range(anchor, distance, rx_power=total or None, first_path_power=first_path or None)


def _field(message: Any, *spellings: str) -> Any:
    """ROS 2 ports had to rename the fields that ROS 1 spelt in camel case."""
    present = (name for name in spellings if hasattr(message, name))
    return getattr(message, next(present, spellings[0]))


def _gtec_id(message: Any, *spellings: str) -> int:
    """Ids from 0x8000 up are negative in these 16-bit fields."""
    number = int(_field(message, *spellings))
    return number & 0xFFFF if number < 0 else number
