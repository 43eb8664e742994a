"""How the errors of several variables go together: at one place, and in their fields and nuggets apart."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import combinations

import numpy as np
from scipy.linalg import eigh, inv
from scipy.spatial import cKDTree
from scipy.special import ndtr, ndtri

from ...data.samples.sites import Targets
from ...data.samples.tiling import compact_groups, spread_rows
from ...ground.arrays import Array
from ...ground.lapack import product
from ...ground.progress import Progress
from ...models.drawing.simulation import Correlations
from ...models.kriging import FittedKriging
from ..risk.reach import lattice_among

_SWEEPS = 120
_BLOCK, _MOST_BLOCKS = 200, 6  # places
_ALIKE = 2.0  # the precision of the prior that the two correlations are equal
_HIGHEST = 0.995
_FEWEST_FOR_LEAKS = 20  # places


def error_correlation(low: Array, high: Array, generator: np.random.Generator, progress: Progress) -> Array:
    """Of a Gaussian copula, by stochastic EM. A row a place and a column a variable.

    Each measurement lies between these probabilities of its held-out distribution: equal if it is exact, and 0 and 1
    if it is missing.
    """
    low, high = (ndtri(np.clip(ends, 1e-4, 1 - 1e-4)) for ends in (low, high))
    scores, count, loose = ndtri((ndtr(low) + ndtr(high)) / 2), low.shape[1], high > low + 1e-6
    present = (high - low < 7).astype(float)
    squares = product((scores**2).T, present) + 1
    matrix = valid(product(scores.T, scores) / np.sqrt(squares * squares.T))
    found = []
    for _ in range(_SWEEPS if loose.any() and count > 1 else 2):
        progress.check()
        precision = inv(matrix)
        for column in np.flatnonzero(loose.any(axis=0)):
            rows, deviation = loose[:, column], precision[column, column] ** -0.5
            mean = scores[rows, column] - scores[rows] @ precision[column] * deviation**2
            start, end = (ndtr((ends[rows, column] - mean) / deviation) for ends in (low, high))
            drawn = ndtri(np.clip(start + generator.random(len(mean)) * (end - start), 1e-12, 1 - 1e-12))
            scores[rows, column] = np.clip(mean + deviation * drawn, low[rows, column], high[rows, column])
        matrix = _unit_diagonal(product(scores.T, scores) + np.eye(count))
        found.append(matrix)
    return np.mean(found[len(found) // 3 :], axis=0)


def leaks_between(predictions: Array, errors: Array) -> Array:
    """How far each variable's prediction goes with the others' errors. A row a place, with NaN where none was held out.

    Each is mapped from its own samples, so the others still tell of its error. Left out, that would make the
    variables more independent than they are, and any exceedance likelier. A prediction should not go with its own
    error, so what it shows of that is taken off as chance. Both arrays are in units of the errors' deviations.
    """
    leaks = np.zeros((predictions.shape[1],) * 2)
    for first, second in combinations(range(len(leaks)), 2):
        table = np.column_stack([predictions[:, [first, second]], errors[:, [first, second]]])
        table = table[np.isfinite(table).all(axis=1)]
        if len(table) >= _FEWEST_FOR_LEAKS:
            moments = np.cov(table.T)
            alike = moments[0, 1] / max(np.sqrt(moments[0, 0] * moments[1, 1]), 1e-12)
            leaks[first, second] = moments[0, 3] + moments[1, 2] - alike * (moments[0, 2] + moments[1, 3])
    return leaks + leaks.T


def noise_correlations(models: Sequence[FittedKriging], places: Array, progress: Progress) -> tuple[Array, Array]:
    """Of the noise that drives the models' fields, and of their nuggets.

    Each model's residuals give estimates of both its noises. The products of two models' estimates have expectations
    that are linear in the two correlations, which are solved for (Rao's MINQUE).
    """
    count, tree = len(models), cKDTree(places)
    products, expected, moments = np.zeros((2, count, count)), np.zeros((2, count)), np.zeros((3, count, count))
    groups, indexes = compact_groups(places, _BLOCK), [tree.query(model.data.coordinates)[1] for model in models]
    for group in (groups[number] for number in spread_rows(len(groups), _MOST_BLOCKS)):
        group, size = np.sort(group), len(group)
        estimates, responses = np.zeros((2, count, size)), np.zeros((3, count, size * size))
        for number, (model, index) in enumerate(zip(models, indexes)):
            progress.check()
            rows = np.flatnonzero(np.isin(index, group))
            if len(rows) > 2:
                own = np.searchsorted(group, index[rows])
                estimates[:, number], responses[:, number] = _noises(model, places[group], rows, own)
        products += [product(item, item.T) for item in estimates]
        moments += [product(item, item.T) for item in responses]
        expected += responses[::2, :, :: size + 1].sum(axis=2)
    scales = np.sqrt(expected / np.maximum(np.einsum("kii->ki", products), 1e-300))
    of_fields, of_nuggets = products * scales[:, :, None] * scales[:, None]
    none = 2 / (1 + np.abs(moments[0] + 2 * moments[1] + moments[2]))  # towards 0, for pairs that share few places
    first, cross, second = moments[0] + _ALIKE + none, moments[1] - _ALIKE, moments[2] + _ALIKE + none
    fields = np.clip((second * of_fields - cross * of_nuggets) / (first * second - cross**2), -1, 1)
    nuggets = np.clip((of_nuggets - cross * fields) / second, -1, 1)
    return valid((of_fields - cross * nuggets) / first), valid(nuggets)


def with_leaks(
    models: Sequence[FittedKriging], places: Array, fields: Array, nuggets: Array, leaks: Array
) -> Correlations:
    """For drawing. A leak comes of each kriging smoothing its samples' nuggets alone, so those carry all they can.

    Where a share s of an error's variance is nugget, about s (1 − s) / 2 of it comes of the samples' nuggets.
    """
    between = Targets(lattice_among(places)[::7])
    variances = [max(float(np.mean(item.predict_scores(between).deviation ** 2)), 1e-300) for item in models]
    shares = np.clip([item.variogram.nugget / variance for item, variance in zip(models, variances)], 0.01, 0.7)
    by_samples, by_fields = (np.sqrt(np.outer(part, part)) for part in (shares * (1 - shares) / 2, 1 - shares))
    samples = valid(nuggets + leaks / by_samples)
    rest = leaks - (samples - nuggets) * by_samples
    return Correlations(valid(fields + rest / by_fields), nuggets, samples)


def _noises(model: FittedKriging, places: Array, rows: Array, own: Array) -> tuple[Array, Array]:
    """The estimates of the field's noise and the nugget's, and how they respond: field, across, nugget."""
    data, variogram = model.data, model.variogram
    covariance = variogram.covariance_among(places)
    covariance += covariance.mean() - np.add.outer(*[covariance.mean(axis=0)] * 2)
    spectrum, axes = eigh(covariance)
    root = product(axes * np.sqrt(spectrum.clip(0)), axes.T)
    noise = data.noise_variances(variogram, rows) + 1e-6 * data.variance
    inverse = inv(covariance[np.ix_(own, own)] + data.variance + np.diag(noise))
    sums, precision, residuals = inverse.sum(axis=0), np.zeros(root.shape), np.zeros(len(places))
    precision[np.ix_(own, own)] = inverse - np.outer(sums, sums) / sums.sum()
    residuals[own] = data.table[rows, -1]
    carried, deviation = product(root, precision), np.sqrt(variogram.nugget)
    responses = np.array([product(carried, root), deviation * carried, variogram.nugget * precision])
    return np.array([carried @ residuals, deviation * precision @ residuals]), responses.reshape(3, -1)


def valid(matrix: Array) -> Array:
    """A correlation matrix near pairwise estimates."""
    matrix = np.clip((matrix + matrix.T) / 2, -_HIGHEST, _HIGHEST)
    np.fill_diagonal(matrix, 1)
    spectrum, axes = eigh(matrix)
    return _unit_diagonal((axes * spectrum.clip(1 - _HIGHEST)) @ axes.T)


def _unit_diagonal(matrix: Array) -> Array:
    deviations = np.sqrt(np.diag(matrix))
    return matrix / np.outer(deviations, deviations)
