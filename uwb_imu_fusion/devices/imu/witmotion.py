"""WitMotion's 11-byte frames, as from the JY901, and the 20-byte ones of its Bluetooth models."""

from __future__ import annotations

import re
import struct

from uwb_imu_fusion.devices.decoder import BadFrameError
from uwb_imu_fusion.devices.framing import HeaderDecoder, check_sum
from uwb_imu_fusion.devices.imu.counts import DEGREE, from_counts, scaled
from uwb_imu_fusion.samples import STANDARD_GRAVITY, ImuSample, Vector
from uwb_imu_fusion.settings.drivers import ImuDriverSettings

SCALES = (16 * STANDARD_GRAVITY / 32768, 2000 * DEGREE / 32768)
_ACCEL, _GYRO, _FIELD = 0x51, 0x52, 0x54
_MOTION, _REGISTERS = 0x61, 0x71  # the long frames, which have no checksum
_LONG_HEADER = re.compile(rb"\x55[\x61\x71]")
_FRAMES_PER_CYCLE = 12


class WitmotionDecoder(HeaderDecoder[ImuDriverSettings]):
    """A cycle comes in rising order of type, so a sample has the field of the cycle before."""

    bauds = (9600, 115200, 230400, 921600)
    header = re.compile(rb"\x55[\x50-\x5a\x5f\x61\x71]")
    header_size = 2
    frames_to_recognise = 3
    _accel: tuple[int, ...] = ()
    _field: Vector | None = None
    _frames_without_sample = 0

    def frame_size(self, buffer: bytes, start: int) -> int:
        return 20 if buffer[start + 1] >= _MOTION else 11

    def successor(self, buffer: bytes, start: int) -> re.Pattern[bytes] | None:
        return _LONG_HEADER if buffer[start + 1] >= _MOTION else None

    def parse(self, frame: bytes) -> list[ImuSample]:
        if frame[1] >= _MOTION and _LONG_HEADER.match(frame, 2):
            raise BadFrameError  # the last word, a steady yaw, has passed for the header
        if frame[1] == _MOTION:
            return from_counts(struct.unpack_from("<6h", frame, 2), SCALES, self.tally)
        if frame[1] == _REGISTERS:
            return []
        check_sum(frame)
        kind, words = frame[1], struct.unpack_from("<3h", frame, 2)
        accel, self._accel = self._accel, words if kind == _ACCEL else ()
        if kind == _GYRO and accel:
            self._frames_without_sample = 0
            return from_counts(accel + words, SCALES, self.tally, self._field)
        if kind == _FIELD:
            self._field = scaled(words, 1.0) if any(words) else None
        self._frames_without_sample += 1
        if self._frames_without_sample > 3 * _FRAMES_PER_CYCLE:
            self.tally.notice(
                "The WitMotion sensor does not send both acceleration and angular velocity: "
                "switch them on in the vendor's program."
            )
        return []
