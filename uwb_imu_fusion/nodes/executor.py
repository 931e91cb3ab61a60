"""An executor for a node that takes hundreds of messages a second."""

from __future__ import annotations

import contextlib
import time
from collections.abc import Callable
from typing import Any, NamedTuple

from rclpy.executors import SingleThreadedExecutor
from rclpy.impl import implementation_singleton
from rclpy.logging import get_logger
from rclpy.subscription import Subscription

from uwb_imu_fusion.nodes.backlog import Arrival, in_order

_SERVICE_PERIOD = 0.05  # s
_LARGEST_BATCH = 2000  # so that a flood cannot keep timers and signals waiting
_OTHER_INTERNALS = (AttributeError, LookupError, TypeError, ValueError)


class _Work(NamedTuple):
    arrivals: list[Arrival]
    timers: list[Callable[[], None]]
    services: bool


class LeanExecutor(SingleThreadedExecutor):
    """Calls subscriptions and timers straight from one wait set.

    rclpy's executor builds a wait set twice and a coroutine once for each message, which costs
    more than the filter does. This makes the same calls as `rclpy.wait_for_message`, and leaves
    the rare work of services and clients to rclpy's. Callbacks are plain functions, those of
    subscriptions take the message alone, and guard conditions and QoS events are not served.

    Those calls are the same from Humble to Kilted, but are not public. Under an rclpy that has
    changed them, this says so once and leaves everything to rclpy's executor.
    """

    def __init__(self) -> None:
        super().__init__()
        self._is_lean = True
        self._wait_sets: dict[tuple[int, ...], Any] = {}
        self._services_due = 0.0

    def spin_once(self, timeout_sec: float | None = None) -> None:
        """Wait for work, then do all that is ready."""
        if not self._is_lean:
            super().spin_once(timeout_sec)
            return
        try:
            arrivals, timers, services = self._wait_for_work(timeout_sec)
        except _OTHER_INTERNALS as error:
            self._is_lean = False
            get_logger("uwb_imu_fusion").warning(
                f"Our executor does not support this version of rclpy ({error}), so the standard "
                "executor is used, which takes more CPU."
            )
            return
        for _, subscription, message in in_order(arrivals):
            subscription.callback(message)
        for tick in timers:
            tick()
        if services:
            self._services_due = 0.0
            super().spin_once(timeout_sec=0.0)

    def _wait_for_work(self, timeout: float | None) -> _Work:
        """It calls no callback, so that their errors cannot be taken for a change in rclpy."""
        nodes = self.get_nodes()
        subscriptions = {item.handle.pointer: item for node in nodes for item in node.subscriptions}
        timers = {item.handle.pointer: item for node in nodes for item in node.timers}
        clients, services = [], []
        # Each entity makes every wait dearer, and a node has eight services that are seldom called.
        now = time.monotonic()
        if now >= self._services_due or not (subscriptions or timers):
            self._services_due = now + _SERVICE_PERIOD
            clients = [item for node in nodes for item in node.clients]
            services = [item for node in nodes for item in node.services]
        elif timeout is None or timeout > _SERVICE_PERIOD:
            timeout = _SERVICE_PERIOD

        wait_set = self._emptied_wait_set(
            len(subscriptions), 0, len(timers), len(clients), len(services), 0
        )
        for subscription in subscriptions.values():
            wait_set.add_subscription(subscription.handle)
        for timer in timers.values():
            wait_set.add_timer(timer.handle)
        for client in clients:
            wait_set.add_client(client.handle)
        for service in services:
            wait_set.add_service(service.handle)
        wait_set.wait(-1 if timeout is None else round(timeout * 1e9))

        ready = wait_set.get_ready_entities
        arrivals = _take([subscriptions[pointer] for pointer in ready("subscription")])
        if len(arrivals) > 2:
            # While a backlog is taken, older messages than its last may come on the other topics.
            while len(arrivals) < _LARGEST_BATCH and (more := _take([*subscriptions.values()])):
                arrivals += more
        ticks = []
        for pointer in ready("timer"):
            if (timer := timers[pointer]).handle.is_timer_ready():
                timer.handle.call_timer()
                ticks.append(timer.callback)
        called = (services and ready("service")) or (clients and ready("client"))
        return _Work(arrivals, ticks, bool(called))

    def _emptied_wait_set(self, *sizes: int) -> Any:
        if (wait_set := self._wait_sets.get(sizes)) is None:
            make = implementation_singleton.rclpy_implementation.WaitSet
            wait_set = self._wait_sets[sizes] = make(*sizes, self.context.handle)
        wait_set.clear_entities()
        return wait_set


def deliver_now(subscription: Subscription) -> None:
    """Serve a subscription that is known to have a message, which saves the executor a wait."""
    arrivals = []
    with contextlib.suppress(*_OTHER_INTERNALS):  # the executor then serves it as any other
        arrivals = _take([subscription], most=1)
    for _, _, message in arrivals:
        subscription.callback(message)


def _take(subscriptions: list[Subscription], most: int = _LARGEST_BATCH) -> list[Arrival]:
    arrivals = []
    for subscription in subscriptions:
        take, kind, raw = subscription.handle.take_message, subscription.msg_type, subscription.raw
        for _ in range(most):
            if (taken := take(kind, raw)) is None:
                break
            message, info = taken
            # Not the time of reception, for which Cyclone DDS gives that of this call.
            arrivals.append((info.get("source_timestamp") or 0, subscription, message))
    return arrivals
