"""One contaminant in one layer: its model, or what its samples say where none can be fitted."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np
from scipy.spatial import cKDTree
from scipy.stats import jarque_bera

from ...data.limits import Limit, Tally
from ...data.samples.locations import Locations
from ...data.samples.sites import Samples, Targets
from ...engines.covariance.fitting import VariogramSettings
from ...ground.arrays import Array
from ...ground.errors import FitError, InputError
from ...ground.progress import Note, Progress
from ...models.base import FittedModel
from ...models.cokriging import CoKriging, FittedCoKriging
from ...models.kriging import FittedKriging, Kriging
from ...models.stacking import probability_errors, score
from ...validation.scores import Validation, validate_on_folds
from ...validation.verdict import Verdict, judge
from ..maps.legends import at_time, bare_name
from ..risk.shortlist import Traits
from .layers import Layer

FEWEST_SAMPLES = 10
FEWEST_FOR_ANISOTROPY = 100
_HANDICAP = 1.03  # on the score of the scale that is less likely to be right
_NOT_NORMAL = 14.0  # Jarque and Bera's statistic, which chance seldom reaches


@dataclass(frozen=True, eq=False)
class Variable:
    samples: Samples
    limit: Limit
    layer: Layer | None = None
    kriging: FittedKriging | None = None  # of its own samples alone
    model: FittedModel | None = None
    validation: Validation | None = None
    notes: Sequence[Note] = ()

    @property
    def label(self) -> str:
        return at_time(bare_name(self.samples.name, self.samples.unit), self.layer.label if self.layer else "")

    @cached_property
    def tally(self) -> Tally:
        return self.limit.tally(self.samples)

    @cached_property
    def verdict(self) -> Verdict:
        return judge(self.validation, self.limit, self.samples, self.notes)

    @property
    def is_open(self) -> bool:
        """With no model, and with samples that are too few, disagree or cannot tell."""
        exceeding, within, unknown = self.tally
        settled = not (exceeding and within) and exceeding + within >= max(FEWEST_SAMPLES, 4 * unknown)
        return self.model is None and not settled

    @property
    def flat_chance(self) -> float:
        """With no model. NaN where no sample can tell."""
        exceeding, within, _ = self.tally
        if not self.is_open:
            return float(exceeding > 0)
        return (exceeding + 0.5) / (exceeding + within + 1) if exceeding + within else np.nan

    def chances(self, places: Array) -> Array:
        if self.model is None:
            return np.full(len(places), self.flat_chance)
        return self.limit.probability(self.model.predict(Targets(places)))


@dataclass(frozen=True, eq=False)
class Informed(FittedCoKriging):
    """Co-kriging with neighbouring layers. When too large for its own draws, it takes their pattern from `guide`."""

    guide: FittedKriging | None = None

    def refit(self, samples: Samples, progress: Progress) -> FittedCoKriging:
        return FittedCoKriging.refit(replace(self, fitting=None), samples, progress)


@dataclass(frozen=True, eq=False)
class Fitter:
    """All variables share the `folds`, one for each of the site's `places`, so that a profile is held out whole."""

    places: Locations
    folds: Array
    level: float
    progress: Progress

    def place_of(self, points: Array) -> Array:
        return cKDTree(self.places.coordinates).query(points)[1]

    def krige(self, variable: Variable) -> Variable:
        samples, fits = variable.samples, []
        if len(samples) < FEWEST_SAMPLES or samples.censored.all() or not np.ptp(samples.values):
            return variable
        traits = Traits.of(samples)
        settings = VariogramSettings(anisotropy=traits.spans_plane and len(samples) >= FEWEST_FOR_ANISOTROPY)
        plain = ["log"] if traits.lowest > 0 and traits.skewness > 0.3 else ["none"] * (not traits.is_skewed)
        for scale in [*plain, "normal_score"]:
            progress = self.progress.quiet()
            try:
                model = Kriging(settings, transform=scale).fit(samples, progress)
                fit = self._validated(replace(variable, kriging=model, notes=progress.notes), model)
            except (FitError, InputError):
                continue
            fits.append(fit)
        if len(fits) < 2:
            return fits[0] if fits else variable
        # A plain scale knows its tails, so it is preferred, unless its errors are clearly not normal.
        preferred, other = fits if _has_normal_errors(fits[0]) else fits[::-1]
        return other if _HANDICAP * _score(other) < _score(preferred) else preferred

    def inform(self, pair: tuple[Variable, Sequence[Variable]]) -> Variable:
        """Neighbouring layers help where they were sampled at more places, and are kept if validation agrees."""
        variable, neighbours = pair
        if variable.kriging is None:
            return variable
        own = np.unique(self.place_of(variable.samples.coordinates))
        others = [
            replace(other.samples, name=other.label)
            for other in neighbours
            if other.kriging is not None
            and len(np.setdiff1d(self.place_of(other.samples.coordinates), own)) >= max(5, 0.15 * len(own))
        ]
        if not others:
            return variable
        progress = self.progress.quiet()
        try:
            model = CoKriging(others, transform=variable.kriging.data.transform.kind).fit(variable.samples, progress)
            joint = self._validated(replace(variable, notes=progress.notes), model)
        except (FitError, InputError):
            return variable
        if not _score(joint) < _score(variable):
            return variable
        parts = {item.name: getattr(model, item.name) for item in fields(model)}
        return replace(joint, model=Informed(**parts, guide=variable.kriging))

    def _validated(self, variable: Variable, model: FittedModel) -> Variable:
        folds = self.folds[self.place_of(model.samples.coordinates)]
        validation = validate_on_folds(model, folds, self.level, self.progress.quiet())
        return replace(variable, model=model, validation=validation)


def _score(variable: Variable) -> float:
    validation = variable.validation
    if validation is None or validation.is_worse_than_guessing:
        return np.inf
    return float(score(probability_errors(validation.distribution, validation, variable.limit)))


def _has_normal_errors(variable: Variable) -> bool:
    return variable.validation is not None and jarque_bera(variable.validation.normal_scores)[0] < _NOT_NORMAL
