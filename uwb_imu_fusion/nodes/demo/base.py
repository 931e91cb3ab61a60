"""What a robot's base and robot_state_publisher put out: odometry, TF and the description."""

from __future__ import annotations

from collections.abc import Mapping

from geometry_msgs.msg import TransformStamped
from nav_msgs.msg import Odometry
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from std_msgs.msg import String
from tf2_msgs.msg import TFMessage

from uwb_imu_fusion import rotations
from uwb_imu_fusion.nodes.demo.scenes import SENSORS, URDF
from uwb_imu_fusion.nodes.messages import set_stamp, set_xyz, set_xyzw, wheels_message
from uwb_imu_fusion.pose import Pose
from uwb_imu_fusion.samples import Vector, WheelOdometry

_LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)


class Base:
    """`sensors` gives each frame's position and rpy in base_link."""

    def __init__(
        self, node: Node, prefix: str = "", sensors: Mapping[str, tuple[Vector, Vector]] = SENSORS
    ) -> None:
        self._odom, self._base = f"{prefix}odom", f"{prefix}base_link"
        self._odometry = node.create_publisher(Odometry, "odom", 100)
        self._tf = node.create_publisher(TFMessage, "/tf", 100)
        self._pose = Pose()
        self._last_stamp: float | None = None

        links = [
            _transform(0.0, self._base, prefix + frame, Pose(position, rotations.from_rpy(*rpy)))
            for frame, (position, rpy) in sensors.items()
        ]
        node.create_publisher(TFMessage, "/tf_static", _LATCHED).publish(
            TFMessage(transforms=links)
        )
        description = URDF.replace('<link name="', f'<link name="{prefix}')
        description = description.replace(' link="', f' link="{prefix}')
        node.create_publisher(String, "robot_description", _LATCHED).publish(
            String(data=description)
        )

    def send(self, sample: WheelOdometry) -> None:
        step = 0.0 if self._last_stamp is None else sample.t - self._last_stamp
        half_turn = Pose(orientation=rotations.from_rpy(0.0, 0.0, 0.5 * step * sample.yaw_rate))
        ahead = Pose((step * sample.forward_speed, 0.0, 0.0))
        self._pose, self._last_stamp = self._pose @ half_turn @ ahead @ half_turn, sample.t

        link = _transform(sample.t, self._odom, self._base, self._pose)
        self._tf.publish(TFMessage(transforms=[link]))
        message = wheels_message(sample, self._odom, self._base)
        set_xyz(message.pose.pose.position, self._pose.position)
        set_xyzw(message.pose.pose.orientation, self._pose.orientation)
        self._odometry.publish(message)


def _transform(t: float, parent: str, child: str, pose: Pose) -> TransformStamped:
    link = TransformStamped(child_frame_id=child)
    link.header.frame_id = parent
    set_stamp(link.header.stamp, t)
    set_xyz(link.transform.translation, pose.position)
    set_xyzw(link.transform.rotation, pose.orientation)
    return link
