"""The last minutes of input as a bag, on request or when the pose is lost."""

from __future__ import annotations

import os
import time
from collections.abc import Iterable, Mapping
from concurrent.futures import Future
from dataclasses import replace
from pathlib import Path
from typing import Any

from geometry_msgs.msg import TransformStamped
from rclpy.node import Node
from rclpy.serialization import serialize_message
from std_srvs import srv
from tf2_msgs.msg import TFMessage

from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.frames.robot_localizer import RobotLocalizer
from uwb_imu_fusion.nodes.definitions import bag_topic
from uwb_imu_fusion.recordings.bag_setup import BagSetup
from uwb_imu_fusion.recordings.evidence.archive import Archive
from uwb_imu_fusion.recordings.evidence.recorder import Recorder, Trigger
from uwb_imu_fusion.samples import Vector
from uwb_imu_fusion.settings.fusion_node import FusionNodeSettings
from uwb_imu_fusion.status import State, Status

_WARNING_TIME = 60.0  # s


class BagOutput:
    """It keeps the messages as they came, so it need not know which sources there are."""

    def __init__(
        self,
        node: Node,
        settings: FusionNodeSettings,
        robot: RobotLocalizer,
        tags: Mapping[str, Vector],
    ) -> None:
        self._node, self._settings, self._robot, self._tags = node, settings, robot, tags
        self._clock = node.get_clock()
        folder = Path(settings.bag_folder or _usual_folder(node)).expanduser().absolute()
        archive = Archive(folder, round(settings.bag_disk_limit * 1e6))
        self._recorder = Recorder(settings.bag_duration, archive)
        self._trigger = Trigger(settings.bag_duration)
        self._numbers: dict[tuple[str, type], int] = {}
        self._static: dict[str, TransformStamped] = {}
        self._status = Status()
        self._writing: Future[Path] | None = None
        self._failure, self._failed_at = "", 0.0
        node.create_service(srv.Trigger, "~/save_bag", self._on_save)

    def note(self, topic: str, message: Any) -> None:
        """`topic` is the full name."""
        if not self._settings.bag_duration:
            return
        if (number := self._numbers.get((topic, type(message)))) is None:
            number = self._numbers[topic, type(message)] = len(self._numbers)
            self._recorder.topics.append(bag_topic(topic, type(message)))
        self._recorder.ring.add(number, self._clock.now().nanoseconds, serialize_message(message))

    def note_static(self, transforms: Iterable[TransformStamped]) -> None:
        self._static |= {transform.child_frame_id: transform for transform in transforms}

    def note_status(self, status: Status) -> None:
        """Call this at each change of state, and about once a second."""
        self._status = status
        is_lost = self._settings.bag_on_lost and status.state is State.LOST
        try:
            self._finish()
            if self._trigger.fires(is_lost, time.monotonic()):
                self._save("because the pose was lost")
        except InputError as error:
            self._failure, self._failed_at = str(error), time.monotonic()

    def warnings(self) -> dict[str, str]:
        stands = self._failure and time.monotonic() < self._failed_at + _WARNING_TIME
        return {"bag_not_saved": self._failure} if stands else {}

    def _on_save(self, _: object, response: srv.Trigger.Response) -> srv.Trigger.Response:
        self.note_status(self._status)
        try:
            if not self._settings.bag_duration:
                raise InputError("No input is kept, as bag_duration is 0: set it to some minutes.")
            if self._writing:
                raise InputError("The last bag is still being written: ask again in a moment.")
            path = self._recorder.next_path()
            self._save("on request", path)
            response.success, response.message = True, f"Writing {path}."
        except InputError as error:
            response.success, response.message = False, str(error)
        return response

    def _save(self, reason: str, path: Path | None = None) -> None:
        height = self._node.get_parameter("base_height").value
        notes = [f"Saved {reason}. The state was then: {self._status.state.value}."]
        notes += [f"{text} [{code}]" for code, text in self._status.warnings.items()]
        settings = replace(self._settings, base_height=height)
        setup = BagSetup(settings, self._robot.anchors, self._tags, notes)
        static = serialize_message(TFMessage(transforms=list(self._static.values())))
        topic = bag_topic(self._full_name("/tf_static"), TFMessage, is_latched=True)
        latched = [(topic, static)] if self._static else []
        self._writing = self._recorder.save(setup.resolved(self._full_name), latched, path)

    def _finish(self) -> None:
        if self._writing and self._writing.done():
            written, self._writing = self._writing, None
            self._node.get_logger().info(f"Saved {written.result()}.")
            self._failure = ""

    def _full_name(self, topic: str) -> str:
        if "*" not in topic:
            return str(self._node.resolve_topic_name(topic))
        return topic if topic[0] == "/" else f"{self._node.get_namespace().rstrip('/')}/{topic}"


def _usual_folder(node: Node) -> Path:
    """Each robot's own, since several may run on one computer."""
    home = Path(os.environ.get("ROS_HOME") or "~/.ros")
    return home / "uwb_imu_fusion" / str(node.get_namespace()).strip("/") / "bags"
