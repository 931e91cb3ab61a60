"""Why the first ranges do not meet in a point: blocked paths, or a radio that is not calibrated.

Each kind of radio gets a robust fit of position, offset and scale. Laplace's approximation of its
evidence weighs it against the others, so a kind with more freedom must fit clearly better.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from uwb_imu_fusion.models import tuning
from uwb_imu_fusion.models.epoch import Observation
from uwb_imu_fusion.models.start import Guess
from uwb_imu_fusion.ranging.dop import directions
from uwb_imu_fusion.ranging.multilateration import intersections
from uwb_imu_fusion.rotations import Array
from uwb_imu_fusion.settings.fusion import Settings
from uwb_imu_fusion.sources.interface import Steps

_SEEDS = ((0.0, 0.0), (0.7, 0.0), (-0.7, 0.0), (0.0, 0.07), (0.0, -0.07))  # offset, scale
_BLOCKED_SHARES = (0.05, 0.35)  # of the paths, in a hall and among walls
_EXCESSES = ((0.85, 0.8), (0.15, 2.5))  # share and mean in m: through an obstacle, and around it
_OUTLIER_DENSITY = 3e-4  # 1/m
_MISPLACED = (
    0.015,
    2.0,
)  # the share of anchors that are not where the file says, and the mean in m
_LOOSEST = 1.0  # m: curvature and blocked paths bound a direction that the clear ones leave free
_HELD = 1e3  # 1/m, the weight that holds a height
_STARTS = 6
_ANNEALING = (1.0, 1.0, 0.3, 0.1, 0.03, 0.01, 0.0, 0.0, 0.0)  # one for each iteration
_MOST_FITS = 3
RIVAL_LOG_ODDS = 5.0


class RadioFit(NamedTuple):
    place: Array  # x and y of the antenna
    covariance: Array  # of that
    offset: float
    scale: float
    stddev: float  # of a clear range about the fit
    evidence: float  # the log-likelihood of the ranges, for a prior density of one place per m²
    guess: Guess


def model_of(
    settings: Settings, ranges: Sequence[Observation], variances: Array, learns: bool
) -> Model:
    """`variances` holds what motion and lever arms add to the ranges' own."""
    measured = np.array([seen.range for seen in ranges])
    radios = _kinds(settings) if learns else _kinds(settings)[:1]
    kinds = np.array([(*kind, share) for kind in radios for share in _BLOCKED_SHARES])
    _, mean, offset, scale, spread, share = kinds.T
    white = variances + [seen.variance for seen in ranges] + settings.multipath_stddev**2
    # A longer path is the likelier to cross a wall.
    reach = np.maximum(measured, 0.1) / np.maximum(measured, 0.1).mean()
    return Model(
        kinds,
        np.array([seen.anchor for seen in ranges]),
        measured,
        (white + spread[:, None] ** 2)[:, None],
        np.minimum(share[:, None] * reach, 0.7)[:, None],
        np.column_stack([np.zeros((len(kinds), 3)), offset**-2, scale**-2])[:, None],
        (mean[:, None] * np.eye(5)[3])[:, None],
    )


def fit_radio(
    model: Model, ranges: Sequence[Observation], height: float | None
) -> Steps[list[RadioFit]]:
    """The likeliest first, and rivals at other places."""
    anchors, measured, learns = model.anchors, model.measured, len(model.kinds) > 2
    cost = 0.5 + len(model.kinds) * len(ranges) / 100  # of an iteration, in filter steps
    odds, mean, offset, scale, spread, _ = model.kinds.T
    # The seeds are coarse, so the fit begins with noise that covers the way between them.
    coarseness = 0.25 * (offset[:, None] ** 2 + (scale[:, None] * measured) ** 2)[:, None]
    coarse = model._replace(variances=model.variances + coarseness)
    seeds, scores = [], []
    for seed in _SEEDS if learns else _SEEDS[:1]:
        if len(places := intersections(anchors, (measured - seed[0]) / (1.0 + seed[1]))):
            places[:, 2] = places[:, 2] if height is None else height
            seeds.append(np.column_stack([places, np.tile(seed, (len(places), 1))]))
            scores.append(coarse.log_posterior(seeds[-1][None]))
        yield 1.0 + cost * len(places) / 100
    if not seeds:
        return []
    x = np.concatenate(seeds)[np.argsort(-np.hstack(scores), axis=1)[:, :_STARTS]]
    for left in _ANNEALING:
        annealed = model._replace(variances=model.variances + left * coarseness)
        x, information = annealed.refined(x, height is not None)
        yield cost
    evidence = model.log_posterior(x) - 0.5 * np.linalg.slogdet(information)[1]
    evidence += np.log(odds / (offset * scale) * math.tau * (1.0 if height is None else _HELD))[
        :, None
    ]
    residuals, _, clear = model.densities(x)
    needed = max(min(len(ranges), 4 if height is None else 3), len(ranges) / 2)
    evidence[(clear > 0.5).sum(axis=-1) < needed] = -np.inf
    costs = evidence.max() - evidence if np.isfinite(evidence.max()) else -evidence
    # Mirror images in the anchors' plane are the caller's to find, and height is the least sure.
    folded = np.concatenate([x[..., :2], 0.3 * np.abs(x[..., 2:3] - anchors[:, 2].mean())], axis=-1)
    blocks = {"tag": np.hypot(mean, offset), "scale": scale, "anchor": spread}
    fits: list[RadioFit] = []
    while len(fits) < _MOST_FITS and costs.min() < RIVAL_LOG_ODDS:
        best = np.unravel_index(costs.argmin(), costs.shape)
        stddev = float(np.sqrt(model.variances[best[0]].max()))
        # All solutions at about this place count as one, with a prior between theirs.
        near = np.linalg.norm(folded - folded[best], axis=-1) < 3.0 * stddev
        weights = np.exp(-np.where(near, costs, np.inf).min(axis=1))
        priors = {
            name: float(np.exp(np.average(np.log(stddevs**2), weights=weights)))
            for name, stddevs in blocks.items()
        }
        blocked = {
            seen.link: residual
            for seen, residual, fitting in zip(
                ranges, residuals[best].tolist(), clear[best], strict=True
            )
            if fitting <= 0.5
        }
        guess = Guess(float(costs[best]), priors, blocked)
        place, (shared, scale_error) = x[best][:2], x[best][3:].tolist()
        covariance, found = np.linalg.inv(information[best])[:2, :2], float(evidence[best])
        fits.append(RadioFit(place, covariance, shared, 1.0 + scale_error, stddev, found, guess))
        costs[near] = np.inf
    return fits


def _kinds(settings: Settings) -> list[tuple[float, float, float, float, float]]:
    """Share, mean offset, and the deviations of the offset, the scale and the anchors' offsets."""
    offset, spread = max(settings.tag_offset_stddev, 1e-3), max(settings.anchor_offset_stddev, 1e-3)
    scale, wide_scale = tuning.RANGE_SCALE_STDDEVS
    wide_offset, wide_spread = max(offset, 0.3), max(spread, tuning.WIDEST_ANCHOR_OFFSET)
    # Two humps, since with few anchors a wide Gaussian about zero would always settle for zero.
    return [
        (0.8, 0.0, offset, scale, spread),
        (0.08, 0.65, wide_offset, scale, spread),
        (0.03, -0.65, wide_offset, scale, spread),
        (0.05, 0.3, 2.0 * wide_offset, scale, wide_spread),
        (0.03, 0.0, offset, wide_scale, spread),
    ]


class Model(NamedTuple):
    """Arrays are by kind, start and range. A solution `x` is position, offset and scale error."""

    kinds: Array  # each row as in `_kinds`, and then the share of blocked paths
    anchors: Array
    measured: Array
    variances: Array
    blocked: Array
    prior_information: Array
    prior_mean: Array

    def densities(self, x: Array) -> tuple[Array, Array, Array]:
        """Each range's residual, its likelihood, and the probability that its path is clear."""
        distances = np.linalg.norm(x[..., None, :3] - self.anchors, axis=-1)
        residuals = self.measured - distances * (1.0 + x[..., 4:]) - x[..., 3:4]
        clear = np.exp(-0.5 * residuals**2 / self.variances) / np.sqrt(2 * np.pi * self.variances)
        clear *= 1.0 - self.blocked
        onset = np.clip(0.5 * residuals / np.sqrt(self.variances), 0.0, 1.0)
        tails = (share / mean * np.exp(-np.abs(residuals) / mean) for share, mean in _EXCESSES)
        blocked = self.blocked * onset * sum(tails)
        share, mean = _MISPLACED
        misplaced = 0.5 * share / mean * np.exp(-np.abs(residuals) / mean)
        total = clear + blocked + misplaced + _OUTLIER_DENSITY
        return residuals, total, clear / total

    def evidence_at(self, antenna: Array, P: Array) -> float:
        """The log-likelihood of the ranges from a calibrated radio at an uncertain place."""
        sight = directions(self.anchors, antenna)
        widened = self._replace(variances=self.variances + (sight.dot(P) * sight).sum(axis=1))
        densities = widened.densities(np.append(antenna, (0.0, 0.0))[None, None])[1]
        return float(np.log(densities[: len(_BLOCKED_SHARES)]).sum(axis=-1).max())

    def log_posterior(self, x: Array) -> Array:
        prior = (self.prior_information * (x - self.prior_mean) ** 2).sum(axis=-1)
        return np.asarray(np.log(self.densities(x)[1]).sum(axis=-1) - 0.5 * prior)

    def refined(self, x: Array, hold_height: bool) -> tuple[Array, Array]:
        """One step of expectation maximisation. Also gives the information matrices."""
        damping = np.array([1.0, 1.0, 1.0, 0.0, 0.0]) / _LOOSEST**2
        damping[2] += _HELD**2 * hold_height
        prior = (self.prior_information + damping)[..., None] * np.eye(5)
        residuals, _, clear = self.densities(x)
        lines = x[..., None, :3] - self.anchors
        distances = np.linalg.norm(lines, axis=-1, keepdims=True) + 1e-9
        H = np.concatenate([lines / distances, np.ones_like(distances), distances], axis=-1)
        weighted = (H * (clear / self.variances)[..., None]).swapaxes(-1, -2)
        information = weighted @ H + prior
        gradient = (
            weighted @ residuals[..., None]
            - (self.prior_information * (x - self.prior_mean))[..., None]
        )
        x = x + np.linalg.solve(information, gradient)[..., 0]
        return x, information
