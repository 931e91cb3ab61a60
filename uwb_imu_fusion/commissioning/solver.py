"""Robust nonlinear least squares for a chain of keyframes and a few constants.

The keyframes' normal equations are banded, and the constants are solved from their Schur
complement, so time and memory grow in proportion to the length of the chain.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from scipy import sparse
from scipy.linalg import cho_solve_banded, cholesky_banded
from scipy.linalg.lapack import dtbtrs

from uwb_imu_fusion.rotations import Array

# In m⁻² and rad⁻². Damping also holds the frame, which no measurement does.
_LEAST_DAMPING, _MOST_DAMPING = 1e-2, 1e7
_NO_KNEE = 1e6
_BLOCK = 2048  # rows of the Cholesky factor, which fit in a cache

Point = TypeVar("Point")
Entries = tuple["Array | int", "Array | float"]  # columns and derivatives, one or more a row


@dataclass
class Factors:
    """Residuals in standard deviations, with the nonzero entries of their Jacobian."""

    residual: Array
    by_keyframes: Sequence[Entries] = ()
    by_constants: Sequence[Entries] = ()
    knee: Array | float = _NO_KNEE  # of the Cauchy loss
    share: Array | float = 1.0  # of an independent measurement that each row is worth

    def cost(self) -> float:
        return float(np.sum(self.share * cauchy(self.residual, self.knee)))

    def weights(self) -> Array:
        return np.asarray(self.share / (1.0 + (self.residual / self.knee) ** 2))


def cauchy(residual: Array, knee: Array | float) -> Array:
    """The square for small residuals, and a logarithm beyond the knee."""
    return np.asarray(knee**2 * np.log1p((residual / knee) ** 2))


class NormalEquations:
    """One linearisation. With no `constants`, only the keyframes move."""

    def __init__(self, factors: Sequence[Factors], states: int, constants: int) -> None:
        roots = [np.sqrt(group.weights()) for group in factors]
        self.residual = np.concatenate(
            [f.residual * r for f, r in zip(factors, roots, strict=True)]
        )
        self.rows = np.cumsum([0, *map(len, roots)])
        self._chain = _matrix([group.by_keyframes for group in factors], roots, states)
        self._border = _matrix(
            [group.by_constants if constants else () for group in factors], roots, constants
        )
        transposed = self._chain.T.tocsr()
        product = (transposed @ self._chain).tocoo()
        lower = product.row >= product.col
        offsets = (product.row - product.col)[lower]
        self._band = np.zeros((offsets.max(initial=0) + 1, states), order="F")  # as LAPACK has it
        self._band[offsets, product.col[lower]] = product.data[lower]
        self._coupling = transposed @ self._border
        self._corner = (self._border.T @ self._border).toarray()
        self.damp(_LEAST_DAMPING)

    def damp(self, damping: float) -> None:
        band = self._band.copy(order="F")
        band[0] += damping + 1e-13 * band[0]
        self._root = cholesky_banded(band, lower=True, overwrite_ab=True, check_finite=False)
        schur = self._corner - sum(block.T @ block for block in self._reduced_coupling())
        self.covariance: Array = np.linalg.inv(schur + damping * np.eye(len(schur)))

    def step(self, residual: Array) -> tuple[Array, Array]:
        """The changes of keyframes and constants that best cancel a weighted residual."""
        states = self._solve(self._chain.T @ residual)
        constants = self.covariance @ (self._border.T @ residual - self._coupling.T @ states)
        if len(constants):
            states -= self._solve(self._coupling @ constants)
        return -states, -constants

    def left_over(self, residual: Array) -> Array:
        """What the fit would leave of a weighted residual."""
        states, constants = self.step(residual)
        return np.asarray(residual + self._chain @ states + self._border @ constants)

    def sensitivity(self, patterns: sparse.csr_matrix) -> Array:
        """How the constants follow each row of `patterns`, an error of the weighted residuals."""
        pull, by_chain = (patterns @ self._border).toarray(), patterns @ self._chain
        for constant, column in enumerate(self._coupling.T.tocsr()):
            pull[:, constant] -= by_chain @ self._solve(column.toarray()[0])
        return np.asarray(pull @ self.covariance)

    def _solve(self, right: Array) -> Array:
        return np.asarray(cho_solve_banded((self._root, True), right, check_finite=False))

    def _reduced_coupling(self) -> Iterator[Array]:
        """The coupling over the Cholesky factor, by forward substitution, in blocks of rows.

        LAPACK reads the whole factor for each constant, which is slow once it outgrows the cache.
        """
        reach, (states, constants) = len(self._root) - 1, self._coupling.shape
        size, solved = max(_BLOCK, reach), np.zeros((0, constants))
        for start in range(0, states if constants else 0, size):
            right = np.asfortranarray(self._coupling[start : start + size].toarray())
            for back in range(1, min(reach, start) + 1):
                below = self._root[back : back + len(right), start - back]
                right[: len(below)] -= below[:, None] * solved[-back]
            root = self._root[:, start : start + size]
            solved = dtbtrs(root, right, uplo="L", overwrite_b=True)[0]
            yield solved


def minimize(
    point: Point,
    evaluate: Callable[[Point], Sequence[Factors]],
    moved: Callable[[Point, Array, Array], Point],
    sizes: tuple[int, int],
    iterations: int,
    tolerance: float,
) -> tuple[Point, float]:
    """Levenberg-Marquardt with reweighting, until a step gains less cost than `tolerance`."""
    factors = evaluate(point)
    cost, damping = sum(group.cost() for group in factors), _LEAST_DAMPING
    for _ in range(iterations):
        equations = NormalEquations(factors, *sizes)
        gain = -math.inf
        while not gain > 0.0:
            if damping > _MOST_DAMPING:
                return point, cost
            if damping > _LEAST_DAMPING:
                equations.damp(damping)
            trial = moved(point, *equations.step(equations.residual))
            factors = evaluate(trial)
            gain = cost - sum(group.cost() for group in factors)
            if -0.1 * tolerance < gain <= 0.0:
                return point, cost
            damping = max(damping / 5.0, _LEAST_DAMPING) if gain > 0.0 else max(damping * 20.0, 3.0)
        point, cost = trial, cost - gain
        del equations
        if gain < tolerance:
            break
    return point, cost


def _matrix(
    groups: Sequence[Sequence[Entries]], roots: Sequence[Array], width: int
) -> sparse.csr_matrix:
    columns, values, counts = [], [], [np.zeros(1, int)]
    for entries, root in zip(groups, roots, strict=True):
        widths = [np.shape(value)[1] if np.ndim(value) == 2 else 1 for _, value in entries]
        where = np.empty((len(root), sum(widths)), np.int32)
        what = np.empty(where.shape)
        for (column, value), size, end in zip(entries, widths, np.cumsum(widths), strict=True):
            part = slice(end - size, end) if np.ndim(value) == 2 else end - 1
            where[:, part], what[:, part] = column, value
        used = what != 0.0
        what *= root[:, None]
        columns.append(where[used])
        values.append(what[used])
        counts.append(used.sum(axis=1))
    starts = np.cumsum(np.concatenate(counts))
    return sparse.csr_matrix(
        (np.concatenate(values), np.concatenate(columns), starts), shape=(len(starts) - 1, width)
    )
