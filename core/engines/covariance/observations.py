"""Transformed samples reduced to one row a location: what variograms are fitted to and kriging solves with."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import lstsq
from scipy.spatial import cKDTree

from ...data.samples.locations import Locations, diagonal, find_locations
from ...data.samples.predictors import Terms
from ...data.samples.sites import Samples, Sites
from ...data.transforms.base import Transform
from ...data.transforms.marginal import closed_where_unidentified
from ...ground.arrays import Array
from ...ground.lapack import gram
from .blocks import Block, ordered_blocks, surrounded_blocks, whole
from .completion import Completion, pooled
from .variogram import Variogram

MOST_TOGETHER = 600  # locations that are predicted from each other in one block
MOST_IN_FULL = 6000  # beyond this, a likelihood has terms for some groups of each level only
GROUPS_PER_LEVEL = 40
_UNCHANGED = ("locations", "tree", "diameter", "sample_design", "score_bounds", "surroundings", "vecchia_blocks")


@dataclass(frozen=True, eq=False)
class Observations:
    """Replicates split, with no loss, into their mean (noise: nugget / count) and contrasts (noise: nugget).

    With a `completion`, a location that holds intervals has a pseudo-observation in `table`, with `extra` noise.
    """

    samples: Samples
    terms: Terms
    transform: Transform
    known_mean: float | None = None  # given, the design has no columns
    completion: Completion | None = None

    def completed(self, completion: Completion | None) -> Observations:
        """With other pseudo-observations, keeping what was worked out from the places alone."""
        result = replace(self, completion=completion)
        vars(result).update({name: vars(self)[name] for name in _UNCHANGED if name in vars(self)})
        return result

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
        """Each sample's transformed value; for an interval, its expected one."""
        return self.transform.forward(self.samples.values) if self.completion is None else self.completion.expected

    @cached_property
    def score_bounds(self) -> tuple[Array, Array]:
        return closed_where_unidentified(*self.transform.bounds(self.samples), self.terms.matrix(self.samples))

    @property
    def is_interval(self) -> Array:
        return np.less(*self.score_bounds)

    @cached_property
    def surroundings(self) -> list[Block]:
        """Every location, in a group with its neighbours on all sides."""
        if len(self) <= MOST_TOGETHER:
            return whole(len(self))
        return surrounded_blocks(self.coordinates, self.tree, len(self))

    @cached_property
    def vecchia_blocks(self) -> list[Block]:
        return ordered_blocks(self.coordinates, GROUPS_PER_LEVEL if len(self) > MOST_IN_FULL else None)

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
        return float(np.mean(self.residuals**2 + (0 if self.completion is None else self.completion.variances)))

    @cached_property
    def table(self) -> Array:
        """A row a location: the mean design, then the mean residual."""
        table = self.locations.average(np.column_stack([self.sample_design, self.residuals]))
        if self.completion is not None:
            values, extra = self.completion.pseudo
            residuals = values - self.baseline(self.sample_design)
            table[:, -1] = pooled(residuals, extra, self.completion.nugget, self.locations).values
        return table

    @cached_property
    def sample_at(self) -> Array:
        """A sample of each location."""
        return np.unique(self.locations.index, return_index=True)[1]

    @cached_property
    def eastings(self) -> Array:
        return np.sort(self.coordinates[:, 0])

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
        if self.completion is None:
            return np.zeros(len(self))
        return pooled(*self.completion.pseudo, self.completion.nugget, self.locations).extra

    @cached_property
    def has_intervals(self) -> bool:
        return bool(self.extra.any())

    @cached_property
    def contrasts(self) -> tuple[Array, float]:
        """The cross-products of the replicates' departures from their means, and their degrees of freedom."""
        return gram(self._departures), float(self.contrasts_by_location[0].sum())

    @cached_property
    def contrasts_by_location(self) -> tuple[Array, Array]:
        """The degrees of freedom and the squared departures.

        Exact copies of a row are left out: they would claim that there is no nugget at all.
        """
        index, departures = self.locations.index, self._departures[:, -1]
        differs = np.bincount(index, np.abs(departures)) > 1e-9 * np.sqrt(self.variance)
        freedom = self.locations.counts - 1.0
        if self.completion is not None and differs.any():
            differs |= self.extra > 0
            freedom = np.maximum(freedom - self.completion.lost_freedom(self.locations), 0)
        return freedom * differs, np.bincount(index, departures**2)

    @property
    def _departures(self) -> Array:
        columns = np.column_stack([self.sample_design, self.residuals])
        return columns - self.locations.average(columns)[self.locations.index]
