"""Real nodes in their own processes, and one node in ours that talks to them over DDS."""

import itertools
import time

import rclpy
from rclpy.qos import DurabilityPolicy, QoSProfile

from uwb_imu_fusion.nodes.executor import LeanExecutor
from uwb_imu_fusion.nodes.processes import Process, node_command

PATIENCE = 60.0  # s; only a failing test waits this long
LATCHED = QoSProfile(depth=10, durability=DurabilityPolicy.TRANSIENT_LOCAL)
_numbers = itertools.count()


class Ros:
    """What the `ros` fixture gives. Messages arrive only during `wait_until` and `spin`."""

    def __init__(self, folder):
        self.node = rclpy.create_node(f"probe_{next(_numbers)}", start_parameter_services=False)
        self._folder = folder
        self._processes = []
        self._executor = LeanExecutor()
        self._executor.add_node(self.node)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for process in self._processes:
            process.stop()
            print(process.output)
        self._executor.shutdown()
        self.node.destroy_node()
        assert not any("Traceback" in process.output for process in self._processes)

    def start(self, name, /, *arguments, **parameters):
        """Start one of our nodes. Positional arguments follow --ros-args."""
        return self.run(node_command(name, parameters, [str(item) for item in arguments]))

    def run(self, command):
        process = Process(command, self._folder / f"process_{len(self._processes)}.log")
        self._processes.append(process)
        return process

    def collect(self, message_type, topic, qos=10_000):
        """A list that grows with the topic's messages."""
        messages = []
        self.node.create_subscription(message_type, topic, lambda m: messages.append(m), qos)
        return messages

    def publisher(self, message_type, topic, qos=1000, subscribers=1):
        """A publisher that has found its subscribers."""
        publisher = self.node.create_publisher(message_type, topic, qos)
        self.wait_until(
            lambda: publisher.get_subscription_count() >= subscribers, f"a subscriber to {topic}"
        )
        return publisher

    def call(self, service_type, name, request=None):
        client = self.node.create_client(service_type, name)
        self.wait_until(client.service_is_ready, f"the service {name}")
        future = client.call_async(request or service_type.Request())
        self.wait_until(future.done, f"an answer from {name}")
        return future.result()

    def wait_until(self, condition, what="the condition", timeout=PATIENCE):
        """Spin until `condition()` is true, and return its value."""
        deadline = time.monotonic() + timeout
        while not (value := condition()):
            assert time.monotonic() < deadline, f"waited {timeout:g} s for {what}"
            self._spin_once(0.02)
        return value

    def spin(self, seconds):
        deadline = time.monotonic() + seconds
        while (left := deadline - time.monotonic()) > 0:
            self._spin_once(left)

    def _spin_once(self, timeout):
        if any(self.node.subscriptions) or any(self.node.clients) or any(self.node.services):
            self._executor.spin_once(timeout)
        else:
            time.sleep(timeout)  # ROS refuses to wait on nothing
