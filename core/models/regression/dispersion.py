"""The coefficients and the dispersion together, at given penalties.

With exact values the mode does not depend on the dispersion, which then has a closed form. With intervals it does, so
the logarithm of the dispersion is found by Newton's method, with the mode following it.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...ground.arrays import Array
from ...ground.progress import Progress
from .penalised import Mode, Problem, find_mode

MOST_STEPS = 40
_STEP = 1e-3  # of the differences in the log of the dispersion


class Solution(NamedTuple):
    """With intervals and no penalties, `dispersion` is the ML estimate, as in R's `survreg`; otherwise REML's."""

    mode: Mode
    dispersion: float
    restricted: float  # REML's, which predictions use
    information: float  # on the log of the dispersion
    drift: Array  # of the coefficients, by that logarithm
    converged: bool


def solve(
    problem: Problem, penalties: Array, progress: Progress, start: Array | None = None, guess: float | None = None
) -> Solution:
    """`start` holds coefficients, and `guess` a dispersion, from nearby penalties."""
    family = problem.family
    if problem.intervals is None or family.is_discrete:
        mode = find_mode(problem, penalties, progress, start)
        dispersion = family.restricted_dispersion(mode.penalised_deviance, len(problem.values), problem.fixed)
        information = mode.penalised_deviance / (2 * dispersion)
        return Solution(mode, dispersion, dispersion, information, np.zeros(problem.size), mode.converged)
    dispersion, step, before = guess or problem.scatter, 0.0, 0.0
    for count in range(MOST_STEPS):
        mode = find_mode(problem.at(dispersion), penalties, progress, start)
        slope, restriction, information, drift = _slopes(problem, penalties, mode, dispersion)
        slope += restriction * bool(problem.blocks)
        secant = (slope - before) / step if 0 < abs(step) < 0.1 else information
        step, before = float(np.clip(-slope / np.clip(secant, information / 3, information * 3), -1, 1)), slope
        if abs(step) < 1e-7 or count == MOST_STEPS - 1:
            break
        dispersion, start = dispersion * float(np.exp(step)), mode.coefficients + step * drift
    restricted = dispersion if problem.blocks else dispersion / max(1 + restriction / information, 0.25)
    return Solution(mode, dispersion, restricted, information, drift, mode.converged and abs(step) < 1e-3)


def _slopes(problem: Problem, penalties: Array, mode: Mode, dispersion: float) -> tuple[float, float, float, Array]:
    """By the log of the dispersion: the slope of minus the penalised log-likelihood, what REML adds to that slope,
    the curvature, and the slopes of the coefficients.
    """
    precision = problem.precision(penalties)
    nearby = [problem.at(dispersion * np.exp(change)) for change in (-_STEP, 0, _STEP)]
    below, here, above = (
        one.objective(mode.coefficients, precision)[0] / (2 * one.dispersion) - one.saturated(one.dispersion)
        for one in nearby
    )
    first, last = (one.derivatives(mode.mean) for one in nearby[::2])
    push = problem.gather(last.score - first.score) / (2 * _STEP)
    drift = mode.curvature.solve(push)
    weights = (last.observed - first.observed) / (2 * _STEP) + mode.derivatives.change * problem.linear(drift)
    if not mode.is_observed:
        weights = (last.expected - first.expected) / (2 * _STEP)
    restriction = (mode.curvature.variances(problem.matrix, problem.groups) @ weights - problem.fixed) / 2
    curvature = (below - 2 * here + above) / _STEP**2 - push @ drift / dispersion
    return (above - below) / (2 * _STEP), float(restriction), max(float(curvature), 0.25), drift
