"""BP-TWR modules from 51uwb: the binary `mr` and `mri` frames, and the `&&&` text form."""

from __future__ import annotations

import re
import struct
from collections.abc import Iterable

from uwb_imu_fusion.devices.decoder import NO_CLOCK, BadFrameError
from uwb_imu_fusion.devices.framing import LONGEST_LINE, HeaderDecoder
from uwb_imu_fusion.ranging.raw_ranges import from_unsigned
from uwb_imu_fusion.samples import Range, RangeRound
from uwb_imu_fusion.settings.drivers import UwbDriverSettings

_BINARY = re.compile(rb"mr\x02(.{11})(?:\r\n|\n\r)|mri\x02(.{11})[sm](?:\r\n|\n\r)", re.DOTALL)
_ANCHOR = re.compile(rb"([0-9A-Fa-f]{4}):([0-9A-Fa-f]{4})(?::[0-9A-Fa-f]{1,4}){1,2}")
_TEXT = re.compile(rb"&&&:\w{1,4}\$([0-9A-Fa-f]{4}):\w{1,4}\$([\w:#]*)\$\w{1,4}####")
_TEXT_BODY = re.compile(rb"[0-9A-Fa-f:$#]*?(?:####|(?=[^0-9A-Fa-f:$#]))")
_INVALID = (0, 0xFFFF)


class BpTwrDecoder(HeaderDecoder[UwbDriverSettings]):
    """Anchors are named in decimal: 1 to 4 in binary frames. No form has a usable checksum."""

    header = re.compile(rb"mri?\x02|&&&:")
    header_size = 4

    def frame_size(self, buffer: bytes, start: int) -> int:
        if buffer.startswith(b"mr", start):
            return 18 if buffer.startswith(b"mri", start) else 16
        body = _TEXT_BODY.match(buffer, start + self.header_size, start + LONGEST_LINE)
        return body.end() - start if body else LONGEST_LINE

    def parse(self, frame: bytes) -> list[RangeRound]:
        if binary := _BINARY.fullmatch(frame):
            tag, _, *centimetres = struct.unpack("<BH4H", binary[1] or binary[2])
            if centimetres[3] == centimetres[0]:  # three-anchor firmware repeats the first range
                del centimetres[3]
            return _round(tag, enumerate(centimetres, start=1))
        text = _TEXT.fullmatch(frame)
        if not text:
            raise BadFrameError
        parts = text[2].split(b"#")
        anchors = [anchor for anchor in map(_ANCHOR.fullmatch, parts) if anchor]
        if len({anchor[1] for anchor in anchors}) < len(parts):
            raise BadFrameError
        return _round(int(text[1], 16), ((int(a[1], 16), int(a[2], 16)) for a in anchors))


def _round(tag: int, centimetres: Iterable[tuple[int, int]]) -> list[RangeRound]:
    ranges = tuple(
        Range(str(name), from_unsigned(cm, 16, 100))
        for name, cm in centimetres
        if cm not in _INVALID
    )
    return [RangeRound(NO_CLOCK, ranges, str(tag))] if ranges else []
