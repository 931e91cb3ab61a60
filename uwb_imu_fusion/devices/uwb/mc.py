"""The `mc` lines of the TREK1000 and of its descendants from YCHIOT and HaoruTech."""

from __future__ import annotations

import re

from uwb_imu_fusion.devices.decoder import (
    LONGEST_RANGE,
    MILLISECOND_WRAP,
    NO_CLOCK,
    BadFrameError,
)
from uwb_imu_fusion.devices.framing import LineDecoder, match_end
from uwb_imu_fusion.samples import Range, RangeRound
from uwb_imu_fusion.settings.drivers import UwbDriverSettings

_LINE = re.compile(
    rb"m(?P<kind>[cra]) (?P<mask>[0-9a-f]{2})(?P<slots>(?:(?: [0-9a-f]{8}){4}){1,2})"
    rb" [0-9a-f]{4} [0-9a-f]{2} (?P<time>[0-9a-f]{8}|0)"
    rb" [at](?P<tag>\d{1,3}):\d{1,3}(?: (?P<power>[0-9a-f]{4}))?",
    re.IGNORECASE,
)
_MARK = re.compile(rb".*(m[cra] )", re.DOTALL)


class McDecoder(LineDecoder[UwbDriverSettings]):
    """Anchors are named by their slot, from 0."""

    clock_wrap = MILLISECOND_WRAP

    def parse(self, frame: bytes) -> list[RangeRound] | None:
        if b"$RANGE_ERROR" in frame:
            self.tally.notice("The tag reaches no anchor: check their power, channel and rate.")
            return []
        mark = _MARK.match(frame)
        line = match_end(_LINE, frame, mark[1]) if mark else None
        if not line:
            return None
        if line["kind"] != b"c":  # `mr` repeats `mc` uncorrected, and `ma` is between anchors
            return []
        slots = line["slots"].split()
        mask = int(line["mask"], 16)
        if line["power"] or not mask:  # newer HaoruTech firmware has an alarm flag there instead
            mask = 0xFF
        elif mask >> len(slots):
            raise BadFrameError
        distances = (int(slot, 16) / 1000 for slot in slots)
        ranges = tuple(
            Range(str(slot), distance)
            for slot, distance in enumerate(distances)
            if mask >> slot & 1 and 0 < distance < LONGEST_RANGE
        )
        time = int(line["time"], 16) / 1000 or NO_CLOCK
        return [RangeRound(time, ranges, str(int(line["tag"])))] if ranges else []
