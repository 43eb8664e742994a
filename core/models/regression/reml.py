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

from ...ground.arrays import Array
from ...ground.lapack import product
from ...ground.linear import row_products
from ...ground.progress import Progress
from .dispersion import Solution, solve
from .penalised import Problem

MOST_STEPS = 60
_REACH = 18.0  # of a log penalty from its start: past it, a block is as good as free or absent
_LONGEST_STEP = 4.0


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
    best, settled = _try(problem, start, progress), False
    moved = before = np.zeros(len(start))
    for count in range(MOST_STEPS):
        progress.advance(1 - 0.8**count)
        gradient, hessian, drift = _derivatives(problem, best)
        pinned = (np.abs(best.logs - start) >= _REACH - 1e-9) & (gradient * (best.logs - start) < 0)
        free = ~pinned & (np.abs(gradient) > 1e-5)
        if np.abs(gradient[free]).max(initial=0) < 1e-4:
            settled = True
            break
        if 0 < np.abs(moved).max() < 1:
            hessian = _through_secant(hessian, moved, gradient - before)
        values, vectors = np.linalg.eigh(hessian[np.ix_(free, free)])
        step = np.zeros(len(start))
        step[free] = -vectors @ np.clip(
            vectors.T @ gradient[free] / np.maximum(np.abs(values), 1e-8), -_LONGEST_STEP, _LONGEST_STEP
        )
        for halving in range(10):
            logs = np.clip(best.logs + step / 2**halving, start - _REACH, start + _REACH)
            guess = best.solution.mode.coefficients + np.clip(logs - best.logs, -1, 1) @ drift
            try:
                trial = _try(problem, logs, progress, guess, best.solution.dispersion)
            except np.linalg.LinAlgError:
                continue
            if trial.value < best.value:
                moved, before, best = logs - best.logs, gradient, trial
                break
        else:
            settled = bool(np.abs(gradient[free]).max() < 0.05)
            break
    return np.exp(best.logs), best.solution, settled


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
        strengths = eigvalsh(product(problem.matrix[:, block].T, problem.matrix[:, block]))
        sizes.append(np.median(np.maximum(strengths, 1e-8 * strengths[-1] + 1e-30)))
    if problem.groups is not None:
        sizes.append(len(problem.values) / problem.membership.shape[0])
    return np.log(weight * np.array(sizes))


def _through_secant(hessian: Array, moved: Array, change: Array) -> Array:
    """One BFGS update, so that the Hessian matches how the gradient changed over the last step."""
    expected = hessian @ moved
    if min(change @ moved, expected @ moved) <= 0:
        return hessian
    return hessian + np.outer(change, change) / (change @ moved) - np.outer(expected, expected) / (expected @ moved)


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
    shares = np.array([product(wide[:, block], wide[:, block].T).ravel() for block in blocks]) * penalties[:, None]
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
