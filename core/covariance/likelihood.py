"""The Gaussian likelihood of a variogram, exact or by Vecchia's approximation, and its maximum."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.spatial.distance import cdist

from ..arrays import Array, slices
from ..blas import single_threaded_blas
from ..errors import FitError
from ..linear import add_to_diagonal, whitener
from ..progress import Progress
from ..text import translate
from .blocks import Block
from .observations import Observations
from .search import Search
from .variogram import Structure, Variogram

_STEP = 1e-6


class Sums(NamedTuple):
    """log|V| and [X y]'V⁻¹[X y]: their value first, then their change towards each nearby variogram."""

    log_determinant: Array
    gram: Array
    size: int


@dataclass(frozen=True)
class Maximum:
    variogram: Variogram
    log_likelihood: float  # as nlme's gls reports it
    parameter_count: int
    converged: bool


@dataclass(frozen=True, eq=False)
class Likelihood:
    observations: Observations
    blocks: Sequence[Block]
    restricted: bool = True

    def sums(self, variograms: Sequence[Variogram], progress: Progress) -> Sums:
        """For the first variogram, with first-order changes towards the others."""
        data = self.observations
        units = list(dict.fromkeys(_unit(item) for variogram in variograms for item in variogram.structures))
        # Every covariance is a weighted sum of the nugget's diagonal and these correlation matrices.
        weights = np.zeros((len(variograms), 1 + len(units)))
        for row, variogram in zip(weights, variograms):
            row[0] = variogram.nugget
            for item in variogram.structures:
                row[1 + units.index(_unit(item))] += item.partial_sill
        weights[1:] -= weights[0]
        width = data.table.shape[1]
        log_determinant, gram = np.zeros(len(variograms)), np.zeros((len(variograms), width, width))
        for batch in slices(len(self.blocks), 8):
            progress.check()
            for block in self.blocks[batch]:
                self._add_block(block, units, weights, log_determinant, gram)
        count = sum(len(block.rows) - block.given for block in self.blocks)
        contrasts, freedom = data.contrasts
        if freedom:
            nuggets = np.array([data.contrast_variance(item) for item in variograms])
            change = nuggets / nuggets[0] - 1
            share = count / len(data)
            freedom = round(freedom * share)
            log_determinant += freedom * np.r_[np.log(nuggets[0]), change[1:]]
            log_determinant[0] -= share * np.log(data.noise).sum()
            gram += np.r_[1, -change[1:]][:, None, None] * (contrasts * share / nuggets[0])
        return Sums(log_determinant, gram, count + freedom)

    def _add_block(self, block: Block, units: list[Structure], weights: Array, logs: Array, gram: Array) -> None:
        data, given = self.observations, block.given
        points, table, noise = data.coordinates[block.rows], data.table[block.rows], data.noise[block.rows]
        correlations = _correlations(units, points - points[0], data.diameter)
        covariance = np.zeros((len(points), len(points)))
        for weight, correlation in zip(weights[0, 1:], correlations):
            if weight:
                covariance += weight * correlation
        inverse = whitener(add_to_diagonal(covariance, weights[0, 0] * noise))
        whitened = inverse @ table
        own, innovations = inverse[given:], whitened[given:]
        logs[0] -= 2 * np.log(np.diag(inverse)[given:]).sum()
        gram[0] += innovations.T @ innovations
        if len(weights) == 1:
            return
        # The group's conditional density is the block's joint density over that of its neighbours.
        precision = own.T @ own
        solved = own.T @ innovations
        paired = solved + 2 * inverse[:given].T @ whitened[:given]
        traces = [np.diag(precision) @ noise, *(np.vdot(precision, matrix) for matrix in correlations)]
        products = np.array([(solved.T * noise) @ paired, *(solved.T @ matrix @ paired for matrix in correlations)])
        logs[1:] += weights[1:] @ traces
        gram[1:] -= np.einsum("vu,uij->vij", weights[1:], products)

    def deviance(self, variograms: Sequence[Variogram], profiled: bool, progress: Progress) -> tuple[Array, float]:
        """−2 log L with its changes, and the factor on all variances that is best (1 unless `profiled`)."""
        log_determinant, gram, count = self.sums(variograms, progress)
        inverse = np.linalg.inv(gram[0, :-1, :-1])
        contrast = np.append(-inverse @ gram[0, :-1, -1], 1)
        squares = gram @ contrast @ contrast
        freedom = count - self.restricted * len(inverse)
        if squares[0] <= 0:
            raise np.linalg.LinAlgError("no residual variation")
        scale = float(squares[0] / freedom) if profiled else 1.0
        deviance = log_determinant + squares / scale
        deviance[0] += freedom * np.log(2 * np.pi * scale)
        if self.restricted:
            to_data_units = np.linalg.slogdet(self.observations.terms.to_data_units())[1]
            deviance[0] -= np.linalg.slogdet(inverse)[1] + 2 * to_data_units
            deviance[1:] += np.einsum("ij,vij->v", inverse, gram[1:, :-1, :-1])
        return deviance, scale

    def maximise(
        self, search: Search, progress: Progress, starts: Sequence[Variogram] = (), precise: bool = True
    ) -> Maximum:
        """From the best of `starts`, or of a grid of ranges and nuggets."""
        search = replace(search, relative=not search.held.nugget and search.held.partial_sill is None)
        with single_threaded_blas():
            points = [search.point(start) for start in starts] or self._grid(search, precise)
            values = [self._value(search, point, progress) for point in points] if len(points) > 1 else [0.0]
            # The spherical likelihood has many local maxima in the range.
            tries = 3 if precise and "spherical" in search.families else 1
            climbs = [self._climb(search, points[index], precise, progress) for index in np.argsort(values)[:tries]]
            point, converged = min(climbs, key=lambda climb: self._value(search, climb[0], progress) * (tries > 1))
            variogram = search.variogram(point)
            try:
                deviance, scale = self.deviance([variogram], search.relative, progress)
            except np.linalg.LinAlgError as error:
                raise FitError(
                    translate("The likelihood cannot be computed: the covariance is singular. Allow a nugget.")
                ) from error
        return Maximum(variogram.scaled(scale), -float(deviance[0]) / 2, len(point) + search.relative, converged)

    def _grid(self, search: Search, precise: bool) -> list[Array]:
        shortest = 2 * search.diameter / np.sqrt(len(self.observations))
        steps = 12 if precise and "spherical" in search.families else 4
        return search.starts(np.geomspace(min(shortest, search.diameter / 8), search.diameter, steps), (0.1, 0.5))

    def _value(self, search: Search, point: Array, progress: Progress) -> float:
        try:
            return float(self.deviance([search.variogram(point)], search.relative, progress)[0][0])
        except np.linalg.LinAlgError:
            return np.inf

    def _climb(self, search: Search, start: Array, precise: bool, progress: Progress) -> tuple[Array, bool]:
        if not len(start):
            return start, True
        # Scaled so that the optimiser's first step is modest, and shifted so that the values' units drop out.
        size = np.sqrt(sum(len(block.rows) - block.given for block in self.blocks))
        origin: list[float] = []

        def objective(point: Array) -> tuple[float, Array]:
            steps = np.where(point + _STEP > search.bounds[:, 1], -_STEP, _STEP)
            variograms = [search.variogram(nearby) for nearby in (point, *(point + np.diag(steps)))]
            try:
                deviance, _ = self.deviance(variograms, search.relative, progress)
            except np.linalg.LinAlgError:
                return size, np.zeros(len(point))
            origin.append(deviance[0])
            return (deviance[0] - origin[0]) / size, deviance[1:] / steps / size

        options = {
            "maxiter": 100,
            "ftol": (1e-9 if precise else 2e-3) / size,
            "gtol": (1e-4 if precise else 0.05) / size,
        }
        result = minimize(objective, start, jac=True, method="L-BFGS-B", bounds=search.bounds, options=options)
        free_slope = np.clip(result.x - result.jac, *search.bounds.T) - result.x
        return result.x, bool(result.success or np.abs(free_slope).max() < 0.05)


def _unit(structure: Structure) -> Structure:
    return replace(structure, partial_sill=1.0)


def _correlations(units: list[Structure], points: Array, diameter: float) -> list[Array]:
    distances: dict[tuple[float, float], Array] = {}
    correlations = []
    for unit in units:
        geometry = (unit.angle, unit.ratio)
        if geometry not in distances:
            corrected = unit.scale(points) * unit.range
            distances[geometry] = cdist(corrected, corrected)
        correlation = unit.covariance_at(distances[geometry] * (1 / unit.range))
        offset = unit.offset(diameter)
        correlations.append(correlation + offset if offset else correlation)
    return correlations
