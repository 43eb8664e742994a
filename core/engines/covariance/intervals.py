"""Kriging's censored likelihood: pseudo-observations for a variogram, and the variogram for them, in turn."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.special import ndtr, ndtri

from ...data.transforms.marginal import censored_normal
from ...data.truncated import truncated_moments
from ...ground.arrays import Array
from ...ground.linear import iterating
from ...ground.progress import Progress
from ..censoring import Propagation, Pseudo, propagate
from .cavities import Cavities
from .completion import Completion, pooled
from .likelihood import Likelihood, Maximum
from .observations import Observations
from .search import Search
from .variogram import Variogram, singular_message

MOST_ROUNDS = 40


def started(data: Observations) -> Observations:
    """With its intervals completed as if place did not matter."""
    if not data.is_interval.any():
        return data
    lower, upper = data.score_bounds
    mean, deviation, _ = censored_normal(lower, upper, data.terms.matrix(data.samples))
    variances = np.full(len(mean), deviation**2)
    start = Pseudo.start(lower, upper, mean, variances)
    result = propagate(lower, upper, lambda _: (mean, variances), start, Progress())
    return data.completed(Completion(start, result.posterior.mean, result.posterior.variance, deviation**2))


def complete(
    data: Observations, variogram: Variogram, progress: Progress, restricted: bool = True, tolerance: float = 0.0
) -> Observations:
    """With the pseudo-observations of this variogram. Unless `restricted`, the mean's estimate counts as known."""
    if not data.has_intervals:
        return data
    whole = len(data.surroundings) == 1
    tolerance = tolerance or (2e-3 if whole else 0.01)
    # Slopes that a pass takes as known are estimated again in between.
    lagging = data.table.shape[1] > 2 and (len(data) < len(data.samples) or not whole)
    with iterating(singular_message()):
        for _ in range(2 if lagging else 1):
            cavities = Cavities(data, variogram, restricted, progress)
            if lagging:
                gram = Likelihood(data, data.vecchia_blocks).sums([variogram], progress).gram[0]
                cavities.coefficients = np.linalg.solve(gram[:-1, :-1], gram[:-1, -1])
            data = _completed(data, _propagate(cavities, tolerance), data.contrast_variance(variogram))
    return data


def _propagate(cavities: Cavities, tolerance: float) -> Propagation:
    data = cavities.data
    locations, index, design = data.locations, data.locations.index, data.sample_design
    nugget, baseline = data.contrast_variance(cavities.variogram), data.baseline(design)
    departures, lone = design - data.table[index, :-1], (locations.counts == 1)[index]
    expected = data.residuals

    def predict(pseudo: Pseudo) -> tuple[Array, Array]:
        nonlocal expected
        if not cavities.whole and design.shape[1]:
            cavities.coefficients[0] = expected.mean()  # the other terms are centred
        known = baseline + departures @ cavities.coefficients
        values = pseudo.values - known
        mean, variance = (part[index] for part in cavities(pooled(values, pseudo.extra, nugget, locations)))
        if not lone.all():  # the field at the location, given also the sample's fellow replicates
            field, weights = np.maximum(variance - nugget * data.noise[index], 0), 1 / (nugget + pseudo.extra)
            precision = np.maximum(np.bincount(index, weights)[index] - weights, 0)
            evidence = np.bincount(index, weights * values)[index] - weights * values
            mean = np.where(lone, mean, (mean + field * evidence) / (1 + field * precision))
            variance = np.where(lone, variance, field / (1 + field * precision) + nugget)
        mean, variance = mean + known, np.maximum(variance, 1e-12 * data.variance)
        expected = mean + variance / (variance + pseudo.extra) * (pseudo.values - mean) - baseline
        return mean, variance

    start = data.completion.pseudo if data.completion else Pseudo(data.scores, np.zeros(len(index)))
    return propagate(*data.score_bounds, predict, start, cavities.progress, tolerance, 200 if cavities.whole else 60)


def _completed(data: Observations, result: Propagation, nugget: float) -> Observations:
    pseudo, (_, expected, variances) = result.pseudo, result.posterior
    completion = Completion(pseudo, expected, variances, nugget, result.log_correction, result.converged)
    data = data.completed(completion)
    if len(data) == len(data.samples):
        return data
    # `Observations.contrasts` has the slope of the replicates' likelihood, but not its value.
    index, total = data.locations.index, nugget + pseudo.extra
    values = pseudo.values - data.baseline(data.sample_design)
    true = np.sum(np.log(2 * np.pi * total) + (values - data.table[index, -1]) ** 2 / total)
    true -= np.log(2 * np.pi * (nugget * data.noise + data.extra)).sum()
    squares, freedom = data.contrasts
    used = freedom * np.log(2 * np.pi * nugget) + squares[-1, -1] / nugget - np.log(data.noise).sum()
    change = float(used - true) / 2 if freedom else 0.0
    return data.completed(replace(completion, log_correction=completion.log_correction + change))


def settle(
    likelihood: Likelihood, search: Search, progress: Progress, starts: Sequence[Variogram] = (), precise: bool = True
) -> tuple[Maximum, Likelihood]:
    """The maximum of the censored likelihood, and the Gaussian likelihood that has its slope there."""
    data = likelihood.observations
    best = likelihood.maximise(search, progress, starts, precise)
    if not data.has_intervals:
        return best, likelihood
    whole = len(data.surroundings) == 1
    tolerance = 1e-5 if precise and whole else 0.01 if whole else 0.02
    distances = data.diameter * np.array([0.3 / np.sqrt(len(data)), 1 / np.sqrt(len(data)), 0.1, 0.3])
    for _ in range(MOST_ROUNDS):
        before = best.variogram
        data = complete(data, before, progress, likelihood.restricted, tolerance if whole else 0.1)
        likelihood = replace(likelihood, observations=data)
        best = likelihood.maximise(search, progress, [before], precise)
        if np.abs(best.variogram.semivariance(distances) / before.semivariance(distances) - 1).max() < tolerance:
            return best, likelihood
    return replace(best, converged=False), likelihood


def score_draws(
    data: Observations, variogram: Variogram, count: int, generator: np.random.Generator, progress: Progress
) -> Array:
    """Samples × draws, on the modelled scale, with the intervals drawn jointly. One column if all are exact."""
    completion = data.completion
    if completion is None or not data.has_intervals:
        return data.scores[:, None]
    rows = np.flatnonzero(data.is_interval)
    index, variances = data.locations.index[rows], completion.variances[rows]
    with iterating(singular_message()):
        cavities = Cavities(data, variogram, False, progress)
        shared = cavities.standard_draws(generator.standard_normal((len(data), count)))[index]
    own = np.where(data.locations.counts[index] > 1, completion.own_variances[rows] / variances, 0).clip(0, 1)[:, None]
    normals = np.sqrt(1 - own) * shared + np.sqrt(own) * generator.standard_normal(shared.shape)
    # Each one's own distribution is its cavity, cut to its interval.
    mean, deviation = (part[:, None] ** power for part, power in zip(completion.cavities(rows), (1, 0.5)))
    lower, upper = (bound[rows, None] for bound in data.score_bounds)
    start, end = ndtr((lower - mean) / deviation), ndtr((upper - mean) / deviation)
    cut = mean + deviation * ndtri((start + ndtr(normals) * (end - start)).clip(1e-300, 1 - 1e-16))
    plain = completion.expected[rows, None] + np.sqrt(variances)[:, None] * normals
    draws = np.repeat(data.scores[:, None], count, axis=1)
    draws[rows] = np.clip(np.where(end - start > 1e-3, cut, plain), lower, upper)
    return draws


def chances_above(data: Observations, rows: Array, score: float) -> Array:
    """That these samples' scores exceed this one, given their intervals and all the other data."""
    lower, upper = (bound[rows] for bound in data.score_bounds)
    chances, inside = (lower >= score).astype(float), (lower < score) & (score < upper)
    if data.completion is not None:
        cavities = data.completion.cavities(rows[inside])
        part, total = (truncated_moments(*cavities, start, upper[inside]) for start in (np.array(score), lower[inside]))
        chances[inside] = np.exp(part.log_mass - total.log_mass)
    return chances


def drawn_residuals(data: Observations, variogram: Variogram, progress: Progress) -> Array:
    """For empirical variograms, where expected values would be too smooth: one fixed draw."""
    scores = score_draws(data, variogram, 1, np.random.default_rng(0), progress)[:, 0]
    return scores - data.baseline(data.sample_design)
