"""The bearings that some radios measure with a range. They can be wrong while the range is not."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from uwb_imu_fusion.estimate import Estimate
from uwb_imu_fusion.models.epoch import BEARING, RANGE, Epoch, Observation
from uwb_imu_fusion.models.interface import Measurement, Prediction
from uwb_imu_fusion.models.measurements import BearingError, Distances
from uwb_imu_fusion.sources.interface import Source
from uwb_imu_fusion.sources.report import Words


class Bearings(Source):
    name, part_of = BEARING, RANGE
    words = Words("Bearings", "the bearings", "check the radios, and the yaw in the anchors file")
    readings: Sequence[Observation] = ()

    def _prepare(
        self, readings: Sequence[Any], epoch: Epoch, last: Estimate | None
    ) -> Sequence[Observation]:
        found = [seen for seen in epoch.ranges if seen.bearing]
        self.shows_heading = any(seen.bearing and seen.bearing.at_tag for seen in found)
        return found

    def measurements(self, now: Prediction) -> Iterator[Measurement]:
        for seen in self.readings:
            assert seen.bearing is not None
            error = BearingError(Distances([seen], now.t, now.gyro))
            yield Measurement(now.t, BEARING, error, [0.0], np.array([[seen.bearing.variance]]))
