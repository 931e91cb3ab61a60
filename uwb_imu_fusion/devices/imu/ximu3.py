"""The inertial and magnetometer messages of the x-IMU3, in binary and in ASCII."""

from __future__ import annotations

import re
import struct
from collections.abc import Sequence

from uwb_imu_fusion.devices.decoder import BadFrameError
from uwb_imu_fusion.devices.framing import LineDecoder
from uwb_imu_fusion.devices.imu.counts import DEGREE, scaled
from uwb_imu_fusion.samples import STANDARD_GRAVITY, ImuSample, Vector
from uwb_imu_fusion.settings.drivers import ImuDriverSettings

_ASCII = re.compile(
    rb"(?:(I),(\d{1,16})(%b{6})|(M),(\d{1,16})(%b{3}))\r?$" % ((rb"(?:,-?\d{1,4}\.\d{4})",) * 2)
)
_INERTIAL, _FIELD = 0x80 + ord("I"), 0x80 + ord("M")
_BINARY = {_INERTIAL: struct.Struct("<xQ6f"), _FIELD: struct.Struct("<xQ3f")}
_GYRO_RANGE, _ACCEL_RANGE = 2000.0, 24.0  # deg/s, g


def _plausible(microseconds: int, values: Sequence[float]) -> bool:
    """There is no checksum, but floats made of stray bytes are mostly huge or tiny."""
    return microseconds < 2**52 and all(not value or 1e-12 < abs(value) < 1e4 for value in values)


class Ximu3Decoder(LineDecoder[ImuDriverSettings]):
    """A sample has the latest field, in the device's arbitrary unit."""

    terminator = re.compile(rb"\n")  # binary messages may hold a carriage return
    _field: Vector | None = None

    def parse(self, frame: bytes) -> list[ImuSample] | None:
        message = frame.replace(b"\xdb\xdc", b"\n").replace(b"\xdb\xdd", b"\xdb")
        for kind, layout in _BINARY.items():
            if len(message) >= layout.size and message[-layout.size] == kind:
                microseconds, *values = layout.unpack(message[-layout.size :])
                if _plausible(microseconds, values):
                    return self._samples(microseconds, values)
        if line := _ASCII.search(frame):
            values = [float(value) for value in (line[3] or line[6])[1:].split(b",")]
            return self._samples(int(line[2] or line[5]), values)
        if frame[0] in _BINARY or frame.startswith((b"I,", b"M,")):
            raise BadFrameError
        return None

    def _samples(self, microseconds: int, values: Sequence[float]) -> list[ImuSample]:
        if len(values) == 3:
            self._field = scaled(values, 1.0)
            return []
        gyro, accel = values[:3], values[3:]
        fullest = max(max(map(abs, gyro)) / _GYRO_RANGE, max(map(abs, accel)) / _ACCEL_RANGE)
        if not fullest:
            self.tally.dead += 1
            return []
        self.tally.saturated += fullest > 0.98  # calibration moves the limit a little
        time = microseconds / 1e6
        return [ImuSample(time, scaled(accel, STANDARD_GRAVITY), scaled(gyro, DEGREE), self._field)]
