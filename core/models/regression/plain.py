"""A part with no spatial field: the penalised likelihood's mode and its curvature."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...data.samples.sites import Samples
from ...ground.arrays import Array
from ...ground.lapack import gram
from .design import Design
from .dispersion import Solution
from .part import Estimates, Part
from .penalised import Curvature, Mode, Problem


@dataclass(frozen=True, eq=False)
class PlainPart(Part):
    curvature: Curvature
    scale: float  # of the coefficients' covariance
    drift: Array  # how far the coefficients move with one SD of the dispersion; zeros with exact values

    def combine(self, matrix: Array, groups: Array, coordinates: Array) -> tuple[Array, Array, Array]:
        def linear(coefficients: Array) -> Array:
            dense, effects = np.split(coefficients, [matrix.shape[1]])
            return matrix @ dense + np.append(effects, 0.0)[groups]

        variance = self.scale * self.curvature.variances(matrix, groups)
        if self.intervals is not None:
            variance += linear(self.drift) ** 2
        return linear(self.estimates.coefficients), variance, np.zeros(len(matrix))


def plain_part(
    samples: Samples, design: Design, problem: Problem, penalties: Array, solution: Solution, settled: bool
) -> PlainPart:
    """Standard errors come from Fisher's weights, and in a plain GLM from Pearson's dispersion, as in R.

    Predictions use the REML dispersion, which a few large values do not sway as they sway Pearson's. With intervals
    the errors come from the observed information on coefficients and dispersion together, as in `survreg`.
    """
    family, values, precision = problem.family, problem.values, problem.precision(penalties)
    mode, scale, is_exact = solution.mode, solution.dispersion, problem.intervals is None
    curvature = Curvature.at(problem, mode.derivatives.expected, precision) if is_exact else mode.curvature
    diagonal = curvature.diagonal()
    spent = np.clip(1 - precision * diagonal, 0, 1)
    residual_freedom, dispersion_row = max(len(values) - float(spent.sum()), 2.0), None
    if not (is_exact or family.is_discrete):  # an interval says less of the dispersion than a value does
        residual_freedom = max(residual_freedom * min(2 * solution.information / len(values), 1), 2.0)
        dispersion_row = (solution.dispersion, solution.information**-0.5)
    elif not (problem.blocks or family.is_discrete):
        pearson = float(np.sum((values - mode.mean) ** 2 / family.variance(mode.mean)))
        scale = (pearson + problem.least_deviance) / residual_freedom
    drift = solution.drift / np.sqrt(solution.information)
    estimates = Estimates(
        mode.coefficients,
        scale * gram(curvature.root) + np.outer(drift[: problem.width], drift[: problem.width]),
        scale * diagonal + drift**2,
        np.array([spent[block].sum() for block in problem.blocks]),
        solution.restricted,
        residual_freedom,
        solution.dispersion / float(penalties[-1]) if design.group else 0.0,
        _aic(problem.at(solution.dispersion), mode, precision, float(spent[: problem.width].sum())),
        settled and solution.converged,
        dispersion_row,
    )
    return PlainPart(
        samples, family, design, penalties, problem.ridge, problem.intervals, estimates, curvature, scale, drift
    )


def _aic(problem: Problem, mode: Mode, precision: Array, freedom: float) -> float:
    """Group effects are integrated out and count as one variance; a smooth counts by its effective freedom."""
    family, grouped = problem.family, slice(problem.width, None)
    deviance = float(problem.deviances(mode.mean).sum()) + problem.least_deviance
    deviance += float(precision[grouped] @ mode.coefficients[grouped] ** 2)
    is_profiled = problem.intervals is None and not family.is_discrete
    dispersion = deviance / len(problem.values) if is_profiled else problem.dispersion
    volume = float(np.log(mode.curvature.group_diagonal / precision[grouped]).sum())
    count = freedom + (problem.groups is not None) + (not family.is_discrete)
    return deviance / dispersion - 2 * problem.saturated(dispersion) + volume + 2 * count
