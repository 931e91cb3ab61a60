"""The fusion node's subscriptions, which can say why they are silent."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from fnmatch import fnmatchcase
from typing import Any

from rclpy.exceptions import InvalidTopicNameException
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.validate_topic_name import validate_topic_name
from std_msgs.msg import Header

from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.msg import RangeArray
from uwb_imu_fusion.nodes import definitions
from uwb_imu_fusion.recordings.conversion.field_proposal import (
    MESSAGES_TO_JUDGE,
    examine_fields,
    may_hold_ranges,
)
from uwb_imu_fusion.recordings.conversion.message_fields import FieldError
from uwb_imu_fusion.recordings.conversion.range_messages import RangeConverter, is_range_type
from uwb_imu_fusion.samples import RangeRound
from uwb_imu_fusion.settings.fusion_node import FusionNodeSettings
from uwb_imu_fusion.settings.range_fields import split_fields, unused_fields
from uwb_imu_fusion.sources.forms import Forms
from uwb_imu_fusion.sources.ranges.forms import RANGE_ARRAY

# A best-effort subscription matches reliable publishers too. Its depth rides out a stall.
ANY_PUBLISHER = QoSProfile(depth=1000, reliability=ReliabilityPolicy.BEST_EFFORT)
STATIC_TRANSFORMS = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)
_MOST_SUGGESTIONS = 4


class Input:
    """A topic of one type. `setting` is the name of what chose the topic.

    With no `kind`, a subclass subscribes once it knows the type.
    """

    keep: Callable[[str, Any], None] | None = None  # is given the topic and each message

    def __init__(
        self, node: Node, setting: str, name: str, kind: Any, callback: Callable[[Any], None]
    ) -> None:
        self._node, self._setting, self._name = node, setting, name
        self._type_name = ""
        self._callback = callback
        self._heard = True  # so that the first check leaves discovery its time
        _check_name(setting, name)
        self.topic: str = node.resolve_topic_name(name)
        if kind:
            self._subscribe(kind)

    def check(self) -> dict[str, str]:
        """Warnings by code, if nothing has come since the last check and the graph shows why."""
        heard, self._heard = self._heard, False
        problem = "" if heard else self._why_silent()
        return {self._setting: problem} if problem else {}

    def set_anchors(self, anchor_ids: Iterable[str]) -> None:
        """For those whose messages name anchors in their own way."""

    def _subscribe(self, kind: Any) -> None:
        self._type_name = definitions.type_name(kind)
        self._subscription = self._node.create_subscription(
            kind, self._name, self._on_message, ANY_PUBLISHER
        )

    def _on_message(self, message: Any) -> None:
        self._heard = True
        self._callback(message)

    def _reads(self, type_name: str) -> bool:
        return type_name == self._type_name

    def _published_types(self, name: str) -> list[str]:
        return sorted({info.topic_type for info in self._node.get_publishers_info_by_topic(name)})

    def _why_silent(self) -> str:
        types = self._published_types(self._name)
        if any(map(self._reads, types)):
            return ""
        if types:
            return f"{self.topic} carries {types[0]}, which this input cannot read: {self._cure()}."
        return f"Nothing publishes {self.topic}: start its driver, or {self._cure()}."

    def _cure(self) -> str:
        node = self._node
        own = dict(
            node.get_publisher_names_and_types_by_node(node.get_name(), node.get_namespace())
        )
        others = [
            topic
            for topic, types in sorted(node.get_topic_names_and_types())
            if topic != self.topic
            and topic not in own
            and any(map(self._reads, types))
            and node.count_publishers(topic)
        ]
        choices = " or ".join(others[:_MOST_SUGGESTIONS])
        if not hasattr(FusionNodeSettings, self._setting):
            return f"remap {self.topic} to {choices or 'its topic'}"
        return f"set {self._setting} to {choices}" if choices else f"correct {self._setting}"


class SensorInput(Input):
    """The topic of a source, in whichever of its types it is published.

    If it has several it waits for a publisher, since a topic with two cannot be echoed or recorded.
    """

    def __init__(
        self,
        node: Node,
        forms: Forms,
        name: str,
        callback: Callable[[Any], None],
        waits: bool = False,
    ) -> None:
        self._forms = forms
        kind = (
            definitions.message_class(forms.types[0])
            if len(forms.types) == 1 and not waits
            else None
        )
        super().__init__(node, forms.setting, name, kind, callback)
        if not kind:
            self._follow()

    def _on_message(self, message: Any) -> None:
        if self.keep:
            self.keep(self.topic, message)
        super()._on_message(message)

    def refuse_own_output(self) -> None:
        if any(self.topic == publisher.topic_name for publisher in self._node.publishers):
            raise InputError(
                f"{self._setting} is {self.topic}, which is this node's own output: name the "
                f"topic of the {self._forms.noun.split()[-1]}."
            )

    def check(self) -> dict[str, str]:
        if not (self._heard and self._type_name):
            self._follow()
        return super().check()

    def _reads(self, type_name: str) -> bool:
        return type_name in self._forms.types

    def _follow(self) -> None:
        types = list(filter(self._reads, self._published_types(self._name)))
        if types and self._type_name not in types:
            kind = definitions.message_class(types[0])
            if self._type_name:
                self._node.destroy_subscription(self._subscription)
            self._subscribe(kind)
            self._node.get_logger().info(f"Reading {types[0]} on {self.topic}.")


class RangeInput(Input):
    """Our ranges at first. It follows the graph to a vendor's type, or to a pattern's topics."""

    def __init__(
        self,
        node: Node,
        settings: FusionNodeSettings,
        anchor_ids: Iterable[str],
        on_round: Callable[[RangeRound, Header | None], None],
    ) -> None:
        self._anchor_ids, self._on_round = list(anchor_ids), on_round
        self._fields = split_fields(settings.range_fields)[0]
        self._is_optional = not settings._expects_ranges()
        self._subscriptions: dict[str, tuple[str, Any]] = {}
        self._problems: dict[str, str] = {}
        self._passing: dict[str, str] = {}  # problems since the last check
        name = settings.ranges_topic
        self._is_pattern = "*" in name
        if self._is_pattern:
            _check_name("ranges_topic", name.replace("*", "x"), name)
            self._node, self._setting, self._heard = node, "ranges_topic", True
            namespace = node.get_namespace().rstrip("/")
            self.topic = name if name.startswith("/") else f"{namespace}/{name}"
        else:
            super().__init__(
                node, "ranges_topic", name, RangeArray, self._reader(RANGE_ARRAY, name)
            )
            self._subscriptions[name] = (RANGE_ARRAY, self._subscription)

    def check(self) -> dict[str, str]:
        if self._is_pattern:
            for topic, _ in self._node.get_topic_names_and_types():
                if topic not in self._subscriptions and fnmatchcase(topic, self.topic):
                    self._follow(topic)
        elif not self._heard or self._subscriptions[self._name][0] == RANGE_ARRAY:
            self._follow(self._name)
        passing, self._passing = self._passing, {}
        return super().check() | self._problems | passing

    def set_anchors(self, anchor_ids: Iterable[str]) -> None:
        """A vendor's numbers and topics are matched to these from now on."""
        if (ids := list(anchor_ids)) != self._anchor_ids:
            self._anchor_ids = ids
            for name, (type_name, subscription) in self._subscriptions.items():
                topic = name if self._is_pattern else self.topic
                subscription.callback = self._reader(type_name, topic)

    def _reads(self, type_name: str) -> bool:
        return is_range_type(type_name) or bool(self._fields and may_hold_ranges(type_name))

    def _why_silent(self) -> str:
        if self._is_optional:
            return ""
        if not self._is_pattern:
            return super()._why_silent()
        if self._subscriptions or self._problems:
            return ""
        return (
            f"No topic of ranges matches {self.topic}: start its driver, set range_fields for "
            f"another type, or {self._cure()}."
        )

    def _follow(self, name: str) -> None:
        published = self._published_types(name)
        types = list(filter(self._reads, published))
        if not (types or self._is_pattern):
            # A foreign type is taken even without range_fields, to propose some from its messages.
            types = [kind for kind in published if self._fields or may_hold_ranges(kind)]
        present, subscription = self._subscriptions.get(name, ("", None))
        if not types or present in types:
            return
        try:
            kind = definitions.message_class(types[0])
        except (ImportError, AttributeError):
            self._problems["ranges_type"] = (
                f"{self.topic} carries {types[0]}, which is not installed here: source the "
                f"workspace that has {types[0].split('/')[0]}, and start this node again."
            )
            return
        if subscription:
            self._node.destroy_subscription(subscription)
        topic = name if self._is_pattern else self.topic
        is_readable = self._fields or is_range_type(types[0])
        reader = self._reader(types[0], topic) if is_readable else self._proposer(types[0], topic)
        subscription = self._node.create_subscription(kind, name, reader, ANY_PUBLISHER)
        self._subscriptions[name] = (types[0], subscription)
        if not self._is_pattern:
            self._problems.clear()
        if is_readable:
            self._node.get_logger().info(f"Reading {types[0]} on {topic}.")

    def _reader(self, type_name: str, topic: str) -> Callable[[Any], None]:
        convert = RangeConverter(type_name, topic, self._anchor_ids, self._fields)
        needs_clock = type_name != RANGE_ARRAY
        has_unused_fields = bool(self._fields) and type_name == RANGE_ARRAY

        def read(message: Any) -> None:
            nonlocal has_unused_fields
            self._heard = True
            if has_unused_fields:  # said only now, since a vendor's topic may yet replace ours
                has_unused_fields = False
                self._node.get_logger().warning(unused_fields(topic))
            if self.keep:
                self.keep(topic if self._is_pattern else self.topic, message)
            received = self._node.get_clock().now().nanoseconds / 1e9 if needs_clock else 0.0
            try:
                rounds = convert(message, received)
            except FieldError as error:
                if "ranges_type" not in self._problems:
                    self._note_layout(type_name, topic, str(error), [message])
                return
            if convert.unpaired:
                self._passing["ranges_unpaired"] = (
                    f"Messages on {topic} have more ranges than ids, and are skipped: check "
                    "range_fields."
                )
                convert.unpaired = 0
            for sample in rounds:
                self._on_round(sample, getattr(message, "header", None))

        return read

    def _proposer(self, type_name: str, topic: str) -> Callable[[Any], None]:
        messages: list[Any] = []

        def propose(message: Any) -> None:
            self._heard = True
            if len(messages) < MESSAGES_TO_JUDGE:
                messages.append(message)
                self._note_layout(type_name, topic, "is not a known range message", messages)

        return propose

    def _note_layout(self, type_name: str, topic: str, problem: str, messages: list[Any]) -> None:
        fields, seen = examine_fields(type_name, topic, messages, asked=True)
        cure = f"try range_fields: '{fields}'" if fields else "name its fields in range_fields"
        cure += f". No fields could be proposed: {seen}" if seen else ""
        self._problems["ranges_type"] = f"{topic} carries {type_name}, which {problem}: {cure}."


def _check_name(setting: str, name: str, shown: str = "") -> None:
    try:
        validate_topic_name(name)
        valid = "//" not in name and "{" not in name
    except InvalidTopicNameException:
        valid = False
    if not valid:
        raise InputError(
            f"Setting '{setting}' is '{shown or name}', which is not a valid topic name: use only "
            "letters, digits and _ between single slashes, and do not start a part with a digit."
        )
