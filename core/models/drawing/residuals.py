"""The correlation of a model's errors, where the model itself states none."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import cast

import numpy as np
from scipy.special import ndtri

from ...data.samples.locations import find_locations
from ...data.samples.predictors import Predictors
from ...data.samples.sites import Samples, Targets, is_text
from ...data.samples.tiling import spread_rows
from ...data.transforms.base import Identity
from ...engines.covariance.fitting import VariogramSettings, fit_variogram
from ...engines.covariance.variogram import Variogram
from ...engines.simulation.fields import Field
from ...engines.simulation.layout import Layout
from ...engines.weights.moran import moran_at
from ...ground.arrays import Array
from ...ground.progress import Progress
from ...ground.text import format_share, translate
from ..base import FittedModel
from ..holding_out import held_out_distribution, random_folds
from ..kriging import FittedKriging, Kriging
from ..regression.model import FittedRegression
from ..spatiolongitudinal import FittedPanel
from .base import Chance
from .copula import CopulaSampler, Errors, Scores
from .gaussian import KrigingSampler, predicted_scores
from .latent import linear_draws, plain_coefficients
from .scales import NormalScatter

SIGNIFICANT = 2.0  # the z-score of Moran's I above which residuals count as correlated
SAMPLES_A_COVARIATE = 20


@dataclass(frozen=True, eq=False)
class Leftover:
    """The pattern that a model leaves in its residuals. `variogram` has unit variance about the samples' mean."""

    sites: Array
    variogram: Variogram
    share: float  # of the residuals' variance

    @classmethod
    def find(cls, coordinates: Array, scores: Array, progress: Progress) -> Leftover | None:
        if not moran_at(scores, coordinates).z_score > SIGNIFICANT:
            return None
        settings = VariogramSettings("exponential", "reml")
        fitted = fit_variogram(Samples(coordinates, scores), settings, progress=progress.quiet()).variogram
        sites = coordinates[spread_rows(len(coordinates), 1000)]
        variance = fitted.partial_sill - float(fitted.covariance_among(sites).mean())
        if variance <= 0:
            return None
        share = variance / (variance + fitted.nugget)
        progress.warn(
            translate(
                "The model leaves a spatial pattern in {share} of its residuals' variance. The draws allow for it, but "
                "a model with a spatial field would give narrower intervals.",
                share=format_share(share),
            )
        )
        return cls(sites, replace(fitted, nugget=0.0).scaled(1 / variance), share)

    def draw(self, layout: Layout, white: Array) -> Array:
        """At the targets. The fit has taken up the field's mean over the samples."""
        Field(layout, self.variogram).draw(white)
        white -= white[layout.rows_of(self.sites)].mean(axis=0)
        return white[layout.site_count :]


class PlainRegressionSampler(CopulaSampler):
    """With no field, the errors are those of the coefficients, and any pattern in the residuals."""

    def __init__(self, model: FittedRegression, targets: Targets, seed: int, progress: Progress) -> None:
        super().__init__(model, targets, progress)
        self.part, self.honoured = model.main, model.samples
        self.leftover = Leftover.find(model.samples.coordinates, model.residuals.jittered, progress)
        self.sites = self.leftover.sites if self.leftover else np.zeros((0, 2))

    def errors(self, layout: Layout, chance: Chance) -> Errors:
        part, leftover = self.part, self.leftover
        field = leftover.draw(layout, chance.white) if leftover else None
        # The first column is the estimate itself, and the second adds one deviation of what no sample saw.
        estimate = part.estimates.coefficients[:, None]
        coefficients = np.hstack([estimate, estimate, plain_coefficients(part, chance)])
        unseen = np.concatenate([[0, 1], chance.generator.standard_normal(chance.draws)])

        def at(rows: slice) -> Scores:
            centre, shifted, drawn = np.split(
                linear_draws(part, self.targets.take(rows), coefficients, unseen), [1, 2], axis=1
            )
            noise = part.family.noise(part.noise.mean(centre), part.estimates.dispersion)
            total = noise + (shifted - centre) ** 2 + self._error_variance(rows)
            scores, variance = (drawn - centre) / np.sqrt(total), noise / total
            if leftover is not None and field is not None:
                scores, variance = (
                    scores + np.sqrt(leftover.share * variance) * field[rows],
                    (1 - leftover.share) * variance,
                )
            return Scores(NormalScatter(scores, np.maximum(np.sqrt(variance), 1e-9), Identity()))

        return at

    def _error_variance(self, rows: slice) -> Array:
        targets = self.targets.take(rows)
        matrix = self.part.design.matrix(targets)
        self.part._fade(matrix, targets.coordinates)
        return self.part.combine(matrix, self.part.design.groups(targets), targets.coordinates)[1][:, None]


class GuidedSampler(CopulaSampler):
    """For any model. One that holds a kriging of its own offers it as `guide`; otherwise one is fitted."""

    def __init__(self, model: FittedModel, targets: Targets, seed: int, progress: Progress) -> None:
        super().__init__(model, targets, progress.part(0, 0.4))
        samples, repeats = model.samples, isinstance(model, FittedPanel)
        guide = getattr(model, "guide", None) or _guide(_pooled(samples) if repeats else samples, model, progress)
        self.inner = KrigingSampler(guide, targets, seed, progress.part(0.4, 0.5))
        self.centre, self.scale = predicted_scores(guide, targets, progress.part(0.5, 0.6))
        self.scale = np.where(self.scale > 0, self.scale, 1e30)  # on a sample, the score is 0
        scores = _held_out_scores(model, seed, progress.part(0.6, 1))
        self.leftover = Leftover.find(samples.coordinates, scores, progress)
        self.sites, self.typical, self.varies = self.inner.sites, self.inner.typical, self.inner.varies
        self.fields = 1 + (self.leftover is not None)
        if not repeats:
            self.honoured = replace(samples.as_exact(), values=model.response(samples.values))
            self.honoured = self.honoured if self.is_binary else samples
        progress.inform(
            translate(
                "This model has no joint distribution of its own. Its draws keep each place's distribution, and take "
                "their correlation from its residuals and from kriging's errors."
            )
        )

    def errors(self, layout: Layout, chance: Chance) -> Errors:
        field = self.leftover.draw(layout, chance.another().white) if self.leftover else None
        surfaces, share = self.inner.draw(layout, chance), self.leftover.share if self.leftover else 0.0

        def at(rows: slice) -> Scores:
            factor = np.sqrt(max(1 - share, 1e-9)) / self.scale[rows]
            offset = (0 if field is None else np.sqrt(share) * field[rows]) - factor * self.centre[rows]
            return Scores(cast(NormalScatter, surfaces(rows)), offset, factor)

        return at


def _guide(samples: Samples, model: FittedModel, progress: Progress) -> FittedKriging:
    """Kriging of the normal scores, about as many of the likeliest covariates as the samples can bear."""
    ranks = np.argsort(np.argsort(samples.values))
    numeric = [name for name in model.covariates if not is_text(samples.column(name)) and np.ptp(samples.column(name))]
    numeric.sort(key=lambda name: -abs(np.corrcoef(samples.column(name), ranks)[0, 1]))
    predictors = Predictors(tuple(numeric[: len(samples) // SAMPLES_A_COVARIATE]))
    return Kriging(predictors=predictors, transform="normal_score").fit(samples, progress.quiet())


def _pooled(samples: Samples) -> Samples:
    """A network's visits, as one mean a place."""
    locations = find_locations(samples.coordinates)
    first = samples.as_exact().take(np.unique(locations.index, return_index=True)[1])
    return replace(first, values=locations.average(samples.values))


def _held_out_scores(model: FittedModel, seed: int, progress: Progress) -> Array:
    """Normal scores of each sample in its held-out distribution; at random within an interval or a tie."""
    samples, folds = model.samples, random_folds(model.fold_units(), model.default_folds, seed)
    held_out, cut = held_out_distribution(model, folds, progress), model.default_threshold()
    if cut is None:
        low, high = held_out.below(samples.lower), 1 - held_out.exceedance(samples.upper)
    else:
        zero, exceeds = 1 - held_out.exceedance(cut), samples.lower > cut
        low, high = np.where(exceeds, zero, 0), np.where(exceeds, 1, zero)
    jitter = np.random.default_rng(seed).random(len(samples))
    return ndtri(np.clip(low + jitter * (high - low), 1e-4, 1 - 1e-4))
