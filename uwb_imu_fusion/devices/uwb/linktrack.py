"""Nooploop LinkTrack: Tag_Frame0, Node_Frame2, Node_Frame3 and the AoA frame."""

from __future__ import annotations

import math
import re
from typing import NamedTuple

from uwb_imu_fusion.devices.decoder import LONGEST_RANGE, MILLISECOND_WRAP, BadFrameError
from uwb_imu_fusion.devices.framing import HeaderDecoder, check_sum
from uwb_imu_fusion.samples import Range, RangeRound
from uwb_imu_fusion.settings.drivers import UwbDriverSettings


class _Layout(NamedTuple):
    """Offsets in a frame that lists other nodes."""

    time: int
    node_count: int
    block_size: int
    has_angle: bool = False


_ANCHOR_FRAME, _TAG_FRAME = 0, 1
_FIXED_SIZES = {_ANCHOR_FRAME: 896, _TAG_FRAME: 128}
_LAYOUTS = {4: _Layout(102, 118, 13), 5: _Layout(6, 20, 7), 7: _Layout(6, 20, 11, True)}
_ANCHOR, _TAG = 1, 2


def _integer(frame: bytes, offset: int, size: int, signed: bool = True) -> int:
    return int.from_bytes(frame[offset : offset + size], "little", signed=signed)


class LinktrackDecoder(HeaderDecoder[UwbDriverSettings]):
    """Tags and anchors are named by their decimal id. The module may be either."""

    bauds = (921600, 115200, 460800, 230400)
    clock_wrap = MILLISECOND_WRAP
    # The role and the top byte of the length are included, to make false headers rare.
    header = re.compile(
        rb"\x55(?:\x00.[\x02\xff]|\x01.\x02|[\x02-\x09].[\x00-\x07][\x00-\x06])", re.DOTALL
    )
    header_size = 5

    def frame_size(self, buffer: bytes, start: int) -> int:
        return _FIXED_SIZES.get(buffer[start + 1]) or max(_integer(buffer, start + 2, 2), 7)

    def parse(self, frame: bytes) -> list[RangeRound]:
        kind = frame[1]
        if kind != _ANCHOR_FRAME:
            check_sum(frame)
        elif frame[-1] != 0xEE:
            raise BadFrameError
        if kind in _LAYOUTS:
            return self._node_frame(frame, _LAYOUTS[kind])
        if kind == _TAG_FRAME:
            return self._tag_frame(frame)
        self.tally.notice(
            f"LinkTrack frames of type {kind} are not read: select Node_Frame2, Node_Frame3 or "
            "Tag_Frame0 in the vendor's NAssistant."
        )
        return []

    def _tag_frame(self, frame: bytes) -> list[RangeRound]:
        distances = (_integer(frame, 22 + 3 * slot, 3) / 1000 for slot in range(8))
        ranges = tuple(
            Range(str(slot), distance)
            for slot, distance in enumerate(distances)
            if 0 < distance < LONGEST_RANGE
        )
        time = _integer(frame, 108, 4, signed=False) / 1000
        return [RangeRound(time, ranges, str(frame[2]))] if ranges else []

    def _node_frame(self, frame: bytes, layout: _Layout) -> list[RangeRound]:
        first, count = layout.node_count + 1, _integer(frame, layout.node_count, 1, signed=False)
        blocks = range(first, len(frame) - 1, layout.block_size)
        if len(frame) != first + count * layout.block_size + 1:
            raise BadFrameError
        on_anchor, own_name = frame[4] == _ANCHOR, str(frame[5])
        by_tag: dict[str, list[Range]] = {}
        for block in blocks:
            role, name = frame[block], str(frame[block + 1])
            distance = _integer(frame, block + 2, 3) / 1000
            if role == (_ANCHOR if on_anchor else _TAG) or not 0 < distance < LONGEST_RANGE:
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
        time = _integer(frame, layout.time, 4, signed=False) / 1000
        return [RangeRound(time, tuple(ranges), tag) for tag, ranges in by_tag.items()]
