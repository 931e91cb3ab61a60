"""The `range_fields` setting, which says where a message of any type holds its ranges."""

from __future__ import annotations

import re
from dataclasses import dataclass

from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.ranging.raw_ranges import METRES_PER_UNIT

FieldPath = tuple[str | int, ...]  # names of fields, and places in arrays

KEYS = ("anchor", "range", "tag", "valid", "rx_power", "first_path_power")
_LONGEST = 500
_STEP = re.compile(r"([A-Za-z]\w*)(?:\[(\d{0,4})\])?", re.ASCII)


@dataclass(frozen=True)
class RangeFields:
    """`ranges` has several paths where a message has a field for each anchor."""

    ranges: tuple[FieldPath, ...]
    others: dict[str, FieldPath]
    unit: str


def parse_range_fields(text: str) -> RangeFields:
    """From text such as `anchor=nodes.id range=nodes.distance unit=mm`."""

    def refusal(cure: str) -> InputError:
        return InputError(f"The range fields {text[:80]!r} cannot be used: {cure}.")

    if len(text) > _LONGEST:
        raise refusal(f"give at most {_LONGEST} characters")
    ranges, others, unit = [], {}, "m"
    for pair in re.findall(r"[^\s,;]+", "=".join(map(str.strip, text.split("=")))):
        key, _, value = pair.partition("=")
        if key == "unit":
            if (unit := value.lower()) not in METRES_PER_UNIT:
                raise refusal(f"give a unit from {', '.join(METRES_PER_UNIT)}")
        elif key not in KEYS:
            raise refusal(f"write KEY=FIELD, with keys from {', '.join(KEYS)} and unit")
        elif not (path := _path(value)):
            raise refusal(f"give {key} a field, such as id, nodes.id or data[0]")
        elif key == "range":
            ranges.append(path)
        elif key in others:
            raise refusal(f"give {key} once")
        else:
            others[key] = path
    if not ranges:
        raise refusal("add range=FIELD")
    return RangeFields(tuple(ranges), others, unit)


def _path(text: str) -> FieldPath:
    path: list[str | int] = []
    for step in map(_STEP.fullmatch, text.split(".")):
        if not step:
            return ()
        path += [step[1], int(step[2])] if step[2] else [step[1]]
    return tuple(path)
