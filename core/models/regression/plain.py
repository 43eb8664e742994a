"""A part with no spatial field: the penalised likelihood's mode and its curvature."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...data.samples.sites import Samples
from ...ground.arrays import Array
from ...ground.lapack import product
from .design import Design
from .part import Estimates, Part
from .penalised import Curvature, Mode, Problem


@dataclass(frozen=True, eq=False)
class PlainPart(Part):
    curvature: Curvature
    scale: float  # of the coefficients' covariance

    def combine(self, matrix: Array, groups: Array, coordinates: Array) -> tuple[Array, Array, Array]:
        dense, effects = np.split(self.estimates.coefficients, [matrix.shape[1]])
        centre = matrix @ dense + np.append(effects, 0.0)[groups]
        return centre, self.scale * self.curvature.variances(matrix, groups), np.zeros(len(matrix))


def plain_part(
    samples: Samples, design: Design, problem: Problem, penalties: Array, mode: Mode, settled: bool
) -> PlainPart:
    """Standard errors come from Fisher's weights, and in a plain GLM from Pearson's dispersion, as in R.

    Predictions use the REML dispersion, which a few large values do not sway as they sway Pearson's.
    """
    family, values, precision = problem.family, problem.values, problem.precision(penalties)
    curvature = Curvature.at(problem, mode.derivatives.expected, precision)
    diagonal = curvature.diagonal()
    spent = np.clip(1 - precision * diagonal, 0, 1)
    residual_freedom = max(len(values) - float(spent.sum()), 2.0)
    scale = dispersion = family.restricted_dispersion(mode.penalised_deviance, len(values), problem.fixed)
    if not (problem.blocks or family.is_discrete):
        pearson = float(np.sum((values - mode.mean) ** 2 / family.variance(mode.mean)))
        scale = (pearson + problem.least_deviance) / residual_freedom
    estimates = Estimates(
        mode.coefficients,
        scale * product(curvature.root.T, curvature.root),
        scale * diagonal,
        np.array([spent[block].sum() for block in problem.blocks]),
        dispersion,
        residual_freedom,
        dispersion / float(penalties[-1]) if design.group else 0.0,
        _aic(problem, mode, precision, float(spent[: problem.width].sum())),
        settled and mode.converged,
    )
    return PlainPart(samples, family, design, penalties, problem.ridge, estimates, curvature, scale)


def _aic(problem: Problem, mode: Mode, precision: Array, freedom: float) -> float:
    """Group effects are integrated out and count as one variance; a smooth counts by its effective freedom."""
    family, values, grouped = problem.family, problem.values, slice(problem.width, None)
    deviance = float(family.deviances(values, mode.mean).sum()) + problem.least_deviance
    deviance += float(precision[grouped] @ mode.coefficients[grouped] ** 2)
    dispersion = 1.0 if family.is_discrete else deviance / len(values)
    volume = float(np.log(mode.curvature.group_diagonal / precision[grouped]).sum())
    count = freedom + (problem.groups is not None) + (not family.is_discrete)
    return deviance / dispersion - 2 * float(family.saturated(values, dispersion).sum()) + volume + 2 * count
