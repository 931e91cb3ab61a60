"""Inputs for the commands that set up a site, as an installer would bring them."""

from itertools import combinations

import numpy as np

from uwb_imu_fusion.recordings.csv.writer import write_table
from uwb_imu_fusion.recordings.site.site_files import read_anchors


def positions(path):
    return np.array([anchor.position for anchor in read_anchors(path).values()])


def write_pairs(path, anchors, blocked=(), repeats=10):
    """Ranges between anchors with 5 cm of noise, measured in both directions."""
    rng = np.random.default_rng(0)
    rows = []
    for pair in combinations(anchors, 2):
        true = np.linalg.norm(np.subtract(*(anchors[name].position for name in pair)))
        for index in range(repeats):
            measured = true + rng.normal(0.0, 0.05) + 1.0 * (pair == blocked)
            rows.append((*pair[:: (-1) ** index], measured))
    write_table(path, ["from", "to", "range"], rows)


def write_part(source, folder, start, end):
    """The share `start` to `end` of a folder's ranges by time, with all its other files."""
    folder.mkdir()
    for name in ("anchors.csv", "tags.csv", "truth.csv"):
        (folder / name).symlink_to(source / name)
    header, *rows = (source / "ranges.csv").read_text().splitlines(keepends=True)
    t = np.array([float(row.partition(",")[0]) for row in rows])
    first, last = np.searchsorted(t, t[0] + np.ptp(t) * np.array([start, end]))
    (folder / "ranges.csv").write_text("".join([header, *rows[first:last]]))
    return folder
