"""The JSON reports of Decawave's PDoA node and the Makerfabs UWB-AOA: range and bearing."""

from __future__ import annotations

import json
import math
import re
from typing import Any

from uwb_imu_fusion.devices.decoder import LONGEST_RANGE, NO_CLOCK, BadFrameError
from uwb_imu_fusion.devices.framing import LineDecoder
from uwb_imu_fusion.samples import Range, RangeRound
from uwb_imu_fusion.settings.drivers import UwbDriverSettings

_MESSAGE = re.compile(rb'.*JS([0-9A-Fa-f]{4})(\{"(\w+)".*)', re.DOTALL)
_NEW_TAG = re.compile(rb'\{"NewTag": ?"([0-9A-Fa-f]{16})"\}')
_TAG = re.compile("[0-9A-Fa-f]{4}")
_FAILED = 0xDEAD
_UNCALIBRATED = 0xC000


def _metres(centimetres: Any) -> float | None:
    if not isinstance(centimetres, int):
        return None
    usable = abs(centimetres) != _FAILED and abs(centimetres) < 100 * LONGEST_RANGE
    return centimetres / 100 if usable else None


class PdoaDecoder(LineDecoder[UwbDriverSettings]):
    """The node is the anchor, with its x axis straight ahead. Tags are named by four hex digits."""

    _command = b""

    def to_send(self, now: float) -> bytes:
        command, self._command = self._command, b""
        return command

    def parse(self, frame: bytes) -> list[RangeRound] | None:
        message = _MESSAGE.match(frame)
        if not message or message[3] not in (b"TWR", b"NewTag"):
            return None
        text = message[2].rstrip()
        if len(text) != int(message[1], 16):
            raise BadFrameError
        if new_tag := _NEW_TAG.fullmatch(text):
            self._register(new_tag[1])
            return []
        report = json.loads(text).get("TWR")
        tag = report.get("a16") if isinstance(report, dict) else None
        if not (isinstance(tag, str) and _TAG.fullmatch(tag)):
            raise BadFrameError
        return self._round(report)

    def _register(self, address: bytes) -> None:
        """The node ranges only to listed tags. The list is in RAM, as `SAVE` is never sent."""
        if self.settings.wants_tag(address[-4:].decode()):
            self._command = b"addtag %b %b 1 2 1\r\n" % (address, address[-4:])

    def _round(self, report: dict[str, Any]) -> list[RangeRound]:
        flags = report.get("V")
        if isinstance(flags, int) and flags & _UNCALIBRATED:
            self.tally.notice(
                "The PDoA node has no range or phase calibration: run the vendor's calibration."
            )
        distance, across, ahead = (_metres(report.get(key)) for key in ("D", "Xcm", "Ycm"))
        if distance is None or distance <= 0:
            return []
        measured = Range(self.settings.anchor_id, distance)
        if across is not None and ahead is not None and (across or ahead):
            measured.bearing = self.settings.bearing(math.atan2(across, ahead))
        return [RangeRound(NO_CLOCK, (measured,), report["a16"])]
