"""The adaptive-robust error-state filter, which is the default.

It differs from the EKF in whom it trusts. A path that is blocked or full of echoes gives ranges
that jitter more, wander more, and are long. The jitter from one range to the next is a measure of
that which the filter's own error cannot spoil, so it sets the other two, link by link.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from uwb_imu_fusion.estimators.coupled.filter import InertialFilter
from uwb_imu_fusion.estimators.coupled.kalman import CLEARING_SHARE
from uwb_imu_fusion.estimators.interface import Link, Observation
from uwb_imu_fusion.inertial.preintegration import Increment
from uwb_imu_fusion.models.sensor_errors import Layout, MultipathPrior
from uwb_imu_fusion.rotations import Array

_JITTER_GAIN = 0.1  # the weight of the newest range
_JITTER_CLIP = 9.0  # times the expected variance
_GROSS = 0.6  # m: such an innovation is a fault, and says nothing about the path
_CLEAR_JITTER = 0.25  # of the variance in the settings: what a clear path shows
_NOISE_PER_JITTER = 0.7  # these three scale with the jitter: variances, then the deviation
_MULTIPATH_PER_JITTER = 2.0
_EXCESS_PER_JITTER = 1.0
_LONG_SCALE = 0.5  # the squared distance at which a long range has half its weight
_SURPRISE = 4.0  # that at which a short one loses weight too, and a long one hints at an obstacle
_STEP_SHARE = 0.2  # how often that hint is right


class AdaptiveRobustFilter(InertialFilter):
    _jitters: Sequence[float] = ()  # m², by link
    _last_innovations: Sequence[float] = ()
    _steps: Array | float = 0.0  # m², by link: what the last ranges suggest of a new obstacle
    _blocked: frozenset[Link] = frozenset()  # whose last range was rejected for being long

    def _relink(self, layout: Layout) -> None:
        old = [self.layout.links.get(link) for link in layout.links]
        self._jitters = [0.0 if row is None else self._jitters[row] for row in old]
        self._last_innovations = [math.nan if r is None else self._last_innovations[r] for r in old]
        self._blocked, self._steps = self._blocked.intersection(layout.links), 0.0
        super()._relink(layout)

    def _accel_noise(self, motion: Increment) -> float:
        # Vibration and knocks show as steps between samples, and are trusted that much less.
        return self.settings.accel_noise_density**2 + motion.sampling_variance / motion.dt

    def _multipath_prior(self) -> MultipathPrior:
        clear = _CLEAR_JITTER * self.settings.range_stddev**2
        unrest = np.array([jitter - clear if jitter > clear else 0.0 for jitter in self._jitters])
        variance = self.settings.multipath_stddev**2 + _MULTIPATH_PER_JITTER * unrest
        steps, self._steps = self._steps, 0.0
        return MultipathPrior(_EXCESS_PER_JITTER * np.sqrt(unrest), variance, steps)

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
            noise = seen.variance + _NOISE_PER_JITTER * jitter
            distance = y * y / (spread + noise)
            plainly_fits = distance <= threshold and not self._blocked
            accepted.append(plainly_fits or self._passes_gate(seen, y, distance))
            if y > 0.0:  # obstacles only lengthen a range, so a long one is suspect much sooner
                noise *= 1.0 + distance / _LONG_SCALE
                if distance > _SURPRISE and accepted[-1]:
                    steps[row] += _STEP_SHARE * y * y
            elif distance > _SURPRISE:
                noise *= distance / _SURPRISE
            noises.append(noise)
            if -_GROSS < y < _GROSS or y * y < _JITTER_CLIP * jitter:
                step, lasts[row] = 0.5 * (y - lasts[row]) ** 2, y
                if step >= 0.0:  # not NaN, as on a link's first range
                    step = min(step, _JITTER_CLIP * (seen.variance + jitter))
                    jitters[row] = jitter + _JITTER_GAIN * (step - jitter)
        return noises, accepted

    def _passes_gate(self, seen: Observation, y: float, distance: float) -> bool:
        """The gate, which is narrower for a path that was just blocked: obstacles tend to stay."""
        share = CLEARING_SHARE if y > 0.0 and seen.link in self._blocked else 1.0
        fits = distance <= share * self.settings.innovation_threshold
        if (y > 0.0 and not fits) != (seen.link in self._blocked):
            self._blocked ^= {seen.link}
        return fits
