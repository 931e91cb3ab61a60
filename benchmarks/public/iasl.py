"""A drone among eight LinkTrack anchors. Its truth was aligned to the anchors using the ranges."""

from __future__ import annotations

from pathlib import Path

import numpy as np
import yaml
from scipy.spatial.transform import Rotation

from .bags import imu_table, read_topic, seconds
from .conversion import RANGES, TAGS, Source, Tables, anchor_table, table
from .poses import Poses, transform
from .repositories import Repository

_DATA = Repository("i-ASL/uwb_imu_dataset", "41e585b47d84e810d7b448bdb21e3d98a8a9423e")
_CODE = Repository(
    "KYH7238/Tightly_Coupled_UWB-IMU_Fusion", "2af00619c700bb8193dba86cb7a3315db7d5e532"
)

# None of these is published. The clock and the IMU's mounting were fitted to the IMU's readings.
_TRUTH_CLOCK = -1.2453  # s
_IMU_ON_BODY = transform((0.0029, 0.0209, 0.0), (179.651, 0.50133, 87.53164))
# These were fitted to the ranges of the source's three flights, with a free offset for each anchor.
_CAPTURE_IN_MAP = transform((4.441543, 4.034204, 0.030518), (0.0, 0.0, -1.6847))
_LEVER_ARM = (0.0418, -0.0253, 0.0)  # m


def _convert(bag: Path, capture: Path, parameters: Path) -> Tables:
    anchors = np.reshape(yaml.safe_load(parameters.read_bytes())["anchorPositions"], (3, -1)).T
    ids = np.arange(1, len(anchors) + 1)
    imu, start = imu_table(bag, "/imu/data")
    rounds, received = read_topic(bag, "/nlink_linktrack_tagframe0")  # these have no header
    t, distances = seconds(received, start), np.ravel([one.dis_arr for one in rounds])

    rows = np.loadtxt(capture, skiprows=1)
    rows = rows[rows[:, 1:].any(axis=1)]  # the capture writes zeros when it loses the drone
    attitude = Rotation.from_matrix(rows[:, 4:].reshape(-1, 3, 3)).inv()  # stored by columns
    body = Poses(rows[:, 0] + _TRUTH_CLOCK, rows[:, 1:4], attitude)
    return {
        "anchors": anchor_table(ids, anchors),
        "tags": table(TAGS, [0], [_LEVER_ARM]),
        "imu": imu,
        "ranges": table(RANGES, np.repeat(t, len(ids)), np.tile(ids, len(t)), distances),
        "truth": body.of(_IMU_ON_BODY).moved(_CAPTURE_IN_MAP).truth(),
    }


SOURCES = {
    "iasl_flight1": Source(
        'i-ASL, "Experimental Comparison of Tightly and Loosely Coupled Kalman Filters for 6D Pose '
        'Estimation Using UWB and IMU Sensors", ICCAS 2024',
        "none stated",
        [
            _DATA.file("rosbag/0612_hw1.bag"),
            _DATA.file("scenario1/gt.csv"),
            _CODE.file("config/params.yaml"),
        ],
        _convert,
    )
}
