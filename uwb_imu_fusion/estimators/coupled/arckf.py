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
from uwb_imu_fusion.models import tuning
from uwb_imu_fusion.models.epoch import Epoch, Link, Observation
from uwb_imu_fusion.models.interface import Measurement
from uwb_imu_fusion.models.layout import Key, Layout, StateBlock
from uwb_imu_fusion.models.range_errors import MULTIPATH, RangeModel, links_of, step_key
from uwb_imu_fusion.models.start import Guess, Start
from uwb_imu_fusion.ranging.multilateration import Fix
from uwb_imu_fusion.rotations import Array
from uwb_imu_fusion.samples import Vector
from uwb_imu_fusion.settings.fusion import Settings

_EXCESS_SLOPE: Key = ("excess slope",)  # by how much EXCESS_PER_JITTER is off on this site
_MOST_STEPS = 4  # anchors whose radios have changed


class AdaptiveRobustFilter(CoupledFilter):
    adaptive = True
    blocks: Sequence[StateBlock] = (
        StateBlock([_EXCESS_SLOPE], tuning.EXCESS_PER_JITTER_STDDEV, tuning.OFFSET_TIME),
    )
    _steps: Sequence[tuple[Key, float]] = ()  # in m²: an obstacle or a radio may have come or gone

    def __init__(self, settings: Settings, start: Start, fix: Fix, guess: Guess) -> None:
        super().__init__(settings, start, fix, guess)
        # By how much each link has been off, if its last range was rejected.
        self._blocked: Mapping[Link, float] = guess.blocked
        self._jitters: Mapping[Link, tuple[float, float]] = {}  # m², and the last innovation
        self._states: Mapping[Link, int] = {}  # of their multipath

    def moved(self, fix: Fix, arm: Vector, guess: Guess, source: str) -> CoupledFilter:
        twin = self.clone()
        twin._blocked = guess.blocked
        return CoupledFilter.moved(twin, fix, arm, guess, source)

    def _change_layout(self, layout: Layout) -> None:
        super()._change_layout(layout)
        links = links_of(layout)
        self._jitters = {link: self._jitters.get(link, (0.0, math.nan)) for link in links}
        self._states = {k: state for k in links for state in layout.indices([(MULTIPATH, *k)])}
        self._steps = ()
        if len(self._blocked) > tuning.MOST_LINKS:
            self._blocked = {k: v for k, v in self._blocked.items() if k in self._jitters}

    def _adapt_errors(self, epoch: Epoch, errors: Array, F: Array, variances: Array) -> None:
        if not self._states:
            return
        first, slope = self.layout.slices[MULTIPATH].start, self.layout.index[_EXCESS_SLOPE]
        stated, shared = self.settings.range_stddev**2, tuning.LEARNT_JITTER * self._learnt_variance
        decay = F.item(first, first)
        clear = tuning.LEARNT_JITTER * stated + shared
        for key, step in self._steps:
            variances[self.layout.indices([key])] += step
        self._steps = ()
        per_jitter = tuning.EXCESS_PER_JITTER + self.belief.errors.item(slope)
        renewed, usual = 1.0 - decay * decay, 2.0 * self.settings.multipath_stddev
        checked = self.t - self._blind > tuning.LINK_MEMORY  # or a wrong pose would stay as well
        paths = zip(self._jitters.values(), errors[first:].tolist(), strict=False)
        for state, ((jitter, _), excess) in enumerate(paths, first):
            if excess > usual and checked:  # an obstacle stays, so it must not decay into the pose
                lasting = min(excess - usual, tuning.GROSS_ERROR)
                variances[state] += tuning.LASTING_EXCESS * lasting**2 * renewed
            if jitter > shared:  # a path that jitters wanders by as much
                variances[state] += (jitter - shared) * renewed
                if jitter > clear:
                    pull = (1.0 - decay) * (math.sqrt(jitter) - math.sqrt(clear))
                    F[state, slope] = pull
                    errors[state] += pull * per_jitter

    def _jitter(self) -> float:
        clear = tuning.LEARNT_JITTER * self.settings.range_stddev**2
        excess = fmean([max(jitter - clear, 0.0) for jitter, _ in self._jitters.values()] or [0.0])
        return max(tuning.EXCUSED_PER_JITTER * excess, self._learnt_variance)

    def _log_likelihood(self, measured: Measurement, innovation: Array, HPH: Array) -> float:
        """An obstacle that stays is no new surprise with every range."""
        if self._blocked and isinstance(measured.model, RangeModel):
            observations = measured.model.observations
            excess = np.array([self._blocked.get(seen.link, 0.0) for seen in observations])
            stays = (excess != 0.0) & (innovation * excess > 0.5 * excess**2)
            innovation = innovation - excess * stays
            HPH = np.where(stays[:, None] | stays, 0.5 * measured.noise, HPH)  # that of the excess
        return super()._log_likelihood(measured, innovation, HPH)

    def _weigh(
        self, measured: Measurement, innovation: Array, HPH: Array, threshold: float
    ) -> tuple[Array, list[bool]]:
        if not isinstance(measured.model, RangeModel):
            return super()._weigh(measured, innovation, HPH, threshold)
        self._jitters = jitters = dict(self._jitters)
        steps: list[tuple[Key, float]] = []
        self._steps = steps
        variances, accepted, learnt = [], [], self._learnt_variance
        usual, gross = tuning.LEARNT_JITTER * learnt, tuning.GROSS_ERROR**2 + threshold * learnt
        most = 0.5**2 * gross  # or a spell of wild ranges would pass for a rough path
        for seen, y, spread in zip(
            measured.model.observations, innovation.tolist(), HPH.diagonal().tolist(), strict=True
        ):
            link = seen.link
            noise, (jitter, last) = seen.variance, jitters[link]
            if jitter > usual:
                noise += tuning.NOISE_PER_JITTER * (jitter - usual)
            distance = y * y / (spread + noise)
            surprise = distance / tuning.SURPRISE
            plainly_fits = distance <= threshold and link not in self._blocked
            accepted.append(plainly_fits or self._passes_gate(seen, y, distance))
            if y > 0.0:  # obstacles only lengthen a range, so a long one is suspect much sooner
                # What a noisy radio adds is symmetric, and hides the obstacles' small effects.
                stated = 1.0 - learnt / seen.variance
                by_length = 1.0 + distance * stated / tuning.LONG_SCALE if stated > 0.0 else 1.0
                noise *= by_length if by_length > surprise else surprise
                if surprise > 1.0 and accepted[-1] and self._states:
                    steps.append(((MULTIPATH, *link), tuning.STEP_SHARE * y * y))
            elif surprise > 1.0:
                noise *= surprise
                excess = self.belief.errors.item(self._states[link]) if self._states else 0.0
                if excess > 0.0:
                    steps.append(((MULTIPATH, *link), tuning.STEP_SHARE * min(-y, excess) ** 2))
                if seen.returned and -y < tuning.SIGMAS * tuning.WIDEST_TAG_OFFSET:
                    steps.append((self._with_step(link[1], y), y * y))
            variances.append(spread + noise)
            if y * y < gross or y * y < tuning.JITTER_CLIP * jitter:
                if (step := 0.5 * (y - last) ** 2) >= 0.0:  # not NaN, as on a link's first range
                    clip = tuning.JITTER_CLIP * (seen.variance + jitter)
                    jitter += tuning.JITTER_GAIN * ((step if step < clip else clip) - jitter)
                jitters[link] = (jitter if jitter < most else most, y)
        S = HPH.copy()
        S.ravel()[:: len(S) + 1] = variances
        return S, accepted

    def _with_step(self, anchor: str, size: float) -> Key:
        """An anchor that comes back may be another radio. Gives the state for that change."""
        key, slope, steps = step_key(anchor), self.blocks[0], self.blocks[1:]
        if key not in self.layout.index:
            self.blocks = (
                slope,
                *steps[1 - _MOST_STEPS :],
                StateBlock([key], -size, tuning.OFFSET_TIME),
            )
        return key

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
