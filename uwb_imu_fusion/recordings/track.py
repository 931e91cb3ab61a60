"""Tracks: poses over time, in memory and as CSV or TUM files."""

from __future__ import annotations

import dataclasses
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from uwb_imu_fusion.columns import (
    AREA,
    POSITION,
    SPEED,
    SQUARED_ANGLE,
    STAMP,
    Column,
    axes,
)
from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.estimate import Estimate
from uwb_imu_fusion.recordings.csv.series import Series
from uwb_imu_fusion.recordings.csv.table import Table
from uwb_imu_fusion.recordings.output import output_file
from uwb_imu_fusion.rotations import Array
from uwb_imu_fusion.status import State

# Each array of a Track: its columns in a file, and how they are written.
_GROUPS = {
    "position": (POSITION, "%.6f"),
    "orientation": (
        tuple(
            Column(f"q{a}", aliases=(f"orientation_{a}", f"rotation_{a}"), required=False)
            for a in "xyzw"
        ),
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
        rows = np.array([(*_motion(one), *_quality(one)) for one in estimates]).reshape(-1, 17)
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
    if _is_tum(path):
        line, table = _tum_line(), table[:, :8]
    else:
        line = f"%.9f{_form(groups)}\n"
    _write(path, groups, (line % tuple(row.tolist()) for row in table))


def write_estimates(path: str | Path, estimates: Iterable[Estimate]) -> None:
    """Like `write_track`, while the estimates are still being made."""
    line = _tum_line()
    tum = (line % (one.t, *one.position, *one.orientation) for one in estimates)
    _write(path, _GROUPS, tum if _is_tum(path) else _lines(estimates))


def _refuse_replacing_other_table(path: Path) -> None:
    """Such as the anchors file, which may be the only record of a survey."""
    if not path.is_file() or str(path).startswith("/dev/std"):
        return
    try:
        Table(path, (STAMP, *POSITION), _TUM_COLUMNS)
    except InputError:
        with path.open("rb") as file:
            is_table = len(re.findall(rb"[,;\t|]| -?\d", file.read(4096))) > 1
        if is_table:
            raise InputError(
                f"{path} holds a table that is not a track: choose another name, or remove it."
            ) from None


def _is_tum(path: str | Path) -> bool:
    return Path(path).suffix.lower() == ".tum"


def _motion(estimate: Estimate) -> tuple[float, ...]:
    return (estimate.t, *estimate.position, *estimate.orientation, *estimate.velocity)


def _quality(estimate: Estimate) -> tuple[float, ...]:
    item, state = estimate.covariance.item, _STATE_NUMBERS[estimate.state]
    return (item(0, 0), item(1, 1), item(2, 2), item(5, 5), item(0, 1), state)


def _form(groups: Iterable[str]) -> str:
    return "".join("," + _GROUPS[group][1] for group in groups for _ in _GROUPS[group][0])


def _tum_line() -> str:
    return f"%.9f{_form(('position', 'orientation'))}\n".replace(",", " ")


def _lines(estimates: Iterable[Estimate]) -> Iterator[str]:
    """Estimates share a covariance between updates, so its cells are formatted once."""
    groups = list(_GROUPS)
    line, last_cells = f"%.9f{_form(groups[:3])}", f"{_form(groups[3:])}\n"
    shared, state, cells = None, None, ""
    for estimate in estimates:
        if estimate.covariance is not shared or estimate.state is not state:
            shared, state = estimate.covariance, estimate.state
            cells = last_cells % _quality(estimate)
        yield line % _motion(estimate) + cells


def _write(path: str | Path, groups: Iterable[str], lines: Iterable[str]) -> None:
    _refuse_replacing_other_table(Path(path))
    with output_file(path) as file:
        if not _is_tum(path):
            names = (column.name for group in groups for column in _GROUPS[group][0])
            file.write(",".join(["t", *names]) + "\n")
        file.writelines(lines)
