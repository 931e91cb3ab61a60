"""An executor for a node that takes hundreds of messages a second."""

from __future__ import annotations

from operator import itemgetter
from typing import Any

from rclpy.executors import SingleThreadedExecutor
from rclpy.impl.implementation_singleton import rclpy_implementation
from rclpy.subscription import Subscription

_LARGEST_BATCH = 2000  # so that a flood cannot keep timers and signals waiting


class LeanExecutor(SingleThreadedExecutor):
    """Calls subscriptions and timers straight from one wait set.

    rclpy's executor builds a wait set twice and a coroutine once for each message, which costs
    more than the filter does. This makes the same calls as `rclpy.wait_for_message`, and leaves
    the rare work of services and clients to rclpy's. Callbacks are plain functions, those of
    subscriptions take the message alone, and guard conditions and QoS events are not served.
    """

    def __init__(self) -> None:
        super().__init__()
        self._sizes: tuple[int, ...] = ()
        self._wait_set: Any = None

    def spin_once(self, timeout_sec: float | None = None) -> None:
        """Wait for work, then do all that is ready."""
        nodes = self.get_nodes()
        subscriptions = [item for node in nodes for item in node.subscriptions]
        timers = [item for node in nodes for item in node.timers]
        clients = [item for node in nodes for item in node.clients]
        services = [item for node in nodes for item in node.services]

        sizes = (len(subscriptions), 0, len(timers), len(clients), len(services), 0)
        if sizes != self._sizes:
            self._sizes = sizes
            self._wait_set = rclpy_implementation.WaitSet(*sizes, self.context.handle)
        wait_set = self._wait_set
        wait_set.clear_entities()
        for subscription in subscriptions:
            wait_set.add_subscription(subscription.handle)
        for timer in timers:
            wait_set.add_timer(timer.handle)
        for client in clients:
            wait_set.add_client(client.handle)
        for service in services:
            wait_set.add_service(service.handle)
        wait_set.wait(-1 if timeout_sec is None else round(timeout_sec * 1e9))

        if ready := wait_set.get_ready_entities("subscription"):
            _deliver(
                [item for item in subscriptions if item.handle.pointer in ready], subscriptions
            )
        for timer in timers:
            if timer.handle.is_timer_ready():
                timer.handle.call_timer()
                timer.callback()
        if wait_set.get_ready_entities("service") or wait_set.get_ready_entities("client"):
            super().spin_once(timeout_sec=0.0)


def _deliver(ready: list[Subscription], everyone: list[Subscription]) -> None:
    """In order of arrival. Taking turns would let one topic run ahead of another after a stall."""
    arrivals = _take(ready)
    if len(arrivals) > 2:
        # While a backlog is taken, older messages than its last may come on the other topics.
        while len(arrivals) < _LARGEST_BATCH and (more := _take(everyone)):
            arrivals += more
    arrivals.sort(key=itemgetter(0))
    for _, callback, message in arrivals:
        callback(message)


def _take(subscriptions: list[Subscription]) -> list[tuple[int, Any, Any]]:
    arrivals = []
    for subscription in subscriptions:
        take, kind, raw = subscription.handle.take_message, subscription.msg_type, subscription.raw
        for _ in range(_LARGEST_BATCH):
            if (taken := take(kind, raw)) is None:
                break
            message, info = taken
            arrived = info["received_timestamp"] or info["source_timestamp"]
            arrivals.append((arrived, subscription.callback, message))
    return arrivals
