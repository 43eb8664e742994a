"""Weights for a blend, by the errors of held-out probabilities and means."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.optimize import nnls

from ..data.distributions.base import Distribution
from ..data.distributions.mixture import Mixture
from ..data.limits import Bounded, Limit, decile_limits
from ..ground.arrays import Array
from ..ground.lapack import product

LEAST_WEIGHT = 0.1
MOST_MEMBERS = 3
MEAN_WEIGHT = 0.3  # of the best mean's error, beside the best Brier score
_SHRINKAGE = 1.0  # towards even weights, in samples


def probability_errors(held_out: Distribution, samples: Bounded, limit: Limit | None = None) -> Array:
    """Samples × limits; the mean of its squared row sums is the score that chooses.

    One limit is exceeded by too few samples to choose on, so half of the weight goes to the samples' deciles.
    """
    limits = decile_limits(samples)
    weights = np.full(len(limits), 1 / len(limits))
    if limit is not None and limit.can_be_scored(samples):
        limits, weights = [*limits, limit], np.append(weights, 1) / 2
    return np.nan_to_num(np.column_stack([item.errors(held_out, samples) for item in limits])) * np.sqrt(weights)


def with_mean_errors(errors: Array, means: Array, samples: Bounded, units: Array) -> Array:
    """One more column for models × samples × limits, since good probabilities can come with poor means.

    Amounts are scaled as in Pearson's χ², so that hot spots count but do not decide alone. A unit counts once.
    """
    typical = np.median(means, axis=0)
    values = np.clip(typical, samples.lower, samples.upper)
    scale = np.maximum(typical, 0.1 * values.mean()) if values.min() >= 0 and values.any() else 1.0
    gaps = (means - values) / np.sqrt(scale * np.bincount(units)[units])
    factor = MEAN_WEIGHT * min(map(score, errors)) / max(np.mean(gaps**2, axis=1).min(), 1e-300)
    return np.dstack([errors, np.clip(np.nan_to_num(gaps * np.sqrt(factor), nan=10), -10, 10)])


def score(errors: Array) -> float:
    return float(np.mean(np.sum(errors**2, axis=-1)))


def stacking_weights(errors: Array) -> Array:
    """For models × samples × limits: the weights, few and none small, with the least score."""
    flat = errors.reshape(len(errors), -1)
    values, axes = np.linalg.eigh(product(flat, flat.T) / errors.shape[1])
    values += _SHRINKAGE * min(map(score, errors)) / errors.shape[1]
    root = (axes * np.sqrt(np.maximum(values, 1e-12))).T
    allowed = np.ones(len(errors), bool)
    while True:
        # Least squares with one more row that asks for a sum of 1 gives the constrained minimum, up to scale.
        weights = np.zeros(len(errors))
        weights[allowed] = nnls(np.vstack([root, np.ones(len(errors))])[:, allowed], np.r_[np.zeros(len(root)), 1])[0]
        weights /= weights.sum()
        lightest = np.where(weights > 0, weights, np.inf).argmin()
        if weights[lightest] >= LEAST_WEIGHT and np.count_nonzero(weights) <= MOST_MEMBERS:
            return weights
        allowed &= weights > 0
        allowed[lightest] = False


def blend_without_own_fold(held_out: Sequence[Distribution], errors: Array, folds: Array) -> Distribution:
    """Each sample's mixture, by weights that never saw its fold, so that choosing does not flatter the scores."""
    distinct, groups = np.unique(folds, return_inverse=True)
    groups = groups % 10 if len(distinct) > 1 else np.arange(len(folds)) * 10 // len(folds)
    weights = np.zeros(errors.shape[:2])
    for group in np.unique(groups):
        weights[:, groups == group] = stacking_weights(errors[:, groups != group])[:, None]
    used = np.flatnonzero(weights.any(axis=1))
    return Mixture([held_out[index] for index in used], weights[used]) if len(used) > 1 else held_out[used[0]]
