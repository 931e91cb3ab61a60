"""The `template` setting: a line of text with {fields}, such as `an{anchor}:{range:cm}`.

The user's text is only ever compared. Each field is matched once, together with the text that
follows it, and is never tried again: so the work is linear, whatever the template and the line.
"""

from __future__ import annotations

import re
from typing import NoReturn

from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.ranging.raw_ranges import DIFFERENCE_UNITS, METRES_PER_UNIT

_LONGEST = 400
_FIELD = re.compile(r"\{(\w+)(?::(\w*))?\}")
_NUMBER = rb"([-+]?(?:(?:\d{1,10}(?:\.\d{1,17})?|\.\d{1,17})(?:[eE][-+]?\d\d?)?|nan|inf))"
_ID = rb"(\w{1,32}?)"
_UNIT_AFTER = re.compile(r"\s*(mm|cm|dm|ft|m)(?:et(?:er|re)s?)?\b")
_UNIT_BEFORE = re.compile(r"[_(\[](mm|cm|dm|ft|m)\W*$")
_TIME_UNIT = re.compile(r"\s*(us|ns|ps|ticks)\b")
_TIME_UNIT_BEFORE = re.compile(r"[_(\[](us|ns|ps|ticks)\W*$")
_PATTERNS = {
    "anchor": _ID,
    "tag": _ID,
    "range": _NUMBER,
    "reference": _ID,
    "difference": _NUMBER,
    "rx_power": _NUMBER,
    "first_path_power": _NUMBER,
    "_": rb"([-+\w.]{1,32}?)",
}


def printed_unit(before: str, after: str) -> str:
    """The unit of length that the text around a number gives it, or nothing."""
    found = _UNIT_AFTER.match(after) or _UNIT_BEFORE.search(before)
    return found[1] if found else ""


def _printed_time_or_length(before: str, after: str) -> str:
    found = _TIME_UNIT.match(after) or _TIME_UNIT_BEFORE.search(before)
    return found[1] if found else printed_unit(before, after)


class LineTemplate:
    """`units` has the unit of each `measured` field, which is {range} or {difference}.

    `forgotten_unit` is one that only the text around such a field names.
    """

    def __init__(self, text: str) -> None:
        self._text = text
        if len(text) > _LONGEST or not text.replace("\t", " ").isprintable():
            self._refuse(f"give one line of at most {_LONGEST} characters")
        head, *parts = _FIELD.split(text.strip())
        self._names, units, literals = parts[0::3], parts[1::3], parts[2::3]
        self.has_differences = "difference" in self._names
        self.measured = "difference" if self.has_differences else "range"
        self._check(units, literals)
        unit_in = _printed_time_or_length if self.has_differences else printed_unit
        fields = zip(self._names, units, map(unit_in, [head, *literals], literals), strict=True)
        own = [(unit, printed) for name, unit, printed in fields if name == self.measured]
        self.units = [unit or "m" for unit, _ in own]
        bare = [printed for unit, printed in own if not unit]
        self.forgotten_unit = next((unit for unit in bare if unit not in ("", "m")), "")
        self.ends_in_text = bool(literals[-1])
        self._head = head.strip().encode()
        self._start = re.compile(_literal(head))
        ends = [*map(_literal, literals[:-1]), _literal(literals[-1]) + rb"\Z"]
        self._steps = [
            re.compile(_PATTERNS[name] + end) for name, end in zip(self._names, ends, strict=True)
        ]

    def read(self, line: bytes) -> dict[str, list[bytes]] | None:
        """The values of each field, or None for another kind of line.

        Raises ValueError if the line begins as the template does, and then departs from it.
        """
        found = self._start.match(line)
        if not found:
            return None
        values: dict[str, list[bytes]] = {}
        for name, step in zip(self._names, self._steps, strict=True):
            found = step.match(line, found.end())
            if not found and not (values or self._head):
                return None
            # An id that holds the start of the line is a torn line joined to the next.
            if not found or (len(self._head) > 1 and self._head in found[1]):
                raise ValueError
            values.setdefault(name, []).append(found[1])
        return values

    def _check(self, units: list[str | None], literals: list[str]) -> None:
        count, measured = self._names.count, self.measured
        known = DIFFERENCE_UNITS if self.has_differences else tuple(METRES_PER_UNIT)
        if count("range") and (count("difference") or count("reference")):
            self._refuse("give either {range}, or {difference} with its {reference}")
        for name, unit in zip(self._names, units, strict=True):
            if name not in _PATTERNS:
                self._refuse(f"replace {{{name}}} with one of {', '.join(_PATTERNS)}")
            if unit is not None and (name != measured or unit not in known):
                self._refuse(f"only {measured} takes a unit, one of {', '.join(known)}")
        if not count(measured):
            self._refuse("write {range} where the range is, or {range:mm} for millimetres")
        if not all(literals[:-1]):
            self._refuse("put the text that separates two fields between them")
        if count("tag") > 1:
            self._refuse("give {tag} once")
        for name in ("anchor", "rx_power", "first_path_power"):
            if count(name) not in (0, count(measured)):
                self._refuse(f"give {{{name}}} once for each {{{measured}}}")
        if count("reference") not in (0, 1, count(measured)):
            self._refuse("give {reference} once, or once for each {difference}")
        if count("difference") == 1 and not count("anchor"):
            self._refuse("write {anchor} where the id of the difference's anchor is")

    def _refuse(self, cure: str) -> NoReturn:
        raise InputError(f"Setting 'template' is {self._text[:80]!r}: {cure}.")


def _literal(text: str) -> bytes:
    """Sketches pad their numbers, so white space counts only where nothing else separates."""
    words = [re.escape(word.encode()) for word in text.split()]
    if not words:
        return rb"\s+" if text else rb"\s*"
    return rb"\s*" + rb"\s*".join(words) + rb"\s*"
