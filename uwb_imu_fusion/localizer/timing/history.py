"""The last few epochs with the tracker before each, so that late data is fused at its stamp."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from uwb_imu_fusion.inertial.preintegration import Increment
from uwb_imu_fusion.localizer.tracking.tracker import Tracker
from uwb_imu_fusion.models.epoch import RANGE, WHEELS, Epoch, Reading
from uwb_imu_fusion.samples import ImuSample

Key = tuple[float, tuple[str, ...]]  # stamp and channel


@dataclass(slots=True)
class _Entry:
    t: float
    motion: Increment | None
    imu: Sequence[ImuSample]
    readings: dict[Key, Reading]
    tracker: Tracker  # at the end of the epoch, unless the entry is stale


class History:
    """Epochs end at IMU samples, whatever else arrives, so the order of arrival leaves no trace."""

    def __init__(self, tracker: Tracker, span: float, on_final: Callable[[Tracker], None]) -> None:
        self._span, self._on_final = span, on_final
        self._settled = tracker  # before the first entry
        self._entries: list[_Entry] = []
        self._fresh = 0  # how many entries are up to date
        self._pending: dict[Key, Reading] = {}  # newer than the last entry
        self.end = tracker.t

    def tracker(self, but_last: bool = False) -> Tracker:
        """The tracker at the end of the last epoch, given all that has arrived.

        `but_last` stops one epoch short, and is for a moment when that one has just been closed.
        """
        entries = self._entries
        tracker = entries[self._fresh - 1].tracker if self._fresh else self._settled
        while self._fresh < len(entries) - but_last:
            entry = entries[self._fresh]
            tracker = entry.tracker = tracker.step(_epoch(entry, tracker.t))
            self._fresh += 1
        return tracker

    def restart_from(self, tracker: Tracker) -> None:
        """Replace the present, which puts the past out of reach."""
        self._settled, self._entries, self._fresh = tracker, [], 0

    def insert(self, reading: Reading) -> str | None:
        """File a reading under its stamp, or say why not."""
        t = reading.t
        key = (t, reading.channel)
        if t > self.end:
            index, readings = len(self._entries), self._pending
        elif t <= self._settled.t:
            return "late"
        else:
            index = next(k for k, entry in enumerate(self._entries) if t <= entry.t)
            entry = self._entries[index]
            if entry.motion is None and t < entry.t and reading.source == RANGE:
                entry = self._divide(index, t)
            readings = entry.readings
        if key in readings:
            return "duplicate"
        readings[key] = reading
        if index < self._fresh:
            self._fresh = index
        return None

    def close(self, t: float, motion: Increment | None, imu: Sequence[ImuSample]) -> None:
        """End an epoch at `t`."""
        entries = self._entries
        while self._fresh and entries[0].t < self.end - self._span:
            self._settled = entries.pop(0).tracker
            self._fresh -= 1
            self._on_final(self._settled)
        due, self._pending = _part(self._pending, t)
        entries.append(_Entry(t, motion, imu, due, self._settled))
        self.end = t

    def waiting(self) -> list[float]:
        """The stamps of the ranges that no epoch holds yet."""
        return sorted({one.t for one in self._pending.values() if one.source == RANGE})

    @property
    def backlog(self) -> int:
        return len(self._pending)

    def _divide(self, index: int, t: float) -> _Entry:
        """Without an IMU, each round of ranges has an epoch of its own."""
        later = self._entries[index]
        due, later.readings = _part(later.readings, t)
        self._entries.insert(index, _Entry(t, None, (), due, self._settled))
        return self._entries[index]


def _part(readings: dict[Key, Reading], t: float) -> tuple[dict[Key, Reading], dict[Key, Reading]]:
    """Those up to `t`, and those after."""
    later = {key: reading for key, reading in readings.items() if key[0] > t}
    for key in later:
        del readings[key]
    return readings, later


def _epoch(entry: _Entry, start: float) -> Epoch:
    ranges: list[Any] = []
    wheels: list[Any] = []
    others: list[Any] = []
    by_source = {RANGE: ranges, WHEELS: wheels}
    for key in sorted(entry.readings):
        reading = entry.readings[key]
        by_source.get(reading.source, others).append(reading)
    return Epoch(entry.t, entry.t - start, entry.motion, entry.imu, ranges, wheels, others)
