"""Finds the ranges, the IMU and the wheels among the topics that are being published."""

from __future__ import annotations

import argparse
from collections.abc import Callable, Mapping
from itertools import takewhile
from string import digits
from typing import Any

from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.guide.folder import SetupFolder
from uwb_imu_fusion.guide.questions import Questions
from uwb_imu_fusion.recordings.conversion.field_proposal import (
    RADIO_NAME,
    may_hold_ranges,
    propose_fields,
)
from uwb_imu_fusion.recordings.conversion.range_messages import is_range_type
from uwb_imu_fusion.recordings.conversion.vendor_ranges import SINGLE_RANGE
from uwb_imu_fusion.recordings.topics import NONE, TRACK_TOPIC, TopicFinder
from uwb_imu_fusion.sources.forms import Forms


def find_topic(
    forms: Forms, types: Mapping[str, str], named: str, questions: Questions
) -> str | None:
    """None if nothing publishes one. It is empty if the user wants none."""
    if named:
        return "" if named == NONE else named
    likely = TopicFinder("", types).likely(forms)
    if len(likely) == 1:
        return likely[0]
    others = [t for t in sorted(types) if types[t] in forms.types and not t.endswith(TRACK_TOPIC)]
    if not others:
        return None
    text = f"Which topic has the {forms.name} {forms.label or 'data'}?"
    default = others[0] if len(others) == 1 and others[0].endswith("/odom") else None
    chosen = questions.choose(text, forms.flag, [*others, NONE], default)
    return "" if chosen == NONE else chosen


def find_ranges(
    types: Mapping[str, str],
    sample: Callable[[str], list[Any]],
    folder: SetupFolder,
    args: argparse.Namespace,
    questions: Questions,
) -> bool:
    """States their topic, and their fields if need be. `sample` gives a topic's messages."""
    fields = args.range_fields or folder.settings.range_fields
    topic = args.range_topic or _radio_topic(types, questions)
    if not topic:
        return False
    kind = types.get("/" + topic.lstrip("/"))
    if kind and not (fields or is_range_type(kind)):
        proposal = propose_fields(kind, topic, sample(topic), asked=True)
        if not (proposal or args.range_topic):
            return False
        text = f'{topic} seems to hold ranges, in the fields "{proposal}". Is that right?'
        if not (proposal and questions.confirm(text, "--range-fields")):
            raise InputError(
                f"{topic} carries {kind}: name its fields with --range-fields, as in "
                "'anchor=nodes.id range=nodes.distance unit=mm'."
            )
        fields = proposal
    folder.state(ranges_topic=topic, **({"range_fields": fields} if fields else {}))
    return True


def shared_pattern(topics: list[str]) -> str:
    """One value of ranges_topic that matches them all."""
    if len(topics) == 1:
        return topics[0]
    head = _common_start(topics)
    tail = _common_start([topic[len(head) :][::-1] for topic in topics])[::-1]
    return f"{head.rstrip(digits)}*{tail.lstrip(digits)}"


def _common_start(texts: list[str]) -> str:
    columns = takewhile(lambda letters: len(set(letters)) == 1, zip(*texts, strict=False))
    return "".join(letters[0] for letters in columns)


def _radio_topic(types: Mapping[str, str], questions: Questions) -> str:
    """A robot's sonars are sensor_msgs/Range too, so those count only with "uwb" in the name."""
    singles = [t for t in sorted(types) if types[t] == SINGLE_RANGE and "uwb" in t.lower()]
    known = [t for t in sorted(types) if is_range_type(types[t]) and types[t] != SINGLE_RANGE]
    foreign = [
        topic
        for topic, kind in sorted(types.items())
        if may_hold_ranges(kind) and RADIO_NAME.search(f"{kind} {topic}")
    ]
    candidates = known + ([shared_pattern(singles)] if singles else []) or foreign
    if len(candidates) < 2:
        return "".join(candidates)
    chosen = questions.choose("Which topic has the ranges?", "--range-topic", [*candidates, NONE])
    return "" if chosen == NONE else chosen
