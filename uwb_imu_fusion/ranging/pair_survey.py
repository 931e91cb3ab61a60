"""Anchor coordinates from the ranges between the anchors, and their heights.

The frame: one anchor stands over the origin, a second on the positive x axis, and a third on
the side of positive y. Ranges cannot tell a site from its mirror image, so the third decides.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse.csgraph import connected_components

from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.ranging.network import OUTLIER, RANGE_NOISE, Network, Plan, range_noise, search
from uwb_imu_fusion.rotations import Array

Pair = tuple[str, str]

MAX_ANCHORS = 100
_COST_OF_AN_OFFSET = 12.0  # chi-squared
_AMBIGUITY_MARGIN = 7.5  # chi-squared: odds of about 40 to 1
_MIN_SEPARATION = 0.5  # m


@dataclass(frozen=True)
class PairSurvey:
    names: list[str]
    frame: tuple[str, str, str]
    positions: Array  # n x 3
    covariances: Array  # n x 2 x 2, in that frame
    excess: dict[Pair, float]  # of each range over the fitted distance and offset
    rejected: list[Pair]
    misfits: list[str]
    offset: float  # shared by all ranges; zero unless they clearly show one
    noise: float
    redundancy: int


def survey_pairs(
    ranges: Mapping[Pair, float], heights: Mapping[str, float], frame: Sequence[str] = ()
) -> PairSurvey:
    """Survey the anchors of `heights`, which `ranges` and `frame` must spell the same way."""
    names, pairs = list(heights), list(ranges)
    indices = np.array([[names.index(name) for name in pair] for pair in pairs]).reshape(-1, 2)
    network = Network(np.array(list(heights.values())), indices, np.array(list(ranges.values())))
    _check_links(network, names)
    plan = _best_plan(network, names)

    fitted = plan.network.subset(plan.used)
    noise = plan.noise
    origin, along, left = [names.index(name) for name in frame] or _default_frame(plan.points)
    x = np.append(_in_frame(plan.points, origin, along, left, names), plan.x[-1])
    return PairSurvey(
        names,
        (names[origin], names[along], names[left]),
        np.column_stack([x[:-1].reshape(-1, 2), network.heights]),
        _covariances(fitted, x, noise, origin, along),
        dict(zip(pairs, plan.network.excess(x).tolist(), strict=True)),
        [pair for pair, used in zip(pairs, plan.used, strict=True) if not used],
        [names[index] for index in _misfits(plan)],
        float(x[-1]) if fitted.free_offset else 0.0,
        noise,
        fitted.redundancy,
    )


def _check_links(network: Network, names: list[str]) -> None:
    count = len(names)
    if not 3 <= count <= MAX_ANCHORS:
        raise InputError(
            f"The ranges name {count} anchors: survey from 3 to {MAX_ANCHORS} at a time."
        )
    links = np.bincount(network.pairs.ravel(), minlength=count)
    if links.min() < min(3, count - 1):
        raise InputError(
            f"Anchor {names[links.argmin()]} has ranges to only {links.min()} of the others, "
            f"which leaves its place open: measure it to at least {min(3, count - 1)}."
        )
    graph = np.zeros((count, count))
    graph[network.pairs[:, 0], network.pairs[:, 1]] = 1.0
    groups = connected_components(graph, directed=False)[1]
    anywhere = np.random.default_rng(0).normal(size=2 * count + 1)
    if groups.any() or np.linalg.matrix_rank(network.jacobian(anywhere)) < 2 * count - 3:
        raise InputError(
            "The ranges leave parts of the site free to move against each other: measure more "
            "pairs between its rooms or ends."
        )
    rise = np.abs(network.lines(anywhere)[:, 2])
    if np.mean(network.ranges < rise - 0.5) > 0.25:
        raise InputError(
            "Many ranges are shorter than the difference in height: give both in metres."
        )


def _best_plan(network: Network, names: list[str]) -> Plan:
    with_offset = replace(network, free_offset=True)
    can_show_offset = with_offset.redundancy >= 3
    noise = range_noise(with_offset if can_show_offset else network)
    plans = search(network, noise)
    if can_show_offset and plans[0].cost > _COST_OF_AN_OFFSET:
        others = search(with_offset, noise)
        if others[0].cost + _COST_OF_AN_OFFSET < plans[0].cost:
            plans = others
    if not plans[0].used.all() and plans[0].noise > 1.5 * RANGE_NOISE:
        # Poor ranges throughout: what was rejected may be no more than their tail.
        noise = 1.3 * max(noise, plans[0].noise)
        plans = search(plans[0].network, noise)
    elif plans[0].is_unchecked:
        noise *= 2.0
        plans = search(plans[0].network, noise)
    best = plans[0]
    if best.is_unchecked:
        worst = np.abs(best.network.excess(best.x)).max()
        raise InputError(
            f"The ranges contradict each other by {worst:.2f} m, and are too few to show which is "
            "wrong: check the heights, and measure again with a clear line of sight."
        )
    for other in plans[1:]:
        apart = best.distances_to(other)
        plausible = other.cost < best.cost + _AMBIGUITY_MARGIN and not other.is_unchecked
        if plausible and apart.max() > max(_MIN_SEPARATION, 8.0 * noise):
            raise InputError(
                f"Anchor {names[apart.argmax()]} fits about as well in two places: measure its "
                "range to more anchors, which must not stand in a line."
            )
    return best


def _default_frame(points: Array) -> list[int]:
    """The first anchors that are far enough apart to define the axes well."""
    lines = points - points[0]
    lengths = np.linalg.norm(lines, axis=1)
    along = int(np.argmax(lengths >= 0.25 * lengths.max()))
    aside = np.abs(lines @ (lines[along, 1], -lines[along, 0]))
    return [0, along, int(np.argmax(aside >= 0.25 * aside.max()))]


def _in_frame(points: Array, origin: int, along: int, left: int, names: list[str]) -> Array:
    lines = points - points[origin]
    length = float(np.linalg.norm(lines[along]))
    dx, dy = lines[along] / max(length, 1e-9)
    placed: Array = lines @ np.array([[dx, -dy], [dy, dx]])
    if length < 0.3 or abs(placed[left, 1]) < 0.3:
        raise InputError(
            f"Seen from above, anchors {names[origin]}, {names[along]} and {names[left]} are "
            "nearly in a line, and define no frame: name three that span the site with --frame."
        )
    placed[:, 1] *= np.sign(placed[left, 1])
    return placed


def _covariances(network: Network, x: Array, noise: float, origin: int, along: int) -> Array:
    free = np.ones(len(x), dtype=bool)
    free[[2 * origin, 2 * origin + 1, 2 * along + 1]] = False
    free[-1] = network.free_offset
    J = network.jacobian(x)[:, free]
    covariance = np.zeros((len(x), len(x)))
    covariance[np.ix_(free, free)] = noise**2 * np.linalg.inv(J.T @ J + 1e-6 * np.eye(free.sum()))
    return np.array([covariance[i : i + 2, i : i + 2] for i in range(0, len(x) - 1, 2)])


def _misfits(plan: Plan) -> list[int]:
    """Anchors with several rejected ranges, or else one whose own height or delay is wrong."""
    network, count = plan.network, len(plan.points)
    links = np.bincount(network.pairs.ravel(), minlength=count)
    rejected = np.bincount(network.pairs[~plan.used].ravel(), minlength=count)
    if (several := (rejected >= 2) & (rejected >= 0.25 * links)).any():
        return [int(index) for index in np.flatnonzero(several)]
    if network.redundancy < 5:
        return []

    # Would freeing one anchor's height or delay explain much of what is left, outliers included?
    J = network.jacobian(plan.x)
    unexplained = np.eye(len(J)) - J @ np.linalg.pinv(J, 1e-6)
    errors = unexplained @ network.excess(plan.x)
    lines = network.lines(plan.x)
    ends = (network.pairs[:, :, None] == np.arange(count)).astype(float)
    sin_elevation = lines[:, 2:] / np.maximum(np.linalg.norm(lines, axis=1, keepdims=True), 1e-9)
    effects = unexplained @ np.hstack([ends.sum(axis=1), (ends[:, 0] - ends[:, 1]) * sin_elevation])
    gains = (errors @ effects) ** 2 / np.maximum(np.sum(effects**2, axis=0), 1e-6)
    rest = max((errors @ errors - gains.max()) / (network.redundancy - 1), RANGE_NOISE**2)
    by_one_pair = np.max(errors**2 / np.maximum(np.diag(unexplained), 1e-6))
    if gains.max() > max(OUTLIER**2 * rest, by_one_pair):
        return [int(gains.argmax()) % count]
    return []
