"""Kriging as a model: its description, its fit and its saved state."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import ClassVar

import numpy as np

from ...data.distributions.base import Distribution
from ...data.distributions.gaussian import Gaussian
from ...data.samples.predictors import Predictors, Terms
from ...data.samples.sites import Samples, Targets
from ...data.transforms.base import Indicator, Transform
from ...data.transforms.fitting import transform_from_state
from ...engines.covariance.fitting import VariogramFit, VariogramSettings, given_variogram, observe, warn_if_skewed
from ...engines.covariance.observations import Observations
from ...engines.covariance.variogram import Variogram
from ...engines.estimates import Parameter, coefficient_parameters
from ...ground.arrays import Array
from ...ground.errors import FitError, InputError
from ...ground.files import State
from ...ground.parallel import map_tasks
from ...ground.progress import Progress
from ...ground.text import translate
from ..base import Criterion, FittedModel, Model
from .dense import DenseSolver
from .held_out import held_out_scores
from .local import LocalSolver
from .patches import PatchSolver
from .prediction import predict_cells, predict_points
from .support import Solver

MOST_GLOBAL_AUTOMATIC = 2500
MOST_GLOBAL = 12_000
MOST_NEIGHBOURS = 500


@dataclass(frozen=True)
class Kriging(Model):
    """`variogram` is a model to use, or settings for fitting one.

    `transform` is "none", "log", "boxcox", "normal_score" or "indicator" (at `threshold`). `mean`, on the transformed
    scale, makes it simple kriging. `neighbours` is 0 for all samples and None to decide by their number.
    """

    variogram: Variogram | VariogramSettings = field(default_factory=VariogramSettings)
    predictors: Predictors = field(default_factory=Predictors)
    transform: str | Transform = "none"
    threshold: float | None = None
    mean: float | None = None
    neighbours: int | None = None
    block: bool = False

    def fit(self, samples: Samples, progress: Progress | None = None) -> FittedKriging:
        progress = progress or Progress()
        data = observe(samples, self.predictors, self.transform, self.threshold, progress)
        self._check(data)
        warn_if_skewed(data, progress)
        if isinstance(self.variogram, Variogram):
            fit = given_variogram(self.variogram, data, progress)
        else:
            fit = self.variogram.fit(data, progress.part(0, 0.9), needs_sill=self.mean is not None)
        if self.mean is not None and not fit.variogram.has_sill:
            raise InputError(translate("Simple kriging needs a variogram with a sill. Leave the mean empty."))
        if fit.variogram.nugget == 0 and data.contrasts[1]:
            progress.warn(
                translate("Replicates differ, but the nugget is 0: their mean is mapped as if it had no error.")
            )
        model = FittedKriging(fit, self.mean, self.neighbours, self.block, fit.aic if self.mean is None else None)
        _explain(model, progress)
        # As a task, so that a long factorisation can be cancelled.
        list(map_tasks(_prepare, model, [None], progress.part(0.9, 1)))
        return model

    def _check(self, data: Observations) -> None:
        count = min(self.neighbours or len(data), len(data))
        if self.neighbours is not None and count > (MOST_GLOBAL if count == len(data) else MOST_NEIGHBOURS):
            raise InputError(
                translate(
                    "Kriging from {count} samples at once is past the limit ({most_global} for all samples, "
                    "{most_local} for neighbours). Leave the neighbours empty, or try 32.",
                    count=count,
                    most_global=MOST_GLOBAL,
                    most_local=MOST_NEIGHBOURS,
                )
            )
        if count < len(data.terms):
            raise InputError(
                translate(
                    "The mean has {count} terms, so it needs at least that many neighbours.", count=len(data.terms)
                )
            )
        if self.mean is not None and len(data.terms) > 1:
            raise InputError(translate("A known mean (simple kriging) cannot be combined with a trend or covariates."))
        low, high = float(data.scores.min()), float(data.scores.max())
        if self.mean is not None and data.transform.kind != "none" and not low <= self.mean <= high:
            raise InputError(
                translate(
                    "The known mean is that of {scale}, which lies between {low} and {high}; {mean} does not.",
                    scale=data.transform.label(),
                    low=low,
                    high=high,
                    mean=float(self.mean),
                )
            )


@dataclass(frozen=True, eq=False)
class FittedKriging(FittedModel):
    kind: ClassVar[str] = "kriging"
    default_folds: ClassVar[int] = 1

    variogram_fit: VariogramFit
    mean: float | None = None
    neighbours: int | None = None
    block: bool = False
    aic: float | None = None

    @property
    def samples(self) -> Samples:  # type: ignore[override]
        return self.data.samples

    @property
    def variogram(self) -> Variogram:
        return self.variogram_fit.variogram

    @cached_property
    def data(self) -> Observations:
        observations = self.variogram_fit.observations
        return observations if self.mean is None else replace(observations, known_mean=self.mean)

    @cached_property
    def solver(self) -> Solver:
        try:
            if self.neighbours is None and len(self.data) > MOST_GLOBAL_AUTOMATIC:
                return PatchSolver(self.data, self.variogram)
            if self.neighbours and self.neighbours < len(self.data):
                return LocalSolver(self.data, self.variogram, self.neighbours)
            return DenseSolver(self.data, self.variogram)
        except np.linalg.LinAlgError as error:
            raise _singular() from error

    @property
    def covariates(self) -> tuple[str, ...]:
        return self.data.terms.predictors.covariates

    @property
    def averages_cells(self) -> bool:
        return self.block

    @property
    def tile_side(self) -> int:
        return 256 if isinstance(self.solver, PatchSolver) and not self.block else 64

    def predict(self, targets: Targets) -> Distribution:
        try:
            if self.block and targets.cell_sides is not None:
                return predict_cells(self.data, self.variogram, self.solver, targets, targets.cell_sides)
            return self.data.transform.restore(self.predict_scores(targets))
        except np.linalg.LinAlgError as error:
            raise _singular() from error

    def predict_scores(self, targets: Targets) -> Gaussian:
        """Point predictions on the transformed scale."""
        return predict_points(self.data, self.variogram, self.solver, targets)

    def refit(self, samples: Samples, progress: Progress) -> FittedKriging:
        data = Observations(samples, self.data.terms.predictors.fit(samples, progress), self.data.transform)
        return replace(self, variogram_fit=VariogramFit(self.variogram, data), aic=None)

    def hold_out(self, folds: Array, progress: Progress) -> Distribution | None:
        (scores,) = map_tasks(held_out_scores, self, [folds], progress)
        return None if scores is None else self.data.transform.restore(scores)

    def response(self, values: Array) -> Array:
        return self.data.transform.forward(values) if isinstance(self.data.transform, Indicator) else values

    def default_threshold(self) -> float | None:
        return self.data.transform.threshold if isinstance(self.data.transform, Indicator) else None

    def criterion(self) -> Criterion | None:
        return None if self.aic is None else Criterion(self.aic, "ML")

    def parameters(self, level: float = 0.95) -> list[Parameter]:
        if self.mean is not None:
            rows = [Parameter("intercept", self.mean)]
        else:
            drift = self.solver.drift
            coefficients = self.data.least_squares + drift.correction
            rows = coefficient_parameters(self.data.terms, coefficients, drift.covariance, level)
            rows = rows if self.variogram.has_sill else rows[1:]  # with no sill, the level is not defined
        numbers = self.variogram.numbers() | self.data.transform.numbers()
        return rows + [Parameter(name, value) for name, value in numbers.items()]

    def title(self) -> str:
        if self.mean is not None:
            kind = translate("Simple kriging")
        elif self.covariates:
            kind = translate("Kriging with external drift")
        else:
            kind = translate("Universal kriging") if len(self.data.terms) > 1 else translate("Ordinary kriging")
        if self.data.transform.kind != "none":
            kind = translate("{kind} of {scale}", kind=kind, scale=self.data.transform.label())
        if any(item.ratio < 1 for item in self.variogram.structures):
            kind = translate("{kind}, with anisotropy", kind=kind)
        return translate("{kind}, averaged over cells", kind=kind) if self.block else kind

    def state(self) -> State:
        return {
            "variogram": self.variogram.state(),
            "terms": self.data.terms.state(),
            "transform": self.data.transform.state(),
            "mean": self.mean,
            "neighbours": self.neighbours,
            "block": self.block,
            "aic": self.aic,
        }


def from_state(state: State, samples: Samples) -> FittedKriging:
    data = Observations(samples, Terms.from_state(state["terms"]), transform_from_state(state["transform"]))
    return FittedKriging(
        VariogramFit(Variogram.from_state(state["variogram"]), data),
        None if state["mean"] is None else float(state["mean"]),
        None if state["neighbours"] is None else int(state["neighbours"]),
        bool(state["block"]),
        None if state.get("aic") is None else float(state["aic"]),
    )


def _prepare(model: FittedKriging, _: None) -> Solver:
    return model.solver


def _singular() -> FitError:
    return FitError(translate("The covariance matrix is singular. Give the variogram a nugget."))


def _explain(model: FittedKriging, progress: Progress) -> None:
    if model.neighbours is None and len(model.data) > MOST_GLOBAL_AUTOMATIC:
        progress.inform(
            translate(
                "With {count} locations, kriging works in overlapping patches, each from its nearest samples and from "
                "sparser distant ones. No sample is left out.",
                count=len(model.data),
            )
        )
    if isinstance(model.data.transform, Indicator):
        progress.inform(
            translate("Indicator kriging predicts the probability of exceeding the threshold, not the value itself.")
        )
    if model.block:
        progress.inform(
            translate("Predictions are averages over cells; cross-validation still scores single measurements.")
        )
    if model.block and isinstance(model.data.transform, Indicator):
        progress.inform(translate("With an indicator, a cell's value is the expected share of it above the threshold."))
