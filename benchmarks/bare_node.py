"""The fusion node's topics with no filter behind them: the floor for node.py.

With --lean it runs on the fusion node's executor instead of rclpy's, and with --events on rclpy's
experimental one.
"""

import sys
from contextlib import suppress
from importlib import import_module

import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import TransformStamped
from nav_msgs.msg import Odometry
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.task import Future
from sensor_msgs.msg import Imu
from tf2_msgs.msg import TFMessage

from uwb_imu_fusion.msg import RangeArray
from uwb_imu_fusion.nodes.executor import LeanExecutor
from uwb_imu_fusion.nodes.inputs import ANY_PUBLISHER
from uwb_imu_fusion.nodes.odometry_output import QUEUE_DEPTH
from uwb_imu_fusion.nodes.running import run_node


class BareNode(Node):
    def __init__(self):
        super().__init__("bare")
        self.odometry = Odometry(child_frame_id="base_link")
        self.tf = TFMessage(transforms=[TransformStamped(child_frame_id="base_link")])
        self.odometry_publisher = self.create_publisher(Odometry, "odometry/filtered", QUEUE_DEPTH)
        self.tf_publisher = self.create_publisher(TFMessage, "/tf", QUEUE_DEPTH)
        diagnostics = self.create_publisher(DiagnosticArray, "/diagnostics", 10)
        self.create_subscription(Imu, "imu/data_raw", self.on_imu, ANY_PUBLISHER)
        self.create_subscription(RangeArray, "uwb/ranges", lambda _: None, ANY_PUBLISHER)
        self.create_timer(1.0, lambda: diagnostics.publish(DiagnosticArray()))

    def on_imu(self, message):
        self.odometry.header = self.tf.transforms[0].header = message.header
        self.odometry_publisher.publish(self.odometry)
        self.tf_publisher.publish(self.tf)


def spin_on_events():
    """On the wheels, `spin` with no timeout takes a whole core and calls nothing."""
    rclpy.init()
    executor = import_module("rclpy.experimental").EventsExecutor()
    executor.add_node(BareNode())
    with suppress(KeyboardInterrupt):
        while rclpy.ok():
            executor.spin_until_future_complete(Future(), timeout_sec=1.0)


if __name__ == "__main__":
    if "--events" in sys.argv:
        sys.exit(spin_on_events())
    sys.exit(run_node(BareNode, LeanExecutor if "--lean" in sys.argv else SingleThreadedExecutor))
