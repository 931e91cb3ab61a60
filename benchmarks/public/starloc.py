"""A hand-held rig with one or two tags. Nothing is fitted to the ranges, which are the raw ones.

Glitches of the motion capture are dropped.
"""

from __future__ import annotations

from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from uwb_imu_fusion.rotations import Array

from .conversion import IMU, RANGES, TAGS, Source, Tables, anchor_table, table
from .glitches import without_false_accelerations
from .poses import Poses, Transform, transform
from .repositories import Repository

_STARLOC = Repository("utiasASRL/starloc", "d3ad541c9c9d9c7f7cbfa5064a13fc81aebeb9e2")
_EXTRAS = ("fpp1", "fpp2", "range_calib", "std")  # which only some runs have


class _Run(NamedTuple):
    layout: str  # as dataset_params.json names it
    imu_clock: float  # s; it makes the copies of the truth in imu.csv and uwb.csv agree
    imu_on_rig: Transform  # fitted to the IMU's readings
    markers: dict[int, int]  # the marker on each radio, as the published true ranges show


_RUNS = {
    "loop-2d-fast_s1": _Run(
        "v1",
        -1.426,
        transform((-0.0309, -0.172, -0.0532), (178.69472, -8.65626, 2.10225)),
        {4: 12, 5: 15, 6: 16, 7: 11, 9: 9, 10: 13, 11: 10, 12: 6},
    ),
    "loop-3d_s5": _Run(
        "v3",
        -1.432,
        transform((-0.0302, -0.1279, -0.0401), (178.46548, 1.27116, 0.67499)),
        {4: 4, 9: 9, 11: 11, 12: 12},
    ),
}


def _vectors(rows: Array, prefix: str) -> Array:
    return np.column_stack([rows[prefix + axis] for axis in "xyz"])


def _imu_poses(rows: Array, run: _Run, clock: float = 0.0) -> Poses:
    attitude = Rotation.from_quat(np.column_stack([_vectors(rows, "rot_"), rows["w"]]))
    return Poses(rows["time_s"] + clock, _vectors(rows, ""), attitude).of(run.imu_on_rig)


def _convert(run: _Run, layout: Path, imu_file: Path, uwb_file: Path) -> Tables:
    places = {int(row[0]): row[1:] for row in np.loadtxt(layout, delimiter=",", skiprows=1)}
    samples, uwb = (np.genfromtxt(path, delimiter=",", names=True) for path in (imu_file, uwb_file))
    poses = _imu_poses(samples, run, run.imu_clock)
    readings = _vectors(samples, "linear_acceleration_"), _vectors(samples, "angular_velocity_")
    imu = table(IMU, poses.t, *readings)

    # The lever arms are published only as each tag's position in the room.
    _, position, attitude = _imu_poses(uwb, run)
    arms = attitude.inv().apply(_vectors(uwb, "tag_pos_") - position)
    tags = np.unique(uwb["from_id"])
    lever_arms = [np.median(arms[uwb["from_id"] == tag], axis=0) for tag in tags]

    extras = [name for name in _EXTRAS if name in (uwb.dtype.names or ())]
    columns = (uwb[name] for name in ("time_s", "to_id", "range", "from_id", *extras))
    return {
        "anchors": anchor_table([*run.markers], [places[one] for one in run.markers.values()]),
        "tags": table(TAGS, tags, np.round(lever_arms, 4)),
        "imu": imu,
        "ranges": table(",".join([RANGES, "tag", *extras]), *columns),
        "truth": without_false_accelerations(poses, imu.rows).truth(),
    }


SOURCES = {
    f"starloc_{name}": Source(
        "F. Dümbgen, M. A. Shalaby, C. Holmes, C. C. Cossette, J. R. Forbes, J. Le Ny and "
        'T. D. Barfoot, "STAR-loc", arXiv:2309.05518',
        "none stated; the authors ask for a citation",
        [
            _STARLOC.file(f"mocap/uwb_markers_{run.layout}.csv"),
            _STARLOC.file(f"data/{name}/imu.csv"),
            _STARLOC.file(f"data/{name}/uwb.csv"),
        ],
        partial(_convert, run),
    )
    for name, run in _RUNS.items()
}
