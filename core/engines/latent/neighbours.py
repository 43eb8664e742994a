"""Finding a site's neighbours, and conditioning a field on them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from ...ground.arrays import Array, slices
from ...ground.linear import add_to_diagonal, row_products
from .kernel import Kernel

# On a regular grid, rounding would choose among equally near sites, and differently in other units.
_TIE_BREAKER = np.array([[1.0, 0.0], [1.3e-4, 1.00007]])
_ABSENT = 1e100  # the distance to a neighbour that the first sites lack


def untied(points: Array, origin: Array) -> Array:
    """Coordinates sheared just enough that no two distances or eastings on a grid are equal."""
    return (points - origin) @ _TIE_BREAKER


def nearest_predecessors(points: Array, count: int) -> Array:
    """For each point, the `count` nearest among the earlier ones; -1 where there are too few."""
    found = np.full((len(points), count), -1)
    pending, reach = np.arange(1, len(points)), 3 * count
    while len(pending):
        tree = cKDTree(points[: pending[-1] + 1], balanced_tree=False)
        unfinished = []
        for part in slices(len(pending), 2**20 // reach):
            rows = pending[part]
            near = tree.query(points[rows], reach)[1]
            earlier = near < rows[:, None]
            first = np.argsort(~earlier, axis=1, kind="stable")[:, :count]
            found[rows] = np.take_along_axis(np.where(earlier, near, -1), first, axis=1)
            unfinished.append(rows[earlier.sum(axis=1) < np.minimum(rows, count)])
        pending, reach = np.concatenate(unfinished), 4 * reach
    return found


class Conditional(NamedTuple):
    """A site given its neighbours, for a sill of 1; or the derivatives of the same in the log of the range."""

    weights: Array
    variance: Array


class Neighbourhoods:
    """The distances within each site's set of neighbours (`among`) and from the site to them (`to_site`)."""

    def __init__(self, sites: Array, points: Array, neighbours: Array, kernel: Kernel | None = None) -> None:
        self.kernel = kernel or Kernel()
        east, north = self.kernel.plane(points[neighbours] - sites[:, None]).transpose(2, 0, 1)
        self.to_site = np.sqrt(east**2 + north**2)
        self.among = np.sqrt((east[:, :, None] - east[:, None]) ** 2 + (north[:, :, None] - north[:, None]) ** 2)
        absent = neighbours < 0
        if absent.any():
            self.to_site[absent] = _ABSENT
            self.among[(absent[:, :, None] | absent[:, None]) & ~np.eye(absent.shape[1], dtype=bool)] = _ABSENT

    def conditional(self, reach: float) -> Conditional:
        return self._condition(*self._correlations(reach))

    def conditional_with_slope(self, reach: float) -> tuple[Conditional, Conditional]:
        among, to_site = self._correlations(reach)
        direct, within = self.kernel.slope(self.to_site / reach, to_site), self.kernel.slope(self.among / reach, among)
        conditional = self._condition(among, to_site)
        rest = direct - np.einsum("sij,sj->si", within, conditional.weights)
        return conditional, Conditional(_solve(among, rest), -row_products(conditional.weights, direct + rest))

    def _correlations(self, reach: float) -> tuple[Array, Array]:
        return self.kernel.correlation(self.among / reach), self.kernel.correlation(self.to_site / reach)

    def _condition(self, among: Array, to_site: Array) -> Conditional:
        """It adds the jitter to `among`."""
        weights = _solve(add_to_diagonal(among, self.kernel.jitter), to_site)
        return Conditional(weights, np.maximum(1 + self.kernel.jitter - row_products(weights, to_site), 1e-13))


def _solve(matrices: Array, vectors: Array) -> Array:
    return np.linalg.solve(matrices, vectors[:, :, None])[:, :, 0]
