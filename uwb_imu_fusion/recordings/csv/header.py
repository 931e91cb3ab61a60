"""Find a table's header, delimiter and units among the first lines of a file."""

from __future__ import annotations

import csv
import math
import re
import sys
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from uwb_imu_fusion.columns import Column, unit_name
from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.text_files import quoted

MAX_TITLE_LINES = 100
MAX_COLUMNS = 1000
_MOST_CELLS = 5000  # searched for the header, so that a wrong file is refused quickly
_DELIMITERS = ",;\t| "
_AXIS = re.compile(r"(?:q|o|quat|ori|orientation)?[_.]?([xyzw])", re.IGNORECASE)
_OF_QUATERNION = 1000  # added to the rank, so that any other name wins


@dataclass(frozen=True)
class Field:
    """Where a file keeps a column, and what its unit is in SI (None if it names none)."""

    column: Column
    index: int
    scale: float | None


@dataclass(frozen=True)
class Header:
    lines: int  # before the data
    delimiter: str
    cells: list[str]
    fields: list[Field]


def split_rows(lines: Iterable[str], delimiter: str) -> Iterator[list[str]]:
    """The cells of each row. A space stands for any run of white space."""
    if delimiter == " ":
        return map(str.split, lines)
    if sys.version_info < (3, 11):  # whose reader refuses the zeros that a power loss leaves
        lines = (line.replace("\0", "\ufeff") for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def find_header(
    path: Path, lines: Sequence[str], columns: Sequence[Column], implied: Sequence[str] = ()
) -> Header:
    """The first line that names every required column, or `implied` if bare numbers come first."""
    required = [column for column in columns if column.required]
    nearest: tuple[int, list[Column]] = (0, required)
    budget = _MOST_CELLS
    for number, line in enumerate(lines[:MAX_TITLE_LINES], start=1):
        for delimiter in (d for d in _DELIMITERS if d == "," or d in line):
            cells = _cells(line, delimiter)
            if (budget := budget - len(cells)) < 0:
                break
            if implied and len(cells) == len(implied) and all(map(_is_number, cells)):
                fields = _fields(f"{path}", list(implied), [], columns, [])
                return Header(number - 1, delimiter, list(implied), fields)
            missing = [c for c in required if not any(c.match(cell) for cell in cells)]
            if not missing:
                units = _units_row(lines[number:], delimiter, columns)
                rows = [_cells(row, delimiter) for row in lines[number + bool(units) :][:50]]
                fields = _fields(f"{path}, line {number}", cells, units, columns, rows)
                return Header(number + bool(units), delimiter, cells, fields)
            if len(missing) < len(nearest[1]):
                nearest = (number, missing)
    wanted = ",".join(column.name for column in required)
    if not any(line.strip() for line in lines):
        raise InputError(f"{path} is empty: it needs the header {wanted} and rows below it.")
    if not nearest[0]:
        raise InputError(f"{path} has no header that fits: begin it with the line {wanted}.")
    names = " or ".join(f"'{column.name}'" for column in nearest[1])
    raise InputError(
        f"{path}, line {nearest[0]} has no column {names}: the header needs {wanted}, "
        f"and reads {quoted(lines[nearest[0] - 1])}."
    )


def _cells(line: str, delimiter: str) -> list[str]:
    try:
        cells = next(split_rows([line.lstrip("#%")], delimiter), [])
    except csv.Error:
        return []
    return cells if len(cells) <= MAX_COLUMNS else []


def _is_number(cell: str) -> bool:
    try:
        float(cell.replace(",", "."))
    except ValueError:
        return False
    return True


def _units_row(below: Sequence[str], delimiter: str, columns: Sequence[Column]) -> list[str]:
    """The units, if they have a row of their own under the names."""
    cells = _cells(below[0], delimiter) if below else []
    units = [unit_name(cell).lstrip("-") for cell in cells]
    known = any(unit in column.units for column in columns for unit in units)
    marked = any(cell.strip() == "-" or cell.strip().startswith(("(", "[")) for cell in cells)
    return units if (known or marked) and not any(map(_is_number, units)) else []


def _quaternion(cells: list[str], rows: list[list[str]]) -> set[int]:
    """The columns of a quaternion with a bare `w`, which is also a name of the yaw rate.

    Its x and y may be missing, as they are zero on a level floor.
    """
    axes = {
        i: found[1].lower() for i, c in enumerate(cells) if (found := _AXIS.fullmatch(c.strip()))
    }
    w = next((i for i in axes if cells[i].strip().lower() == "w"), None)
    if w is None or list(axes.values()).count("w") > 1:
        return set()
    nearest = {axes[i]: i for i in sorted(axes, key=lambda i: -abs(i - w))}
    for names, shortest in (("xyzw", 0.99), ("zw", 0.95)):
        places = [nearest[name] for name in names if name in nearest]
        parts = ([row[i].replace(",", ".") for i in places if i < len(row)] for row in rows)
        norms = [math.hypot(*map(float, p)) for p in parts if p and all(map(_is_number, p))]
        is_unit = sum(shortest < norm < 1.01 for norm in norms) > 0.9 * len(norms)
        if len(places) == len(names) and is_unit:
            return set(places) if len(places) == 4 else {w}
    return set()


def _fields(
    where: str, cells: list[str], units: list[str], columns: Sequence[Column], rows: list[list[str]]
) -> list[Field]:
    fields, quaternion = [], _quaternion(cells, rows)
    for column in columns:
        matches = sorted(
            (m[0] + _OF_QUATERNION * (i in quaternion), i, m[1])
            for i, cell in enumerate(cells)
            if (m := column.match(cell))
        )
        if not matches:
            continue
        rank, index, unit = matches[0]
        if len(matches) > 1 and matches[1][0] == rank:
            raise InputError(f"{where} has two columns for '{column.name}': remove or rename one.")
        if index in quaternion and cells[index].strip().lower() == "w":
            raise InputError(
                f"{where} has no column '{column.name}', since its 'w' is part of a quaternion: "
                f"name the right column {column.name}."
            )
        unit = unit or (units[index] if index < len(units) else "")
        if unit and column.units and unit not in column.units:
            known = {factor: name for name, factor in reversed(list(column.units.items()))}
            raise InputError(
                f"{where} gives '{column.name}' the unknown unit {quoted(unit)}: "
                f"use one of {', '.join(reversed(known.values()))}."
            )
        fields.append(Field(column, index, column.units.get(unit)))
    return fields
