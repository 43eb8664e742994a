"""The Gaussian likelihood of a variogram, exact or by Vecchia's approximation, and its maximum."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import pdist, squareform

from ...ground.arrays import Array
from ...ground.blas import single_threaded_blas
from ...ground.errors import FitError
from ...ground.lapack import product, whitener
from ...ground.linear import add_to_diagonal
from ...ground.progress import Progress
from ...ground.text import translate
from .blocks import Block
from .families import FAMILIES
from .observations import Observations
from .scoring import Local, descend
from .search import Search
from .variogram import Structure, Variogram

_STEP = 1e-6
_NEARLY_AS_GOOD = 10.0  # in deviance


class Sums(NamedTuple):
    """log|V| and [X y]'V⁻¹[X y]: their value first, then their change towards each nearby variogram."""

    log_determinant: Array
    gram: Array
    size: float
    # Information on the nearby variograms and, last, on the overall scale; in units of the squared residuals.
    information: Array


@dataclass(frozen=True)
class Maximum:
    variogram: Variogram
    log_likelihood: float  # as nlme's gls reports it
    converged: bool
    search: Search
    point: Array
    curvature: Array | None = None  # of the deviance with its penalty, after a cautious search

    @property
    def parameter_count(self) -> int:
        return len(self.point) + self.search.relative

    @property
    def spread(self) -> Array:
        """A square root of the coordinates' posterior covariance."""
        if self.curvature is None:
            return np.eye(len(self.point))
        return np.linalg.cholesky(2 * np.linalg.inv(self.curvature))

    @property
    def log_evidence(self) -> float:
        """By Laplace's approximation, up to a constant."""
        penalty = self.search.penalty(self.point).value
        return float(self.log_likelihood - penalty / 2 + np.log(np.diag(self.spread)).sum())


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
        count, size = sum(len(block.rows) - block.given for block in self.blocks), len(variograms)
        log_determinant, gram, information = np.zeros(size), np.zeros((size, width, width)), np.zeros((size, size))
        for block in self.blocks:
            progress.check()
            self._add_block(block, units, weights, Sums(log_determinant, gram, count, information))
        contrasts, freedom = data.contrasts
        if freedom:
            nuggets = np.array([data.contrast_variance(item) for item in variograms])
            change = nuggets / nuggets[0] - 1
            share = count / len(data)
            freedom *= share
            log_determinant += freedom * np.r_[np.log(nuggets[0]), change[1:]]
            log_determinant[0] -= share * np.log(data.noise).sum()
            gram += np.r_[1, -change[1:]][:, None, None] * (contrasts * share / nuggets[0])
            direction = np.r_[change[1:], 1]
            information += np.outer(direction, direction) * gram[0, -1, -1] * freedom / (count + freedom)
        return Sums(log_determinant, gram, count + freedom, information)

    def _add_block(self, block: Block, units: list[Structure], weights: Array, sums: Sums) -> None:
        logs, gram, _, information = sums
        data, given = self.observations, block.given
        points, table, noise = data.coordinates[block.rows], data.table[block.rows], data.noise[block.rows]
        correlations = _correlations(units, points - points[0], data.diameter)
        covariance = np.zeros((len(points), len(points)))
        for weight, correlation in zip(weights[0, 1:], correlations):
            if weight:
                covariance += weight * correlation
        inverse = whitener(add_to_diagonal(covariance, weights[0, 0] * noise + data.extra[block.rows]))
        whitened = product(inverse, table)
        own, innovations = inverse[given:], whitened[given:]
        logs[0] -= 2 * np.log(np.diag(inverse)[given:]).sum()
        gram[0] += product(innovations.T, innovations)
        if len(weights) == 1:
            return
        # The group's conditional density is the block's joint density over that of its neighbours.
        precision = product(own.T, own)
        solved = product(own.T, innovations)
        neighbours = product(inverse[:given].T, whitened[:given])
        traces = [np.diag(precision) @ noise, *(np.einsum("ij,ij->", precision, matrix) for matrix in correlations)]
        both = np.column_stack([solved, neighbours[:, -1]])
        parts = np.array([noise[:, None] * both, *(product(matrix, both) for matrix in correlations)])
        images = product(weights[1:], parts.reshape(len(parts), -1)).reshape(-1, *both.shape)
        logs[1:] += weights[1:] @ traces
        gram[1:] -= product(images[..., :-1].transpose(0, 2, 1), solved + 2 * neighbours)
        # Average information: how each change moves the group's conditional variance, and its conditional mean.
        spread = np.vstack([product(images[..., -2], own.T), innovations[:, -1]])
        shift = product(images[..., -1], own.T)
        information += spread @ spread.T
        information[:-1, :-1] += 2 * shift @ shift.T

    def deviance(self, variograms: Sequence[Variogram], profiled: bool, progress: Progress) -> tuple[Local, float]:
        """−2 log L towards each nearby variogram, and the best factor on all variances (1 unless `profiled`)."""
        log_determinant, gram, count, information = self.sums(variograms, progress)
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
        if profiled and len(variograms) > 1:
            information = information - np.outer(information[-1], information[-1] / information[-1, -1])
        return Local(float(deviance[0]), deviance[1:], information[:-1, :-1] / scale), scale

    def maximise(
        self, search: Search, progress: Progress, starts: Sequence[Variogram] = (), precise: bool = True
    ) -> Maximum:
        """From the best of `starts`, or of a grid of ranges and nuggets."""
        data = self.observations
        # The extra noise of pseudo-observations does not grow with the overall scale, so that cannot be solved for.
        relative = not (search.held.nugget or data.has_intervals) and search.held.partial_sill is None
        search = replace(search, relative=relative)
        tolerance = 1e-8 if precise else (0.05 if len(self.blocks) == 1 else 0.3) / (4 if data.has_intervals else 1)
        with single_threaded_blas():
            points = [search.point(start) for start in starts] or self._grid(search, precise)
            if len(points) > 1:
                points.sort(key=lambda point: self._value(search, point, progress))
            point, converged = points[0], True
            if search.limits:
                # The spherical likelihood has many local maxima in the range.
                tries = points[: 3 if precise and "spherical" in search.families else 1]
                descents = [
                    descend(partial(self._near, search, progress), start, search.bounds, tolerance) for start in tries
                ]
                if len(starts) != 1 and "cosine0" in search.limits and len(search.families) == 1:
                    descents += self._banded(search, progress, *min(descents, key=lambda item: item[1])[:2], tolerance)
                point, _, converged = min(descents, key=lambda descent: descent[1])
            variogram = search.variogram(point)
            try:
                deviance, scale = self.deviance([variogram], search.relative, progress)
            except np.linalg.LinAlgError as error:
                raise FitError(
                    translate("The likelihood cannot be computed: the covariance is singular. Allow a nugget.")
                ) from error
            near = self._near(search, progress, point) if search.cautious and search.limits else None
        share = sum(len(block.rows) - block.given for block in self.blocks) / len(data)
        value = -deviance.value / 2 + (0 if data.completion is None else share * data.completion.log_correction)
        return Maximum(variogram.scaled(scale), value, bool(converged), search, point, near and near.curvature)

    def _banded(
        self, search: Search, progress: Progress, found: Array, value: float, tolerance: float
    ) -> list[tuple[Array, float, bool]]:
        """Narrow bands, as along a road, look like noise from any mild anisotropy, so they get a start of their own."""
        variogram = search.variogram(found)
        east, north = np.linalg.eigh(np.cov(self.observations.coordinates.T))[1][:, 1]
        main, total = variogram.structures[0], variogram.sill
        reach = min(1.5 * main.range * np.sqrt(main.ratio), search.diameter / 2)
        points = [
            search.point(
                Variogram(0.1 * total, (replace(main, partial_sill=total, range=reach, angle=angle, ratio=0.07),))
            )
            for angle in np.degrees(np.arctan2(east, north)) % 180 + np.arange(0, 180, 45)
        ]
        values = [self._value(search, point, progress) for point in points]
        if not FAMILIES[main.family].has_sill or min(values) > value + _NEARLY_AS_GOOD:
            return []
        return [
            descend(partial(self._near, search, progress), points[int(np.argmin(values))], search.bounds, tolerance)
        ]

    def _grid(self, search: Search, precise: bool) -> list[Array]:
        shortest = 2 * search.diameter / np.sqrt(len(self.observations))
        steps = 12 if precise and "spherical" in search.families else 4
        return search.starts(np.geomspace(min(shortest, search.diameter / 8), search.diameter, steps), (0.1, 0.5))

    def _value(self, search: Search, point: Array, progress: Progress) -> float:
        try:
            deviance = self.deviance([search.variogram(point)], search.relative, progress)[0]
        except np.linalg.LinAlgError:
            return np.inf
        return deviance.value + search.penalty(point).value

    def _near(self, search: Search, progress: Progress, point: Array) -> Local | None:
        steps = np.where(point + _STEP > search.bounds[:, 1], -_STEP, _STEP)
        variograms = [search.variogram(nearby) for nearby in (point, *(point + np.diag(steps)))]
        try:
            value, changes, curvature = self.deviance(variograms, search.relative, progress)[0]
        except np.linalg.LinAlgError:
            return None
        prior = search.penalty(point)
        curvature = curvature / np.outer(steps, steps) + prior.curvature
        return Local(value + prior.value, changes / steps + prior.slope, curvature)


def _unit(structure: Structure) -> Structure:
    return replace(structure, partial_sill=1.0)


def _correlations(units: list[Structure], points: Array, diameter: float) -> list[Array]:
    distances: dict[tuple[float, float], Array] = {}
    correlations = []
    for unit in units:
        geometry = (unit.angle, unit.ratio)
        if geometry not in distances:
            corrected = unit.scale(points) * unit.range
            distances[geometry] = pdist(corrected)
        correlation = squareform(unit.covariance_at(distances[geometry] * (1 / unit.range)), checks=False)
        np.fill_diagonal(correlation, 1.0)
        offset = unit.offset(diameter)
        correlations.append(correlation + offset if offset else correlation)
    return correlations
