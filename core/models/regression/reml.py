"""Choosing the penalties by REML, or by its Laplace approximation (Wood 2011).

With `D` the penalised deviance, `H` its Hessian, `S` the penalty, `M` the number of unpenalised coefficients and the
dispersion `φ` profiled out, the criterion to minimise is

    D / 2φ − saturated(φ) + (log|H| − log|S|₊ − M log 2πφ) / 2

Its gradient is exact. Its Hessian leaves out the change of the weights, which a secant update makes up for.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.linalg import eigvalsh

from ...engines.covariance.scoring import Local, descend
from ...ground.arrays import Array
from ...ground.lapack import gram, product
from ...ground.linear import row_products
from ...ground.progress import Progress
from .dispersion import Solution, solve
from .penalised import Problem

MOST_STEPS = 60
_REACH = 18.0  # of a log penalty from its start: past it, a block is as good as free or absent
_TOLERANCE = 1e-6  # of the criterion


@dataclass(frozen=True, eq=False)
class _Trial:
    logs: Array
    solution: Solution
    value: float


def choose_penalties(problem: Problem, progress: Progress) -> tuple[Array, Solution, bool]:
    """The penalties, the solution under them, and whether the search settled."""
    if not problem.blocks:
        return np.zeros(0), solve(problem, np.zeros(0), progress), True
    start = starting_logs(problem)
    if problem.is_mixed:
        return _by_fixed_point(problem, start, progress)
    best: list[tuple[_Trial, Array]] = []  # each trial that was the lowest so far, with the coefficients' slopes

    def evaluate(logs: Array) -> Local | None:
        progress.advance(1 - 0.8 ** len(best))
        try:
            trial = _try(problem, logs, progress, *(_guess(*best[-1], logs) if best else ()))
        except np.linalg.LinAlgError:
            if not best:
                raise
            return None
        gradient, hessian, drift = _derivatives(problem, trial)
        if not best or trial.value < best[-1][0].value:
            best.append((trial, drift))
        values, vectors = np.linalg.eigh(hessian)
        return Local(trial.value, gradient, vectors * np.abs(values) @ vectors.T)

    settled = descend(evaluate, start, start[:, None] + [-_REACH, _REACH], _TOLERANCE)[2]
    return np.exp(best[-1][0].logs), best[-1][0].solution, settled


def _guess(near: _Trial, drift: Array, logs: Array) -> tuple[Array, float]:
    """The coefficients and the dispersion to start from."""
    return near.solution.mode.coefficients + np.clip(logs - near.logs, -1, 1) @ drift, near.solution.dispersion


def _by_fixed_point(problem: Problem, start: Array, progress: Progress) -> tuple[Array, Solution, bool]:
    """Fellner and Schall's updates, for a likelihood that is not concave: Laplace's criterion has poles there."""
    logs, spent = start + 2, np.full(len(start), np.inf)
    solution = solve(problem, np.exp(logs), progress)
    for count in range(MOST_STEPS):
        progress.advance(1 - 0.9**count)
        mode, before = solution.mode, spent
        each = 1 - problem.precision(np.exp(logs)) * mode.curvature.diagonal()
        spent, sizes = (
            np.array([one[block].sum() for block in problem.blocks]) for one in (each, mode.coefficients**2)
        )
        if np.abs(spent - before).max() < 2e-3:
            break
        logs = np.clip(np.log(np.maximum(spent, 1e-12) * solution.dispersion / sizes), start - _REACH, start + _REACH)
        solution = solve(problem, np.exp(logs), progress, mode.coefficients, solution.dispersion)
    return np.exp(logs), solution, bool(np.abs(spent - before).max() < 0.05)


def starting_logs(problem: Problem) -> Array:
    """Penalties that shrink a typical direction of each block by about half."""
    weight = float(1 / problem.family.noise(np.array(problem.values.mean()), 1.0))
    sizes = []
    for block in problem.smooth_blocks:
        strengths = eigvalsh(gram(problem.matrix[:, block]))
        sizes.append(np.median(np.maximum(strengths, 1e-8 * strengths[-1] + 1e-30)))
    if problem.groups is not None:
        sizes.append(len(problem.values) / problem.membership.shape[0])
    return np.log(weight * np.array(sizes))


def _try(
    problem: Problem, logs: Array, progress: Progress, start: Array | None = None, guess: float | None = None
) -> _Trial:
    solution = solve(problem, np.exp(logs), progress, start, guess)
    mode, dispersion = solution[:2]
    ranks = np.array([block.stop - block.start for block in problem.blocks])
    volume = mode.curvature.log_determinant - ranks @ logs - problem.fixed * np.log(2 * np.pi * dispersion)
    value = mode.penalised_deviance / (2 * dispersion) - problem.saturated(dispersion) + volume / 2
    return _Trial(logs, solution, float(value))


def _derivatives(problem: Problem, trial: _Trial) -> tuple[Array, Array, Array]:
    """By the log penalties: the criterion's gradient and Hessian, and the coefficients' slopes."""
    solution = trial.solution
    mode, blocks, penalties = solution.mode, problem.blocks, np.exp(trial.logs)
    pulls = np.zeros((len(blocks), problem.size))
    for pull, block, penalty in zip(pulls, blocks, penalties):
        pull[block] = penalty * mode.coefficients[block]
    drift = -np.array([mode.curvature.solve(pull) for pull in pulls])
    roughness = pulls @ mode.coefficients / (2 * solution.dispersion)

    wide, rest = mode.curvature.factors()
    lengths = row_products(wide.T, wide.T)
    traces = penalties * [np.sum(lengths[block] + rest[block]) for block in blocks]
    shares = np.array([gram(wide[:, block].T).ravel() for block in blocks]) * penalties[:, None]
    grouped = penalties**2 * [rest[block] @ (rest[block] + 2 * lengths[block]) for block in blocks]

    gradient = roughness + (traces - [block.stop - block.start for block in blocks]) / 2
    if not problem.family.is_linear or problem.intervals is not None:
        leverages = mode.curvature.variances(problem.matrix, problem.groups)
        change = (
            mode.derivatives.change if mode.is_observed else problem.family.derivatives(mode.mean, mode.mean).change
        )
        gradient += drift @ problem.gather(leverages * change) / 2
    hessian = (
        np.diag(roughness + (traces - grouped) / 2)
        + pulls @ drift.T / solution.dispersion
        - product(shares, shares.T) / 2
    )
    if not problem.family.is_discrete:
        coupling = roughness - pulls @ solution.drift / solution.dispersion
        hessian -= np.outer(coupling, coupling) / solution.information
    return gradient, hessian, drift
