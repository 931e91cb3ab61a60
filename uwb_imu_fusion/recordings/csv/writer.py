"""The one writer of CSV files."""

from __future__ import annotations

import csv
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, TextIO

from uwb_imu_fusion.recordings.csv.cells import guard_text
from uwb_imu_fusion.recordings.output import output_file


class TableWriter:
    """Writes rows to an open file. None is a blank cell, and text stays text."""

    def __init__(self, file: TextIO, header: Sequence[str]) -> None:
        self._writer = csv.writer(file, lineterminator="\n")
        self.write(header)

    def write(self, row: Iterable[Any]) -> None:
        self._writer.writerow([guard_text(c) if isinstance(c, str) else c for c in row])


def write_table(path: str | Path, header: Sequence[str], rows: Iterable[Iterable[Any]]) -> None:
    """Write a CSV file, whole or not at all."""
    with output_file(path) as file:
        writer = TableWriter(file, header)
        for row in rows:
            writer.write(row)
