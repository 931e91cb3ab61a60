"""A rig among eight anchors, with lasting multipath on the low ones.

Nothing is fitted. Glitches of the motion capture are dropped.
"""

from __future__ import annotations

from pathlib import Path

import numpy as np
import yaml
from scipy.spatial.transform import Rotation

from .conversion import IMU, RANGES, TAGS, Source, Tables, anchor_table, table
from .glitches import without_false_accelerations, without_jumps
from .poses import Poses, Transform
from .repositories import Repository

_INROL = Repository("INRoL/inrol_uwb_localization", "40562b6fee3c72920b6f6972524990612a7f58b9")
_CAMERA_POSES = "cam_pose.txt"


def _convert(parameters: Path, anchors: Path, samples: Path, ranges: Path, capture: Path) -> Tables:
    stated = yaml.safe_load(parameters.read_bytes())["extrinsics"]
    camera, imu_on_camera, tag = (
        np.array(stated[name]) for name in ("T_mocap_cam", "T_cam_imu", "T_mocap_tag")
    )
    lever_arm = np.linalg.solve(camera @ imu_on_camera, tag)[:3, 3]
    _, t, *readings = np.loadtxt(samples, unpack=True)
    imu = table(IMU, t, *readings[3:], *readings[:3])

    rows = np.loadtxt(capture)
    poses = Poses(rows[:, 0], rows[:, 1:4], Rotation.from_quat(rows[:, 4:]))
    if capture.name == _CAMERA_POSES:
        rotation = Rotation.from_matrix(imu_on_camera[:3, :3])
        poses = poses.of(Transform(imu_on_camera[:3, 3], rotation))
    places = np.loadtxt(anchors)
    return {
        "anchors": anchor_table(places[:, 0], places[:, 1:4]),
        "tags": table(TAGS, [0], [lever_arm.round(4)]),
        "imu": imu,
        "ranges": table(RANGES, np.loadtxt(ranges)[:, 1:]),
        "truth": without_false_accelerations(without_jumps(poses, imu.rows), imu.rows).truth(),
    }


def _source(example: str, poses: str) -> Source:
    names = "anchor.txt", "imu.txt", "uwb.txt", poses
    return Source(
        'T. Kim, B. Yoon and D. J. Lee, "UWB-Based Localization System Considering Antenna '
        'Anisotropy and NLOS/Multipath Conditions", IROS 2024',
        "GPL-3.0",
        [
            _INROL.file("example/config/parameter.yaml"),
            *(_INROL.file(f"example/{example}/parsed_dataset/{name}") for name in names),
        ],
        _convert,
    )


SOURCES = {
    "inrol_env1_filter": _source("filtering_state_estimation1", "imu_pose.txt"),
    "inrol_env2_selfcal": _source("anchor_self_calibration2", _CAMERA_POSES),
}
