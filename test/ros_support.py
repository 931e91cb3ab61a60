"""What the tests of the nodes share. They run real nodes, in processes of their own, over DDS."""

import os
import sys

import pytest
from ament_index_python import get_packages_with_prefixes
from forked_node import MODULES, ForkedNode
from rcl_interfaces.srv import GetParameters
from rclpy.parameter import parameter_value_to_python
from rclpy.qos import DurabilityPolicy, QoSProfile

from uwb_imu_fusion.nodes.demo.probe import Probe

LATCHED = QoSProfile(depth=10, durability=DurabilityPolicy.TRANSIENT_LOCAL)
# The body of `ros2 launch`, so that `ros2` itself can be stood in for.
LAUNCH = """
import sys
from ros2launch.api import launch_a_launch_file
sys.exit(launch_a_launch_file(launch_file_path=sys.argv[1], launch_file_arguments=sys.argv[2:]))
"""


def require(*packages):
    """Skip the whole file without these, unless UWB_REQUIRE_TOOLS says that they must be there."""
    if missing := sorted(set(packages) - get_packages_with_prefixes().keys()):
        reason = f"needs {', '.join(missing)}, which the ROS 2 wheels lack"
        if os.environ.get("UWB_REQUIRE_TOOLS"):
            pytest.fail(reason, pytrace=False)
        pytest.skip(reason, allow_module_level=True)


class Ros(Probe):
    """The `ros` fixture. A traceback from any process fails the test."""

    forks = True  # a test of how the interpreter starts or ends needs a new one

    def run(self, command):
        if not (self.forks and command[1:3] in (["-m", module] for module in MODULES)):
            return super().run(command)
        log = self._folder / f"process_{len(self.processes)}.log"
        self.processes.append(ForkedNode(command[2:], log, self.ros_home))
        return self.processes[-1]

    def start_nodes_with(self, program):
        """From now on this Python code runs in the place of a node's module."""
        run = self.run
        self.run = lambda words: run([sys.executable, "-c", program, *words[3:]])

    def parameters(self, node, *names):
        request = GetParameters.Request(names=names)
        answer = self.call(GetParameters, f"{node}/get_parameters", request)
        return [parameter_value_to_python(value) for value in answer.values]

    def __exit__(self, *details):
        super().__exit__(*details)
        outputs = [process.output for process in self.processes]
        print(*outputs, sep="\n")
        assert not any("Traceback" in output for output in outputs)
