"""The lines of the common Arduino sketches for the MPU6050."""

from __future__ import annotations

import re

from uwb_imu_fusion.devices.decoder import NO_CLOCK
from uwb_imu_fusion.devices.framing import LineDecoder, match_end
from uwb_imu_fusion.devices.imu.counts import SignRestorer, from_counts, mpu6050_scales, scaled
from uwb_imu_fusion.samples import ImuSample
from uwb_imu_fusion.settings.drivers import ImuDriverSettings


def _pattern(template: bytes) -> re.Pattern[bytes]:
    """<i> stands for a count, <f> for a decimal number and a space for any white space."""
    template = template.replace(b"<i>", rb"(-?\d{1,5})").replace(b"<f>", rb"(-?\d{1,3}\.\d+)")
    return re.compile(template.replace(b" ", rb"\s*"))


_WHOLE = {
    b"a/g:": _pattern(b"a/g:" + rb"\s+<i>" * 6),
    b"a/g/m:": _pattern(b"a/g/m:" + rb"\s+<i>" * 9),  # the field has other axes, and is not used
    b"AcX": _pattern(
        rb"AcX = <i> \| AcY = <i> \| AcZ = <i> (?:\| Tmp = -?[\d.]+ )?"
        rb"\| GyX = <i> \| GyY = <i> \| GyZ = <i>"
    ),
    b"aX": _pattern(
        rb"aX = <i> \| aY = <i> \| aZ = <i> (?:\| tmp = -?[\d.]+ )?"
        rb"\| gX = <i> \| gY = <i> \| gZ = <i>"
    ),
}
_ACCEL = {
    b"accel x,y,z": _pattern(rb"accel x,y,z : <i>, <i>, <i>,?"),
    b"Acceleration X": _pattern(rb"Acceleration X: <f>, Y: <f>, Z: <f> m/s\^2"),
}
_GYRO = {
    b"gyro x,y,z": _pattern(rb"gyro x,y,z : <i>, <i>, <i>,"),
    b"Rotation X": _pattern(rb"Rotation X: <f>, Y: <f>, Z: <f> rad/s"),
}
_MARKS = _WHOLE | _ACCEL | _GYRO
_LAST_MARK = re.compile(rb".*(%b)" % b"|".join(_MARKS), re.DOTALL)


class Mpu6050Decoder(LineDecoder[ImuDriverSettings]):
    """Counts are scaled by `accel_range` and `gyro_range`, which must agree with the sketch."""

    bauds = (38400, 115200, 9600, 57600, 230400)
    cut_is_visible = False

    def __init__(self, settings: ImuDriverSettings) -> None:
        super().__init__(settings)
        self._scales = mpu6050_scales(settings.accel_range, settings.gyro_range)
        self._accel: tuple[bytes, ...] = ()
        self._signed = SignRestorer()

    def parse(self, frame: bytes) -> list[ImuSample] | None:
        found = _LAST_MARK.match(frame)
        if not found:
            if b"connection failed" in frame or b"Failed to find MPU" in frame:
                self.tally.notice("The sketch finds no MPU6050: check SDA, SCL, AD0 and power.")
            return None
        mark = found[1]
        accel, self._accel = self._accel, ()
        line = match_end(_MARKS[mark], frame, mark)
        values = line.groups() if line else ()
        if mark in _ACCEL:
            self._accel = values
            return []
        if mark in _GYRO:
            if not accel:
                return []
            values = accel + values
        if mark == b"Rotation X":
            return self._from_si([float(value) for value in values])
        counts = self._signed([int(value) for value in values[:6]])
        return from_counts(counts, self._scales, self.tally)

    def _from_si(self, values: list[float]) -> list[ImuSample]:
        if not any(values):
            self.tally.dead += 1
            return []
        return [ImuSample(NO_CLOCK, scaled(values, 1.0), scaled(values[3:], 1.0))]
