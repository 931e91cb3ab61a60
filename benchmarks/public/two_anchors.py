"""One of two small robots between only two anchors. Nothing is fitted.

Ranges between the robots are dropped. The truth is the author's SLAM pose, interpolated from 2 Hz.
"""

from __future__ import annotations

import re
from pathlib import Path

import numpy as np
from scipy.io import loadmat

from .conversion import ANCHORS, RANGES, WHEELS, Source, Tables, table
from .poses import on_the_floor, resample
from .repositories import Repository

# The file with the anchors was added after the commit that has the run.
_WITH_THE_RUN = Repository("sqn175/range_only_CL", "8d179ca7241c95158591c1bfaaf141aca6b1b9c4")
_WITH_THE_SITE = _WITH_THE_RUN._replace(commit="59561bca61e76f6fdd707852ea1bf033eb285466")
_ROBOT = 1
_TRUTH_PERIOD = 0.1  # s, as the score skips longer gaps in the truth


def _convert(run: Path, site: Path) -> Tables:
    places = re.findall(r"ID(\d)\s+([-\d.]+), *([-\d.]+)", site.read_text("gbk"))
    anchors = np.array(places, dtype=float)
    file = loadmat(run, simplify_cells=True)
    by_pair = {frozenset(link["pair"].tolist()): link for link in file["range_m"]}
    links = {anchor: by_pair[frozenset((_ROBOT, anchor))] for anchor in anchors[:, 0]}
    ranges = np.hstack(
        [[one["t"], np.full_like(one["t"], anchor), one["range"]] for anchor, one in links.items()]
    )
    start = ranges[0].min()
    robot = next(robot for robot in file["robot"] if robot["id"] == _ROBOT)
    t = np.arange(robot["t"][0], robot["t"][-1], _TRUTH_PERIOD)
    poses = np.column_stack([robot["x"], robot["y"], np.unwrap(robot["phi"])])
    return {
        "anchors": table(ANCHORS, anchors, np.zeros(len(anchors))),
        "ranges": table(RANGES, ranges[0] - start, *ranges[1:]),
        "odom": table(WHEELS, robot["t_m"] - start, robot["v_m"], robot["omega_m"]),
        "truth": on_the_floor(t - start, *resample(t, robot["t"], poses).T).truth(),
    }


SOURCES = {
    "two_anchors_robot1": Source(
        "Qin Shi, range_only_CL",
        "none stated",
        [
            _WITH_THE_RUN.file("matlab/Matlab-CL/data190313.mat"),
            _WITH_THE_SITE.file("datasets/20190418/Data1.txt"),
        ],
        _convert,
    )
}
