"""Range messages to rounds: ours, a vendor's, or any whose fields the user named.

Bags and the live node share these conversions.
"""

from __future__ import annotations

from collections.abc import Iterable
from functools import partial
from typing import Any

from uwb_imu_fusion.messages import seconds
from uwb_imu_fusion.ranging.raw_ranges import NO_ANSWER, HeldRounds
from uwb_imu_fusion.recordings.conversion.mapped_ranges import UnpairedError, mapped_ranges
from uwb_imu_fusion.recordings.conversion.message_fields import FieldError
from uwb_imu_fusion.recordings.conversion.vendor_ranges import CONVERSIONS, Source
from uwb_imu_fusion.samples import Range, RangeRound
from uwb_imu_fusion.settings.range_fields import parse_range_fields
from uwb_imu_fusion.sources.ranges.forms import RANGE_ARRAY, single_range


class RangeConverter:
    """Turns the messages of one topic into rounds. `anchor_ids` are those of the anchors file.

    `fields`, in the form of the setting `range_fields`, serves for any type but ours.
    """

    def __init__(
        self, type_name: str, topic: str = "", anchor_ids: Iterable[str] = (), fields: str = ""
    ) -> None:
        self.unpaired = 0  # messages skipped for having more ranges than ids
        key = _key(type_name)
        mapped = fields and key != RANGE_ARRAY
        self._convert = (
            partial(mapped_ranges, parse_range_fields(fields)) if mapped else CONVERSIONS.get(key)
        )
        self._source = Source(topic, anchor_ids)
        self._held = HeldRounds() if key.startswith("Linktrack") else None

    def __call__(self, message: Any, received: float) -> list[RangeRound]:
        """The message's fresh ranges, by tag. Without a stamp of their own they get `received`.

        Raises FieldError if the message lacks what is needed.
        """
        try:
            rounds = self._rounds(message, received)
        except UnpairedError:
            self.unpaired += 1
            return []
        except AttributeError as error:
            raise FieldError(f"has no field '{error.name}'") from None
        except (TypeError, ValueError, OverflowError):
            raise FieldError("has fields of other types than expected") from None
        return list(filter(self._held.is_new, rounds)) if self._held else rounds

    def _rounds(self, message: Any, received: float) -> list[RangeRound]:
        if self._convert is None:
            ranges = tuple(map(single_range, message.ranges))
            return [RangeRound(seconds(message.header.stamp), ranges, message.tag_id)]
        stamp = getattr(getattr(message, "header", None), "stamp", None)
        t = (seconds(stamp) if stamp is not None else 0.0) or received
        by_tag: dict[str, list[Range]] = {}
        for tag, measured in self._convert(message, self._source):
            measured.range = float(measured.range)
            if measured.range not in NO_ANSWER:
                by_tag.setdefault(tag, []).append(measured)
        return [RangeRound(t, tuple(ranges), tag) for tag, ranges in by_tag.items()]


def is_range_type(type_name: str) -> bool:
    """Whether this type, named as in `gtec_msgs/msg/Ranging`, is read without naming its fields."""
    key = _key(type_name)
    return key == RANGE_ARRAY or key in CONVERSIONS


def _key(type_name: str) -> str:
    package, name = type_name.split("/", 1)[0], type_name.rsplit("/", 1)[-1]
    return f"{package}/msg/{name}" if name in ("Range", "RangeArray") else name
