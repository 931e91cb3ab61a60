"""The adaptive-robust error-state filter, which is the default.

It differs from the EKF in whom it trusts. A path that is blocked or full of echoes gives ranges
that jitter more, wander more, and are long. The jitter from one range to the next is a measure of
that which the filter's own error cannot spoil, so it sets the other two, link by link.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from uwb_imu_fusion.estimators.coupled.filter import CoupledFilter
from uwb_imu_fusion.models import tuning
from uwb_imu_fusion.models.epoch import Link, Observation
from uwb_imu_fusion.models.range_errors import RangeLayout
from uwb_imu_fusion.rotations import Array


class AdaptiveRobustFilter(CoupledFilter):
    adaptive = True
    _jitters: Sequence[float] = ()  # m², by link
    _last_innovations: Sequence[float] = ()
    _steps: Array | float = 0.0  # m², by link: what the last ranges suggest of a new obstacle
    _blocked: frozenset[Link] = frozenset()  # whose last range was rejected for being long

    def _relink(self, layout: RangeLayout) -> None:
        old = [self.layout.links.get(link) for link in layout.links]
        self._jitters = [0.0 if row is None else self._jitters[row] for row in old]
        self._last_innovations = [math.nan if r is None else self._last_innovations[r] for r in old]
        self._blocked, self._steps = self._blocked.intersection(layout.links), 0.0
        super()._relink(layout)

    def _adapt_multipath(self, errors: Array, decays: Array, variances: Array) -> None:
        clear, decay = tuning.CLEAR_JITTER * self.settings.range_stddev**2, decays.item(0)
        excess = np.array([jitter - clear if jitter > clear else 0.0 for jitter in self._jitters])
        errors += np.sqrt(excess) * (tuning.EXCESS_PER_JITTER * (1.0 - decay))
        variances += excess * (tuning.MULTIPATH_PER_JITTER * (1.0 - decay * decay)) + self._steps
        self._steps = 0.0

    def _weigh(
        self, observations: Sequence[Observation], innovations: list[float], spreads: list[float]
    ) -> tuple[list[float], list[bool]]:
        rows, threshold = self.layout.links, self.settings.innovation_threshold
        self._jitters = jitters = list(self._jitters)
        self._last_innovations = lasts = list(self._last_innovations)
        self._steps = steps = np.zeros(len(rows))
        noises, accepted = [], []
        for seen, y, spread in zip(observations, innovations, spreads, strict=True):
            row = rows[seen.link]
            jitter = jitters[row]
            noise = seen.variance + tuning.NOISE_PER_JITTER * jitter
            distance = y * y / (spread + noise)
            plainly_fits = distance <= threshold and not self._blocked
            accepted.append(plainly_fits or self._passes_gate(seen, y, distance))
            if y > 0.0:  # obstacles only lengthen a range, so a long one is suspect much sooner
                noise *= 1.0 + distance / tuning.LONG_SCALE
                if distance > tuning.SURPRISE and accepted[-1]:
                    steps[row] += tuning.STEP_SHARE * y * y
            elif distance > tuning.SURPRISE:
                noise *= distance / tuning.SURPRISE
            noises.append(noise)
            if -tuning.GROSS_ERROR < y < tuning.GROSS_ERROR or y * y < tuning.JITTER_CLIP * jitter:
                step, lasts[row] = 0.5 * (y - lasts[row]) ** 2, y
                if step >= 0.0:  # not NaN, as on a link's first range
                    step = min(step, tuning.JITTER_CLIP * (seen.variance + jitter))
                    jitters[row] = jitter + tuning.JITTER_GAIN * (step - jitter)
        return noises, accepted

    def _passes_gate(self, seen: Observation, y: float, distance: float) -> bool:
        """The gate, which is narrower for a path that was just blocked: obstacles tend to stay."""
        share = tuning.CLEARING_SHARE if y > 0.0 and seen.link in self._blocked else 1.0
        fits = distance <= share * self.settings.innovation_threshold
        if (y > 0.0 and not fits) != (seen.link in self._blocked):
            self._blocked ^= {seen.link}
        return fits
