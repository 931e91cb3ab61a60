"""The I2C driver and the real smbus2, against a register-level emulator."""

import math
import time

import numpy as np
import pytest
from device_support import poll_until
from mpu6050_emulator import Mpu6050Emulator

from uwb_imu_fusion.devices.driver import Driver
from uwb_imu_fusion.settings.drivers import ImuDriverSettings


@pytest.fixture
def connect(tmp_path, monkeypatch):
    drivers = []

    def connect(chip, **settings):
        monkeypatch.setattr("smbus2.smbus2.ioctl", chip.ioctl)
        (tmp_path / "i2c").touch()
        port = str(tmp_path / "i2c")
        drivers.append(Driver(ImuDriverSettings(port=port, protocol="mpu6050_i2c", **settings)))
        return drivers[-1]

    yield connect
    for driver in drivers:
        driver.close()


def numbers(samples):
    """Which of the emulator's samples these are, checking that no axis is shifted."""
    for sample in samples:
        assert sample.accel == pytest.approx((0, 0, 9.80665))
    return [round(10 * math.degrees(sample.gyro[0])) for sample in samples]


@pytest.mark.parametrize(
    ("settings", "rate", "low_pass"),
    [
        ({}, 100, 3),
        ({"sample_rate": 48, "accel_range": 16, "gyro_range": 1000}, 1000 / 21, 4),
        ({"i2c_address": "0x69", "accel_range": 4, "gyro_range": 2000}, 100, 3),
    ],
)
def test_it_wakes_the_chip_and_misses_no_sample(connect, settings, rate, low_pass):
    chip = Mpu6050Emulator(address=int(settings.get("i2c_address", "0x68"), 0))
    driver = connect(chip, **settings)
    samples = poll_until(driver, lambda samples: len(samples) > rate / 2)
    assert numbers(samples) == list(range(1, len(samples) + 1))
    assert np.median(np.diff([sample.t for sample in samples])) == pytest.approx(1 / rate, rel=0.3)
    assert (1000 / (1 + chip.registers[0x19]), chip.registers[0x1A]) == (rate, low_pass)
    assert not driver.report().warnings


@pytest.mark.parametrize(
    "chip",
    [{}, {"identity": 0x70, "capacity": 512, "flags_overflow": False}, {"capacity": 512}],
    ids=["genuine", "seen in the count", "seen in the flag"],
)
def test_overflow_loses_samples_but_never_shifts_an_axis(connect, chip):
    driver = connect(Mpu6050Emulator(**chip), sample_rate=250)
    before = numbers(poll_until(driver, len))
    time.sleep(0.4)
    after = numbers(poll_until(driver, lambda samples: len(samples) > 10))
    assert after[0] > before[-1] + 85
    assert any("overflowed" in text for text in driver.report().warnings.values())


@pytest.mark.parametrize(("identity", "accel_filter"), [(0x70, 3), (0x98, 3), (0x72, 0)])
def test_a_clone_is_read_with_a_warning(connect, identity, accel_filter):
    chip = Mpu6050Emulator(identity, capacity=512)
    driver = connect(chip)
    assert numbers(poll_until(driver, len))
    assert any(hex(identity) in text for text in driver.report().warnings.values())
    assert chip.registers[0x1D] == accel_filter


def test_it_waits_for_the_chip_and_wakes_it_again_after_a_brown_out(connect):
    chip = Mpu6050Emulator()
    chip.present = False
    driver = connect(chip)
    driver.poll()
    assert "Nothing answers at address 0x68" in driver.report().errors["connection"]
    chip.present = True
    before = poll_until(driver, len)
    chip.power_on()
    after = poll_until(driver, len)
    assert numbers(after)[0] > numbers(before)[-1]
    assert after[0].t > before[-1].t + 0.4


@pytest.mark.parametrize("name", ["missing", "plain_file"])
def test_something_that_is_no_bus(tmp_path, name):
    (tmp_path / "plain_file").touch()
    driver = Driver(ImuDriverSettings(port=str(tmp_path / name), protocol="mpu6050_i2c"))
    driver.poll()
    assert "is not an I2C bus" in driver.failure
