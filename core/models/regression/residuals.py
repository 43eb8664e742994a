"""Quantile residuals (Dunn and Smyth 1996): standard normal under the model, whatever its family."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from ...data.samples.sites import Samples
from ...ground.arrays import Array
from .part import Part

_FARTHEST = 8.0  # a lower tail is 1 less an upper one, so it is not resolved beyond this score


@dataclass(frozen=True, eq=False)
class Residuals:
    """A row a sample. Where one value holds probability, `jittered` spreads it and `scores` take its middle."""

    fitted: Array
    errors: Array
    scores: Array
    jittered: Array


def find_residuals(samples: Samples, main: Part, presence: Part | None, shift: float) -> Residuals:
    family, values, dispersion = main.family, samples.values + shift, main.estimates.dispersion
    mean = main.means(samples)
    present = np.ones(len(values)) if presence is None else presence.means(samples)
    errors = values - present * mean
    if family.name == "normal":
        return Residuals(mean - shift, errors, errors / np.sqrt(dispersion), errors / np.sqrt(dispersion))
    above = present * family.exceedance(values, mean, dispersion)
    at_least = family.exceedance(values - 1, mean, dispersion) if family.is_discrete else above
    if family.is_positive:
        above, at_least = np.where(values > 0, above, present), np.where(values > 0, above, 1)
    jitter = np.empty(len(values))
    jitter[samples.canonical_order()] = np.random.default_rng(0).random(len(values))
    scores, jittered = (
        np.clip(-ndtri(above + share * (at_least - above)), -_FARTHEST, _FARTHEST) for share in (0.5, jitter)
    )
    return Residuals(present * mean - shift, errors, scores, jittered)
