"""Transformed samples reduced to one row a location: what variograms are fitted to and kriging solves with."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import lstsq
from scipy.spatial import cKDTree

from ...data.samples.locations import Locations, diagonal, find_locations
from ...data.samples.predictors import Terms
from ...data.samples.sites import Samples, Sites
from ...data.transforms.base import Transform
from ...ground.arrays import Array
from ...ground.lapack import product
from .variogram import Variogram


@dataclass(frozen=True, eq=False)
class Observations:
    """Replicates split, with no loss, into their mean (noise: nugget / count) and contrasts (noise: nugget)."""

    samples: Samples
    terms: Terms
    transform: Transform
    known_mean: float | None = None  # given, the design has no columns

    @cached_property
    def locations(self) -> Locations:
        return find_locations(self.samples.coordinates)

    def __len__(self) -> int:
        return len(self.locations)

    @property
    def coordinates(self) -> Array:
        return self.locations.coordinates

    @cached_property
    def tree(self) -> cKDTree:
        return cKDTree(self.coordinates)

    @cached_property
    def diameter(self) -> float:
        return diagonal(self.coordinates)

    @cached_property
    def scores(self) -> Array:
        """Each sample's transformed value."""
        return self.transform.forward(self.samples.values)

    @cached_property
    def sample_design(self) -> Array:
        return self.design(self.samples)

    def design(self, sites: Sites) -> Array:
        return self.terms.matrix(sites) if self.known_mean is None else np.zeros((len(sites), 0))

    @cached_property
    def least_squares(self) -> Array:
        """The ordinary least-squares coefficients. Working with their residuals keeps precision."""
        if self.known_mean is not None:
            return np.zeros(0)
        return lstsq(self.sample_design, self.scores, cond=1e-13, check_finite=False)[0]

    @cached_property
    def residuals(self) -> Array:
        return self.scores - self.baseline(self.sample_design)

    def baseline(self, design: Array) -> Array:
        """What `residuals` are measured from."""
        return design @ self.least_squares + (self.known_mean or 0.0)

    @cached_property
    def variance(self) -> float:
        return float(np.mean(self.residuals**2))

    @cached_property
    def table(self) -> Array:
        """A row a location: the mean design, then the mean residual."""
        return self.locations.average(np.column_stack([self.sample_design, self.residuals]))

    @cached_property
    def mean_scores(self) -> Array:
        return self.locations.average(self.scores)

    def contrast_variance(self, variogram: Variogram) -> float:
        """The nugget, kept above zero."""
        return max(variogram.nugget, 1e-7 * self.variance, 1e-300)

    @cached_property
    def noise(self) -> Array:
        """The share of the nugget in each location's mean."""
        return 1 / self.locations.counts

    def noise_variances(self, variogram: Variogram, rows: Array | slice) -> Array:
        """Of these locations' rows in `table`: what a solver adds to the diagonal."""
        return variogram.nugget * self.noise[rows] + self.extra[rows]

    @cached_property
    def extra(self) -> Array:
        """Each location's noise variance beyond the nugget: 0 where its measurements are exact."""
        return np.zeros(len(self))

    @cached_property
    def has_intervals(self) -> bool:
        return bool(self.extra.any())

    @cached_property
    def contrasts(self) -> tuple[Array, int]:
        """The cross-products of the replicates' departures from `table`, and their degrees of freedom.

        Exact copies of a row are left out: they would claim that there is no nugget at all.
        """
        index = self.locations.index
        departures = np.column_stack([self.sample_design, self.residuals]) - self.table[index]
        differs = np.bincount(index, np.abs(departures[:, -1])) > 1e-9 * np.sqrt(self.variance)
        return product(departures.T, departures), int(np.sum(self.locations.counts[differs] - 1))
