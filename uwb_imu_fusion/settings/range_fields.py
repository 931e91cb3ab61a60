"""The `range_fields` setting, which says where a message of any type holds its ranges."""

from __future__ import annotations

import re
from dataclasses import dataclass

from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.ranging.raw_ranges import DIFFERENCE_UNITS, METRES_PER_UNIT

FieldPath = tuple[str | int, ...]  # names of fields, and places in arrays

KEYS = ("anchor", "range", "tag", "valid", "rx_power", "first_path_power")
DIFFERENCE_KEYS = ("anchor", "reference", "master", "difference", "tag", "valid")
_LONGEST = 500
_STEP = re.compile(r"([A-Za-z]\w*)(?:\[(\d{0,4})\])?", re.ASCII)


@dataclass(frozen=True)
class RangeFields:
    """`ranges` has several paths where a message has a field for each anchor."""

    ranges: tuple[FieldPath, ...]
    others: dict[str, FieldPath]
    unit: str
    are_differences: bool = False  # `ranges` then leads to time differences
    master: str = ""  # the id of their reference, where the message has no field for it


def split_fields(text: str) -> tuple[str, str]:
    """The fields of the ranges and those of the time differences. One of them is empty."""
    return ("", text) if text and parse_range_fields(text).are_differences else (text, "")


def unused_fields(topic: str) -> str:
    """The warning for fields that were given for one of our own messages."""
    return (
        f"The range fields are not used on {topic}, which has this package's own message and is "
        "read as it is, in metres."
    )


def parse_range_fields(text: str) -> RangeFields:
    """From text such as `anchor=nodes.id range=nodes.distance unit=mm`."""

    def refusal(cure: str) -> InputError:
        return InputError(f"The range fields {text[:80]!r} cannot be used: {cure}.")

    if len(text) > _LONGEST:
        raise refusal(f"give at most {_LONGEST} characters")
    ranges, others, unit, master = [], {}, "m", ""
    words = re.findall(r"[^\s,;]+", "=".join(map(str.strip, text.split("="))))
    pairs = [word.partition("=")[::2] for word in words]
    are_differences = any(key not in KEYS and key in DIFFERENCE_KEYS for key, _ in pairs)
    keys, measured, units = (
        (DIFFERENCE_KEYS, "difference", DIFFERENCE_UNITS)
        if are_differences
        else (KEYS, "range", tuple(METRES_PER_UNIT))
    )
    for key, value in pairs:
        if key == "unit":
            if (unit := value.lower()) not in units:
                raise refusal(f"give a unit from {', '.join(units)}")
        elif key not in keys:
            raise refusal(f"write KEY=FIELD, with keys from {', '.join(keys)} and unit")
        elif key == "master":
            master = value
        elif not (path := _path(value)):
            raise refusal(f"give {key} a field, such as id, nodes.id or data[0]")
        elif key == measured:
            ranges.append(path)
        elif key in others:
            raise refusal(f"give {key} once")
        else:
            others[key] = path
    if not ranges:
        raise refusal(f"add {measured}=FIELD")
    if are_differences and bool(master) == ("reference" in others):
        raise refusal("give either reference=FIELD, or master=ID if the message names no reference")
    return RangeFields(tuple(ranges), others, unit, are_differences, master)


def _path(text: str) -> FieldPath:
    path: list[str | int] = []
    for step in map(_STEP.fullmatch, text.split(".")):
        if not step:
            return ()
        path += [step[1], int(step[2])] if step[2] else [step[1]]
    return tuple(path)
