"""The `les` and `lec` reports of a DWM1001 or MDEK1001 tag with the PANS firmware."""

from __future__ import annotations

import re
from collections.abc import Sequence

from uwb_imu_fusion.devices.decoder import NO_CLOCK, BadFrameError, RadioFix, Reading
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

_POINT = rb"(?P<point>%b),(?P<quality>\d{1,3})" % _XYZ
_FIXES = [
    re.compile(pattern % _POINT + rb"\s*$")
    for pattern in (
        rb"(?P<tag>)est\[%b\]",  # les
        rb"(?P<tag>)POS,%b",  # lec and lep
        rb"POS,(?:\d+,){1,2}(?P<tag>[0-9A-F]{4}),%b,x\w\w",  # the same from a listener
        rb"\d\) (?P<tag>[0-9A-F]{4})\[%b,x\w\w\]",  # and its les
    )
]


class Dwm1001Decoder(LineDecoder[UwbDriverSettings]):
    """Anchors are named by four hex digits, as the shell prints them."""

    silence_hint = (
        "A DWM1001 starts only with protocol dwm1001, and at rest it may report once in 10 s."
    )

    def __init__(self, settings: UwbDriverSettings) -> None:
        super().__init__(settings)
        self._handshake = ShellHandshake()
        self._previous: tuple[bool, list[tuple[bytes, bytes]]] | None = None
        self._previous_fix = (b"", b"")

    def feed(self, data: bytes) -> list[Reading]:
        readings = super().feed(data)
        # A listener, which names its tags, has only positions to report.
        reported = any(isinstance(r, RangeRound) or getattr(r, "tag", "") for r in readings)
        self._handshake.hear(data, reported)
        return readings

    def to_send(self, now: float) -> bytes:
        return self._handshake.step(now)

    def parse(self, frame: bytes) -> Sequence[Reading] | None:
        rounds = self._rounds(frame)
        if rounds is None or not self.settings.publish_position:
            return rounds
        return [*rounds, *self._fixes(frame)]

    def _fixes(self, frame: bytes) -> list[RadioFix]:
        found = next(filter(None, (pattern.search(frame) for pattern in _FIXES)), None)
        if not found or not int(found["quality"]) or b"nan" in found["point"]:
            return []
        # With several kinds of report on, each fix comes in several forms.
        form = b"DIST" if b"DIST," in frame else found.re.pattern
        if found["point"] == self._previous_fix[0] and form != self._previous_fix[1]:
            return []
        self._previous_fix = (found["point"], form)
        x, y, z = map(float, found["point"].split(b","))
        return [RadioFix(NO_CLOCK, (x, y, z), found["tag"].decode())] if x or y or z else []

    def _rounds(self, frame: bytes) -> list[RangeRound] | None:
        # Where a torn line runs into one of the other kind, the later one counts.
        ends_in_les = _LES_START.search(frame, max(frame.rfind(b"DIST,"), 0))
        if lec := not ends_in_les and match_end(_LEC, frame, b"DIST,"):
            pairs = _LEC_ANCHOR.findall(lec[0])
            if len(pairs) != int(lec[1]):
                raise BadFrameError
        elif _POSITION_ONLY.search(frame):
            if not self.settings.publish_position:
                self.tally.notice(
                    "The DWM1001 prints positions. If no ranges follow, it is a listener: use a "
                    "tag, or set publish_position."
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
        ranges = tuple(Range(anchor.decode(), float(r)) for anchor, r in pairs if float(r))
        return [RangeRound(NO_CLOCK, ranges)] if ranges else []
