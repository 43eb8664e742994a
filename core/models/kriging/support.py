"""What a solver is asked about, and what it answers."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from ...engines.covariance.variogram import Variogram
from ...ground.arrays import Array
from ...ground.lapack import product


@dataclass(frozen=True, eq=False)
class Support:
    """Each target is one or more nodes. With `weights` the nodes are averaged; without, they are solved jointly."""

    variogram: Variogram
    offset: float  # `Variogram.offset`
    centres: Array
    nodes: Array  # targets × nodes × 2
    design: Array  # targets × outputs × terms
    on_sample: Array  # the lone sample's location that a target sits on, or −1
    weights: Array | None = None

    def __len__(self) -> int:
        return len(self.nodes)

    @property
    def outputs(self) -> int:
        return int(self.design.shape[1])

    def take(self, rows: Array | slice) -> Support:
        parts = self.centres[rows], self.nodes[rows], self.design[rows], self.on_sample[rows]
        return Support(self.variogram, self.offset, *parts, self.weights)

    def covariance_with(self, points: Array, locations: Array) -> Array:
        """Targets × outputs × points, for points shared by all targets; `locations` are their numbers."""
        covariance = self.variogram.covariance(self.nodes.reshape(-1, 2), points).reshape(len(self), -1, len(points))
        return self._finish(covariance, locations[None])

    def covariance_from(self, points: Array, locations: Array, single: bool) -> Array:
        """The same as points × targets × outputs, and laid out so."""
        covariance = self.variogram.covariance(points, self.nodes.reshape(-1, 2), single)
        covariance = covariance.reshape(len(points), len(self), -1)
        return self._finish(covariance.transpose(1, 2, 0), locations[None]).transpose(2, 0, 1)

    def covariance_with_own(self, points: Array, locations: Array) -> Array:
        """Points × outputs × targets, for sets of points (2 × points × sets) that the targets take in turn."""
        _, count, sets = points.shape
        nodes = np.ascontiguousarray(self.nodes.T).reshape(2, 1, -1, sets)
        covariance = self.variogram.covariance_across(np.moveaxis(nodes - points[:, :, None], 0, -1))
        return self._finish(covariance.reshape(count, -1, len(self)).T, locations.T).T

    def _finish(self, covariance: Array, locations: Array) -> Array:
        if self.weights is not None:
            covariance = (self.weights @ covariance)[:, None]
        if self.offset:
            covariance += self.offset
        (hits,) = (self.on_sample >= 0).nonzero()
        if len(hits):
            own = locations[hits % len(locations)]
            covariance[hits, 0] += self.variogram.nugget * (own == self.on_sample[hits, None])
        return covariance

    def solution(self, products: Array, explained: Array, drift: Drift) -> Solution:
        """From c'V⁻¹[X, y − Xβ], with a row for each output of each target, and each target's c'V⁻¹c."""
        design = self.design.reshape(len(products), self.design.shape[2])
        gap = design - products[:, :-1]
        weighted, gap = (part.reshape(self.design.shape) for part in (product(gap, drift.covariance), gap))
        residual = (products[:, -1] + design @ drift.correction).reshape(len(self), -1)
        return Solution(residual, explained - np.einsum("tkp,tlp->tkl", weighted, gap))

    def explained(self, whitened: Array) -> Array:
        """Each target's c'V⁻¹c, from a row of whitened covariances for each of its outputs."""
        if self.outputs == 1:
            return np.einsum("tn,tn->t", whitened, whitened)[:, None, None]
        rows = whitened.reshape(len(self), self.outputs, -1)
        return product(rows, rows.transpose(0, 2, 1))

    def prior(self) -> Array:
        """The covariance of each target's outputs, without the nugget."""
        if self.nodes.shape[1] == 1:
            return np.full((len(self), 1, 1), self.variogram.partial_sill + self.offset)
        within = self.variogram.covariance_across(self.nodes[:, :, None] - self.nodes[:, None]) + self.offset
        return within if self.weights is None else (within @ self.weights @ self.weights)[:, None, None]


class Solution(NamedTuple):
    residual: Array  # targets × outputs: to add to `Observations.baseline`
    explained: Array  # targets × outputs × outputs: to take from the prior covariance

    @classmethod
    def zeros(cls, support: Support) -> Solution:
        return cls(np.zeros((len(support), support.outputs)), np.zeros((len(support), *[support.outputs] * 2)))


class Drift(NamedTuple):
    """Generalised least-squares coefficients, as a correction to the ordinary ones, and their covariance."""

    correction: Array
    covariance: Array

    @classmethod
    def from_gram(cls, gram: Array) -> Drift:
        """From [X y]'V⁻¹[X y]."""
        covariance = np.linalg.inv(gram[:-1, :-1])
        return cls(covariance @ gram[:-1, -1], covariance)


class Solver(Protocol):
    @property
    def drift(self) -> Drift: ...

    def solve(self, support: Support) -> Solution: ...

    def leave_out(self, folds: Array) -> tuple[Array, Array] | None:
        """Each location's error (observed − predicted) and its variance without its fold; NaN where it needs a refit.

        None where these folds have no closed form.
        """
