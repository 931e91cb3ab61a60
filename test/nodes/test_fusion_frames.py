"""The running node in a robot's tree of frames."""

import numpy as np
import pytest
from rclpy.duration import Duration
from scipy.spatial.transform import Rotation
from tf2_msgs.msg import TFMessage

from uwb_imu_fusion import ImuSample, WheelOdometry
from uwb_imu_fusion.messages import pose
from uwb_imu_fusion.nodes.messages import set_xyz, set_xyzw
from uwb_imu_fusion.recordings.site.site_files import write_tags
from uwb_imu_fusion.simulation.scenario import Scenario, simulate
from uwb_imu_fusion.simulation.sensors import ImuModel, WheelModel
from uwb_imu_fusion.simulation.trajectories import DifferentialDrive, FigureOfEight, Still

from fusion_rig import Rig, between, stamp, transform
from ros_support import LATCHED


def matrix(position, orientation):
    result = np.eye(4)
    result[:3, :3], result[:3, 3] = Rotation.from_quat(orientation).as_matrix(), position
    return result


def seen_from(origin, simulation, t):
    """The true pose of base_link in a frame whose pose in the map is `origin`."""
    motion = simulation.motion_at([t])
    relative = np.linalg.inv(origin) @ matrix(motion.position[0], motion.orientation[0])
    return relative[:3, 3], Rotation.from_matrix(relative[:3, :3]).as_quat()


def test_map_to_odom_completes_the_odometry_to_the_estimate(ros, tmp_path):
    path = DifferentialDrive(speed=0.8, rest=1.0)
    drive = simulate(Scenario(duration=14.0, trajectory=path, wheels=WheelModel(rate=20)), seed=1)
    rig = Rig(
        ros, tmp_path, drive.anchors, wheel_topic="wheels", odom_frame="o", transform_tolerance=0.25
    )
    tf = ros.publisher(TFMessage, "/tf", subscribers=2)
    rig.connect()
    of_wheels = matrix((3, -2, 0), Rotation.from_euler("z", 2.0).as_quat())
    of_local_filter = matrix((-1, 5, 0), Rotation.from_euler("z", -1.0).as_quat())

    def send(sample, with_filter=False):
        message = rig.message(sample)
        if isinstance(sample, WheelOdometry):
            position, orientation = seen_from(of_wheels, drive, sample.t)
            set_xyz(message.pose.pose.position, position)
            set_xyzw(message.pose.pose.orientation, orientation)
            if with_filter:
                local = seen_from(of_local_filter, drive, sample.t)
                tf.publish(TFMessage(transforms=[transform("o", "base_link", *local, sample.t)]))
        rig.publish(message)

    def check(origin):
        link, last = rig.transforms("map")[-1], rig.odometry[-1]
        assert stamp(link) == pytest.approx(stamp(last) + 0.25, abs=1e-6)
        composed = matrix(*pose(link)) @ matrix(*seen_from(origin, drive, stamp(last)))
        assert composed == pytest.approx(matrix(*pose(last)), abs=0.03)

    rig.play(between(drive, 0, 10), send)
    check(of_wheels)
    at_once, ahead = map(stamp, rig.transforms("map")[:2])  # so that tf2 has one for the present
    assert ahead == pytest.approx(at_once + 0.25, abs=1e-6)
    rig.play(between(drive, 10, 14), lambda sample: send(sample, with_filter=True))
    check(of_local_filter)
    assert {link.child_frame_id for link in rig.transforms("map")} == {"o"}
    assert len(rig.transforms("map")) > 0.98 * len(rig.odometry)
    status = rig.status()
    assert (status.wheel_rate, list(status.warnings)) == (pytest.approx(20, rel=0.1), [])


def test_a_base_that_has_a_parent_gets_no_second_one(ros, tmp_path):
    rest = simulate(Scenario(duration=3.0, trajectory=Still()), seed=1)
    rig = Rig(ros, tmp_path, rest.anchors)
    tf = ros.publisher(TFMessage, "/tf", subscribers=2)
    rig.connect()

    def send(sample):
        tf.publish(TFMessage(transforms=[transform("odom_combined", "base_link", t=sample.t)]))
        rig.send(sample)

    rig.play(rest.samples, send)
    assert rig.odometry
    assert not rig.transforms("map")
    assert "set odom_frame to odom_combined" in rig.warning("tf_conflict")


def test_the_robot_description_overrides_the_parameters(ros, tmp_path):
    rpy, arm = (3.0, 0.2, 1.5), (0.6, -0.4, 0.3)
    scenario = Scenario(
        duration=12.0,
        trajectory=FigureOfEight(period=12.0, rest=1.0),
        imu=ImuModel(position=(-0.3, 0.2, 0.1), rpy=rpy),
        tags={"": arm},
    )
    flight = simulate(scenario, seed=1)
    statics = ros.node.create_publisher(TFMessage, "/tf_static", LATCHED)
    description = [
        transform("base_footprint", "base_link", (0, 0, 0.2)),
        transform(
            "base_link", "imu_link", (-0.3, 0.2, 0.1), Rotation.from_euler("xyz", rpy).as_quat()
        ),
        transform("base_link", "mast", (0.6, 0, 0), Rotation.from_euler("z", np.pi).as_quat()),
        transform("mast", "uwb_link", (0, 0.4, 0.3)),
    ]
    statics.publish(TFMessage(transforms=description))
    rig = Rig(ros, tmp_path, flight.anchors, tag_position=[-1, 1, 0], imu_rpy=[0, 1, 0])
    # Or on a busy machine the first fix may come before the latched description.
    rig.wait_until(statics.get_subscription_count, "a subscriber to /tf_static")
    assert statics.wait_for_all_acked(Duration(seconds=60))
    rig.connect().play(flight.samples)

    assert rig.horizontal_errors(flight, after=9.0).max() < 0.15
    estimated = matrix(*pose(rig.odometry[-1]))
    assert estimated == pytest.approx(matrix(*seen_from(np.eye(4), flight, 1012.0)), abs=0.25)
    assert {link.child_frame_id for link in rig.transforms("map")} == {"base_footprint"}
    footprint = matrix(*pose(rig.transforms("map")[-1]))
    assert footprint @ matrix(*pose(description[0])) == pytest.approx(estimated)
    assert "the imu is taken from /tf_static, frame imu_link" in rig.process.output


def test_two_robots_run_side_by_side(ros, tmp_path):
    robots = {}
    for name, position, arm in (("a", (2, 2, 1), (0, 0, 0.8)), ("b", (7, 5, 1), (0, 0, -0.5))):
        scenario = Scenario(duration=3.0, trajectory=Still(position=position), tags={"0123": arm})
        rest = simulate(scenario, seed=1)
        tags = tmp_path / f"{name}.csv"
        write_tags(tags, rest.tags)
        options = {"namespace": f"/{name}", "frame_prefix": f"{name}/", "tags_file": tags}
        robots[name] = Rig(ros, tmp_path, rest.anchors, **options), rest, position
    for rig, _, _ in robots.values():
        rig.connect()

    (first, one, _), (second, other, _) = robots.values()
    twins = {id(sample): twin for sample, twin in zip(one.samples, other.samples, strict=True)}
    first.play(one.samples, lambda sample: (first.send(sample), second.send(twins[id(sample)])))

    end = max(sample.t for sample in other.samples if isinstance(sample, ImuSample))
    second.wait_until(lambda: second.odometry and stamp(second.odometry[-1]) == end, "the other")
    for name, (rig, _, position) in robots.items():
        assert {message.child_frame_id for message in rig.odometry} == {f"{name}/base_link"}
        assert pose(rig.odometry[-1])[0] == pytest.approx(position, abs=0.25)
        assert not rig.status().warnings
    assert {link.child_frame_id for link in first.transforms("map")} == {
        "a/base_link",
        "b/base_link",
    }
    names = {entry.name for report in first.diagnostics for entry in report.status}
    assert names == {"a/fusion: localization", "b/fusion: localization"}
