"""The driver without ROS, on pseudo-terminals and on a local network bridge."""

import errno
import fcntl
import os
import socket
import struct
import termios
import time
from contextlib import closing

import pytest
from device_support import poll_until, random_frames, ranges_of, through_uart

from uwb_imu_fusion.devices import driver as driver_module
from uwb_imu_fusion.devices import source
from uwb_imu_fusion.devices.driver import Driver
from uwb_imu_fusion.samples import Range, RangeRound
from uwb_imu_fusion.settings.drivers import ImuDriverSettings, UwbDriverSettings
from uwb_imu_fusion.simulation.emulated_devices import EmulatedDevice


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setattr(driver_module, "_SILENCE", 0.1)
    monkeypatch.setattr(source, "_TIME_PER_BAUD", 0.1)


@pytest.fixture
def device(tmp_path):
    with EmulatedDevice(tmp_path / "port", "mc") as device:
        yield device


def uwb_driver(port, **settings):
    return closing(Driver(UwbDriverSettings(port=str(port), **settings)))


def one_round(tag=""):
    return RangeRound(time.monotonic(), (Range("1", 2.5),), tag)


def problem(driver, code, step=lambda: None):
    found = {}

    def has_it(_):
        report = driver.report()
        found.update(report.errors | report.warnings)
        return code in found

    poll_until(driver, has_it, step)
    return found[code]


def test_each_failure_to_open_has_its_cure(tmp_path, device, monkeypatch):
    (tmp_path / "file").touch()
    with uwb_driver(device.port) as owner:
        owner.poll()
        for port, words in (
            (tmp_path / "missing", "does not exist: plug the device in"),
            (device.port, "is busy: close the program"),
            (tmp_path / "file", "check that it is a serial port"),
            ("nonsense://port", "check the URL"),
        ):
            with uwb_driver(port) as driver:
                driver.poll()
                assert words in driver.report().errors["connection"]

    def refuse(*_):  # file modes would not stop root, as whom containers run tests
        raise PermissionError(errno.EACCES, "Permission denied")

    with uwb_driver(tmp_path / "forbidden") as driver, monkeypatch.context() as patch:
        patch.setattr(os, "open", refuse)
        driver.poll()
    assert "usermod -aG dialout" in driver.failure


def test_a_network_bridge_is_read_and_reconnected(monkeypatch):
    frame = random_frames("mc", 0, 1)[0]
    with (
        socket.create_server(("127.0.0.1", 0)) as server,
        uwb_driver(f"socket://127.0.0.1:{server.getsockname()[1]}") as driver,
    ):
        for ending in "closed", "dead":
            poll_until(driver, lambda _: driver.connected)
            with server.accept()[0] as bridge:
                bridge.sendall(frame)
                assert len(ranges_of(poll_until(driver, len))) == 3
                if ending == "closed":
                    bridge.shutdown(socket.SHUT_RDWR)
                else:
                    monkeypatch.setattr(source, "_DEAD_BRIDGE", 0.1)
                poll_until(driver, lambda _: not driver.connected)


def test_a_url_without_a_file_descriptor_is_read_too(impatient):
    with uwb_driver("loop://", protocol="dwm1001") as driver:  # it hears its own handshake
        poll_until(driver, lambda _: "begin 'l" in driver.explain_no_readings())


@pytest.mark.parametrize(("protocol", "baud"), [("witmotion", 115200), ("auto", 9600)])
def test_the_baud_rate_is_found(device, impatient, protocol, baud):
    data = b"".join(random_frames("witmotion", 0, 20))
    speeds = {getattr(termios, f"B{rate}"): rate for rate in (9600, 38400, 115200, 230400)}
    port = os.open(device.port, os.O_RDONLY | os.O_NOCTTY)

    def send():
        if driver.connected:
            device.write(through_uart(data, baud, speeds[termios.tcgetattr(port)[4]])[:1000])
            time.sleep(0.01)

    with closing(Driver(ImuDriverSettings(port=str(device.port), protocol=protocol))) as driver:
        poll_until(driver, len, send)
        assert driver.describe() == f"witmotion on {device.port} at {baud} baud"
    os.close(port)


def baud_of(port):
    """Linux's TCGETS2, which unlike tcgetattr shows a rate such as 250000."""
    return struct.unpack("36xII", fcntl.ioctl(port, 0x802C542A, bytes(44)))[1]


@pytest.mark.parametrize("protocol", ["mauwb", "auto"])
def test_a_mauwb_at_250000_baud_is_found_behind_its_boards_boot_text(device, impatient, protocol):
    data = b"".join(random_frames("mauwb", 0, 3))
    port = os.open(device.port, os.O_RDONLY | os.O_NOCTTY)

    def send():
        device.write(through_uart(data, 250000, baud_of(port)))
        time.sleep(0.01)

    with uwb_driver(device.port, protocol=protocol) as driver:
        driver.poll()
        device.write(b"ESP-ROM:esp32s3\r\nrst:0x1 (POWERON),boot:0x8 (SPI_FAST_FLASH_BOOT)\r\n")
        poll_until(driver, len, send)
        assert driver.describe() == f"mauwb on {device.port} at 250000 baud"
    os.close(port)


def test_the_positions_of_several_tags_are_never_mixed(tmp_path, impatient):
    lines = b"POS,0,1A2B,1.50,2.50,0.25,60,x01\r\nPOS,1,3C4D,7.00,8.00,0.25,60,x01\r\n"
    settings = {"protocol": "dwm1001", "publish_position": True}
    with EmulatedDevice(tmp_path / "port", "mc") as device:
        with uwb_driver(device.port, **settings) as driver:
            assert "one of 1A2B, 3C4D" in problem(
                driver, "several_tags", lambda: device.write(lines)
            )
            device.write(lines)
            assert not driver.poll()
        with uwb_driver(device.port, tag_id="3c4d", **settings) as driver:
            fixes = poll_until(driver, lambda found: len(found) > 3, lambda: device.write(lines))
    assert {fix.position for fix in fixes} == {(7.0, 8.0, 0.25)}


def test_a_device_of_the_other_kind_ends_the_search_for_a_baud_rate(device, impatient):
    def send():
        device.write(random_frames("witmotion", 0, 1)[0])

    with uwb_driver(device.port) as driver:
        end = time.monotonic() + 0.4
        poll_until(driver, lambda _: time.monotonic() > end, send)
        assert driver.describe().endswith("at 115200 baud")
        assert "witmotion, which imu_driver reads" in driver.explain_no_readings()


def test_a_set_baud_rate_is_kept_and_a_better_one_suggested(device, impatient):
    noise = through_uart(b"".join(random_frames("mc", 0, 1)), 115200, 921600)
    with uwb_driver(device.port, protocol="mc", baud=921600) as driver:
        text = problem(driver, "silent", lambda: device.write(noise))
        assert "at 921600 baud" in text
        assert "try 115200" in text


def test_silence_and_swapped_ports_are_explained(device, impatient):
    with uwb_driver(device.port) as driver:
        assert "DWM1001 starts only with protocol dwm1001" in problem(driver, "silent")
        device.write(b"".join(random_frames("mpu6050", 0, 5)))
        poll_until(driver, lambda _: "mpu6050, which imu_driver" in driver.explain_no_readings())
    device.answer()
    assert device.received == b""


def test_tag_id_picks_one_of_the_tags_that_an_anchor_prints(device, impatient):
    def send():
        for tag in "4", "6":
            device.send(one_round(tag))

    with uwb_driver(device.port, tag_id="6") as driver:
        assert {r.tag for r in poll_until(driver, lambda found: len(found) > 5, send)} == {"6"}
    with uwb_driver(device.port, tag_id="5") as driver:
        assert "one of 4, 6" in problem(driver, "no_readings", send)


def test_latency_is_taken_off_the_stamps_of_the_given_clock(device):
    settings = UwbDriverSettings(port=str(device.port), latency=0.25)
    with closing(Driver(settings, clock=lambda: 100.0)) as driver:
        assert poll_until(driver, len, lambda: device.send(one_round()))[0].t == 99.75
    settings = ImuDriverSettings(port=str(device.port), protocol="witmotion", latency=0.5)
    frame = random_frames("witmotion", 0, 1)[0]
    with closing(Driver(settings, clock=lambda: 100.0)) as driver:
        assert poll_until(driver, len, lambda: device.write(frame))[0].t == 99.5


@pytest.mark.parametrize(
    ("protocol", "is_open", "reports"),
    [
        ("dwm1001", False, set()),
        ("dwm1001", True, set()),
        ("dwm1001", True, {b"lep"}),
        ("auto", True, {b"lec"}),
    ],
)
def test_the_dwm1001_handshake_is_repeated_after_an_unplug(tmp_path, protocol, is_open, reports):
    def step():
        device.answer()
        device.send(one_round())

    with (
        EmulatedDevice(tmp_path / "port", "dwm1001") as device,
        uwb_driver(device.port, protocol=protocol, tag_id="front") as driver,
    ):
        device.shell.is_open, device.shell.reports = is_open, set(reports)
        assert poll_until(driver, len, step)[0].tag == "front"
        device.unplug()
        poll_until(driver, lambda _: not driver.connected)
        device.plug()
        assert ranges_of(poll_until(driver, len, step))[0] == ("0001", 2.5)
    assert set(device.received) <= set(b"les\r")


@pytest.mark.parametrize(
    ("protocol", "command"), [("dwm3001", b"INITF\r\n"), ("pdoa", b"getdlist\r\n")]
)
def test_a_radio_that_waits_to_be_asked_is_asked(tmp_path, protocol, command):
    def step():
        device.answer()
        if device.received.startswith(command):
            device.send(one_round())

    with (
        EmulatedDevice(tmp_path / "port", protocol) as device,
        uwb_driver(device.port, protocol=protocol) as driver,
    ):
        assert poll_until(driver, len, step)[0].ranges[0].range == 2.5


def test_a_backlog_longer_than_the_terminals_buffer_is_one_batch(device):
    with uwb_driver(device.port) as driver:
        driver.poll()
        device.write(b"".join(random_frames("mc", 0, 50)))
        time.sleep(0.1)
        stamps = [reading.t for reading in poll_until(driver, lambda found: len(found) == 50)]
    assert stamps[-1] - stamps[0] == pytest.approx(4.9, abs=0.01)


def test_a_device_that_falls_silent_in_mid_line_is_not_called_undecodable(device, impatient):
    with uwb_driver(device.port) as driver:
        poll_until(driver, len, lambda: device.send(one_round()))
        device.write(b"mc 0")
        assert "Nothing comes" in problem(driver, "silent")
