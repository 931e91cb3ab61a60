"""The 11-byte frames of WitMotion sensors such as the JY901, WT61 and HWT905."""

from __future__ import annotations

import re
import struct

from uwb_imu_fusion.devices.framing import HeaderDecoder, check_sum
from uwb_imu_fusion.devices.imu.counts import DEGREE, from_counts, scaled
from uwb_imu_fusion.samples import STANDARD_GRAVITY, ImuSample, Vector
from uwb_imu_fusion.settings.drivers import ImuDriverSettings

SCALES = (16 * STANDARD_GRAVITY / 32768, 2000 * DEGREE / 32768)
_ACCEL, _GYRO, _FIELD = 0x51, 0x52, 0x54
_FRAMES_PER_CYCLE = 12


class WitmotionDecoder(HeaderDecoder[ImuDriverSettings]):
    """A cycle comes in rising order of type, so a sample has the field of the cycle before."""

    bauds = (9600, 115200, 230400, 921600)
    header = re.compile(rb"\x55[\x50-\x5a\x5f]")
    header_size = 2
    frames_to_recognise = 3
    _accel: tuple[int, ...] = ()
    _field: Vector | None = None
    _frames_without_sample = 0

    def frame_size(self, buffer: bytes, start: int) -> int:
        return 11

    def parse(self, frame: bytes) -> list[ImuSample]:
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
