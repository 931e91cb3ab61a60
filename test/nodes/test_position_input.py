"""The fusion node on position fixes, with no anchors."""

import math

import pytest
from geometry_msgs.msg import Pose, PoseWithCovarianceStamped
from std_srvs.srv import Trigger
from tf2_msgs.msg import TFMessage
from visualization_msgs.msg import MarkerArray

from uwb_imu_fusion import PositionFix, rotations
from uwb_imu_fusion.messages import pose
from uwb_imu_fusion.msg import FusionStatus
from uwb_imu_fusion.nodes import messages

from fusion_rig import Rig, stamp, transform, warnings
from ros_support import LATCHED

ALONE = {"position_topic": "fix", "imu_topic": ""}


def started(ros, **parameters):
    return Rig(ros, None, None, process=ros.start("fusion", **ALONE, **parameters))


def test_poses_in_another_frame(ros):
    rig = started(ros, use_sim_time=True, position_is_pose=True)
    markers = ros.collect(MarkerArray, "fusion/markers")
    publisher = rig.publisher(PoseWithCovarianceStamped, "fix")

    def send(fix):
        message = PoseWithCovarianceStamped()
        message.header.frame_id, message.header.stamp = "slam", messages.stamp_at(fix.t)
        messages.set_xyz(message.pose.pose.position, fix.position)
        messages.set_xyzw(message.pose.pose.orientation, rotations.from_rpy(0.0, 0.0, fix.yaw))
        publisher.publish(message)

    fixes = [PositionFix(100 + k / 10, (k / 20, 2.0, 0.0), yaw=0.3) for k in range(81)]
    rig.play(fixes[:41], send, speed=20.0)
    position, orientation = pose(rig.odometry[-1])
    assert (*position[:2], rotations.yaw(orientation)) == pytest.approx((2, 2, 0.3), abs=0.05)
    assert "'slam'" in rig.warning("position_frame")

    static = ros.node.create_publisher(TFMessage, "/tf_static", LATCHED)
    static.publish(TFMessage(transforms=[transform("map", "slam", (0.0, 0.2, 0.0))]))
    rig.status(lambda status: "position_frame" not in warnings(status))
    rig.play(fixes[41:], send, speed=20.0)
    after = [pose(message)[0][1] for message in rig.odometry if stamp(message) > 104.05]
    assert after == pytest.approx([2.2] * len(after), abs=0.02)
    assert rig.transforms("map")[-1].child_frame_id == "base_link"
    assert "no_ranges" not in rig.process.output
    rig.wait_until(lambda: markers and "uncertainty" in {m.ns for m in markers[-1].markers}, "it")
    assert rig.diagnostics[-1].status[0].name == "fusion: localization"

    client = ros.node.create_client(Trigger, "fusion/reload_anchors")
    rig.wait_until(client.service_is_ready, "the service")
    answer = client.call_async(Trigger.Request())
    rig.wait_until(answer.done, "an answer")
    assert (answer.result().success, "fixes alone" in answer.result().message) == (False, True)


def test_a_radio_that_starts_late_with_no_stamp_and_no_heading(ros):
    rig = started(ros)
    assert "Nothing publishes /fix" in rig.warning("position_topic")
    publisher, message = rig.publisher(Pose, "fix"), Pose()

    def has_odometry():
        messages.set_xyz(message.position, (3.0 + 1e-3 * math.sin(len(sent)), 4.0, 1.0))
        sent.append(publisher.publish(message))
        ros.spin(0.05)
        return rig.odometry

    sent = []
    rig.wait_until(has_odometry, "odometry")
    assert pose(rig.odometry[0])[0] == pytest.approx((3.0, 4.0, 1.0), abs=0.05)
    assert rig.odometry[0].pose.covariance[35] > 1.0  # the identity quaternion was not believed
    rig.wait_until(lambda: FusionStatus.HEADING_UNKNOWN in {s.state for s in rig.statuses}, "it")


@pytest.mark.parametrize(
    ("parameters", "words"),
    [
        ({"estimator": "kf"}, "kf cannot take position fixes"),
        ({"position_topic": "fusion/pose"}, "this node's own output"),
    ],
)
def test_refusals(ros, parameters, words):
    process = ros.start("fusion", **(ALONE | parameters))
    assert process.popen.wait(timeout=30) != 0
    ros.wait_until(lambda: words in process.output, "the reason")
    assert "Traceback" not in process.output
