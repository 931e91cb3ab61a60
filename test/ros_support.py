"""What the tests of the nodes share. They run real nodes, in processes of their own, over DDS."""

from rclpy.qos import DurabilityPolicy, QoSProfile

from uwb_imu_fusion.nodes.probe import PATIENCE, Probe  # noqa: F401

LATCHED = QoSProfile(depth=10, durability=DurabilityPolicy.TRANSIENT_LOCAL)


class Ros(Probe):
    """The `ros` fixture. A traceback from any process fails the test."""

    def __exit__(self, *details):
        super().__exit__(*details)
        outputs = [process.output for process in self.processes]
        print(*outputs, sep="\n")
        assert not any("Traceback" in output for output in outputs)
