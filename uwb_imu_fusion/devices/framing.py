"""The two ways in which streams are cut into frames: at a terminator, or from a header."""

from __future__ import annotations

import re
from abc import abstractmethod
from typing import ClassVar

from uwb_imu_fusion.devices.decoder import BadFrameError, Decoder, Reading, S

LONGEST_LINE = 512
USUAL_BAUDS = (115200, 9600, 38400, 57600, 230400, 460800, 921600)  # of people's own sketches


class LineDecoder(Decoder[S]):
    """For frames that end in a terminator. Of an overlong one, `parse` sees the end."""

    terminator: ClassVar[re.Pattern[bytes]] = re.compile(rb"[\r\n]+")
    cut_is_visible = True  # False if a line cut in its last number looks whole
    _buffer = b""

    def feed(self, data: bytes) -> list[Reading]:
        *lines, rest = self.terminator.split(self._buffer + data)
        self._buffer = rest[-LONGEST_LINE:]
        readings: list[Reading] = []
        for line in lines:
            if line:
                self._decode(line[-LONGEST_LINE:], readings)
        return readings

    def finish(self) -> list[Reading]:
        line, self._buffer = self._buffer, b""
        readings: list[Reading] = []
        if line and self.cut_is_visible:
            self._decode(line, readings)
        elif line.strip():
            self.tally.bad_frames += 1
        return readings


def match_end(pattern: re.Pattern[bytes], line: bytes, mark: bytes) -> re.Match[bytes] | None:
    """Match from the last `mark` to the end of a line, so that what is in front does no harm.

    A line without the mark is foreign, and one that has it but does not match is bad.
    """
    start = line.rfind(mark)
    if start < 0:
        return None
    match = pattern.fullmatch(line.rstrip(), start)
    if not match:
        raise BadFrameError
    return match


class HeaderDecoder(Decoder[S]):
    """For frames that are found by a header, which may also occur in their data."""

    header: ClassVar[re.Pattern[bytes]]
    header_size: ClassVar[int]  # the most that `header` matches
    _buffer = b""
    _in_step = False  # the buffer begins where an intact frame ended

    @abstractmethod
    def frame_size(self, buffer: bytes, start: int) -> int:
        """The size of the frame whose header is at `start`, or a lower bound if it is not whole."""

    def successor(self, buffer: bytes, start: int) -> re.Pattern[bytes] | None:
        """For a frame with nothing to check, the header that must follow it to find the step."""
        return None

    def feed(self, data: bytes) -> list[Reading]:
        self._buffer += data
        return self._scan(at_end=False)

    def finish(self) -> list[Reading]:
        readings = self._scan(at_end=True)
        self._buffer = b""
        return readings

    def _scan(self, at_end: bool) -> list[Reading]:
        buffer, position = self._buffer, 0
        readings: list[Reading] = []
        while found := self.header.search(buffer, position):
            start = found.start()
            end = start + self.frame_size(buffer, start)
            # A torn frame runs on into the next, and an 8-bit sum misses that once in 256 times.
            # So a frame with a header inside is believed only if another follows where it ends.
            successor = self.successor(buffer, start)
            self._in_step &= start == position
            suspect = self.header.search(buffer, start + 1, end) or (
                successor and not self._in_step
            )
            if not at_end and len(buffer) < end + (self.header_size if suspect else 0):
                self._buffer = buffer[start:]
                return readings
            if end > len(buffer) or (
                suspect and end < len(buffer) and not (successor or self.header).match(buffer, end)
            ):
                self.tally.bad_frames += 1
                self._in_step = False
            else:
                self._in_step = self._decode(buffer[start:end], readings)
            position = end if self._in_step else start + 1
        kept = max(position, len(buffer) - self.header_size + 1)
        self._buffer, self._in_step = buffer[kept:], self._in_step and kept == position
        return readings


def check_sum(frame: bytes) -> None:
    """Check that the last byte is the sum of the others."""
    if sum(frame[:-1]) & 0xFF != frame[-1]:
        raise BadFrameError
