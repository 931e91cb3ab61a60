"""The order in which to work off messages that have queued on several topics."""

from __future__ import annotations

import heapq
from operator import itemgetter
from typing import Any

Arrival = tuple[int, Any, Any]  # when it was sent, its subscription, and the message


def in_order(arrivals: list[Arrival]) -> list[Arrival]:
    """By header stamp, or after a stall one topic would run ahead and make the others late.

    Each topic keeps its own order. A message with no stamp keeps its place by time of sending.
    """
    if len(arrivals) < 2:
        return arrivals
    topics: dict[int, list[tuple[int, Arrival]]] = {}
    for arrival in arrivals:
        if stamp := _stamp(arrival[2]):
            topics.setdefault(id(arrival[1]), []).append((stamp, arrival))
    stamped = heapq.merge(*map(_without_strays, topics.values()), key=itemgetter(0))
    as_sent = sorted(arrivals, key=itemgetter(0))
    return [next(stamped)[1] if _stamp(arrival[2]) else arrival for arrival in as_sent]


def _stamp(message: Any) -> int:
    stamp = getattr(getattr(message, "header", None), "stamp", None)
    return 0 if stamp is None else int(stamp.sec * 10**9 + stamp.nanosec)


def _without_strays(queue: list[tuple[int, Arrival]]) -> list[tuple[int, Arrival]]:
    """One stamp far in the future must not hold up all that is behind it."""
    following = [stamp for stamp, _ in queue[1:] + queue[-1:]]
    return [
        (min(stamp, after), arrival)
        for (stamp, arrival), after in zip(queue, following, strict=True)
    ]
