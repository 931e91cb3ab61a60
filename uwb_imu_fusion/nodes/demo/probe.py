"""Starts real nodes and talks to them over DDS, for the demo, the tests and the benchmark."""

from __future__ import annotations

import itertools
import os
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, TypeVar

import rclpy
from rclpy.publisher import Publisher
from rclpy.qos import QoSProfile

from uwb_imu_fusion.nodes.demo.processes import Process, node_command
from uwb_imu_fusion.nodes.executor import LeanExecutor

T = TypeVar("T")
P = TypeVar("P", bound="Probe")

TIMEOUT = 60.0  # s; only a failure takes this long
_numbers = itertools.count()


class Probe:
    """A node of our own, and the processes that end with it. Their logs go into `folder`.

    Messages arrive only during `wait_until` and `spin`.
    """

    def __init__(self, folder: Path) -> None:
        self.node = rclpy.create_node(f"probe_{next(_numbers)}")
        self.processes: list[Process] = []
        self._folder = folder
        # Its nodes must neither touch the user's saved state nor find that of another probe.
        self.ros_home = folder / f"ros_home_{os.urandom(4).hex()}"
        self._executor = LeanExecutor()
        self._executor.add_node(self.node)

    def __enter__(self: P) -> P:
        return self

    def __exit__(self, *_: object) -> None:
        for process in self.processes:
            process.stop()
        self._executor.shutdown()
        self.node.destroy_node()

    def start(self, name: str, /, *arguments: object, **parameters: object) -> Process:
        """Start one of our nodes. Positional arguments follow --ros-args."""
        return self.run(node_command(name, parameters, [str(item) for item in arguments]))

    def run(self, command: Sequence[str]) -> Process:
        log = self._folder / f"process_{len(self.processes)}.log"
        process = Process(command, log, self.ros_home)
        self.processes.append(process)
        return process

    def collect(self, kind: type[T], topic: str, qos: QoSProfile | int = 5000) -> list[T]:
        """A list that grows with the topic's messages."""
        messages: list[T] = []
        self.node.create_subscription(kind, topic, lambda item: messages.append(item), qos)
        return messages

    def publisher(
        self, kind: type, topic: str, qos: QoSProfile | int = 1000, subscribers: int = 1
    ) -> Publisher:
        """A publisher that has found its subscribers."""
        publisher = self.node.create_publisher(kind, topic, qos)
        self.wait_until(
            lambda: publisher.get_subscription_count() >= subscribers, f"a subscriber to {topic}"
        )
        return publisher

    def call(self, service: Any, name: str, request: Any = None) -> Any:
        client = self.node.create_client(service, name)
        self.wait_until(client.service_is_ready, f"the service {name}")
        future = client.call_async(request or service.Request())
        self.wait_until(future.done, f"an answer from {name}")
        return future.result()

    def wait_until(
        self, condition: Callable[[], T], what: str = "the condition", timeout: float = TIMEOUT
    ) -> T:
        """Spin until `condition()` is true, and return its value."""
        deadline = time.monotonic() + timeout
        while not (value := condition()):
            if time.monotonic() > deadline:
                raise TimeoutError(f"Waited {timeout:g} s for {what}.")
            self._executor.spin_once(0.02)
        return value

    def spin(self, seconds: float) -> None:
        deadline = time.monotonic() + seconds
        while (left := deadline - time.monotonic()) > 0:
            self._executor.spin_once(left)
