"""A bag as a recording."""

from __future__ import annotations

import logging
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

from uwb_imu_fusion.anchors import Anchor, canonical_id
from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.messages import FrameListener
from uwb_imu_fusion.recordings import sensors
from uwb_imu_fusion.recordings.bag_setup import PARAMETERS
from uwb_imu_fusion.recordings.bags.difference_topics import choose_difference_topic
from uwb_imu_fusion.recordings.bags.embedded_site import embedded_anchors, embedded_tags
from uwb_imu_fusion.recordings.bags.ordering import in_stamp_order
from uwb_imu_fusion.recordings.bags.poses import read_poses
from uwb_imu_fusion.recordings.bags.range_topics import choose_range_topics, layout_error
from uwb_imu_fusion.recordings.bags.reader import Reader
from uwb_imu_fusion.recordings.conversion.anchor_names import AnchorNames
from uwb_imu_fusion.recordings.conversion.mapped_differences import DifferenceConverter
from uwb_imu_fusion.recordings.conversion.message_fields import FieldError
from uwb_imu_fusion.recordings.conversion.range_messages import RangeConverter
from uwb_imu_fusion.recordings.conversion.vendor_ranges import SINGLE_RANGE
from uwb_imu_fusion.recordings.folder import Folder
from uwb_imu_fusion.recordings.topics import (
    NONE,
    NOT_CONFIGURED,
    TRANSFORMS,
    TopicFinder,
    Topics,
    listing,
    position_option,
)
from uwb_imu_fusion.recordings.track import Track
from uwb_imu_fusion.samples import Sample, Vector
from uwb_imu_fusion.settings.fusion_node import FusionNodeSettings
from uwb_imu_fusion.settings.range_fields import parse_range_fields
from uwb_imu_fusion.sources.forms import Context, Forms
from uwb_imu_fusion.sources.imu.forms import FORMS as IMU
from uwb_imu_fusion.sources.ranges.forms import FORMS as RANGES
from uwb_imu_fusion.sources.tdoa.forms import FORMS as DIFFERENCES

_BY_SLOT = ("/LinktrackTagframe0", "/LinktrackAnchorframe0")

_Converter = RangeConverter | DifferenceConverter

_log = logging.getLogger(__name__)


class Bag:
    """A `Recording` in a bag. anchors.csv, tags.csv and truth.csv in a bag's folder count too."""

    def __init__(
        self,
        path: Path,
        files: list[Path],
        topics: Topics,
        anchors: dict[str, Anchor] | None,
        tags: dict[str, Vector] | None,
    ) -> None:
        self.path = path
        self._files = files
        self._topics = topics
        self._beside = Folder(path, anchors, tags)
        self._reader = Reader(path, files)
        self._finder = TopicFinder(str(path), self._reader.types)
        self._chosen: dict[Forms, str | None] = {}
        self.progress = 0.0

    @cached_property
    def anchors(self) -> dict[str, Anchor]:
        if self._beside.anchors:
            return self._beside.anchors
        anchors = embedded_anchors(self._reader, self._range_topics)
        if anchors:
            _log.warning(
                "The anchors' positions come from the messages in %s: if z is not up in their "
                "frame, give an anchors file instead.",
                self.path,
            )
        return anchors

    @cached_property
    def tags(self) -> dict[str, Vector]:
        return self._beside.tags or embedded_tags(self._reader, self._range_topics)

    def samples(self, frames: FrameListener | None = None) -> Iterator[Sample]:
        return in_stamp_order(self._as_received(frames))

    def truth(self) -> Track | None:
        named = self._topics.truth
        if not named and (truth := self._beside.truth()) is not None:
            return truth
        topic = self._finder_for(named).truth(named)
        if topic and not named:
            _log.info("Truth from %s.", topic)
        return read_poses(self._reader, topic, named.partition(":")[2]) if topic else None

    def track(self, topic: str = "") -> Track | None:
        found = self._finder.track(topic)
        return read_poses(self._reader, found, topic.partition(":")[2]) if found else None

    def has(self, forms: Forms) -> bool:
        return bool(self._topic(forms))

    def topics(self, forms: Forms) -> list[str]:
        return self._own_range_topics if forms is RANGES else [*filter(None, [self._topic(forms)])]

    def has_imu(self) -> bool:
        return bool(self._topic(IMU))

    def has_ranges(self) -> bool:
        return bool(self._range_topics)

    def fixes(self) -> list[Forms]:
        return list(filter(self._topic, sensors.fixing().values()))

    def possible_positions(self) -> list[str]:
        return self._finder.possible_positions()

    def files(self) -> list[Path]:
        others = (self.path / "metadata.yaml", self.path / PARAMETERS)
        return [*self._files, *self._beside.files(), *others]

    def _as_received(self, frames: FrameListener | None) -> Iterator[Sample]:
        chosen = {forms: topic for forms in sensors.on_one_topic() if (topic := self._topic(forms))}
        converters = self._new_converters()  # they remember, and a bag may be read twice
        topics = [*converters, *chosen.values()]
        if not topics:
            among = listing(sorted(set(self._reader.types.values())))
            if NONE in self._topics.ranges:
                raise InputError(
                    f"{self.path} gives no IMU samples, among {among}: record a sensor_msgs/Imu "
                    "topic."
                )
            raise InputError(
                f"{self.path} has no ranges or IMU of a known type, among {among}: name the fields "
                "of the ranges with --range-fields, export them to CSV, or for position fixes give "
                f"{position_option(self.possible_positions())}."
            )
        types = self._reader.types
        static = [t for t in types if types[t] in TRANSFORMS and t.endswith("tf_static")]
        if frames:  # these are latched, so a node has them all from its start
            for _, _, message in self._reader.messages(static):
                frames.add_transforms(message.transforms)
        total, listener = self._reader.count(topics), frames if static else None
        received = 0.0  # the loop below moves it on, and the contexts' clock follows
        shared = Context(frames, self._topics.settings, lambda: received, self.has_ranges())
        readers = [
            (topic, forms.from_message, replace(shared, is_converted=topic.endswith(forms.topic)))
            for forms, topic in chosen.items()
            if forms.from_message and topic not in converters
        ]
        for done, (topic, received, message) in enumerate(self._reader.messages(topics)):
            self.progress = done / total
            try:
                for wanted, convert, context in readers:  # odometry may serve two sources
                    if topic == wanted:
                        yield convert(message, context)
                if topic in converters:
                    yield from _rounds(converters[topic], received, message, listener)
            except FieldError as error:
                raise layout_error(self._reader, topic, error, self._topics) from None
            except (AttributeError, TypeError):  # another message under a known name
                raise self._reader.unreadable(topic) from None
        for topic, converter in converters.items():
            if converter.unpaired:
                _log.warning(
                    "%d messages on %s were left out, as they have more ranges than ids.",
                    converter.unpaired,
                    topic,
                )

    def _finder_for(self, named: str) -> TopicFinder:
        """A guess never takes another source's topic, though the user may name it twice."""
        certain = [] if named else [f for f in sensors.on_one_topic() if not f.guesses]
        return self._finder.without(list(map(self._topic, certain)))

    def _topic(self, forms: Forms) -> str | None:
        """Each is chosen only when it is needed, since the choice may be refused or announced."""
        if forms not in self._chosen:
            self._chosen[forms] = self._choose(forms, self._topics.of(forms))
        return self._chosen[forms]

    def _choose(self, forms: Forms, named: str) -> str | None:
        if forms is DIFFERENCES:
            fields = self._topics.difference_fields
            return choose_difference_topic(self._reader, self._finder, named, fields)
        if not forms.guesses:
            return self._finder.sensor(forms, named)
        what = f"{forms.name} {forms.label or 'data'}"
        if named == NOT_CONFIGURED:
            if likely := self._finder_for("").likely(forms):
                _log.warning(
                    "The %s on %s is left out, because the parameter file does not name that "
                    "topic: set %s there, or give %s.",
                    *(what, listing(likely), forms.setting, forms.flag),
                )
            return None
        other = forms.stand_in(named, self._reader.types)
        if other and other in self._finder_for("").likely(forms):
            _log.info("The bag has no topic %s, so the %s is read from %s.", named, what, other)
            return other
        topic = self._finder_for(named).sensor(forms, named)
        if topic and not named and not forms.live_topic(FusionNodeSettings):  # off by default
            what = what[0].upper() + what[1:]
            _log.info("%s from %s (%s none leaves it out).", what, topic, forms.flag)
        return topic

    @cached_property
    def _range_topics(self) -> list[str]:
        taken = self._topic(DIFFERENCES)
        return choose_range_topics(self._reader, self._finder, self._topics, taken)

    def _new_converters(self) -> dict[str, _Converter]:
        types, anchors, fields = self._reader.types, self._beside.anchors, self._topics.range_fields
        found: dict[str, _Converter] = {
            t: RangeConverter(types[t], t, anchors, fields) for t in self._own_range_topics
        }
        if (topic := self._topic(DIFFERENCES)) and types[topic] not in DIFFERENCES.types:
            found[topic] = DifferenceConverter(topic, anchors, self._topics.difference_fields)
        return found

    @cached_property
    def _own_range_topics(self) -> list[str]:
        types, topics = self._reader.types, self._range_topics
        names = AnchorNames(self._beside.anchors)
        by_slot = (
            self._topics.range_fields
            and "anchor" not in parse_range_fields(self._topics.range_fields).others
        )
        if names.first_slot and (by_slot or any(types[t].endswith(_BY_SLOT) for t in topics)):
            _log.info("The anchors file counts from 1, so the radio's slot 0 is anchor 1.")
        if self._beside.anchors and not self._topics.ranges:
            topics = self._of_one_robot(topics, names)
        return topics

    def _of_one_robot(self, topics: list[str], names: AnchorNames) -> list[str]:
        """Of the topics for pairs of radios, those from one of this robot's tags to an anchor."""
        ids = {t: names.of_topic(t) for t in topics if self._reader.types[t] == SINGLE_RANGE}
        pairs = {t: tag for t, (tag, to) in ids.items() if tag and to in names and tag not in names}
        listed = set(map(canonical_id, self._beside.tags))
        ours = [t for t, tag in pairs.items() if {tag.lower(), tag.rsplit("_", 1)[-1]} & listed]
        if not ours and len(set(pairs.values())) > 1:
            raise InputError(
                f"{self.path} has ranges of the tags {listing(sorted(set(pairs.values())))}: "
                "list this robot's in a tags file, or choose with --range-topic, which takes *."
            )
        return ours or list(pairs) or topics


def _rounds(
    convert: _Converter, received: float, message: Any, frames: FrameListener | None
) -> Iterable[Sample]:
    rounds = convert(message, received)
    if frames and hasattr(message, "header"):
        for one in rounds:
            frames.note_tag(one.tag, message.header.frame_id)
    return rounds
