"""The columns of imu.csv, ranges.csv, odom.csv and positions.csv, to samples and back."""

from __future__ import annotations

import csv
import math
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import replace
from itertools import repeat
from pathlib import Path
from typing import Any

import numpy as np

from uwb_imu_fusion.anchors import canonical_id
from uwb_imu_fusion.recordings.csv import columns as units
from uwb_imu_fusion.recordings.csv.columns import Column, axes
from uwb_imu_fusion.recordings.csv.series import Series
from uwb_imu_fusion.recordings.csv.table import Columns
from uwb_imu_fusion.recordings.csv.writer import TableWriter
from uwb_imu_fusion.recordings.output import output_file
from uwb_imu_fusion.samples import ImuSample, PositionFix, Range, RangeRound, Sample, WheelOdometry

IMU_COLUMNS = (
    *axes("a", units.ACCELERATION, "acc", "accel", "accelerometer", "linear_acceleration"),
    *axes("g", units.ANGULAR_RATE, "gyr", "gyro", "gyroscope", "angular_velocity", "w"),
    *axes("m", units.MAGNETIC_FIELD, "mag", "magnetometer", required=False),
)
RANGE_COLUMNS = (
    Column("anchor", aliases=("anchor_id",), text=True),
    Column("range", units.LENGTH, ("distance", "dist")),
    Column("tag", aliases=("tag_id",), required=False, text=True),
    Column("range_stddev", units.LENGTH, required=False),
    Column("bearing", units.ANGLE, required=False),
    Column("bearing_stddev", units.ANGLE, required=False),
    Column("bearing_at_tag", required=False),
    Column("rx_power", units.POWER, ("rssi", "rxp", "rx_rssi"), required=False),
    Column("first_path_power", units.POWER, ("rssi_fp", "fpp", "fp_rssi"), required=False),
)
WHEEL_COLUMNS = (
    Column("forward_speed", units.SPEED, ("vx", "v", "speed")),
    Column("yaw_rate", units.ANGULAR_RATE, ("wz", "w", "omega")),
    Column("lateral_speed", units.SPEED, ("vy",), required=False),
)
POSITION_COLUMNS = (
    *units.POSITION[:2],
    replace(units.POSITION[2], required=False),
    Column("stddev", units.LENGTH, ("position_stddev",), required=False),
    Column("yaw", units.ANGLE, required=False),
    Column("yaw_stddev", units.ANGLE, required=False),
)


def imu_samples(series: Series) -> Iterator[ImuSample]:
    for chunk in series.chunks():
        fields: Iterable[Any] = repeat(None)
        if {"mx", "my", "mz"} <= series.names:
            fields = (None if math.isnan(sum(m)) else m for m in _vectors(chunk, "m"))
        t = chunk["t"].tolist()
        yield from map(ImuSample, t, _vectors(chunk, "a"), _vectors(chunk, "g"), fields)


def wheel_samples(series: Series) -> Iterator[WheelOdometry]:
    for chunk in series.chunks():
        lateral = [speed or 0.0 for speed in _optional(chunk, "lateral_speed")]
        t, speed, rate = (chunk[name].tolist() for name in ("t", "forward_speed", "yaw_rate"))
        yield from map(WheelOdometry, t, speed, rate, lateral)


def position_fixes(series: Series) -> Iterator[PositionFix]:
    for chunk in series.chunks():
        places = _vectors({"z": np.full(len(chunk["t"]), math.nan), **chunk}, "")
        stddev, yaw_stddev = (
            [value if value and value > 0.0 else None for value in _optional(chunk, name)]
            for name in ("stddev", "yaw_stddev")
        )
        yaw = _optional(chunk, "yaw")
        yield from map(PositionFix, chunk["t"].tolist(), places, stddev, yaw, yaw_stddev)


def range_rounds(series: Series) -> Iterator[RangeRound]:
    """One round for each stamp and tag."""
    for chunk in series.chunks():
        ranges = tuple(
            map(
                Range,
                chunk["anchor"].tolist(),
                chunk["range"].tolist(),
                _optional(chunk, "range_stddev", unmeasured=0.0),
                _optional(chunk, "bearing"),
                _optional(chunk, "bearing_stddev", unmeasured=0.0),
                map(bool, _optional(chunk, "bearing_at_tag")),
                _optional(chunk, "rx_power", unmeasured=0.0),
                _optional(chunk, "first_path_power", unmeasured=0.0),
            )
        )
        t = chunk["t"].tolist()
        tags = chunk["tag"].tolist() if "tag" in chunk else [""] * len(t)
        ends = [*(np.flatnonzero(np.diff(chunk["t"])) + 1).tolist(), len(t)]
        one_tag = len(set(tags)) == 1
        for start, end in zip([0, *ends], ends, strict=False):
            if one_tag or end - start == 1:
                yield RangeRound(t[start], ranges[start:end], tags[start])
            else:
                yield from rounds_by_tag(t[start], tags[start:end], ranges[start:end])


def rounds_by_tag(t: float, tags: Iterable[str], ranges: Iterable[Range]) -> Iterator[RangeRound]:
    """Ranges with one stamp, as one round for each tag."""
    rounds: dict[str, tuple[str, list[Range]]] = {}
    for tag, measured in zip(tags, ranges, strict=True):
        rounds.setdefault(canonical_id(tag), (tag, []))[1].append(measured)
    return (RangeRound(t, tuple(members), tag) for tag, members in rounds.values())


def _vectors(chunk: Columns, prefix: str) -> Iterator[Any]:
    return zip(*(chunk[prefix + axis].tolist() for axis in "xyz"), strict=True)


def _optional(chunk: Columns, name: str, unmeasured: float | None = None) -> list[float | None]:
    if name not in chunk:
        return [None] * len(chunk["t"])
    return [v if math.isfinite(v) and v != unmeasured else None for v in chunk[name].tolist()]


def write_samples(folder: Path, samples: Iterable[Sample]) -> None:
    """Write a file for each kind of sample that occurs, with the columns that it uses."""
    files: dict[str, _SparseFile] = {}
    with ExitStack() as stack:
        for sample in samples:
            name, columns, rows = _rows(sample)
            if name not in files:
                files[name] = _SparseFile(folder / name, columns, stack)
            for row in rows:
                files[name].write([round(float(sample.t), 9), *row])
    for file in files.values():
        file.drop_empty_columns()


def _rows(sample: Sample) -> tuple[str, Sequence[Column], list[list[Any]]]:
    if isinstance(sample, ImuSample):
        return "imu.csv", IMU_COLUMNS, [[*sample.accel, *sample.gyro, *(sample.mag or [None] * 3)]]
    if isinstance(sample, WheelOdometry):
        row = [sample.forward_speed, sample.yaw_rate, sample.lateral_speed or None]
        return "odom.csv", WHEEL_COLUMNS, [row]
    if isinstance(sample, PositionFix):
        x, y, z = sample.position
        if sample.yaw is not None and not math.isfinite(sample.yaw):
            x = y = math.nan  # or a broken pose would be read as the antenna's position
        row = [x, y, None if math.isnan(z) else z, sample.stddev, sample.yaw, sample.yaw_stddev]
        return "positions.csv", POSITION_COLUMNS, [row]
    rows = [
        [
            *(r.anchor, r.range, sample.tag or None, r.stddev),
            *(r.bearing, r.bearing_stddev, 1 if r.bearing_at_tag else None),
            *(r.rx_power, r.first_path_power),
        ]
        for r in sample.ranges
    ]
    return "ranges.csv", RANGE_COLUMNS, rows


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
