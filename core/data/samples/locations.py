"""Distinct locations among samples: repeated and nearly repeated points count as one."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components
from scipy.spatial import cKDTree

from ...ground.arrays import Array
from ...ground.errors import InputError
from ...ground.progress import Progress
from ...ground.text import translate

# Points closer than this share of the typical spacing are at the same place.
SAME_PLACE = 1e-4


@dataclass(frozen=True, eq=False)
class Locations:
    """Locations sorted by x and then y, whatever the order of the samples."""

    coordinates: Array
    index: Array  # each sample's location
    counts: Array  # samples at each location
    tolerance: float

    def __len__(self) -> int:
        return len(self.coordinates)

    def average(self, values: Array) -> Array:
        """The mean at each location of a vector, or of each column of a matrix."""
        if values.ndim == 2:
            return np.array([self.average(column) for column in values.T]).reshape(-1, len(self)).T
        return np.bincount(self.index, values, len(self)) / self.counts

    def require(self, minimum: int, progress: Progress) -> None:
        """Refuse too few locations, and log replicates and a layout that says little about the plane."""
        if len(self) == 1:
            raise InputError(
                translate(
                    "All samples are in one place; at least {minimum} different locations are needed.", minimum=minimum
                )
            )
        if len(self) < minimum:
            raise InputError(
                translate(
                    "Too few samples: there are {count} different locations, and at least {minimum} are needed.",
                    count=len(self),
                    minimum=minimum,
                )
            )
        repeated = self.counts > 1
        if repeated.any():
            progress.inform(
                translate(
                    "Repeated locations: {places}, holding {count} samples, which are treated as replicates.",
                    places=int(repeated.sum()),
                    count=int(self.counts[repeated].sum()),
                )
            )
        strays = self._strays()
        if strays:
            progress.warn(
                translate(
                    "Locations far from all the others: {count}. If their coordinates are wrong, such as (0, 0), "
                    "remove them: they distort the variogram and the map's extent.",
                    count=strays,
                )
            )
        elif on_one_line(self.coordinates):
            progress.warn(translate("All samples lie on one line: away from it, the map is an extrapolation."))

    def _strays(self) -> int:
        """How many of the few outermost locations lie over ten times farther out than the rest."""
        distances = np.hypot(*(self.coordinates - np.median(self.coordinates, axis=0)).T)
        return int(np.sum(distances > 10 * np.sort(distances)[int(0.95 * (len(self) - 1))]))


def find_locations(coordinates: Array) -> Locations:
    distinct, index = np.unique(coordinates[:, 0] + 1j * coordinates[:, 1], return_inverse=True)
    points = np.column_stack([distinct.real, distinct.imag])
    # The span of the central points, so that one stray point does not merge the others.
    span = float(np.hypot(*np.ptp(np.quantile(points, [0.05, 0.95], axis=0), axis=0)))
    tolerance = max(SAME_PLACE * span / np.sqrt(len(points)), 1e-13 * float(np.abs(points).max()))
    pairs = cKDTree(points, balanced_tree=False).query_pairs(tolerance, output_type="ndarray")
    if len(pairs):
        graph = coo_matrix((np.ones(len(pairs)), tuple(pairs.T)), shape=(len(points), len(points)))
        _, first, cluster = np.unique(connected_components(graph, False)[1], return_index=True, return_inverse=True)
        points, index = points[first], cluster[index]
    return Locations(points, index, np.bincount(index), tolerance)


def on_one_line(coordinates: Array) -> bool:
    narrow, wide = np.linalg.eigvalsh(np.cov(coordinates.T))
    return bool(narrow <= 1e-6 * wide)


def diagonal(coordinates: Array) -> float:
    """The diagonal of the bounding box."""
    return float(np.hypot(*np.ptp(coordinates, axis=0)))


def lie_far(points: Array, others: Array) -> Array:
    """Which points are farther from the others' bounding box than its diagonal is long."""
    outside = np.maximum(others.min(axis=0) - points, points - others.max(axis=0)).clip(0)
    return np.hypot(*outside.T) > diagonal(others)
