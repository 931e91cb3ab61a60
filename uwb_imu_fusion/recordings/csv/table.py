"""The one reader of CSV files, as people and spreadsheets save them."""

from __future__ import annotations

import csv
import logging
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import chain, islice, repeat
from pathlib import Path

import numpy as np

from uwb_imu_fusion.columns import STAMP, Column, Columns
from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.recordings.csv.cells import decimal_mark, is_comment, parse_number, parse_text
from uwb_imu_fusion.recordings.csv.dates import Dates
from uwb_imu_fusion.recordings.csv.header import MAX_TITLE_LINES, Field, find_header, split_rows
from uwb_imu_fusion.rotations import Array
from uwb_imu_fusion.text_files import is_decoded, line_batches, quoted

CHUNK_ROWS = 512
_OWN_STAMP = "field.header.stamp"

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Chunk:
    """Consecutive rows: numbers in SI with NaN for blanks, and text as arrays of objects."""

    columns: Columns
    rows: Sequence[int]  # for `Table.where`


class Table:
    """A CSV file, read in chunks. Optional columns that it lacks are absent from them.

    `implied` names the columns of a format that needs no header.
    """

    def __init__(
        self, path: str | Path, columns: Sequence[Column], implied: Sequence[str] = ()
    ) -> None:
        self.path = Path(path)
        head = list(islice(self._lines(), MAX_TITLE_LINES + 100))
        self._header = find_header(self.path, head, columns, implied)
        self.fields = {field.column.name: field for field in self._header.fields}
        self._needed = 1 + max(f.index for f in self.fields.values() if f.column.required)
        self._is_log = STAMP in columns
        self._warned = False
        numeric = [field.index for field in self.fields.values() if not field.column.text]
        rows = [row for row in islice(self._rows(self._body()), 100) if not self._is_filler(row)]
        mark = decimal_mark(row[i] for row in rows for i in numeric if i < len(row))
        if not mark and self._header.delimiter == ";":
            mark = "," if any("," in cell for row in rows for cell in row) else "."
        self._mark = mark
        self.headings = [cell.strip() for cell in self._header.cells]
        self.dates = Dates()
        if self._is_log:
            self._prefer_own_stamps(rows)

    def chunks(self, only: Sequence[str] = ()) -> Iterator[Chunk]:
        """All rows in the file's order, with all columns or `only` some."""
        fields = [self.fields[name] for name in only or self.fields]
        width = len(self._header.cells)
        for cells, indices in self._cells():
            columns = {}
            for field in fields:
                parse = self._texts if field.column.text else self._numbers
                columns[field.column.name] = parse(field, cells[field.index :: width], indices)
            yield Chunk(columns, indices)

    def assume_unit(self, name: str, scale: float) -> None:
        """Read a column whose header names no unit as if it did."""
        self.fields[name] = replace(self.fields[name], scale=scale)

    def refuse_doubtful_units(self, rows: Columns) -> None:
        """For the columns whose header names no unit, and whose values in `rows` are hardly SI."""
        for name, field in self.fields.items():
            judge = field.column.doubt if field.scale is None else None
            if judge and (doubt := judge(rows, name)):
                si, *others = field.column.units
                other = next(unit for unit in others if field.column.units[unit] != 1.0)
                raise InputError(
                    f"The column '{name}' in {self.path} {doubt}: name its unit in the header, as "
                    f"{name} [{other}] or {name} [{si}]."
                )

    def where(self, row: int) -> str:
        """The file and line of one of `Chunk.rows`, to begin a message with."""
        consumed = 0

        def counted() -> Iterator[str]:
            nonlocal consumed
            for line in self._body():
                consumed += 1
                yield line

        for _ in islice(split_rows(counted(), self._header.delimiter), row):
            pass
        return f"{self.path}, line {self._header.lines + consumed + 1}"

    def _prefer_own_stamps(self, rows: list[list[str]]) -> None:
        """`rostopic echo -p` gives the time of reception first. As in a bag, the header's wins."""
        if _OWN_STAMP in self.headings:
            index = self.headings.index(_OWN_STAMP)
            if any("".join(row[index : index + 1]).strip("0 ") for row in rows):
                self.fields["t"] = replace(self.fields["t"], index=index)

    def _lines(self) -> Iterator[str]:
        return chain.from_iterable(line_batches(self.path))

    def _body(self) -> Iterator[str]:
        return islice(self._lines(), self._header.lines, None)

    def _cells(self) -> Iterator[tuple[list[str], Sequence[int]]]:
        """Chunks of cells, row after row. From the first unusual chunk on, `csv` reads them."""
        lines, start = self._body(), 0
        batch = list(islice(lines, CHUNK_ROWS))
        while (following := list(islice(lines, CHUNK_ROWS))) and (cells := self._split(batch)):
            yield cells, range(start, start + CHUNK_ROWS)
            batch, start = following, start + CHUNK_ROWS
        for rows, indices in self._regular_rows(chain(batch, following, lines), start):
            yield list(chain.from_iterable(rows)), indices

    def _split(self, lines: list[str]) -> list[str]:
        """The quick way. It gives nothing unless every line is a plain row of the right width."""
        text, delimiter, width = "".join(lines), self._header.delimiter, len(self._header.cells)
        widths = set(map(str.count, lines, repeat(delimiter)))
        if widths != {width - 1} or any(mark in text for mark in '" \0\x1a'):
            return []
        cells = text[:-1].replace("\n", delimiter).split(delimiter)
        return [] if self._may_have_filler(cells[::width]) else cells

    def _rows(self, lines: Iterable[str]) -> Iterator[list[str]]:
        try:
            # The empty line ends up inside the last cell if a quote was left open.
            yield from split_rows(chain(lines, ["\n"]), self._header.delimiter)
        except csv.Error as error:
            raise InputError(
                f"{self.path} is not valid CSV ({error}): look for a stray quote or binary data."
            ) from error

    def _regular_rows(
        self, lines: Iterable[str], start: int
    ) -> Iterator[tuple[list[list[str]], Sequence[int]]]:
        """Chunks of rows that all have the header's width, and the rows' indices."""
        width, source = len(self._header.cells), self._rows(lines)
        rows = list(islice(source, CHUNK_ROWS))
        while rows:
            following = list(islice(source, CHUNK_ROWS))
            indices: Sequence[int] = range(start, start + len(rows))
            start += len(rows)
            if following == [[]]:
                rows, following = [*rows, []], []
            if not following:
                self._trim_end(rows, indices)
                indices = indices[: len(rows)]
            if set(map(len, rows)) != {width} or self._may_have_filler([r[0] for r in rows]):
                kept = [
                    (i, r) for i, r in zip(indices, rows, strict=True) if not self._is_filler(r)
                ]
                rows, indices = [self._fitted(r, i) for i, r in kept], [i for i, _ in kept]
            if rows:
                yield rows, indices
            rows = following

    def _trim_end(self, rows: list[list[str]], indices: Sequence[int]) -> None:
        if rows.pop():
            raise InputError(f"{self.where(indices[-1])} leaves a quote open: close or remove it.")
        cut = len(rows) > 1 and len(rows[-1]) < self._needed and not self._is_filler(rows[-1])
        if cut and self._is_log:
            rows.pop()
            if not self._warned:
                _log.warning("The last row of %s is cut short, and was left out.", self.path)
            self._warned = True

    def _may_have_filler(self, firsts: list[str]) -> bool:
        if self._header.cells[0] in firsts or not all(map(str.strip, firsts)):
            return True
        return any(mark in "".join(firsts) for mark in "#\ufeff")

    def _is_filler(self, row: list[str]) -> bool:
        """A blank row, a comment, or the header again where two files were joined."""
        text = "".join(row).strip().strip("\0\x1a\ufeff")
        return not text or is_comment(row[0]) or text == "".join(self._header.cells).strip()

    def _fitted(self, row: list[str], index: int) -> list[str]:
        width = len(self._header.cells)
        if len(row) < self._needed or "".join(row[width:]).strip():
            commas = len(row) > width and self._header.delimiter == ","
            cure = "use decimal points, and quote text with commas" if commas else "correct the row"
            raise InputError(
                f"{self.where(index)} has {len(row)} cells where the header has {width}: {cure}."
            )
        return row[:width] + [""] * (width - len(row))

    def _texts(self, field: Field, cells: list[str], indices: Sequence[int]) -> Array:
        texts = {cell: parse_text(cell) for cell in dict.fromkeys(cells)}
        for cell in texts:
            if not is_decoded(cell):
                raise InputError(
                    f"{self.where(indices[cells.index(cell)])} has a name in the column "
                    f"'{field.column.name}' in an unknown encoding: save the file as UTF-8."
                )
        return np.array(list(map(texts.get, cells)), dtype=object)

    def _numbers(self, field: Field, cells: list[str], indices: Sequence[int]) -> Array:
        values = self._plain_numbers(cells)
        if values is None:
            values = np.empty(len(cells))
            for i, cell in enumerate(cells):
                try:
                    date = self.dates.seconds(cell) if field.column is STAMP else None
                    values[i] = parse_number(cell, self._mark) if date is None else date
                except ValueError as error:
                    raise InputError(
                        f"{self.where(indices[i])} has {quoted(cell)} in the column "
                        f"'{field.column.name}', {error}."
                    ) from None
        scale = 1.0 if field.column is STAMP and self.dates.seen else field.scale or 1.0
        divisor = round(1 / scale)
        if abs(divisor * scale - 1) > 1e-12:
            return values * scale
        # Dividing gives just the number that the SI value would have been read as.
        if divisor > 1 and values[0] > 2**53:  # nanoseconds have more digits than a float
            with suppress(ValueError, OverflowError):
                return np.array([int(cell) / divisor for cell in cells])
        return values / divisor

    def _plain_numbers(self, cells: list[str]) -> Array | None:
        """The quick way, for a column that holds nothing unusual."""
        if self._mark == ",":
            if "." in "".join(cells):
                return None
            cells = [cell.replace(",", ".") for cell in cells]
        with suppress(ValueError):
            return np.fromiter(map(float, cells), float, len(cells))
        return None


def join(parts: Sequence[Columns]) -> Columns:
    """The rows of several chunks, one after another."""
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
