"""Which of a radio's numbers are new ranges. Decoders and message conversions share these rules."""

from __future__ import annotations

from uwb_imu_fusion.ranging.two_way import SPEED_OF_LIGHT_IN_AIR, TICK
from uwb_imu_fusion.rotations import Array
from uwb_imu_fusion.samples import RangeRound

SHORTEST_RANGE = -1.0  # m; close up, a radio with an uncalibrated antenna delay reads below zero
LONGEST_RANGE = 2000.0  # m; no radio reaches further, so more is a marker or a corrupt field
NO_ANSWER = (0, -1)  # what firmware writes for a failed range, in whatever unit
METRES_PER_UNIT = {"m": 1.0, "dm": 0.1, "cm": 0.01, "mm": 0.001, "ft": 0.3048, "in": 0.0254}
SECONDS_PER_UNIT = {"s": 1.0, "us": 1e-6, "ns": 1e-9, "ps": 1e-12, "ticks": TICK}
DIFFERENCE_UNITS = (*METRES_PER_UNIT, *SECONDS_PER_UNIT)

_WEAKEST_POWER = -150.0  # dBm; far below any receiver's noise
_MOST_TAGS = 256


def is_range(distance: float) -> bool:
    return SHORTEST_RANGE < distance < LONGEST_RANGE and distance != 0.0


def are_ranges(values: Array) -> Array:
    """The same for recorded values, which may still be in a wrong unit."""
    usable: Array = (values > SHORTEST_RANGE) & (values < 1e9) & (values != 0.0)
    return usable


def in_metres(value: float, unit: str) -> float:
    """Divided, so that 2350 mm is the same number as 2.35 m."""
    return value / (1.0 / METRES_PER_UNIT[unit])


def difference_in_metres(value: float, unit: str) -> float:
    """A time difference may be a length, or the time that light takes over it."""
    if unit in SECONDS_PER_UNIT:
        return value * SECONDS_PER_UNIT[unit] * SPEED_OF_LIGHT_IN_AIR
    return in_metres(value, unit)


def power_or_none(power: float) -> float | None:
    """Firmware that measures no power leaves zero, or whatever was in its memory."""
    return float(power) if _WEAKEST_POWER < power < 0.0 else None


def from_unsigned(count: int, bits: int, per_metre: int) -> float:
    """The range in an unsigned field, at whose top a slightly negative one ends up."""
    below_zero = (count - 2**bits) / per_metre
    return below_zero if below_zero > SHORTEST_RANGE else count / per_metre


class HeldRounds:
    """Finds the rounds in which a radio repeats all of a tag's ranges while its clock runs on.

    One range repeats by chance up to one time in ten, so a round of one always counts as new.
    """

    def __init__(self) -> None:
        self._previous: dict[str, RangeRound] = {}

    def is_new(self, sample: RangeRound) -> bool:
        previous = self._previous.get(sample.tag)
        if previous or len(self._previous) < _MOST_TAGS:
            self._previous[sample.tag] = sample
        return len(sample.ranges) == 1 or not previous or previous.ranges != sample.ranges
