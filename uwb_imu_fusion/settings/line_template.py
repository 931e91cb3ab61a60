"""The `template` setting: a line of text with {fields}, such as `an{anchor}:{range:cm}`.

The user's text is only ever compared. Each field is matched once, together with the text that
follows it, and is never tried again. Each round of a {repeat} uses up some of the line. So the work
is bounded by the lengths of the two, whatever they hold.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import NamedTuple, NoReturn

from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.settings import template_units
from uwb_imu_fusion.settings.template_units import ACCEL, GYRO, MAGNETIC, PLACE, UNITS

RANGES, DIFFERENCES, POSITION, IMU = "ranges", "time differences", "a position", "an IMU sample"
REPEAT, END = "repeat", "end"
SEPARATORS = ",;|/"  # one of these may stand between the rounds of a {repeat}

_LONGEST = 400
_FIELD = re.compile(r"\{(-?\w+)(?::([\w/^.]*))?\}")
_NUMBER = rb"([-+]?(?:(?:\d{1,16}(?:\.\d{1,17})?|\.\d{1,17})(?:[eE][-+]?\d\d?)?|nan|inf))"
_ID = rb"(\w{1,32}?)"
_SEPARATOR = rb"(?:\s*[%s])?" % SEPARATORS.encode()
_POWERS = ("rx_power", "first_path_power")
_SIGNED = (*PLACE, *ACCEL, *GYRO, *MAGNETIC)
_FIELDS_OF = {
    RANGES: ("anchor", "tag", "range", *_POWERS, REPEAT, END),
    DIFFERENCES: ("anchor", "tag", "reference", "difference", *_POWERS, REPEAT, END),
    POSITION: ("tag", *PLACE),
    IMU: (*ACCEL, *GYRO, *MAGNETIC, "t"),
}
_PATTERNS = {
    **dict.fromkeys(("anchor", "tag", "reference"), _ID),
    **dict.fromkeys((*UNITS, *_POWERS), _NUMBER),
    "_": rb"([-+\w.]{1,32}?)",
    **dict.fromkeys((REPEAT, END), _SEPARATOR),
}


class Value(NamedTuple):
    """What one field took from a line."""

    text: bytes
    unit: str  # empty if the template names none
    sign: float = 1.0

    @property
    def number(self) -> float:
        return self.sign * float(self.text) + 0.0


Values = dict[str, list[Value]]


class _Step(NamedTuple):
    name: str
    unit: str
    sign: float
    pattern: re.Pattern[bytes]  # of the field and the text that follows it


class LineTemplate:
    """`kind` is what a line holds: RANGES, DIFFERENCES, POSITION or IMU.

    `printed_units` has, for the fields without a unit, the one that the text around them names.
    """

    def __init__(self, text: str) -> None:
        self._text = text
        if len(text) > _LONGEST or not re.sub("[\t\xa0]", " ", text).isprintable():
            self._refuse(f"give one line of at most {_LONGEST} characters")
        head, *parts = _FIELD.split(text.strip())
        spelt, units, literals = parts[0::3], parts[1::3], parts[2::3]
        self._names = names = [name.lstrip("-") for name in spelt]
        self.kind = _kind(names)
        self._check_fields(spelt, units)
        self._check_layout(literals)
        self.units = {name: unit or "" for name, unit in zip(names, units, strict=True)}
        self.printed_units = {
            name: printed
            for name, unit, before, after in zip(
                names, units, [head, *literals], literals, strict=False
            )
            if name in UNITS and not unit
            if (printed := template_units.printed_unit(before, after, name))
        }
        self.ends_in_text = bool(literals[-1])
        self._head = head.strip().encode()
        self._start = re.compile(_literal(head))
        steps = [
            _Step(name, unit or "", 1.0 if name == written else -1.0, _pattern(name, after, then))
            for name, written, unit, after, then in zip(
                names, spelt, units, literals, [*names[1:], ""], strict=True
            )
        ]
        first, last = (names.index(m) if m in names else len(names) for m in (REPEAT, END))
        self._before, self._round, self._after = steps[:first], steps[first:last], steps[last:]

    def read(self, line: bytes) -> Values | None:
        """The values of each field, or None for another kind of line.

        Raises ValueError if the line begins as the template does, and then departs from it.
        """
        found = self._start.match(line)
        if not found:
            return None
        taken: list[tuple[str, Value]] = []
        place = self._take(self._before, line, found.end(), taken)
        while place is not None and self._round:
            more: list[tuple[str, Value]] = []
            if (following := self._take(self._round, line, place, more)) is None:
                break
            place = following
            taken += more
        if place is not None:
            place = self._take(self._after, line, place, taken)
        if not (taken or self._head):
            return None
        if place is None:
            raise ValueError
        values: Values = {}
        for name, value in taken:
            values.setdefault(name, []).append(value)
        return values

    def _take(
        self, steps: Sequence[_Step], line: bytes, place: int, taken: list[tuple[str, Value]]
    ) -> int | None:
        """Where the steps end in the line, or None if one does not fit."""
        for name, unit, sign, pattern in steps:
            if not (found := pattern.match(line, place)):
                return None
            if found.lastindex:
                # An id that holds the start of the line is a torn line joined to the next.
                if len(self._head) > 1 and self._head in found[1]:
                    return None
                taken.append((name, Value(found[1], unit, sign)))
            place = found.end()
        return place

    def _check_fields(self, spelt: list[str], units: list[str | None]) -> None:
        count = self._names.count
        if count("range") and (count("difference") or count("reference")):
            self._refuse("give either {range}, or {difference} with its {reference}")
        own = _FIELDS_OF[self.kind]
        for name, written, unit in zip(self._names, spelt, units, strict=True):
            if name not in _PATTERNS:
                self._refuse(f"replace {{{name}}} with one of {', '.join(_PATTERNS)}")
            if name not in (*own, "_"):
                self._refuse(f"a line with {self.kind} has no {{{name}}}, so write {{_}} there")
            if name != written and name not in _SIGNED:
                self._refuse(f"only an axis can be reversed, so write {{{name}}}")
            if unit is not None and not template_units.takes(name, unit):
                self._refuse(self._unit_cure(name))
        if self.kind == POSITION:
            self._require(("x", "y"), "write {x} and {y} once each, and {z} at most once")
        elif self.kind == IMU:
            needed = (*ACCEL, *GYRO, *(MAGNETIC if any(map(count, MAGNETIC)) else ()))
            self._require(needed, f"write {', '.join(f'{{{n}}}' for n in needed)} once each")
        else:
            self._check_counts(self._names)

    def _unit_cure(self, name: str) -> str:
        if self.kind in (RANGES, DIFFERENCES):
            name = "range" if self.kind == RANGES else "difference"
            return f"only {name} takes a unit, one of {', '.join(UNITS[name])}"
        if name not in UNITS:
            return f"{{{name}}} takes no unit"
        counts = f", or a count such as {UNITS[name][1]}/256" if name in (*ACCEL, *GYRO) else ""
        return f"{name} takes a unit from {', '.join(UNITS[name])}{counts}"

    def _require(self, needed: Sequence[str], cure: str) -> None:
        named = [name for name in self._names if name != "_"]
        if len(set(named)) < len(named) or not set(needed) <= set(named):
            self._refuse(cure)

    def _check_counts(self, names: list[str]) -> None:
        count, measured = names.count, "range" if self.kind == RANGES else "difference"
        if not count(measured):
            self._refuse(
                "write {range} where the range is, or {range:mm} for millimetres. A position has "
                "{x} and {y}, and an IMU sample has {ax} to {gz}"
            )
        if count("tag") > 1:
            self._refuse("give {tag} once")
        for name in ("anchor", *_POWERS):
            if count(name) not in (0, count(measured)):
                self._refuse(f"give {{{name}}} once for each {{{measured}}}")
        if count("reference") not in (0, 1, count(measured)):
            self._refuse("give {reference} once, or once for each {difference}")
        if count("difference") == 1 and not count("anchor"):
            self._refuse("write {anchor} where the id of the difference's anchor is")

    def _check_layout(self, literals: list[str]) -> None:
        names, marks = self._names, (REPEAT, END)
        for name, literal, following in zip(names, literals, names[1:], strict=False):
            if not (literal or name in marks or following in marks):
                self._refuse("put the text that separates two fields between them")
        if not (found := [name for name in names if name in marks]):
            return
        inside = names[names.index(REPEAT) + 1 : names.index(END)] if found == [*marks] else []
        each = ("anchor", "range", "difference", *_POWERS)
        is_whole = all(inside.count(name) == names.count(name) for name in each)
        if not is_whole or inside.count("anchor") != 1 or "tag" in inside:
            self._refuse("put {repeat} and {end} once around one {anchor} and its values")

    def _refuse(self, cure: str) -> NoReturn:
        raise InputError(f"Setting 'template' is {self._text[:80]!r}: {cure}.")


def _kind(names: list[str]) -> str:
    if "difference" in names:
        return DIFFERENCES
    if "range" in names:
        return RANGES
    if any(name in ACCEL or name in GYRO for name in names):
        return IMU
    return POSITION if any(name in PLACE for name in names) else RANGES


def _pattern(name: str, literal: str, following: str) -> re.Pattern[bytes]:
    is_mark = name in (REPEAT, END)
    end = _literal(literal)
    if not literal.strip() and (is_mark or following in (REPEAT, END)):
        # No text shows where this field stops, so it takes the whole word.
        end = rb"\s*" if is_mark else rb"(?![\w.])\s*"
    return re.compile(_PATTERNS[name] + end + (b"" if following else rb"\Z"))


def _literal(text: str) -> bytes:
    """Sketches pad their numbers, so white space counts only where nothing else separates."""
    words = [re.escape(word.encode()) for word in text.split()]
    if not words:
        return rb"\s+" if text else rb"\s*"
    return rb"\s*" + rb"\s*".join(words) + rb"\s*"
