"""What the fusion node publishes, and that it is what replay gives."""

import numpy as np
import pytest
from diagnostic_msgs.msg import DiagnosticStatus
from nav_msgs.msg import Path
from rclpy.qos import QoSProfile, ReliabilityPolicy
from scipy.spatial.transform import Rotation
from visualization_msgs.msg import Marker, MarkerArray

from uwb_imu_fusion import ImuSample, Localizer, Settings
from uwb_imu_fusion.messages import pose, vector
from uwb_imu_fusion.msg import FusionStatus
from uwb_imu_fusion.simulation.scenario import Scenario, simulate
from uwb_imu_fusion.simulation.trajectories import FigureOfEight

from fusion_rig import Rig, between, stamp

BEST_EFFORT = QoSProfile(depth=1000, reliability=ReliabilityPolicy.BEST_EFFORT)


@pytest.fixture(scope="module")
def flight():
    path = FigureOfEight(heading=2.5, period=12.0, rest=1.0)
    return simulate(Scenario(duration=12.0, trajectory=path, start_time=1.7e9), seed=1)


def test_each_imu_sample_gives_odometry_and_a_transform(ros, tmp_path, flight):
    names = {"map_frame": "site", "base_frame": "body", "imu_topic": "i", "ranges_topic": "/r"}
    rig = Rig(ros, tmp_path, flight.anchors, estimator="ekf", **names).connect(qos=BEST_EFFORT)
    sent = []

    def send(sample):
        message = rig.message(sample)
        message.header.stamp.nanosec += 7  # finer than seconds in a float can hold
        if isinstance(sample, ImuSample):
            sent.append(message.header.stamp)
        rig.publish(message)

    rig.play(flight.samples, send)

    localizer = Localizer(flight.anchors, Settings(estimator="ekf"))
    expected = list(filter(None, map(localizer.add, flight.samples)))
    assert len(rig.odometry) >= len(expected) - 20
    assert [m.header.stamp for m in rig.odometry] == sent[-len(rig.odometry) :]
    assert {(m.header.frame_id, m.child_frame_id) for m in rig.odometry} == {("site", "body")}
    assert [(m.header, m.child_frame_id, pose(m)) for m in rig.transforms()] == [
        (m.header, m.child_frame_id, pose(m)) for m in rig.odometry
    ]

    last, offline = rig.odometry[-1], expected[-1]
    assert pose(last)[0] == pytest.approx(offline.position, abs=0.01)
    assert pose(last)[1] == pytest.approx(offline.orientation, abs=0.01)
    assert last.pose.covariance[::7] == pytest.approx(offline.pose_covariance.diagonal(), rel=0.2)
    assert last.twist.covariance[::7] == pytest.approx(offline.twist_covariance.diagonal(), rel=0.2)

    truth = flight.truth
    in_body = Rotation.from_quat(truth.orientation[-1]).inv().apply(truth.velocity[-1])
    assert np.linalg.norm(in_body - truth.velocity[-1]) > 1.0
    assert vector(last.twist.twist.linear) == pytest.approx(in_body, abs=0.2)
    assert vector(last.twist.twist.angular) == pytest.approx(truth.angular_velocity[-1], abs=0.03)


def test_status_diagnostics_path_and_markers(ros, tmp_path, flight):
    rig = Rig(ros, tmp_path, flight.anchors, path_length=4, display_rate=20)
    paths = ros.collect(Path, "fusion/path")
    markers = ros.collect(MarkerArray, "fusion/markers")
    assert rig.connect().status().state == FusionStatus.WAITING
    assert {marker.ns for marker in markers[-1].markers} == {"anchors", "names", "state"}
    rig.play(flight.samples)

    status = rig.status()
    assert (status.state, status.estimator, list(status.warnings)) == (status.TRACKING, "arckf", [])
    assert (status.imu_rate, status.range_rate) == pytest.approx((100, 80), rel=0.05)
    assert 0.5 < status.hdop < 1.5
    assert [anchor.anchor_id for anchor in status.anchors] == list(flight.anchors)
    for anchor in status.anchors:
        assert anchor.rate == pytest.approx(10, rel=0.1)
        assert abs(anchor.residual) < 0.1 < 0.8 < anchor.accepted_share

    rig.wait_until(lambda: rig.diagnostics[-1].status[0].message == "tracking", "diagnostics")
    entry = rig.diagnostics[-1].status[0]
    assert (entry.name, entry.level) == ("fusion: localization", DiagnosticStatus.OK)
    assert {"HDOP", "IMU rate (Hz)", "anchor 8"} <= {item.key for item in entry.values}

    paths.clear()
    ros.spin(1.0)
    assert 8 < len(paths) < 30
    position = pose(rig.odometry[-1])[0]
    assert (paths[-1].header.frame_id, len(paths[-1].poses)) == ("map", 4)
    assert pose(paths[-1].poses[-1])[0] == pytest.approx(position, abs=0.06)
    shown = {marker.ns: marker for marker in markers[-1].markers}
    assert list(map(vector, shown["anchors"].points)) == [
        anchor.position for anchor in flight.anchors.values()
    ]
    assert shown["state"].text == "TRACKING"
    assert (shown["ranges"].type, len(shown["ranges"].points)) == (Marker.LINE_LIST, 16)
    assert (shown["uncertainty"].type, pose(shown["uncertainty"])[0]) == (Marker.SPHERE, position)
    assert (shown["names"].type, shown["anchors"].type) == (
        Marker.TEXT_VIEW_FACING,
        Marker.CUBE_LIST,
    )


def test_without_an_imu_each_round_gives_odometry(ros, tmp_path):
    walk = simulate(Scenario(duration=6.0, imu=None), seed=2)
    rig = Rig(ros, tmp_path, walk.anchors, imu_topic="", tf_mode="none", display_rate=0).connect()
    rig.play(between(walk, 0, 6))
    stamps = [sample.t for sample in walk.samples]
    assert len(rig.odometry) > 40
    assert list(map(stamp, rig.odometry)) == pytest.approx(stamps[-len(rig.odometry) :], abs=1e-6)
    assert rig.horizontal_errors(walk, after=2.0).max() < 0.3
    assert not rig.status().warnings
    for topic in ("/tf", "/fusion/path", "/fusion/markers"):
        assert ros.node.count_publishers(topic) == 0
