"""Setting the pose, resets, jumps of time, bad data and silent topics, in the running node."""

import dataclasses
import math

import numpy as np
import pytest
from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs.msg import Odometry, Path
from rcl_interfaces.srv import SetParameters
from rclpy.parameter import Parameter
from sensor_msgs.msg import Imu
from std_msgs.msg import String
from std_srvs.srv import Trigger
from tf2_msgs.msg import TFMessage

from uwb_imu_fusion import ImuSample, Range, RangeRound, WheelOdometry, rotations
from uwb_imu_fusion.messages import pose, vector
from uwb_imu_fusion.msg import FusionStatus
from uwb_imu_fusion.simulation.scenario import Scenario, simulate
from uwb_imu_fusion.simulation.trajectories import Still

from fusion_rig import Rig, between, initial_pose, stamp, transform, warnings
from ros_support import LATCHED


@pytest.fixture(scope="module")
def rest():
    return simulate(Scenario(duration=12.0, trajectory=Still(position=(4.0, 3.0, 1.0))), seed=1)


def test_initial_pose_and_reset_work_while_time_is_paused(ros, tmp_path, rest):
    rig = Rig(ros, tmp_path, rest.anchors)
    clicks = rig.publisher(PoseWithCovarianceStamped, "initialpose")
    rig.connect().play(between(rest, 0, 3))
    assert rig.status().state == FusionStatus.HEADING_UNKNOWN

    clicks.publish(initial_pose(4.2, 3.1, -1.0, frame="odom"))
    clicks.publish(initial_pose(math.nan, 3.1, -1.0))
    clicks.publish(initial_pose(4.2, 3.1, 2.0))
    rig.wait_until(lambda: "Pose set" in rig.process.output, "the pose to be taken")
    assert "it is in odom" in rig.process.output
    assert "it is not a pose" in rig.process.output
    rig.odometry.clear()
    rig.play(between(rest, 3, 6))
    assert pose(rig.odometry[0])[0][:2] == pytest.approx((4.2, 3.1), abs=0.01)
    assert rotations.yaw(pose(rig.odometry[-1])[1]) == pytest.approx(2.0, abs=0.05)
    assert rig.odometry[0].pose.covariance[[0, 35]] == pytest.approx((0.25, 0.01), rel=0.1)
    assert rig.status().state == FusionStatus.TRACKING

    assert ros.call(Trigger, "fusion/reset").success
    assert rig.status().state == FusionStatus.WAITING
    rig.play(between(rest, 6, 9))
    assert rig.odometry[-1].pose.covariance[35] > 0.5
    assert rig.horizontal_errors(rest, after=8.0).max() < 0.2


def test_base_height_can_be_set_while_running(ros, tmp_path, rest):
    rig = Rig(ros, tmp_path, rest.anchors, planar=True, base_height=1.0)
    rig.connect().play(between(rest, 0, 2))

    def set_height(value):
        parameter = Parameter("base_height", value=value).to_parameter_msg()
        request = SetParameters.Request(parameters=[parameter])
        return ros.call(SetParameters, "fusion/set_parameters", request).results[0].successful

    assert set_height(1.2)
    assert not set_height(math.nan)
    rig.play(between(rest, 2, 3))
    assert pose(rig.odometry[-1])[0][2] == pytest.approx(1.2, abs=0.02)


def test_a_looping_bag_starts_again_but_one_stray_stamp_does_not(ros, tmp_path):
    flight = simulate(Scenario(duration=8.0), seed=3)
    rig = Rig(ros, tmp_path, flight.anchors, display_rate=50)
    paths = ros.collect(Path, "fusion/path")
    rig.connect().play(between(flight, 0, 6))
    count = len(rig.odometry)
    rig.send(ImuSample(900.0, (0.0, 0.0, 9.8), (0.0, 0.0, 0.0)))
    rig.play(between(flight, 6, 8))
    assert len(rig.odometry) == count + 200

    rig.odometry.clear()
    rig.play(between(flight, 0, 4))
    assert len(rig.odometry) > 300
    assert rig.horizontal_errors(flight, after=2.0).max() < 0.3
    rig.status()
    assert 0 < max(map(stamp, paths[-1].poses)) <= stamp(rig.odometry[-1])


def test_bad_numbers_are_counted_and_never_published(ros, tmp_path, rest):
    rig = Rig(ros, tmp_path, rest.anchors, wheel_topic="odom", transform_tolerance=1)
    statics = rig.publisher(TFMessage, "/tf_static", LATCHED)
    rig.connect()
    nan, inf = math.nan, math.inf
    broken = [transform("base_link", "imu_link", (nan, 0, 0)), transform("base_link", "base_link")]
    broken += [transform("base_link", "uwb_link", orientation=(0, 0, 0, 0))]
    statics.publish(TFMessage(transforms=broken))

    def send(sample):
        rig.send(sample)
        if isinstance(sample, RangeRound):
            t = sample.t + 0.001
            wheels = rig.message(WheelOdometry(t, 0.0, 0.0))
            rig.publish(wheels)
            wheels.pose.pose.position.x = wheels.twist.twist.linear.x = nan
            rig.publish(wheels)
            rig.send(ImuSample(t, (nan, 0.0, 9.8), (0.0, inf, 0.0)))
            rig.send(RangeRound(t, (Range("1", nan), Range("2", -inf), Range("3", -1.0))))
            rig.send(RangeRound(t, (Range("ä\n", 2.0, nan, inf),), tag="?"))
            rig.send(RangeRound(t, ()))
            rig.send(dataclasses.replace(sample))

    rig.play(between(rest, 0, 6), send)
    assert rig.horizontal_errors(rest, after=2.0).max() < 0.2
    for message in rig.odometry:
        twist = message.twist.twist
        numbers = [*sum(pose(message), ()), *vector(twist.linear), *vector(twist.angular)]
        assert np.isfinite([*numbers, *message.pose.covariance, *message.twist.covariance]).all()
    assert len(rig.transforms()) > 400
    assert np.isfinite([sum(pose(item), ()) for item in rig.transforms()]).all()
    counters = {item.key: int(item.value) for item in rig.status().counters}
    assert counters["invalid_imu"] == counters["invalid_wheels"] == 60
    assert counters["invalid_range"] == 180


def test_silent_topics_are_explained_once(ros, tmp_path, rest):
    rig = Rig(ros, tmp_path, rest.anchors, wheel_topic="wheels")
    ros.node.create_publisher(Imu, "sensors/imu", 1)
    ros.node.create_publisher(Odometry, "base/odom", 1)
    ros.node.create_publisher(String, "uwb/ranges", 1)
    said = warnings(rig.status(lambda s: "String" in warnings(s).get("ranges_topic", "")))
    assert said["imu_topic"] == (
        "Nothing publishes /imu/data_raw: start its driver, or set imu_topic to /sensors/imu."
    )
    assert said["wheel_topic"].endswith("set wheel_topic to /base/odom.")
    assert "--clock" in said["no_clock"]
    rig.wait_until(lambda: said["imu_topic"] in rig.process.output, "the log")
    rig.status()
    assert said["imu_topic"] in rig.diagnostics[-1].status[0].message
    assert rig.process.output.count("Nothing publishes /imu/data_raw") == 1


def test_a_burst_is_worked_off_in_order(ros, tmp_path):
    """Fast DDS holds 512 unread messages of a process, and resends none to a best-effort input."""
    flight = simulate(Scenario(duration=7.0), seed=3)
    rig = Rig(ros, tmp_path, flight.anchors).connect()
    rig.play(between(flight, 0, 3))
    count = len(rig.odometry)
    for sample in between(flight, 3, 7):
        rig.send(sample)
    rig.set_clock(1007.0)
    rig.catch_up(1006.985)
    assert len(rig.odometry) == count + 400
    assert rig.horizontal_errors(flight, after=3.0).max() < 0.3
    assert not rig.status().counters
