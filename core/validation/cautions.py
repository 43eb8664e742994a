"""Warnings that any model's cross-validation or predictions may call for."""

from __future__ import annotations

import numpy as np

from ..data.samples.locations import lie_far
from ..ground.arrays import Array
from ..ground.progress import Progress
from ..ground.text import format_share, translate
from ..models.base import FittedModel
from .scores import Limit, Validation
from .trust import misjudged_classes

_MOST_RANGES_OUTSIDE = 5


def caution_on_scores(model: FittedModel, validation: Validation, limit: Limit | None, progress: Progress) -> None:
    if validation.is_overconfident:
        progress.warn(
            translate(
                "The model is too sure of itself: in cross-validation only {coverage} of the samples fell inside "
                "their {level} interval. Do not rely on its intervals or probabilities.",
                coverage=format_share(validation.coverage),
                level=format_share(validation.level),
            )
        )
    if validation.is_worse_than_guessing:
        progress.warn(
            translate(
                "The model predicts worse than the samples' mean: in cross-validation its RMSE was {rmse}, against "
                "{spread}. Do not rely on its predicted values; try fewer predictors or another model.",
                rmse=validation.rmse,
                spread=float(validation.observed.std()),
            )
        )
    if limit is None:
        return
    faults = misjudged_classes(validation, limit, len(model.samples) / len(np.unique(model.fold_units())))
    # The risk map's verdict has already named them.
    if faults and not progress.has_noted("verdict"):
        progress.warn(
            translate(
                "The probabilities are off: in cross-validation, {faults}. Try another model.", faults="; ".join(faults)
            )
        )


def caution_on_means(model: FittedModel, means: Array, progress: Progress) -> None:
    """`means` are predictions, or just their extremes."""
    values, means = model.response(model.samples.values), means[~np.isnan(means)]
    low, high = float(values.min()), float(values.max())
    excess = np.maximum(means - high, low - means)
    if excess.max(initial=0) > _MOST_RANGES_OUTSIDE * (high - low):
        progress.warn(
            translate(
                "Predictions reach {value}, while the samples run from {low} to {high}: the model is carried too "
                "far. Do not use the predictions there; keep to a study area, or drop a trend or covariate.",
                value=float(means[excess.argmax()]),
                low=low,
                high=high,
            )
        )


def caution_on_places(model: FittedModel, places: Array, layer: str, progress: Progress) -> None:
    if count := int(lie_far(places, model.samples.coordinates).sum()):
        progress.warn(
            translate(
                "Points of '{layer}' that lie far from all the model's samples: {count}. Check their coordinate "
                "system.",
                layer=layer,
                count=count,
            )
        )
