"""The plan of a network of radios, from the ranges between them and their heights."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import orthogonal_procrustes
from scipy.optimize import least_squares
from scipy.sparse.csgraph import shortest_path

from uwb_imu_fusion.rotations import Array

RANGE_NOISE = 0.05  # m, until the ranges show that they are worse
OUTLIER = 3.5  # standard deviations
_SHORT_OUTLIER = 4.5  # blocked paths lengthen a range; little shortens one
_PRIOR_WEIGHT = 3.0  # ranges' worth of belief in RANGE_NOISE
_RANDOM_STARTS = 12


@dataclass(frozen=True)
class Network:
    """The unknowns are x and y of each radio in turn, then an offset shared by all ranges."""

    heights: Array
    pairs: Array  # m x 2 indices
    ranges: Array
    free_offset: bool = False

    @property
    def redundancy(self) -> int:
        """How many ranges there are beyond those needed; a shift and a turn cost none."""
        return len(self.ranges) - (2 * len(self.heights) - 3) - self.free_offset

    def subset(self, used: Array) -> Network:
        return replace(self, pairs=self.pairs[used], ranges=self.ranges[used])

    def lines(self, x: Array) -> Array:
        points = np.column_stack([x[:-1].reshape(-1, 2), self.heights])
        return np.asarray(points[self.pairs[:, 0]] - points[self.pairs[:, 1]])

    def excess(self, x: Array) -> Array:
        """By how much each range is longer than the plan explains."""
        distances = np.linalg.norm(self.lines(x), axis=1)
        return np.asarray(self.ranges - distances - self.free_offset * x[-1])

    def jacobian(self, x: Array) -> Array:
        """Of `excess`."""
        lines = self.lines(x)
        directions = lines[:, :2] / np.maximum(np.linalg.norm(lines, axis=1, keepdims=True), 1e-9)
        J = np.zeros((len(lines), len(x)))
        rows = np.arange(len(lines))[:, None]
        J[rows, 2 * self.pairs[:, :1] + (0, 1)] = -directions
        J[rows, 2 * self.pairs[:, 1:] + (0, 1)] = directions
        J[:, -1] = -float(self.free_offset)
        return J

    def refine(self, x: Array, loss: str = "linear", scale: float = 1.0) -> Array:
        result = least_squares(
            self.excess, x, self.jacobian, loss=loss, f_scale=scale, ftol=1e-5, max_nfev=40
        )
        return np.asarray(result.x)

    def first_guess(self) -> Array:
        """Classical scaling, with the shortest path standing in for each missing pair."""
        first, second = self.pairs.T
        level = self.ranges**2 - (self.heights[first] - self.heights[second]) ** 2
        graph = np.zeros((len(self.heights),) * 2)
        graph[first, second] = np.sqrt(np.maximum(level, 1e-4))
        squares = shortest_path(graph, directed=False) ** 2
        squares -= squares.mean(axis=0)
        values, vectors = np.linalg.eigh(-0.5 * (squares - squares.mean(axis=1, keepdims=True)))
        return np.append(vectors[:, -2:] * np.sqrt(np.maximum(values[-2:], 0.01)), 0.0)


@dataclass(frozen=True)
class Plan:
    """One local optimum."""

    network: Network
    x: Array
    used: Array  # for each range
    cost: float  # chi-squared, with a fixed price for each outlier

    @property
    def points(self) -> Array:
        return self.x[:-1].reshape(-1, 2)

    @property
    def is_unchecked(self) -> bool:
        """It needs outliers, and has no range to spare that could confirm which they are."""
        return not self.used.all() and self.network.subset(self.used).redundancy < 1

    @property
    def noise(self) -> float:
        """Of the ranges that were used."""
        fitted = self.network.subset(self.used)
        squares = np.sum(fitted.excess(self.x) ** 2) + _PRIOR_WEIGHT * RANGE_NOISE**2
        return float(np.sqrt(squares / (max(fitted.redundancy, 0) + _PRIOR_WEIGHT)))

    def distances_to(self, other: Plan) -> Array:
        """How far each radio is from its place in another plan, once the two are overlaid."""
        mine, theirs = (plan.points - plan.points.mean(axis=0) for plan in (self, other))
        return np.asarray(
            np.linalg.norm(theirs @ orthogonal_procrustes(theirs, mine)[0] - mine, axis=1)
        )


def range_noise(network: Network) -> float:
    """A first figure for the noise, which a few outliers do not disturb."""
    if network.redundancy < 4:
        return RANGE_NOISE
    x = network.refine(network.first_guess(), "soft_l1", RANGE_NOISE)
    x = network.refine(x, "cauchy", 4.0 * RANGE_NOISE)
    absorbed = np.sqrt(len(network.ranges) / network.redundancy)
    return max(RANGE_NOISE, float(1.4826 * absorbed * np.median(np.abs(network.excess(x)))))


def search(network: Network, noise: float) -> list[Plan]:
    """The optima that many starts lead to, best first."""
    rng, guess = np.random.default_rng(0), network.first_guess()
    size = float(np.std(guess))
    perturbations = [
        np.append(rng.normal(0.0, size, len(guess) - 1), 0.0) for _ in range(_RANDOM_STARTS)
    ]
    starts = [guess + delta * step / _RANDOM_STARTS for step, delta in enumerate(perturbations)]
    rough = [network.refine(x, "soft_l1", noise) for x in starts]
    # Most starts reach the same optimum, turned or mirrored.
    distinct = {round(float(np.abs(network.excess(x)).sum() / noise), 1): x for x in rough}
    plans = [_settle(network, x, noise) for x in distinct.values()]
    best = min(plans, key=lambda plan: plan.cost)
    for _ in range(5):
        plans += [_settle(network, x, noise) for x in _neighbours(best, noise)]
        previous, best = best, min(plans, key=lambda plan: plan.cost)
        if best.cost > previous.cost - 1.0:
            break
    return sorted(plans, key=lambda plan: plan.cost)


def _settle(network: Network, x: Array, noise: float) -> Plan:
    x = network.refine(x, "cauchy", 2.0 * noise)
    for _ in range(2):
        z = network.excess(x) / noise
        used = (z < OUTLIER) & (z > -_SHORT_OUTLIER)
        if used.any():
            x = network.subset(used).refine(x)
    z = np.clip(network.excess(x) / noise, -_SHORT_OUTLIER, OUTLIER)
    return Plan(network, x, used, float(z @ z))


def _neighbours(plan: Plan, noise: float) -> Iterator[Array]:
    """Starts near a plan: with one radio mirrored, and with one suspected outlier left out."""
    network = plan.network
    for radio in range(len(network.heights)):
        own = network.pairs[(network.pairs == radio).any(axis=1)]
        partners = plan.points[own[own != radio]]
        centre = partners.mean(axis=0)
        _, widths, (_, across) = np.linalg.svd(partners - centre)
        suspect = radio in network.pairs[~plan.used]
        if suspect or len(partners) <= 4 or widths[1] < 0.2 * widths[0]:
            x = plan.x.copy()
            x[2 * radio : 2 * radio + 2] -= 2.0 * ((plan.points[radio] - centre) @ across) * across
            yield x
    # A range that few others check drags the fit along and hides its error in theirs.
    J = network.jacobian(plan.x)
    redundancy_numbers = np.maximum(1.0 - np.sum(J * np.linalg.pinv(J, 1e-6).T, axis=1), 1e-6)
    everything = network.refine(plan.x)
    standardized = np.abs(network.excess(everything)) / np.sqrt(redundancy_numbers) / noise
    for index in np.argsort(-standardized)[:8]:
        if standardized[index] > 2.5:
            yield network.subset(np.arange(len(standardized)) != index).refine(everything)
