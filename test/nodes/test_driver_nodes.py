"""The real driver nodes, reading pseudo-terminals and publishing over DDS."""

import math
import socket
import threading
import time
from contextlib import contextmanager

import numpy as np
import pytest
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from geometry_msgs.msg import PointStamped
from scipy.spatial.transform import Rotation
from sensor_msgs.msg import Imu, MagneticField

from uwb_imu_fusion.msg import RangeArray
from uwb_imu_fusion.nodes.messages import imu_message, set_xyz
from uwb_imu_fusion.samples import ImuSample, Range, RangeRound
from uwb_imu_fusion.simulation.emulated_devices import EmulatedDevice, play
from uwb_imu_fusion.simulation.emulated_dwm1001 import Dwm1001Shell
from uwb_imu_fusion.simulation.emulated_formats import TEMPLATE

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


def test_one_radio_after_another_is_recognised_and_published(ros, tmp_path):
    messages, names = ros.collect(RangeArray, "uwb/ranges"), ("0", "1", "3")
    ros.start("uwb_driver", port=tmp_path / "port", template=TEMPLATE)
    forms = ("dwm3001", "dwm3001_json", "bu03", "linktrack_anchor", "text")
    for metres, form in enumerate(forms, start=1):
        with EmulatedDevice(tmp_path / "port", form) as device:

            def published(device=device, metres=metres):
                # The third range varies, since a LinkTrack that repeats all of them is stale.
                distances = (metres, metres + 0.25, 20 + time.monotonic() % 9)
                device.send(RangeRound(time.monotonic(), tuple(map(Range, names, distances))))
                return {(int(r.anchor_id, 16), r.range) for m in messages for r in m.ranges} >= {
                    (0, metres),
                    (1, metres + 0.25),
                }

            ros.wait_until(published, f"ranges from {form}")


def test_one_imu_after_another_is_recognised_and_published(ros, tmp_path):
    messages = ros.collect(Imu, "imu/data_raw")
    ros.start("imu_driver", port=tmp_path / "port")
    for rate, form in (1.0, "witmotion_0x61"), (2.0, "hipnuc"):
        with EmulatedDevice(tmp_path / "port", form) as device:

            def published(device=device, rate=rate):
                device.send(ImuSample(time.monotonic(), ACCEL, (0.0, 0.0, rate)))
                return messages and abs(messages[-1].angular_velocity.z - rate) < 0.001

            ros.wait_until(published, f"samples from {form}")
        accel = messages[-1].linear_acceleration
        assert (accel.x, accel.y, accel.z) == pytest.approx(ACCEL, abs=0.003)


def test_the_radios_own_fix_is_published_beside_its_ranges(ros, tmp_path):
    ranges, points = (
        ros.collect(RangeArray, "uwb/ranges"),
        ros.collect(PointStamped, "uwb/position"),
    )
    line = b"0A1F[0.00,0.00,2.00]=3.10 le_us=2900 est[1.25,-2.50,0.30,71]\r\n"
    with EmulatedDevice(tmp_path / "port", "dwm1001") as device:
        ros.start("uwb_driver", port=device.port, publish_position=True, position_frame="site")
        ros.wait_until(lambda: device.write(line) or (ranges and points))
    point = points[-1].point
    assert (points[-1].header.frame_id, point.x, point.y, point.z) == ("site", 1.25, -2.5, 0.3)
    assert stamps(points)[-1] == pytest.approx(time.time(), abs=2.0)
    assert ranges[-1].ranges[0].range == 3.1


def test_lines_of_text_give_an_imu_sample_and_a_position(ros, tmp_path):
    samples, points = ros.collect(Imu, "imu/data_raw"), ros.collect(PointStamped, "uwb/position")
    motion = "IMU {ax:mg} {ay:mg} {az:mg} {gx} {gy} {-gz:deg/s}"
    with (
        EmulatedDevice(tmp_path / "imu", "text") as imu,
        EmulatedDevice(tmp_path / "uwb", "text") as uwb,
    ):
        ros.start("imu_driver", port=imu.port, protocol="text", template=motion)
        ros.start("uwb_driver", port=uwb.port, protocol="text", template="POS {x:mm} {y:mm} {z:mm}")

        def both_came():
            imu.write(b"IMU 0 0 1000 0 0 -90\r\n")
            uwb.write(b"POS 1250 -2500 300\r\n")
            return samples and points

        ros.wait_until(both_came)
    sample, point = samples[-1], points[-1].point
    assert sample.linear_acceleration.z == pytest.approx(9.80665)
    assert sample.angular_velocity.z == pytest.approx(math.pi / 2)
    assert (points[-1].header.frame_id, point.x, point.y, point.z) == ("map", 1.25, -2.5, 0.3)


def test_stamps_that_stand_still_are_named_and_do_not_freeze_the_attitude(ros):
    data, reports = ros.collect(Imu, "imu/data"), ros.collect(DiagnosticArray, "/diagnostics")
    ros.start("imu_driver", protocol="topic")
    raw = ros.publisher(Imu, "imu/data_raw")
    for stamp in 0.0, 1234.5:

        def has_turned_and_warned(stamp=stamp):
            rate = 1.0 + 1e-3 * (time.monotonic() % 1)
            raw.publish(imu_message(ImuSample(stamp, (0.0, 0.0, 9.81), (0.0, 0.0, rate)), "imu"))
            said = any("fill in header.stamp" in s.message for r in reports for s in r.status)
            own = [m for m, t in zip(data, stamps(data), strict=True) if t == stamp]
            return said and own and (attitude(own[-1]) * attitude(own[0]).inv()).magnitude() > 0.3

        ros.wait_until(has_turned_and_warned)
        reports.clear()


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
    ros.forks = False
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
    ros.forks = False
    process = ros.start("uwb_driver", protocol="max2000")
    ros.wait_until(lambda: not process.running)
    assert process.popen.returncode == 1
    assert "Unknown protocol 'max2000': choose from auto, mc" in process.output
