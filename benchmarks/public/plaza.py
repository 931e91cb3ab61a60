"""A lawn mower outdoors, which measures one range at a time. Nothing is fitted."""

from __future__ import annotations

from pathlib import Path

import numpy as np
from scipy.io import loadmat

from .conversion import ANCHORS, RANGES, WHEELS, Source, Tables, table
from .poses import on_the_floor
from .repositories import Repository

_COPY = Repository("gtrll/gpslam", "2c56dbac000a41cbadc6e1ff01246b080eef47bc")


def _convert(path: Path) -> Tables:
    file = loadmat(path, simplify_cells=True)
    ranges, steps, anchors = file["TD"], file["DR"], file["TL"]
    start = ranges[0, 0]
    t, x, y, yaw = file["GT"].T
    # A row holds the distance and the turn since the last row, and DRp the path that they make.
    speeds = steps[:, 1:] / np.diff(file["DRp"][:, 0])[:, None]
    return {
        "anchors": table(ANCHORS, anchors, np.zeros(len(anchors))),
        "ranges": table(RANGES, ranges[:, 0] - start, ranges[:, 2:]),
        "odom": table(WHEELS, steps[:, 0] - start, speeds),
        "truth": on_the_floor(t - start, x, y, yaw + file["init_heading_offset"]).truth(),
    }


SOURCES = {
    "plaza2": Source(
        'J. Djugash, B. Hamner and S. Roth, "Navigating with Ranging Radios: Five Data Sets with '
        'Ground Truth", JFR 2009',
        "a third party's copy in a BSD-3-Clause repository; we have not seen the authors' terms",
        [_COPY.file("matlab/data/Plaza2.mat")],
        _convert,
    )
}
