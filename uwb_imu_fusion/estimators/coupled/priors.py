"""Heavy-tailed priors: most sensors are nearly calibrated, and some are far off.

A block's prior is a mixture of Gaussians, from its usual width to its widest. The filter runs with
one Gaussian. From the posterior, less that prior, follows what the data alone say, and so the
weights of the mixture. The prior is then exchanged for one of their typical variance, which is a
Kalman update with the difference of the two informations, positive or negative.

That typical variance is the mixture's geometric mean. For the scale of long ranges it is the
arithmetic mean, because there a prior that is too narrow costs metres.
"""

from __future__ import annotations

import math
from collections.abc import Collection

import numpy as np

from uwb_imu_fusion.estimators.coupled.kalman import Belief
from uwb_imu_fusion.models import tuning
from uwb_imu_fusion.models.layout import Layout, StateBlock
from uwb_imu_fusion.rotations import Array

_ONE = np.eye(1)
_GEOMETRIC = 1e-6  # the power at which a mean of variances is their geometric mean


def adapted(belief: Belief, layout: Layout, reach: float, held: Collection[str]) -> Layout:
    """Exchange the priors in `belief` that the data contradict. Returns the layout with them.

    `reach` is the length of a typical range. `held` names the blocks that stay as they are.
    """
    for block in (block for block in layout.heavy_tailed if block.name not in held):
        states = layout.slices[block.name]
        old = layout.variances.item(states.start)
        if states.stop - states.start == 1:
            axes, spreads = _ONE, [belief.P.item(states.start, states.start)]
        else:
            eigenvalues, axes = np.linalg.eigh(belief.P[states, states])
            spreads = eigenvalues.tolist()
        means = belief.errors[states]
        tempering, power = tuning.PRIOR_TEMPERING, _GEOMETRIC
        if block.name == "scale":
            # Over long ranges a prior too narrow costs metres, and the gate then hides its error.
            far = min((reach / tuning.SCALE_REACH) ** 2, 1.0)
            tempering, power = tempering * far, max(0.5 * far, _GEOMETRIC)
        mixture = _mixture(block, old, spreads, means.dot(axes).tolist(), tempering)
        new = sum([weight * variance**power for weight, variance in mixture]) ** (1.0 / power)
        if abs(math.log(new / old)) > tuning.PRIOR_HYSTERESIS and max(spreads) < 1.01 * old:
            new = min(new, 10.0 * old)  # in steps, since the information is a small difference
            gained = 1.0 / new - 1.0 / old
            S_inverse = (axes * (gained / (1.0 + gained * np.array(spreads)))).dot(axes.T)
            belief.update(-means, belief.P[states], S_inverse)
            layout = layout.with_prior(block.name, new)
    return layout


def mixed(layout: Layout, other: Layout, share: float, offset: Array) -> Layout:
    """The priors that go with a mixture of two beliefs, whose errors differ by `offset`.

    They widen as its covariance does. Otherwise the data would seem to have moved an error without
    narrowing it, which no prior is wide enough to explain, and each exchange would multiply it.
    """
    for block in layout.heavy_tailed:
        states = layout.slices[block.name]
        ours, theirs = (one.variances.item(states.start) for one in (layout, other))
        scatter = (1.0 - share) * float(offset[states].dot(offset[states]))
        layout = layout.with_prior(block.name, ours + share * (theirs - ours + scatter))
    return layout


def _mixture(
    block: StateBlock, prior: float, spreads: list[float], means: list[float], tempering: float
) -> list[tuple[float, float]]:
    """Its weights and variances. `spreads` and `means` are the posterior's, along its axes."""
    variances, scores = (block.stddev**2, block.stddev * block.widest, block.widest**2), [0.0] * 3
    for spread, mean in zip(spreads, means, strict=True):
        information, pull = max(1.0 / spread - 1.0 / prior, 0.0), mean / spread
        for k, v in enumerate(variances):
            scores[k] += v * pull * pull / (1.0 + v * information) - math.log1p(v * information)
    best = max(scores)
    weights = [
        share * math.exp(0.5 * tempering * (score - best))
        for share, score in zip(tuning.PRIOR_SHARES, scores, strict=True)
    ]
    total = sum(weights)
    return [(weight / total, v) for weight, v in zip(weights, variances, strict=True)]
