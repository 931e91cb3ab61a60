"""Columns of a table: the names that they go by and the units that they come in."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

import numpy as np

from uwb_imu_fusion.rotations import Array
from uwb_imu_fusion.samples import STANDARD_GRAVITY
from uwb_imu_fusion.text_files import as_western

Units = Mapping[str, float]
Columns = dict[str, Array]  # rows of a table, by the column's name


def _units(factors: Mapping[str, float]) -> Units:
    return {name: factor for names, factor in factors.items() for name in names.split()}


# What one of each unit is in SI.
TIME = _units(
    {
        "s sec secs second seconds": 1.0,
        "ms msec millis milliseconds": 1e-3,
        "us usec micros microseconds": 1e-6,
        "ns nsec nsecs nanos nanosec nanoseconds": 1e-9,
    }
)
LENGTH = _units(
    {
        "m meter meters metre metres": 1.0,
        "cm": 0.01,
        "mm": 0.001,
        "ft feet": 0.3048,
        "in inch inches": 0.0254,
    }
)
ANGLE = _units({"rad radians": 1.0, "deg degrees °": math.pi / 180})
SPEED = _units({"m/s mps ms-1": 1.0, "cm/s": 0.01, "mm/s": 0.001, "km/h": 1 / 3.6})
ACCELERATION = _units(
    {"m/s2 m/s/s ms-2 mps2 ms2": 1.0, "g": STANDARD_GRAVITY, "mg": STANDARD_GRAVITY / 1000}
)
ANGULAR_RATE = _units({"rad/s rads-1 radps rads": 1.0, "deg/s °/s dps degs": math.pi / 180})
MAGNETIC_FIELD = _units({"t tesla": 1.0, "ut": 1e-6, "nt": 1e-9, "gauss": 1e-4})
POWER = _units({"dbm db": 1.0})
AREA = _units({"m2": 1.0})
SQUARED_ANGLE = _units({"rad2": 1.0})

_BRACKETED = re.compile(r"([^(\[]*)[(\[]([^()\[\]]*)[)\]]")
_SEPARATORS = re.compile(r"[\s_.-]+")
_WRAPPERS = re.compile(r"(?:(?:field|msg|pose|twist|transform)[_./])+")
# The last part of a path means nothing alone if it follows one of these.
_VECTORS = ("orientation", "rotation", "linear", "angular", "velocity", "acceleration", "header")
_IN_PATH = 100  # added to the rank, so that a plain name always wins


@dataclass(frozen=True)
class Column:
    """A column that a reader wants: numbers converted to SI by `units`, or text."""

    name: str
    units: Units = field(default_factory=dict)
    aliases: tuple[str, ...] = ()  # best first
    required: bool = True
    text: bool = False
    # Where a file names no unit, this is given its rows, and says what speaks against SI.
    doubt: Callable[[Columns, str], str] | None = None

    def match(self, heading: str) -> tuple[int, str] | None:
        """How well a heading names this column, 0 being best, and the unit that it gives."""
        for penalty, spelling in _names_in(heading):
            readings = self._readings(spelling)
            for rank, name in enumerate((self.name, *self.aliases)):
                for stem, unit in readings:
                    if _SEPARATORS.sub("", stem) == name.replace("_", ""):
                        return penalty + rank, unit
        return None

    def _readings(self, heading: str) -> list[tuple[str, str]]:
        """The ways to split a heading into a name and a unit."""
        if bracketed := _BRACKETED.fullmatch(heading):
            return [(bracketed[1], unit_name(bracketed[2]))]
        readings = [(heading, "")]
        for cut in re.finditer(r"[\s_]in[\s_]|[\s_/]", heading[:80]):
            unit = unit_name(heading[cut.end() :])
            readings += [(heading[: cut.start()], u) for u in _spellings(unit, self.units)]
        return readings


@lru_cache(maxsize=1024)
def _names_in(heading: str) -> tuple[tuple[int, str], ...]:
    """A heading, and the end of it if it is a path into a message, as ROS's tools export them.

    `field.point.x` and `/odom/twist/twist/linear/x` end in point.x and linear.x.
    """
    heading = _plain(heading).lstrip("#% ")
    ends = [heading[wrapped.end() :]] if (wrapped := _WRAPPERS.match(heading)) else []
    path, bracket, unit = heading.partition("(" if "(" in heading else "[")
    parts = re.split(r"[./]", path)
    if len(parts) > 1:
        ends.append(".".join(parts[-2:]) + bracket + unit)
        if parts[0] in ("", "field") and not parts[-2].endswith(_VECTORS):
            ends.append(parts[-1] + bracket + unit)
    return ((0, heading), *((_IN_PATH * n, end) for n, end in enumerate(ends, start=1)))


def unit_name(text: str) -> str:
    """A unit as the tables above spell it."""
    return re.sub(r"[\s^*·()\[\]]", "", _plain(text)).replace("μ", "u").replace("/sec", "/s")


def _spellings(unit: str, units: Units) -> list[str]:
    """The known units that a suffix such as `deg_s` can stand for."""
    return [name for name in (unit, unit.replace("_", "/")) if name in units]


def _plain(text: str) -> str:
    text = unicodedata.normalize("NFKC", as_western(text)).replace("\N{MINUS SIGN}", "-")
    return text.replace("\ufeff", "").replace("\u200b", "").strip().strip("'\"").casefold()


def axes(prefix: str, units: Units, *aliases: str, required: bool = True) -> tuple[Column, ...]:
    """The three columns of a vector, such as ax, ay and az."""
    return tuple(
        Column(prefix + axis, units, tuple(alias + axis for alias in aliases), required)
        for axis in "xyz"
    )


def vectors(chunk: Columns, prefix: str = "") -> Iterator[Any]:
    """The rows of the three columns that `axes` names."""
    return zip(*(chunk[prefix + axis].tolist() for axis in "xyz"), strict=True)


def optional(chunk: Columns, name: str, unmeasured: float | None = None) -> list[float | None]:
    """A column with None where it is absent, blank or `unmeasured`."""
    if name not in chunk:
        return [None] * len(chunk["t"])
    return [v if math.isfinite(v) and v != unmeasured else None for v in chunk[name].tolist()]


def beyond_a_turn(rows: Columns, name: str) -> str:
    """A `Column.doubt` for angles. Single wild values are left to the localizer."""
    sizes = np.abs(rows[name][np.isfinite(rows[name])])
    beyond = sizes[(sizes > 7.0) & (sizes < 1e5)]
    if len(beyond) <= 0.02 * len(sizes):
        return ""
    return f"reaches {beyond.max():.4g}, so it looks like degrees"


STAMP = Column("t", TIME, ("timestamp", "stamp", "time", "date_time", "date"))
POSITION = axes("", LENGTH, "p", "pos", "position", "t", "point", "translation")
