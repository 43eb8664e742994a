"""A part with a spatial field, fitted by the latent-field engine.

The field competes with smooths and groups for the same variation, so their penalties are chosen anew with the field
in the model, in turns with its own parameters.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...data.samples.sites import Samples
from ...engines.estimates import Parameter
from ...engines.latent.approximation import Approximation, approximate, stand_ins_at_mode
from ...engines.latent.field import NeighbourField
from ...engines.latent.laplace import fit_laplace, fitting
from ...engines.latent.likelihood import Likelihood
from ...engines.latent.model import LatentModel
from ...engines.latent.posterior import Posterior
from ...ground.arrays import Array
from ...ground.files import State
from ...ground.lapack import gram, whitener
from ...ground.linear import row_products
from ...ground.progress import Progress
from .design import Design
from .dispersion import solve
from .part import Estimates, Part
from .penalised import Problem
from .reml import starting_logs

MOST_TURNS = 6


class FamilyLikelihood(Likelihood):
    """Its priors are scaled by the values' own scatter, so that their units do not matter."""

    def __init__(self, problem: Problem) -> None:
        family = problem.family
        self.problem, self.family, self.average, self.scatter = problem, family, problem.values.mean(), problem.scatter
        self.quadrature_points = 80 if family.name == "binomial" else 24
        if problem.intervals is not None:
            self.quadrature_points = 160  # an interval's likelihood has an edge, as sharp as the noise is small
        if problem.intervals is not None and not family.is_discrete:
            flat = Problem(family, problem.values, problem.matrix[:, :1], [], intervals=problem.intervals)
            solution = solve(flat, np.zeros(0), Progress())
            self.average, self.scatter = float(solution.mode.mean[0]), solution.dispersion
        if family.link in ("identity", "inverse") or not family.is_discrete:
            self.field_scale = float(np.sqrt(family.noise(np.array(self.average), self.scatter)))
        if not family.is_discrete:
            self.dispersion_prior = (self.scatter / 5, 1.5)

    def log_density(self, values: Array, predictor: Array, dispersion: float) -> Array:
        density = self.problem.at(dispersion).log_densities(self.family.mean(predictor))
        return np.where(self.family.allows(predictor), density, -np.inf)

    def score(self, values: Array, predictor: Array, dispersion: float) -> Array:
        return self.problem.at(dispersion).derivatives(self.family.mean(predictor)).score / dispersion

    def weight(self, values: Array, predictor: Array, dispersion: float) -> Array:
        """At an outlier Fisher's weight is far below the curvature, and its step would overshoot for good."""
        derivatives = self.problem.at(dispersion).derivatives(self.family.mean(predictor))
        return np.maximum(derivatives.expected, derivatives.observed) / dispersion

    def start(self, values: Array) -> tuple[Array, float]:
        near = (np.maximum(values, -np.inf if self.family.is_linear else 0) + self.average) / 2
        return self.family.to_link(near), 1.0 if self.family.is_discrete else self.scatter / 5


@dataclass(frozen=True, eq=False)
class FieldPart(Part):
    """Its penalties are prior precisions."""

    posterior: Posterior

    def combine(self, matrix: Array, groups: Array, coordinates: Array) -> tuple[Array, Array, Array]:
        predictor = self.posterior.predict(coordinates, _with_groups(matrix, groups, len(self.design.levels)))
        return predictor.centre, predictor.deviation**2, predictor.deviation**2

    def variance_parameters(self, level: float) -> list[Parameter]:
        posterior = self.posterior
        marginals = {"partial_sill": posterior.sill, "range": posterior.range, "dispersion": posterior.dispersion}
        return [marginal.parameter(name, level) for name, marginal in marginals.items() if marginal]

    def state(self) -> State:
        aic = None if np.isnan(self.estimates.aic) else self.estimates.aic
        field = {"posterior": self.posterior.state(), "aic": aic, "capped": self.estimates.is_capped}
        return {**super().state(), "field": field}


def fit_field_part(samples: Samples, design: Design, problem: Problem, progress: Progress) -> FieldPart:
    likelihood, field = FamilyLikelihood(problem), NeighbourField(samples.coordinates)
    matrix = _with_groups(problem.matrix, problem.groups, len(design.levels))
    first = np.exp(starting_logs(problem)) / likelihood.start(problem.values)[1]
    penalties, turns = first, MOST_TURNS if problem.blocks else 1
    with fitting():
        for turn in range(turns):
            model = LatentModel(likelihood, problem.values, matrix, np.diag(problem.precision(penalties)), field)
            posterior = fit_laplace(model, progress.part(1 - 0.5**turn, 1 - 0.5 ** (turn + 1) * (turns > 1)))
            position = model.position(posterior.typical())
            centre = approximate(model, position, stand_ins_at_mode(model, position, progress), progress)[0]
            better, gain = _better_penalties(problem, centre, penalties, first)
            if gain < 0.2 or turn == turns - 1:
                break
            penalties = better
    aic = _aic(problem, model, centre)
    return field_part(samples, design, problem, penalties, posterior, aic, gain < 1)


def refit_field_part(
    held: FieldPart, samples: Samples, design: Design, problem: Problem, progress: Progress
) -> FieldPart:
    penalties = held.penalties[: len(problem.blocks)]
    model = LatentModel(
        FamilyLikelihood(problem),
        problem.values,
        _with_groups(problem.matrix, problem.groups, len(design.levels)),
        np.diag(problem.precision(penalties)),
        NeighbourField(samples.coordinates),
    )
    posterior = fit_laplace(model, progress, held.posterior)
    if held.posterior.converged and not posterior.converged:
        posterior = fit_laplace(model, progress)
    return field_part(samples, design, problem, penalties, posterior, np.nan, True)


def field_part(
    samples: Samples,
    design: Design,
    problem: Problem,
    penalties: Array,
    posterior: Posterior,
    aic: float,
    settled: bool,
    may_cap: bool = True,
) -> FieldPart:
    variances = np.diag(posterior.covariance)
    spent = np.clip(1 - problem.precision(penalties) * variances, 0, 1)
    count = len(samples) if problem.intervals is None else len(samples) - len(problem.intervals.rows) / 2
    estimates = Estimates(
        posterior.coefficients,
        posterior.covariance[: problem.width, : problem.width],
        variances,
        np.array([spent[block].sum() for block in problem.blocks]),
        posterior.dispersion.mean if posterior.dispersion else 1.0,
        max(count - float(spent.sum()), 2.0),
        1 / float(penalties[-1]) if design.group else 0.0,
        aic,
        settled and posterior.converged,
        is_capped=may_cap and _tail_runs_away(problem, posterior),
    )
    return FieldPart(samples, problem.family, design, penalties, problem.ridge, problem.intervals, estimates, posterior)


def _tail_runs_away(problem: Problem, posterior: Posterior) -> bool:
    """Whether the log-normal mean of an unsampled place would exceed every sample, as a plume's large sill makes it."""
    if problem.family.link != "log" or problem.family.can_overstep:
        return False
    typical = np.median(problem.linear(posterior.coefficients))
    return bool(typical + posterior.typical().sill / 2 > np.log(problem.values.max()))


def _with_groups(matrix: Array, groups: Array | None, count: int) -> Array:
    return matrix if groups is None or not count else np.hstack([matrix, groups[:, None] == np.arange(count)])


def _better_penalties(problem: Problem, centre: Approximation, penalties: Array, first: Array) -> tuple[Array, float]:
    """The best penalties if what the data say of the coefficients is held, and the gain in log evidence.

    The updates are Fellner and Schall's.
    """
    scale = np.sqrt(np.diag(centre.covariance))
    root = whitener(centre.covariance / np.outer(scale, scale))
    information = gram(root)
    pull = information @ (centre.mean.coefficients / scale)
    ranks = np.array([block.stop - block.start for block in problem.blocks])
    trial, heights = penalties, []
    for _ in range(100):
        change = (problem.precision(trial) - problem.precision(penalties)) * scale**2
        root = whitener(information + np.diag(change))
        mean, variances = root.T @ (root @ pull), row_products(root.T, root.T) * scale**2
        heights.append((pull @ mean + ranks @ np.log(trial)) / 2 + np.log(root.diagonal()).sum())
        if len(heights) > 1 and heights[-1] - heights[-2] < 1e-4:
            break
        spent = ranks - trial * [np.sum(variances[block]) for block in problem.blocks]
        sizes = np.array([np.sum((mean * scale)[block] ** 2) for block in problem.blocks])
        trial = np.clip(spent / sizes, first * 1e-7, first * 1e6)
    return trial, float(heights[-1] - heights[0])


def _aic(problem: Problem, model: LatentModel, centre: Approximation) -> float:
    """As without a field: the field and the groups are integrated out, and the other coefficients are not."""
    precision, width = np.diag(model.precision), problem.width
    covariance, coefficients = centre.covariance[:width, :width], centre.mean.coefficients[:width]
    evidence = centre.log_posterior - model.log_prior(centre.position) + np.log(precision[width:]).sum() / 2
    likelihood = evidence + (precision[:width] @ coefficients**2 - np.linalg.slogdet(covariance)[1]) / 2
    freedom = width - precision[:width] @ np.diag(covariance)
    return float(2 * (freedom + len(centre.position) + (problem.groups is not None) - likelihood))
