"""A walker among five anchors. The truth was aligned to the anchors using the ranges.

The authors add an offset to each anchor's ranges, and we do not.
"""

from __future__ import annotations

from pathlib import Path

import yaml
from scipy.spatial.transform import Rotation

from .bags import imu_table, read_topic, seconds, stamps, vectors
from .conversion import RANGES, TAGS, Source, Tables, anchor_table, table
from .poses import Poses, transform
from .repositories import Repository

_SFUISE = Repository("KIT-ISAS/SFUISE", "75bf5a32f1a8e5c3046a5bd1a1ddf659fa996f7d")

_Z_UP = (1.0, -1.0, -1.0)  # the anchors' frame has z down, so it is turned about x
# None of these is published. The clock and the IMU's mounting were fitted to the IMU's readings.
_TRUTH_CLOCK = 0.03735  # s
_IMU_ON_TRACKER = transform((-0.0115, 0.0049, 0.02725), (179.73814, -0.24011, -178.89815))
# The tilt was fitted to the accelerometer, and the yaw and the shift to the ranges of two walks.
_CAPTURE_IN_MAP = transform((1.50662, -1.038731, -1.652485), (167.69737, -12.34862, -8.77033))


def _convert(bag: Path, configuration: Path) -> Tables:
    stated = yaml.safe_load(configuration.read_bytes())
    anchors = read_topic(bag, stated["topic_anchor_list"])[0][0].anchor
    imu, start = imu_table(bag, stated["topic_imu"])
    rounds, _ = read_topic(bag, stated["topic_uwb"])
    ranges = [
        (t, one.id, one.range, one.fpp, one.rxp)
        for t, message in zip(seconds(stamps(rounds), start), rounds, strict=True)
        for one in message.ranges
        if one.ra  # otherwise it repeats an old range, which the authors drop too
    ]
    poses, _ = read_topic(bag, stated["topic_ground_truth"])
    tracker = Poses(
        seconds(stamps(poses), start) + _TRUTH_CLOCK,
        vectors(poses, "transform.translation"),
        Rotation.from_quat(vectors(poses, "transform.rotation", "xyzw")),
    )
    return {
        "anchors": anchor_table([one.id for one in anchors], vectors(anchors, "position") * _Z_UP),
        "tags": table(TAGS, [0], [stated["offset"]]),
        "imu": imu,
        "ranges": table(RANGES + ",fpp,rxp", ranges),
        "truth": tracker.of(_IMU_ON_TRACKER).moved(_CAPTURE_IN_MAP).truth(),
    }


SOURCES = {
    "isas_walk1": Source(
        'K. Li, Z. Cao and U. D. Hanebeck, "Continuous-Time Ultra-Wideband-Inertial Fusion", '
        "IEEE RA-L 2023",
        "GPL-3.0",
        [
            _SFUISE.file("dataset/ISAS-Walk1.bag"),
            _SFUISE.file("sfuise/config/config_test_isas-walk1.yaml"),
        ],
        _convert,
    )
}
