"""The units of a template's fields, and those that the text of a line names."""

from __future__ import annotations

import math
import re

from uwb_imu_fusion.ranging.raw_ranges import DIFFERENCE_UNITS, METRES_PER_UNIT
from uwb_imu_fusion.samples import STANDARD_GRAVITY

ACCEL, GYRO, MAGNETIC = (tuple(sensor + axis for axis in "xyz") for sensor in "agm")
PLACE = ("x", "y", "z")
COUNTS = "counts"  # of an MPU6050, by accel_range and gyro_range

_SI = {
    "m/s^2": 1.0,
    "g": STANDARD_GRAVITY,
    "mg": STANDARD_GRAVITY / 1000,
    "rad/s": 1.0,
    "deg/s": math.pi / 180,
    "T": 1.0,
    "uT": 1e-6,
    "gauss": 1e-4,
    "s": 1.0,
    "ms": 1e-3,
    "us": 1e-6,
}
UNITS: dict[str, tuple[str, ...]] = {
    **dict.fromkeys(("range", *PLACE), tuple(METRES_PER_UNIT)),
    "difference": DIFFERENCE_UNITS,
    **dict.fromkeys(ACCEL, ("m/s^2", "g", "mg", COUNTS)),
    **dict.fromkeys(GYRO, ("rad/s", "deg/s", COUNTS)),
    **dict.fromkeys(MAGNETIC, ("T", "uT", "gauss")),
    "t": ("s", "ms", "us"),
}
_DIVIDED = re.compile(r"(.+)/([1-9]\d{0,8}(?:\.\d{1,9})?)")
# How sketches spell each unit. Inches and seconds are left out, as "in" and "s" are too common.
_SPELLINGS = {
    **{unit: rf"{unit}(?:et(?:er|re)s?)?" for unit in ("mm", "cm", "dm", "ft", "m")},
    **{unit: unit for unit in ("ms", "us", "ns", "ps", "ticks", "mg")},
    "g": "(?-i:g)",  # a capital G is more often the label of the gyroscope
    "m/s^2": r"m/s(?:\^?2|²|/s|s)|mps2|ms2",
    "rad/s": r"rad(?:ians)?/s(?:ec)?|rad_s|rps",
    "deg/s": r"(?:deg(?:rees)?|°)/s(?:ec(?:ond)?)?|deg_s|dps",
    "uT": "[uµ]t",
}
_AFTER = {u: re.compile(rf"[\s\])\"]*\(?(?:{s})(?![\w/])", re.I) for u, s in _SPELLINGS.items()}
# In "Gyro (dps) X:" an axis stands between the unit and its number. Short units need a bracket.
_BEFORE = {
    u: re.compile(rf"[_(\[{' ' * ('/' in u)}](?:{s})(?:\W+[ag]?[xyz])?\W*$", re.I)
    for u, s in _SPELLINGS.items()
}
_NEXT_LABEL = re.compile(r"\"?\s*[:=]")


def takes(field: str, unit: str) -> bool:
    """An IMU's unit may be divided by the counts that make one of it, as in g/256."""
    divided = _DIVIDED.fullmatch(unit) if field in (*ACCEL, *GYRO, *MAGNETIC) else None
    known = UNITS.get(field, ())
    return divided[1] in known and divided[1] != COUNTS if divided else unit in known


def imu_scale(unit: str) -> float:
    """What one of an IMU's units is in SI."""
    divided = _DIVIDED.fullmatch(unit)
    return _SI[divided[1]] / float(divided[2]) if divided else _SI[unit]


def printed_unit(before: str, after: str, field: str = "range") -> str:
    """The unit of `field` that the text around a number gives it, or nothing."""
    units = [unit for unit in UNITS[field] if unit in _SPELLINGS]
    for unit in units:
        if (found := _AFTER[unit].match(after)) and not _NEXT_LABEL.match(after, found.end()):
            return unit
    return next((unit for unit in units if _BEFORE[unit].search(before)), "")
