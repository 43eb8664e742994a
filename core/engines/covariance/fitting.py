"""Fitting a variogram to samples: what the user asks for, and what comes back."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ...data.samples.locations import on_one_line
from ...data.samples.predictors import Predictors
from ...data.samples.sites import Samples
from ...data.transforms.base import Indicator, Transform
from ...data.transforms.fitting import checked, fit_transform
from ...data.transforms.marginal import filled_values
from ...data.transforms.normal_score import NormalScore
from ...ground.arrays import Array
from ...ground.errors import InputError
from ...ground.progress import Progress
from ...ground.text import translate
from ..censoring import Pseudo
from .candidates import METHODS, MOST_EXACT, choose
from .completion import Completion
from .empirical import DEFAULT_LAGS, Lags, default_cutoff, empirical_variogram
from .families import FAMILIES
from .fitter import MOST_EXACT_AUTOMATIC, Candidate, Fitter
from .intervals import chances_above, complete, drawn_residuals, started
from .likelihood import Maximum
from .observations import Observations
from .remarks import comment, describe, remark_on_intervals, require_enough, require_measured
from .search import Held
from .skill import Judge
from .variogram import Structure, Variogram


@dataclass(frozen=True, eq=False)
class VariogramFit:
    """`candidates` lists what was tried, the chosen one first; it is empty where nothing was fitted."""

    variogram: Variogram
    observations: Observations
    candidates: tuple[Candidate, ...] = ()
    cutoff: float | None = None
    lag_count: int = DEFAULT_LAGS
    known_lags: Lags | None = None
    modes: tuple[Maximum, ...] = ()  # of the posterior, where it was asked for

    @cached_property
    def residuals(self) -> Array:
        """What empirical variograms are drawn from."""
        return drawn_residuals(self.observations, self.variogram, Progress())

    @cached_property
    def reach(self) -> float:
        return self.cutoff or default_cutoff(self.observations.samples.coordinates)

    @property
    def log_likelihood(self) -> float | None:
        return self.candidates[0].log_likelihood if self.candidates else None

    @property
    def aic(self) -> float | None:
        """Of the untransformed values, where their full likelihood was maximised exactly."""
        data, kind = self.observations, self.observations.transform.kind
        exact = self.candidates and self.candidates[0].method == "ml" and len(data) <= MOST_EXACT
        if not exact or self.log_likelihood is None or kind not in ("none", "log"):
            return None
        jacobian = -float(data.scores[~data.is_interval].sum()) if kind == "log" else 0.0
        return 2 * (self.candidates[0].parameter_count + len(data.terms) - self.log_likelihood - jacobian)

    def with_lags(self, progress: Progress) -> VariogramFit:
        """The same fit, with `lags` computed once and for all."""
        return replace(self, known_lags=self.lags(progress))

    def lags(self, progress: Progress | None = None) -> Lags:
        """The empirical variogram of the residuals, in all directions."""
        data = self.observations
        return self.known_lags or empirical_variogram(
            data.samples.coordinates, self.residuals, self.reach, self.lag_count, progress
        )


@dataclass(frozen=True)
class VariogramSettings:
    """`family` is "auto", "nugget" or a key of `FAMILIES`; `method` is "auto" or one of `METHODS`."""

    family: str = "auto"
    method: str = "auto"
    held: Held = field(default_factory=Held)
    anisotropy: bool = False
    cutoff: float | None = None
    lags: int = DEFAULT_LAGS
    nested: bool = True  # whether an automatic fit to large data may have two structures

    def fit(
        self, observations: Observations, progress: Progress, needs_sill: bool = False, uncertain: bool = False
    ) -> VariogramFit:
        """With `uncertain`, few locations get posterior modes too, and an automatic method takes the likeliest."""
        if self.family not in ("auto", "nugget", *FAMILIES) or self.method not in ("auto", *METHODS):
            raise InputError(
                translate("Unknown variogram family or method: {name}.", name=f"{self.family}, {self.method}")
            )
        held = self._meaningful_held(progress)
        anisotropic = self.family != "nugget" and (
            (self.anisotropy and None in (held.angle, held.ratio)) or (held.angle is None and (held.ratio or 1) < 1)
        )
        if anisotropic and on_one_line(observations.coordinates):
            raise InputError(translate("All samples lie on one line, so anisotropy cannot be estimated."))
        fitter = Fitter(observations, held, anisotropic, self.cutoff, self.lags, needs_sill, self.nested)
        candidates: tuple[Candidate, ...] = ()
        modes: list[Maximum] = []
        uncertain = uncertain and len(observations) <= MOST_EXACT_AUTOMATIC
        search = fitter.search(() if self.family in ("auto", "nugget") else (self.family,))
        if self.family != "auto" and not search.limits:
            variogram = search.variogram(np.zeros(0))
        else:
            require_enough(observations, progress)
            if uncertain and self.method == "auto":
                modes = fitter.most_probable(self.family, True, progress)
                candidates = (Candidate.of(modes[0], "reml"),)
            else:
                candidates = choose(fitter, self.family, self.method, progress)
            variogram = candidates[0].variogram
            comment(candidates, self.family == "auto", observations, progress)
        stable = fitter.judge.stabilise(variogram, progress)
        if stable is not variogram:
            modes = []
        elif uncertain and candidates and not modes:
            modes = fitter.most_probable(self.family, False, progress)
        data = _finished(fitter.observations, stable, progress, self.method != "ml")
        lags = fitter.plain_lags()
        return VariogramFit(stable, data, candidates, self.cutoff, self.lags, lags, tuple(modes))

    def _meaningful_held(self, progress: Progress) -> Held:
        held = self.held
        if self.family == "power" and held.shape is None and held.range is not None and held.range < 2:
            progress.inform(translate("As in gstat, the range given for the power model is read as its exponent."))
            held = replace(held, shape=held.range, range=None)
        if held.angle is not None and held.ratio is None and not self.anisotropy:
            progress.warn(translate("An angle has no effect without a ratio. Give one, or have anisotropy estimated."))
        if self.family in FAMILIES:
            numbers = {name: value for name, value in vars(held).items() if value is not None and name != "nugget"}
            Structure(self.family, **{"partial_sill": 1.0, **numbers})  # refuses impossible values by name
        return held


def observe(
    samples: Samples, predictors: Predictors, transform: str | Transform, threshold: float | None, progress: Progress
) -> Observations:
    """Check the samples, and put them in the order and on the scale in which they are modelled."""
    if (transform if isinstance(transform, str) else transform.kind) != "indicator":
        require_measured(samples, progress)
    samples.require(3)
    terms = predictors.fit(samples, progress)
    if isinstance(transform, str):
        transform = fit_transform(transform, samples, terms.matrix(samples), threshold, progress)
    observations = Observations(samples, terms, checked(transform, samples))
    observations.locations.require(len(terms) + 2, progress)
    remark_on_intervals(observations, progress)
    return prepared(observations, progress)


def prepared(data: Observations, progress: Progress) -> Observations:
    """With a first completion of any intervals. One that straddles an indicator's threshold becomes a probability."""
    if not isinstance(data.transform, Indicator) or data.samples.bounds is None:
        return started(data)
    chances, rows = data.score_bounds[0].copy(), np.flatnonzero(data.is_interval)
    if len(rows):
        quiet = progress.quiet()
        scale = NormalScore.fit(filled_values(data.samples))
        require_measured(data.samples, quiet)
        scores = started(Observations(data.samples, data.terms, scale))
        scores = VariogramSettings("exponential").fit(scores, quiet).observations
        chances[rows] = chances_above(scores, rows, float(scale.forward(np.array([data.transform.threshold]))[0]))
    nothing = np.zeros(len(chances))
    return data.completed(Completion(Pseudo(chances, nothing), chances, nothing, 1.0))


def fit_variogram(
    samples: Samples,
    settings: VariogramSettings | None = None,
    *,
    predictors: Predictors | None = None,
    transform: str = "none",
    threshold: float | None = None,
    progress: Progress | None = None,
) -> VariogramFit:
    """Fit the variogram of the transformed values about the predictors' mean."""
    progress = progress or Progress()
    observations = observe(samples, predictors or Predictors(), transform, threshold, progress)
    return (settings or VariogramSettings()).fit(observations, progress)


def given_variogram(variogram: Variogram, observations: Observations, progress: Progress) -> VariogramFit:
    variogram = Judge(observations).stabilise(variogram, progress)
    return VariogramFit(variogram, _finished(observations, variogram, progress))


def _finished(data: Observations, variogram: Variogram, progress: Progress, restricted: bool = True) -> Observations:
    progress.inform(describe(variogram, data.samples.frame.unit_label))
    data = complete(data, variogram, progress, restricted)
    if data.completion is not None and not data.completion.converged:
        progress.warn(translate("The values within the intervals did not settle; the best found so far are used."))
    return data
