"""The real driver nodes, reading pseudo-terminals and publishing over DDS."""

import math
import socket
import threading
import time
from contextlib import contextmanager

import numpy as np
import pytest
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from scipy.spatial.transform import Rotation
from sensor_msgs.msg import Imu, MagneticField

from uwb_imu_fusion.msg import RangeArray
from uwb_imu_fusion.nodes.messages import imu_message, set_xyz
from uwb_imu_fusion.samples import ImuSample, Range, RangeRound
from uwb_imu_fusion.simulation.emulated_devices import EmulatedDevice, play
from uwb_imu_fusion.simulation.emulated_dwm1001 import Dwm1001Shell

TILTED = Rotation.from_euler("xyz", [0.3, -0.2, 0.0])
ACCEL = tuple(TILTED.inv().apply([0, 0, 9.81]))
RANGES = (Range("0", 1.25), Range("1", 3.5), Range("3", 12.0))


@contextmanager
def playing(uwb=None, imu=None):
    """Ranges at 10 Hz and IMU samples at 100 Hz, until the block ends."""

    def samples():
        for index in range(30_000):
            yield ImuSample(index / 100, ACCEL, (0.0, 0.0, 0.001 * (-1) ** index))
            if index % 10 == 0:
                yield RangeRound(index / 100, RANGES)

    stop = threading.Event()
    thread = threading.Thread(target=play, args=(samples(), uwb, imu, stop))
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join()
        for device in filter(None, (uwb, imu)):
            device.unplug()


def stamps(messages):
    return np.array([m.header.stamp.sec + 1e-9 * m.header.stamp.nanosec for m in messages])


def attitude(message):
    q = message.orientation
    return Rotation.from_quat([q.x, q.y, q.z, q.w])


def wait_for_status(ros, reports, level, words):
    reports.clear()
    status = ros.wait_until(
        lambda: [s for r in reports for s in r.status if s.level == level and words in s.message],
        f"a diagnostic that says '{words}'",
    )[0]
    return {pair.key: pair.value for pair in status.values}


@pytest.mark.parametrize(
    ("node", "protocol", "kind", "topic"),
    [
        ("uwb_driver", "dwm1001", RangeArray, "uwb/ranges"),
        ("imu_driver", "witmotion", Imu, "imu/data_raw"),
    ],
)
def test_starts_before_its_device_and_is_back_two_seconds_after_an_unplug(
    ros, tmp_path, node, protocol, kind, topic
):
    device = EmulatedDevice(tmp_path / "port", protocol)
    messages, reports = ros.collect(kind, topic), ros.collect(DiagnosticArray, "/diagnostics")
    process = ros.start(node, port=device.port, protocol=protocol)
    with playing(**{node[:3]: device}):
        wait_for_status(ros, reports, DiagnosticStatus.ERROR, "does not exist")
        device.plug()
        ros.wait_until(lambda: len(messages) > 3)
        device.unplug()
        wait_for_status(ros, reports, DiagnosticStatus.ERROR, "does not exist")
        before, returned = len(messages), time.time()
        device.plug()
        ros.wait_until(lambda: len(messages) > before)
        delay = time.time() - returned
        values = wait_for_status(ros, reports, DiagnosticStatus.OK, f"Reading {protocol}")
    print(f"{protocol} published {delay:.2f} s after its return")
    assert delay < 2.0
    assert values["reconnections"] == "1"
    assert np.all(np.diff(stamps(messages)) > 0)
    assert "plug the device in" in process.output
    assert process.stop() == 0


def test_the_dwm1001_handshake_works_from_each_state(ros, tmp_path):
    device = EmulatedDevice(tmp_path / "port", "dwm1001")
    messages = ros.collect(RangeArray, "uwb/ranges")
    ros.start("uwb_driver", port=device.port, protocol="dwm1001")
    with playing(uwb=device):
        for shell in (
            Dwm1001Shell(),
            Dwm1001Shell(is_open=True, last_command=b"nmt"),
            Dwm1001Shell(is_open=True, reports={b"les"}),
            Dwm1001Shell(is_open=True, reports={b"lec"}),
            Dwm1001Shell(is_open=True, reports={b"lep"}),
        ):
            device.shell, enough = shell, len(messages) + 8
            device.plug()
            ros.wait_until(lambda enough=enough: len(messages) >= enough, f"ranges from {shell}")
            device.unplug()
            assert set(shell.executed) <= {b"les"}
    assert {r.anchor_id for message in messages for r in message.ranges} == {"0000", "0001", "0003"}


def test_both_drivers_recognise_their_device_and_publish_its_measurements(ros, tmp_path):
    ranges = ros.collect(RangeArray, "uwb/ranges")
    raw, data = ros.collect(Imu, "imu/data_raw"), ros.collect(Imu, "imu/data")
    with (
        EmulatedDevice(tmp_path / "uwb", "mc") as uwb,
        EmulatedDevice(tmp_path / "imu", "mpu6050") as imu,
        playing(uwb, imu),
    ):
        ros.start("uwb_driver", port=uwb.port, frame_prefix="robot1/", frame_id="antenna")
        process = ros.start(
            "imu_driver",
            port=imu.port,
            baud=57600,
            frame_prefix="robot2/",
            frame_id="chip",
            linear_acceleration_stddev=0.2,
            angular_velocity_stddev=0.01,
        )
        ros.wait_until(lambda: len(ranges) > 10 and len(raw) > 200 and data)
        ros.wait_until(lambda: f"Reading mpu6050 on {imu.port} at 57600 baud" in process.output)
        assert "/tf" not in dict(ros.node.get_topic_names_and_types())
    assert uwb.received == imu.received == b""

    last = ranges[-1]
    assert (last.header.frame_id, last.tag_id) == ("robot1/antenna", "0")
    assert [(r.anchor_id, r.range) for r in last.ranges] == [(r.anchor, r.range) for r in RANGES]
    assert np.median(np.diff(stamps(ranges))) == pytest.approx(0.1, abs=0.002)

    last, accel = raw[-1], raw[-1].linear_acceleration
    assert last.header.frame_id == "robot2/chip"
    assert (accel.x, accel.y, accel.z) == pytest.approx(ACCEL, abs=1e-3)
    assert np.median(np.diff(stamps(raw))) == pytest.approx(0.01, abs=0.001)
    assert stamps(raw)[-1] == pytest.approx(time.time(), abs=2.0)
    assert last.orientation_covariance[0] == -1
    assert last.linear_acceleration_covariance == pytest.approx(0.04 * np.eye(3).ravel())
    assert last.angular_velocity_covariance == pytest.approx(1e-4 * np.eye(3).ravel())
    assert not data[-1].orientation_covariance.any()
    assert (attitude(data[-1]) * TILTED.inv()).magnitude() < 0.01


def test_adds_attitude_to_the_topic_of_another_driver(ros):
    data = ros.collect(Imu, "imu/data")
    ros.start(
        "imu_driver",
        protocol="topic",
        orientation_stddev=0.1,
        madgwick_gain=0,
        use_magnetometer=True,
        magnetometer_bias=[1e-4, 0, 0],
    )
    raw, fields = ros.publisher(Imu, "imu/data_raw"), ros.publisher(MagneticField, "imu/mag")
    truth = Rotation.from_euler("z", 1.0) * TILTED
    field = MagneticField()
    set_xyz(field.magnetic_field, truth.inv().apply([0, 2e-5, -4e-5]) + np.array([1e-4, 0, 0]))
    times = iter(np.arange(5.0, 1000.0, 0.01))

    def send(accel):
        message = imu_message(ImuSample(next(times), accel, (0, 0, 0)), "theirs")
        message.linear_acceleration_covariance[0] = 0.5
        fields.publish(field)
        raw.publish(message)

    ros.wait_until(lambda: send(ACCEL) or len(data) > 20)
    send((math.nan, 0, 0))
    ros.wait_until(lambda: send((9.81, 0, 0)) or len(data) > 70)  # with no gain, it must not follow

    assert all(math.isfinite(message.linear_acceleration.x) for message in data)
    assert data[-1].header.frame_id == "theirs"
    assert data[-1].linear_acceleration_covariance[0] == 0.5
    assert data[-1].orientation_covariance == pytest.approx(0.01 * np.eye(3).ravel())
    assert (attitude(data[-1]) * truth.inv()).magnitude() < 1e-6


def test_a_bridge_that_does_not_answer_does_not_delay_the_end(ros):
    with (
        socket.create_server(("127.0.0.1", 0), backlog=0) as server,
        socket.create_connection(server.getsockname()),  # fills the backlog, so the next one hangs
    ):
        process = ros.start("uwb_driver", port=f"socket://127.0.0.1:{server.getsockname()[1]}")
        ros.parameters("uwb_driver", "port")
        started = time.monotonic()
        assert process.stop() == 0
        assert time.monotonic() - started < 1.0


def test_an_unknown_protocol_ends_the_node_with_the_choices(ros):
    process = ros.start("uwb_driver", protocol="max2000")
    ros.wait_until(lambda: not process.running)
    assert process.popen.returncode == 1
    assert "Unknown protocol 'max2000': choose from auto, mc" in process.output
