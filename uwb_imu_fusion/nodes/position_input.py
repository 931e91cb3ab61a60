"""The fusion node's subscription to position fixes, in whichever type they are published."""

from __future__ import annotations

import importlib
from collections.abc import Callable
from typing import Any

from rclpy.node import Node

from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.nodes.inputs import Input
from uwb_imu_fusion.recordings.conversion.position_messages import POSITION_TYPES


class PositionInput(Input):
    """It waits for a publisher, since a topic with two types cannot be echoed or recorded."""

    def __init__(self, node: Node, name: str, callback: Callable[[Any], None]) -> None:
        super().__init__(node, "position_topic", name, None, callback)
        if any(self.topic == publisher.topic_name for publisher in node.publishers):
            raise InputError(
                f"position_topic is {self.topic}, which is this node's own output: name the "
                "topic of the fixes."
            )
        self._follow()

    def check(self) -> dict[str, str]:
        if not (self._heard and self._type_name):
            self._follow()
        return super().check()

    def _reads(self, type_name: str) -> bool:
        return type_name in POSITION_TYPES

    def _follow(self) -> None:
        types = list(filter(self._reads, self._published_types(self._name)))
        if types and self._type_name not in types:
            if self._type_name:
                self._node.destroy_subscription(self._subscription)
            package, _, class_name = types[0].split("/")
            self._subscribe(getattr(importlib.import_module(f"{package}.msg"), class_name))
            self._node.get_logger().info(f"Reading {types[0]} on {self.topic}.")
