"""Looking at the data, and listing the models that suit it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...data.samples.locations import on_one_line
from ...data.samples.predictors import Predictors
from ...data.samples.sites import Samples
from ...engines.covariance.fitting import VariogramSettings
from ...ground.text import format_share, translate
from ...models.base import Model
from ...models.betanngp import BetaNNGP
from ...models.forest.model import FEWEST_SAMPLES
from ...models.kriging import Kriging
from ...models.regression import Regression

FEWEST_FOR_MORE = 50  # samples, for anisotropy and for models with a latent field
FEWEST_FOR_LOCAL_VARIANCE = 200  # all that a forest can add where there are no covariates
MOST_FOR_GAMMA = 500  # it is fitted anew for each fold
MOST_FOR_BETA = 20_000


@dataclass(frozen=True)
class Entry:
    model: Model
    eligible: bool = True  # False for one that is only shown
    guides_forest: bool = False


@dataclass(frozen=True)
class Traits:
    count: int
    skewness: float
    lowest: float
    highest: float
    zero_share: float
    spans_plane: bool
    near_zero: bool  # never negative, though a normal distribution would give that some weight

    @classmethod
    def of(cls, samples: Samples) -> Traits:
        values = samples.values
        return cls(
            len(values),
            float(np.mean(((values - values.mean()) / values.std()) ** 3)),
            float(values.min()),
            float(values.max()),
            float(np.mean(values == 0)),
            not on_one_line(samples.coordinates),
            bool(values.min() >= 0 and values.mean() < 2 * values.std()),
        )

    @property
    def is_skewed(self) -> bool:
        return abs(self.skewness) > 0.5

    @property
    def is_proportion(self) -> bool:
        """Small concentrations also lie within [0, 1], but do not fill it."""
        return self.lowest >= 0 and 0.5 < self.highest <= 1

    @property
    def variogram(self) -> VariogramSettings:
        """With anisotropy, where there are samples enough to estimate it."""
        return VariogramSettings(anisotropy=self.spans_plane and self.count >= FEWEST_FOR_MORE)

    def suits_forest(self, predictors: Predictors) -> bool:
        return self.count >= (FEWEST_SAMPLES if predictors.covariates else FEWEST_FOR_LOCAL_VARIANCE)

    def remarks(self) -> list[str]:
        if self.is_skewed:
            remarks = [translate("The values are skewed (skewness {skewness}).", skewness=round(self.skewness, 1))]
        else:
            remarks = [translate("The values are fairly symmetric.")]
        if self.is_proportion:
            remarks.append(translate("They lie between 0 and 1, like proportions."))
        if self.zero_share:
            remarks.append(translate("{share} are exactly zero.", share=format_share(self.zero_share)))
        return remarks


def shortlist(traits: Traits, predictors: Predictors) -> list[Entry]:
    """Kriging on each scale that suits, and models of other families.

    Only the normal scores get anisotropy: candidates that differ in two ways blend as well as every combination.
    """
    bounded = traits.lowest >= 0 and (traits.skewness > 1 or traits.zero_share > 0.05)
    plain_suits = not (traits.is_proportion or traits.near_zero or bounded)
    scales = ["log"] * (traits.lowest > 0 and traits.skewness > 0.3) + ["none"] * plain_suits
    entries = [Entry(Kriging(traits.variogram, predictors, "normal_score"), guides_forest=True)]
    entries += [Entry(Kriging(predictors=predictors, transform=scale)) for scale in scales]
    simplest = Kriging(transform=[*scales, "normal_score"][0])
    if all(entry.model != simplest for entry in entries):
        entries.append(Entry(simplest))
    if traits.is_proportion and FEWEST_FOR_MORE <= traits.count <= MOST_FOR_BETA:
        return [Entry(BetaNNGP(predictors)), *entries]
    with_zeros = traits.lowest == 0 and traits.zero_share > 0.05 and traits.skewness > 0.3
    if with_zeros and predictors.covariates and FEWEST_FOR_MORE <= traits.count <= MOST_FOR_GAMMA:
        return [Entry(Regression(predictors, "gamma", spatial_field=True)), *entries]
    return entries
