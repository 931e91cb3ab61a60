"""The fusion node starts from the state that it kept, also after a kill."""

import math
import os
import re
import signal
import sys
from dataclasses import replace
from pathlib import Path

import pytest
from ament_index_python import get_package_share_directory

from benchmarks import docking
from uwb_imu_fusion import WheelOdometry, messages, rotations
from uwb_imu_fusion.msg import FusionStatus
from uwb_imu_fusion.nodes.messages import set_xyz, set_xyzw
from uwb_imu_fusion.pose import Pose
from uwb_imu_fusion.recordings.site.site_files import write_anchors
from uwb_imu_fusion.simulation.scenario import simulate
from uwb_imu_fusion.simulation.sensors import ImuModel, WheelModel

from fusion_rig import Rig, between, stamp, warnings
from ros_support import LAUNCH

PARAMETERS = {"planar": True, "wheel_topic": "odom", "keep_state": True}
ODOM_TO_MAP = Pose((-3.0, 1.0, 0.0), rotations.from_rpy(0.0, 0.0, 1.0))


@pytest.fixture(scope="module")
def drive():
    """It takes a corner from about 6 to 8.5 s."""
    sensors = {"imu": ImuModel(rate=50.0), "wheels": WheelModel(rate=20.0), "tags": {}}
    path = docking.errand(2.0, heading=2.0)
    return simulate(replace(docking.robot(), trajectory=path, duration=11.0, **sensors), seed=1)


def true_pose(drive, t):
    motion = drive.motion_at([t])
    return Pose(tuple(motion.position[0].tolist()), tuple(motion.orientation[0].tolist()))


def play(rig, drive, start, end):
    def send(sample):
        message = rig.message(sample)
        if isinstance(sample, WheelOdometry):
            position, orientation = ODOM_TO_MAP @ true_pose(drive, sample.t)
            set_xyz(message.pose.pose.position, position)
            set_xyzw(message.pose.pose.orientation, orientation)
        rig.publish(message)

    rig.play(between(drive, start, end), send)


def assert_back_after_the_corner(rig, drive):
    rig.ros.spin(0.05)
    rig.odometry.clear()
    # After a kill, DDS can take the new node seconds longer to find us than us to find it.
    rig.status(lambda status: rig.set_clock(1009.0) or "no_clock" not in warnings(status))
    play(rig, drive, 9.0, 10.5)
    assert "Starting from the state" in rig.process.output
    first = rig.odometry[0]
    turn = true_pose(drive, stamp(first)).inverse() @ Pose(*messages.pose(first))
    assert abs(math.degrees(rotations.yaw(turn.orientation))) < 10.0
    assert math.degrees(math.sqrt(first.pose.covariance[35])) < 20.0
    assert rig.transforms("map")[-1].child_frame_id == "odom"
    assert stamp(rig.transforms("map")[-1]) > 1010.0


def test_killed_before_a_corner_it_comes_back_with_its_heading(ros, tmp_path, drive):
    rig = Rig(ros, tmp_path, drive.anchors, namespace="/r1", **PARAMETERS).connect()
    play(rig, drive, 0.0, 6.2)
    rig.wait_until((ros.ros_home / "uwb_imu_fusion/r1/fusion.json").exists, "the state file")
    rig.status()
    rig.process.stop(signal.SIGKILL)

    # Under another name, so that nothing waits for the dead node's topics to expire.
    path = ros.ros_home / "uwb_imu_fusion/r1/fusion.json"
    rig = Rig(ros, tmp_path, drive.anchors, namespace="/r2", state_file=path, **PARAMETERS)
    assert_back_after_the_corner(rig.connect(), drive)


def test_launch_respawns_it_and_it_is_back_on_tf_with_its_heading(ros, tmp_path, drive):
    pytest.importorskip("launch_ros", reason="needs launch_ros, which the ROS 2 wheels lack")
    share = Path(get_package_share_directory("uwb_imu_fusion"))
    write_anchors(tmp_path / "anchors.csv", drive.anchors)
    files = [
        f"params_file:={share}/config/ground_robot.yaml",
        f"anchors_file:={tmp_path}/anchors.csv",
    ]
    launch = [sys.executable, "-c", LAUNCH, str(share / "launch/fusion.launch.py")]
    process = ros.run([*launch, *files, "use_sim_time:=true"])
    rig = Rig(ros, tmp_path, drive.anchors, process=process, **PARAMETERS).connect()
    play(rig, drive, 0.0, 6.2)
    rig.status()
    os.kill(int(re.search(r"process started with pid \[(\d+)", process.output)[1]), signal.SIGKILL)
    rig.wait_until(lambda: "Starting from the state" in process.output, "the new node")
    assert_back_after_the_corner(rig, drive)


def test_a_bad_file_and_a_bad_disk_each_cost_a_warning(ros, tmp_path, drive):
    path = tmp_path / "state.json"
    path.write_text('{"version": 1, "t": 10')
    (blocker := tmp_path / ".state.json.partial").mkdir()
    rig = Rig(ros, tmp_path, drive.anchors, state_file=path, **PARAMETERS).connect()
    play(rig, drive, 0.0, 4.0)
    assert "is damaged" in rig.process.output
    assert str(path) in rig.warning("state_not_saved")

    blocker.rmdir()
    play(rig, drive, 4.0, 6.0)
    status = rig.status(lambda status: "state_not_saved" not in warnings(status))
    assert status.state == FusionStatus.TRACKING
    assert rig.process.stop() == 0
    assert '"checksum"' in path.read_text()
    assert not ros.ros_home.exists()
