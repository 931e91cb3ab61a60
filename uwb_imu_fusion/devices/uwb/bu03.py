"""The Ai-Thinker BU03 and BU04 in their ranging mode.

They send `CmdM:4` frames over USB. On their UART pins they send 37 bytes: AA, the length, the
version 1, eight ranges in mm, one more byte, and 55. The layouts are from the vendor's SDK and from
users' parsers. That the clock in the USB frame counts milliseconds is assumed.
"""

from __future__ import annotations

import operator
import re
import struct
from collections.abc import Sequence
from functools import reduce

from uwb_imu_fusion.devices.decoder import MILLISECOND_WRAP, NO_CLOCK, BadFrameError
from uwb_imu_fusion.devices.framing import HeaderDecoder
from uwb_imu_fusion.ranging.raw_ranges import NO_ANSWER, is_range
from uwb_imu_fusion.samples import Range, RangeRound
from uwb_imu_fusion.settings.drivers import UwbDriverSettings

_SIZE, _LENGTH_AT = 101, 6
_FIELDS = struct.Struct("<7xIH3xB8i")  # time, tag, mask and the unfiltered ranges
_UART_START, _UART_END, _UART_SIZE = 0xAA, 0x55, 37
_UART_RANGES = struct.Struct("<3x8i")
_SUMS_TO_TRUST = 3


class Bu03Decoder(HeaderDecoder[UwbDriverSettings]):
    """Anchors are named by their slot, from 0. Over USB, the module's Kalman filter is bypassed."""

    clock_wrap = MILLISECOND_WRAP
    header = re.compile(rb"CmdM:4|\xaa\x25\x01")
    header_size = 6
    _fitting_sums = 0

    def frame_size(self, buffer: bytes, start: int) -> int:
        return _UART_SIZE if buffer[start] == _UART_START else _SIZE

    def parse(self, frame: bytes) -> list[RangeRound]:
        if frame[0] == _UART_START:
            self._check_uart(frame)
            return _rounds(NO_CLOCK, _UART_RANGES.unpack_from(frame), 0xFF, "")
        is_framed = frame[_LENGTH_AT] == _SIZE - 10 and frame.endswith(b"\r\n")
        if not is_framed or reduce(operator.xor, frame[_LENGTH_AT:-2]):
            raise BadFrameError
        milliseconds, tag, mask, *millimetres = _FIELDS.unpack_from(frame)
        return _rounds(milliseconds / 1000, millimetres, mask, str(tag))

    def _check_uart(self, frame: bytes) -> None:
        """The vendor does not say what the spare byte is. It counts as a sum once it has fitted."""
        fits = sum(frame[:-2]) & 0xFF == frame[-2]
        is_trusted = self._fitting_sums >= _SUMS_TO_TRUST
        # Doubt comes back with each misfit, so a few lucky fits cannot shut a module out.
        self._fitting_sums = min(max(self._fitting_sums + 2 * fits - 1, 0), 3 * _SUMS_TO_TRUST)
        if frame[-1] != _UART_END or (is_trusted and not fits):
            raise BadFrameError


def _rounds(t: float, millimetres: Sequence[int], mask: int, tag: str) -> list[RangeRound]:
    ranges = tuple(
        Range(str(slot), value / 1000)
        for slot, value in enumerate(millimetres)
        if mask >> slot & 1 and value not in NO_ANSWER and is_range(value / 1000)
    )
    return [RangeRound(t, ranges, tag)] if ranges else []
