"""Draws from co-kriging: the mapped variable's field is corrected, at every measured place, by all the variables."""

from __future__ import annotations

import numpy as np
from scipy.linalg import pinvh
from scipy.spatial import cKDTree

from ...data.samples.sites import Targets
from ...engines.simulation.fields import Field
from ...engines.simulation.layout import Layout
from ...ground.arrays import Array
from ...ground.lapack import cholesky, gram, product, whitener
from ...ground.linear import add_to_diagonal
from ...ground.progress import Progress
from ..cokriging import FittedCoKriging
from ..cokriging.coregionalisation import Coregionalisation
from .base import Chance, Sampler, Scatter, Surfaces
from .scales import Scale

MOST_ROWS = 2000  # measurements of all the variables, which are factorised for each batch
_GRAIN = 1e-7  # of a variable's variance


def suits(model: FittedCoKriging, targets: Targets) -> bool:
    """Not where the targets are the measured places: there the map learns from the nugget, which a surface lacks."""
    rows = model.table.rows
    if len(rows) > MOST_ROWS:
        return False
    distances = cKDTree(rows.points).query(targets.coordinates, distance_upper_bound=model.table.tolerance)[0]
    return bool(np.isfinite(distances).mean() < 0.5)


class CoKrigingSampler(Sampler):
    """Up to the last step, all is on the standardised scale of the model's rows."""

    def __init__(self, model: FittedCoKriging, targets: Targets, seed: int, progress: Progress) -> None:
        self.model, self.targets, self.honoured = model, targets, model.samples
        self.variants = model.plausible(np.random.default_rng(seed), progress)
        self.sites, self.typical = np.unique(model.table.rows.points, axis=0), model.coregionalisation.variogram(0)
        self.varies = len(self.variants) > 1

    def draw(self, layout: Layout, chance: Chance) -> Surfaces:
        model, variant = self.model, self.variants[int(chance.rank * len(self.variants))]
        (rows, centres, deviations, _), terms = model.table, model.variables[0].terms
        field, own = Field(layout, variant.variogram(0)), rows.variable == 0
        values = np.repeat(model.solver.pseudo.values[:, None], chance.draws, axis=1)
        scale = Scale(model.variables[0].transform, deviations[0] * float(np.sqrt(variant.nugget[0, 0])))
        baseline = rows.design[own, : len(terms)] @ centres[0]
        scores = baseline[:, None] + deviations[0] * values[own]
        if model.fitting is not None:
            unscaled = Field(layout, field.variogram.scaled(deviations[0] ** 2))
            scale = scale.bent(unscaled, np.unique(rows.points[own], axis=0), scores, float(baseline.var()), chance)
        values[own] = (scale.true(scores) - baseline[:, None]) / deviations[0]
        field.draw_at_sites(chance.white)
        shifts, known = self._corrected(variant, layout, values, chance)
        chance.white[: layout.site_count] = known
        field.carry_on(chance.white)
        coefficients = centres[0][:, None] + deviations[0] * shifts[: len(terms)]
        unseen = chance.generator.standard_normal(chance.draws)

        def at(part: slice) -> Scatter:
            targets = self.targets.take(part)
            scores = product(terms.matrix(targets), coefficients)
            scores += deviations[0] * chance.white[layout.site_count :][part]
            scores += np.sqrt(terms.unseen_variance(targets, coefficients.mean(axis=1)))[:, None] * unseen
            return scale.scatter(scores)

        return at

    def _corrected(
        self, variant: Coregionalisation, layout: Layout, values: Array, chance: Chance
    ) -> tuple[Array, Array]:
        """The coefficients, and the field at the sites: its free draw, plus the co-kriged misfit of made-up rows."""
        rows, sites, free = self.model.table.rows, layout.sites, chance.white[: layout.site_count].astype(float)
        first, places = np.zeros(len(self.sites), int), layout.rows_of(self.sites)
        among = rows.covariance(variant, np.arange(len(rows)), self.model.solver.pseudo.extra + _GRAIN)
        across = variant.covariance(sites, np.zeros(len(sites), int), rows.points, rows.variable)
        inverse = whitener(add_to_diagonal(variant.covariance(self.sites, first, self.sites, first), _GRAIN))
        carried = product(inverse, across[places])
        # The mapped variable's lone measurements come first, so that their nuggets are the errors that models share.
        shared = (rows.variable == 0) & (rows.event >= 0)
        order, normals = np.argsort(~shared, kind="stable"), chance.generator.standard_normal(values.shape)
        normals[shared] = chance.errors[layout.rows_of(rows.points[shared])]
        misfit = values - product(carried.T, product(inverse, free[places]))
        misfit[order] -= product(cholesky((among - gram(carried))[np.ix_(order, order)]), normals[order])
        inverse = whitener(among)
        design, misfit = product(inverse, rows.design), product(inverse, misfit)
        shifts = product(pinvh(gram(design)), product(design.T, misfit))
        return shifts, free + product(across, product(inverse.T, misfit - product(design, shifts)))
