"""Sorts lines by their shape, and cuts those of one shape into columns of values."""

from __future__ import annotations

import math
import re
import statistics
from collections.abc import Callable, Hashable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

from uwb_imu_fusion.devices.framing import LONGEST_LINE
from uwb_imu_fusion.devices.text.decoder import undecorated
from uwb_imu_fusion.settings.template_units import printed_unit

ANCHOR_LABEL = re.compile(r"(anch|\banc\b|beacon|addr|from|peer|node|mac|\ba\b)[a-z_]*\W*$", re.I)
TAG_LABEL = re.compile(r"(tag[a-z_]*(\W+id)?|\btid|\bt)\W*$", re.I)
RANGE_LABEL = re.compile(r"((dist|rang)[a-z_]*|\b[rd]\"?\s*[:=])\W*$", re.I)

_NUMBER = r"(?:(?<![A-Za-z\d])[-+])?\d+(?:\.\d+(?:[eE][-+]\d\d?)?)?"  # anchor-1 has no sign
# In lower case, a short word such as d1 is more likely a label and a number.
_HEX = r"(?=[0-9A-F]*\d)[0-9A-F]+|\d[0-9a-f]+|(?=[a-f]*\d)[0-9a-f]{4,}"
_NAME = r"(?!DIST|RANG)[A-Z][A-Z_]{2,}\d+"
_VALUE = re.compile(rf"(\b0x[0-9A-Fa-f]+|\b(?:{_HEX}|{_NAME}|nan)\b(?!\.\d)|{_NUMBER})")
# The 2 of m/s^2 belongs to the unit.
_WORD = re.compile(r"((?<!/s\^)(?:(?<!\w)[-+](?=\d))?\w+(?:\.\d\w*(?:(?<=\de)[-+]\d+)?)*)", re.A)
_UNIT_WITH_DIGIT = re.compile(r"(?:\w*_)?(?:s|ms|mps)2")
_DECIMAL = re.compile(rf"{_NUMBER}|nan")
_QUANTITY = re.compile(r"dist|rang|height|alt|acc|gyr|mag|pos|rssi|temp|[xyz]$", re.I)
_TIME_UNIT = re.compile(r"\s*[mu]?s\b")
_MOST_LINES, _MOST_SHAPES = 300, 5


@dataclass(frozen=True)
class Column:
    """The values at one place in lines of one shape, and the text around them."""

    before: str
    values: tuple[str, ...]
    after: str

    @cached_property
    def numbers(self) -> list[float]:
        """Empty unless every value is a number."""
        is_number = all(map(_DECIMAL.fullmatch, self.values))
        return list(map(float, self.values)) if is_number else []

    @cached_property
    def typical(self) -> float:
        return statistics.median([n for n in self.numbers if math.isfinite(n)] or [0.0])

    @property
    def has_point(self) -> bool:
        return any("." in value for value in self.values)

    def unit(self, field: str = "range") -> str:
        return printed_unit(self.before, self.after, field) if self.numbers else ""

    @cached_property
    def could_be_id(self) -> bool:
        """Ids come again, whereas counters and clocks only rise."""
        count, distinct = len(self.values), len(set(self.values))
        rises = bool(self.numbers) and count > 8 and sorted(set(self.numbers)) == self.numbers
        is_count = rises or (count > 20 and distinct > 0.8 * count)
        is_word = all(re.fullmatch(r"\w+", value) for value in self.values)
        return is_word and not (is_count or _TIME_UNIT.match(self.after))


@dataclass(frozen=True)
class Guess:
    """A template that has yet to be checked, and what the lines leave open about it."""

    template: str
    caveat: str = ""


class NotReadableError(Exception):
    """The lines were understood, and no template can serve. The text says what they hold."""


def whole_lines(data: bytes) -> list[str]:
    text = undecorated(data).decode("utf-8", "replace")
    lines = (line.strip() for line in re.split(r"[\r\n]+", text)[:-1][:_MOST_LINES])
    return [line for line in lines if 0 < len(line) < LONGEST_LINE and "\ufffd" not in line]


def shapes(lines: list[str]) -> list[list[Column]]:
    """The columns of the commonest kinds of line, the commonest first."""
    groups = []
    for alike in _grouped(lines, lambda line: _texts(_WORD, line)):
        exact = _grouped(alike, lambda line: _texts(_VALUE, line))
        groups += [alike] if len(exact) > 1 and _differ_in_names(alike) else exact
    common = [group for group in groups if len(group) > 1 or len(lines) == 1]
    common.sort(key=len, reverse=True)
    return list(filter(None, map(_columns, common)))[:_MOST_SHAPES]


def as_template(columns: list[Column], fields: Mapping[int, str]) -> str:
    """The line with these fields in its columns, and with {_} in the others."""
    rest = (f"{{{fields.get(at, '_')}}}{column.after}" for at, column in enumerate(columns))
    return columns[0].before + "".join(rest)


def _grouped(lines: list[str], key: Callable[[str], Hashable]) -> list[list[str]]:
    groups: dict[Hashable, list[str]] = {}
    for line in lines:
        groups.setdefault(key(line), []).append(line)
    return list(groups.values())


def _texts(value: re.Pattern[str], line: str) -> tuple[str, ...]:
    return tuple("".join(part.split()) for part in value.split(line)[::2])


def _differ_in_names(lines: list[str]) -> bool:
    """Whether the words that differ are ids or payloads beside a range, and not labels or units."""
    columns = _columns(lines)
    words = [word for column in columns if not column.numbers for word in column.values]
    has_range = any(c.numbers and (c.unit() or RANGE_LABEL.search(c.before)) for c in columns)
    is_hex = all(re.fullmatch(r"[0-9A-Fa-f]{2,}", word) for word in words)
    return is_hex or (has_range and not any(map(_QUANTITY.match, words)))


def _columns(lines: list[str]) -> list[Column]:
    texts, values = [""], []
    for piece in _pieces(lines):
        if isinstance(piece, str):
            texts[-1] += piece
        else:
            values.append(piece)
            texts.append("")
    texts = [re.sub(r"\s+", " ", text) for text in texts]
    return list(map(Column, texts, values, texts[1:]))


def _pieces(lines: list[str]) -> Iterator[str | tuple[str, ...]]:
    """The text that all lines share, and between it the values that each has."""
    rows = [_WORD.split(line) for line in lines]
    for at, words in enumerate(zip(*rows, strict=False)):
        if at % 2 == 0 or _UNIT_WITH_DIGIT.fullmatch(words[-1]):
            yield words[-1]
            continue
        before, after = "".join(rows[-1][max(at - 2, 0) : at]), rows[-1][at + 1]
        is_labelled = ANCHOR_LABEL.search(before) and re.search(r"[:=][\s\"]*$", before)
        is_id = is_labelled and not re.match(r"\"?\s*[:=]", after) and words[-1][0].isalpha()
        if is_id or len({_texts(_VALUE, word) for word in words}) > 1:
            yield words
            continue
        for place, parts in enumerate(zip(*map(_VALUE.split, words), strict=True)):
            yield parts if place % 2 else parts[0]
