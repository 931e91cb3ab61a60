"""Tells which foreign messages look like ranges, and proposes the fields that would read them."""

from __future__ import annotations

import re
import statistics
from collections.abc import Iterable, Iterator
from numbers import Integral, Real
from typing import Any

from uwb_imu_fusion.errors import InputError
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
_ID = r"_?(ids?|addr|address|addresses|names?|mac|sn)?"
_ANCHOR = re.compile(rf"(anchors?|anc|beacons?|responder|destination|dest|dst|remote|to){_ID}")
_TAG = re.compile(rf"(tags?|requester|initiator|origin|source|src|from){_ID}")
_ANY_ID = re.compile(rf"(node|device|module)?{_ID}")
_POWERS = {
    "rx_power": re.compile(r"(rx|receive|received)_?(power|rssi|level)|rssi?|rxp"),
    "first_path_power": re.compile(r"(fp|first_path)_?(power|rssi|level)|fpp"),
}
_LONGEST_IN_CM = 1500  # a larger number is more likely in millimetres
_LONGEST_IN_M = 150
_MOST_ITEMS = 32


def may_hold_ranges(type_name: str) -> bool:
    """False for the standard types that serve something else."""
    return not _OTHER_SENSORS.match(type_name)


def propose_fields(type_name: str, topic: str, messages: Iterable[Any], asked: bool = False) -> str:
    """A value for `range_fields` that finds ranges in these messages, or nothing.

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
        return ""
    pairs = _ids(values, ranges[0])
    if not pairs and not is_radio:  # a distance to nothing in particular, as from an odometer
        return ""
    pairs += [("range", path) for path in ranges]
    if (unit := _unit(ranges[0], values[ranges[0]])) != "m":
        pairs.append(("unit", unit))
    for key, pattern in _POWERS.items():
        named = (path for path in _beside(values, ranges[0]) if pattern.fullmatch(_words(path)))
        pairs += [(key, p) for p in named if any(map(power_or_none, _numbers(values[p])))][:1]
    fields = " ".join(f"{key}={path}" for key, path in pairs)
    try:
        convert = RangeConverter(type_name, topic, fields=fields)
        return fields if any(convert(message, 0.0) for message in samples) else ""
    except (FieldError, InputError):
        return ""


def _leaves(message: Any, path: str) -> Iterator[tuple[str, Any]]:
    if isinstance(message, ARRAYS):
        for item in message[:_MOST_ITEMS]:
            yield from _leaves(item, path)
    elif names := field_names(message):
        for name in names:
            if name not in ("header", "layout"):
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


def _beside(values: dict[str, list[Any]], range_path: str) -> list[str]:
    """The fields at the range's level and above it, the nearest first."""
    paths = (p for p in values if range_path.startswith(p[: p.rfind(".") + 1]))
    return sorted(paths, key=lambda path: -path.count("."))


def _unit(path: str, values: list[Any]) -> str:
    if (suffix := _words(path).rpartition("_")[2]) in METRES_PER_UNIT:
        return suffix
    typical = statistics.median([value for value in _numbers(values) if value > 0] or [0.0])
    if typical > _LONGEST_IN_CM:
        return "mm"
    return "cm" if isinstance(values[0], Integral) or typical > _LONGEST_IN_M else "m"


def _numbers(values: list[Any]) -> list[float]:
    return [float(v) for v in values if isinstance(v, Real) and not isinstance(v, bool)]


def _words(path: str) -> str:
    return re.sub(r"(?<=[a-z])(?=[A-Z])", "_", path.rpartition(".")[2]).lower()
