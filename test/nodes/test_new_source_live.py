"""A kind of sensor that the node has never heard of, once it is registered."""

from pathlib import Path

import pytest
from camera import Sighting
from geometry_msgs.msg import PointStamped

from uwb_imu_fusion.messages import pose
from uwb_imu_fusion.nodes import messages

from fusion_rig import Rig

NODE_WITH_CAMERA = f"""
import sys
sys.path.append({str(Path(__file__).parents[1])!r})
from camera import Camera
from uwb_imu_fusion.sources.registry import SOURCES
SOURCES.append(Camera)
from uwb_imu_fusion.nodes import fusion
sys.exit(fusion.main())
"""


def test_it_is_subscribed_to_and_tracked_alone(ros):
    ros.start_nodes_with(NODE_WITH_CAMERA)
    rig = Rig(ros, None, None, process=ros.start("fusion", imu_topic="", use_sim_time=True))
    publisher = rig.publisher(PointStamped, "camera/point")

    def send(seen):
        message = PointStamped()
        message.header.stamp = messages.stamp_at(seen.t)
        messages.set_xyz(message.point, seen.position)
        publisher.publish(message)

    rig.play([Sighting(100 + k / 10, (k / 20, 2.0, 1.0)) for k in range(41)], send, speed=20.0)
    assert pose(rig.odometry[-1])[0] == pytest.approx((2.0, 2.0, 1.0), abs=0.05)
    assert rig.transforms("map")[-1].child_frame_id == "base_link"
