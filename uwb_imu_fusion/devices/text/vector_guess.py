"""Guesses which columns of a line are an IMU's axes, or the coordinates of a position."""

from __future__ import annotations

import math
import re
import statistics
from collections.abc import Sequence

from uwb_imu_fusion.devices.text.shapes import (
    TAG_LABEL,
    Column,
    Guess,
    NotReadableError,
    as_template,
)
from uwb_imu_fusion.ranging.plausibility import likely_unit
from uwb_imu_fusion.samples import STANDARD_GRAVITY
from uwb_imu_fusion.settings.template_units import ACCEL, COUNTS, GYRO, PLACE, imu_scale

_LABELS = {
    "accel": re.compile(r"acc\w*|linear_?acc\w*|a|ac?_?[xyz]\w*"),
    "gyro": re.compile(r"gyr\w*|rotation|rates?|omega|ang(ular)?_?vel\w*|[gw]|(gy?|w)_?[xyz]\w*"),
    "place": re.compile(r"pos\w*|loc\w*|coord\w*|xyz?|est"),
}
_AXIS = re.compile(r"(?:^|[^a-z]|pos)([xyz])(?:_?[mc]?m)?(?:\s*[(\[]\w+[)\]])?\W*$", re.I)
_UNIT = re.compile(
    r"[(\[][\w/^°µ² ]*[)\]]|\S*/s\S*|^\s*(?:(?-i:m?g)|dps|[mc]?m)\b(?!\"?\s*[:=])", re.I
)
_ID_LABEL = re.compile(r"(id|addr\w*)\W*$", re.I)
_COUNTS_PER_G = (256, 512, 2048, 4096, 8192, 16384)
_ACCEL_UNITS = ("m/s^2", "g", "mg", *(f"g/{counts}" for counts in _COUNTS_PER_G))
_GRAVITY_TOLERANCE = 0.15
_FASTEST_TURN = 10.0  # rad/s


def quantities(columns: list[Column]) -> dict[str, list[int]]:
    """The columns under each label. A label lasts until one that is not just an axis or an id."""
    found: dict[str, list[int]] = {}
    current = ""
    for at, column in enumerate(columns):
        words = re.findall(r"[a-z]\w*", _UNIT.sub(" ", column.before).lower())
        words = [word for word in words if word not in (*PLACE, "id", "raw")]
        named = [name for word in words for name, known in _LABELS.items() if known.fullmatch(word)]
        current = named[-1] if named else "" if words else current
        found.setdefault(current, []).append(at)
    return found


def guess_imu(columns: list[Column]) -> Guess | None:
    """By the labels, or else by three columns that measure gravity beside three that are calm."""
    named = quantities(columns)
    accel, gyro = (_triple(columns, named.get(name, [])) for name in ("accel", "gyro"))
    if not (accel and gyro) and (found := _by_gravity(columns)):
        accel, gyro = found
    if not (accel and gyro):
        if any(c.unit("ax") or c.unit("gx") for c in columns) or _is_one_sensor(columns, named):
            raise NotReadableError(
                "the lines look like an IMU's, but a template needs three accelerations and three "
                "rates of turn in one line"
            )
        return None
    printed, turn = _printed(columns, accel, "ax"), _printed(columns, gyro, "gx")
    unit = printed or _gravity_unit(columns, accel) or "m/s^2"
    caveat = ""
    if not turn:
        turn = _likely_gyro_unit(columns, gyro, unit)
        caveat = (
            f"The gyroscope's unit, {turn}, is a guess: a quarter turn to the left in one second "
            "must read about 1.6 rad/s."
        )
    fields = _fields(columns, accel, ACCEL, unit, "m/s^2")
    fields |= _fields(columns, gyro, GYRO, turn, "rad/s")
    return Guess(as_template(columns, fields), caveat)


def place_columns(columns: list[Column]) -> list[int]:
    """Those labelled x, y and perhaps z, or else the numbers that follow a label such as POS."""
    axes = {_axis(c): at for at, c in reversed(list(enumerate(columns))) if c.numbers}
    if "x" in axes and "y" in axes:
        return [axes[axis] for axis in PLACE if axis in axes]
    if "z" in axes and ("x" in axes or "y" in axes):
        raise NotReadableError("the lines have a z, but lack an x or a y")
    places = [
        at
        for at in quantities(columns).get("place", [])
        if columns[at].numbers and not _ID_LABEL.search(columns[at].before)
    ]
    if any(columns[at].has_point for at in places):
        places = [at for at in places if columns[at].has_point]
    elif len(places) > 3 and len(set(columns[places[0]].values)) <= len(columns[0].values) / 8:
        places = places[1:]  # the tag's number
    return places[:3] if len(places) > 1 else []


def guess_position(columns: list[Column], places: list[int]) -> Guess:
    printed = _printed(columns, places, "x")
    sizes = map(math.hypot, *(columns[at].numbers for at in places))
    unit = printed or likely_unit(sizes, not any(columns[at].has_point for at in places))
    fields = _fields(columns, places, PLACE, unit, "m")
    ids = [at for at, column in enumerate(columns) if column.could_be_id and at not in places]
    labelled = [at for at in ids for a in (TAG_LABEL, _ID_LABEL) if a.search(columns[at].before)]
    # A listener prints a counter or an index first, so the id is the nearest in front.
    for at in (labelled or [at for at in reversed(ids) if at < places[0]])[:1]:
        fields[at] = "tag"
    caveat = "" if printed or unit == "m" else f"The line names no unit, so {unit} is a guess."
    return Guess(as_template(columns, fields), caveat)


def _axis(column: Column) -> str:
    found = _AXIS.search(column.before)
    return found[1].lower() if found else ""


def _triple(columns: list[Column], places: list[int]) -> list[int]:
    numbers = [at for at in places if columns[at].numbers]
    return numbers[:3] if len(numbers) >= 3 else []


def _is_one_sensor(columns: list[Column], named: dict[str, list[int]]) -> bool:
    """A bare A may as well stand for an anchor, so only the longer labels count."""
    is_bare = len(columns) == 3 and _is_vector(columns, [0, 1, 2]) and "place" not in named
    if is_bare and not _printed(columns, [0, 1, 2], "x") and _is_upright(columns, [0, 1, 2], 0.99):
        return True
    labels = (columns[at].before for name in ("accel", "gyro") for at in named.get(name, []))
    is_spelt_out = any(re.search(r"acc|gyr|\b[ag]_?[xyz]\b", label, re.I) for label in labels)
    return is_spelt_out and any(_triple(columns, named.get(n, [])) for n in ("accel", "gyro"))


def _fields(
    columns: list[Column], places: list[int], names: Sequence[str], unit: str, default: str
) -> dict[int, str]:
    """The axes are in order, unless their labels give another."""
    if len({_axis(columns[at]) for at in places} - {""}) == len(places):
        places = sorted(places, key=lambda at: _axis(columns[at]))
    suffix = "" if unit == default else f":{unit}"
    return {at: name + suffix for at, name in zip(places, names, strict=False)}


def _printed(columns: list[Column], places: list[int], field: str) -> str:
    return next(filter(None, (columns[at].unit(field) for at in places)), "")


def _size(columns: list[Column], places: Sequence[int]) -> float:
    return statistics.median(map(math.hypot, *(columns[at].numbers for at in places)))


def _gravity_unit(columns: list[Column], places: Sequence[int]) -> str:
    """The unit in which these columns measure 1 g, or nothing."""
    size = _size(columns, places) / STANDARD_GRAVITY
    return next((u for u in _ACCEL_UNITS if abs(size * imu_scale(u) - 1) < _GRAVITY_TOLERANCE), "")


def _is_upright(columns: list[Column], places: list[int], cosine: float = 0.95) -> bool:
    is_vertical = abs(columns[places[2]].typical) > cosine * _size(columns, places)
    return is_vertical and bool(_gravity_unit(columns, places))


def _is_vector(columns: list[Column], places: list[int]) -> bool:
    """Three numbers, with no label between them but that of an axis."""
    if not all(0 <= at < len(columns) and columns[at].numbers for at in places):
        return False
    between = (_UNIT.sub("", columns[at].before) for at in places[1:])
    return not any(re.search("[a-w]", text, re.I) for text in between)


def _by_gravity(columns: list[Column]) -> tuple[list[int], list[int]] | None:
    """Six numbers in a row, with gravity along the last of three and noise in the other three.

    A level sensor is assumed, since a shifted window of columns has the same length.
    """
    for start in range(len(columns) - 2):
        accel = list(range(start, start + 3))
        if not (_is_vector(columns, accel) and _is_upright(columns, accel)):
            continue
        for gyro in ([at + 3 for at in accel], [at - 3 for at in accel]):
            if not _is_vector(columns, gyro):
                continue
            # Unlike ranges, an IMU's axes soon show a negative number other than -1.
            is_signed = any(-1 != n < 0 for at in (*accel, *gyro) for n in columns[at].numbers)
            if is_signed and _size(columns, gyro) < max(5.0, 0.05 * _size(columns, accel)):
                return accel, gyro
    return None


def _likely_gyro_unit(columns: list[Column], places: list[int], accel_unit: str) -> str:
    """Libraries that give g also give deg/s, and those that give m/s² give rad/s."""
    if not any(columns[at].has_point for at in places):
        return COUNTS
    is_fast = any(abs(n) > _FASTEST_TURN for at in places for n in columns[at].numbers)
    return "deg/s" if is_fast or accel_unit in ("g", "mg") else "rad/s"
