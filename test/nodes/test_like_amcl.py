"""What Nav2, and users of AMCL and robot_localization, rely on in the running node."""

import numpy as np
import pytest
from geometry_msgs.msg import PoseWithCovarianceStamped
from rclpy.duration import Duration
from std_srvs.srv import Trigger
from tf2_msgs.msg import TFMessage
from visualization_msgs.msg import MarkerArray

from uwb_imu_fusion import Anchor, RangeRound, WheelOdometry, rotations
from uwb_imu_fusion.messages import pose
from uwb_imu_fusion.msg import FusionStatus
from uwb_imu_fusion.recordings.site.site_files import write_anchors
from uwb_imu_fusion.simulation.scenario import Scenario, simulate
from uwb_imu_fusion.simulation.sensors import ImuModel, WheelModel
from uwb_imu_fusion.simulation.trajectories import DifferentialDrive, Still
from uwb_imu_fusion.srv import SetPose

from fusion_rig import Rig, between, initial_pose, stamp, transform, warnings
from ros_support import LATCHED


@pytest.fixture(scope="module")
def rest():
    scenario = Scenario(
        duration=12.0,
        trajectory=Still(position=(4.0, 3.0, 0.0), rpy=(0.0, 0.0, 2.0)),
        imu=ImuModel(rate=50.0),
        wheels=WheelModel(rate=20.0),
    )
    return simulate(scenario, seed=1)


def without(kind, samples):
    return [sample for sample in samples if not isinstance(sample, kind)]


def test_the_transform_expires_with_the_radio_and_returns_with_it(ros, tmp_path, rest):
    options = {"wheel_topic": "odom", "planar": True, "max_dead_reckoning": 2.0}
    rig = Rig(ros, tmp_path, rest.anchors, **options).connect()
    markers = ros.collect(MarkerArray, "fusion/markers")
    rig.play(between(rest, 0, 4))
    assert "set publish_odom_tf" in rig.warning("no_odom_tf")

    rig.play(without(RangeRound, between(rest, 4, 9)))
    assert 1005.5 < stamp(rig.transforms("map")[-1]) < 1007.5
    assert "withheld" in rig.warning("pose_expired")
    late = ros.collect(PoseWithCovarianceStamped, "fusion/pose", LATCHED)
    assert 1005.5 < stamp(rig.wait_until(lambda: late, "the latched pose")[0]) < 1007.5
    markers.clear()
    shown = {marker.ns: marker for marker in rig.wait_until(lambda: markers, "markers")[0].markers}
    assert shown["state"].text.startswith(("DEAD RECKONING\n", "LOST\n"))

    rig.play(between(rest, 9, 12))
    assert stamp(rig.transforms("map")[-1]) > 1011.9
    assert "pose_expired" not in warnings(rig.status())
    assert not rig.transforms("odom")


def test_odom_to_base_is_published_until_the_base_does_it(ros, tmp_path, rest):
    rig = Rig(ros, tmp_path, rest.anchors, wheel_topic="odom", publish_odom_tf=True)
    tf = ros.publisher(TFMessage, "/tf", subscribers=2)
    rig.connect()

    def send(sample):
        message = rig.message(sample)
        if isinstance(sample, WheelOdometry):
            message.pose.pose.position.x = 7.0
            if sample.t > 1004.0:  # the very transform that the node has been publishing
                link = transform("odom", "base_link", (7, 0, 0), t=sample.t)
                tf.publish(TFMessage(transforms=[link]))
        rig.publish(message)

    rig.play(between(rest, 0, 6), send)
    links = rig.transforms("odom")
    assert {(link.child_frame_id, pose(link)[0]) for link in links} == {("base_link", (7, 0, 0))}
    assert 1002.0 < stamp(links[0]) < 1002.2
    assert sum(stamp(link) > 1005.0 for link in links) == 20
    assert not rig.status().warnings


def test_a_pose_before_the_first_imu_sample_is_kept_and_the_rate_is_capped(ros, tmp_path, rest):
    statics = ros.node.create_publisher(TFMessage, "/tf_static", LATCHED)
    statics.publish(TFMessage(transforms=[transform("base_link", "imu_link", (0.2, 0, 0.1))]))
    rig = Rig(ros, tmp_path, rest.anchors, max_output_rate=20)
    poses = ros.collect(PoseWithCovarianceStamped, "fusion/pose")
    rig.wait_until(statics.get_subscription_count, "a subscriber to /tf_static")
    assert statics.wait_for_all_acked(Duration(seconds=60))
    rig.connect()

    def set_pose(message):
        return ros.call(SetPose, "fusion/set_pose", SetPose.Request(pose=message))

    refusal = set_pose(initial_pose(4.0, 3.0, 2.0, frame="odom"))
    assert (refusal.success, "give it in map" in refusal.message) == (False, True)
    assert set_pose(initial_pose(4.1, 3.0, 2.0)).success
    rig.play(without(WheelOdometry, between(rest, 0, 4)), settle=False)
    rig.catch_up(1003.9)
    assert rig.status().state == FusionStatus.TRACKING
    assert "the imu is taken from /tf_static" in rig.process.output
    assert rotations.yaw(pose(rig.odometry[-1])[1]) == pytest.approx(2.0, abs=0.1)

    for messages, rate in ((rig.odometry, 20), (rig.transforms("map"), 20), (poses, 10)):
        assert 1 / np.diff(list(map(stamp, messages))).mean() == pytest.approx(rate, rel=0.03)
    (twin,) = (message for message in rig.odometry if message.header == poses[-1].header)
    assert poses[-1].pose == twin.pose


def test_anchors_are_reloaded_and_a_bad_file_changes_nothing(ros, tmp_path, rest):
    known = {name: anchor for name, anchor in rest.anchors.items() if name != "8"}
    rig = Rig(ros, tmp_path, known, planar=True).connect()
    samples = without(WheelOdometry, rest.samples)
    request = SetPose.Request(pose=initial_pose(4.0, 3.0, 2.0))
    assert ros.call(SetPose, "fusion/set_pose", request).success

    def reload_and_play(start):
        answer = ros.call(Trigger, "fusion/reload_anchors")
        rig.play([sample for sample in samples if 0 <= sample.t - 1000 - start < 3])
        return answer, pose(rig.odometry[-1])

    (tmp_path / "anchors.csv").write_text("anchor,x,y\n1,0,0\n")
    answer, _ = reload_and_play(0)
    assert (answer.success, "'z'" in answer.message) == (False, True)
    assert len(rig.status().anchors) == 7

    write_anchors(tmp_path / "anchors.csv", rest.anchors)
    answer, (_, orientation) = reload_and_play(3)
    assert "Continuing from" in answer.message
    assert rotations.yaw(orientation) == pytest.approx(2.0, abs=0.1)
    assert len(rig.status().anchors) == 8

    shifted = {n: Anchor(tuple(np.add(a.position, (20, 0, 0)))) for n, a in rest.anchors.items()}
    write_anchors(tmp_path / "anchors.csv", shifted)
    answer, (position, _) = reload_and_play(6)
    assert "Starting again" in answer.message
    assert position[:2] == pytest.approx((24, 3), abs=0.2)


def test_without_an_imu_each_wheel_sample_gives_odometry_and_a_transform(ros, tmp_path):
    path = DifferentialDrive(centre=(5.0, 4.0, 0.0), speed=0.8, heading=1.0, rest=1.0)
    drive = simulate(Scenario(duration=6.0, trajectory=path, imu=None, wheels=WheelModel()), seed=1)
    options = {"imu_topic": "", "wheel_topic": "odom", "planar": True, "tf_mode": "map_to_base"}
    rig = Rig(ros, tmp_path, drive.anchors, **options).connect(imu=False)
    rig.play(drive.samples)
    wheels = [sample for sample in between(drive, 3, 6) if isinstance(sample, WheelOdometry)]
    for messages in (rig.odometry, rig.transforms("map")):
        assert {round(s.t, 6) for s in wheels} <= {round(stamp(m), 6) for m in messages}
    assert rig.horizontal_errors(drive, after=4.0).max() < 0.2
    assert rotations.yaw(pose(rig.odometry[-1])[1]) == pytest.approx(1.0, abs=0.15)
    assert not rig.status().warnings
