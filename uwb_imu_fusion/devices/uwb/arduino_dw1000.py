"""The ranging sketches of the arduino-dw1000 library, as on the Makerfabs ESP32 UWB."""

from __future__ import annotations

import re

from uwb_imu_fusion.devices.decoder import NO_CLOCK
from uwb_imu_fusion.devices.framing import LineDecoder, match_end
from uwb_imu_fusion.ranging.raw_ranges import power_or_none
from uwb_imu_fusion.samples import Range, RangeRound
from uwb_imu_fusion.settings.drivers import UwbDriverSettings

_LINE = re.compile(
    rb"from:\s+([0-9A-Fa-f]{1,4})\s+Range:\s+(-?\d{1,4}\.\d\d)\s*m"
    rb"(?:\s+RX power:\s+(?:(-?\d{1,3}\.\d\d)|-?inf|nan|ovf)\s*dBm)?"
)


class ArduinoDw1000Decoder(LineDecoder[UwbDriverSettings]):
    """One range to a line. Nothing marks a failed one, so even wild ranges are passed on."""

    def parse(self, frame: bytes) -> list[RangeRound] | None:
        if b"Unique ID: FF:FF:FF:FF:FF:FF:FF:FF" in frame:
            self.tally.notice("The sketch reads only FF from the DW1000: check its SPI wiring.")
        line = match_end(_LINE, frame, b"from:")
        if not line:
            return None
        power = power_or_none(float(line[3] or 0))
        measured = Range(line[1].decode(), float(line[2]), rx_power=power)
        return [RangeRound(NO_CLOCK, (measured,))] if measured.range else []
