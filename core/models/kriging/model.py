"""Kriging as a model to fit."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from ...data.samples.predictors import Predictors
from ...data.samples.sites import Samples
from ...data.transforms.base import Indicator, Transform
from ...data.transforms.tempered import Tempered, tempered
from ...engines.covariance.candidates import FEWEST_TO_NEST
from ...engines.covariance.fitting import VariogramFit, VariogramSettings, given_variogram, observe
from ...engines.covariance.intervals import complete
from ...engines.covariance.observations import Observations
from ...engines.covariance.posterior import sample_posterior
from ...engines.covariance.remarks import warn_if_skewed
from ...engines.covariance.search import Held
from ...engines.covariance.variogram import Variogram
from ...ground.errors import InputError
from ...ground.parallel import map_tasks
from ...ground.progress import Progress
from ...ground.text import translate
from ..base import Model
from .fitted import MOST_GLOBAL_AUTOMATIC, FittedKriging
from .support import Solver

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
            fit = self.variogram.fit(data, progress.part(0, 0.9), needs_sill=self.mean is not None, uncertain=True)
        if self.mean is not None and not fit.variogram.has_sill:
            raise InputError(translate("Simple kriging needs a variogram with a sill. Leave the mean empty."))
        if fit.variogram.nugget == 0 and data.contrasts[1]:
            progress.warn(
                translate("Replicates differ, but the nugget is 0: their mean is mapped as if it had no error.")
            )
        model = self._with_uncertainty(_with_sound_means(fit, progress), progress)
        _explain(model, progress)
        # As a task, so that a long factorisation can be cancelled.
        list(map_tasks(_prepare, model, [None], progress.part(0.9, 1)))
        return model

    def _with_uncertainty(self, fit: VariogramFit, progress: Progress) -> FittedKriging:
        data = fit.observations
        if self.mean is not None:
            data = complete(replace(data, known_mean=self.mean), fit.variogram, progress)
            fit = replace(fit, observations=fit.observations.completed(data.completion))
        estimated = bool(fit.candidates)
        posterior = sample_posterior(data, fit.modes, progress) if fit.modes else None
        local = bool(self.neighbours and self.neighbours < len(data))
        named = isinstance(self.variogram, VariogramSettings) and self.variogram.method != "auto"
        widening = 1.0 if posterior is None else posterior.widening
        if estimated and posterior is None:
            # To first order, each parameter raises the true error, and lowers the stated one, by one part in n.
            count = len(data) - np.mean(data.is_interval) * len(data) / 2 - len(data.terms)
            widening += 2 * max(fit.candidates[0].parameter_count, 3) / max(float(count), 5)
        # A Box-Cox λ is part of the scale that a given variogram or mean is on.
        flexible = data.transform.kind == "normal_score" or (estimated and self.mean is None)
        return FittedKriging(
            replace(fit, modes=()),
            self.mean,
            self.neighbours,
            self.block,
            fit.aic if self.mean is None else None,
            estimated,
            posterior,
            posterior is not None and (named or local),
            widening,
            isinstance(self.transform, str) and bool(data.transform.flexibility) and flexible,
            posterior is None and self._has_rivals(fit),
        )

    def _has_rivals(self, fit: VariogramFit) -> bool:
        """Where the choice was left open and fell on a likelihood's fit. Very many samples leave no doubt."""
        settings = self.variogram
        if not (isinstance(settings, VariogramSettings) and fit.candidates and fit.variogram.has_sill):
            return False
        left_open = (settings.family, settings.method, settings.held) == ("auto", "auto", Held())
        best, count = fit.candidates[0], len(fit.observations)
        return left_open and best.method == "reml" and fit.variogram is best.variogram and count < FEWEST_TO_NEST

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


def _with_sound_means(fit: VariogramFit, progress: Progress) -> VariogramFit:
    """A log-normal mean grows as exp(variance / 2), and so can be set by values that no sample comes near."""
    data = fit.observations
    variance = max(data.variance, float(fit.variogram.semivariance(np.array([data.diameter / 2]))[0]))
    scale = tempered(data.transform, float(data.samples.values.max()), float(data.scores.mean()), variance)
    if not isinstance(scale, Tempered):
        return fit
    if not fit.candidates:
        progress.warn(
            translate(
                "On this scale the variance is so large that the predicted means rest on values far beyond any sample. "
                "Rely on the probabilities and intervals, or use normal scores."
            )
        )
        return fit
    progress.warn(
        translate(
            "The values span so many orders of magnitude that means would rest on values far beyond any sample, so the "
            "upper tail was shortened above {value}. Means far from samples stay rough; normal scores may suit better.",
            value=scale.knee,
        )
    )
    return replace(fit, observations=replace(data, transform=scale))


def _prepare(model: FittedKriging, _: None) -> Solver:
    return model.solver


def _explain(model: FittedKriging, progress: Progress) -> None:
    if model.anchored:
        progress.inform(translate("The stated errors include the uncertainty of the variogram."))
    elif model.posterior is not None:
        progress.inform(
            translate(
                "That is the most probable variogram. Predictions average over those that the samples leave plausible, "
                "so the stated errors include its uncertainty."
            )
        )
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
