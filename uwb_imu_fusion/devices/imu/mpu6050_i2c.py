"""An MPU6050 wired straight to an I2C bus, read through its FIFO so that no sample is missed."""

from __future__ import annotations

import errno
import math
import struct
import time
from typing import Any

from uwb_imu_fusion.devices.decoder import Reading, Tally
from uwb_imu_fusion.devices.imu.counts import from_counts, mpu6050_scales
from uwb_imu_fusion.devices.serial_link import explain_denied
from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.settings.drivers import ImuDriverSettings

SMPLRT_DIV, CONFIG, GYRO_CONFIG, ACCEL_CONFIG, ACCEL_CONFIG_2 = 0x19, 0x1A, 0x1B, 0x1C, 0x1D
FIFO_EN, INT_ENABLE, INT_STATUS, USER_CTRL, PWR_MGMT_1 = 0x23, 0x38, 0x3A, 0x6A, 0x6B
FIFO_COUNT, FIFO_DATA, WHO_AM_I = 0x72, 0x74, 0x75

_RESET, _WAKE_ON_GYRO_CLOCK = 0x80, 0x01
_ACCEL_AND_GYRO, _FIFO_ON, _FIFO_RESET, _OVERFLOW = 0x78, 0x40, 0x04, 0x10
_GENUINE = 0x68
_RELATIVES = {0x70: "MPU6500", 0x71: "MPU9250", 0x73: "MPU9255", 0x98: "ICM-20689"}
_BANDWIDTHS = {1: 188, 2: 98, 3: 42, 4: 20, 5: 10, 6: 5}  # Hz, for each value of CONFIG
_SAMPLE = struct.Struct(">6h")
_BLOCK = 2 * _SAMPLE.size  # SMBus adapters move at most 32 bytes at a time
_STALLED = 0.5  # s


class Mpu6050Source:
    """Every register that it writes is volatile."""

    clock_wrap = math.inf

    def __init__(self, settings: ImuDriverSettings) -> None:
        self._settings = settings
        self._path = f"/dev/i2c-{settings.port}" if settings.port.isdigit() else settings.port
        self._address = int(settings.i2c_address, 0)
        self._place = f"address {self._address:#04x} of {self._path}"
        self._scales = mpu6050_scales(settings.accel_range, settings.gyro_range)
        self._divider = round(1000 / settings.sample_rate)
        self._bus: Any = None
        self._identity = _GENUINE
        self._last_data = 0.0
        self._tally = Tally()

    def open(self) -> None:
        try:
            import smbus2
        except ImportError as error:
            raise InputError("Reading I2C needs smbus2: run pip install smbus2.") from error
        self._bus = smbus2.SMBus()
        try:
            self._bus.open(self._path)
            self._configure()
        except OSError as error:
            raise InputError(self._explain(error)) from error

    def close(self) -> None:
        if self._bus:
            self._bus.close()
        self._bus = None

    def read(self) -> tuple[list[Reading], Tally]:
        time.sleep(min(max(self._divider / 2000, 0.005), 0.02))
        try:
            data = self._drain()
        except OSError as error:
            raise InputError(self._explain(error)) from error
        if data:
            self._last_data = time.monotonic()
        elif time.monotonic() - self._last_data > _STALLED:  # a brown-out leaves it asleep
            raise InputError(self.explain_silence())
        tally, self._tally = self._tally, Tally()
        readings: list[Reading] = []
        for counts in _SAMPLE.iter_unpack(data):
            tally.frames += 1
            readings += from_counts(counts, self._scales, tally)
        return readings, tally

    def describe(self) -> str:
        chip = _RELATIVES.get(self._identity, "MPU6050")
        return f"{chip} at {self._place}, {1000 / self._divider:.4g} Hz"

    def explain_silence(self) -> str:
        return f"The sensor at {self._place} gives no samples: check its power and the bus speed."

    def _configure(self) -> None:
        self._identity = self._read(WHO_AM_I, 1)[0]
        if self._identity != _GENUINE:
            self._tally.notice(
                f"The chip's id is {self._identity:#04x} "
                f"({_RELATIVES.get(self._identity, 'unknown')}), not the MPU6050's 0x68: it is "
                "read as one, so check that it shows 9.8 m/s² at rest."
            )
        self._write(PWR_MGMT_1, _RESET)
        time.sleep(0.1)
        self._write(PWR_MGMT_1, _WAKE_ON_GYRO_CLOCK)
        nyquist = 500 / self._divider
        low_pass = min(value for value, hertz in _BANDWIDTHS.items() if hertz <= nyquist)
        self._write(CONFIG, low_pass)
        if self._identity in _RELATIVES:  # their accelerometer has a filter of its own
            self._write(ACCEL_CONFIG_2, low_pass)
        self._write(SMPLRT_DIV, self._divider - 1)
        self._write(GYRO_CONFIG, (250, 500, 1000, 2000).index(self._settings.gyro_range) << 3)
        self._write(ACCEL_CONFIG, (2, 4, 8, 16).index(self._settings.accel_range) << 3)
        self._write(INT_ENABLE, _OVERFLOW)
        time.sleep(0.05)  # the gyroscope starts up
        self._write(FIFO_EN, _ACCEL_AND_GYRO)
        self._restart_fifo()
        self._last_data = time.monotonic()

    def _restart_fifo(self) -> None:
        self._write(USER_CTRL, _FIFO_RESET)  # which takes effect only while the FIFO is off
        self._write(USER_CTRL, _FIFO_ON)
        self._read(INT_STATUS, 1)

    def _drain(self) -> bytes:
        count = int.from_bytes(self._read(FIFO_COUNT, 2), "big")
        capacity = 1024 if self._identity == _GENUINE else 512
        # Overflow drops single bytes, and so shifts every axis into another. Some relatives do
        # not flag it, so a FIFO that could fill up during the next transfer counts as well.
        if count <= capacity - 3 * _BLOCK:
            size = count - count % _SAMPLE.size
            blocks = (min(_BLOCK, size - done) for done in range(0, size, _BLOCK))
            data = b"".join(self._read(FIFO_DATA, block) for block in blocks)
            if not (data and self._read(INT_STATUS, 1)[0] & _OVERFLOW):
                return data
        self._restart_fifo()
        self._last_data = time.monotonic()
        self._tally.bad_frames += min(count, capacity) // _SAMPLE.size
        self._tally.notice("The FIFO overflowed: lower sample_rate, or run the bus at 400 kHz.")
        return b""

    def _read(self, register: int, size: int) -> bytes:
        return bytes(self._bus.read_i2c_block_data(self._address, register, size))

    def _write(self, register: int, value: int) -> None:
        self._bus.write_byte_data(self._address, register, value)

    def _explain(self, error: OSError) -> str:
        if error.errno in (errno.ENOENT, errno.ENOTTY, errno.EISDIR):
            return f"{self._path} is not an I2C bus: enable I2C, and set port to one of /dev/i2c-*."
        if error.errno in (errno.EACCES, errno.EPERM):
            return explain_denied(self._path, "i2c")
        if error.errno == errno.EBUSY:
            return f"A kernel driver is using {self._place}: remove its overlay or module."
        return (
            f"Nothing answers at {self._place}: check SDA, SCL and power, "
            "and set i2c_address to 0x69 if AD0 is high."
        )
