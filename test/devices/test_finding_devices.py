"""How `setup` tells the radio from the IMU, on pseudo-terminals, and finds them among topics."""

import io
import threading
from argparse import Namespace
from contextlib import ExitStack, contextmanager
from dataclasses import make_dataclass

import pytest
from setup_support import robot

from uwb_imu_fusion import InputError, RangeRound
from uwb_imu_fusion.guide import ports, topics
from uwb_imu_fusion.guide.folder import SetupFolder
from uwb_imu_fusion.guide.questions import Questions
from uwb_imu_fusion.simulation import emulated_formats
from uwb_imu_fusion.simulation.emulated_devices import EmulatedDevice, play
from uwb_imu_fusion.simulation.scenario import simulate
from uwb_imu_fusion.sources.wheels.forms import FORMS as WHEELS

SAMPLES = simulate(robot(duration=40.0), 0).samples
Array = make_dataclass("Array", ["data"])
ODOMETRY = "nav_msgs/msg/Odometry"


@pytest.fixture
def folder(tmp_path):
    return SetupFolder(tmp_path / "robot", [])


@pytest.fixture
def typing(monkeypatch):
    return lambda *lines: monkeypatch.setattr("sys.stdin", io.StringIO("\n".join(lines) + "\n"))


@contextmanager
def plugged(folder, radio, imu="witmotion"):
    """With a third port that stays silent."""
    stop = threading.Event()
    with ExitStack() as stack:
        devices = [
            stack.enter_context(EmulatedDevice(folder / name, protocol))
            for name, protocol in (("a", imu), ("b", radio), ("c", "mc"))
        ]
        player = threading.Thread(target=play, args=(SAMPLES, devices[1], devices[0], stop))
        player.start()
        stack.callback(player.join)
        stack.callback(stop.set)
        yield devices


def find(devices, folder):
    present = {str(device.port): "USB serial" for device in devices}
    flags = Namespace(ports=None, template=[], uwb_protocol=None)
    ports.find_devices([ports.RADIO, ports.IMU], present, folder, flags, Questions(False))
    return [folder.stated(driver) for driver in (ports.RADIO, ports.IMU)]


def test_only_confirmed_ports_are_opened_and_nothing_is_sent(tmp_path, folder, typing, monkeypatch):
    opened, listen = [], ports._listened_to
    monkeypatch.setattr(ports, "_listened_to", lambda port: opened.append(port) or listen(port))
    typing("2, 1")
    with plugged(tmp_path, "linktrack") as devices:
        radio, imu = find(devices, folder)
    assert (radio["port"], radio["protocol"]) == (str(devices[1].port), "linktrack")
    assert (imu["port"], imu["protocol"]) == (str(devices[0].port), "witmotion")
    assert sorted(opened) == [imu["port"], radio["port"]]
    assert [device.received for device in devices] == [b""] * 3


def test_a_silent_radio_is_woken_once_the_user_says_so(tmp_path, folder, typing):
    typing("2", "dwm1001")
    with plugged(tmp_path, "dwm1001") as devices:
        assert find(devices, folder)[0]["protocol"] == "dwm1001"


def test_an_unknown_line_is_read_by_a_confirmed_template(
    tmp_path, folder, typing, monkeypatch, capsys
):
    def lines(sample: RangeRound, _):
        return "".join(
            f"dist to B{r.anchor} is {100 * r.range:.0f} cm\n" for r in sample.ranges
        ).encode()

    monkeypatch.setitem(emulated_formats.ENCODERS, "own", lines)
    typing("2", "yes")
    with plugged(tmp_path, "own") as devices:
        radio, _ = find(devices, folder)
    assert radio["protocol"] == "text" and "{range:cm}" in radio["template"]
    assert "m to anchor" in " ".join(capsys.readouterr().out.split())


def test_odometry_that_may_be_an_estimate_is_never_taken_unasked(monkeypatch):
    asked = Questions(False)
    types = {"/odometry/filtered": ODOMETRY, "/slam/pose": ODOMETRY}
    assert topics.find_topic(WHEELS, types | {"/odom": ODOMETRY}, "", asked) == "/odom"
    assert topics.find_topic(WHEELS, {"/odometry/filtered": ODOMETRY}, "", asked) is None
    monkeypatch.setattr("sys.stdin", io.StringIO())
    with pytest.raises(InputError, match="give --wheel-topic"):
        topics.find_topic(WHEELS, types, "", Questions(True))


def test_sonars_are_no_radio_and_a_foreign_message_gets_its_fields(folder):
    flags = Namespace(range_topic="", range_fields="")
    types = {f"/sonar_{k}": "sensor_msgs/msg/Range" for k in range(3)}
    assert not topics.find_ranges(types, None, folder, flags, Questions(True))

    types["/uwb_distances"] = "std_msgs/msg/Int32MultiArray"
    rounds = [sample for sample in SAMPLES if isinstance(sample, RangeRound)][:20]
    messages = [Array(data=[round(1e3 * r.range) for r in one.ranges]) for one in rounds]
    assert topics.find_ranges(types, lambda topic: messages, folder, flags, Questions(True))
    assert folder.stated() == {
        "ranges_topic": "/uwb_distances",
        "range_fields": "range=data unit=mm",
    }


@pytest.mark.parametrize(
    ("names", "pattern"),
    [
        (["/uwb/a10/range", "/uwb/a20/range"], "/uwb/a*/range"),
        (["/uwb/11", "/uwb/12"], "/uwb/*"),
        (["/uwb/ranges"], "/uwb/ranges"),
    ],
)
def test_one_pattern_covers_anchors_that_are_heard_later(names, pattern):
    assert topics.shared_pattern(names) == pattern
