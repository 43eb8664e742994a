"""Regression as a model: its description, its fit and its saved state."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import ClassVar

import numpy as np

from ...data.distributions.base import Distribution
from ...data.samples.cleaning import note_intervals
from ...data.samples.locations import find_locations
from ...data.samples.predictors import Predictors
from ...data.samples.sites import Samples, Targets
from ...engines.estimates import Parameter
from ...engines.weights.moran import MoranTest, moran_at
from ...ground.arrays import Array
from ...ground.errors import InputError
from ...ground.files import State
from ...ground.progress import Progress
from ...ground.text import translate
from ..base import Criterion, FittedModel, Model
from .checks import remark_on, remark_on_reach, require_suitable
from .families import USUAL_LINKS, Family, family_labels, link_labels
from .field import FieldPart
from .fitting import WEAK_RIDGE, fit_part, part_from_state, refit_part
from .part import Part
from .residuals import Residuals, find_residuals, fitted_columns
from .structure import Structure
from .zeros import PRESENCE, fit_both, shared_log_likelihood, split

LEAST_FOR_TERMS = 5  # zeros, below which their chance is the same everywhere


@dataclass(frozen=True)
class Regression(Model):
    """A linear model, GLM, GAM, GLMM or GAMM, with or without a spatial field.

    `family` is "normal", "gamma", "inverse_gaussian", "binomial" or "poisson". `link` is "identity", "log", "inverse",
    "logit" or None for the family's usual one. `smooths` name numeric columns, and `smooth_coordinates` is "no",
    "additive" or "surface". `group` names a column whose labels get a random intercept. The family describes the
    values plus `shift`, but every result is on the values' own scale. The sizes are those of the splines' bases.
    Samples with bounds enter by the censored likelihood.
    """

    predictors: Predictors = field(default_factory=Predictors)
    family: str = "normal"
    link: str | None = None
    smooths: tuple[str, ...] = ()
    smooth_coordinates: str = "no"
    group: str | None = None
    spatial_field: bool = False
    shift: float = 0.0
    curve_size: int = 10
    surface_size: int | None = None

    @property
    def structure(self) -> Structure:
        terms = self.predictors, tuple(self.smooths), self.smooth_coordinates
        return Structure(*terms, self.group, self.spatial_field, self.curve_size, self.surface_size)

    def fit(self, samples: Samples, progress: Progress | None = None) -> FittedRegression:
        progress = progress or Progress()
        family, structure = Family(self.family, self.link or USUAL_LINKS.get(self.family, "log")), self.structure
        samples.require(5)
        find_locations(samples.coordinates).require(3, progress)
        require_suitable(samples, family, self.shift)
        amounts, presences = split(samples, family, self.shift)
        note_intervals(samples.name, samples.bounds, progress, kept=True)
        fit_amounts = partial(fit_part, family, structure, 0.0)
        if presences is None:
            main, presence = fit_amounts(amounts, None, progress), None
        else:
            zeros = len(samples) - len(amounts)
            progress.inform(
                translate(
                    "Zeros, which get a binary part of their own beside the positive values: {count}.", count=zeros
                )
            )
            if zeros < LEAST_FOR_TERMS:
                progress.inform(translate("With so few zeros, their chance is taken as the same everywhere."))
                structure = Structure(Predictors())
            fit_presences = partial(fit_part, PRESENCE, structure, WEAK_RIDGE)
            main, presence = fit_both(amounts, presences, fit_amounts, fit_presences, progress)
        for part in filter(None, (main, presence)):
            remark_on(part, progress)
        return FittedRegression(samples, float(self.shift), main, presence)


@dataclass(frozen=True, eq=False)
class FittedRegression(FittedModel):
    """`presence` models the chance of a value above zero, where a positive family met zeros."""

    kind: ClassVar[str] = "regression"

    samples: Samples
    shift: float
    main: Part
    presence: Part | None = None

    @property
    def extras(self) -> tuple[str, ...]:  # type: ignore[override]
        return () if self.presence is None else ("p_zero",)

    def remark_on_places(self, places: Callable[[], Array], progress: Progress) -> None:
        if self.main.fading is not None:
            remark_on_reach(self.main, places(), progress)

    @property
    def parts(self) -> list[Part]:
        return [self.main] if self.presence is None else [self.main, self.presence]

    @property
    def covariates(self) -> tuple[str, ...]:
        return self.main.design.terms.predictors.covariates

    @property
    def group_label(self) -> str | None:
        return next((part.design.group for part in self.parts if part.design.group), None)

    @property
    def labels(self) -> tuple[str, ...]:
        return () if self.group_label is None else (self.group_label,)

    @property
    def has_field(self) -> bool:
        return isinstance(self.main, FieldPart)

    @property
    def converged(self) -> bool:
        return all(part.estimates.converged for part in self.parts)

    @property
    def aic(self) -> float:
        twice = 0.0 if self.presence is None else shared_log_likelihood(self.presence)
        return sum(part.estimates.aic for part in self.parts) + 2 * twice

    @cached_property
    def residuals(self) -> Residuals:
        return find_residuals(self.samples, self.main, self.presence, self.shift)

    @cached_property
    def residual_moran(self) -> MoranTest:
        return moran_at(self.residuals.scores, self.samples.coordinates, design=fitted_columns(self.main, self.samples))

    def predict(self, targets: Targets) -> Distribution:
        present = None if self.presence is None else self.presence.predict(targets).exceedance(0)
        return self.main.predict(targets, present, self.shift)

    def refit(self, samples: Samples, progress: Progress) -> FittedRegression:
        amounts, presences = split(samples, self.main.family, self.shift)
        measured = amounts.values if self.main.family.is_discrete else amounts.values[~amounts.censored]
        if len(amounts) <= len(self.main.design.terms) or len(np.unique(measured)) < 2:
            raise InputError(
                translate(
                    "A fold of the cross-validation leaves too few different values to fit. Use more folds, or 0 to "
                    "skip it."
                )
            )
        if self.presence is None or presences is None:
            return FittedRegression(samples, self.shift, refit_part(self.main, amounts, None, progress))
        fitters = partial(refit_part, self.main), partial(refit_part, self.presence)
        return FittedRegression(samples, self.shift, *fit_both(amounts, presences, *fitters, progress))

    def criterion(self) -> Criterion | None:
        if np.isnan(self.aic):
            return None
        basis = "ML of whole numbers" if self.main.family.is_discrete else "ML"
        basis += " with a mass at zero" * (self.presence is not None)
        return Criterion(self.aic, basis + " of intervals" * (self.samples.bounds is not None))

    def parameters(self, level: float = 0.95) -> list[Parameter]:
        rows = self.main.parameters(level) + (
            [] if self.presence is None else self.presence.parameters(level, "nonzero:")
        )
        return rows + [Parameter("shift", self.shift)] * bool(self.shift)

    def title(self) -> str:
        design, family = self.main.design, self.main.family
        kinds = [
            [translate("Generalised linear model (GLM)"), translate("Generalised linear mixed model (GLMM)")],
            [translate("Generalised additive model (GAM)"), translate("Generalised additive mixed model (GAMM)")],
        ]
        if family.is_linear:
            kinds[0] = [translate("Linear model (LM)"), translate("Linear mixed model (LMM)")]
        title = kinds[bool(design.smooths)][bool(design.group)]
        if self.has_field:
            title = translate("{kind} with a spatial field", kind=title)
        if not family.is_linear:
            names = {"family": family_labels()[family.name], "link": link_labels()[family.link].lower()}
            title = translate("{kind}, {family} family, {link} link", kind=title, **names)
        return title if self.presence is None else translate("{kind}, with a part for zeros", kind=title)

    def state(self) -> State:
        return {
            "family": self.main.family.name,
            "link": self.main.family.link,
            "shift": self.shift,
            "main": self.main.state(),
            "presence": self.presence and self.presence.state(),
        }


def from_state(state: State, samples: Samples) -> FittedRegression:
    family, shift = Family(state["family"], state["link"]), float(state["shift"])
    require_suitable(samples, family, shift)
    amounts, presences = split(samples, family, shift)
    if (presences is None) != (state["presence"] is None):
        raise ValueError("presence")
    presence = None if presences is None else part_from_state(state["presence"], presences, PRESENCE)
    return FittedRegression(samples, shift, part_from_state(state["main"], amounts, family), presence)
