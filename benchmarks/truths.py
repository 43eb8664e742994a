"""Simulated ground, and the many truths that one survey of it leaves possible.

A statement made from a survey is checked against truths drawn from the true distribution given that survey. Averaged
over surveys this is the usual coverage, and it needs several times fewer fits for the same precision.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import cholesky, solve
from scipy.spatial.distance import cdist

from ..core.ground.arrays import Array

CORRELATIONS = {
    "exponential": lambda scaled: np.exp(-scaled),
    "spherical": lambda scaled: 1 - 1.5 * np.minimum(scaled, 1) + 0.5 * np.minimum(scaled, 1) ** 3,
    "matern": lambda scaled: (1 + scaled) * np.exp(-scaled),
}
_STOCK = 3000


@dataclass(frozen=True, eq=False)
class Ground:
    """Gaussian fields of variance 1 at `places`, by dense algebra that owes nothing to Sillmap's."""

    places: Array
    family: str
    range: float

    def correlation(self, first: Array | slice, second: Array | slice) -> Array:
        return np.asarray(CORRELATIONS[self.family](cdist(self.places[first], self.places[second]) / self.range))

    @cached_property
    def _root(self) -> Array:
        whole = self.correlation(slice(None), slice(None))
        return cholesky(whole + 1e-9 * np.eye(len(whole)), lower=True)

    @cached_property
    def _stock(self) -> Array:
        return np.random.default_rng(0).normal(size=(_STOCK, len(self.places))) @ self._root.T

    def field(self, generator: np.random.Generator) -> Array:
        return self._root @ generator.normal(size=len(self.places))

    def others(self, count: int, generator: np.random.Generator) -> Array:
        """Places × fields, dealt from a stock."""
        return self._stock[generator.choice(_STOCK, count, replace=False)].T

    def given(self, rows: Array, values: Array, noise: float, count: int, generator: np.random.Generator) -> Array:
        """Places × fields, given `values` at these places: one set, or a column a field. `noise` is their variance."""
        fields = self.others(count, generator)
        misfit = (
            values.reshape(len(rows), -1) - fields[rows] - np.sqrt(noise) * generator.normal(size=(len(rows), count))
        )
        among = self.correlation(rows, rows) + (noise + 1e-9) * np.eye(len(rows))
        return fields + self.correlation(slice(None), rows) @ solve(among, misfit, assume_a="pos")


def with_error(shares: Array) -> str:
    """The mean over surveys, and its standard error."""
    return f"{100 * np.mean(shares):.1f} ± {100 * np.std(shares) / np.sqrt(len(shares) - 1):.1f}"
