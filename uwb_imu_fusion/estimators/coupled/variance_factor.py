"""How the errors of the radio paths compare with what the settings assume of them.

Such errors have a part that passes for a shift of the position. The filter cannot see that part,
so the reported covariance takes it to be in proportion to the part that shows.
"""

from __future__ import annotations

from statistics import fmean
from typing import NamedTuple

import numpy as np

from uwb_imu_fusion.estimators.coupled.core import FilterCore
from uwb_imu_fusion.models import tuning
from uwb_imu_fusion.models.range_errors import MULTIPATH, links_of, own_keys
from uwb_imu_fusion.rotations import Array
from uwb_imu_fusion.settings.fusion import Settings, learns_radio


class VarianceFactor(NamedTuple):
    lasting: float = 0.0  # of all the paths' own errors, as from anchors that were badly measured
    unexplained: float = 0.0  # the same, allowing for the radio's noise and for obstacles
    multipath: float = 1.0  # of the part that changes from place to place
    links: int = 1

    def revised(self, of: FilterCore, jitter: float, noise: float, driven: float) -> VarianceFactor:
        """`jitter` and `noise` are what the paths and the radio add to the settings' variance."""
        settings, layout, belief = of.settings, of.layout, of.belief
        links, paths = links_of(layout), layout.slices.get(MULTIPATH)
        if not (paths and learns_radio(settings)):
            return VarianceFactor()
        prior = settings.multipath_stddev**2
        usual = _usual_variance(settings)
        own = layout.sums(own_keys, links).dot(belief.errors)
        own = np.minimum(own, tuning.GROSS_ERROR).tolist()  # more is an obstacle's
        mean = fmean(own)
        variance = fmean([(error - mean) ** 2 for error in own])
        expected = prior * len(links) / (len(links) + tuning.HIDDEN_PATHS)
        shown = fmean([min(m * m, tuning.SURPRISE * prior) for m in belief.errors[paths].tolist()])
        down, up = tuning.VARIANCE_FACTOR_GAINS
        ratio = shown / (expected + tuning.JITTER_GAIN * noise)  # some noise passes for multipath
        short = fmean([min(error - mean, 0.0) ** 2 for error in own])  # which no obstacle causes
        # Only new places can show that the paths are better than assumed.
        by_place = min(up * driven / settings.multipath_distance, down)
        # The anchors' shifts take up the paths' errors, and seem surer than they are.
        least = tuning.MISPLACED_VARIANCE_FACTOR * of.doubts_anchors
        return VarianceFactor(
            _followed(self.lasting, max(variance / usual, least), down, up),
            _followed(
                self.unexplained, (0.75 * variance + 1.5 * short) / (usual + jitter), down, up
            ),
            _followed(self.multipath, ratio, by_place, down),
            len(links),
        )

    def apply(self, covariance: Array, settings: Settings, may_shrink: bool) -> None:
        """To the position's part of it, in place. Good paths say nothing of other errors."""
        item = covariance.item
        # Of a wide covariance, as in a blackout, only a part comes from the paths.
        share = 1.0 / (1.0 + (item(0, 0) + item(1, 1)) / tuning.PATH_ERROR_REACH**2)
        factor = (
            tuning.LEAST_VARIANCE_FACTOR + (1.0 - tuning.LEAST_VARIANCE_FACTOR) * self.multipath
        )
        scale = 1.0 + share * (factor - 1.0) * (may_shrink or factor > 1.0)
        rows, columns = covariance[:2], covariance[:, :2]
        rows *= scale**0.5
        columns *= scale**0.5
        excess = min(self.lasting, (self.lasting / tuning.USUAL_VARIANCE_FACTOR) ** 4) - 1.0
        if excess > 0.0:
            # Of n errors along lines of sight, each axis of the position takes up about 2 / n.
            # Their estimates show only about a third of their variance.
            covariance[[0, 1], [0, 1]] += excess * 6 * _usual_variance(settings) / self.links
            covariance[2, 2] *= 1.0 + excess


def _usual_variance(settings: Settings) -> float:
    return settings.multipath_stddev**2 + settings.anchor_offset_stddev**2


def _followed(last: float, new: float, down: float, up: float) -> float:
    return last + (up if new > last else down) * (new - last)
