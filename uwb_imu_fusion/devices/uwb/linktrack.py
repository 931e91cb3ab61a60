"""Nooploop LinkTrack: Anchor_Frame0, Tag_Frame0, Node_Frame2, Node_Frame3 and the AoA frame.

Anchor_Frame0 has every tag, but whole centimetres and no checksum. A module at times repeats all of
a tag's ranges for a dozen frames, and such rounds are dropped, as is the position (1, 1, 1) that
stands for none. A bearing belongs to the module on the port. The module's IMU is not used.
"""

from __future__ import annotations

import math
import re
import struct
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from uwb_imu_fusion.devices.decoder import MILLISECOND_WRAP, BadFrameError, RadioFix, Reading
from uwb_imu_fusion.devices.framing import HeaderDecoder, check_sum
from uwb_imu_fusion.ranging.raw_ranges import HeldRounds, from_unsigned, is_range
from uwb_imu_fusion.samples import Range, RangeRound
from uwb_imu_fusion.settings.drivers import UwbDriverSettings


class _Layout(NamedTuple):
    """Offsets in a frame that lists other nodes."""

    time: int
    node_count: int
    block_size: int
    has_angle: bool = False
    position: int = 0


_ANCHOR_FRAME, _TAG_FRAME = 0, 1
_FIXED_SIZES = {_ANCHOR_FRAME: 896, _TAG_FRAME: 128}
_LAYOUTS = {
    4: _Layout(102, 118, 13, position=13),
    5: _Layout(6, 20, 7),
    7: _Layout(6, 20, 11, has_angle=True),
}
_ANCHOR, _TAG = 1, 2
_TAG_BLOCK, _TAG_BLOCKS = struct.Struct("<BB9s8H"), 30  # id, role, position, ranges in cm
_UNUSED_BLOCK, _ANCHOR_FRAME_END = 0xFF, 0xEE
_NO_POSITION = ((0.0, 0.0, 0.0), (1.0, 1.0, 1.0))  # the second until a tag has solved for one

_Report = tuple[RangeRound, bytes]  # a tag's ranges, and the bytes of its position if it has one


def _integer(frame: bytes, offset: int, size: int, signed: bool = True) -> int:
    return int.from_bytes(frame[offset : offset + size], "little", signed=signed)


def _time(frame: bytes, offset: int) -> float:
    return _integer(frame, offset, 4, signed=False) / 1000


def _by_slot(distances: Iterable[float]) -> tuple[Range, ...]:
    return tuple(Range(str(slot), value) for slot, value in enumerate(distances) if is_range(value))


class LinktrackDecoder(HeaderDecoder[UwbDriverSettings]):
    """Tags and anchors are named by their decimal id. The module may be either."""

    bauds = (921600, 115200, 460800, 230400)
    clock_wrap = MILLISECOND_WRAP
    # The role and the top byte of the length are included, to make false headers rare.
    header = re.compile(
        rb"\x55(?:\x00.[\x02\xff]|\x00\xff.|\x01.\x02|[\x02-\x09].[\x00-\x07][\x00-\x06])",
        re.DOTALL,
    )
    header_size = 5

    def __init__(self, settings: UwbDriverSettings) -> None:
        super().__init__(settings)
        self._held = HeldRounds()

    def frame_size(self, buffer: bytes, start: int) -> int:
        return _FIXED_SIZES.get(buffer[start + 1]) or max(_integer(buffer, start + 2, 2), 7)

    def parse(self, frame: bytes) -> list[Reading]:
        readings: list[Reading] = []
        for sample, position in self._reports(frame):
            if not sample.ranges or not self._held.is_new(sample):
                continue
            readings.append(sample)
            if position and self.settings.publish_position:
                x, y, z = (_integer(position, offset, 3) / 1000 for offset in (0, 3, 6))
                if (x, y, z) not in _NO_POSITION:
                    readings.append(RadioFix(sample.t, (x, y, z), sample.tag))
        return readings

    def _reports(self, frame: bytes) -> Iterable[_Report]:
        kind = frame[1]
        if kind == _ANCHOR_FRAME:
            return self._anchor_frame(frame)
        check_sum(frame)
        if kind in _LAYOUTS:
            return self._node_frame(frame, _LAYOUTS[kind])
        if kind == _TAG_FRAME:
            ranges = _by_slot(_integer(frame, 22 + 3 * slot, 3) / 1000 for slot in range(8))
            return [(RangeRound(_time(frame, 108), ranges, str(frame[2])), frame[4:13])]
        self.tally.notice(
            f"LinkTrack frames of type {kind} are not read: select Node_Frame2, Node_Frame3, "
            "Tag_Frame0 or Anchor_Frame0 in the vendor's NAssistant."
        )
        return []

    def _anchor_frame(self, frame: bytes) -> Iterator[_Report]:
        """It has no checksum, so every block in use must be that of another tag."""
        blocks = _TAG_BLOCK.iter_unpack(frame[2 : 2 + _TAG_BLOCKS * _TAG_BLOCK.size])
        used = [block for block in blocks if block[0] != _UNUSED_BLOCK]
        tags = {block[0] for block in used if block[1] == _TAG}
        if frame[-1] != _ANCHOR_FRAME_END or len(tags) < len(used):
            raise BadFrameError
        for tag, _, position, *centimetres in used:
            ranges = _by_slot(from_unsigned(value, 16, 100) for value in centimetres)
            yield RangeRound(_time(frame, 879), ranges, str(tag)), position

    def _node_frame(self, frame: bytes, layout: _Layout) -> list[_Report]:
        first, count = layout.node_count + 1, _integer(frame, layout.node_count, 1, signed=False)
        blocks = range(first, len(frame) - 1, layout.block_size)
        if len(frame) != first + count * layout.block_size + 1:
            raise BadFrameError
        on_anchor, own_name = frame[4] == _ANCHOR, str(frame[5])
        by_tag: dict[str, list[Range]] = {}
        for block in blocks:
            role, name = frame[block], str(frame[block + 1])
            distance = _integer(frame, block + 2, 3) / 1000
            if role == (_ANCHOR if on_anchor else _TAG) or not is_range(distance):
                continue
            tag, anchor = (name, own_name) if on_anchor else (own_name, name)
            powers = block + (7 if layout.has_angle else 5)
            measured = Range(anchor, distance)
            measured.first_path_power = -0.5 * frame[powers] or None
            measured.rx_power = -0.5 * frame[powers + 1] or None
            if layout.has_angle:
                angle = math.radians(_integer(frame, block + 5, 2) / 100)
                measured.bearing = self.settings.bearing(angle)
                measured.bearing_at_tag = not on_anchor
            by_tag.setdefault(tag, []).append(measured)
        has_position = layout.position and frame[4] == _TAG
        position = frame[layout.position : layout.position + 9] if has_position else b""
        time = _time(frame, layout.time)
        return [(RangeRound(time, tuple(ranges), tag), position) for tag, ranges in by_tag.items()]
