"""What the diagnostics say about a device, and about bytes that do not decode."""

import random

import pytest
from device_support import random_frames, through_uart

from uwb_imu_fusion.devices.decoder import Tally
from uwb_imu_fusion.devices.diagnosis import explain
from uwb_imu_fusion.devices.health import Health
from uwb_imu_fusion.samples import ImuSample


def second(health, now, rate=100, force=9.8, noise=0.01, **counts):
    samples = [ImuSample(0, (noise * (n % 2), 0, force), (0, 0, 0)) for n in range(rate)]
    health.note(samples, Tally(**{"frames": rate} | counts))
    return health.report("imu", now)


@pytest.mark.parametrize(
    ("fault", "errors", "warnings"),
    [
        ({"bad_frames": 1}, [], []),
        ({"bad_frames": 20}, [], ["bad_frames"]),
        ({"saturated": 1}, [], ["saturated"]),
        ({"rate": 0, "frames": 100, "dead": 100}, ["dead"], []),
        ({"noise": 0}, ["frozen"], []),
        ({"force": 4.9}, [], ["gravity"]),
        ({"force": 19.6}, [], ["gravity"]),
        ({"rate": 10}, [], ["slow"]),
    ],
)
def test_a_fault_is_reported_while_it_lasts(fault, errors, warnings):
    health = Health(0.0)
    report = [second(health, now, **fault) for now in (1, 2, 3)][-1]
    assert (list(report.errors), list(report.warnings)) == (errors, warnings)
    report = second(health, 5)
    assert (report.errors, report.warnings, report.rate) == ({}, {}, 50)
    for name in "bad_frames", "saturated", "dead":
        assert report.values[name] == 3 * fault.get(name, 0)


@pytest.mark.parametrize(
    ("device", "protocol", "sent_at", "read_at"),
    [
        ("witmotion", "auto", 9600, 115200),
        ("mc", "auto", 115200, 9600),
        ("witmotion", "witmotion", 115200, 9600),
        ("mpu6050", "mpu6050", 38400, 115200),
        ("linktrack", "linktrack", 921600, 115200),
    ],
)
def test_noise_from_a_wrong_baud_rate_points_to_the_right_one(device, protocol, sent_at, read_at):
    noise = through_uart(b"".join(random_frames(device, 0, 30)), sent_at, read_at)
    text = explain(noise[:2048], protocol, read_at)
    assert noise[:8].hex(" ") in text
    assert f"so try {sent_at}" in text


@pytest.mark.parametrize("device", ["mc", "linktrack", "bu03", "witmotion", "hipnuc"])
@pytest.mark.parametrize("read_at", [115200, 460800])
def test_a_rate_that_is_too_low_is_never_called_right_or_lowered_further(device, read_at):
    noise = through_uart(b"".join(random_frames(device, 0, 30)), 921600, read_at)
    text = explain(noise[:2048], "auto", read_at)
    assert "right" not in text and "so try 921600" in text


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (b"".join(random_frames("mauwb", 0, 2)), "protocol mauwb, which uwb_driver reads"),
        (b"".join(random_frames("csv", 0, 3)), "use protocol csv"),
        (b"\x40\x01\x01" * 4, "a DWM1001 outside its shell, so use protocol dwm1001"),
        (b"hello\r\n" * 9, r"begin 'hello\r\nhello"),
        (b"hello\r\n" * 9, "the baud rate is right"),
        (b"Unique ID: FF:FF:FF:FF:FF:FF:FF:FF\r\n", "SPI wiring"),
    ],
)
def test_other_formats_are_pointed_out(data, words):
    assert words in explain(data, "mc", 115200)


@pytest.mark.parametrize("size", [7, 40, 300])
@pytest.mark.parametrize("zeros", [0.0, 0.7])
def test_frames_of_an_unknown_format_are_not_blamed_on_the_baud_rate(size, zeros):
    generator = random.Random(size)
    payloads = (
        bytes(byte * (generator.random() > zeros) for byte in generator.randbytes(size - 2))
        for _ in range(4096 // size)
    )
    data = b"".join(b"\xfa\x36" + payload for payload in payloads)
    for damaged in data, data[3:900] + data[901:]:
        text = explain(damaged, "auto", 115200)
        assert f"fa 36 comes every {size} bytes. If these are frames of an unknown format" in text
        assert "probably wrong" not in text
    assert "probably wrong" in explain(generator.randbytes(2048), "auto", 115200)


def test_csv_with_other_columns_is_told_so():
    assert "'columns' must name every field" in explain(b"1,2,3,4,5,6,7\n" * 5, "csv")
