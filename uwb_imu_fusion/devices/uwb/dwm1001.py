"""The `les` and `lec` reports of a DWM1001 or MDEK1001 tag with the PANS firmware."""

from __future__ import annotations

import re

from uwb_imu_fusion.devices.decoder import NO_CLOCK, BadFrameError, Reading
from uwb_imu_fusion.devices.framing import LineDecoder, match_end
from uwb_imu_fusion.devices.uwb.dwm1001_shell import ShellHandshake
from uwb_imu_fusion.samples import Range, RangeRound
from uwb_imu_fusion.settings.drivers import UwbDriverSettings

_XYZ = rb",".join([rb"(?:-?\d+\.\d\d|-?nan)"] * 3)
_RANGE = rb"(-?\d{1,3}\.\d\d)"
_LES_ANCHOR = re.compile(rb"([0-9A-F]{4})\[%b\]=%b" % (_XYZ, _RANGE))
_LES = re.compile(
    rb"(?:%b(?: +|$))+(?:le_us=\d+ *)?(?:est\[%b,\d+\])?" % (_LES_ANCHOR.pattern, _XYZ)
)
_LES_START = re.compile(rb"[0-9A-F]{4}\[-?\d+\.\d|\]=\d")
_LEC_ANCHOR = re.compile(rb",AN\d+,([0-9A-F]{4}),%b,%b" % (_XYZ, _RANGE))
_LEC = re.compile(rb"DIST,(\d{1,2})(?:%b)*(?:,POS,%b,\d+)?" % (_LEC_ANCHOR.pattern, _XYZ))
_POSITION_ONLY = re.compile(rb"POS,(?:\w+,)*%b,\d|\d\) [0-9A-F]{4}\[" % _XYZ)


class Dwm1001Decoder(LineDecoder[UwbDriverSettings]):
    """Anchors are named by four hex digits, as the shell prints them."""

    silence_hint = (
        "A DWM1001 starts only with protocol dwm1001, and at rest it may report once in 10 s."
    )

    def __init__(self, settings: UwbDriverSettings) -> None:
        super().__init__(settings)
        self._handshake = ShellHandshake()
        self._previous: tuple[bool, list[tuple[bytes, bytes]]] | None = None

    def feed(self, data: bytes) -> list[Reading]:
        readings = super().feed(data)
        self._handshake.hear(data, reported=bool(readings))
        return readings

    def to_send(self, now: float) -> bytes:
        return self._handshake.step(now)

    def parse(self, frame: bytes) -> list[RangeRound] | None:
        if lec := match_end(_LEC, frame, b"DIST,"):
            pairs = _LEC_ANCHOR.findall(lec[0])
            if len(pairs) != int(lec[1]):
                raise BadFrameError
        elif _POSITION_ONLY.search(frame):
            self.tally.notice(
                "The DWM1001 prints positions. If no ranges follow, it is a listener: use a tag."
            )
            return []
        elif start := _LES_START.search(frame):
            if not _LES.fullmatch(frame.rstrip(), start.start()):
                raise BadFrameError
            pairs = _LES_ANCHOR.findall(frame)
        else:
            return None
        if len(dict(pairs)) < len(pairs):  # two reports, spliced between anchors
            raise BadFrameError
        # With `les` and `lec` both on, each round comes twice.
        if self._previous == (not lec, pairs):
            self._previous = None
            return []
        self._previous = (bool(lec), pairs)
        ranges = tuple(Range(anchor.decode(), float(distance)) for anchor, distance in pairs)
        return [RangeRound(NO_CLOCK, ranges)] if ranges else []
