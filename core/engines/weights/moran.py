"""Global Moran's I, with the moments of Cliff and Ord and a permutation test."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy.linalg import orth, qr
from scipy.sparse import csr_matrix, triu
from scipy.special import ndtr

from ...ground.arrays import Array, slices
from ...ground.errors import InputError
from ...ground.lapack import product
from ...ground.parallel import map_tasks
from ...ground.progress import Progress
from .neighbours import LEAST_PLACES, Neighbourhood

ALTERNATIVES = ("two-sided", "greater", "less")


@dataclass(frozen=True)
class MoranTest:
    """Moran's I with its moments under no autocorrelation; all NaN where there is nothing to test."""

    statistic: float = math.nan
    expectation: float = math.nan
    variance: float = math.nan

    @property
    def z_score(self) -> float:
        return (self.statistic - self.expectation) / math.sqrt(self.variance) if self.variance > 0 else math.nan

    def p_value(self, alternative: str = "two-sided") -> float:
        return _from_tails(float(ndtr(-self.z_score)), float(ndtr(self.z_score)), alternative)


def moran_at(
    values: Array, coordinates: Array, progress: Progress | None = None, design: Array | None = None
) -> MoranTest:
    """Moran's I with automatic neighbours and style W. Missing values are left out, and replicates averaged.

    With the `design` of a regression, the test is that for its residuals.
    """
    usable = np.isfinite(values) & np.isfinite(coordinates).all(axis=1)
    if usable.sum() < LEAST_PLACES:
        return MoranTest()
    try:
        neighbours = Neighbourhood().build(coordinates[usable], (progress or Progress()).quiet())
    except InputError:  # too few places
        return MoranTest()
    averaged, weights = neighbours.average(values[usable]), neighbours.weights()
    if design is None:
        return moran_test(averaged, weights)
    columns = np.column_stack([neighbours.average(column) for column in design[usable].T])
    return residual_moran_test(averaged, weights, orth(columns, rcond=1e-9))  # averaging can make them collinear


def standardised(values: Array) -> Array:
    """Mean 0 and mean square 1; NaN for values that are all the same."""
    if np.ptp(values) <= 1e-14 * np.abs(values).max():
        return np.full(len(values), np.nan)
    centred = values - values.mean()
    return centred / np.sqrt(np.mean(centred**2))


def moran_test(values: Array, weights: csr_matrix, randomisation: bool = True) -> MoranTest:
    """One value a row of the weights. The variance is under randomisation, or else under normality.

    As in spdep, n leaves out places with no neighbours, while the mean, variance and kurtosis include them.
    """
    scores = standardised(values)
    if np.isnan(scores[0]):
        return MoranTest()
    n, total = _linked_count(weights), float(weights.sum())
    both = (weights + weights.T) / total
    s1, s2 = float(np.sum(both.data**2)) / 2, float(np.sum((both @ np.ones(len(values))) ** 2))
    if randomisation:
        kurtosis = float(np.mean(scores**4))
        square = n * ((n * n - 3 * n + 3) * s1 - n * s2 + 3) - kurtosis * ((n * n - n) * s1 - 2 * n * s2 + 6)
        square /= (n - 1) * (n - 2) * (n - 3)
    else:
        square = (n * n * s1 - n * s2 + 3) / (n * n - 1)
    return MoranTest(_statistic(scores, weights), -1 / (n - 1), square - 1 / (n - 1) ** 2)


def residual_moran_test(residuals: Array, weights: csr_matrix, design: Array) -> MoranTest:
    """For least-squares residuals, whose moments depend on the design matrix, as in spdep's `lm.morantest`."""
    n, terms = _linked_count(weights), design.shape[1]
    if n <= terms:
        return MoranTest()
    even = (weights + weights.T) * (n / 2 / weights.sum())
    basis = qr(design, mode="economic")[0]
    lagged = even @ basis
    inner = product(basis.T, lagged)
    expectation = -float(np.trace(inner)) / (n - terms)
    squares = float(np.sum(even.data**2) - 2 * np.sum(lagged**2) + np.sum(inner**2))
    variance = 2 * (squares - (n - terms) * expectation**2) / ((n - terms) * (n - terms + 2))
    return MoranTest(_statistic(standardised(residuals), weights), expectation, variance)


def permuted_statistics(values: Array, weights: csr_matrix, count: int, seed: int, progress: Progress) -> Array:
    """Moran's I after each of `count` shuffles of the values, in memory that does not grow with `count`."""
    half = triu(weights + weights.T, format="csr") * (_linked_count(weights) / weights.sum() / len(values))
    batches = slices(count, min(256, 500_000 // len(values), 50_000_000 // half.nnz))
    return np.concatenate([[], *map_tasks(_shuffle, (standardised(values), half, seed), batches, progress)])


def permutation_p_value(statistic: float, permuted: Array, alternative: str = "two-sided") -> float:
    """The observed arrangement counts as one of the shuffles, and ties count against it."""
    if not len(permuted):
        return math.nan
    upper, lower = np.sum(permuted >= statistic - 1e-12), np.sum(permuted <= statistic + 1e-12)
    return _from_tails(float(upper + 1) / (len(permuted) + 1), float(lower + 1) / (len(permuted) + 1), alternative)


def _shuffle(shared: tuple[Array, csr_matrix, int], batch: slice) -> list[float]:
    scores, half, seed = shared
    generator, shuffled, statistics = np.random.default_rng([seed, batch.start]), scores.copy(), []
    for _ in range(batch.start, batch.stop):
        generator.shuffle(shuffled)
        statistics.append(float(shuffled @ (half @ shuffled)))
    return statistics


def _statistic(scores: Array, weights: csr_matrix) -> float:
    return float(_linked_count(weights) / weights.sum() * np.mean(scores * (weights @ scores)))


def _linked_count(weights: csr_matrix) -> float:
    return float(np.count_nonzero(np.diff(weights.indptr)))


def _from_tails(upper: float, lower: float, alternative: str) -> float:
    return {"two-sided": min(2 * min(upper, lower), 1.0), "greater": upper, "less": lower}[alternative]
