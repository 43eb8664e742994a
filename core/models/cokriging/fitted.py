"""A fitted co-kriging model: its predictions, its refits and its saved state."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar

import numpy as np
from scipy.spatial import cKDTree

from ...data.distributions.base import Distribution
from ...data.distributions.gaussian import Gaussian
from ...data.samples.predictors import Terms
from ...data.samples.sites import Samples, Targets
from ...data.transforms.fitting import fit_transform, transform_from_state
from ...engines.covariance.variogram import Variogram, singular_message
from ...engines.estimates import Parameter, coefficient_parameters
from ...engines.hamiltonian import plausible_points
from ...ground.arrays import Array
from ...ground.errors import FitError, InputError
from ...ground.files import State
from ...ground.progress import Progress
from ...ground.text import translate
from ..base import FittedModel
from .coregionalisation import Coregionalisation
from .fitting import Objective, fit_coregionalisation
from .rows import Table, Variable, tabulate
from .solving import Solver

FEWEST_SAMPLES = 10


@dataclass(frozen=True, eq=False)
class Fitting:
    """How the coregionalisation was fitted, so that a fold can be fitted the same way."""

    held: Variogram | None
    anisotropic: bool
    start: Array | None = None


@dataclass(frozen=True, eq=False)
class FittedCoKriging(FittedModel):
    kind: ClassVar[str] = "cokriging"

    variables: tuple[Variable, ...]
    coregionalisation: Coregionalisation
    neighbours: int | None
    shown: tuple[bool, ...]  # the secondary fields that stay in sight at a held-out sample
    fitting: Fitting | None = None  # None where the coregionalisation was given

    @property
    def samples(self) -> Samples:  # type: ignore[override]
        return self.variables[0].samples

    @property
    def covariates(self) -> tuple[str, ...]:
        return self.variables[0].terms.predictors.covariates

    @cached_property
    def table(self) -> Table:
        return tabulate(self.variables)

    @cached_property
    def solver(self) -> Solver:
        try:
            model = self.coregionalisation.rescaled(1 / self.table.deviations)
            return Solver(self.table, model, self.neighbours, Progress())
        except np.linalg.LinAlgError as error:
            raise FitError(singular_message()) from error

    @property
    def correlations(self) -> Array:
        """Of each secondary field with the value, at one place, on their transformed scales."""
        total = self.coregionalisation.total
        return total[0, 1:] / np.sqrt(total[0, 0] * np.diag(total)[1:])

    @property
    def widening(self) -> float:
        """As in a regression, each sill and weight that was estimated adds about 1/n to the variance."""
        estimated = 0 if self.fitting is None else 4 + 2 * len(self.variables)
        return 1 + estimated / max(int(np.sum(~self.samples.censored)), FEWEST_SAMPLES)

    def predict(self, targets: Targets) -> Distribution:
        return self.variables[0].transform.restore(self.predict_scores(targets))

    def predict_scores(self, targets: Targets) -> Gaussian:
        design, deviation = self.variables[0].terms.matrix(targets), self.table.deviations[0]
        mean, variance = self.solver.solve(targets.coordinates, design)
        variance = deviation**2 * variance * self.widening + self.variables[0].terms.unseen_variance(
            targets, self._coefficients
        )
        return Gaussian.from_variance(design @ self.table.centres[0] + deviation * mean, variance)

    @property
    def _coefficients(self) -> Array:
        own = self.solver.coefficients[: len(self.variables[0].terms)]
        return self.table.centres[0] + self.table.deviations[0] * own

    def plausible(self, generator: np.random.Generator, progress: Progress) -> list[Coregionalisation]:
        """Equally likely ones, on the scale of the table's rows; only its own if that was given."""
        how, table = self.fitting, self.table
        if how is None or how.start is None:
            return [self.solver.model]
        held = how.held and how.held.scaled(table.deviations[0] ** -2)
        objective = Objective.of(table.rows, held, how.anisotropic, progress)
        objective.settle(how.start)
        space = objective.space
        models = map(
            space.model, plausible_points(objective.for_draws, how.start, space.start_and_bounds()[1], generator)
        )
        # Widened as predictions are, which also allows for the choice of scales.
        return [replace(item, sills=[self.widening * sill for sill in item.sills]) for item in models]

    def refit(self, samples: Samples, progress: Progress) -> FittedCoKriging:
        """A held-out sample takes its secondary values with it, where the places to predict have none."""
        tolerance, first = self.table.tolerance, self.variables[0]
        gone = self.samples.coordinates[cKDTree(samples.coordinates).query(self.samples.coordinates)[0] > tolerance]
        terms = first.terms.predictors.fit(samples, progress)
        transform = first.transform
        if transform.kind in ("normal_score", "boxcox"):
            transform = fit_transform(transform.kind, samples, terms.matrix(samples), None, progress)
        variables = [Variable(samples, terms, transform)]
        for other, shown in zip(self.variables[1:], self.shown):
            if len(gone) and not shown:
                other = other._replace(
                    samples=other.samples.take(cKDTree(gone).query(other.samples.coordinates)[0] > tolerance)
                )
                other.samples.require(3)
            variables.append(other)
        if self.fitting is None:
            return replace(self, variables=tuple(variables))
        return fit_jointly(tuple(variables), self.fitting, self.neighbours, self.shown, progress)

    def parameters(self, level: float = 0.95) -> list[Parameter]:
        first, deviation = self.variables[0], self.table.deviations[0]
        own = slice(len(first.terms))
        rows = coefficient_parameters(
            first.terms, self._coefficients, deviation**2 * self.solver.covariance[own, own], level
        )
        numbers = self.coregionalisation.variogram(0).numbers() | first.transform.numbers()
        numbers |= {
            f"rho:{other.samples.name}": value for other, value in zip(self.variables[1:], self.correlations.tolist())
        }
        return rows + [Parameter(name, value) for name, value in numbers.items()]

    def title(self) -> str:
        names = ", ".join(other.samples.name for other in self.variables[1:])
        return translate("Co-kriging of {scale}, with {names}", scale=self.variables[0].transform.label(), names=names)

    def state(self) -> State:
        how = self.fitting
        return {
            "secondary": [other.samples.state() for other in self.variables[1:]],
            "terms": [item.terms.state() for item in self.variables],
            "transforms": [item.transform.state() for item in self.variables],
            "coregionalisation": self.coregionalisation.state(),
            "neighbours": self.neighbours,
            "shown": list(self.shown),
            "fitting": how
            and {"held": how.held and how.held.state(), "anisotropic": how.anisotropic, "start": how.start},
        }


def from_state(state: State, samples: Samples) -> FittedCoKriging:
    everything = [samples, *map(Samples.from_state, state["secondary"])]
    parts = zip(everything, map(Terms.from_state, state["terms"]), map(transform_from_state, state["transforms"]))
    how = state["fitting"]
    return FittedCoKriging(
        tuple(Variable(*part) for part in parts),
        Coregionalisation.from_state(state["coregionalisation"]),
        None if state["neighbours"] is None else int(state["neighbours"]),
        tuple(map(bool, state["shown"])),
        how
        and Fitting(
            how["held"] and Variogram.from_state(how["held"]), bool(how["anisotropic"]), np.array(how["start"], float)
        ),
    )


def fit_jointly(
    variables: tuple[Variable, ...], how: Fitting, neighbours: int | None, shown: tuple[bool, ...], progress: Progress
) -> FittedCoKriging:
    table = tabulate(variables)
    if how.held is not None and not how.held.has_sill:
        raise InputError(translate("Co-kriging needs a variogram with a sill."))
    held = how.held and how.held.scaled(table.deviations[0] ** -2)
    estimate = fit_coregionalisation(table.rows, held, how.anisotropic, how.start, progress)
    if not estimate.converged:
        progress.doubt(translate("The joint model of the variables did not converge. Try fewer secondary fields."))
    return FittedCoKriging(
        variables, estimate.model.rescaled(table.deviations), neighbours, shown, replace(how, start=estimate.point)
    )
