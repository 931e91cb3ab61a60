"""The batch fit's algebra, against dense matrices and finite differences."""

from dataclasses import replace

import numpy as np
import pytest
from drive_support import laps, problem_of
from scipy import sparse

from uwb_imu_fusion.commissioning import solver
from uwb_imu_fusion.commissioning.fit import fit_from_nothing
from uwb_imu_fusion.commissioning.imu_mounting import Rolling
from uwb_imu_fusion.commissioning.solver import Factors, NormalEquations


def dense(factors, states, constants):
    blocks = []
    for group in factors:
        J = np.zeros((len(group.residual), states + constants))
        for entries, start in ((group.by_keyframes, 0), (group.by_constants, states)):
            for columns, values in entries:
                rows = np.arange(len(J))[:, None] if np.ndim(values) == 2 else np.arange(len(J))
                np.add.at(J, (rows, start + columns), values)
        blocks.append(J)
    return np.vstack(blocks)


@pytest.mark.parametrize("block", [1, 7, 29, 100])
def test_step_covariance_and_sensitivity_are_those_of_the_dense_equations(block, monkeypatch):
    monkeypatch.setattr(solver, "_BLOCK", block)
    rng = np.random.default_rng(0)
    first = rng.integers(0, 27, 200)[:, None]
    entries = [(first + np.arange(4), rng.normal(size=(200, 4)))]
    group = Factors(
        rng.normal(size=200), entries, [(rng.integers(0, 3, 200), rng.normal(size=200))], 1.5, 0.5
    )
    equations = NormalEquations([group], 30, 3)
    equations.damp(0.7)
    root = np.sqrt(0.5 / (1 + (group.residual / 1.5) ** 2))
    J = dense([group], 30, 3) * root[:, None]
    inverse = np.linalg.inv(J.T @ J + 0.7 * np.eye(33))
    step = np.concatenate(equations.step(equations.residual))
    np.testing.assert_allclose(step, -inverse @ J.T @ (root * group.residual), atol=1e-9)
    np.testing.assert_allclose(equations.covariance, inverse[30:, 30:], atol=1e-9)
    patterns = rng.normal(size=(5, 200))
    found = equations.sensitivity(sparse.csr_matrix(patterns))
    np.testing.assert_allclose(found, patterns @ J @ inverse[:, 30:], atol=1e-9)


@pytest.mark.parametrize("without", [{}, {"wheels": None}], ids=["wheels", "inertial"])
def test_jacobians_match_finite_differences(without):
    problem = problem_of(laps(duration=20.0, **without).samples, planar=True)
    rolling = [Rolling(problem, 0.0)] if without else []
    fit = fit_from_nothing(problem, lambda _: None)
    fit = replace(fit, states=fit.states[:40], values=fit.values.copy())
    fit.values[problem.radio.arms] = (0.3, -0.2, 0.4)
    problem.extras += rolling
    ranges, (states, constants) = problem.ranges(fit), problem.sizes(fit)
    factors = problem.factors(fit, ranges)
    J, rng = dense(factors, states, constants), np.random.default_rng(0)
    edges = np.cumsum([len(group.residual) for group in factors])[:-1]

    def residuals(step):
        moved = problem.motion.moved(fit.states, step[:states].reshape(40, -1))
        now = replace(fit, states=moved, values=fit.values + step[states:])
        return np.concatenate([group.residual for group in problem.factors(now, ranges)])

    kinds = np.append(np.arange(states) % problem.motion.size, 100 + np.arange(constants))
    for kind in np.unique(kinds):
        step = 1e-6 * rng.normal(size=len(kinds)) * (kinds == kind)
        numeric = (residuals(step) - residuals(-step)) / 2
        for exact, ours in zip(np.split(numeric, edges), np.split(J @ step, edges), strict=True):
            assert np.linalg.norm(ours - exact) <= 0.08 * np.linalg.norm(exact) + 1e-8, kind
