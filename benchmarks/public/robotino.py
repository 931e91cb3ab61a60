"""An omnidirectional robot in a corridor. The truth is the author's lidar SLAM pose.

The anchors may be off by 0.1 to 0.2 m. Their heights are not given, so we use the tag's.
"""

from __future__ import annotations

import math
import re
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from uwb_imu_fusion.rotations import Array

from .bags import read_topic, seconds, stamps, vectors
from .conversion import RANGES, TAGS, WHEELS, Source, Tables, anchor_table, table
from .poses import Poses, transform
from .repositories import Repository

_THESIS = Repository("albertkasdorf/bachelor-thesis", "cab00c40fc6dd771f9392687c33b83bcf379ee63")
_BAGS = Repository("albertkasdorf/ro_slam_with_uwb", "48a7e3c71fbbe7fc2556e9aaf95b85c0acaab201")
_LOOP, _NLOS = "2018-02-08-12-30-43", "2018-02-08-14-10-05"
_LAYOUTS = _THESIS.file("auswertungen/beacon/viz_beacon_pt.m")
_WHEELS = WHEELS + ",lateral_speed"

_LEVER_ARM = (0.04, 0.0, 0.26)  # m, as the bags' /beacon messages state it
_MAP_CENTRE = 10.24  # m from the corner of the map's picture, where the layouts have their origin
# The run with obstacles started elsewhere. This was fitted by laying its lidar map over that of
# the run at 13-09-17, in whose frame the anchors are given.
_NLOS_START = transform((2.7741, 0.546, 0.0), (0.0, 0.0, math.degrees(0.7921)))


def _export(path: Path, start: int | None = None) -> tuple[Array, Array, int]:
    """Seconds since `start`, the other columns, and the start, by default the first row's."""
    rows = np.loadtxt(path, delimiter=";", skiprows=1)
    nanoseconds = [int(sec) * 10**9 + int(nsec) for sec, nsec in rows[:, 1:3]]
    start = nanoseconds[0] if start is None else start
    return seconds(nanoseconds, start), rows[:, 3:], start


def _poses(path: Path, start: int) -> Poses:
    t, rows, _ = _export(path, start)
    return Poses(t, rows[:, :3], Rotation.from_quat(rows[:, 3:]))


def _radios(layouts: Path, layout: int, ranges: Path) -> tuple[Tables, int]:
    """The anchors, the tag and the ranges, and the first range's stamp."""
    matrix = re.findall(r"data_gt = \[(.*?)\]", layouts.read_text("latin-1"))[layout]
    ids, x, y = np.loadtxt(matrix.split(";"), unpack=True)
    anchors = np.column_stack([x - _MAP_CENTRE, y - _MAP_CENTRE, np.full_like(x, _LEVER_ARM[2])])
    t, rows, start = _export(ranges)
    return {
        "anchors": anchor_table(ids, anchors),
        "tags": table(TAGS, rows[:1, 0], [_LEVER_ARM]),
        "ranges": table(RANGES + ",rx_power", t, rows[:, 1:4]),
    }, start


def _loop(layouts: Path, ranges: Path, truth: Path, wheels: Path) -> Tables:
    """The wheels' speeds are the differences of their exported poses."""
    tables, start = _radios(layouts, 0, ranges)
    t, position, attitude = _poses(wheels, start)
    yaw, period = np.unwrap(attitude.as_euler("xyz")[:, 2]), np.diff(t)
    heading = np.exp(0.5j * (yaw[1:] + yaw[:-1]))
    velocity = np.diff(position[:, 0] + 1j * position[:, 1]) / heading / period
    tables["odom"] = table(_WHEELS, t[1:], velocity.real, np.diff(yaw) / period, velocity.imag)
    return tables | {"truth": _poses(truth, start).truth()}


def _nlos(layouts: Path, ranges: Path, truth: Path, bag: Path) -> Tables:
    tables, start = _radios(layouts, 1, ranges)
    wheels, _ = read_topic(bag, "/odom")
    forward, left, _ = vectors(wheels, "twist.twist.linear").T
    yaw_rate = vectors(wheels, "twist.twist.angular")[:, 2]
    tables["odom"] = table(_WHEELS, seconds(stamps(wheels), start), forward, yaw_rate, left)
    return tables | {"truth": _poses(truth, start).moved(_NLOS_START).truth()}


_CREDIT = (
    'A. Kasdorf, "Range Only Simultaneous Localization and Mapping with Ultra-Wideband", '
    "bachelor thesis, 2018"
)
_LICENCE = "MIT for the bags, and none stated for the exported files"
SOURCES = {
    "robotino_loop": Source(
        _CREDIT,
        _LICENCE,
        [
            _LAYOUTS,
            _THESIS.file(f"auswertungen/beacon/data/{_LOOP}_beacon.csv"),
            _THESIS.file(f"auswertungen/trajectory/Record_{_LOOP}_map_robotino.csv"),
            _THESIS.file(f"auswertungen/trajectory/Record_{_LOOP}_odom_robotino.csv"),
        ],
        _loop,
    ),
    "robotino_nlos": Source(
        _CREDIT,
        _LICENCE,
        [
            _LAYOUTS,
            _THESIS.file(f"auswertungen/beacon/data/{_NLOS}_beacon.csv"),
            _THESIS.file(f"auswertungen/beacon/data/{_NLOS}_pt.csv"),
            _BAGS.file(f"bags/Record_{_NLOS}.bag"),
        ],
        _nlos,
    ),
}
