"""The node of `setup`: it looks at the ROS graph, and records the inputs that were chosen."""

from __future__ import annotations

import time
from collections.abc import Callable
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from rclpy.node import Node
from rclpy.serialization import serialize_message
from std_msgs.msg import Header
from tf2_msgs.msg import TFMessage

from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.guide.heard import Heard
from uwb_imu_fusion.nodes import definitions
from uwb_imu_fusion.nodes.executor import LeanExecutor
from uwb_imu_fusion.nodes.inputs import (
    ANY_PUBLISHER,
    STATIC_TRANSFORMS,
    Input,
    RangeInput,
    SensorInput,
)
from uwb_imu_fusion.recordings.evidence.ring import Record
from uwb_imu_fusion.recordings.evidence.sqlite_bag import SqliteBag
from uwb_imu_fusion.samples import RangeRound
from uwb_imu_fusion.settings.fusion_node import FusionNodeSettings
from uwb_imu_fusion.sources.forms import Context, Forms
from uwb_imu_fusion.sources.imu.forms import FORMS as IMU
from uwb_imu_fusion.sources.wheels.forms import FORMS as WHEELS

_DISCOVERY = 3.5  # s without a new topic. A node that missed our greeting announces itself in 3 s
_LONGEST_DISCOVERY = 8.0  # s, which it waits for an odometry
_SAMPLED, _SAMPLING_TIME = 20, 4.0  # messages, and s
_DRIVERS = ("uwb_driver:", "imu_driver:")


class Listener(Node):
    def __init__(self) -> None:
        super().__init__("uwb_imu_fusion_setup")
        self._spinner = LeanExecutor()
        self._spinner.add_node(self)
        self._inputs: list[Input] = []
        self._static: dict[str, Any] = {}
        self._complaints: dict[str, str] = {}
        self._bag: SqliteBag | None = None
        self._numbers: dict[str, int] = {}
        self.create_subscription(TFMessage, "/tf_static", self._on_static, STATIC_TRANSFORMS)

    def published_topics(self) -> dict[str, str]:
        """Each one's type."""
        types: dict[str, str] = {}
        start = changed = time.monotonic()
        while (now := time.monotonic()) < start + _LONGEST_DISCOVERY:
            if now > changed + _DISCOVERY and WHEELS.types[0] in types.values():
                break
            self._spin(0.1)
            names = self.get_topic_names_and_types()
            found = {topic: kinds[0] for topic, kinds in names if self.count_publishers(topic)}
            types, changed = found, changed if found == types else now
        return types

    def sample(self, topic: str, count: int = _SAMPLED) -> list[Any]:
        """Some of its messages, or none if it is silent."""
        if not (publishers := self.get_publishers_info_by_topic(topic)):
            return []
        name = publishers[0].topic_type
        try:
            kind = definitions.message_class(name)
        except (ImportError, AttributeError):
            raise InputError(
                f"{topic} carries {name}, which is not installed here: source the workspace that "
                "has it. If the radio is on a serial port instead, give --range-topic none."
            ) from None
        messages: list[Any] = []
        reader = self.create_subscription(kind, topic, lambda m: messages.append(m), ANY_PUBLISHER)
        self._spin(_SAMPLING_TIME, lambda: len(messages) >= count)
        self.destroy_subscription(reader)
        return messages

    def follow(self, settings: FusionNodeSettings, heard: Heard) -> None:
        """From now on `listen` adds the samples of these inputs to `heard`."""
        self._heard = heard
        self._inputs = [RangeInput(self, settings, heard.anchors, self._on_round)]
        self._inputs += [
            self._input(f, topic) for f in (IMU, WHEELS) if (topic := f.live_topic(settings))
        ]
        for source in self._inputs:
            source.keep = self._keep
        heard.places.mounting.add_transforms(self._static.values())
        self.create_subscription(DiagnosticArray, "/diagnostics", self._on_diagnostics, 10)

    def record(self, bag: SqliteBag) -> None:
        self._spin(0.1)  # past what has queued up during the questions
        self._bag = bag
        if self._static:
            self._keep("/tf_static", TFMessage(transforms=[*self._static.values()]))

    def listen(self, duration: float) -> list[str]:
        """What the drivers and the inputs have to complain of."""
        self._spin(duration)
        if self._bag:
            self._bag.commit()
        problems = [text for source in self._inputs for text in source.check().values()]
        return [*filter(None, self._complaints.values()), *problems]

    def _spin(self, duration: float, is_done: Callable[[], bool] = lambda: False) -> None:
        deadline = time.monotonic() + duration
        while (left := deadline - time.monotonic()) > 0.0 and not is_done():
            self._spinner.spin_once(left)

    def _input(self, forms: Forms, topic: str) -> Input:
        context = Context(self._heard.places.mounting, {}, time.time, has_ranges=True)

        def read(message: Any) -> None:
            assert forms.from_message
            self._heard.samples.append(forms.from_message(message, context))

        return SensorInput(self, forms, topic, read)

    def _on_round(self, sample: RangeRound, header: Header | None) -> None:
        self._heard.places.mounting.note_tag(sample.tag, header.frame_id if header else "")
        self._heard.samples.append(sample)

    def _on_static(self, message: TFMessage) -> None:
        self._static |= {link.child_frame_id: link for link in message.transforms}
        if self._inputs:
            self._heard.places.mounting.add_transforms(message.transforms)
        self._keep("/tf_static", message)

    def _on_diagnostics(self, message: DiagnosticArray) -> None:
        for entry in message.status:
            if entry.name.startswith(_DRIVERS):
                is_well = entry.level == DiagnosticStatus.OK
                self._complaints[entry.name] = "" if is_well else entry.message

    def _keep(self, topic: str, message: Any) -> None:
        if self._bag is None:
            return
        if topic not in self._numbers:
            described = definitions.bag_topic(topic, type(message), topic == "/tf_static")
            self._numbers[topic] = self._bag.add_topic(described)
        received = self.get_clock().now().nanoseconds
        self._bag.add([Record(self._numbers[topic], received, serialize_message(message))])
