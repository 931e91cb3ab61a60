"""The adaptive-robust error-state filter, which is the default.

It differs from the EKF in whom it trusts. A path that is blocked or full of echoes gives ranges
that jitter more, wander more, and are long. The jitter from one range to the next is a measure of
that which the filter's own error cannot spoil, so it sets the other two, link by link.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from statistics import fmean

import numpy as np

from uwb_imu_fusion.estimators.coupled.filter import CoupledFilter
from uwb_imu_fusion.estimators.interface import Guess, Start
from uwb_imu_fusion.models import tuning
from uwb_imu_fusion.models.epoch import Link, Observation
from uwb_imu_fusion.models.interface import Key, StateBlock
from uwb_imu_fusion.models.range_errors import RangeLayout
from uwb_imu_fusion.ranging.multilateration import Fix
from uwb_imu_fusion.rotations import Array
from uwb_imu_fusion.settings.fusion import Settings

_EXCESS_SLOPE: Key = ("excess slope",)  # by how much EXCESS_PER_JITTER is off on this site


class AdaptiveRobustFilter(CoupledFilter):
    adaptive = True
    blocks = (StateBlock([_EXCESS_SLOPE], tuning.EXCESS_PER_JITTER_STDDEV, tuning.OFFSET_TIME),)
    _jitters: Sequence[float] = ()  # m², by link
    _last_innovations: Sequence[float] = ()
    _steps: Sequence[tuple[int, float]] = ()  # link and m²: an obstacle may have come or gone

    def __init__(self, settings: Settings, start: Start, fix: Fix, guess: Guess) -> None:
        super().__init__(settings, start, fix, guess)
        # By how much each link has been off, if its last range was rejected.
        self._blocked: Mapping[Link, float] = guess.blocked

    def _relink(self, layout: RangeLayout) -> None:
        old = [self.layout.links.get(link) for link in layout.links]
        self._jitters = [0.0 if row is None else self._jitters[row] for row in old]
        self._last_innovations = [math.nan if r is None else self._last_innovations[r] for r in old]
        self._steps = ()
        if len(self._blocked) > tuning.MOST_LINKS:
            self._blocked = {k: v for k, v in self._blocked.items() if k in layout.links}
        super()._relink(layout)

    def _adapt_multipath(self, errors: Array, F: Array, variances: Array) -> None:
        links, slope = self.layout.multipath, self.layout.index[_EXCESS_SLOPE]
        stated, shared = self.settings.range_stddev**2, tuning.LEARNT_JITTER * self._learnt_variance
        decay = F.item(links.start, links.start)
        calm, clear = tuning.CLEAR_JITTER * stated + shared, tuning.LEARNT_JITTER * stated + shared
        gain = tuning.MULTIPATH_PER_JITTER * (1.0 - decay * decay)
        for row, step in self._steps:
            variances[links.start + row] += step
        self._steps = ()
        per_jitter = tuning.EXCESS_PER_JITTER + self.belief.errors.item(slope)
        for state, jitter in enumerate(self._jitters, links.start):
            if jitter > calm:
                variances[state] += gain * (jitter - calm)
            if jitter > clear:
                F[state, slope] = pull = (1.0 - decay) * (math.sqrt(jitter) - math.sqrt(clear))
                errors[state] += pull * per_jitter

    def _jitter(self) -> float:
        clear = tuning.LEARNT_JITTER * self.settings.range_stddev**2
        excess = fmean([max(jitter - clear, 0.0) for jitter in self._jitters] or [0.0])
        return max(tuning.EXCUSED_PER_JITTER * excess, self._learnt_variance)

    def _range_evidence(
        self, observations: Sequence[Observation], innovation: Array, HPH: Array
    ) -> float:
        """An obstacle that stays is no new surprise with every range."""
        if self._blocked:
            excess = np.array([self._blocked.get(seen.link, 0.0) for seen in observations])
            stays = (excess != 0.0) & (innovation * excess > 0.5 * excess**2)
            innovation = innovation - excess * stays
            own = np.array([0.5 * seen.variance for seen in observations])  # that of the excess
            HPH = np.where(stays[:, None] | stays, np.diag(own), HPH)
        return super()._range_evidence(observations, innovation, HPH)

    def _weigh(
        self, observations: Sequence[Observation], innovations: list[float], spreads: list[float]
    ) -> tuple[list[float], list[bool]]:
        rows, threshold = self.layout.links, self.settings.innovation_threshold
        self._jitters = jitters = list(self._jitters)
        self._last_innovations = lasts = list(self._last_innovations)
        self._steps = steps = []
        noises, accepted = [], []
        learnt = self._learnt_variance
        multipath = self.belief.errors[self.layout.multipath].tolist()
        usual, gross = tuning.LEARNT_JITTER * learnt, tuning.GROSS_ERROR**2 + threshold * learnt
        for seen, y, spread in zip(observations, innovations, spreads, strict=True):
            row = rows[seen.link]
            jitter = jitters[row]
            noise = seen.variance + tuning.NOISE_PER_JITTER * (
                jitter - usual if jitter > usual else 0
            )
            distance = y * y / (spread + noise)
            surprise = distance / tuning.SURPRISE
            plainly_fits = distance <= threshold and seen.link not in self._blocked
            accepted.append(plainly_fits or self._passes_gate(seen, y, distance))
            if y > 0.0:  # obstacles only lengthen a range, so a long one is suspect much sooner
                # What a noisy radio adds is symmetric, and hides the obstacles' small effects.
                stated = 1.0 - learnt / seen.variance
                by_length = 1.0 + distance * stated / tuning.LONG_SCALE if stated > 0.0 else 1.0
                noise *= by_length if by_length > surprise else surprise
                if surprise > 1.0 and accepted[-1]:
                    steps.append((row, tuning.STEP_SHARE * y * y))
            elif surprise > 1.0:
                noise *= surprise
                if multipath and multipath[row] > 0.0:
                    steps.append((row, tuning.STEP_SHARE * min(-y, multipath[row]) ** 2))
            noises.append(noise)
            if y * y < gross or y * y < tuning.JITTER_CLIP * jitter:
                step, lasts[row] = 0.5 * (y - lasts[row]) ** 2, y
                if step >= 0.0:  # not NaN, as on a link's first range
                    clip = tuning.JITTER_CLIP * (seen.variance + jitter)
                    jitters[row] += tuning.JITTER_GAIN * ((step if step < clip else clip) - jitter)
        return noises, accepted

    def _passes_gate(self, seen: Observation, y: float, distance: float) -> bool:
        """Obstacles tend to stay, so a blocked path must plainly fit, or shed half its excess."""
        threshold, excess = self.settings.innovation_threshold, self._blocked.get(seen.link)
        if y > 0.0 and excess is not None and excess >= 0.0:
            threshold *= tuning.CLEARING_SHARE if y < 0.5 * excess else tuning.STAYING_SHARE
        fits = distance <= threshold
        self._blocked = blocked = dict(self._blocked)
        if not fits:
            blocked[seen.link] = (
                y if excess is None or y * excess <= 0.0 else 0.7 * excess + 0.3 * y
            )
        else:
            blocked.pop(seen.link, None)
        return fits
