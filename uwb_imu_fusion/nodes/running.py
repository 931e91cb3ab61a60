"""Runs a node until SIGINT or SIGTERM."""

from __future__ import annotations

import gc
import signal
import sys
import threading
from collections.abc import Callable

import rclpy
from rclpy.clock import Clock, ClockType
from rclpy.executors import Executor, SingleThreadedExecutor
from rclpy.logging import get_logger
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions
from rclpy.timer import Timer

from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.nodes.parameters import split_arguments

SIGNAL_CHECK_PERIOD = 0.2  # s
_STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM)


def wall_timer(node: Node, period: float, callback: Callable[[], None]) -> Timer:
    """A timer that keeps going while simulated time is paused, or jumps."""
    return node.create_timer(period, callback, clock=Clock(clock_type=ClockType.STEADY_TIME))


def run_node(
    make_node: Callable[[], Node], make_executor: Callable[[], Executor] = SingleThreadedExecutor
) -> int:
    """The body of a node's `main`. A node with threads or ports ends them in `destroy_node`."""
    # rclpy's own handlers shut the context down in the middle of a callback, which then raises.
    stop = threading.Event()
    for number in _STOP_SIGNALS:
        signal.signal(number, lambda *_: stop.set())

    try:
        _init()
        node = make_node()
        try:
            # Python runs a signal handler only once the executor's wait has ended.
            wall_timer(node, SIGNAL_CHECK_PERIOD, lambda: None)
            executor = make_executor()
            executor.add_node(node)
            # Or each full collection would walk all that was imported, and stall the node for it.
            gc.freeze()
            while not stop.is_set():
                executor.spin_once()
        finally:
            node.destroy_node()
    except InputError as error:
        get_logger("uwb_imu_fusion").fatal(str(error))
        return 1
    finally:
        # Under ros2 launch or systemd a signal may come twice, the second while Python is exiting.
        for number in _STOP_SIGNALS:
            signal.signal(number, signal.SIG_IGN)
        rclpy.try_shutdown()
    return 0


def _init() -> None:
    arguments, _ = split_arguments(sys.argv)
    try:
        rclpy.init(args=arguments, signal_handler_options=SignalHandlerOptions.NO)
    except RuntimeError as error:
        reason = str(error).split(", at ")[0]
        raise InputError(
            f"ROS 2 did not start ({reason}): check the arguments after --ros-args."
        ) from None
