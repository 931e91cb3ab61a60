"""The latest serialized messages, in a bounded amount of memory."""

from __future__ import annotations

import struct
import zlib
from collections import deque
from collections.abc import Iterable, Iterator
from typing import NamedTuple

MOST_BYTES = 32_000_000
_BLOCK = 16_384  # bytes, few enough to be compressed between two samples
_LONGEST_STEP = 10**9  # ns, so that a leap of the clock does not empty the ring
_HEAD = struct.Struct("<IqI")


class Record(NamedTuple):
    topic: int
    received: int  # ns
    data: bytes


class Block(NamedTuple):
    packed: bytes
    messages: int
    size: int  # in bytes, unpacked
    end: int  # ns for which the ring had run


class Ring:
    """Keeps `duration` seconds, or as many as fit into `most_bytes`.

    Blocks never change, so another thread can write them out while messages go on coming.
    """

    def __init__(self, duration: float, most_bytes: int = MOST_BYTES) -> None:
        self.has_dropped = False
        self._duration, self._most_bytes = round(duration * 1e9), most_bytes
        self._blocks: deque[Block] = deque()
        self._open, self._messages = bytearray(), 0
        self._bytes = self._running = self._last = 0

    def add(self, topic: int, received: int, data: bytes) -> None:
        self._running += min(max(received - self._last, 0), _LONGEST_STEP)
        self._last = received
        self._open += _HEAD.pack(topic, received, len(data)) + data
        self._messages += 1
        if len(self._open) >= _BLOCK:
            self._close()

    def blocks(self) -> list[Block]:
        """All that is kept, oldest first."""
        if self._open:
            self._close()
        return list(self._blocks)

    def _close(self) -> None:
        block = Block(zlib.compress(self._open, 1), self._messages, len(self._open), self._running)
        self._open, self._messages = bytearray(), 0
        self._blocks.append(block)
        self._bytes += len(block.packed)
        while self._blocks and (
            self._bytes > self._most_bytes or self._blocks[0].end < self._running - self._duration
        ):
            self._bytes -= len(self._blocks.popleft().packed)
            self.has_dropped = True


def records(blocks: Iterable[Block]) -> Iterator[Record]:
    for block in blocks:
        content, end = zlib.decompress(block.packed), 0
        while end < len(content):
            topic, received, size = _HEAD.unpack_from(content, end)
            end += _HEAD.size + size
            yield Record(topic, received, content[end - size : end])
