"""Messages that are filled in as bytes, read back by the middleware."""

import numpy as np
import pytest
from builtin_interfaces.msg import Time
from nav_msgs.msg import Odometry
from rclpy.serialization import deserialize_message

from uwb_imu_fusion.messages import pose, vector
from uwb_imu_fusion.nodes.serialized import Template


@pytest.mark.parametrize("letters", range(9))
def test_names_of_any_length_leave_the_numbers_aligned(letters):
    message = Odometry(child_frame_id="b" * letters)
    message.header.frame_id = "gelände"
    template = Template(message, message.header, message.pose.pose.position)
    stamp = Time(sec=1_700_000_000, nanosec=999_999_999)
    read = deserialize_message(template.filled(stamp, np.arange(85.0).tobytes()), Odometry)
    assert (read.header.stamp, read.header.frame_id) == (stamp, "gelände")
    assert read.child_frame_id == "b" * letters
    twist = read.twist.twist
    numbers = [*sum(pose(read), ()), *read.pose.covariance]
    numbers += [*vector(twist.linear), *vector(twist.angular), *read.twist.covariance]
    assert numbers == list(range(85))
