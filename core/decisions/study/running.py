"""Running the treatments, and summing up each model's estimates."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_matrix
from scipy.special import stdtrit

from ...engines.weights.neighbours import Neighbourhood
from ...engines.weights.styles import STYLES, spectral_range
from ...ground.arrays import Array, slices
from ...ground.errors import InputError
from ...ground.parallel import checkpoint, map_tasks
from ...ground.progress import Progress
from ...ground.text import translate
from .estimators import MODELS, Estimators
from .treatments import DESIGNS, DISTRIBUTIONS, ERRORS, LEVELS, SLOPES, Process, Treatment, choose_sites

MOST_REPLICATES = 10_000
_BATCH = 250


@dataclass(frozen=True, eq=False)
class Outcome:
    """One model under one treatment. Each summary holds a figure for β₁ and one for β₂."""

    treatment: Treatment
    dependence: float  # the level times the weights' spectral radius
    is_stationary: bool
    model: str
    estimates: Array  # 2 × replicates; NaN where the treatment defines no data
    coverage: Array  # of 95% intervals

    @property
    def bias(self) -> Array:
        return self.estimates.mean(axis=1) - SLOPES

    @property
    def variance(self) -> Array:
        """Over the number of replicates, so that the MSE is this plus the squared bias."""
        return self.estimates.var(axis=1)

    @property
    def mse(self) -> Array:
        return self.variance + self.bias**2


@dataclass(frozen=True, eq=False)
class StudyResult:
    study: Study
    sites: Array
    outcomes: list[Outcome]

    def table(self) -> dict[str, list[Any]]:
        """A row for each treatment and model."""
        rows = [
            {
                **outcome.treatment._asdict(),
                "dependence": outcome.dependence,
                "stationary": outcome.is_stationary,
                "model": outcome.model,
                **{
                    f"{name}_{index + 1}": float(getattr(outcome, name)[index])
                    for index in range(2)
                    for name in ("bias", "variance", "mse", "coverage")
                },
            }
            for outcome in self.outcomes
        ]
        return {name: [row[name] for row in rows] for name in rows[0]}


class _Shared(NamedTuple):
    study: Study
    sites: Array
    weights: dict[str, csr_matrix]
    radii: dict[str, float]
    estimators: Estimators


@dataclass(frozen=True)
class Study:
    """Every combination of the first four is a treatment. `size` is 100 on the grid, or all given sites, if None.

    Treatments share their random numbers, so they differ by design alone, and a part repeats the whole's figures.
    `design` is "simultaneous" or "published".
    """

    distributions: tuple[str, ...] = DISTRIBUTIONS
    errors: tuple[str, ...] = ERRORS
    styles: tuple[str, ...] = STYLES
    levels: tuple[float, ...] = LEVELS
    models: tuple[str, ...] = MODELS
    size: int | None = None
    replicates: int = 200
    seed: int = 1
    design: str = "simultaneous"

    def run(self, sites: Array | None = None, progress: Progress | None = None) -> StudyResult:
        progress = progress or Progress()
        self._check()
        design = DESIGNS[self.design]
        neighbours = Neighbourhood(design.neighbourhood).build(
            choose_sites(sites, self.size, self.seed, progress), progress
        )
        sites, weights = neighbours.coordinates, {style: neighbours.weights(style) for style in self.styles}
        radii = {style: spectral_range(matrix)[1] for style, matrix in weights.items()}
        treatments = [Treatment(*row) for row in product(self.distributions, self.errors, self.styles, self.levels)]
        shared = _Shared(self, sites, weights, radii, Estimators(sites, self.models, design.smooth))
        outcomes = [
            outcome
            for found in map_tasks(_run_treatment, shared, treatments, progress, portable=True)
            for outcome in found
        ]
        if count := len({outcome.treatment for outcome in outcomes if not outcome.is_stationary}):
            progress.warn(
                translate(
                    "Treatments outside the stationary range (the level times the weights' spectral radius is 1 or "
                    "more): {count} of {total}. They are flagged, and their figures describe no real process.",
                    count=count,
                    total=len(treatments),
                )
            )
        return StudyResult(self, sites, outcomes)

    def _check(self) -> None:
        chosen = [self.distributions, self.errors, self.styles, self.models]
        known = all(
            set(names) <= set(options) for names, options in zip(chosen, [DISTRIBUTIONS, ERRORS, STYLES, MODELS])
        )
        if not (known and self.design in DESIGNS and all(chosen) and self.levels and min(self.levels) >= 0):
            raise InputError(
                translate("Choose at least one of the listed distributions, errors, styles, levels and models.")
            )
        if not 2 <= self.replicates <= MOST_REPLICATES:
            raise InputError(translate("The number of replicates must be from 2 to {limit}.", limit=MOST_REPLICATES))


def _run_treatment(shared: _Shared, treatment: Treatment) -> list[Outcome]:
    study, dependence = shared.study, treatment.level * shared.radii[treatment.style]
    design = DESIGNS[study.design]
    setting = (treatment, dependence, dependence < 1 - 1e-9 or not design.solves(treatment))
    try:
        process = Process(treatment, shared.sites, shared.weights[treatment.style], design)
    except RuntimeError:
        empty = np.full((2, study.replicates), np.nan)
        return [Outcome(*setting, model, empty, empty[:, 0]) for model in study.models]
    fits = []
    for batch in slices(study.replicates, _BATCH):
        checkpoint()
        generator = np.random.default_rng([study.seed, 1 + batch.start])
        fits.append(shared.estimators.fit(*process.draw(batch.stop - batch.start, generator)))
    outcomes, reach = [], stdtrit(shared.estimators.freedom, 0.975)
    for model in study.models:
        estimates, deviations = np.concatenate([fit[model] for fit in fits], axis=2)
        coverage = np.mean(np.abs(estimates - SLOPES[:, None]) <= reach * deviations, axis=1)
        outcomes.append(Outcome(*setting, model, estimates.copy(), coverage))
    return outcomes
