"""Time differences from a message of any type, by the fields that the user named."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Any

from uwb_imu_fusion.messages import seconds
from uwb_imu_fusion.ranging.raw_ranges import difference_in_metres
from uwb_imu_fusion.recordings.conversion.mapped_ranges import (
    UnpairedError,
    anchor_of,
    entries,
    id_text,
    number,
)
from uwb_imu_fusion.recordings.conversion.vendor_ranges import Source
from uwb_imu_fusion.samples import DifferenceRound, TimeDifference
from uwb_imu_fusion.settings.range_fields import parse_range_fields


class DifferenceConverter:
    """As `RangeConverter`, except that 0 and -1 are differences like any other."""

    def __init__(self, topic: str, anchor_ids: Iterable[str], fields: str) -> None:
        self.unpaired = 0  # messages skipped for having more differences than ids
        self._fields, self._source = parse_range_fields(fields), Source(topic, anchor_ids)

    def __call__(self, message: Any, received: float) -> list[DifferenceRound]:
        """Raises FieldError if the message lacks what is needed."""
        by_tag: dict[str, list[TimeDifference]] = {}
        try:
            for tag, measured in self._tagged(message):
                by_tag.setdefault(tag, []).append(measured)
        except UnpairedError:
            self.unpaired += 1
            return []
        stamp = getattr(getattr(message, "header", None), "stamp", None)
        t = (seconds(stamp) if hasattr(stamp, "nanosec") else 0.0) or received
        return [DifferenceRound(t, tuple(own), tag) for tag, own in by_tag.items()]

    def _tagged(self, message: Any) -> Iterator[tuple[str, TimeDifference]]:
        fields, source = self._fields, self._source
        for entry, slot in entries(fields, message):
            tag, anchor = anchor_of(entry, slot, message, source)
            reference = fields.master or id_text(entry["reference"], source.names)
            metres = difference_in_metres(number(entry["range"]), fields.unit)
            yield tag, TimeDifference(anchor, reference, metres)
