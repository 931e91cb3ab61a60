"""Another odometry, time differences and GNSS in the real node."""

import math
import re
from pathlib import Path

import numpy as np
import other_inputs
import pytest
import yaml
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Odometry
from other_inputs import LIDAR, composed, flight, merged, metres_apart, on_earth, true_pose
from sensor_msgs.msg import NavSatFix
from std_msgs.msg import Float64MultiArray
from tf2_msgs.msg import TFMessage
from visualization_msgs.msg import MarkerArray

from uwb_imu_fusion import GnssFix, OdometryPose, rotations
from uwb_imu_fusion.messages import pose
from uwb_imu_fusion.msg import FusionStatus, TimeDifferenceArray
from uwb_imu_fusion.nodes import messages
from uwb_imu_fusion.pose import Pose
from uwb_imu_fusion.simulation.emulated_devices import EmulatedDevice

from fusion_rig import Rig, stamp, transform, warnings
from ros_support import LATCHED


def config(name):
    """The arguments for one of the parameter files that we ship."""
    return "--params-file", Path(__file__).resolve().parents[2] / f"config/{name}.yaml"


def describe(ros, child, place):
    static = ros.node.create_publisher(TFMessage, "/tf_static", LATCHED)
    static.publish(TFMessage(transforms=[transform("base_link", child, *place)]))
    ros.wait_until(static.get_subscription_count, "the node")


def fix_message(fix):
    message = NavSatFix(latitude=fix.latitude, longitude=fix.longitude, altitude=fix.altitude)
    message.header.frame_id, message.header.stamp = "gps", messages.stamp_at(fix.t)
    message.status.status = fix.status
    message.position_covariance_type = NavSatFix.COVARIANCE_TYPE_DIAGONAL_KNOWN
    message.position_covariance[[0, 4, 8]] = fix.stddev**2, fix.stddev**2, fix.vertical_stddev**2
    return message


@pytest.mark.parametrize("own_tf", [True, False])
def test_an_odometry_that_jumps_under_map_to_odom(ros, tmp_path, own_tf):
    run = flight(11.0)
    settings = {"transform_tolerance": 0.2, "publish_odom_tf": not own_tf}
    rig = Rig(ros, tmp_path, run.anchors, *config("lidar_odometry"), **settings)
    describe(ros, "lidar", LIDAR)
    poses, tf = rig.publisher(Odometry, "lidar/odometry"), rig.publisher(TFMessage, "/tf")
    rig.connect(imu=False)

    def send(sample):
        if not isinstance(sample, OdometryPose):
            return rig.send(sample)
        message = Odometry(child_frame_id="lidar")
        message.header.frame_id, message.header.stamp = "odom", messages.stamp_at(sample.t)
        messages.set_xyz(message.pose.pose.position, sample.position)
        messages.set_xyzw(message.pose.pose.orientation, sample.orientation)
        if own_tf:
            base = Pose(sample.position, sample.orientation) @ LIDAR.inverse()
            tf.publish(TFMessage(transforms=[transform("odom", "base_link", *base, sample.t)]))
        return poses.publish(message)

    jumps = {8.0: ((0.1, 0.0, 0.0), 0.0), 9.0: ((100.0, 0.0, 0.0), 2.0)}
    rig.play(merged(run.samples, other_inputs.odometry(run, LIDAR, jumps)), send)
    assert "did not move the pose" in rig.warning("odometry_jumped")
    assert not {"odometry_frame", "tf_conflict", "no_odom_tf"} & set(warnings(rig.status()))
    assert "the odometry is taken from /tf_static, frame lidar" in rig.process.output
    assert rig.horizontal_errors(run, after=7.0).max() < 0.2
    heading = rotations.yaw(true_pose(run, stamp(rig.odometry[-1])).orientation)
    assert rotations.yaw(pose(rig.odometry[-1])[1]) == pytest.approx(heading, abs=0.1)

    ours, theirs, estimates = (
        [(stamp(item), Pose(*pose(item))) for item in items if stamp(item) > 1005.0]
        for items in (rig.transforms("map"), rig.transforms("odom"), rig.odometry)
    )
    assert rig.transforms("map")[-1].child_frame_id == "odom"
    for t in np.arange(1007.5, 1010.0, 0.013):
        assert math.dist(composed(t, ours, theirs).position, composed(t, estimates).position) < 0.05


def test_gnss_places_the_map_and_the_pose_comes_back_as_a_fix(ros, tmp_path):
    run = other_inputs.crossing()
    rig = Rig(ros, tmp_path, run.anchors, *config("gnss"), imu_topic="")
    published, receiver = ros.collect(NavSatFix, "fusion/fix"), rig.publisher(NavSatFix, "gps/fix")
    describe(ros, "gps", Pose((0.0, 0.0, 0.5)))
    rig.connect(imu=False)
    samples = merged(run.samples, other_inputs.fixes(run, (0.0, 0.0, 0.5)))

    def play(start, end):
        part = [sample for sample in samples if start <= sample.t - 1000.0 < end]
        rig.play(part, send, speed=20.0)

    def send(sample):
        return (
            receiver.publish(fix_message(sample)) if type(sample) is GnssFix else rig.send(sample)
        )

    play(0.0, 14.0)
    rig.wait_until(lambda: "map_yaw_stddev: " in rig.process.output, "the place")
    rig.status()
    play(14.0, 15.0)
    assert stamp(published[0]) > 1002.0
    assert "the GNSS antenna is taken from /tf_static, frame gps" in rig.process.output

    last = published[-1]
    wanted = on_earth(true_pose(run, stamp(last)).position)
    stddev = math.sqrt(last.position_covariance[0] + last.position_covariance[4])
    assert metres_apart((last.latitude, last.longitude), wanted) < min(0.2, 3.0 * stddev)
    assert last.altitude == pytest.approx(wanted[2], abs=0.3)
    assert (last.header.frame_id, last.status.status, stddev < 1.0) == ("base_link", 0, True)

    printed = yaml.safe_load("\n".join(re.findall(r"map_\w+: \S+", rig.process.output)))
    shown = {pair.key: pair.value for pair in rig.diagnostics[-1].status[0].values}
    assert float(shown["gnss rate (Hz)"]) == pytest.approx(5.0)
    markers = ros.collect(MarkerArray, "fusion/markers")
    (disc,) = rig.wait_until(
        lambda: [m for a in markers[-1:] for m in a.markers if m.ns == "gnss"], "it"
    )
    assert math.dist(pose(disc)[0], true_pose(run, 1014.87).position) < 0.4
    for values in (printed, shown):
        origin = (float(values["map_latitude"]), float(values["map_longitude"]))
        assert metres_apart(origin, other_inputs.ORIGIN) < 3 * float(values["map_position_stddev"])


def test_a_given_place_serves_indoors_but_not_for_a_pose_that_is_withheld(ros, tmp_path):
    run = flight(11.0)
    settings = {"imu_topic": "", "gnss_topic": "gps/fix", "odometry_topic": "lio"}
    rig = Rig(ros, tmp_path, run.anchors, max_dead_reckoning=1.0, **settings, **other_inputs.PLACE)
    published, poses = ros.collect(NavSatFix, "fusion/fix"), rig.publisher(PoseStamped, "lio")
    rig.connect(imu=False)

    def send(sample):
        if not isinstance(sample, OdometryPose):
            return rig.send(sample)
        message = PoseStamped()
        message.header.stamp = messages.stamp_at(sample.t)
        messages.set_xyz(message.pose.position, sample.position)
        messages.set_xyzw(message.pose.orientation, sample.orientation)
        return poses.publish(message)

    ranges = [sample for sample in run.samples if sample.t < 1006.0]
    rig.play(merged(ranges, other_inputs.odometry(run)), send, speed=20.0)
    assert rig.warning("pose_expired")
    last = published[-1]
    assert 1006.0 < stamp(last) < 1009.0
    wanted = on_earth(true_pose(run, stamp(last)).position)
    assert metres_apart((last.latitude, last.longitude), wanted) < 0.3
    assert "was learnt" not in rig.process.output


def test_time_differences_alone_draw_no_advice_about_ranges(ros, tmp_path):
    run = flight(11.0)
    rig = Rig(ros, tmp_path, run.anchors, *config("tdoa"), imu_topic="")
    assert "Nothing publishes /uwb/tdoa" in rig.warning("tdoa_topic")
    radio = rig.publisher(TimeDifferenceArray, "uwb/tdoa")
    rounds = list(other_inputs.differences(run))[:100]
    rig.play(rounds, lambda one: radio.publish(messages.differences_message(one, "uwb_link")))
    assert rig.horizontal_errors(run, after=2.0).max() < 0.25
    assert len(rig.status(lambda status: status.anchors).anchors) == len(run.anchors)
    rig.set_clock(1030.0)
    assert rig.status(lambda status: "no_tdoa" in warnings(status)).state == FusionStatus.LOST
    assert not re.search("ranges_topic|uwb/ranges:|No ranges", rig.process.output)
    assert not ros.node.count_publishers("fusion/fix")


def test_time_differences_in_a_foreign_message(ros, tmp_path):
    anchors = flight(11.0).anchors
    fields = f"difference=data master={next(iter(anchors))} unit=ns"
    settings = {"imu_topic": "", "tdoa_topic": "kit", "range_fields": fields}
    rig = Rig(ros, tmp_path, anchors, use_sim_time=False, **settings)
    kit, rng = rig.publisher(Float64MultiArray, "kit"), np.random.default_rng(0)
    ways = np.array([math.dist(anchor.position, (4, 3, 1)) for anchor in anchors.values()])

    def has_odometry():
        arrivals = (ways + rng.normal(0.0, 0.01, len(ways))) / 0.2997
        kit.publish(Float64MultiArray(data=(arrivals - arrivals[0]).tolist()))
        ros.spin(0.03)
        return rig.odometry

    rig.wait_until(has_odometry, "odometry")
    assert pose(rig.odometry[-1])[0] == pytest.approx((4, 3, 1), abs=0.15)


def test_the_driver_publishes_lines_of_time_differences(ros, tmp_path):
    with EmulatedDevice(tmp_path / "uwb", "text") as device:
        heard = ros.collect(TimeDifferenceArray, "uwb/tdoa")
        ros.start("uwb_driver", *config("tdoa"), port=device.port)
        ros.wait_until(lambda: device.write(b"3,1,-1.25\r\n") or ros.spin(0.05) or heard, "one")
    (one,) = heard[0].differences
    assert (one.anchor_id, one.reference_id, one.difference) == ("3", "1", -1.25)
    assert (heard[0].header.frame_id, stamp(heard[0]) > 1e9) == ("uwb_link", True)
