"""The JSON reports of the PDoA nodes of Decawave, Makerfabs and Ai-Thinker: range and bearing."""

from __future__ import annotations

import json
import math
import re
from typing import Any

from uwb_imu_fusion.devices.decoder import NO_CLOCK, BadFrameError, Reading
from uwb_imu_fusion.devices.framing import LineDecoder
from uwb_imu_fusion.devices.uwb.pdoa_tags import TagRegistration
from uwb_imu_fusion.ranging.raw_ranges import LONGEST_RANGE, is_range
from uwb_imu_fusion.samples import Range, RangeRound
from uwb_imu_fusion.settings.drivers import UwbDriverSettings

_MESSAGE = re.compile(rb'.*JS([0-9A-Fa-f]{4})(\{"(\w+)".*)', re.DOTALL)
_TAG = re.compile("[0-9A-Fa-f]{4}")
_FAILED = 0xDEAD
_UNCALIBRATED = 0xC000
# The kits are rated for this. Beyond it the phase wraps, and the firmware clamps it to 90°.
_FIELD_OF_VIEW = math.radians(60.0)


def _metres(centimetres: Any) -> float | None:
    if not isinstance(centimetres, int):
        return None
    usable = abs(centimetres) != _FAILED and abs(centimetres) < 100 * LONGEST_RANGE
    return centimetres / 100 if usable else None


class PdoaDecoder(LineDecoder[UwbDriverSettings]):
    """The node is the anchor, with its x axis straight ahead. Tags are named by four hex digits."""

    silence_hint = "A PDoA node that has no tag on its list starts only with protocol pdoa."

    def __init__(self, settings: UwbDriverSettings) -> None:
        super().__init__(settings)
        self._registration = TagRegistration(settings.wants_tag)

    def feed(self, data: bytes) -> list[Reading]:
        self._registration.hear(data)
        return super().feed(data)

    def to_send(self, now: float) -> bytes:
        return self._registration.step(now)

    def parse(self, frame: bytes) -> list[RangeRound] | None:
        message = _MESSAGE.match(frame)
        if not message or message[3] != b"TWR":
            return [] if message and message[3] in (b"NewTag", b"DList") else None
        text = message[2].rstrip()
        if len(text) != int(message[1], 16):
            raise BadFrameError
        report = json.loads(text).get("TWR")
        tag = report.get("a16") if isinstance(report, dict) else None
        if not (isinstance(tag, str) and _TAG.fullmatch(tag)):
            raise BadFrameError
        self._registration.note_range(tag)
        return self._round(report)

    def _round(self, report: dict[str, Any]) -> list[RangeRound]:
        flags = report.get("V")
        if isinstance(flags, int) and flags & _UNCALIBRATED:
            self.tally.notice(
                "The PDoA node has no range or phase calibration: run the vendor's calibration."
            )
        distance, across, ahead = (_metres(report.get(key)) for key in ("D", "Xcm", "Ycm"))
        if distance is None or not is_range(distance):
            return []
        measured = Range(self.settings.anchor_id, distance)
        if across is not None and ahead and distance > 0:
            angle = math.atan2(across, ahead)
            measured.bearing = (
                self.settings.bearing(angle) if abs(angle) <= _FIELD_OF_VIEW else None
            )
        return [RangeRound(NO_CLOCK, (measured,), report["a16"])]
