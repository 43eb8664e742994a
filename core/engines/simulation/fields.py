"""From independent normal numbers to a field with a given variogram, conditioned on samples.

The field is drawn at the sites, corrected there by kriging its own misfit to the samples, and then carried on to the
targets. It holds no nugget. All work is in place, on an array with a row a point of the layout and a column a draw.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import blas, lapack, lstsq
from scipy.spatial import cKDTree

from ...data.samples.tiling import compact_groups
from ...ground.arrays import Array
from ...ground.errors import FitError
from ...ground.lapack import product, whitener
from ...ground.linear import add_to_diagonal
from ...ground.parallel import checkpoint
from ..covariance.blocks import Block, ordered_blocks
from ..covariance.variogram import Variogram, singular_message
from .layout import Layout

MOST_GLOBAL = 2500  # samples that are kriged together; more go in patches
PATCH, AROUND_PATCH = 256, 640


class Evidence(NamedTuple):
    """At each of these sites, `values` = `design` × coefficients + the field + an error of variance `noise`."""

    sites: Array
    values: Array  # a column a draw, or one for all
    noise: Array
    design: Array

    @classmethod
    def exact(cls, sites: Array, values: Array) -> Evidence:
        """The field itself is known there."""
        return cls(sites, values, np.zeros(len(sites)), np.zeros((len(sites), 0)))


@dataclass(frozen=True, eq=False)
class Field:
    layout: Layout
    variogram: Variogram

    def draw(self, white: Array) -> None:
        """With no samples to honour."""
        self.draw_at_sites(white)
        self.carry_on(white)

    def draw_at_sites(self, white: Array) -> None:
        self._colour(self.layout.site_blocks, white)

    def draw_given(self, evidence: Evidence, white: Array, errors: Array | None = None) -> Array:
        """Returns the coefficients, which have a flat prior. `errors` holds a standard normal row for each site."""
        rows, count = self.layout.rows_of(evidence.sites), self.layout.site_count
        coefficients = np.zeros((0, white.shape[1]))
        if errors is None and len(rows) == count:
            white[rows] = evidence.values
        else:
            self.draw_at_sites(white)
            misfit = evidence.values.astype(float) - white[rows]
            if errors is not None:
                misfit -= np.sqrt(evidence.noise)[:, None] * errors[rows]
            coefficients = self._krige(evidence, rows, misfit, white)
        self.carry_on(white)
        return coefficients

    def carry_on(self, white: Array) -> None:
        """To the targets, from the field at the sites."""
        self._colour(self.layout.target_blocks, white)

    @property
    def _offset(self) -> float:
        return self.variogram.offset(self.layout.diameter)

    @property
    def _grain(self) -> float:
        """A trace of white noise. Without it, very smooth fields would magnify the small errors of earlier blocks."""
        return max(1e-8 * (self.variogram.partial_sill + self._offset), 2e-3 * self.variogram.nugget)

    def _among(self, points: Array, noise: Array | float) -> Array:
        matrix = self.variogram.covariance_among(points)
        if not self.variogram.has_sill:
            matrix += self._offset
        return add_to_diagonal(matrix, noise)

    def _colour(self, blocks: Sequence[Block], white: Array) -> None:
        if not self.variogram.partial_sill:
            for rows, given in blocks:
                white[rows[given:]] = 0
            return
        grain = self._grain
        for rows, given in blocks:
            checkpoint()
            factor = self._factor(self.layout.points[rows], grain)
            weights = np.array(factor[given:], white.dtype)
            if given:
                weights[:, :given] = blas.dtrsm(1.0, factor[:given, :given], factor[given:, :given], side=1, lower=1)
            white[rows[given:]] = product(weights, white[rows])

    def _factor(self, points: Array, grain: float) -> Array:
        for more in (1, 1e2, 1e4):
            factor, failed = lapack.dpotrf(self._among(points, more * grain).T, lower=1, overwrite_a=1)
            if not failed:
                return factor
        raise FitError(singular_message())

    def _whitener(self, evidence: Evidence, rows: Array | slice) -> Array:
        try:
            return whitener(self._among(evidence.sites[rows], np.maximum(evidence.noise[rows], self._grain)))
        except np.linalg.LinAlgError as error:
            raise FitError(singular_message()) from error

    def _krige(self, evidence: Evidence, rows: Array, misfit: Array, field: Array) -> Array:
        """Add the kriged misfit at every site. Whatever the patches leave out shows as spread among the draws."""
        design, everything = evidence.design, slice(None)
        inverse = self._whitener(evidence, everything) if len(rows) <= MOST_GLOBAL else None
        coefficients = np.zeros((0, misfit.shape[1]))
        if design.shape[1]:
            weighted = self._weighted_design(evidence) if inverse is None else _solve(inverse, design)
            coefficients = lstsq(product(weighted.T, design), product(weighted.T, misfit))[0]
            misfit -= product(design, coefficients)
        sites = self.layout.sites
        for patch, near in self._patches(evidence) if inverse is None else [(everything, everything)]:
            checkpoint()
            solved = _solve(self._whitener(evidence, near) if inverse is None else inverse, misfit[near])
            covariance = self.variogram.covariance(sites[patch], evidence.sites[near]) + self._offset
            field[: len(sites)][patch] += product(covariance, solved)
        return coefficients

    def _weighted_design(self, evidence: Evidence) -> Array:
        """V⁻¹X by Vecchia's approximation."""
        weighted = np.zeros(evidence.design.shape)
        for rows, given in ordered_blocks(evidence.sites):
            checkpoint()
            weighted[rows] += _solve(self._whitener(evidence, rows)[given:], evidence.design[rows])
        return weighted

    def _patches(self, evidence: Evidence) -> Iterator[tuple[Array | slice, Array | slice]]:
        sites, tree = self.layout.sites, cKDTree(evidence.sites)
        for patch in compact_groups(sites, PATCH):
            around = tree.query(sites[patch].mean(axis=0), AROUND_PATCH)[1]
            yield patch, np.union1d(around, tree.query(sites[patch], 24)[1])


def _solve(inverse_root: Array, right: Array) -> Array:
    return product(inverse_root.T, product(inverse_root, right))
