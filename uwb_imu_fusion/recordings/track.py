"""Tracks: poses over time, in memory and as CSV or TUM files."""

from __future__ import annotations

import dataclasses
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.estimate import Estimate
from uwb_imu_fusion.recordings.csv.columns import (
    AREA,
    POSITION,
    SPEED,
    SQUARED_ANGLE,
    STAMP,
    Column,
    axes,
)
from uwb_imu_fusion.recordings.csv.series import Series
from uwb_imu_fusion.recordings.csv.table import Table
from uwb_imu_fusion.recordings.output import output_file
from uwb_imu_fusion.rotations import Array
from uwb_imu_fusion.status import State

# Each array of a Track: its columns in a file, and how they are written.
_GROUPS = {
    "position": (POSITION, "%.6f"),
    "orientation": (
        tuple(Column(f"q{a}", aliases=(f"orientation_{a}",), required=False) for a in "xyzw"),
        "%.7f",
    ),
    "velocity": (axes("v", SPEED, required=False), "%.5f"),
    "position_variance": (axes("var_", AREA, required=False), "%.5g"),
    "yaw_variance": ((Column("var_yaw", SQUARED_ANGLE, required=False),), "%.5g"),
    "xy_covariance": ((Column("cov_xy", AREA, required=False),), "%.5g"),
    "state": ((Column("state", required=False),), "%.0f"),
}
# A number keeps the file numeric. These are the constants of FusionStatus.msg.
_STATE_NUMBERS = {state: number for number, state in enumerate(State)}
_TUM_GROUPS = ("position", "orientation")
_TUM_COLUMNS = ("t", "x", "y", "z", "qx", "qy", "qz", "qw")


@dataclass(frozen=True)
class Track:
    """Poses of base_link in the map frame, one row for each stamp."""

    t: Array
    position: Array  # n x 3
    orientation: Array | None = None  # n x 4, x y z w
    velocity: Array | None = None  # n x 3, in the map frame
    position_variance: Array | None = None  # n x 3
    yaw_variance: Array | None = None  # n
    xy_covariance: Array | None = None  # n
    state: Array | None = None  # n

    def __len__(self) -> int:
        return len(self.t)

    def select(self, rows: Array | slice) -> Track:
        """The track at some rows, given as a mask, indices or a slice."""
        arrays = {f.name: getattr(self, f.name) for f in dataclasses.fields(self)}
        return Track(**{name: a[rows] for name, a in arrays.items() if a is not None})

    @classmethod
    def from_estimates(cls, estimates: Iterable[Estimate]) -> Track:
        rows = np.array(list(_rows(estimates)), dtype=float).reshape(-1, 17)
        t, position, orientation, velocity, variance = np.split(rows[:, :14], [1, 4, 8, 11], axis=1)
        return cls(t[:, 0], position, orientation, velocity, variance, *rows[:, 14:].T)


def read_track(path: str | Path) -> Track:
    """A CSV or TUM file of poses, in the order of their stamps."""
    wanted = [column for columns, _ in _GROUPS.values() for column in columns]
    found = Series(path, wanted, implied=_TUM_COLUMNS).read()
    # An optional column that is blank throughout says as little as one that is absent.
    optional = {column.name for column in wanted if not column.required}
    found = {name: a for name, a in found.items() if not (name in optional and np.isnan(a).all())}
    arrays = {}
    for name, (columns, _) in _GROUPS.items():
        if all(column.name in found for column in columns):
            values = [found[column.name] for column in columns]
            arrays[name] = np.stack(values, axis=1) if len(values) > 1 else values[0]
    return Track(found["t"], **arrays)


def write_track(path: str | Path, track: Track) -> None:
    """Write the arrays that a track has: in the TUM format if the name ends in .tum, else CSV."""
    if _is_tum(path) and track.orientation is None:
        track = dataclasses.replace(track, orientation=np.tile([0, 0, 0, 1.0], (len(track), 1)))
    groups = [name for name in _GROUPS if getattr(track, name) is not None]
    table = np.column_stack([track.t, *(getattr(track, name) for name in groups)])
    _write(path, groups, (tuple(row.tolist()) for row in table))


def write_estimates(path: str | Path, estimates: Iterable[Estimate]) -> None:
    """Like `write_track`, while the estimates are still being made."""
    _write(path, list(_GROUPS), _rows(estimates))


def _refuse_replacing_other_table(path: Path) -> None:
    """Such as the anchors file, which may be the only record of a survey."""
    if not path.is_file() or str(path).startswith("/dev/std"):
        return
    try:
        Table(path, (STAMP, *POSITION), _TUM_COLUMNS)
    except InputError:
        with path.open("rb") as file:
            is_table = re.search(rb"[,;\t|].*[,;\t|]", file.read(4096))
        if is_table:
            raise InputError(
                f"{path} holds a table that is not a track: choose another name, or remove it."
            ) from None


def _is_tum(path: str | Path) -> bool:
    return Path(path).suffix.lower() == ".tum"


def _rows(estimates: Iterable[Estimate]) -> Iterator[tuple[float, ...]]:
    shared = state = None
    spread: tuple[float, ...] = ()
    for estimate in estimates:
        if estimate.covariance is not shared or estimate.state is not state:
            shared, state = estimate.covariance, estimate.state
            item = shared.item
            spread = (
                item(0, 0),
                item(1, 1),
                item(2, 2),
                item(5, 5),
                item(0, 1),
                _STATE_NUMBERS[state],
            )
        yield (estimate.t, *estimate.position, *estimate.orientation, *estimate.velocity, *spread)


def _write(path: str | Path, groups: list[str], rows: Iterable[tuple[float, ...]]) -> None:
    _refuse_replacing_other_table(Path(path))
    tum = _is_tum(path)
    cells = [
        (c.name, _GROUPS[g][1]) for g in (_TUM_GROUPS if tum else groups) for c in _GROUPS[g][0]
    ]
    line = (" " if tum else ",").join(["%.9f", *(form for _, form in cells)]) + "\n"
    with output_file(path) as file:
        if tum:
            file.writelines(line % row[:8] for row in rows)
        else:
            file.write(",".join(["t", *(name for name, _ in cells)]) + "\n")
            file.writelines(map(line.__mod__, rows))
