"""The last few epochs with the tracker before each, so that late data is fused at its stamp."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby
from operator import itemgetter
from typing import Any

from uwb_imu_fusion.localizer.timing.tracker import Tracker
from uwb_imu_fusion.models.epoch import IMU, Inertia

Key = tuple[str, float, tuple[str, ...]]  # source, stamp and channel
Cuts = Mapping[str, tuple[float, float]]  # by source: the last cut that it made, and its period


@dataclass(slots=True)
class _Entry:
    t: float
    inertia: Inertia | None
    readings: dict[Key, Any]
    tracker: Tracker  # at the end of the epoch, unless the entry is stale
    opened: Cuts


class History:
    """Where epochs end depends on the stamps alone, so the order of arrival leaves no trace."""

    def __init__(self, tracker: Tracker, span: float, on_final: Callable[[Tracker], None]) -> None:
        self._span, self._on_final = span, on_final
        self._settled = tracker  # before the first entry
        self._settled_opened: Cuts = {}
        self._entries: list[_Entry] = []
        self._fresh = 0  # how many entries are up to date
        self._pending: dict[Key, Any] = {}  # newer than the last entry
        self.end = tracker.t

    def tracker(self, but_last: bool = False) -> Tracker:
        """The tracker at the end of the last epoch, given all that has arrived.

        `but_last` stops one epoch short, and is for a moment when that one has just been closed.
        """
        entries = self._entries
        tracker = entries[self._fresh - 1].tracker if self._fresh else self._settled
        while self._fresh < len(entries) - but_last:
            entry = entries[self._fresh]
            tracker = entry.tracker = tracker.step(entry.t, _by_source(entry))
            self._fresh += 1
        return tracker

    def restart_from(self, tracker: Tracker) -> None:
        """Replace the present, which puts the past out of reach."""
        self._settled, self._entries, self._fresh = tracker, [], 0

    def insert(self, source: str, readings: Sequence[Any]) -> list[str]:
        """File readings of one stamp. Gives the reason for each that is refused."""
        t = readings[0].t
        if t > self.end:
            index, filed = len(self._entries), self._pending
        elif t <= self._settled.t:
            return ["late"] * len(readings)
        else:
            index = next(k for k, entry in enumerate(self._entries) if t <= entry.t)
            filed = self._entries[index].readings
        before = len(filed)
        for reading in readings:
            filed.setdefault((source, t, getattr(reading, "channel", ())), reading)
        new = len(filed) - before
        if new and index < self._fresh:
            self._fresh = index
        return ["duplicate"] * (len(readings) - new)

    def close(self, t: float, inertia: Inertia | None = None) -> None:
        """End an epoch at `t`."""
        entries = self._entries
        while self._fresh and entries[0].t < self.end - self._span:
            oldest = entries.pop(0)
            self._settled, self._settled_opened = oldest.tracker, oldest.opened
            self._fresh -= 1
            self._on_final(self._settled)
        due, self._pending = _part(self._pending, t)
        opened = entries[-1].opened if entries else self._settled_opened
        entries.append(_Entry(t, inertia, due, self._settled, opened))
        self.end = t

    def cut(self, t: float, source: str, period: float) -> None:
        """Without an IMU, end an epoch at `t` if that is the source's first stamp in its period."""
        entries = self._entries
        index = len(entries)
        while index and entries[index - 1].t > t:
            index -= 1
        last = entries[index - 1] if index else None
        before = last.t if last else self._settled.t
        opened = last.opened if last else self._settled_opened
        later = entries[index:]
        if source in opened and t // period <= opened[source][0] // period:
            return
        if t < before or any(entry.inertia for entry in later):
            return
        del entries[index:]
        self._fresh, self.end = min(self._fresh, index), before
        for entry in later:
            self._pending.update(entry.readings)
        if t > before:
            self.close(t)
        if entries:
            entries[-1].opened = {**opened, source: (t, period)}
        for entry in later:
            for other, (stamp, its_period) in entry.opened.items():
                if stamp == entry.t:
                    self.cut(stamp, other, its_period)

    def waiting(self, source: str) -> list[Any]:
        """The source's readings that no epoch holds yet, in the order of their stamps."""
        pending = self._pending
        return [pending[key] for key in sorted(k for k in pending if k[0] == source)]

    @property
    def backlog(self) -> int:
        return len(self._pending)


def _part(readings: dict[Key, Any], t: float) -> tuple[dict[Key, Any], dict[Key, Any]]:
    """Those up to `t`, and those after."""
    later = {key: reading for key, reading in readings.items() if key[1] > t}
    for key in later:
        del readings[key]
    return readings, later


def _by_source(entry: _Entry) -> dict[str, list[Any]]:
    keys, reading = sorted(entry.readings), entry.readings.__getitem__
    grouped = {source: list(map(reading, own)) for source, own in groupby(keys, itemgetter(0))}
    return {IMU: [entry.inertia], **grouped} if entry.inertia else grouped
