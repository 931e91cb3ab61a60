"""The binary `CmdM:4` frames of the Ai-Thinker BU03 and BU04 in their ranging mode."""

from __future__ import annotations

import operator
import re
import struct
from functools import reduce

from uwb_imu_fusion.devices.decoder import MILLISECOND_WRAP, BadFrameError
from uwb_imu_fusion.devices.framing import HeaderDecoder
from uwb_imu_fusion.ranging.raw_ranges import NO_ANSWER, is_range
from uwb_imu_fusion.samples import Range, RangeRound
from uwb_imu_fusion.settings.drivers import UwbDriverSettings

_SIZE, _LENGTH_AT = 101, 6
_FIELDS = struct.Struct("<7xIH3xB8i")  # time, tag, mask and the unfiltered ranges


class Bu03Decoder(HeaderDecoder[UwbDriverSettings]):
    """Anchors are named by their slot, from 0. The module's Kalman filter is bypassed."""

    clock_wrap = MILLISECOND_WRAP
    header = re.compile(rb"CmdM:4")
    header_size = 6

    def frame_size(self, buffer: bytes, start: int) -> int:
        return _SIZE

    def parse(self, frame: bytes) -> list[RangeRound]:
        is_framed = frame[_LENGTH_AT] == _SIZE - 10 and frame.endswith(b"\r\n")
        if not is_framed or reduce(operator.xor, frame[_LENGTH_AT:-2]):
            raise BadFrameError
        milliseconds, tag, mask, *millimetres = _FIELDS.unpack_from(frame)
        ranges = tuple(
            Range(str(slot), value / 1000)
            for slot, value in enumerate(millimetres)
            if mask >> slot & 1 and value not in NO_ANSWER and is_range(value / 1000)
        )
        return [RangeRound(milliseconds / 1000, ranges, str(tag))] if ranges else []
