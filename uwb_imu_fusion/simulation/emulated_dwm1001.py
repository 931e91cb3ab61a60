"""The serial side of a DWM1001 tag: binary mode at boot, then a shell whose reports toggle."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

from uwb_imu_fusion.samples import ImuSample, RangeRound
from uwb_imu_fusion.simulation import emulated_formats

_PROMPT = b"\r\ndwm> "
_TLV_ERROR = b"\x40\x01\x01"
_AWAKE = 0.1  # s
_REPORTS: dict[bytes, emulated_formats.Encoder] = {
    b"les": emulated_formats.dwm1001,
    b"lec": emulated_formats.dwm1001_lec,
    b"lep": lambda sample, number: b"POS,0.00,0.00,0.00,50\r\n",
}


@dataclass
class Dwm1001Shell:
    """Set the fields to start it in another state."""

    is_open: bool = False
    reports: set[bytes] = field(default_factory=set)
    line: bytes = b""  # typed so far
    last_command: bytes = b""  # a bare return repeats it
    executed: list[bytes] = field(default_factory=list)
    low_power: bool = False  # outside its shell it sleeps, and the key that wakes it is lost
    _first_return: float = -math.inf
    _last_key: float = -math.inf

    def press(self, keys: bytes, now: float) -> bytes:
        """The answer to what the host sent."""
        react = (self._in_shell if self.is_open else self._in_binary_mode for _ in keys)
        return b"".join(to(bytes([key]), now) for to, key in zip(react, keys, strict=True))

    def report(self, sample: ImuSample | RangeRound) -> bytes:
        return b"".join(_REPORTS[name](sample, 0) for name in sorted(self.reports))

    def _in_binary_mode(self, key: bytes, now: float) -> bytes:
        was_asleep, self._last_key = self.low_power and now - self._last_key > _AWAKE, now
        if was_asleep:
            return b""
        if key != b"\r":
            self._first_return = -math.inf
            return _TLV_ERROR
        self.is_open, self._first_return = now - self._first_return < 1.0, now
        return b"\r\nDWM1001 TWR Real Time Location System\r\n" + _PROMPT if self.is_open else b""

    def _in_shell(self, key: bytes, now: float) -> bytes:
        if key != b"\r":
            self.line += key
            return key
        self.last_command, self.line = self.line or self.last_command, b""
        self.executed.append(self.last_command)
        self.reports ^= {self.last_command} & _REPORTS.keys()
        return _PROMPT
