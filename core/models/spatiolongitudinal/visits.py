"""Which station was visited when, and the numbers that a fit reads at each visit."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import lstsq, qr

from ...ground.arrays import Array, rows_by_value
from ...ground.errors import InputError
from ...ground.lapack import gram, product
from ...ground.text import translate
from .clock import Clock

MOST_PAIRS = 50_000_000  # of times, over the distinct patterns of visits


@dataclass(frozen=True, eq=False)
class Visits:
    """Sorted by time and then by station. Every station has a visit, but a time of the clock may have none."""

    clock: Clock
    coordinates: Array  # of the stations
    station: Array  # of each visit
    time: Array  # each visit's place in the clock

    def __len__(self) -> int:
        return len(self.station)

    @cached_property
    def visit_counts(self) -> Array:
        return np.bincount(self.station)

    @property
    def has_revisits(self) -> bool:
        return len(self) > len(self.coordinates)

    @cached_property
    def by_time(self) -> list[slice]:
        """The visits at each time that has any."""
        edges = [0, *(np.flatnonzero(np.diff(self.time)) + 1).tolist(), len(self)]
        return [slice(*pair) for pair in zip(edges, edges[1:])]

    @cached_property
    def sampled(self) -> Array:
        """The times that have visits."""
        return self.clock.times[np.unique(self.time)]

    @cached_property
    def by_station(self) -> list[Array]:
        return rows_by_value(self.station)

    @cached_property
    def patterns(self) -> list[Array]:
        """The visits (stations × times) of each set of stations that were visited at the same times."""
        patterns: dict[bytes, list[Array]] = {}
        for rows in self.by_station:
            patterns.setdefault(self.time[rows].tobytes(), []).append(rows)
        if sum(len(stations[0]) ** 2 for stations in patterns.values()) > MOST_PAIRS:
            raise InputError(
                translate("The stations have too many visits each for this within-station covariance. Choose Markov.")
            )
        return [np.array(stations) for stations in patterns.values()]

    def grid(self, values: Array, empty: float = 0.0) -> Array:
        """The visits' values (… × visits) as … × stations × times."""
        grid = np.full((*values.shape[:-1], len(self.coordinates), len(self.clock)), empty)
        grid[..., self.station, self.time] = values
        return grid

    def cells(self, times: Array) -> tuple[Array, Array]:
        """Each visit's place in an array of these times, which include the sampled ones, by stations."""
        return np.searchsorted(times, self.clock.times)[self.time], self.station

    def layers(self, columns: Array, times: Array) -> Array:
        """Columns with a row a visit, as times × stations × columns, with 0 for a missed visit."""
        layers = np.zeros((len(times), len(self.coordinates), columns.shape[1]))
        layers[self.cells(times)] = columns
        return layers

    def find(self, stations: Array, times: Array) -> Array:
        """The visit to each of these stations at these times, or -1."""
        place = self.clock.index(times)
        wanted = place * len(self.coordinates) + stations
        visit = np.searchsorted(self._keys, wanted).clip(max=len(self) - 1)
        return np.where((stations >= 0) & (place >= 0) & (self._keys[visit] == wanted), visit, -1)

    @cached_property
    def _keys(self) -> Array:
        return self.time * len(self.coordinates) + self.station

    def rows_of(self, stations: Array) -> Array:
        return np.sort(np.concatenate([self.by_station[station] for station in stations]))

    def take(self, rows: Array) -> Visits:
        """Ascending rows. The stations that are left keep their order."""
        stations, station = np.unique(self.station[rows], return_inverse=True)
        return Visits(self.clock, self.coordinates[stations], station, self.time[rows])


@dataclass(frozen=True, eq=False)
class Data:
    """A row a visit. A non-detect is a pseudo-observation: a value with `extra` variance, which is otherwise 0."""

    visits: Visits
    matrix: Array
    values: Array
    extra: Array
    variance: float  # of the residuals: the scale of every search

    @classmethod
    def exact(cls, visits: Visits, matrix: Array, values: Array) -> Data:
        data = cls(visits, matrix, values, np.zeros(len(values)), np.nan)
        return replace(data, variance=float(np.mean(data.residuals**2)))

    @cached_property
    def least_squares(self) -> Array:
        """Ordinary coefficients. Working with their residuals keeps precision."""
        return lstsq(self.matrix, self.values, lapack_driver="gelsy", check_finite=False)[0]

    @cached_property
    def residuals(self) -> Array:
        return self.values - product(self.matrix, self.least_squares)

    def take(self, rows: Array) -> Data:
        return Data(self.visits.take(rows), self.matrix[rows], self.values[rows], self.extra[rows], self.variance)

    def estimable(self) -> Data:
        """Without the terms that these visits cannot tell from the others."""
        triangle, order = qr(gram(self.matrix), mode="r", pivoting=True)
        sizes = np.abs(triangle.diagonal())
        return replace(self, matrix=self.matrix[:, np.sort(order[sizes > 1e-9 * sizes[0]])])
