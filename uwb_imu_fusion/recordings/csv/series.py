"""Tables of stamped rows: in seconds and in order, however the file has them."""

from __future__ import annotations

import logging
import math
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from uwb_imu_fusion.columns import STAMP, Column, Columns
from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.recordings.csv.table import Table, join
from uwb_imu_fusion.rotations import Array

_UNIX_TIMES = (1e9, 4.2e9)  # the years 2001 to 2103
_SPREADSHEET_DAYS = (36_500, 73_000)  # the years 2000 to 2099, as a spreadsheet counts days
_MOST_ROWS_TO_JUDGE = 20_000

_log = logging.getLogger(__name__)


class Series:
    """A table with the column `t`, streamed in the order of its stamps.

    A first pass notes the earliest stamp of each chunk, so that the second holds back only the
    rows that a later one can precede. Memory grows with the disorder, not with the length.
    """

    def __init__(
        self, path: str | Path, columns: Sequence[Column], implied: Sequence[str] = ()
    ) -> None:
        self._table = Table(path, (STAMP, *columns), implied)
        self.path = self._table.path
        self.names = frozenset(self._table.fields)
        step, whole = self._survey()
        self.has_local_times = self._table.dates.lack_zone
        if self._table.dates.seen:
            self._warn_of_dates(whole)
        elif self.count and self._table.fields["t"].scale is None:
            scale = self._unit(step, whole)
            if scale != 1.0:
                self._table.assume_unit("t", scale)
                self._survey()
        self._check_units()

    def distinct(self, name: str) -> set[str]:
        """The values of a column of text."""
        chunks = self._table.chunks(only=[name])
        return {text for chunk in chunks for text in chunk.columns[name].tolist()}

    def chunks(self) -> Iterator[Columns]:
        """All rows. Those with equal stamps keep the file's order and share a chunk."""
        still_to_come = np.minimum.accumulate([math.inf, *self._earliest[:0:-1]])[::-1]
        held: list[Columns] = []
        earliest_held = math.inf
        for chunk, limit in zip(self._table.chunks(), still_to_come, strict=False):
            held.append(chunk.columns)
            earliest_held = min(earliest_held, chunk.columns["t"].min())
            if earliest_held >= limit:
                continue
            rows = join(held)
            order: Array = np.argsort(rows["t"], kind="stable")
            ready = int(np.searchsorted(rows["t"][order], limit))
            held = [{name: values[order[ready:]] for name, values in rows.items()}]
            earliest_held = held[0]["t"].min(initial=math.inf)
            if len(kept := self._of_this_topic(rows, order[:ready])):
                yield {name: values[kept] for name, values in rows.items()}

    def read(self) -> Columns:
        """All rows at once."""
        return join(list(self.chunks()) or [{name: np.empty(0) for name in self.names}])

    def _of_this_topic(self, rows: Columns, order: Array) -> Array:
        """PlotJuggler writes a row for each message of any topic, and leaves the others blank."""
        if "__time" not in self._table.headings:
            return order
        numeric = [f.column.name for f in self._table.fields.values() if not f.column.text]
        is_blank = np.all([np.isnan(rows[name][order]) for name in numeric if name != "t"], axis=0)
        kept: Array = order[~is_blank]
        return kept

    def _check_units(self) -> None:
        fields = self._table.fields.values()
        unsure = [field for field in fields if field.column.doubt and field.scale is None]
        if not (unsure and self.count):
            return
        step = 1 + self.count // _MOST_ROWS_TO_JUDGE
        thinned = (
            {n: a[::step].copy() for n, a in c.columns.items()} for c in self._table.chunks()
        )
        self._table.refuse_doubtful_units(join(list(thinned)))

    def _warn_of_dates(self, are_whole: bool) -> None:
        path = self.path
        if are_whole:
            _log.warning(
                "The times in %s have whole seconds only: if a spreadsheet rounded them, export "
                "them again in the format hh:mm:ss.000.",
                path,
            )
        if guess := self._table.dates.guessed:
            _log.warning("The date %s in %s is read with the month first.", guess, path)

    def _survey(self) -> tuple[float, bool]:
        """The first pass. Gives the mean step between stamps, and whether all are whole numbers."""
        self.count, self.end = 0, -math.inf
        self._earliest: list[float] = []
        distinct, whole = 0, True
        for chunk in self._table.chunks(only=["t"]):
            t = chunk.columns["t"]
            if not np.isfinite(t).all():
                where = self._table.where(chunk.rows[int(np.argmin(np.isfinite(t)))])
                raise InputError(f"{where} has no time stamp: give it one or remove the row.")
            self.count += len(t)
            self._earliest.append(float(t.min()))
            self.end = max(self.end, float(t.max()))
            distinct += 1 + int(np.count_nonzero(np.diff(np.sort(t))))
            whole = whole and not (t % 1).any()
        self.start = min(self._earliest, default=math.inf)
        return (self.end - self.start) / max(distinct - 1, 1), whole

    def _unit(self, step: float, whole: bool) -> float:
        """The unit of stamps whose header names none: seconds, unless that cannot be."""
        if _SPREADSHEET_DAYS[0] < self.start < _SPREADSHEET_DAYS[1] and 0.0 < step < 3e-5:
            raise InputError(
                f"The stamps in {self._table.path} look like a spreadsheet's count of days: format "
                "them as yyyy-mm-dd hh:mm:ss.000, or name their unit in the header, as t [s]."
            )
        for scale in (1.0, 1e-3, 1e-6, 1e-9):
            if _UNIX_TIMES[0] <= self.start * scale <= _UNIX_TIMES[1] and step * scale < 60:
                return scale
        if step <= (1 if whole else 10) or (self.count < 20 and step < 1e4):
            return 1.0
        if step > 2e6:  # in microseconds, these would be more than two seconds apart
            return 1e-9
        raise InputError(
            f"The stamps in {self._table.path} are {step:.6g} apart, which does not look like "
            "seconds: name their unit in the header, as t [s], t [ms], t [us] or t [ns]."
        )
