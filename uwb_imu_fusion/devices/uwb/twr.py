"""This project's own line of raw DW1000 timestamps, for home-made firmware: see docs/devices.md."""

from __future__ import annotations

import re

from uwb_imu_fusion.devices.decoder import NO_CLOCK, BadFrameError
from uwb_imu_fusion.devices.framing import LineDecoder, match_end
from uwb_imu_fusion.ranging import two_way
from uwb_imu_fusion.ranging.raw_ranges import LONGEST_RANGE
from uwb_imu_fusion.samples import Range, RangeRound
from uwb_imu_fusion.settings.drivers import UwbDriverSettings

# The count and the fixed width show up a torn line, which would be kilometres wrong.
_LINE = re.compile(rb"TWR,([\w.-]{0,32}),([\w.-]{1,32}),([46])((?:,[0-9A-Fa-f]{10})+)")
_CRYSTAL_LIMIT = 200e-6  # the radios lose each other long before
_RAW_ANTENNA_DELAYS = 145.0  # m; a little less than two delays of 257 ns


class TwrDecoder(LineDecoder[UwbDriverSettings]):
    """A line with four stamps is solved as single-sided, and one with six by `twr_method`."""

    def parse(self, frame: bytes) -> list[RangeRound] | None:
        line = match_end(_LINE, frame, b"TWR,")
        if not line:
            return None
        stamps = [int(stamp, 16) for stamp in line[4][1:].split(b",")]
        if len(stamps) != int(line[3]):
            raise BadFrameError
        exchange = two_way.Exchange.from_timestamps(stamps)
        method = "single_sided"
        if len(stamps) == 6:
            on_a, on_b = exchange.round_a + exchange.reply_a, exchange.round_b + exchange.reply_b
            if abs(on_a - on_b) >= _CRYSTAL_LIMIT * on_a:  # both span the poll to the final
                raise BadFrameError
            method = self.settings.twr_method
        distance = two_way.distance(two_way.METHODS[method](exchange), self.settings.antenna_delay)
        if abs(distance) > LONGEST_RANGE:
            raise BadFrameError
        if distance > _RAW_ANTENNA_DELAYS and not self.settings.antenna_delay:
            self.tally.notice(
                "The firmware seems to set no antenna delay, which makes the ranges about 154 m "
                "too long: set antenna_delay to 16436, then calibrate it."
            )
        elif distance < -_RAW_ANTENNA_DELAYS / 2:
            self.tally.notice("The antenna delay is taken off twice: set antenna_delay to 0.")
        return [RangeRound(NO_CLOCK, (Range(line[2].decode(), distance),), line[1].decode())]
