"""The anchors and lever arms that some vendors' messages carry."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import islice
from typing import Any

from uwb_imu_fusion.anchors import Anchor
from uwb_imu_fusion.recordings.bags.reader import Reader
from uwb_imu_fusion.recordings.conversion.messages import vector
from uwb_imu_fusion.recordings.conversion.range_messages import uwb_driver_tag
from uwb_imu_fusion.samples import Vector

_UNKNOWN = 99_999  # uwb_driver's mark for a coordinate that it was not told
_MESSAGES = 2000  # enough to have heard every radio that is in view


def embedded_anchors(reader: Reader, range_topics: Sequence[str]) -> dict[str, Anchor]:
    positions = {}
    for message in _first(reader, range_topics, "RTLSStick"):
        positions.update({entry.id: vector(entry.pos) for entry in message.ranges})
    for message in _first(reader, range_topics, "UwbRange"):
        positions[message.responder_id] = vector(message.responder_location)
    known = {str(key): Anchor(place) for key, place in sorted(positions.items()) if _known(place)}
    return known if len(set(known.values())) > 1 else {}


def embedded_tags(reader: Reader, range_topics: Sequence[str]) -> dict[str, Vector]:
    arms = {
        uwb_driver_tag(message): vector(message.rqst_antenna_offset)
        for message in _first(reader, range_topics, "UwbRange")
    }
    return arms if all(map(_known, arms.values())) and any(map(any, arms.values())) else {}


def _known(position: Vector) -> bool:
    return all(abs(value) < _UNKNOWN for value in position)


def _first(reader: Reader, topics: Sequence[str], name: str) -> Iterator[Any]:
    topics = [topic for topic in topics if reader.types[topic].endswith("/" + name)]
    return (message for _, _, message in islice(reader.messages(topics), _MESSAGES))
