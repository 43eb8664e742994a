"""Joint draws over time: what a place may have gone through, given every visit.

Each source is drawn at the stations from its prior and then conditioned on the visits, coefficients included. A new
site takes what the stations' values explain of each field, and an independent course for the rest. All new sites share
those courses, so a map of a count or a mean is smooth and no target depends on another; the draws are joint over time,
and not over space.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular

from ...ground.arrays import Array, slices
from ...ground.lapack import product
from ...ground.linear import row_products
from ...ground.progress import Progress
from .panel import Request
from .reml import Covariance, Regression
from .sources import Loadings, Source, field_between, inverse_root

MOST_ENTRIES = 40_000_000  # times × stations × draws
_MARGIN = 60  # times beside a period that are conditioned on, where a series is too long to take whole


class Drawn(NamedTuple):
    """A source at the wanted times that it bears on; one row stands for them all where it lasts."""

    source: Source
    rows: slice
    root: Array | None  # whitens a field at the stations
    table: Array  # stations × times × draws, with a last row for what the stations do not explain


def balanced_normals(generator: np.random.Generator, shape: tuple[int, ...]) -> Array:
    """Along the last axis, of even length, they have a mean of exactly 0 and a variance of exactly 1."""
    half = generator.standard_normal((*shape[:-1], shape[-1] // 2))
    if shape[-1] >= 40:
        half /= np.sqrt(np.mean(half**2, axis=-1, keepdims=True))
    return np.concatenate([half, -half], axis=-1)


class Histories:
    """`times` ascend. With `averaged`, only their mean is kept. `patch` tells apart the patches of one network."""

    def __init__(
        self,
        regression: Regression,
        covariance: Covariance,
        times: Array,
        count: int,
        seed: int,
        patch: int = 0,
        averaged: bool = False,
    ) -> None:
        regression = _near(regression, covariance, times, count)
        data, visits = regression.data, regression.data.visits
        shared, generator = np.random.default_rng(seed), np.random.default_rng([seed, patch + 1])
        every = np.union1d(visits.sampled, times)
        cells, wanted, size = visits.cells(every), np.searchsorted(every, times), len(visits.coordinates)
        self.places, self.length = visits.coordinates, 1 if averaged else len(times)
        shifts = product(regression.root.T, balanced_normals(shared, (len(regression.root), count)))
        self.coefficients = regression.coefficients[:, None] + shifts
        self.unseen = balanced_normals(shared, (count,))
        left = regression.residuals[:, None] - product(data.matrix, shifts)
        noisy = np.flatnonzero(data.extra)
        left[noisy] -= np.sqrt(data.extra[noisy, None]) * balanced_normals(generator, (len(noisy), count))
        priors = []
        for source in covariance.sources(visits.clock, every):
            shocks = balanced_normals(generator, (source.course.rank, 1 if source.common else size, count))
            root = None if source.field is None else inverse_root(field_between(source.field, self.places))
            factor = None if root is None else solve_triangular(root, np.eye(size), lower=True)
            values = shocks * source.variance**0.5 if factor is None else product(factor, shocks)
            left -= source.course.spread(values)[cells[0], cells[1] * (not source.common)]
            priors.append((source, shocks, root, factor))
        solved = visits.layers(regression.solver.transposed(regression.solver.whiten(left)), every)
        self.drawn: list[Drawn] = []
        while priors:
            source, shocks, root, factor = priors.pop(0)
            pull = source.course.gather(solved.sum(axis=1, keepdims=True) if source.common else solved)
            shocks += pull * source.variance**0.5 if factor is None else product(factor.T, pull)
            shocks = np.concatenate([shocks, balanced_normals(shared, (len(shocks), 1, count))], axis=1)
            rows, table = _at_times(source, shocks, wanted, averaged)
            if len(table):
                self.drawn.append(Drawn(source, rows, root, np.ascontiguousarray(table.transpose(1, 0, 2), np.float32)))

    def at(self, request: Request, unexplained: bool = True) -> Iterator[tuple[slice, Array]]:
        """Some targets after others: their departures from the mean, as targets × times × draws."""
        count, known = self.coefficients.shape[1], request.stations >= 0
        groups: dict[tuple[int, int, int], list[tuple[Array, Array]]] = {}
        for source, rows, root, table in self.drawn:
            features = self._features(source, root, request)
            features[:, -1] *= unexplained
            used = slice(-1, None) if root is None and not (source.common or known.any()) else slice(None)
            groups.setdefault((table.shape[1], rows.start, rows.stop), []).append((features[:, used], table[used]))
        joined = [
            (slice(*key[1:]), np.hstack([item[0] for item in parts]), np.concatenate([item[1] for item in parts]))
            for key, parts in sorted(groups.items(), reverse=True)
        ]
        for part in slices(len(known), 6_000_000 // (self.length * count)):
            total = None
            for rows, features, table in joined:
                values = product(features[part], table.reshape(len(table), -1)).reshape(-1, *table.shape[1:])
                if total is None and values.shape[1] == self.length:
                    total = values
                    continue
                total = np.zeros((len(values), self.length, count), np.float32) if total is None else total
                total[:, rows] += values
            yield part, np.asarray(total)

    def _features(self, source: Source, root: Array | None, request: Request) -> Array:
        known = request.stations >= 0
        features = np.zeros((len(known), 2 if source.common else len(self.places) + 1), np.float32)
        if source.common:
            features[:, 0] = source.variance**0.5
        elif source.field is None or root is None:
            features[known, request.stations[known]] = features[~known, -1] = source.variance**0.5
        else:
            features[:, :-1] = white = product(field_between(source.field, request.coordinates, self.places), root.T)
            features[:, -1] = np.sqrt(np.maximum(source.variance - row_products(white, white), 0)) * ~known
        return features


def _at_times(source: Source, shocks: Array, wanted: Array, averaged: bool) -> tuple[slice, Array]:
    course = source.course
    if isinstance(course, Loadings) and course.rank == 1:  # it lasts, or belongs to one time
        rows = np.flatnonzero(course.factor[wanted, 0])
        if not len(rows):
            return slice(0, 0), shocks[:0]
        table = shocks * course.factor[wanted[rows[0]], 0]
        return (slice(0, 1), table * len(rows) / len(wanted)) if averaged else (slice(rows[0], rows[-1] + 1), table)
    table = course.spread(shocks)[wanted]
    return (slice(0, 1), table.mean(axis=0, keepdims=True)) if averaged else (slice(0, len(wanted)), table)


def _near(regression: Regression, covariance: Covariance, times: Array, count: int) -> Regression:
    """A long series is cut to the period and its margins, and a few visits to each station that has none there."""
    visits = regression.data.visits
    if len(visits.sampled) * len(visits.coordinates) * count <= MOST_ENTRIES:
        return regression
    first, last = np.searchsorted(visits.sampled, times[[0, -1]])
    step = visits.cells(visits.sampled)[0]
    chosen = (first - _MARGIN <= step) & (step <= last + _MARGIN)
    for station in np.setdiff1d(visits.station, visits.station[chosen]):
        rows = visits.by_station[station]
        chosen[rows[np.argsort(np.abs(step[rows] - first), kind="stable")[:3]]] = True
    data = regression.data.take(np.flatnonzero(chosen))
    return Regression(data, covariance.exact_solver(data, Progress()), regression)
