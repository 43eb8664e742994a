"""Local Moran's I (Anselin 1995), and the classes that survive control of false discoveries."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_matrix
from scipy.special import ndtr

from ...ground.arrays import Array, rows_by_value, slices
from ...ground.parallel import checkpoint, map_tasks
from ...ground.progress import Progress
from ...ground.text import translate
from .moran import standardised

_DRAWS_AT_ONCE = 250_000
_MOST_WORK = 4e8
_LEAST_SHUFFLES = 20


def local_classes() -> list[tuple[str, str, str]]:
    """Each class's code in the output, its label and its colour."""
    return [
        ("HH", translate("High among high (hot spot)"), "#c8281e"),
        ("LL", translate("Low among low (cold spot)"), "#2166ac"),
        ("HL", translate("High among low"), "#f4a582"),
        ("LH", translate("Low among high"), "#92c5de"),
        ("NS", translate("Not significant"), "#d4d9dc"),
        ("ISLAND", translate("No neighbours"), "#4a4a4a"),
    ]


@dataclass(frozen=True, eq=False)
class LocalMoran:
    """A row a place. Moments are conditional on the place's own value, as in spdep; p-values are two-sided."""

    scores: Array  # the standardised values
    lags: Array  # the weighted sum of the neighbours' scores
    statistics: Array
    expectations: Array
    variances: Array
    z_scores: Array
    normal_p: Array
    permuted_p: Array  # NaN without permutations
    adjusted_p: Array
    classes: Array


def local_moran(
    values: Array, weights: csr_matrix, permutations: int, rate: float, seed: int, progress: Progress
) -> LocalMoran:
    """`rate` is the false discovery rate. Classes rest on permutations, or without them on the normal approximation."""
    n, scores = len(values), standardised(values)
    lags, sums, degrees = weights @ scores, weights @ np.ones(n), np.diff(weights.indptr)
    statistics, expectations = scores * lags, -(scores**2) * sums / (n - 1)
    spread = np.maximum(1 - scores**2 / (n - 1), 0) * (n - 1 - degrees) / (n - 1)
    lag_variances = n / (n - 2) * sums**2 / np.maximum(degrees, 1) * spread
    testable = (degrees > 0) & (spread > 1e-12)
    # The lag is what varies, so a place exactly at the mean can still be tested.
    z_scores = (lags + scores * sums / (n - 1)) / np.sqrt(np.where(testable, lag_variances, np.nan))
    z_scores *= np.where(scores < 0, -1, 1)
    normal_p = 2 * ndtr(-np.abs(z_scores))
    permuted_p = np.full(n, np.nan)
    if permutations:
        permuted_p[testable] = _permuted_p(scores, weights, permutations, seed, progress)[testable]
    adjusted_p = adjust_false_discoveries(permuted_p if permutations else normal_p)
    quadrants = np.array(["LL", "LH", "HL", "HH"])[2 * (scores > 0) + (lags > 0)]
    classes = np.where(degrees == 0, "ISLAND", np.where(adjusted_p <= rate, quadrants, "NS"))
    variances = scores**2 * lag_variances
    return LocalMoran(
        scores, lags, statistics, expectations, variances, z_scores, normal_p, permuted_p, adjusted_p, classes
    )


def adjust_false_discoveries(p_values: Array) -> Array:
    """Benjamini and Hochberg's adjustment, among the p-values that are not NaN."""
    order = np.argsort(p_values)[: int(np.isfinite(p_values).sum())]
    scaled = p_values[order] * len(order) / np.arange(1, len(order) + 1)
    adjusted = np.full(len(p_values), np.nan)
    adjusted[order] = np.minimum.accumulate(scaled[::-1])[::-1]
    return adjusted


def _permuted_p(scores: Array, weights: csr_matrix, permutations: int, seed: int, progress: Progress) -> Array:
    """Conditional permutation tests that share their draws.

    Weights are equal along a row, so a place's null distribution is that of a sum of k of the other values. Every run
    of k values around one shuffled circle is such a draw, unless it holds the place itself. One shuffle thus gives
    each place n − k draws, which resolves the small p-values that the adjustment needs.
    """
    n, degrees = len(scores), np.diff(weights.indptr)
    groups = [rows for rows in rows_by_value(degrees) if 0 < degrees[rows[0]] < n - 1]
    affordable = int(_MOST_WORK / (weights.nnz + 10 * n * len(groups)))
    shuffles = max(min(1000 * permutations // n, affordable), _LEAST_SHUFFLES)
    shared = (scores, weights.astype(bool) @ scores, [(int(degrees[rows[0]]), rows) for rows in groups], seed)
    tails = np.zeros((2, n))
    for counts in map_tasks(_count_tails, shared, slices(shuffles, _DRAWS_AT_ONCE // n), progress):
        tails += counts
    return np.minimum(2 * (tails.min(axis=0) + 1) / (shuffles * (n - degrees) + 1), 1)


def _count_tails(shared: tuple[Array, Array, list[tuple[int, Array]], int], batch: slice) -> Array:
    """For each place, the draws at most and at least its neighbours' sum."""
    scores, observed, groups, seed = shared
    n, generator = len(scores), np.random.default_rng([seed, batch.start, 1])
    orders = generator.permuted(np.tile(np.arange(n), (batch.stop - batch.start, 1)), axis=1)
    positions = np.argsort(orders, axis=1)
    running = np.cumsum(np.tile(scores[orders], 2), axis=1)
    tails = np.zeros((2, n))
    for k, rows in groups:
        sums = running[:, k : k + n] - running[:, :n]  # column j sums positions j + 1 to j + k
        ranked, low, high = np.sort(sums, axis=None), observed[rows] - 1e-9, observed[rows] + 1e-9
        at_most, at_least = np.searchsorted(ranked, high, "right"), ranked.size - np.searchsorted(ranked, low)
        own = positions[:, rows]
        for offset in range(1, k + 1):
            checkpoint()
            with_itself = np.take_along_axis(sums, own - offset, axis=1)
            at_most -= (with_itself <= high).sum(axis=0)
            at_least -= (with_itself >= low).sum(axis=0)
        tails[:, rows] = at_most, at_least
    return tails
