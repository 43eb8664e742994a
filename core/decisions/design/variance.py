"""The kriging variance over an area, kept up to date as points are added and removed.

With C the covariance left after the points so far, a new point c lowers the variance at j by C(j, c)² / (C(c, c) +
nugget), and changes C by one outer product. So no step solves a kriging system.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...data.samples.locations import diagonal
from ...engines.covariance.variogram import Variogram
from ...ground.arrays import Array, slices
from ...ground.lapack import product, whitener
from ...ground.linear import add_to_diagonal, row_products
from ...ground.parallel import checkpoint

UNKNOWN_MEAN = 100.0  # its prior variance, in sills


class Landscape:
    """Covariances, given the existing samples, between candidates and what is to be known better.

    That is the `nodes` that stand for the area, or with `averages` the means of runs of them, by these weights. A
    mean's entry in `weights` is for the share of its variance that is explained.
    """

    def __init__(
        self,
        variogram: Variogram,
        existing: Array,
        candidates: Array,
        nodes: Array,
        weights: Array,
        averages: Sequence[Array] = (),
    ) -> None:
        self.variogram, self.candidates = variogram, candidates
        diameter = diagonal(np.vstack([existing, candidates, nodes]))
        sill = float(variogram.semivariance(np.array([diameter]))[0])
        self.level = variogram.offset(diameter) + UNKNOWN_MEAN * sill
        self.nugget = max(variogram.nugget, 1e-6 * sill)
        inverse = np.zeros((0, 0))
        if len(existing):
            inverse = whitener(add_to_diagonal(variogram.covariance_among(existing) + self.level, self.nugget))
        ends = np.cumsum([0, *map(len, averages)])

        def with_nodes(points: Array) -> Array:
            covariance = variogram.covariance(points, nodes) + self.level
            return np.add.reduceat(covariance * np.hstack(averages), ends[:-1], axis=1) if averages else covariance

        at_nodes = product(inverse, with_nodes(existing))
        own = [
            shares @ variogram.covariance_among(nodes[start:end]) @ shares
            for shares, start, end in zip(averages, ends, ends[1:])
        ]
        prior = (np.array(own) if averages else variogram.partial_sill) + self.level
        self.node_variances = np.maximum(prior - row_products(at_nodes.T, at_nodes.T), 1e-9 * sill)
        self.explained = np.empty((len(existing), len(candidates)))
        self.to_nodes = np.empty((len(candidates), at_nodes.shape[1]))
        for rows in slices(len(candidates), 250):
            checkpoint()
            self.explained[:, rows] = product(inverse, variogram.covariance(existing, candidates[rows]) + self.level)
            self.to_nodes[rows] = with_nodes(candidates[rows]) - product(self.explained[:, rows].T, at_nodes)
        weights = weights / self.node_variances if averages else weights
        self.to_nodes *= np.sqrt(weights / weights.sum())
        self.variance = variogram.partial_sill + self.level - row_products(self.explained.T, self.explained.T)

    def among(self, candidate: int) -> Array:
        own = self.variogram.covariance(self.candidates[[candidate]], self.candidates)[0]
        return own + self.level - product(self.explained[:, candidate], self.explained)


class Placement:
    """Up to `size` points in numbered slots, and what each candidate would gain next."""

    def __init__(self, landscape: Landscape, size: int) -> None:
        self.landscape = landscape
        count, nodes = landscape.to_nodes.shape
        self.chosen = np.full(size, -1)
        self.variance = landscape.variance.copy()
        self.squares = row_products(landscape.to_nodes, landscape.to_nodes)  # Σ C(j, c)² over the nodes
        self._precision = np.zeros((size, size))
        self._held = np.full(size, -1)  # the candidate whose rows a slot holds, even when it is empty
        self._among, self._through = np.zeros((2, size, count))
        self._to_nodes = np.zeros((size, nodes))

    def gains(self) -> Array:
        """The fall in the weighted mean variance."""
        return self.squares / (np.maximum(self.variance, 0) + self.landscape.nugget)

    def add(self, slot: int, candidate: int) -> None:
        landscape = self.landscape
        if self._held[slot] != candidate:
            self._held[slot], self._among[slot] = candidate, landscape.among(candidate)
            self._to_nodes[slot] = landscape.to_nodes[candidate]
            self._through[slot] = product(landscape.to_nodes, self._to_nodes[slot])
        innovation = -product(self._precision, self._among[:, candidate])
        innovation[slot] = 1
        self._update(innovation, 1 / (max(self.variance[candidate], 0) + landscape.nugget))
        self.chosen[slot] = candidate

    def remove(self, slot: int) -> None:
        self._update(self._precision[slot].copy(), -1 / self._precision[slot, slot])
        self._precision[slot] = self._precision[:, slot] = 0
        self.chosen[slot] = -1

    def _update(self, combination: Array, factor: float) -> None:
        """C loses `factor` times the outer product of this combination of the slots' covariances."""
        at_candidates, at_nodes = product(combination, self._among), product(combination, self._to_nodes)
        known = product(self._precision, product(self._to_nodes, at_nodes))
        through = product(combination, self._through) - product(known, self._among)
        change = factor * at_candidates
        self.squares += change * (change * (at_nodes @ at_nodes) - 2 * through)
        self.variance -= change * at_candidates
        self._precision += factor * np.outer(combination, combination)
