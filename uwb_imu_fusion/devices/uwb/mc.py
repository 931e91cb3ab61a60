"""The `mc` lines of the TREK1000 and its descendants from YCHIOT, and HaoruTech's `mc` and `mi`.

`mr` lines repeat the ranges uncorrected, and `ma` lines are distances between anchors, so both are
ignored. So is the IMU in `mi` lines. The ULA1 sends no clock.
"""

from __future__ import annotations

import re
from collections.abc import Iterable

from uwb_imu_fusion.devices.decoder import (
    MILLISECOND_WRAP,
    NO_CLOCK,
    BadFrameError,
)
from uwb_imu_fusion.devices.framing import LineDecoder, match_end
from uwb_imu_fusion.ranging.raw_ranges import from_unsigned, is_range
from uwb_imu_fusion.samples import Range, RangeRound
from uwb_imu_fusion.settings.drivers import UwbDriverSettings

_LINE = re.compile(
    rb"m(?P<kind>[cra]) (?P<mask>[0-9a-f]{2})(?P<slots>(?:(?: [0-9a-f]{8}){4}){1,2})"
    rb" [0-9a-f]{4} [0-9a-f]{2} (?P<time>[0-9a-f]{8}|0)"
    rb" [at](?P<tag>\d{1,3}):\d{1,3}(?: (?P<power>[0-9a-f]{4}))?",
    re.IGNORECASE,
)
# Ranges have two decimals, and the readings of the tag's IMU, which are not used, have more.
_IMU_LINE = re.compile(
    rb"mi,(?P<time>\d{1,7}\.\d{3})(?P<slots>(?:(?:,(?:-?\d{1,4}\.\d\d|null)){4}){1,2})"
    rb"(?:,-?\d+\.\d{3,}){6,12},T(?P<tag>\d{1,3})",
    re.IGNORECASE,
)
_RANGE_ERROR = b"$RANGE_ERROR"
_MARK = re.compile(rb".*(m[cra] |mi,|%b)" % re.escape(_RANGE_ERROR), re.DOTALL)
_NO_ANSWER = 0xFFFFFFFF


class McDecoder(LineDecoder[UwbDriverSettings]):
    """Anchors are named by their slot, from 0."""

    clock_wrap = MILLISECOND_WRAP

    def parse(self, frame: bytes) -> list[RangeRound] | None:
        mark = _MARK.match(frame)
        if not mark:
            return None
        if mark[1] == _RANGE_ERROR:
            self.tally.notice("The tag reaches no anchor: check their power, channel and rate.")
            return []
        line = match_end(_IMU_LINE if mark[1] == b"mi," else _LINE, frame, mark[1])
        assert line
        if line.re is _IMU_LINE:
            metres = line["slots"].lower().replace(b"null", b"0").split(b",")[1:]
            return _round(float(line["time"]), map(float, metres), line["tag"])
        if line["kind"] != b"c":  # `mr` repeats `mc` uncorrected, and `ma` is between anchors
            return []
        slots = [int(slot, 16) for slot in line["slots"].split()]
        mask = int(line["mask"], 16)
        if line["power"] or not mask:  # newer HaoruTech firmware has an alarm flag there instead
            mask = 0xFF
        elif mask >> len(slots):
            raise BadFrameError
        distances = (
            from_unsigned(value, 32, 1000) if mask >> slot & 1 and value != _NO_ANSWER else 0.0
            for slot, value in enumerate(slots)
        )
        return _round(int(line["time"], 16) / 1000, distances, line["tag"])


def _round(time: float, distances: Iterable[float], tag: bytes) -> list[RangeRound]:
    ranges = tuple(Range(str(slot), r) for slot, r in enumerate(distances) if is_range(r))
    return [RangeRound(time or NO_CLOCK, ranges, str(int(tag)))] if ranges else []
