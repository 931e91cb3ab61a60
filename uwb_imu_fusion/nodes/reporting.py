"""How a node tells people about its health: /diagnostics, and logs that do not flood."""

from __future__ import annotations

import math
import time
from collections.abc import Mapping

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.node import Node

OK: bytes = DiagnosticStatus.OK
WARN: bytes = DiagnosticStatus.WARN
ERROR: bytes = DiagnosticStatus.ERROR


def key_values(values: Mapping[str, object]) -> list[KeyValue]:
    return [
        KeyValue(key=key, value=f"{value:.4g}" if isinstance(value, float) else str(value))
        for key, value in values.items()
    ]


class Diagnostics:
    """A node's entries on /diagnostics, named "node: topic" as diagnostic_updater names them."""

    def __init__(self, node: Node, hardware_id: str = "none") -> None:
        self._clock = node.get_clock()
        self._node_name = node.get_fully_qualified_name().lstrip("/")
        self._hardware_id = hardware_id
        self._publisher = node.create_publisher(DiagnosticArray, "/diagnostics", 10)

    def entry(
        self, topic: str, level: bytes, message: str, values: Mapping[str, object]
    ) -> DiagnosticStatus:
        return DiagnosticStatus(
            level=level,
            name=f"{self._node_name}: {topic}",
            message=message,
            hardware_id=self._hardware_id,
            values=key_values(values),
        )

    def publish(self, *entries: DiagnosticStatus) -> None:
        array = DiagnosticArray(status=entries)
        array.header.stamp = self._clock.now().to_msg()
        self._publisher.publish(array)


class ThrottledLog:
    """Logs each kind of message at most once in `period` seconds of wall time.

    rclpy throttles by source line, so there one kind of warning would hide the others.
    """

    def __init__(self, node: Node, period: float = 30.0) -> None:
        self._logger = node.get_logger()
        self._period = period
        self._last_logged: dict[str, float] = {}

    def info(self, kind: str, text: str) -> bool:
        """Whether it was logged."""
        if due := self._is_due(kind):
            self._logger.info(text)
        return due

    def warning(self, kind: str, text: str) -> bool:
        """Whether it was logged."""
        if due := self._is_due(kind):
            self._logger.warning(text)
        return due

    def forget(self, kind: str) -> None:
        """Its next message is logged at once."""
        self._last_logged.pop(kind, None)

    def _is_due(self, kind: str) -> bool:
        now = time.monotonic()
        if now - self._last_logged.get(kind, -math.inf) < self._period:
            return False
        # Kinds may come from the data, so old ones must not pile up.
        recent = {k: then for k, then in self._last_logged.items() if now - then < self._period}
        self._last_logged = recent | {kind: now}
        return True
