"""What a converter declares, and how its tables become a folder of CSV files."""

from __future__ import annotations

import shutil
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from uwb_imu_fusion.recordings.csv.writer import write_table
from uwb_imu_fusion.recordings.output import output_folder
from uwb_imu_fusion.rotations import Array

from .repositories import File, download

ANCHORS, TAGS, RANGES = "anchor,x,y,z", "tag,x,y,z", "t,anchor,range"
IMU, WHEELS, TRUTH = "t,ax,ay,az,gx,gy,gz", "t,forward_speed,yaw_rate", "t,x,y,z,qx,qy,qz,qw"
_IDS = ("anchor", "tag")
_DECIMALS = 6


class Table(NamedTuple):
    header: str
    rows: Array


Tables = dict[str, Table]  # by the file's name, without .csv


class Source(NamedTuple):
    credit: str
    licence: str
    files: Sequence[File]
    convert: Callable[..., Tables]  # takes the path of each of the files, in their order


def table(header: str, *columns: ArrayLike) -> Table:
    """Each of `columns` is one column or several. Stamped rows are put in the order of time."""
    rows = np.column_stack(columns)
    if header.startswith("t,"):
        rows = rows[np.argsort(rows[:, 0], kind="stable")]
    return Table(header, rows)


def anchor_table(ids: ArrayLike, positions: ArrayLike) -> Table:
    """In the order of the ids, and to a tenth of a millimetre."""
    order = np.argsort(ids)
    return table(ANCHORS, np.asarray(ids)[order], np.round(np.asarray(positions)[order], 4))


def prepare(source: Source, folder: Path, downloads: Path, copies: Path | None) -> None:
    """Write the recording afresh, so that an older converter's result is never scored."""
    tables = source.convert(*(download(file, downloads, copies) for file in source.files))
    folder.parent.mkdir(parents=True, exist_ok=True)
    shutil.rmtree(folder, ignore_errors=True)
    with output_folder(folder) as partial:
        for name, (header, rows) in tables.items():
            names = header.split(",")
            columns = (
                (column.astype(int) if title in _IDS else column.round(_DECIMALS)).tolist()
                for title, column in zip(names, rows.T, strict=True)
            )
            write_table(partial / f"{name}.csv", names, zip(*columns, strict=True))
        notes = [f"Credit: {source.credit}", f"Licence: {source.licence}"]
        notes += [f"Converted from: {file.url}" for file in source.files]
        (partial / "NOTES.md").write_text("".join(f"- {line}\n" for line in notes), "utf-8")
