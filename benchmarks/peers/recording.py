"""A folder of CSV files as arrays, and the rule that scores every track on it."""

from __future__ import annotations

import csv
from pathlib import Path

import numpy as np

SETTLE_TIME = 5.0  # s after the first range, before scoring starts
SETTLE_DISTANCE = 2.0  # m that the wheels must have gone too, where there is no IMU
MAX_TRUTH_GAP = 0.25  # s


class Recording:
    """`imu`, `wheels` and `truth_quaternion` have no rows where the recording has none."""

    def __init__(self, folder: Path) -> None:
        truth = _table(folder / "truth.csv")
        self.truth_t, self.truth_position = truth["t"], _columns(truth, "x y z")
        has_attitude = "qw" in truth.dtype.names
        self.truth_quaternion = _columns(truth, "qx qy qz qw") if has_attitude else np.empty((0, 4))
        self.imu = self._series(folder / "imu.csv", "t ax ay az gx gy gz")
        self.wheels = self._series(folder / "odom.csv", "t forward_speed lateral_speed yaw_rate")
        self.anchors = _columns(_table(folder / "anchors.csv"), "x y z")

        # One entry for each range.
        ranges, names = _table(folder / "ranges.csv"), _ids(folder / "anchors.csv", "anchor")
        self.t, self.range = ranges["t"], ranges["range"]
        self.anchor = np.array([*map(names.index, _ids(folder / "ranges.csv", "anchor"))])
        self.lever_arm = np.zeros((len(ranges), 3)) + _lever_arms(folder)

        self.scored_from = max(self.truth_t[0], self.t[0] + SETTLE_TIME)
        if len(self.wheels) and not len(self.imu):
            t, forward, left, _ = self.wheels.T
            driven = np.cumsum(np.hypot(forward, left)[1:] * np.diff(t))
            self.scored_from = max(self.scored_from, t[1:][np.argmax(driven > SETTLE_DISTANCE)])

    def start_pose(self) -> tuple[np.ndarray, np.ndarray]:
        """The true position and quaternion at the first IMU sample."""
        row = np.searchsorted(self.truth_t, self.imu[0, 0])
        return self.truth_position[row], self.truth_quaternion[row]

    def rmse(self, track: np.ndarray) -> tuple[float, float]:
        """Horizontal and 3D, against the interpolated truth, with no alignment."""
        t = track[:, 0]
        after = np.clip(np.searchsorted(self.truth_t, t), 1, len(self.truth_t) - 1)
        scored = (t >= self.scored_from) & (t <= self.truth_t[-1])
        scored &= self.truth_t[after] - self.truth_t[after - 1] <= MAX_TRUTH_GAP
        truth = np.column_stack([np.interp(t, self.truth_t, x) for x in self.truth_position.T])
        squares = ((track[:, 1:] - truth)[scored] ** 2).mean(axis=0)
        return float(np.sqrt(squares[:2].sum())), float(np.sqrt(squares.sum()))

    def _series(self, path: Path, names: str) -> np.ndarray:
        """The rows from the start of the truth on, which gives the peers their first pose."""
        if not path.exists():
            return np.empty((0, len(names.split())))
        rows = _columns(_table(path), names)
        return rows[rows[:, 0] >= self.truth_t[0]]


def _lever_arms(folder: Path) -> np.ndarray:
    """One row for all ranges, or one for each."""
    if not (folder / "tags.csv").exists():
        return np.zeros((1, 3))
    arms, tags = _columns(_table(folder / "tags.csv"), "x y z"), _ids(folder / "tags.csv", "tag")
    return arms if len(arms) == 1 else arms[[*map(tags.index, _ids(folder / "ranges.csv", "tag"))]]


def _table(path: Path) -> np.ndarray:
    return np.genfromtxt(path, delimiter=",", names=True, ndmin=1)


def _columns(table: np.ndarray, names: str) -> np.ndarray:
    """Zero where the table lacks one."""
    zero = np.zeros(len(table))
    return np.column_stack([table[n] if n in table.dtype.names else zero for n in names.split()])


def _ids(path: Path, column: str) -> list[str]:
    with path.open(newline="", encoding="utf-8") as file:
        return [row[column] for row in csv.DictReader(file)]
