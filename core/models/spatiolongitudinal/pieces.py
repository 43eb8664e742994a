"""A network of many stations, taken piece by piece.

The fit treats compact groups of stations as independent, each with its exact filter. A prediction uses a patch: the
small group nearest to the target, with a margin of its neighbours.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np
from scipy.spatial import cKDTree

from ...data.samples.tiling import compact_groups
from ...ground.arrays import Array, rows_by_value
from ...ground.lapack import cholesky, product
from ...ground.progress import Progress
from .filtering import Filter
from .panel import Request
from .reml import Covariance, Regression, Solver
from .sources import apply_covariance
from .visits import Data

MOST_EXACT = 300  # stations
PIECE, CORE, PATCH = 80, 48, 112  # stations
MOST_HELD = 70_000  # visits whose filters stay in memory together


class Pieces(Solver):
    def __init__(self, data: Data, filter_of: Callable[[Data], Filter]) -> None:
        self.stations = [np.sort(group) for group in compact_groups(data.visits.coordinates, PIECE)]
        self.rows = [data.visits.rows_of(stations) for stations in self.stations]
        self.filters = [filter_of(data.take(rows)) for rows in self.rows]
        if len(data.visits) > MOST_HELD:
            self.forget()

    @property
    def log_determinant(self) -> float:
        return sum(item.log_determinant for item in self.filters)

    def forget(self) -> None:
        for item in self.filters:
            item.forget()

    def whiten(self, columns: Array) -> Array:
        return _joined(self.rows, [item.whiten(columns[rows]) for rows, item in zip(self.rows, self.filters)])

    def transposed(self, columns: Array) -> Array:
        return _joined(self.rows, [item.transposed(columns[rows]) for rows, item in zip(self.rows, self.filters)])

    def innovations(self, columns: Array) -> tuple[Array, Array]:
        errors, variances = zip(*(item.innovations(columns[rows]) for rows, item in zip(self.rows, self.filters)))
        return _joined(self.rows, list(errors)), _joined(self.rows, list(variances))

    def precisions(self) -> Array:
        return _joined(self.rows, [item.precisions() for item in self.filters])

    def station_precisions(self) -> Array:
        return _joined(self.stations, [item.station_precisions() for item in self.filters])


def _joined(rows: list[Array], parts: list[Array]) -> Array:
    result = np.empty((sum(map(len, rows)), *parts[0].shape[1:]))
    result[np.concatenate(rows)] = np.concatenate(parts)
    return result


def widen(regression: Regression, covariance: Covariance, progress: Progress) -> None:
    """The pieces are not in truth independent: give the coefficients the covariance that their estimator has."""
    if covariance.local:
        visits, weights = regression.data.visits, product(regression.solved[:, :-1], regression.covariance)
        images = apply_covariance(covariance.sources(visits.clock, visits.sampled), visits, weights, progress)
        spread = product(weights.T, images + regression.data.extra[:, None] * weights)
        regression.root = cholesky((spread + spread.T) / 2).T
        regression.solver.forget()


class Patches:
    """The visits on which each target is conditioned. An exact fit has one patch, with all of them."""

    def __init__(self, regression: Regression, covariance: Covariance) -> None:
        self.whole, self.covariance, places = regression, covariance, regression.data.visits.coordinates
        self.cores = compact_groups(places, CORE) if covariance.local else []
        self.tree, self.core = cKDTree(places), np.zeros(len(places), int)
        for number, stations in enumerate(self.cores):
            self.core[stations] = number
        self._made: dict[int, tuple[Array, Regression]] = {}

    def serve(self, request: Request) -> Iterator[tuple[int, Array, Regression, Request]]:
        """Each patch's number, its targets' rows, its regression, and the targets with its numbers for stations."""
        if len(self.cores) < 2:
            yield 0, np.arange(len(request.times)), self.whole, request
            return
        cores = self.core[np.where(request.stations < 0, self.tree.query(request.coordinates)[1], request.stations)]
        for rows in rows_by_value(cores):
            number, part = int(cores[rows[0]]), request.take(rows)
            stations, regression = self._made.get(number) or self._make(number)
            local = np.where(part.stations < 0, -1, np.searchsorted(stations, part.stations))
            yield number, rows, regression, part._replace(stations=local)
            regression.solver.forget()

    def _make(self, number: int) -> tuple[Array, Regression]:
        places = self.tree.data
        distances = cKDTree(places[self.cores[number]]).query(places)[0]
        distances[self.cores[number]] = -1
        stations = np.sort(np.argsort(distances, kind="stable")[:PATCH])
        data = self.whole.data.take(self.whole.data.visits.rows_of(stations))
        self._made[number] = stations, Regression(data, self.covariance.exact_solver(data, Progress()), self.whole)
        return self._made[number]
