"""Fitting the coregionalisation by restricted likelihood.

Each matrix of sills is L Lᵀ for a free triangular L, so every trial is valid. Weak priors keep the matrices away from
perfect correlation and the anisotropy near none, where the data say little.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.spatial import cKDTree

from ...data.samples.locations import diagonal
from ...data.samples.tiling import compact_groups, spread_rows
from ...engines.censoring import Pseudo
from ...engines.covariance.variogram import Structure, Variogram
from ...ground.arrays import Array
from ...ground.lapack import product
from ...ground.linear import add_to_diagonal, iterating
from ...ground.progress import Progress
from ...ground.text import translate
from .blocks import Blocks, settled
from .coregionalisation import Coregionalisation
from .rows import Rows

BLOCK_ROWS, MOST_BLOCKS = 360, 8
_ROUGH_AND_SMOOTH = (Structure("exponential", 1.0), Structure("matern", 1.0, shape=1.5))
_STEP = 1e-6
_NUGGET_PULL = 0.7  # turns the density of its logarithm from nugget^0.25 to nugget^0.6


class Estimate(NamedTuple):
    model: Coregionalisation  # of the standardised rows
    point: Array
    converged: bool


@dataclass(frozen=True, eq=False)
class _Space:
    """A point holds each matrix's triangle, with its diagonal in logarithms; the log ranges; and the anisotropy."""

    variables: int
    reach: float  # the unit of length
    held: Variogram | None  # the first variable's own
    anisotropic: bool

    @property
    def structures(self) -> tuple[Structure, ...]:
        return _ROUGH_AND_SMOOTH if self.held is None else self.held.structures

    def split(self, point: Array) -> tuple[Array, Array, Array]:
        count, own = len(self.structures), np.arange(self.variables)
        factors = np.zeros((count + 1, self.variables, self.variables))
        factors[(slice(None), *np.tril_indices(self.variables))] = point[: -count - 2].reshape(count + 1, -1)
        factors[:, own, own] = np.exp(factors[:, own, own])
        return factors, point[-count - 2 : -2], point[-2:]

    def join(self, factors: Array, ranges: Array, tilt: Array) -> Array:
        return np.concatenate([factors[(slice(None), *np.tril_indices(self.variables))].ravel(), ranges, tilt])

    def start_and_bounds(self) -> tuple[Array, Array]:
        count, identity = len(self.structures), np.eye(self.variables)
        shape = (count + 1, self.variables, self.variables)
        # The start, the lower bounds and the upper bounds.
        factors = np.array(
            [np.broadcast_to(item, shape) for item in (-0.6 * identity, -8.0 + 0 * identity, 8 - 5.5 * identity)]
        )
        ranges, tilt = np.log([[0.05, 0.1], [1e-4, 1e-4], [3.0, 1.0]]), np.outer([0, -2, 2], [1, 1]) * self.anisotropic
        if self.held is not None:
            sills = [self.held.nugget, *(item.partial_sill for item in self.structures)]
            factors[:, :, 0, 0] = np.log(np.maximum(sills, 1e-300)) / 2
            ranges, tilt = np.zeros((3, count)), 0 * tilt
        start, *bounds = (self.join(*parts) for parts in zip(factors, ranges, tilt))
        return start, np.column_stack(bounds)

    def shapes(self, ranges: Array, tilt: Array) -> list[Structure]:
        if self.held is not None:
            return [replace(item, partial_sill=1.0) for item in self.structures]
        stretch, angle = float(np.hypot(*tilt)), float(-np.degrees(np.arctan2(tilt[1], tilt[0])) / 2 % 180)
        majors = (self.reach * np.exp(ranges + stretch / 2)).tolist()
        return [
            replace(item, range=major, angle=angle, ratio=float(np.exp(-stretch)))
            for item, major in zip(self.structures, majors)
        ]

    def model(self, point: Array) -> Coregionalisation:
        factors, ranges, tilt = self.split(point)
        nugget, *sills = factors @ factors.transpose(0, 2, 1)
        return Coregionalisation(nugget, self.shapes(ranges, tilt), sills)


def _metric(structure: Structure) -> Array:
    """The weights of dx², dx·dy and dy² in the squared scaled distance."""
    axes = structure.scale(np.eye(2))
    return (axes @ axes.T)[np.triu_indices(2)] * (1, 2, 1)


class Objective:
    """Minus the log of the posterior density at a point of the `space`, and its slope."""

    def __init__(self, rows: Rows, groups: list[Array], space: _Space, progress: Progress) -> None:
        self.rows, self.groups, self.space, self.progress = rows, groups, space, progress
        self.pseudo: Pseudo = rows.start()
        self.layouts = []
        for group in groups:
            # Several variables share a place, so correlations are worked out for the places alone.
            places, index = np.unique(rows.points[group], axis=0, return_inverse=True)
            across, along = (np.subtract.outer(axis, axis) for axis in places.T)
            squares = np.stack([across * across, across * along, along * along]).reshape(3, -1)
            variable, index = rows.variable[group], index.ravel()
            pairs = np.add.outer(variable * space.variables, variable).ravel()
            together = np.flatnonzero(np.equal.outer(rows.event[group], rows.event[group]))
            self.layouts.append((squares, np.add.outer(index * len(places), index).ravel(), pairs, together))

    @classmethod
    def of(cls, rows: Rows, held: Variogram | None, anisotropic: bool, progress: Progress) -> Objective:
        space = _Space(int(rows.variable.max()) + 1, diagonal(rows.points), held, anisotropic)
        return cls(*_fitted_blocks(rows), space, progress)

    def settle(self, point: Array) -> None:
        """Go on with this model's pseudo-observations for the intervals."""
        self.pseudo = settled(self.rows, self.groups, self.space.model(point), self.pseudo, self.progress)

    def __call__(self, point: Array) -> tuple[float, Array]:
        self.progress.check()
        factors, ranges, tilt = self.space.split(point)
        (nugget, *sills), shapes = factors @ factors.transpose(0, 2, 1), self.space.shapes(ranges, tilt)
        matrices, kept = [], []
        for group, (squares, places, pairs, together) in zip(self.groups, self.layouts):
            matrix, parts = np.zeros(len(pairs)), []
            matrix[together] = nugget.take(pairs[together])
            for shape, sill in zip(shapes, sills):
                squared = np.maximum(product(_metric(shape), squares), 0)
                near, far = (shape.covariance_at(np.sqrt(squared * factor)) for factor in (1, 1 + _STEP))
                correlation, weight = near.take(places), sill.take(pairs)
                matrix += correlation * weight
                parts.append((correlation, weight, (far - near) / (_STEP * squared + 1e-300)))
            matrices.append(add_to_diagonal(matrix.reshape(len(group), -1), self.pseudo.extra[group] + 1e-8))
            kept.append(parts)
        blocks = Blocks(self.rows, self.groups, matrices, self.pseudo.values)
        by_sill, by_metric, size = np.zeros((len(factors), nugget.size)), np.zeros((len(shapes), 3)), nugget.size
        for block, (parts, (squares, places, pairs, together)) in enumerate(zip(kept, self.layouts)):
            slopes = blocks.slope_matrix(block).ravel() / 2
            by_sill[0] += np.bincount(pairs[together], slopes[together], size)
            for number, (correlation, weight, change) in enumerate(parts):
                by_sill[number + 1] += np.bincount(pairs, slopes * correlation, size)
                by_metric[number] += product(squares, np.bincount(places, slopes * weight, len(change)) * change)
        return self._with_priors(point, blocks.half_deviance(), by_sill.reshape(factors.shape), by_metric)

    def for_draws(self, point: Array) -> tuple[float, Array]:
        """With kriging's prior on the mapped variable's nugget, which keeps it further from 0 than a mode needs."""
        value, slope = self(point)
        slope[0] -= _NUGGET_PULL
        return value - _NUGGET_PULL * point[0], slope

    def _with_priors(self, point: Array, value: float, by_sill: Array, by_metric: Array) -> tuple[float, Array]:
        factors, ranges, tilt = self.space.split(point)
        own, geometry = np.arange(self.space.variables), np.r_[ranges, tilt]
        by_factor = 2 * by_sill @ factors + factors / 2
        by_factor[:, own, own] = by_factor[:, own, own] * factors[:, own, own] - 0.5
        value += np.sum(factors**2) / 4 - np.log(factors[:, own, own]).sum() / 2

        def metrics(numbers: Array) -> Array:
            return np.array([_metric(shape) for shape in self.space.shapes(numbers[:-2], numbers[-2:])]).reshape(-1, 3)

        steps = _STEP * np.eye(len(geometry))
        by_geometry = np.array(
            [np.sum((metrics(geometry + step) - metrics(geometry - step)) * by_metric) for step in steps]
        )
        centre, spread = np.r_[np.full(len(ranges), np.log(0.08)), 0, 0], np.r_[np.full(len(ranges), 2.0), 0.4, 0.4]
        by_geometry = by_geometry / (2 * _STEP) + (geometry - centre) / spread**2
        value += np.sum(((geometry - centre) / spread) ** 2) / 2
        return float(value), self.space.join(by_factor, by_geometry[:-2], by_geometry[-2:])


def fit_coregionalisation(
    rows: Rows, held: Variogram | None, anisotropic: bool, start: Array | None, progress: Progress
) -> Estimate:
    """`held` is the first variable's variogram, on the rows' scale, where it is not to be fitted."""
    objective = Objective.of(rows, held, anisotropic, progress)
    space, (point, bounds) = objective.space, objective.space.start_and_bounds()
    point = point if start is None else np.clip(start, *bounds.T)
    rounds = 3 if objective.pseudo.extra.any() else 1
    with iterating(translate("The joint model of the variables could not be fitted. Try fewer secondary fields.")):
        for done in range(rounds):
            objective.settle(point)
            found = minimize(
                objective,
                point,
                jac=True,
                method="L-BFGS-B",
                bounds=bounds,
                options={"maxiter": 300, "ftol": 2e-6, "maxcor": 30},
            )
            point = found.x
            progress.advance((done + 1) / rounds)
    return Estimate(space.model(point), point, found.status != 1)


def _fitted_blocks(rows: Rows) -> tuple[Rows, list[Array]]:
    """Where there are many: the secondary rows nearest the first variable's and some more, in blocks spread widely."""
    first = rows.points[rows.variable == 0]
    if len(rows) > BLOCK_ROWS * MOST_BLOCKS:
        chosen = rows.variable == 0
        for number in range(1, int(rows.variable.max()) + 1):
            own = np.flatnonzero(rows.variable == number)
            chosen[own[cKDTree(rows.points[own]).query(first)[1]]] = True
            chosen[own[spread_rows(len(own), 2 * BLOCK_ROWS)]] = True
        rows = rows.take(np.flatnonzero(chosen))
    groups = compact_groups(rows.points, BLOCK_ROWS)
    if len(groups) > MOST_BLOCKS:
        groups = [group for group in groups if np.any(rows.variable[group] == 0)]
        groups = [
            groups[index] for index in np.unique(np.linspace(0, len(groups) - 1, MOST_BLOCKS).round().astype(int))
        ]
    ends = np.cumsum([len(group) for group in groups])
    return rows.take(np.concatenate(groups)), np.split(np.arange(ends[-1]), ends[:-1])
