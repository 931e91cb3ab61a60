"""Samples into the CSV files of their sources."""

from __future__ import annotations

import csv
from collections.abc import Iterable, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from uwb_imu_fusion.columns import Column
from uwb_imu_fusion.recordings import sensors
from uwb_imu_fusion.recordings.csv.writer import TableWriter
from uwb_imu_fusion.recordings.output import output_file
from uwb_imu_fusion.samples import Sample
from uwb_imu_fusion.sources.forms import Forms


def write_samples(folder: Path, samples: Iterable[Sample]) -> None:
    """Write a file for each kind of sample that occurs, with the columns that it uses."""
    files: dict[Forms, _SparseFile] = {}
    forms_of = sensors.by_sample()
    with ExitStack() as stack:
        for sample in samples:
            forms = forms_of[type(sample)]
            if forms not in files:
                files[forms] = _SparseFile(folder / forms.file, forms.columns, stack)
            for row in forms.to_rows(sample):
                files[forms].write([round(float(sample.t), 9), *row])
    for file in files.values():
        file.drop_empty_columns()


class _SparseFile:
    """A CSV file whose optional columns are known to be needed only once it is complete."""

    def __init__(self, path: Path, columns: Sequence[Column], stack: ExitStack) -> None:
        self._path = path
        self._empty = {i for i, column in enumerate(columns, start=1) if not column.required}
        names = ["t", *(column.name for column in columns)]
        self._writer = TableWriter(stack.enter_context(output_file(path)), names)

    def write(self, row: list[Any]) -> None:
        self._empty = {i for i in self._empty if row[i] is None}
        self._writer.write(row)

    def drop_empty_columns(self) -> None:
        with self._path.open(encoding="utf-8", newline="") as old, output_file(self._path) as new:
            csv.writer(new, lineterminator="\n").writerows(
                [cell for i, cell in enumerate(row) if i not in self._empty]
                for row in csv.reader(old)
            )
