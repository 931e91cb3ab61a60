"""Recording and playing with the real `ros2 bag`."""

import os
import re
import signal
from pathlib import Path

import numpy as np
import pytest
import rclpy
from nav_msgs.msg import Odometry
from std_srvs.srv import Trigger
from tf2_msgs.msg import TFMessage

from uwb_imu_fusion.messages import pose
from uwb_imu_fusion.msg import FusionStatus
from uwb_imu_fusion.nodes.demo import demo_devices, scenes
from uwb_imu_fusion.nodes.demo.base import Base
from uwb_imu_fusion.recordings.recording import open_recording
from uwb_imu_fusion.recordings.track import read_track

from fusion_rig import Rig, stamp, transform, warnings
from ros_support import LATCHED, require

pytest.importorskip("rosbags", reason="replay needs rosbags, which rosdep does not install")

from command_support import run

require("ros2launch", "ros2bag", "ros2param", "rosbag2_storage_mcap", "rosbag2_storage_sqlite3")

ROOT = Path(__file__).resolve().parents[2]


def launch(ros, name, **arguments):
    pairs = [f"{key}:={value}" for key, value in arguments.items()]
    return ros.run(["ros2", "launch", "uwb_imu_fusion", f"{name}.launch.py", *pairs])


def ended(ros, process):
    ros.wait_until(lambda: not process.running, "the end", timeout=120)
    return process.popen.returncode


def interrupt(ros, process):
    os.killpg(process.popen.pid, signal.SIGINT)  # as Ctrl-C does
    ended(ros, process)


def distances(messages, t, positions):
    """From a track, in the second half of the time."""
    late = [message for message in messages if t[len(t) // 2] <= stamp(message) <= t[-1]]
    assert len(late) > 100
    there = np.column_stack([np.interp(list(map(stamp, late)), t, axis) for axis in positions.T])
    return np.linalg.norm([pose(message)[0] for message in late] - there, axis=1)


def test_a_recording_carries_all_that_both_replays_need(ros, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    anchors = demo_devices.write_site(tmp_path)
    Path("robot.yaml").write_text("fusion: {ros__parameters: {planar: true, wheel_topic: odom}}")
    robot = {"namespace": "r1", "frame_prefix": "r1/", "namespaced_tf": "true"}
    robot |= {"anchors_file": anchors, "params_file": "robot.yaml", "record": "true"}
    robot |= {"uwb_protocol": demo_devices.UWB_PROTOCOL, "imu_protocol": demo_devices.IMU_PROTOCOL}
    own_tf = ["--ros-args", "-r", "/tf:=tf", "-r", "/tf_static:=tf_static"]
    node = rclpy.create_node("base", namespace="r1", cli_args=own_tf)
    base, live = Base(node, "r1/"), ros.collect(Odometry, "r1/odometry/filtered")
    with demo_devices.devices(tmp_path) as (uwb, imu):
        process = launch(ros, "bringup", uwb_port=uwb.port, imu_port=imu.port, **robot)
        for topic in ("imu/data_raw", "uwb/ranges", "odom", "odometry/filtered"):
            ros.wait_until(lambda t=topic: f"topic '/r1/{t}'" in process.output, topic)
        with demo_devices.playing(scenes.DRIVE.simulate(12).samples, uwb, imu, base=base) as player:
            ros.wait_until(lambda: not player.is_alive(), "the drive")
        interrupt(ros, process)
    node.destroy_node()
    anchors.unlink()

    [bag] = tmp_path.glob("rosbag2_r1_*")
    assert "IMU" not in run("replay", bag, "--out", "track.csv").err
    track = read_track("track.csv")
    assert distances(live, track.t, track.position).max() < 0.03

    again = ros.collect(Odometry, "odometry/filtered")
    assert ended(ros, launch(ros, "replay", bag=bag, rate=2)) == 0
    assert again[-1].child_frame_id == "r1/base_link"
    assert distances(again, track.t, track.position).max() < 0.03


def test_a_saved_bag_plays(ros, tmp_path):
    flight = scenes.FLIGHT.simulate(6.0)
    rig = Rig(ros, tmp_path, flight.anchors, bag_folder=tmp_path / "bags").connect()
    static = rig.publisher(TFMessage, "/tf_static", LATCHED)
    static.publish(TFMessage(transforms=[transform("base_link", "imu_link")]))
    rig.play(flight.samples)
    assert ros.call(Trigger, "fusion/save_bag").success
    rig.wait_until(lambda: "Saved" in rig.process.output, "the bag")
    rig.process.stop()
    ros.node.destroy_publisher(static)
    last = rig.odometry[-1]
    rig.odometry.clear()

    process = launch(ros, "replay", bag=next(tmp_path.glob("bags/*")))
    assert ended(ros, process) == 0
    assert "the imu is taken from /tf_static" in process.output
    assert pose(rig.odometry[-1])[0] == pytest.approx(pose(last)[0], abs=0.1)


def test_each_lap_of_a_loop_is_like_the_first(ros, tmp_path):
    run("simulate", "--duration", 6, "--out", tmp_path / "csv")
    run("convert", tmp_path / "csv", "--out", tmp_path / "bag")
    odometry = ros.collect(Odometry, "odometry/filtered")
    process = launch(ros, "replay", bag=tmp_path / "bag", loop="true")
    statuses = ros.collect(FusionStatus, "fusion/status")
    ros.wait_until(lambda: (np.diff(list(map(stamp, odometry[::20]))) < 0).sum() == 2, "two laps")
    interrupt(ros, process)
    assert not {s.state for s in statuses} & {FusionStatus.LOST, FusionStatus.DEAD_RECKONING}
    playing = [status for status in statuses if status.state != FusionStatus.WAITING]
    assert {code for status in playing for code in warnings(status)} <= {"time_jumps"}
    assert len(re.findall(r"\[fusion-\d+\] \[WARN", process.output)) == 1


@pytest.mark.parametrize(
    ("files", "words"),
    [
        (["ranges.csv"], "uwb-imu-fusion convert"),
        (["old.bag"], "uwb-imu-fusion convert"),
        (["cut_0.mcap"], "ros2 bag reindex"),
        (["broken_0.mcap", "metadata.yaml"], "ros2_bag_play has failed"),
    ],
)
def test_what_cannot_be_played_fails_the_launch(ros, tmp_path, files, words):
    (tmp_path / "bag").mkdir()
    for name in files:
        (tmp_path / "bag" / name).write_text("t")
    anchors = demo_devices.write_site(tmp_path)
    process = launch(ros, "replay", bag=tmp_path / "bag", anchors_file=anchors)
    assert ended(ros, process) != 0
    assert words in process.output


def test_the_manuals_command_records_and_a_dump_loads(ros, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    drive = scenes.DRIVE.simulate(2.0)
    rig = Rig(ros, tmp_path, drive.anchors, wheel_topic="odom").connect()
    manual = (ROOT / "docs/site.md").read_text(encoding="utf-8")
    command = re.search("ros2 bag record -o drive .*", manual)[0].split()
    if os.environ.get("ROS_DISTRO") == "humble":
        command.remove("--topics")
    recorder = ros.run(command)
    ros.wait_until(lambda: recorder.output.count("Subscribed to topic") >= 3, "the recorder")
    rig.play(drive.samples, speed=1.0)
    interrupt(ros, recorder)
    assert {*map(type, open_recording("drive").samples())} == {*map(type, drive.samples)}

    dump = ros.run(["ros2", "param", "dump", "--no-daemon", "--spin-time", "3", "/fusion"])
    assert ended(ros, dump) == 0
    Path("dump.yaml").write_text(dump.output)
    assert "Ignored" not in run("replay", "drive", "--config", "dump.yaml", "--out", "t.csv").err
