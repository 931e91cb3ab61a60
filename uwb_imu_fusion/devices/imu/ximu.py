"""The packets of the original x-IMU, on the wire and in its .BIN logs."""

from __future__ import annotations

import re
import struct

from uwb_imu_fusion.devices.framing import LineDecoder, check_sum
from uwb_imu_fusion.devices.imu.counts import DEGREE, from_counts, scaled
from uwb_imu_fusion.samples import STANDARD_GRAVITY, ImuSample
from uwb_imu_fusion.settings.drivers import ImuDriverSettings

SCALES = (STANDARD_GRAVITY / 2048, DEGREE / 16)
TESLA_PER_COUNT = 1e-4 / 2048
_UNCALIBRATED, _CALIBRATED = 8, 9
_WIRE_SIZE = 23


def _unpack(wire: bytes) -> bytes:
    """Join the low seven bits of every byte."""
    bits = 0
    for byte in wire:
        bits = bits << 7 | byte & 0x7F
    size = (8 * len(wire) - 1) // 9
    return (bits >> (7 * len(wire) - 8 * size)).to_bytes(size, "big")


class XimuDecoder(LineDecoder[ImuDriverSettings]):
    """Reads inertial packets only: the others are too short to be told from noise."""

    terminator = re.compile(rb"(?<=[\x80-\xff])")  # the byte with its top bit set is the last
    frames_to_recognise = 2

    def parse(self, frame: bytes) -> list[ImuSample] | None:
        wire = frame[-_WIRE_SIZE:]
        if len(wire) < _WIRE_SIZE or wire[0] != _CALIBRATED >> 1 or wire[-1] < 0x80:
            return None
        packet = _unpack(wire)
        check_sum(packet)
        if packet[0] == _UNCALIBRATED:
            self.tally.notice(
                "The x-IMU sends raw counts: select calibrated data in the vendor's program."
            )
            return []
        words = struct.unpack_from(">9h", packet, 1)
        field = scaled(words[6:], TESLA_PER_COUNT)
        return from_counts(words[3:6] + words[:3], SCALES, self.tally, field)
