"""Each launch file, started by the real launch and launch_ros."""

import importlib.util
import json
import os
import re
import signal
import sys

import pytest
from nav_msgs.msg import Odometry

from uwb_imu_fusion.nodes.demo import demo_devices
from uwb_imu_fusion.recordings.conversion.messages import pose

# Not imported, because launch would then silence every logger that this process makes later.
if not importlib.util.find_spec("launch_ros"):
    pytest.skip("needs launch_ros, which the ROS 2 wheels lack", allow_module_level=True)

# The body of `ros2 launch`, so that `ros2` itself can be stood in for.
LAUNCH = """
import sys
from ros2launch.api import get_share_file_path_from_package, launch_a_launch_file
path = get_share_file_path_from_package(package_name="uwb_imu_fusion", file_name=sys.argv[1])
sys.exit(launch_a_launch_file(launch_file_path=path, launch_file_arguments=sys.argv[2:]))
"""
STAND_IN = """#!{python}
import json, pathlib, signal, sys, time
signal.signal(signal.SIGINT, signal.SIG_DFL)
pathlib.Path(__file__ + ".json").write_text(json.dumps(sys.argv[1:]))
time.sleep(120)
"""


def launch(ros, name, **arguments):
    pairs = [f"{key}:={value}" for key, value in arguments.items()]
    return ros.run([sys.executable, "-c", LAUNCH, f"{name}.launch.py", *pairs])


def assert_ends_cleanly(process, nodes):
    os.killpg(process.popen.pid, signal.SIGINT)  # as Ctrl-C does
    assert process.popen.wait(timeout=30) == 0
    assert process.output.count("process has finished cleanly") == nodes


@pytest.fixture
def arguments_of(ros, tmp_path, monkeypatch):
    """Programs in the place of `ros2 bag` and RViz, which only note how they were started."""
    programs = {"ros2": tmp_path / "bin/ros2", "rviz2": tmp_path / "lib/rviz2/rviz2"}
    index = tmp_path / "share/ament_index/resource_index/packages/rviz2"
    for path in (*programs.values(), index):
        path.parent.mkdir(parents=True)
        path.write_text(STAND_IN.format(python=sys.executable))
        path.chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path / "bin"), prepend=os.pathsep)
    monkeypatch.setenv("AMENT_PREFIX_PATH", str(tmp_path), prepend=os.pathsep)

    def read(name):
        note = programs[name].with_suffix(".json")
        return json.loads(ros.wait_until(lambda: note.exists() and note.read_text(), name))

    return read


def test_demo(ros, arguments_of):
    odometry = ros.collect(Odometry, "odometry/filtered")
    process = launch(ros, "demo")
    ros.wait_until(lambda: len(odometry) > 100, "odometry")
    assert pose(odometry[-1])[0] == pytest.approx((5, 4, 1.3), abs=3.3)
    assert arguments_of("rviz2")[1].endswith("config/fusion.rviz")
    assert_ends_cleanly(process, nodes=4)


def test_bringup(ros, tmp_path, arguments_of):
    demo_devices.write_site(tmp_path)
    parameters = tmp_path / "robot.yaml"
    parameters.write_text(
        "fusion:\n  ros__parameters:\n    anchors_file: anchors.csv\n    base_frame: body\n"
        "    tag_position: [0, 0, 0.1]\n    wheel_topic: /wheels\n"
    )
    odometry = ros.collect(Odometry, "r1/odometry/filtered")
    flight = demo_devices.flight(90)
    with demo_devices.devices(tmp_path) as (uwb, imu), demo_devices.playing(flight, uwb, imu):
        ports = {"uwb_port": uwb.port, "imu_port": imu.port, "uwb_protocol": "mc"}
        robot = {"namespace": "r1", "frame_prefix": "r1/", "params_file": parameters}
        process = launch(ros, "bringup", record="true", **ports, **robot)
        ros.wait_until(lambda: len(odometry) > 100, "odometry")
    assert odometry[-1].child_frame_id == "r1/body"
    assert ros.parameters("r1/uwb_driver", "protocol", "frame_prefix") == ["mc", "r1/"]

    *command, pattern = arguments_of("ros2")
    assert command == ["bag", "record", "--regex"]
    for topic in ("/r1/imu/data_raw", "/r1/uwb/ranges", "/wheels", "/tf_static"):
        assert re.search(pattern, topic)
    assert not re.search(pattern, "/r2/imu/data_raw")
    assert_ends_cleanly(process, nodes=3)


def test_fusion(ros, tmp_path, monkeypatch):
    demo_devices.write_site(tmp_path)
    monkeypatch.chdir(tmp_path)
    process = launch(
        ros, "fusion", anchors_file="anchors.csv", estimator="ukf", use_sim_time="true"
    )
    assert ros.parameters("fusion", "estimator", "use_sim_time") == ["ukf", True]
    assert_ends_cleanly(process, nodes=1)


def test_replay(ros, tmp_path, arguments_of):
    anchors = demo_devices.write_site(tmp_path)
    process = launch(ros, "replay", bag=tmp_path, anchors_file=anchors, loop="true", rate="2")
    assert ros.parameters("fusion", "use_sim_time", "tf_mode") == [True, "map_to_base"]
    command = arguments_of("ros2")
    assert command[:7] == ["bag", "play", str(tmp_path), "--clock", "100", "--rate", "2"]
    assert {"--loop", "/tf:=/recorded/tf"} <= set(command)
    assert_ends_cleanly(process, nodes=1)


@pytest.mark.parametrize(("name", "argument"), [("fusion", "params_file"), ("replay", "bag")])
def test_a_missing_file_is_named(ros, name, argument):
    process = launch(ros, name, **{argument: "/no/such"})
    assert process.popen.wait(timeout=60) != 0
    assert f"/no/such does not exist: give {argument}:=" in process.output
