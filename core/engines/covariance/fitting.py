"""Fitting a variogram to samples: what the user asks for, and what comes back."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ...data.samples.locations import on_one_line
from ...data.samples.predictors import Predictors
from ...data.samples.sites import Samples
from ...data.samples.tiling import spread_rows
from ...data.transforms.base import Transform
from ...data.transforms.fitting import checked, fit_transform
from ...ground.errors import InputError
from ...ground.progress import Progress
from ...ground.text import format_share, translate
from .candidates import METHODS, MOST_EXACT, Candidate, Fitter, choose
from .empirical import DEFAULT_LAGS, Lags, default_cutoff, empirical_variogram
from .families import FAMILIES
from .observations import Observations
from .search import Held
from .skill import Judge
from .variogram import Structure, Variogram

FEWEST_TO_FIT = 8
FEWEST_TO_TRUST = 30


@dataclass(frozen=True, eq=False)
class VariogramFit:
    """`candidates` lists what was tried, the chosen one first; it is empty where nothing was fitted."""

    variogram: Variogram
    observations: Observations
    candidates: tuple[Candidate, ...] = ()
    cutoff: float | None = None
    lag_count: int = DEFAULT_LAGS
    known_lags: Lags | None = None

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
        jacobian = -float(data.scores.sum()) if kind == "log" else 0.0
        return 2 * (self.candidates[0].parameter_count + len(data.terms) - self.log_likelihood - jacobian)

    def with_lags(self, progress: Progress) -> VariogramFit:
        """The same fit, with `lags` computed once and for all."""
        return replace(self, known_lags=self.lags(progress))

    def lags(self, progress: Progress | None = None) -> Lags:
        """The empirical variogram of the residuals, in all directions."""
        data = self.observations
        return self.known_lags or empirical_variogram(
            data.samples.coordinates, data.residuals, self.reach, self.lag_count, progress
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

    def fit(self, observations: Observations, progress: Progress, needs_sill: bool = False) -> VariogramFit:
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
        search = fitter.search(() if self.family in ("auto", "nugget") else (self.family,))
        if self.family != "auto" and not search.limits:
            variogram = search.variogram(np.zeros(0))
        else:
            _require_enough(observations, progress)
            candidates = choose(fitter, self.family, self.method, progress)
            variogram = candidates[0].variogram
            _comment(candidates, self.family == "auto", observations, progress)
        variogram = fitter.judge.stabilise(variogram, progress)
        progress.inform(describe(variogram, observations.samples.frame.unit_label))
        return VariogramFit(variogram, observations, candidates, self.cutoff, self.lags, fitter.plain_lags())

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
    samples.require(3)
    terms = predictors.fit(samples, progress)
    if isinstance(transform, str):
        transform = fit_transform(transform, samples, terms.matrix(samples), threshold, progress)
    observations = Observations(samples, terms, checked(transform, samples))
    observations.locations.require(len(terms) + 2, progress)
    return observations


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
    progress.inform(describe(variogram, observations.samples.frame.unit_label))
    return VariogramFit(variogram, observations)


def describe(variogram: Variogram, unit: str) -> str:
    parts = [translate("nugget {nugget}", nugget=float(variogram.nugget))]
    for item in variogram.structures:
        family = FAMILIES[item.family]
        text = translate(
            "{family} with partial sill {sill} and range {range} {unit}",
            family=family.label(),
            sill=float(item.partial_sill),
            range=float(item.range),
            unit=unit,
        )
        if family.has_sill:
            text += translate(" (practical range {range} {unit})", range=item.practical_range, unit=unit)
        if family.shape_limits:
            text += translate(", shape {shape}", shape=float(item.shape))
        if item.ratio < 1:
            text += translate(", major axis {angle}°, ratio {ratio}", angle=float(item.angle), ratio=float(item.ratio))
        parts.append(text)
    return translate("Variogram: {parts}.", parts="; ".join(parts))


def _require_enough(observations: Observations, progress: Progress) -> None:
    observations.locations.require(FEWEST_TO_FIT - 1 + len(observations.terms), progress)
    if observations.variance <= 1e-20 * observations.scores.var():
        raise InputError(translate("The predictors explain the values exactly, so no variation is left to model."))
    if len(observations) < FEWEST_TO_TRUST:
        progress.warn(
            translate(
                "A variogram from only {count} locations is uncertain, and the stated errors leave that out. Aim for "
                "at least {minimum}, and better 100.",
                count=len(observations),
                minimum=FEWEST_TO_TRUST,
            )
        )
    warn_if_tied(observations, progress)


def warn_if_tied(observations: Observations, progress: Progress) -> None:
    values, counts = np.unique(observations.samples.values, return_counts=True)
    if counts.max() > 0.5 * counts.sum() and observations.transform.kind != "indicator":
        progress.warn(
            translate(
                "{share} of the values are exactly {value}. The variogram rests on the few others, and normal "
                "intervals describe such data badly; indicator kriging suits them better.",
                share=format_share(counts.max() / counts.sum()),
                value=float(values[counts.argmax()]),
            )
        )


def _comment(
    candidates: tuple[Candidate, ...], automatic: bool, observations: Observations, progress: Progress
) -> None:
    chosen = candidates[0]
    if len(candidates) > 1:
        progress.inform(
            translate(
                "Of {count} fits, the one that predicts best is {family}, by {method}.",
                count=len(candidates),
                family=chosen.variogram.label(),
                method=METHODS[chosen.method](),
            )
        )
    if not chosen.converged:
        progress.warn(translate("The variogram fit did not converge; its parameters are the best found so far."))
    if chosen.variogram.practical_range > observations.diameter:
        # An automatic choice has already shown that it predicts well.
        (progress.inform if automatic else progress.warn)(
            translate(
                "The data show no sill: the variogram still rises across the whole area, so a sill and a range "
                "describe only its slope. A trend or a covariate may account for this."
            )
        )
    probes = observations.coordinates[spread_rows(len(observations), 1000)]
    spacing = np.median(observations.tree.query(probes, 2)[0][:, 1])
    near, far = chosen.variogram.semivariance(np.array([spacing / 2, observations.diameter / 2]))
    if near > 0.95 * far:
        progress.warn(
            translate("The samples show almost no spatial correlation: a map can say little beyond the mean.")
        )


def warn_if_skewed(observations: Observations, progress: Progress) -> None:
    if observations.transform.kind != "none" or observations.variance == 0:
        return
    skewness = float(np.mean((observations.residuals / np.sqrt(observations.variance)) ** 3))
    if abs(skewness) > 1 + 2 * np.sqrt(6 / len(observations)):
        progress.warn(
            translate(
                "The values are strongly skewed (skewness {skewness}), but intervals, probabilities and tests assume "
                "normal errors. Choose the log or normal-score transform.",
                skewness=round(skewness, 1),
            )
        )
