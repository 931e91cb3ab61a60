"""From emulated devices on a driven robot, through `setup` and the command it prints, to a pose."""

import importlib.util
import os
import re
import select
import shlex
import signal
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
from ament_index_python import get_package_prefix, get_package_share_directory
from nav_msgs.msg import Odometry
from sensor_msgs.msg import Range
from setup_support import ANCHORS, ANSWERS, HEIGHT, TAG, into_true_frame, robot

from uwb_imu_fusion import RangeRound
from uwb_imu_fusion.messages import pose, seconds
from uwb_imu_fusion.nodes.demo import demo_devices
from uwb_imu_fusion.nodes.demo.base import Base
from uwb_imu_fusion.nodes.messages import set_stamp
from uwb_imu_fusion.recordings.recording import open_recording
from uwb_imu_fusion.settings.parameter_file import read_section
from uwb_imu_fusion.simulation.scenario import simulate

from ros_support import LAUNCH

SETUP = [
    sys.executable,
    str(Path(get_package_prefix("uwb_imu_fusion"), "lib/uwb_imu_fusion/setup")),
]
# What rosdep cannot install is missing, as after a plain colcon build.
WITHOUT_PIP = """
import runpy, sys
sys.modules.update(dict.fromkeys(["rosbags", "lz4", "backports"]))
sys.argv.pop(0)
runpy.run_path(sys.argv[0])
"""
PATIENCE = 150.0  # s


class RangeTopics:
    """A radio's own driver, with one sensor_msgs/Range topic for each anchor."""

    def __init__(self, node, start):
        self._start = start
        self._topics = {n: node.create_publisher(Range, f"uwb/anchor_{n}", 50) for n in ANCHORS}

    def answer(self):
        pass

    def send(self, sample):
        for one in sample.ranges:
            message = Range(range=one.range, max_range=100.0)
            set_stamp(message.header.stamp, self._start + sample.t - 1.0)
            self._topics[one.anchor].publish(message)


@contextmanager
def driving(ros, folder, has_imu=True, has_own_topics=False):
    """A robot with no description, which drives figures of eight. Gives its truth and its ports."""
    start = time.time()
    changes = {} if has_imu else {"imu": None}
    drive = simulate(robot(duration=2 * PATIENCE, start_time=start, **changes), 0)
    base = Base(ros.node, sensors={})
    with demo_devices.devices(folder) as (uwb, imu):
        first = drive.samples[0].t
        radio = RangeTopics(ros.node, first) if has_own_topics else uwb
        with demo_devices.playing(drive.samples, radio, imu, first, base):
            yield drive, [imu.port] * has_imu + [uwb.port] * (not has_own_topics)


def start_setup(ros, *arguments):
    return ros.run([sys.executable, "-c", WITHOUT_PIP, SETUP[1], *map(str, arguments)])


def ended(ros, setup):
    ros.wait_until(lambda: not setup.running, "setup to end", PATIENCE)
    return setup.popen.returncode


def recorded_for(ros, duration):
    """By what has reached the disk."""

    def span():
        ros.spin(1.0)
        try:
            stamps = [s.t for s in open_recording("robot/drive").samples() if type(s) is RangeRound]
        except Exception:  # the bag is not there yet, or is caught in a commit
            return 0.0
        return np.ptp(stamps or [0.0])

    ros.wait_until(Path("robot/drive").exists, "the drive to begin")
    ros.spin(duration - 1.0)
    ros.wait_until(lambda: span() > duration, "the drive")


def launch(ros, printed):
    """By the real launch where there is one, and else as the launch file would."""
    *_, package, file, parameters, rviz = shlex.split(re.search("ros2 launch .*", printed)[0])
    assert (file, rviz) == ("bringup.launch.py", "rviz:=true")
    if importlib.util.find_spec("launch_ros"):
        path = Path(get_package_share_directory(package), "launch", file)
        ros.run([sys.executable, "-c", LAUNCH, str(path), parameters])
        return
    file = parameters.removeprefix("params_file:=")
    drivers = [name for name in ("uwb_driver", "imu_driver") if read_section(file, name)["port"]]
    for node in (*drivers, "fusion"):
        ros.start(node, "--params-file", file)


def assert_tracks(ros, drive, printed):
    odometry = ros.collect(Odometry, "odometry/filtered")
    launch(ros, printed)

    def stamps():
        return np.array([seconds(message.header.stamp) for message in odometry])

    ros.wait_until(lambda: odometry and np.ptp(stamps()) > 7.0, "poses")
    late = stamps() > stamps()[0] + 4.0
    found = into_true_frame("robot/anchors.csv")([pose(message)[0] for message in odometry])[late]
    errors = np.abs(found - drive.motion_at(stamps()[late]).position @ (1, 1j, 0))
    assert np.sqrt(np.mean(errors**2)) < 0.1


@pytest.fixture(autouse=True)
def _in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_a_radio_and_an_imu_on_ports_until_nothing_is_missing(ros, tmp_path):
    with driving(ros, tmp_path) as (drive, ports):
        setup = start_setup(ros, "--ports", *ports, *ANSWERS)
        assert ended(ros, setup) == 0
        assert "[ ] turn left" in setup.output and "[x] see every anchor" in setup.output
        assert "shows no fault" in setup.output and Path("robot/report.html").is_file()
        assert_tracks(ros, drive, setup.output)
    assert read_section("robot/params.yaml", "imu_driver")["protocol"] == "mpu6050"


def test_no_imu_and_questions_in_a_terminal_until_ctrl_c(ros, tmp_path):
    ours, theirs = os.openpty()
    screen = bytearray()

    def shows(words):
        while select.select([ours], [], [], 0.0)[0]:
            screen.extend(os.read(ours, 4096))
        return words.encode() in screen

    with driving(ros, tmp_path, has_imu=False) as (drive, ports):
        command = [*SETUP, "--ports", *ports]
        with subprocess.Popen(command, stdin=theirs, stdout=theirs, stderr=theirs) as setup:
            try:
                answers = [
                    ("antenna above", 50),
                    ("not a usable height", TAG[2]),
                    ("high are", HEIGHT),
                ]
                for words, answer in [*answers, ("Recorded 2 s", "")]:
                    ros.wait_until(lambda words=words: shows(words), words)
                    os.write(ours, f"{answer}\n".encode())
                ros.wait_until(lambda: shows("Press Enter again"), "a warning")
                ros.wait_until(lambda: shows("Nothing is missing"), "the checklist", PATIENCE)
                setup.send_signal(signal.SIGINT)
                ros.wait_until(lambda: shows("rviz:=true"), "the command", PATIENCE)
                assert setup.wait(30.0) == 0
            finally:
                setup.kill()
                print(screen.decode()[-3000:])
        assert_tracks(ros, drive, screen.decode())
    assert read_section("robot/params.yaml", "fusion")["imu_topic"] == ""
    os.close(ours)
    os.close(theirs)


def test_the_users_own_range_topics_and_a_drive_that_was_cut_off(ros, tmp_path):
    with driving(ros, tmp_path, has_own_topics=True) as (drive, ports):
        setup = start_setup(ros, "--ports", *ports, *ANSWERS, "--duration", 1000)
        recorded_for(ros, 22.0)
        setup.stop(signal.SIGKILL)
        assert "on /uwb/anchor_*" in setup.output and not Path("robot/params.yaml").exists()
        again = ros.run([*SETUP, "robot/drive"])
        assert ended(ros, again) == 0
        assert_tracks(ros, drive, again.output)
    assert read_section("robot/params.yaml", "uwb_driver")["port"] == ""


def test_a_short_drive_gets_advice_and_a_bag_but_no_result(ros, tmp_path):
    with driving(ros, tmp_path, has_imu=False, has_own_topics=True):
        setup = start_setup(ros, "--ports", *ANSWERS, "--duration", 2)
        assert ended(ros, setup) == 1
    assert "- drive for 20 s" in setup.output and "--config robot/answers.yaml" in setup.output
    assert sorted(path.name for path in Path("robot").iterdir()) == [
        "answers.yaml",
        "drive",
        "heights.csv",
    ]
    assert open_recording("robot/drive").has_ranges()


def test_with_no_radio_it_says_where_to_look(ros):
    setup = start_setup(ros, "--ports", "/no/such/port", "--wheel-topic", "none")
    assert ended(ros, setup) == 2
    assert "does not exist" in setup.output and "No radio was found" in setup.output
