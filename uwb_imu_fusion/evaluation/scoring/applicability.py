"""What a recording holds, and so which estimators can work on it."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from uwb_imu_fusion.anchors import canonical_id
from uwb_imu_fusion.inertial import stance
from uwb_imu_fusion.recordings import sensors
from uwb_imu_fusion.samples import ImuSample, OdometryPose, RangeRound, Sample
from uwb_imu_fusion.settings.fusion import COUPLED

_SWING = 2.5  # rad/s, which a foot passes in every stride
_LONGEST_SWING = 1.0  # s from its start to the next stance
_FEWEST_STRIDES = 5
_LONGEST_CYCLE = 2.0  # s


@dataclass
class Contents:
    first_range: float = math.inf  # or position fix
    last_sample: float = -math.inf
    anchors: set[str] = field(default_factory=set)
    has_imu: bool = False
    has_bearings: bool = False  # measured at an anchor
    has_strides: bool = False
    has_odometry: bool = False
    fixes: set[str] = field(default_factory=set)  # the nouns of all else that locates

    def obstacle(self, estimator: str) -> str:
        """Why the estimator does not apply, or nothing."""
        if self.fixes and estimator not in COUPLED:
            return f"cannot take {' or '.join(sorted(self.fixes))}"
        if estimator == "dpa" and not self.has_bearings:
            return "no anchor measures bearings"
        if estimator in ("zupt", "particle") and not self.has_strides:
            return "no IMU on a foot"
        if estimator == "auam" and not self.has_imu:
            return "no IMU"
        if estimator in ("ls", "wls", "rwls") and len(self.anchors) < 3:
            return "fewer than three anchors"
        return ""


def survey(samples: Iterable[Sample], stance_threshold: float) -> Contents:
    contents, fixes = Contents(), sensors.fixing()
    window: Sequence[ImuSample] = ()
    stood, landed, swung, strides = -math.inf, -math.inf, False, 0
    for sample in samples:
        contents.last_sample = max(contents.last_sample, sample.t)
        if isinstance(sample, RangeRound):
            contents.first_range = min(contents.first_range, sample.t)
            for item in sample.ranges:
                contents.anchors.add(canonical_id(item.anchor))
                contents.has_bearings |= item.bearing is not None and not item.bearing_at_tag
        elif type(sample) in fixes:
            contents.first_range = min(contents.first_range, sample.t)
            contents.fixes.add(fixes[type(sample)].noun)
        elif isinstance(sample, OdometryPose):
            contents.has_odometry = True
        elif isinstance(sample, ImuSample) and not contents.has_strides:
            contents.has_imu = True
            window = stance.extended(window, sample)
            statistic = stance.statistic(window)
            if statistic < stance_threshold:
                if swung and sample.t - stood < _LONGEST_SWING:
                    strides = strides + 1 if sample.t - landed < _LONGEST_CYCLE else 1
                    landed, contents.has_strides = sample.t, strides >= _FEWEST_STRIDES
                stood, swung = sample.t, False
            swung |= statistic > _SWING
    return contents
