"""Tells which foreign messages look like ranges, and proposes the fields that would read them.

The fields are run on the messages, and are proposed only if what they read is plausible.
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from numbers import Integral, Real
from typing import Any

from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.ranging.plausibility import doubt_about, likely_unit, separating_id
from uwb_imu_fusion.ranging.raw_ranges import METRES_PER_UNIT, power_or_none
from uwb_imu_fusion.recordings.conversion.message_fields import ARRAYS, FieldError, field_names
from uwb_imu_fusion.recordings.conversion.range_messages import RangeConverter

RADIO_NAME = re.compile(
    "uwb|rang|distances|dists|beacon|anchor|twr|dwm|dw[13]000|decawave|pozyx|linktrack", re.I
)

_OTHER_SENSORS = re.compile(
    r"(sensor|geometry|nav|nav2|tf2|rosgraph|diagnostic|visualization|action|map|control)_msgs/"
    r"|(tf|rcl_interfaces|dynamic_reconfigure|uwb_imu_fusion)/|std_msgs/msg/(?!Float|U?Int)"
)
# These match a field's name in lower case, with _ between its words.
_RANGE = re.compile(r"(\w+_)?(ranges?|dis|dists?|distances?)(_?\d+|_arr|_array|_[cm]?m)?|d\d")
_NOT_RANGE = re.compile(r"(^|_)(min|max|std|err|error|var|num)(_|$)")
_ID = r"(ids?|addr|address|addresses|names?|mac|sn|index|idx|no|nr|num|number)"
_ANCHOR_WORD = r"(anchors?|anc|beacons?|responder|destination|dest|dst|remote|to|station|peer)"
_TAG_WORD = r"(tags?|requester|initiator|origin|source|src|from|hedge|hedgehog|mobile|rover)"
_ANCHOR, _TAG = (
    re.compile(rf"{word}_?{_ID}?|{_ID}_(of_)?{word}") for word in (_ANCHOR_WORD, _TAG_WORD)
)
_ANY_ID = re.compile(r"(node|device|module)?_?(ids?|addr|address|addresses|names?|mac|sn)?")
_POWERS = {
    "rx_power": re.compile(r"(rx|receive|received)_?(power|rssi|level)|rssi?|rxp"),
    "first_path_power": re.compile(r"(fp|first_path)_?(power|rssi|level)|fpp"),
}
_MOST_ITEMS = 32
MESSAGES_TO_JUDGE = 60  # enough for each of a dozen anchors to come several times


def may_hold_ranges(type_name: str) -> bool:
    """False for the standard types that serve something else."""
    return not _OTHER_SENSORS.match(type_name)


def propose_fields(type_name: str, topic: str, messages: Iterable[Any], asked: bool = False) -> str:
    """A value for `range_fields` that finds plausible ranges in these messages, or nothing."""
    return examine_fields(type_name, topic, messages, asked)[0]


def examine_fields(
    type_name: str, topic: str, messages: Iterable[Any], asked: bool = False
) -> tuple[str, str]:
    """The checked value for `range_fields`, or else nothing and what was seen, if anything.

    A topic that the user has `asked` for is a radio's, whatever it is called.
    """
    samples = list(messages)
    values: dict[str, list[Any]] = {}
    for message in samples:
        for path, value in _leaves(message, ""):
            values.setdefault(path, []).append(value)
    is_radio = asked or bool(RADIO_NAME.search(f"{type_name} {topic}"))
    ranges = _range_paths(values, is_radio)
    if not ranges:
        return "", ""
    pairs = _ids(values, ranges[0])
    if not pairs and not is_radio:  # a distance to nothing in particular, as from an odometer
        return "", ""
    ids = dict(pairs)
    is_open = len(set(values.get(ids.get("anchor", ""), ()))) < 2
    if len(ranges) == 1 and is_open and (anchor := _separating_field(values, ranges[0], ids)):
        pairs = [("anchor", anchor), *(pair for pair in pairs if pair[0] != "anchor")]
    pairs += [("range", path) for path in ranges]
    if (unit := _unit(ranges[0], values[ranges[0]])) != "m":
        pairs.append(("unit", unit))
    for key, pattern in _POWERS.items():
        named = (path for path in _beside(values, ranges[0]) if pattern.fullmatch(_words(path)))
        pairs += [(key, p) for p in named if any(map(power_or_none, _numbers(values[p])))][:1]
    fields = " ".join(f"{key}={path}" for key, path in pairs)
    try:
        convert = RangeConverter(type_name, topic, fields=fields)
        rounds = [one for message in samples for one in convert(message, 0.0)]
    except (FieldError, InputError):
        return "", ""
    if not rounds:
        return "", ""
    doubt = doubt_about(rounds)
    return ("", f"if {ranges[0]} is the range, {doubt}") if doubt else (fields, "")


def _leaves(message: Any, path: str) -> Iterator[tuple[str, Any]]:
    if isinstance(message, ARRAYS):
        for item in message[:_MOST_ITEMS]:
            yield from _leaves(item, path)
    elif names := field_names(message):
        for name in names:
            if name == "header" and hasattr(message.header, "frame_id"):
                yield f"{path}.header.frame_id".lstrip("."), message.header.frame_id
            elif name not in ("header", "layout"):
                yield from _leaves(getattr(message, name), f"{path}.{name}".lstrip("."))
    else:
        yield path, message


def _range_paths(values: dict[str, list[Any]], is_radio: bool) -> list[str]:
    """One field, or all of a numbered row such as dist1, dist2, dist3."""
    numeric = [path for path in values if _numbers(values[path])]
    named = [p for p in numeric if _RANGE.fullmatch(_words(p)) and not _NOT_RANGE.search(_words(p))]
    if not named:
        return ["data"] if is_radio and "data" in numeric else []
    best = min(named, key=lambda path: len(_words(path)))
    stem = best.rstrip("0123456789")
    return [best] if stem == best else [p for p in named if p != stem == p.rstrip("0123456789")]


def _ids(values: dict[str, list[Any]], range_path: str) -> list[tuple[str, str]]:
    paths = _beside(values, range_path)
    anchor, tag = (
        next((path for path in paths if pattern.fullmatch(_words(path))), "")
        for pattern in (_ANCHOR, _TAG)
    )
    # A plain id is the anchor's if there is one for each range, and else the tag's.
    for path in (path for path in paths if _ANY_ID.fullmatch(_words(path))):
        if not anchor and len(values[path]) == len(values[range_path]):
            anchor = path
        elif len(values[path]) < len(values[range_path]):
            tag = tag or path
    return [(key, path) for key, path in (("anchor", anchor), ("tag", tag)) if path]


def _separating_field(
    values: dict[str, list[Any]], range_path: str, named: dict[str, str]
) -> str | None:
    """The field, whatever it is called, by which a mixture of ranges falls into steady series."""
    ranges, tag = values[range_path], named.get("tag")
    if tag and len(set(values[tag])) > 1:  # the tags may explain the mixture
        return None
    candidates = {
        path: found
        for path, found in values.items()
        if path != range_path and len(found) == len(ranges)
        if all(isinstance(v, str | Integral) and not isinstance(v, bool) for v in found)
        # A signal level differs from anchor to anchor as well.
        if not any(pattern.fullmatch(_words(path)) for pattern in _POWERS.values())
    }
    return separating_id(_numbers(ranges), candidates)


def _beside(values: dict[str, list[Any]], range_path: str) -> list[str]:
    """The fields at the range's level and above it, the nearest first."""
    paths = (p for p in values if range_path.startswith(p[: p.rfind(".") + 1]))
    return sorted(paths, key=lambda path: -path.count("."))


def _unit(path: str, values: list[Any]) -> str:
    if (suffix := _words(path).rpartition("_")[2]) in METRES_PER_UNIT:
        return suffix
    return likely_unit(_numbers(values), isinstance(values[0], Integral))


def _numbers(values: list[Any]) -> list[float]:
    return [float(v) for v in values if isinstance(v, Real) and not isinstance(v, bool)]


def _words(path: str) -> str:
    return re.sub(r"(?<=[a-z])(?=[A-Z])", "_", path.rpartition(".")[2]).lower()
