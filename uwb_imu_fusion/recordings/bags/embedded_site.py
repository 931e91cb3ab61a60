"""The anchors and lever arms that some vendors' messages carry, in the versions that do."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import islice
from numbers import Real
from typing import Any

from uwb_imu_fusion.anchors import Anchor
from uwb_imu_fusion.messages import vector
from uwb_imu_fusion.recordings.bags.reader import Reader
from uwb_imu_fusion.recordings.conversion.vendor_ranges import uwb_driver_tag
from uwb_imu_fusion.samples import Vector

_UNKNOWN = 99_999  # uwb_driver's mark for a coordinate that it was not told
_MESSAGES = 2000  # enough to have heard every radio that is in view


def embedded_anchors(reader: Reader, range_topics: Sequence[str]) -> dict[str, Anchor]:
    positions = {}
    with suppress(AttributeError, TypeError):
        for message in _first(reader, range_topics, "RTLSStick"):
            positions.update({entry.id: vector(entry.pos) for entry in message.ranges})
        for message in _first(reader, range_topics, "UwbRange"):
            positions[message.responder_id] = vector(message.responder_location)
    known = {str(key): Anchor(place) for key, place in sorted(positions.items()) if _known(place)}
    return known if len(set(known.values())) > 1 else {}


def embedded_tags(reader: Reader, range_topics: Sequence[str]) -> dict[str, Vector]:
    arms = {}
    with suppress(AttributeError, TypeError):
        for message in _first(reader, range_topics, "UwbRange"):
            arms[uwb_driver_tag(message)] = vector(message.rqst_antenna_offset)
        beacons = _first(reader, range_topics, "ObservationRangeBeacon")
        if len(places := {vector(m.sensor_pose_on_robot.position) for m in beacons}) == 1:
            arms[""] = places.pop()
    return arms if all(map(_known, arms.values())) and any(map(any, arms.values())) else {}


def _known(position: Vector) -> bool:
    return all(isinstance(value, Real) and abs(value) < _UNKNOWN for value in position)


def _first(reader: Reader, topics: Sequence[str], name: str) -> Iterator[Any]:
    topics = [topic for topic in topics if reader.types[topic].endswith("/" + name)]
    return (message for _, _, message in islice(reader.messages(topics), _MESSAGES))
