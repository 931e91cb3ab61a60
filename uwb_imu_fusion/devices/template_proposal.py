"""Proposes a `template` for lines of text that no decoder knows."""

from __future__ import annotations

import re
import shlex
import statistics
from typing import NamedTuple

from uwb_imu_fusion.devices.uwb.text_lines import DECORATION, TextDecoder
from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.samples import RangeRound
from uwb_imu_fusion.settings.drivers import UwbDriverSettings
from uwb_imu_fusion.settings.line_template import printed_unit

# In lower case, a short word such as d1 is more likely a label and a number.
_HEX = r"(?=[0-9A-F]*\d)[0-9A-F]+|\d[0-9a-f]+|(?=[a-f]*\d)[0-9a-f]{4,}"
_NUMBER = r"(?:(?<![A-Za-z])-)?\d+(?:\.\d+)?"  # anchor-1 has a hyphen, and no sign
_VALUE = re.compile(rf"(\b0x[0-9A-Fa-f]+|\b(?:{_HEX})\b(?!\.\d)|{_NUMBER})")
_DECIMAL = re.compile(r"-?\d+(\.\d+)?")
_RANGE_LABEL = re.compile(r"(dist|rang)[a-z_]*\W*$", re.IGNORECASE)
_TAG_LABEL = re.compile(r"(tag[a-z_]*|\btid|\bt)\W*$", re.IGNORECASE)
_FIRST_PATH_LABEL = re.compile("fp|first", re.IGNORECASE)
_TIME_UNIT = re.compile(r"\s*[mu]?s\b")
_LONGEST_LINE = 200
_LONGEST_IN_CM = 1500  # a larger whole number is more likely in millimetres


class _Column(NamedTuple):
    """The values at one place in lines of one shape, and the text around them."""

    before: str
    values: tuple[str, ...]
    after: str

    @property
    def is_number(self) -> bool:
        return all(map(_DECIMAL.fullmatch, self.values))

    @property
    def has_point(self) -> bool:
        return any("." in value for value in self.values)

    @property
    def unit(self) -> str:
        return printed_unit(self.before, self.after)

    @property
    def could_be_id(self) -> bool:
        """Ids come again, whereas counters and clocks only rise."""
        rises = self.is_number and sorted(set(self.values), key=float) == list(self.values)
        is_time = _TIME_UNIT.match(self.after) or (rises and len(self.values) > 8)
        return not (self.has_point or is_time or any("-" in value for value in self.values))


def propose(data: bytes) -> str:
    """A template that reads these lines, with what it makes of one of them, or nothing."""
    for lines in _lines_by_shape(data):
        template = _template(lines)
        try:
            decoder = TextDecoder(UwbDriverSettings(template=template))
        except InputError:
            continue
        for line in lines if template else ():
            for sample in decoder.feed(line.encode() + b"\n"):
                assert isinstance(sample, RangeRound)
                return (
                    f"protocol text with template={shlex.quote(template)} reads {line!r} as "
                    f"{sample.ranges[0].range:g} m to anchor {sample.ranges[0].anchor}"
                )
    return ""


def _lines_by_shape(data: bytes) -> list[list[str]]:
    """Whole lines that differ in their values only, for the three commonest shapes."""
    text = DECORATION.sub(b"", data).decode("ascii", "replace")
    lines = [line.strip() for line in re.split(r"[\r\n]+", text)[:-1]]
    shapes: dict[tuple[str, ...], list[str]] = {}
    for line in lines:
        shape = tuple("".join(part.split()) for part in _VALUE.split(line)[::2])
        if len(shape) > 1 and len(line) <= _LONGEST_LINE and line.isascii():
            shapes.setdefault(shape, []).append(line)
    common = sorted(shapes.values(), key=len, reverse=True)[:3]
    return [group for group in common if len(group) > 1 or len(lines) == 1]


def _template(lines: list[str]) -> str:
    rows = [_VALUE.split(line) for line in lines]
    texts = [re.sub(r"\s+", " ", text) for text in rows[-1][::2]]
    values = zip(*(row[1::2] for row in rows), strict=True)
    columns = list(map(_Column, texts, values, texts[1:]))
    ranges = _range_places(columns)
    if not ranges:
        return ""
    fields = {place: _range_field(columns[place]) for place in ranges}
    ids = []
    for place, column in enumerate(columns):
        if place in fields:
            continue
        if column.after.lstrip().lower().startswith("dbm") and len(ranges) == 1:
            is_first_path = _FIRST_PATH_LABEL.search(column.before)
            fields[place] = "first_path_power" if is_first_path else "rx_power"
        elif column.could_be_id and _TAG_LABEL.search(column.before):
            fields[place] = "tag"
        elif column.could_be_id:
            ids.append(place)
    # The anchor is the id just in front of each range, or else the first behind a single one.
    anchors = {max((at for at in ids if at < place), default=-1) for place in ranges} - {-1}
    if len(anchors) != len(ranges):
        anchors = set(ids[:1] if len(ranges) == 1 else ())
    fields |= dict.fromkeys(anchors, "anchor")
    return texts[0] + "".join(f"{{{fields.get(at, '_')}}}{c.after}" for at, c in enumerate(columns))


def _range_places(columns: list[_Column]) -> list[int]:
    """Those with a unit of length, else those labelled as ranges, else positive decimals."""
    numbers = {place: column for place, column in enumerate(columns) if column.is_number}
    # In `distance 3: 2350` the label is in front of the id.
    labelled = [
        p for p, c in numbers.items() if _RANGE_LABEL.search(c.before) and ":" not in c.after[:1]
    ]
    return (
        [place for place, column in numbers.items() if column.unit]
        or labelled
        or [
            p for p, c in numbers.items() if c.has_point and _typical(c) > 0 and "dB" not in c.after
        ]
        or [p for p in list(numbers)[-1:] if len(columns) == 2 and _typical(numbers[p]) > 0]
    )


def _range_field(column: _Column) -> str:
    whole = "mm" if _typical(column) > _LONGEST_IN_CM else "cm"
    unit = column.unit or ("m" if column.has_point else whole)
    return "range" if unit == "m" else f"range:{unit}"


def _typical(column: _Column) -> float:
    return statistics.median(map(float, column.values))
