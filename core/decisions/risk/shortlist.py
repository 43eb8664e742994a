"""Looking at the data, and listing the models that suit it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...data.samples.locations import on_one_line
from ...data.samples.predictors import Predictors
from ...data.samples.sites import Samples, is_text
from ...engines.covariance.fitting import VariogramSettings
from ...ground.text import format_share, translate
from ...models.base import Model
from ...models.betanngp import BetaNNGP
from ...models.kriging import Kriging
from ...models.regression import Regression

FEWEST_FOR_MORE = 50  # samples, for anisotropy and for models with a latent field
FEWEST_FOR_LOCAL_VARIANCE = 200  # all that a forest can add where there are no covariates
MOST_FOR_EVERY_VARIANT = 1000  # beyond this, estimating a needless anisotropy costs no accuracy
MOST_FOR_LATENT_FIELD = 20_000


@dataclass(frozen=True)
class Entry:
    model: Model
    eligible: bool = True  # False for a baseline that is only shown
    guides_forest: bool = False


@dataclass(frozen=True)
class Traits:
    count: int
    skewness: float
    lowest: float
    highest: float
    zero_share: float
    spans_plane: bool
    smoothable: tuple[str, ...]  # numeric columns with enough different values for a curve

    @classmethod
    def of(cls, samples: Samples) -> Traits:
        values = samples.values
        smoothable = (
            name for name, cells in samples.columns.items() if not is_text(cells) and len(np.unique(cells)) >= 20
        )
        return cls(
            len(values),
            float(np.mean(((values - values.mean()) / values.std()) ** 3)),
            float(values.min()),
            float(values.max()),
            float(np.mean(values == 0)),
            not on_one_line(samples.coordinates),
            tuple(smoothable),
        )

    @property
    def is_skewed(self) -> bool:
        return abs(self.skewness) > 0.5

    @property
    def is_proportion(self) -> bool:
        """Small concentrations also lie within [0, 1], but do not fill it."""
        return self.lowest >= 0 and 0.5 < self.highest <= 1

    def suits_forest(self, predictors: Predictors) -> bool:
        return self.count >= (FEWEST_FOR_MORE if predictors.covariates else FEWEST_FOR_LOCAL_VARIANCE)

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
    """Kriging on each scale that suits, with and without direction and predictors, and models of other families."""
    large = traits.count > MOST_FOR_EVERY_VARIANT
    directional = traits.spans_plane and traits.count >= FEWEST_FOR_MORE
    isotropic, anisotropic = VariogramSettings(), VariogramSettings(anisotropy=directional)
    # A normal distribution would give weight to values that cannot occur.
    plain_suits = not (
        traits.is_proportion or (traits.lowest >= 0 and (traits.skewness > 1 or traits.zero_share > 0.05))
    )
    scales = ["none"] * plain_suits + ["log"] * (traits.lowest > 0 and traits.skewness > 0.3) + ["normal_score"]
    entries = [
        Entry(Kriging(settings, predictors, scale), guides_forest=(scale, settings) == ("normal_score", anisotropic))
        for scale in scales
        for settings in dict.fromkeys([anisotropic] if large else [isotropic, anisotropic])
    ]
    if predictors != Predictors():
        entries.append(Entry(Kriging(isotropic, transform=scales[0])))
    if not FEWEST_FOR_MORE <= traits.count <= MOST_FOR_LATENT_FIELD:
        return entries
    if traits.is_proportion:
        return [Entry(BetaNNGP(predictors)), *entries]
    smooths = tuple(name for name in predictors.covariates if name in traits.smoothable)
    positive = traits.lowest >= 0 and traits.skewness > 0.3
    if smooths or (positive and traits.zero_share > 0.05):
        linear = Predictors(tuple(name for name in predictors.covariates if name not in smooths), predictors.trend)
        return [
            Entry(Regression(linear, "gamma" if positive else "normal", smooths=smooths, spatial_field=True)),
            *entries,
        ]
    return entries
