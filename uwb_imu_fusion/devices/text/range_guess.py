"""Guesses which columns of a line are ranges, and which name their anchors."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator

from uwb_imu_fusion.devices.text.shapes import (
    ANCHOR_LABEL,
    RANGE_LABEL,
    TAG_LABEL,
    Column,
    Guess,
    as_template,
)
from uwb_imu_fusion.ranging.plausibility import likely_unit, separating_id
from uwb_imu_fusion.settings.line_template import END, REPEAT, SEPARATORS

_FIRST_PATH_LABEL = re.compile("fp|first", re.I)
_POWER_LABEL = re.compile(r"(rssi|power|dbm|\brx|\bfp)[a-z_]*\W*$", re.I)
_OTHER_LABEL = re.compile(
    r"(?<![a-z])(temp|tmp|hum|pres|volt|v?bat|yaw|pitch|roll|ypr|rpy|euler|orient|attitude|head|angle|azim|elev"
    r"|quat|q[wxyz]?\b|alt|height|lat|lon|speed|vel|time|acc|gyr|mag|std|err|qual)",
    re.I,
)
_OTHER_UNIT = re.compile(r"\s*(°|%|(deg|rad|[CFV]|mV|mA|[hk]?Pa|Hz|dBm?|[mu]?s)\b(?!\s*[:=])|m/s)")
_ONE_OBJECT_IN_A_LIST = re.compile(r"\[\s*(\{\s*\"[^\[\]]*\})\s*\]")
_WEAKEST_SIGNED = -40.0  # below this, a number without a label is taken for a signal level


def guess_ranges(columns: list[Column], taken: Collection[int] = ()) -> Iterator[Guess]:
    """Templates for the line, the preferred one first. The `taken` columns are something else."""
    ranges = _range_places(columns, taken)
    if not ranges:
        return
    are_whole = not any(columns[at].has_point for at in ranges)
    usual = likely_unit((n for at in ranges for n in columns[at].numbers), are_whole)
    printed = next(filter(None, (columns[at].unit() for at in ranges)), "")
    units = {at: columns[at].unit() or printed or usual for at in ranges}
    fields = {at: "range" if unit == "m" else f"range:{unit}" for at, unit in units.items()}
    fields |= _powers(columns, ranges)
    ids = [at for at, c in enumerate(columns) if c.could_be_id and at not in (*fields, *taken)]
    if tags := [at for at in ids if TAG_LABEL.search(columns[at].before)]:
        fields[tags[0]] = "tag"
    ids = [at for at in ids if at not in tags]
    pick = _anchor_of_one if len(ranges) == 1 else _anchors_of_several
    anchors = pick(columns, ranges, ids)
    fields |= dict.fromkeys(anchors, "anchor")
    caveat = "" if printed or usual == "m" else f"The line names no unit, so {usual} is a guess."
    if not (printed or anchors or any(RANGE_LABEL.search(columns[at].before) for at in ranges)):
        caveat = f"Nothing in the line says that these are ranges. {caveat}".strip()
    plain = as_template(columns, fields)
    repeated = _repeated(columns, fields, ranges, anchors) if anchors else ""
    # A list in brackets changes its length sooner or later, even if this capture does not show it.
    is_list = bool(re.search(rf"\[\s*\{{{REPEAT}", repeated))
    for template in filter(None, (repeated, plain) if is_list else (plain, repeated)):
        yield Guess(template, caveat)


def _range_places(columns: list[Column], taken: Collection[int]) -> list[int]:
    """Those with a unit of length, else those labelled as ranges, else positive decimals."""
    numbers, label = {}, ""
    for at, column in enumerate(columns):
        # A label serves a whole list of values, such as that after YPR=.
        label = column.before if re.search("[A-Za-z]", column.before) else label
        is_other = _OTHER_LABEL.search(label) or _OTHER_UNIT.match(column.after)
        if column.numbers and at not in taken and (RANGE_LABEL.search(label) or not is_other):
            numbers[at] = column
    # In `distance 3: 2350` the label is in front of the id.
    labelled = [
        at for at, c in numbers.items() if RANGE_LABEL.search(c.before) and c.after[:1] != ":"
    ]
    if with_unit := [at for at, column in numbers.items() if column.unit()]:
        return _with_their_lists(columns, with_unit)
    if labelled or taken:
        return _with_their_lists(columns, labelled)
    decimals = {at: column for at, column in numbers.items() if column.has_point}
    if any(_WEAKEST_SIGNED < c.typical < 0 and c.typical != -1 for c in decimals.values()):
        return []
    return [at for at, c in decimals.items() if c.typical >= -1 and not _is_clock(c)] or [
        at for at in numbers if at == 1 and len(columns) == 2 and numbers[at].typical > 0
    ]


def _with_their_lists(columns: list[Column], places: list[int]) -> list[int]:
    """In `ranges: 1.5, 2.5` and `[150, 250] cm`, one label or unit serves all the values."""
    if len(places) != 1:
        return places
    first = last = places[0]

    def continues(at: int, between: str) -> bool:
        like = columns[places[0]]
        is_alike = columns[at].numbers and columns[at].has_point == like.has_point
        is_listed = like.has_point or any(c.before.rstrip()[-1:] in ("[", "(") for c in columns)
        return bool(is_alike and is_listed and columns[at].typical >= -1) and (
            between.strip() in ("", ",", ";") and not _is_clock(columns[at])
        )

    while last + 1 < len(columns) and continues(last + 1, columns[last].after):
        last += 1
    while first > 0 and continues(first - 1, columns[first].before):
        first -= 1
    return list(range(first, last + 1))


def _is_clock(column: Column) -> bool:
    """Only the first column is suspected, since a range may rise steadily too."""
    numbers = column.numbers
    return not column.before and len(numbers) > 12 and sorted(set(numbers)) == numbers


def _powers(columns: list[Column], ranges: list[int]) -> dict[int, str]:
    """The signal levels, where there is one of a kind for each range."""
    places: dict[str, list[int]] = {}
    for at, column in enumerate(columns):
        is_named = column.after.lstrip().lower().startswith("dbm")
        if column.typical < 0 and (is_named or _POWER_LABEL.search(column.before)):
            name = "first_path_power" if _FIRST_PATH_LABEL.search(column.before) else "rx_power"
            places.setdefault(name, []).append(at)
    return {at: name for name, found in places.items() if len(found) == len(ranges) for at in found}


def _anchor_of_one(columns: list[Column], ranges: list[int], ids: list[int]) -> list[int]:
    """The id that sorts out the ranges, else one that varies, else one by its label or place."""
    (place,) = ranges

    def is_labelled(at: int) -> bool:
        return bool(ANCHOR_LABEL.search(columns[at].before))

    varying = [at for at in ids if len(set(columns[at].values)) > 1]
    ids = sorted(ids, key=lambda at: (not is_labelled(at), at > place, abs(at - place)))
    if named := [at for at in ids if at in varying and is_labelled(at)]:
        return named[:1]
    if best := separating_id(columns[place].numbers, {str(at): columns[at].values for at in ids}):
        return [int(best)]
    # Of several numbers that never change, any may be a length or a status.
    likely = [at for at in ids if is_labelled(at)] or [at for at in ids if at in varying]
    likely = likely or [at for at in ids if len(ids) == 1 or not columns[at].numbers]
    return likely[:1]


def _anchors_of_several(columns: list[Column], ranges: list[int], ids: list[int]) -> list[int]:
    """The ids at the same distance from each range, if they differ within a line."""
    choices = []
    for offset in (-1, 1, -2, 2, -3, 3, -4, 4, -len(ranges), len(ranges)):
        places = [at + offset for at in ranges]
        if all(at in ids for at in places):
            rows = list(zip(*(columns[at].values for at in places), strict=True))
            if sum(len(set(row)) == len(row) for row in rows) > len(rows) / 2:
                choices.append(places)
    labelled = [one for one in choices if all(ANCHOR_LABEL.search(columns[a].before) for a in one)]
    return next(iter(labelled or choices), [])


def _shared_start(one: str, other: str) -> str:
    return next(one[:size] for size in range(len(one), -1, -1) if other.startswith(one[:size]))


def _repeated(
    columns: list[Column], fields: dict[int, str], ranges: list[int], anchors: list[int]
) -> str:
    """The template with a {repeat} for any number of anchors, or nothing."""
    if len(ranges) == 1:
        plain = as_template(columns, fields)
        listed = _ONE_OBJECT_IN_A_LIST.sub(rf"[{{{REPEAT}}}\1{{{END}}}]", plain, count=1)
        return listed if listed != plain else ""
    period = ranges[1] - ranges[0]
    for start in range(min(ranges[0], anchors[0]), -1, -1):
        stop = start + period * len(ranges)
        if stop > len(columns) or max(ranges[0], anchors[0]) >= start + period:
            continue
        # The text between two rounds is the end of one, a separator, and the start of the next.
        before, joint, after = (columns[at] for at in (start, start + period, stop - 1))
        head = _shared_start(before.before[::-1], joint.before[::-1])[::-1]
        tail = _shared_start(joint.before.removesuffix(head), after.after)
        if joint.before.removesuffix(head).removeprefix(tail).strip() not in ("", *SEPARATORS):
            continue
        texts = [columns[at].after for at in range(start, start + period - 1)] + [tail]
        one = "".join(f"{{{fields.get(at, '_')}}}{text}" for at, text in enumerate(texts, start))
        front = as_template(columns[:start], fields) if start else before.before
        rest = "".join(
            f"{{{fields.get(at, '_')}}}{c.after}" for at, c in enumerate(columns[stop:], stop)
        )
        back = after.after.removeprefix(tail) + rest
        return f"{front.removesuffix(head)}{{{REPEAT}}}{head}{one}{{{END}}}{back}"
    return ""
