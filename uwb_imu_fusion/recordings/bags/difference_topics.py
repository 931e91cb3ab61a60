"""Chooses a bag's topic of time differences: ours, or one in which the user's fields find them."""

from __future__ import annotations

import logging

from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.recordings.bags.reader import Reader
from uwb_imu_fusion.recordings.conversion.field_proposal import MESSAGES_TO_JUDGE, may_hold_ranges
from uwb_imu_fusion.recordings.conversion.mapped_differences import DifferenceConverter
from uwb_imu_fusion.recordings.conversion.message_fields import FieldError
from uwb_imu_fusion.recordings.topics import TopicFinder
from uwb_imu_fusion.settings.range_fields import unused_fields
from uwb_imu_fusion.sources.tdoa.forms import FORMS

_log = logging.getLogger(__name__)


def choose_difference_topic(
    reader: Reader, finder: TopicFinder, named: str, fields: str
) -> str | None:
    """The named one, else our own, which `convert` writes, else the one that the fields fit."""
    topic = _choose(reader, finder, named, fields)
    if topic and fields and reader.types[topic] in FORMS.types:
        _log.warning("%s", unused_fields(topic))
    return topic


def _choose(reader: Reader, finder: TopicFinder, named: str, fields: str) -> str | None:
    if named:
        topic = finder.among(FORMS, sorted(reader.types), named)
        if topic and not fields and reader.types[topic] not in FORMS.types:
            raise InputError(
                f"{topic} in {reader.path} has the type {reader.types[topic]}: name its fields, as "
                "in --range-fields 'anchor=id reference=master_id difference=tdoa unit=ns'."
            )
        return topic
    if not fields:
        return finder.sensor(FORMS, "")
    fitting = finder.likely(FORMS) or [
        topic
        for topic, kind in sorted(reader.types.items())
        if may_hold_ranges(kind) and _fits(reader, topic, fields)
    ]
    if not fitting:
        raise InputError(
            f"The range fields {fields!r} find no time differences in {reader.path}: name the "
            f"topic with {FORMS.flag} to see why."
        )
    return finder.among(FORMS, fitting)


def _fits(reader: Reader, topic: str, fields: str) -> bool:
    convert = DifferenceConverter(topic, (), fields)
    try:
        return any(convert(message, 0.0) for message in reader.first(topic, MESSAGES_TO_JUDGE))
    except FieldError:
        return False
