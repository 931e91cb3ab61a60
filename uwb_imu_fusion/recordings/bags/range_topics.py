"""Chooses a bag's topics of ranges, and names those that look like ranges but are left out."""

from __future__ import annotations

import logging
import shlex
from collections.abc import Iterator

from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.recordings.bags.reader import Reader
from uwb_imu_fusion.recordings.conversion.field_proposal import (
    MESSAGES_TO_JUDGE,
    RADIO_NAME,
    examine_fields,
    may_hold_ranges,
)
from uwb_imu_fusion.recordings.conversion.message_fields import FieldError
from uwb_imu_fusion.recordings.conversion.range_messages import RangeConverter, is_range_type
from uwb_imu_fusion.recordings.conversion.vendor_ranges import SINGLE_RANGE
from uwb_imu_fusion.recordings.topics import TopicFinder, Topics, listing
from uwb_imu_fusion.settings.range_fields import unused_fields
from uwb_imu_fusion.sources.ranges.forms import RANGE_ARRAY

_log = logging.getLogger(__name__)


def choose_range_topics(
    reader: Reader, finder: TopicFinder, topics: Topics, taken: str | None = None
) -> list[str]:
    """Those that the user named, else the one that the named fields fit, else a known type's."""
    chosen = _choose(reader, finder, topics, taken)
    fields = topics.range_fields
    for topic in chosen:
        if fields and reader.types[topic] == RANGE_ARRAY:
            others = [other for other in _fitting_topics(reader, fields) if other not in chosen]
            cure = f" To use them, give --range-topic {listing(others[:1])}." if others else ""
            _log.warning("%s%s", unused_fields(topic), cure)
    return chosen


def _choose(reader: Reader, finder: TopicFinder, topics: Topics, taken: str | None) -> list[str]:
    fields = topics.range_fields
    if topics.ranges:
        try:
            return finder.ranges(topics.ranges, any_type=bool(fields))
        except InputError as error:
            raise _unknown_type(reader, finder, topics) or error from None
    if fields and RANGE_ARRAY not in reader.types.values():
        if topic := finder.only_ranges(_fitting_topics(reader, fields)):
            return [topic]
        raise InputError(
            f"The range fields {fields!r} find no ranges in {reader.path}: name the topic with "
            "--range-topic to see why, or leave the fields out to have some proposed."
        )
    chosen = finder.without([taken]).ranges(())
    # Without "uwb" in their names, topics of sensor_msgs/Range may be a robot's sonars.
    is_sure = any(reader.types[topic] != SINGLE_RANGE or "uwb" in topic.lower() for topic in chosen)
    for sentence in _left_out(reader, [*chosen, taken or ""]):
        _log.log(logging.INFO if is_sure else logging.WARNING, "%s", sentence)
    return chosen


def layout_error(reader: Reader, topic: str, error: FieldError, topics: Topics) -> InputError:
    """For messages that lack what their type's name or the user's fields promise."""
    kind = reader.types[topic]
    cure = "correct --range-fields" if topics.difference_fields else _cure(reader, topic)
    expected = (
        "do not fit the range fields"
        if topics.range_fields or topics.difference_fields
        else f"are not the {kind} that this release knows"
    )
    return InputError(
        f"The messages on {topic} in {reader.path} {expected}, as the type {error}: {cure}."
    )


def _unknown_type(reader: Reader, finder: TopicFinder, topics: Topics) -> InputError | None:
    """If the named topics are there, and only their fields need naming."""
    try:
        named = finder.ranges(topics.ranges, any_type=True)
    except InputError:
        return None
    for topic in named:
        if may_hold_ranges(kind := reader.types[topic]) and not is_range_type(kind):
            cure = _cure(reader, topic)
            return InputError(f"{topic} in {reader.path} has the unknown type {kind}: {cure}.")
    return None


def _cure(reader: Reader, topic: str) -> str:
    options, seen = _reading_options(reader, topic, asked=True)
    if options:
        return f"try {options}"
    return "name its fields with --range-fields" + (f". None are proposed: {seen}" if seen else "")


def _reading_options(reader: Reader, topic: str, asked: bool = False) -> tuple[str, str]:
    """The options that would read ranges from a topic, or else nothing and what was seen."""
    messages = reader.first(topic, MESSAGES_TO_JUDGE)
    fields, seen = examine_fields(reader.types[topic], topic, messages, asked)
    option = f"--range-topic {shlex.quote(topic)} --range-fields {shlex.quote(fields)}"
    return (option if fields and option.isprintable() else ""), seen


def _left_out(reader: Reader, chosen: list[str]) -> Iterator[str]:
    """A sentence for each topic that looks like ranges, with what would read it."""
    for topic, kind in sorted(reader.types.items()):
        if topic in chosen or not may_hold_ranges(kind):
            continue
        name = f"{listing([topic])} ({listing([kind])})"
        if is_range_type(kind):
            yield f"{name} is left out: to read it, give --range-topic {listing([topic])}"
            continue
        options, seen = _reading_options(reader, topic)
        if options:
            yield f"{name} looks like ranges, and is left out: to read it, give {options}"
        elif seen:
            yield f"{name} is left out, since {seen}: name its fields with --range-fields."
        elif RADIO_NAME.search(f"{kind} {topic}") and not reader.first(topic, MESSAGES_TO_JUDGE):
            yield (
                f"{name} may hold ranges, but the bag has no definition that fits its messages: "
                "play it to the fusion node with range_fields set, or export it to CSV."
            )


def _fitting_topics(reader: Reader, fields: str) -> list[str]:
    """The topics in which these fields find ranges."""
    return [
        topic
        for topic, kind in sorted(reader.types.items())
        if may_hold_ranges(kind) and _fits(reader, topic, fields)
    ]


def _fits(reader: Reader, topic: str, fields: str) -> bool:
    convert = RangeConverter(reader.types[topic], topic, fields=fields)
    try:
        return any(convert(message, 0.0) for message in reader.first(topic, MESSAGES_TO_JUDGE))
    except FieldError:
        return False
