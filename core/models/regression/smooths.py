"""Penalised splines, written as random effects.

A smooth's straight part is an ordinary term of the mean. The columns here are the rest of it, scaled so that its
roughness (the integrated squared second derivative) is the sum of their squared coefficients.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.linalg import eigh, null_space
from scipy.spatial.distance import cdist

from ...data.samples.sites import Sites
from ...ground.arrays import Array, slices
from ...ground.files import State
from ...ground.lapack import product
from ...ground.parallel import checkpoint

MOST_CURVE_SIZE = 50
MOST_SURFACE_SIZE = 400
_LEAST_SURFACE_KNOTS = 250


class Smooth(ABC):
    knots: Array

    @property
    @abstractmethod
    def name(self) -> str: ...

    @property
    @abstractmethod
    def size(self) -> int:
        """The dimension of the basis, with the constant and the straight part: mgcv's `k`."""

    @property
    def is_spatial(self) -> bool:
        return True

    @abstractmethod
    def variables(self, sites: Sites) -> Array:
        """What it is a function of, a column each."""

    @abstractmethod
    def evaluate(self, variables: Array) -> Array: ...

    @abstractmethod
    def state(self) -> State: ...


@dataclass(frozen=True, eq=False)
class Curve(Smooth):
    """A natural cubic spline, straight beyond its knots: mgcv's "cr". `source` is a column, or an axis (0 or 1)."""

    source: str | int
    knots: Array

    def __post_init__(self) -> None:
        if not (3 <= len(self.knots) <= MOST_CURVE_SIZE and np.all(np.diff(self.knots) > 0)):
            raise ValueError("knots")

    @property
    def name(self) -> str:
        return f"s({self.source if isinstance(self.source, str) else 'xy'[self.source]})"

    @property
    def size(self) -> int:
        return len(self.knots)

    @property
    def is_spatial(self) -> bool:
        return not isinstance(self.source, str)

    def variables(self, sites: Sites) -> Array:
        return (sites.column(self.source) if isinstance(self.source, str) else sites.coordinates[:, self.source])[
            :, None
        ]

    @cached_property
    def _spline(self) -> CubicSpline:
        places = (self.knots - self.knots[0]) / np.ptp(self.knots)
        gaps = np.diff(places)
        differences = np.diff(np.diff(np.eye(self.size), axis=0) / gaps[:, None], axis=0)
        roughness = np.diag(gaps[:-1] + gaps[1:]) / 3 + (np.diag(gaps[1:-1], 1) + np.diag(gaps[1:-1], -1)) / 6
        heights = np.linalg.solve(differences[:, 1:-1], np.linalg.cholesky(roughness))
        return CubicSpline(places, np.pad(heights, ((1, 1), (0, 0))), bc_type="natural")

    def evaluate(self, variables: Array) -> Array:
        places = (variables[:, 0] - self.knots[0]) / np.ptp(self.knots)
        inside = np.clip(places, 0, 1)
        columns, beyond = self._spline(inside), np.flatnonzero(places != inside)
        columns[beyond] += (places - inside)[beyond, None] * self._spline(inside[beyond], 1)
        return columns

    def state(self) -> State:
        return {"kind": "curve", "source": self.source, "knots": self.knots}


@dataclass(frozen=True, eq=False)
class Surface(Smooth):
    """A thin plate regression spline of the coordinates (Wood 2003): mgcv's "tp", given these knots."""

    knots: Array
    rank: int

    def __post_init__(self) -> None:
        if self.knots.shape[1:] != (2,) or not 4 <= self.rank <= len(self.knots) <= 3 * MOST_SURFACE_SIZE:
            raise ValueError("knots")

    @property
    def name(self) -> str:
        return "s(x,y)"

    @property
    def size(self) -> int:
        return self.rank

    def variables(self, sites: Sites) -> Array:
        return sites.coordinates

    def _standard(self, points: Array) -> Array:
        return (points - self.knots.mean(axis=0)) / np.sqrt(self.knots.var(axis=0).sum())

    @cached_property
    def _weights(self) -> Array:
        knots = self._standard(self.knots)
        kernel = _thin_plate(knots, knots)
        values, vectors = eigh(kernel, driver="evd")
        # Eigenvalues that tie with the last are kept together, as a symmetric layout would split them by chance.
        leading = vectors[:, np.abs(values) >= np.sort(np.abs(values))[-self.rank] * (1 - 1e-7)]
        plane = np.column_stack([np.ones(len(knots)), knots])
        free = product(leading, null_space(plane.T @ leading, rcond=1e-7))
        values, vectors = eigh(product(free.T, product(kernel, free)), driver="evd")
        return product(free, vectors) / np.sqrt(np.maximum(values, 1e-13 * values[-1]))

    def evaluate(self, variables: Array) -> Array:
        columns = np.empty((len(variables), self._weights.shape[1]))
        points, knots = self._standard(variables), self._standard(self.knots)
        for rows in slices(len(points), 128):
            checkpoint()
            columns[rows] = product(_thin_plate(points[rows], knots), self._weights)
        return columns

    def state(self) -> State:
        return {"kind": "surface", "knots": self.knots, "rank": self.rank}


def _thin_plate(points: Array, knots: Array) -> Array:
    squares = cdist(points, knots, "sqeuclidean")
    squares += 1e-300
    squares *= np.log(squares)
    return squares


def place_curve(source: str | int, values: Array, size: int) -> Curve | None:
    """Knots at evenly spaced quantiles of the different values; None where there are too few to bend."""
    distinct = np.unique(values)
    distinct = distinct[np.diff(distinct, prepend=-np.inf) > 1e-9 * np.ptp(distinct) + 1e-13 * np.abs(distinct)]
    if len(distinct) < 4:
        return None
    return Curve(source, np.quantile(distinct, np.linspace(0, 1, min(size, len(distinct)))))


def place_surface(places: Array, size: int | None) -> Surface:
    """`places` are distinct. Where they are many, the knots are the centres of equal groups of them."""
    size = min(size or int(np.clip(len(places) // 10, 30, 100)), len(places))
    count = max(_LEAST_SURFACE_KNOTS, 5 * size // 2)
    if len(places) > count:
        places = np.array([places[rows].mean(axis=0) for rows in equal_groups(places, count)])
    return Surface(places, size)


def equal_groups(points: Array, count: int, rows: Array | None = None) -> list[Array]:
    """The rows of `count` compact groups of nearly equal size, by cutting across the longer side."""
    rows = np.arange(len(points)) if rows is None else rows
    if count == 1:
        return [rows]
    width, height = np.ptp(points[rows], axis=0)
    rows = rows[np.lexsort(points[rows].T[:: 1 if height > width * (1 + 1e-6) else -1])]
    half = count // 2
    cut = len(rows) * half // count
    return equal_groups(points, half, rows[:cut]) + equal_groups(points, count - half, rows[cut:])


def smooth_from_state(state: State) -> Smooth:
    knots = np.array(state["knots"], float)
    makers: dict[str, Callable[[], Smooth]] = {
        "curve": lambda: Curve(state["source"], knots),
        "surface": lambda: Surface(knots, int(state["rank"])),
    }
    return makers[state["kind"]]()
