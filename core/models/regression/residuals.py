"""Quantile residuals (Dunn and Smyth 1996): standard normal under the model, whatever its family."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.linalg import eigh
from scipy.special import ndtri

from ...data.samples.sites import Samples
from ...ground.arrays import Array
from ...ground.lapack import gram, product
from .intervals import as_described, ends
from .part import Part

_FARTHEST = 8.0  # a lower tail is 1 less an upper one, so it is not resolved beyond this score
_MOST_GROUPS, _MOST_GROUP_ENTRIES = 300, 5_000_000  # groups left out of the Moran test make it cautious


@dataclass(frozen=True, eq=False)
class Residuals:
    """A row a sample. Where an outcome holds probability, `jittered` spreads it and `scores` take its middle.

    An interval has no error.
    """

    fitted: Array
    errors: Array
    scores: Array
    jittered: Array


def find_residuals(samples: Samples, main: Part, presence: Part | None, shift: float) -> Residuals:
    family, dispersion = main.family, main.estimates.dispersion
    described, mean = as_described(samples, family, shift), main.means(samples)
    present = np.ones(len(mean)) if presence is None else presence.means(samples)
    errors = np.where(described.censored, np.nan, described.values - present * mean)

    def tail(limit: Array) -> Array:
        chance = present * family.exceedance(np.where(np.isfinite(limit), limit, 1.0), mean, dispersion)
        chance = np.where(family.is_positive & (limit == 0), present, chance)
        return np.where(np.isfinite(limit), chance, limit < 0)

    at_least, above = map(tail, ends(described, family))
    jitter = np.empty(len(mean))
    jitter[samples.canonical_order()] = np.random.default_rng(0).random(len(mean))
    scores, jittered = (
        np.clip(-ndtri(above + share * (at_least - above)), -_FARTHEST, _FARTHEST) for share in (0.5, jitter)
    )
    if family.name == "normal":
        scores, jittered = (np.where(np.isnan(errors), one, errors / np.sqrt(dispersion)) for one in (scores, jittered))
    return Residuals(present * mean - shift, errors, scores, jittered)


def fitted_columns(part: Part, samples: Samples) -> Array:
    """What the fit took out of the residuals, for their Moran test.

    That is the terms and, of each smooth and of the groups, as many of the least shrunk directions as they have
    effective degrees of freedom.
    """
    design, counts = part.design, np.rint(part.estimates.freedoms).astype(int)
    matrix = design.matrix(samples)
    columns = [matrix[:, : len(design.terms)]]
    for block, count in zip(design.blocks, counts):
        directions = eigh(gram(matrix[:, block]))[1]
        columns.append(product(matrix[:, block], directions[:, ::-1][:, :count]))
    if design.group:
        groups, count = design.groups(samples), min(counts[-1], _MOST_GROUP_ENTRIES // len(samples), _MOST_GROUPS)
        columns.append(groups[:, None] == np.argsort(-np.bincount(groups[groups >= 0]), kind="stable")[:count])
    return np.hstack(columns)
