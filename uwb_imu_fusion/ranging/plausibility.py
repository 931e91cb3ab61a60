"""Whether numbers behave like a radio's ranges. Proposals of templates and fields must pass."""

from __future__ import annotations

import statistics
from collections.abc import Hashable, Iterable, Mapping, Sequence

from uwb_imu_fusion.samples import RangeRound

USUAL_RANGES = (0.02, 500.0)  # m
ROUGHEST = 0.6  # m: the second differences of noise with a standard deviation of 0.35 m

_FEWEST_BENDS = 3
_LONGEST_IN_CM = 1500  # a larger number is more likely in millimetres
_LONGEST_IN_M = 150


def likely_unit(values: Iterable[float], are_whole: bool) -> str:
    """The unit of lengths that name none."""
    typical = statistics.median([value for value in values if value > 0] or [0.0])
    if typical > _LONGEST_IN_CM:
        return "mm"
    return "cm" if are_whole or typical > _LONGEST_IN_M else "m"


def roughness(values: Iterable[float], ids: Iterable[Hashable]) -> float | None:
    """The median second difference among the values of one id, or None if too few repeat.

    Steady motion adds nothing to it, whereas a mixture of several anchors makes it large.
    """
    series: dict[Hashable, list[float]] = {}
    for value, name in zip(values, ids, strict=False):
        series.setdefault(name, []).append(value)
    bends = [
        abs(first - 2 * middle + last)
        for one in series.values()
        for first, middle, last in zip(one, one[1:], one[2:], strict=False)
    ]
    return statistics.median(bends) if len(bends) >= _FEWEST_BENDS else None


def separating_id(
    values: Sequence[float], candidates: Mapping[str, Sequence[Hashable]]
) -> str | None:
    """The candidate whose ids sort the values into far smoother series, if there is one."""
    mixed = roughness(values, [""] * len(values)) or 0.0
    sorted_out = {
        name: rough
        for name, ids in candidates.items()
        if (rough := roughness(values, ids)) is not None and rough < mixed / 2
    }
    # Among those that do about as well, a signal level has more distinct values than an id.
    limit = 2 * min(sorted_out.values(), default=0.0) + 0.05 * mixed
    good = [name for name, rough in sorted_out.items() if rough <= limit]
    return min(good, key=lambda name: len(set(candidates[name])), default=None)


def doubt_about(rounds: Sequence[RangeRound]) -> str:
    """What speaks against these being ranges to distinct anchors, or nothing."""
    values = [measured.range for one in rounds for measured in one.ranges]
    if not values:
        return "no value is a range"
    typical = statistics.median(values)
    if not USUAL_RANGES[0] < typical < USUAL_RANGES[1]:
        return f"the ranges would be about {typical:.4g} m"
    twice = sum(len({r.anchor for r in one.ranges}) < len(one.ranges) for one in rounds)
    if twice > len(rounds) / 2:
        return "several ranges at a time would be to the same anchor"
    ids = [(one.tag, measured.anchor) for one in rounds for measured in one.ranges]
    if (roughness(values, ids) or 0.0) > ROUGHEST:
        return (
            f"the range to one anchor would jump about between {min(values):.3g} and "
            f"{max(values):.3g} m, as if several anchors were mixed"
        )
    return ""
