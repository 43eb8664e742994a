"""What a grove of trees learns from: each sample's score, or kriging's standardised error there."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.special import ndtr

from ...data.distributions.gaussian import Gaussian
from ...data.truncated import truncated_moments
from ...ground.arrays import Array
from .trees import Trees

SCORE_KNOTS = np.linspace(-4.5, 4.5, 73)
ERROR_KNOTS = 2 * np.sinh(np.linspace(-2.2, 2.2, 49))  # closer in the middle, and out to 9 deviations
_SMOOTHING = 0.15  # in kriging's deviations


@dataclass(frozen=True, eq=False)
class Lesson:
    """Each sample lies within its bounds; where in them, `expected` says."""

    knots: Array
    lower: Array
    upper: Array
    expected: Gaussian

    @classmethod
    def of_errors(cls, lower: Array, upper: Array, left_out: Gaussian) -> Lesson:
        centre, deviation = left_out.centre, left_out.deviation
        standard = Gaussian(np.zeros(len(centre)), np.ones(len(centre)))
        return cls(ERROR_KNOTS, (lower - centre) / deviation, (upper - centre) / deviation, standard)

    @cached_property
    def values(self) -> Array:
        return truncated_moments(self.expected.centre, self.expected.deviation**2, self.lower, self.upper).mean

    def targets(self) -> Array:
        """Two waves in the rank: the first tells high from low, the second wide from narrow. No outlier sways them."""
        ordered = np.sort(self.values)
        ranks = (ordered.searchsorted(self.values) + ordered.searchsorted(self.values, "right")) / (2 * len(ordered))
        return np.column_stack([np.cos(np.pi * ranks), 0.6 * np.cos(2 * np.pi * ranks)])

    def cumulative(self) -> Array:
        """Samples × knots: a narrow bell about an exact value, and kriging's own shape within an interval."""
        centre, deviation = self.expected.centre[:, None], self.expected.deviation[:, None]
        table = ndtr((self.knots - self.values[:, None]) / (_SMOOTHING * np.median(deviation)))
        start, end = (ndtr((ends[:, None] - centre) / deviation) for ends in (self.lower, self.upper))
        wide = np.flatnonzero(end - start > 1e-6)
        within = ndtr((self.knots - centre[wide]) / deviation[wide]) - start[wide]
        table[wide] = np.clip(within / (end - start)[wide], 0, 1)
        table[:, 0], table[:, -1] = 0, 1
        return table


class Grove:
    """Trees whose leaves hold the distribution of the samples that end in them (Meinshausen 2006)."""

    def __init__(self, trees: Trees, codes: Array, lesson: Lesson) -> None:
        self.trees, self.knots = trees, lesson.knots
        members = self._membership(codes).T.tocsr()
        sizes = np.maximum(np.diff(members.indptr), 1).astype(np.float32)
        self.table = members @ lesson.cumulative().astype(np.float32) / sizes[:, None]

    def cumulative(self, codes: Array) -> Array:
        totals = (self._membership(codes) @ self.table).astype(float)
        return totals / totals[:, -1:]

    def _membership(self, codes: Array) -> sparse.csr_matrix:
        leaves = self.trees.leaves(codes).T.ravel()
        starts = np.arange(len(codes) + 1) * self.trees.count
        shape = (len(codes), self.trees.leaf_count)
        return sparse.csr_matrix((np.ones(len(leaves), np.float32), leaves, starts), shape)
