"""Warnings that any model's predictions may call for."""

from __future__ import annotations

import numpy as np
from scipy.spatial import cKDTree

from ..data.samples.locations import lie_far
from ..data.samples.sites import Samples
from ..data.samples.tiling import spread_rows
from ..ground.arrays import Array
from ..ground.progress import Progress
from ..ground.text import translate
from ..models.base import FittedModel

_MOST_RANGES_OUTSIDE = 5
_FEWEST_COMPARED = 5
PLACES = "places"  # the topic of doubts about where a model is used, rather than about the model


def caution_on_means(model: FittedModel, means: Array, progress: Progress) -> None:
    """`means` are predictions, or just their extremes."""
    values, means = model.response(model.samples.values), means[~np.isnan(means)]
    low, high = float(values.min()), float(values.max())
    excess = np.maximum(means - high, low - means)
    if excess.max(initial=0) > _MOST_RANGES_OUTSIDE * (high - low):
        progress.doubt(
            translate(
                "Predictions reach {value}, while the samples run from {low} to {high}: the model is carried too "
                "far. Do not use the predictions there; keep to a study area, or drop a trend or covariate.",
                value=float(means[excess.argmax()]),
                low=low,
                high=high,
            ),
            PLACES,
        )
    elif low >= 0 > means.min(initial=0) / (high - low) + 1e-9:
        progress.warn(
            translate(
                "No sample is negative, but predictions fall to {value}. If '{name}' cannot be negative, use the risk "
                "map, krige its logarithm or normal scores (TRANSFORM), or give a regression the Gamma family.",
                value=float(means.min()),
                name=model.samples.name,
            ),
            "impossible",
        )
    elif low >= 0 and high in (1, 100) and means.max(initial=0) > high * (1 + 1e-9):
        progress.warn(
            translate(
                "No sample is over {high}, but predictions reach {value}. If '{name}' is a proportion, use the risk "
                "map or the model for proportions, with values from 0 to 1.",
                high=high,
                value=float(means.max()),
                name=model.samples.name,
            ),
            "impossible",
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


def caution_on_unit(samples: Samples, name: str, places: Array, values: Array, progress: Progress) -> None:
    """A covariate in feet or kilometres, where the samples' is in metres, differs from theirs by a steady factor."""
    rows = np.flatnonzero(np.isfinite(places).all(axis=1) & np.isfinite(values))
    if len(rows) < _FEWEST_COMPARED:
        return
    rows = rows[spread_rows(len(rows), 500)]
    nearest = samples.column(name)[cKDTree(samples.coordinates).query(places[rows])[1]]
    both = values[rows] * nearest > 0
    if both.sum() < _FEWEST_COMPARED:
        return
    low, middle, high = np.quantile(values[rows][both] / nearest[both], (0.2, 0.5, 0.8))
    if low > 2 or high < 0.5:
        progress.warn(
            translate(
                "At the points to predict, '{name}' is typically {factor} times what it is at the nearest sample. "
                "Check that both have the same unit: predictions depend on it.",
                name=name,
                factor=float(f"{middle:.2g}"),
            )
        )
