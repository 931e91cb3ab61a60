"""Each launch file, started by the real launch and launch_ros."""

import json
import math
import os
import re
import signal
import sys
from pathlib import Path

import pytest
import yaml
from ament_index_python import get_package_share_directory, get_packages_with_prefixes
from nav_msgs.msg import Odometry
from std_msgs.msg import String
from tf2_msgs.msg import TFMessage

from uwb_imu_fusion.messages import pose
from uwb_imu_fusion.nodes.demo import demo_devices, scenes
from uwb_imu_fusion.recordings.site.site_files import read_anchors
from uwb_imu_fusion.simulation.emulated_devices import EmulatedDevice

from ros_support import LATCHED, LAUNCH, require

require("launch_ros", "ros2launch", "rosbag2_interfaces")

NO_PORTS = {"uwb_port": "/no/such/uwb", "imu_port": "/no/such/imu"}
# It includes a file, and then shows what it would find of its own arguments, as Nav2's would.
PARENT = """
from launch import LaunchDescription, actions, launch_description_sources, substitutions
from launch_ros.actions import PushRosNamespace, SetParameter
def generate_launch_description():
    source = launch_description_sources.PythonLaunchDescriptionSource({!r})
    show = lambda context: print("SEES", sorted(context.launch_configurations.items()))
    return LaunchDescription([
        SetParameter("base_frames", "all"),
        PushRosNamespace("site"),
        PushRosNamespace(substitutions.LaunchConfiguration("namespace")),
        actions.IncludeLaunchDescription(source),
        actions.OpaqueFunction(function=show),
    ])
"""
SHOWS_ARGUMENTS = """
import json
from launch import LaunchDescription, actions
def generate_launch_description():
    show = lambda context: print("SEES", json.dumps(context.launch_configurations))
    return LaunchDescription([actions.OpaqueFunction(function=show)])
"""
STAND_IN = """#!{python}
import json, pathlib, signal, sys, time
signal.signal(signal.SIGINT, signal.SIG_DFL)
pathlib.Path(__file__ + ".json").write_text(json.dumps(sys.argv[1:]))
time.sleep(120)
"""


def installed(name):
    return str(Path(get_package_share_directory("uwb_imu_fusion"), f"launch/{name}.launch.py"))


def launch(ros, file, **arguments):
    pairs = [f"{key}:={value}" for key, value in arguments.items()]
    path = str(file) if isinstance(file, Path) else installed(file)
    return ros.run([sys.executable, "-c", LAUNCH, path, *pairs])


def assert_ends_cleanly(process, nodes):
    os.killpg(process.popen.pid, signal.SIGINT)  # as Ctrl-C does
    assert process.popen.wait(timeout=30) == 0
    assert process.output.count("process has finished cleanly") == nodes


@pytest.fixture
def arguments_of(ros, tmp_path, monkeypatch):
    """Programs in the place of `ros2 bag`, RViz and Nav2, which only note how they were started."""
    packages = {"rviz2": "rviz2", "nav2_bringup": "unused"}
    packages |= {f"nav2_{name}": name for name in ("map_server", "lifecycle_manager")}
    programs = {name: tmp_path / "lib" / package / name for package, name in packages.items()}
    programs["ros2"] = tmp_path / "bin/ros2"
    index = [tmp_path / "share/ament_index/resource_index/packages" / name for name in packages]
    for package in packages:
        (tmp_path / "share" / package).mkdir(parents=True)
    for path in (*programs.values(), *index):
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(STAND_IN.format(python=sys.executable))
        path.chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path / "bin"), prepend=os.pathsep)
    monkeypatch.setenv("AMENT_PREFIX_PATH", str(tmp_path), prepend=os.pathsep)

    def read(name):
        note = programs[name].with_suffix(".json")
        return json.loads(ros.wait_until(lambda: note.exists() and note.read_text(), name))

    return read


def test_demo_with_its_transforms_in_a_namespace(ros, arguments_of):
    odometry = ros.collect(Odometry, "r1/odometry/filtered")
    tf, shared_tf = ros.collect(TFMessage, "r1/tf"), ros.collect(TFMessage, "/tf")
    description = ros.collect(String, "r1/robot_description", LATCHED)
    process = launch(ros, "demo", namespace="r1", namespaced_tf="true")
    ros.wait_until(lambda: len(odometry) > 100 and description, "odometry")
    ros.wait_until(
        lambda: "the imu is taken from /tf_static" in process.output, "the description to be read"
    )
    ros.wait_until(lambda: any(m.transforms[0].header.frame_id == "map" for m in tf), "our TF")
    assert pose(odometry[-1])[0] == pytest.approx((5, 4, 0), abs=3.3)
    links = {(t.header.frame_id, t.child_frame_id) for message in tf for t in message.transforms}
    assert (links, shared_tf) == ({("map", "odom"), ("odom", "base_link")}, [])
    assert '<link name="uwb_link">' in description[0].data
    shown = yaml.safe_load(Path(arguments_of("rviz2")[1]).read_text())["Visualization Manager"]
    assert shown["Views"]["Current"]["Focal Point"] == pytest.approx(
        {"X": 5, "Y": 4, "Z": 1.5}, abs=0.3
    )
    assert "plug the device in" not in process.output
    assert "/tf:=tf" in arguments_of("rviz2")
    assert_ends_cleanly(process, nodes=4)


def test_the_flight_goes_on_without_rviz(ros):
    if "rviz2" in get_packages_with_prefixes():
        pytest.skip("needs a ROS 2 with no rviz2")
    odometry = ros.collect(Odometry, "odometry/filtered")
    process = launch(ros, "demo", flight="true")
    ros.wait_until(lambda: len(odometry) > 100, "odometry")
    assert pose(odometry[-1])[0][2] == pytest.approx(1.3, abs=0.8)
    assert "RViz is not installed" in process.output
    assert_ends_cleanly(process, nodes=4)


def test_bringup(ros, tmp_path, arguments_of):
    demo_devices.write_site(tmp_path)
    parameters = tmp_path / "robot.yaml"
    parameters.write_text(
        "fusion:\n  ros__parameters:\n    anchors_file: anchors.csv\n    base_frame: body\n"
        "    tag_position: [0, 0, 0.1]\n    wheel_topic: /wheels\n"
    )
    odometry = ros.collect(Odometry, "r1/odometry/filtered")
    flight = scenes.FLIGHT.simulate(90).samples
    with demo_devices.devices(tmp_path) as (uwb, imu), demo_devices.playing(flight, uwb, imu):
        ports = {"uwb_port": uwb.port, "imu_port": imu.port, "uwb_protocol": "mc"}
        robot = {"namespace": "r1", "frame_prefix": "r1/", "params_file": parameters}
        process = launch(ros, "bringup", record="true", **ports, **robot)
        ros.wait_until(lambda: len(odometry) > 100, "odometry")
        assert ros.parameters("r1/uwb_driver", "protocol", "frame_prefix") == ["mc", "r1/"]
        pids = re.findall(r"uwb_driver-\d+\]: process started with pid \[(\d+)", process.output)
        os.kill(int(pids[0]), signal.SIGKILL)
        ros.wait_until(lambda: process.output.count("Reading mc on") == 2, "the driver's return")
    assert odometry[-1].child_frame_id == "r1/body"

    *command, folder, flag, pattern = arguments_of("ros2")
    assert (command, flag) == (["bag", "record", "-o"], "--regex")
    assert Path(folder).name.startswith("rosbag2_r1_")
    for topic in ("/r1/imu/data_raw", "/r1/uwb/ranges", "/wheels", "/tf_static"):
        assert re.search(pattern, topic)
    assert not re.search(pattern, "/r2/imu/data_raw")
    assert_ends_cleanly(process, nodes=3)


def test_bringup_on_the_radios_own_fix(ros, tmp_path, arguments_of):
    (tmp_path / "robot.yaml").write_text("fusion: {ros__parameters: {imu_topic: ''}}")
    odometry = ros.collect(Odometry, "odometry/filtered")
    with EmulatedDevice(tmp_path / "port", "dwm1001") as device:
        robot = {"params_file": tmp_path / "robot.yaml", "position_topic": "uwb/position"}
        radio = {"uwb_port": device.port, "uwb_protocol": "dwm1001"}
        process = launch(ros, "bringup", record="true", **robot, **radio)
        line = b"0A1F[0.00,0.00,2.00]=3.10 le_us=2900 est[1.25,-2.50,0.30,71]\r\n"
        ros.wait_until(lambda: device.write(line) or odometry, "odometry")
    assert pose(odometry[0])[0] == pytest.approx((1.25, -2.5, 0.3), abs=0.05)
    assert re.search(arguments_of("ros2")[-1], "/uwb/position")
    assert_ends_cleanly(process, nodes=2)


def test_bringup_on_time_differences(ros, tmp_path, arguments_of):
    (tmp_path / "a.csv").write_text("anchor,x,y,z\n0,0,0,0\n1,8,0,3\n2,8,6,0\n3,0,6,3\n4,4,0,1\n")
    ways = [
        math.dist(anchor.position, (3, 2, 1))
        for anchor in read_anchors(tmp_path / "a.csv").values()
    ]
    lines = "".join(f"{k},0,{ways[k] - ways[0]:.3f}\r\n" for k in range(1, 5)).encode()
    odometry = ros.collect(Odometry, "odometry/filtered")
    parameters = Path(get_package_share_directory("uwb_imu_fusion"), "config/tdoa.yaml")
    with EmulatedDevice(tmp_path / "port", "text") as device:
        robot = {"params_file": parameters, "anchors_file": tmp_path / "a.csv"}
        process = launch(
            ros, "bringup", record="true", **robot, **NO_PORTS | {"uwb_port": device.port}
        )
        ros.wait_until(lambda: device.write(lines) or ros.spin(0.05) or odometry, "odometry")
    assert pose(odometry[0])[0] == pytest.approx((3, 2, 1), abs=0.1)
    assert re.search(arguments_of("ros2")[-1], "/uwb/tdoa")
    assert_ends_cleanly(process, nodes=3)


def test_fusion(ros, tmp_path, monkeypatch):
    demo_devices.write_site(tmp_path)
    monkeypatch.chdir(tmp_path)
    process = launch(
        ros, "fusion", anchors_file="anchors.csv", estimator="ukf", use_sim_time="true"
    )
    assert ros.parameters("fusion", "estimator", "use_sim_time") == ["ukf", True]
    assert_ends_cleanly(process, nodes=1)


def test_a_parent_file_keeps_its_arguments_and_may_set_parameters_for_all(ros, tmp_path):
    (tmp_path / "parent.launch.py").write_text(PARENT.format(installed("fusion")))
    anchors = demo_devices.write_site(tmp_path)
    given = {"anchors_file": anchors, "namespace": "r1", "wheel_topic": "odom"}
    process = launch(ros, tmp_path / "parent.launch.py", **given)
    assert ros.parameters("site/r1/fusion", "anchors_file") == [str(anchors)]
    assert re.findall(r"(\w+):= is ignored, because", process.output) == ["wheel_topic"]
    seen = re.search("SEES (.*)", process.output)[1]
    assert re.findall(r"'(anchors_file|params_file|use_sim_time)'", seen) == ["anchors_file"]
    assert_ends_cleanly(process, nodes=1)


def test_nav2(ros, tmp_path, arguments_of):
    bringup = tmp_path / "share/nav2_bringup"
    for name, text in (
        ("launch/navigation_launch.py", SHOWS_ARGUMENTS),
        ("params/nav2_params.yaml", "bt_navigator: {ros__parameters: {odom_topic: /odom}}"),
        ("map.yaml", ""),
    ):
        (bringup / name).parent.mkdir(exist_ok=True)
        (bringup / name).write_text(text)
    site = {"anchors_file": demo_devices.write_site(tmp_path), "map": bringup / "map.yaml"}
    process = launch(ros, "nav2", namespace="r1", drivers="false", rviz="true", **site)
    assert ros.parameters("r1/fusion", "tf_mode", "use_sim_time") == ["map_to_odom", False]
    assert ros.parameters("r1/fusion", "transform_tolerance") == [1.0]
    ros.wait_until(lambda: ros.node.count_publishers("/r1/tf"), "the namespace's TF")
    seen = json.loads(re.search("SEES (.*)", process.output)[1])
    assert (seen["namespace"], seen["ros_namespace"], seen["use_sim_time"]) == (
        "/r1",
        "/r1",
        "false",
    )
    parameters = yaml.safe_load(Path(seen["params_file"]).read_text())
    assert parameters["bt_navigator"]["ros__parameters"] == {"odom_topic": "odom"}
    assert "__ns:=/r1" in arguments_of("map_server")
    shown = yaml.safe_load(Path(arguments_of("rviz2")[1]).read_text())["Visualization Manager"]
    assert [item["Enabled"] for item in shown["Displays"] if item["Name"] == "Map"] == [True]
    assert "map_server" in Path(arguments_of("lifecycle_manager")[-1]).read_text()
    assert_ends_cleanly(process, nodes=1)

    process = launch(ros, "nav2", use_sim_time="true", **NO_PORTS, **site)
    for node in ("fusion", "uwb_driver", "imu_driver"):
        assert ros.parameters(node, "use_sim_time") == [True]
    assert_ends_cleanly(process, nodes=3)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"imu_protocol": "morse"}, "Unknown protocol 'morse'"),
        ({"anchors_file": ""}, "set anchors_file"),
        ({"anchors_file": "flat.csv"}, "has no column 'z'"),
        ({"position_topic": "fix", "estimator": "ls"}, "cannot take position fixes"),
        ({"params_file": "imu.yaml"}, "gone.yaml does not exist"),
    ],
)
def test_a_mistake_starts_nothing(ros, tmp_path, monkeypatch, arguments, words):
    monkeypatch.chdir(tmp_path)
    Path("flat.csv").write_text("anchor,x,y\n1,0,0\n")
    Path("imu.yaml").write_text("imu_driver: {ros__parameters: {calibration_file: gone.yaml}}")
    robot = {"anchors_file": demo_devices.write_site(tmp_path), **NO_PORTS} | arguments
    process = launch(ros, "bringup", **{name: value for name, value in robot.items() if value})
    assert process.popen.wait(timeout=60) != 0
    assert words in process.output
    assert "process started" not in process.output


@pytest.mark.parametrize(("name", "argument"), [("fusion", "params_file"), ("replay", "bag")])
def test_a_missing_file_is_named(ros, name, argument):
    process = launch(ros, name, **{argument: "/no/such"})
    assert process.popen.wait(timeout=60) != 0
    assert f"/no/such does not exist: give {argument}:=" in process.output
