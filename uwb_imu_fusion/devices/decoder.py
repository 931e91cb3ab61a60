"""What every decoder is: bytes in, samples out, and no I/O."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, ClassVar, Generic, TypeVar

from uwb_imu_fusion.samples import DifferenceRound, ImuSample, RangeRound, Vector

if TYPE_CHECKING:
    from uwb_imu_fusion.settings.drivers import DriverSettings

S = TypeVar("S", bound="DriverSettings")

NO_CLOCK = math.nan  # the `t` of a reading from a device that sends no time
MILLISECOND_WRAP = 2**32 / 1000  # s, of a 32-bit millisecond counter


@dataclass(slots=True)
class RadioFix:
    """The position that a radio has worked out for a tag, in the frame of its own anchors."""

    t: float
    position: Vector
    tag: str = ""


Reading = ImuSample | RangeRound | DifferenceRound | RadioFix


class BadFrameError(ValueError):
    """A frame began like one of this protocol, and then broke its rules."""


@dataclass
class Tally:
    """What a decoder has met, apart from the readings."""

    frames: int = 0  # intact, whether or not they held a reading
    bad_frames: int = 0
    saturated: int = 0
    dead: int = 0  # intact frames which show that no sensor answers
    notices: list[str] = field(default_factory=list)  # what the user should do, until collected

    def notice(self, text: str) -> None:
        if text not in self.notices:
            self.notices.append(text)

    def add(self, other: Tally) -> None:
        self.frames += other.frames
        self.bad_frames += other.bad_frames
        self.saturated += other.saturated
        self.dead += other.dead
        for text in other.notices:
            self.notice(text)


class Decoder(ABC, Generic[S]):
    """Decodes the stream of one connection, in whatever pieces it comes.

    The `t` of a reading is the device's own clock in seconds, or NO_CLOCK.
    """

    bauds: ClassVar[tuple[int, ...]] = (115200,)  # the usual rates, likeliest first
    frames_to_recognise: ClassVar[float] = 1  # more where noise can pass for a frame
    silence_hint: ClassVar[str] = ""  # why a healthy device of this kind may say nothing
    clock_wrap: float = math.inf  # s

    def __init__(self, settings: S) -> None:
        self.settings = settings
        self.tally = Tally()

    @abstractmethod
    def feed(self, data: bytes) -> list[Reading]:
        """The readings that `data` completes."""

    @abstractmethod
    def finish(self) -> list[Reading]:
        """The readings that the end of the stream completes."""

    def to_send(self, now: float) -> bytes:
        """What to write to the device, asked after every read. It must never write its flash."""
        return b""

    def collect(self) -> Tally:
        """Hand over the tally, and start a new one."""
        tally, self.tally = self.tally, Tally()
        return tally

    def parse(self, frame: bytes) -> Sequence[Reading] | None:
        """The readings of one frame, or None for a foreign one. Raises ValueError if it is bad."""
        return None

    def _decode(self, frame: bytes, readings: list[Reading]) -> bool:
        """Parse and count one frame, add its readings, and tell whether it was intact."""
        try:
            found = self.parse(frame)
        except ValueError:
            self.tally.bad_frames += 1
            return False
        if found is None:
            return False
        self.tally.frames += 1
        readings.extend(found)
        return True
