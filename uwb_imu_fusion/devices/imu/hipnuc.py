"""The binary frames of HiPNUC's IMUs, with the packet HI91."""

from __future__ import annotations

import binascii
import re
import struct

from uwb_imu_fusion.devices.decoder import MILLISECOND_WRAP, BadFrameError
from uwb_imu_fusion.devices.framing import HeaderDecoder
from uwb_imu_fusion.devices.imu.counts import DEGREE, scaled
from uwb_imu_fusion.samples import ImuSample
from uwb_imu_fusion.settings.drivers import ImuDriverSettings

GRAVITY = 9.8  # the vendor's unit of acceleration
_HEAD_SIZE = 6
_HI91, _HI91_SIZE = b"\x91", 76
_FIELDS = struct.Struct("<8xI9f")  # time, acceleration, rate, field
_MOST_OTHER_FRAMES = 20


class HipnucDecoder(HeaderDecoder[ImuDriverSettings]):
    """The sensor's own attitude is not used."""

    bauds = (115200, 921600, 460800)
    clock_wrap = MILLISECOND_WRAP
    header = re.compile(rb"\x5a\xa5.[\x00\x01]", re.DOTALL)  # a frame has at most 512 bytes
    header_size = 4
    _other_frames = 0

    def frame_size(self, buffer: bytes, start: int) -> int:
        return _HEAD_SIZE + int.from_bytes(buffer[start + 2 : start + 4], "little")

    def parse(self, frame: bytes) -> list[ImuSample]:
        payload = frame[_HEAD_SIZE:]
        if binascii.crc_hqx(frame[:4] + payload, 0) != int.from_bytes(frame[4:6], "little"):
            raise BadFrameError
        if not payload.startswith(_HI91) or len(payload) < _HI91_SIZE:
            self._other_frames += 1
            if self._other_frames > _MOST_OTHER_FRAMES:
                self.tally.notice(
                    "The HiPNUC sensor sends no HI91 packets: select them in the vendor's program."
                )
            return []
        self._other_frames = 0
        milliseconds, *values = _FIELDS.unpack_from(payload)
        if not all(abs(value) < 1e6 for value in values):
            raise BadFrameError
        if not any(values[:6]):
            self.tally.dead += 1
            return []
        accel, gyro = scaled(values, GRAVITY), scaled(values[3:], DEGREE)
        field = scaled(values[6:], 1e-6) if any(values[6:]) else None
        return [ImuSample(milliseconds / 1000, accel, gyro, field)]
