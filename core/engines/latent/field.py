"""The nearest-neighbour Gaussian process (Datta et al. 2016) as a sparse precision matrix."""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_matrix

from ...data.samples.locations import diagonal, find_locations
from ...ground.arrays import Array
from ...ground.errors import InputError
from ...ground.progress import Progress
from ...ground.text import translate
from .dissection import Dissection
from .kernel import Kernel
from .neighbours import Conditional, Neighbourhoods, nearest_predecessors, untied

DEFAULT_NEIGHBOURS = 10
MOST_NEIGHBOURS = 30
MOST_LOCATIONS = 200_000  # with the default neighbours or fewer; with more, as many as take the same memory


class Precision(NamedTuple):
    """A matrix's entries at `NeighbourField.rows` and `.columns`; or their derivatives."""

    entries: Array
    log_determinant: float


def require_size(locations: int, neighbours: int) -> None:
    if not 1 <= neighbours <= MOST_NEIGHBOURS:
        raise InputError(translate("The number of neighbours must be from 1 to {limit}.", limit=MOST_NEIGHBOURS))
    limit = int(MOST_LOCATIONS * min(1, DEFAULT_NEIGHBOURS / neighbours) ** 2)
    if locations > limit:
        raise InputError(
            translate(
                "A spatial field with {neighbours} neighbours takes up to {limit} locations, and there are {count}. "
                "Use at most 10 neighbours, split the area, or leave the field out.",
                neighbours=neighbours,
                limit=limit,
                count=locations,
            )
        )


class NeighbourField:
    """Distinct locations from west to east, each conditioned on its nearest predecessors."""

    def __init__(
        self, coordinates: Array, neighbours: int = DEFAULT_NEIGHBOURS, progress: Progress | None = None
    ) -> None:
        progress = progress or Progress()
        locations = find_locations(coordinates)
        count = len(locations)
        require_size(count, neighbours)
        if count < 2:
            raise InputError(translate("A spatial field needs samples in more than one place."))
        plane = untied(locations.coordinates, locations.coordinates.mean(axis=0))
        order = np.argsort(plane[:, 0], kind="stable")
        self.points, self.plane = locations.coordinates[order], plane[order]
        self.index = np.argsort(order)[locations.index]  # each sample's location
        self.extent = diagonal(self.points)
        self._membership = csr_matrix((np.ones(len(self.index)), (self.index, np.arange(len(self.index)))))
        earlier = nearest_predecessors(self.plane, min(neighbours, count - 1))
        progress.check()
        self._earlier, self._isotropic = earlier, Neighbourhoods(self.points, self.points, earlier)
        progress.check()

        # A site and its neighbours add to the entry of every pair among them. Absent neighbours add zeros.
        own = np.arange(count)[:, None]
        cliques = np.hstack([own, np.where(earlier < 0, own, earlier)])
        self._pairs = np.tril_indices(cliques.shape[1])
        first, second = cliques[:, self._pairs[0]], cliques[:, self._pairs[1]]
        keys = np.maximum(first, second).astype(np.int64) * count + np.minimum(first, second)
        keys, self._slots = np.unique(keys.ravel(), return_inverse=True)
        self.rows, self.columns = np.divmod(keys, count)  # the lower triangle, row by row
        self.diagonal = np.flatnonzero(self.rows == self.columns)

    def __len__(self) -> int:
        return len(self.points)

    @cached_property
    def dissection(self) -> Dissection:
        return Dissection(self.plane, self.rows, self.columns)

    def total(self, values: Array) -> Array:
        """The sum, at each location, of its samples' rows."""
        return np.bincount(self.index, values) if values.ndim == 1 else self._membership @ values

    def precision(self, sill: float, reach: float, kernel: Kernel | None = None) -> Precision:
        return self._assemble(self._neighbourhoods(kernel).conditional(reach), sill)[0]

    def precision_with_slope(self, sill: float, reach: float, kernel: Kernel) -> tuple[Precision, Precision]:
        """Also its derivative in the log of the range."""
        conditional, slope = self._neighbourhoods(kernel).conditional_with_slope(reach)
        precision, root = self._assemble(conditional, sill)
        growth = slope.variance / conditional.variance
        change = -root * growth[:, None] / 2
        change[:, 1:] -= slope.weights / np.sqrt(sill * conditional.variance)[:, None]
        first, second = self._pairs
        products = change[:, first] * root[:, second] + root[:, first] * change[:, second]
        return precision, Precision(np.bincount(self._slots, products.ravel()), -float(growth.sum()))

    def quadratic(self, entries: Array, vectors: Array) -> float:
        """The sum of `v' M v` over the columns `v`, for the symmetric matrix with these entries."""
        lower = csr_matrix((entries, self.columns, np.append(0, self.diagonal + 1)), shape=(len(self), len(self)))
        return float(np.sum(vectors * (2 * (lower @ vectors) - entries[self.diagonal, None] * vectors)))

    def trace(self, first: Array, second: Array) -> float:
        """The trace of the product of two symmetric matrices, given by their entries."""
        return float(2 * first @ second - first[self.diagonal] @ second[self.diagonal])

    def _neighbourhoods(self, kernel: Kernel | None) -> Neighbourhoods:
        """The neighbours are the nearest on the ground whatever the kernel, so the posterior is smooth in it."""
        if kernel in (None, Kernel()):
            return self._isotropic
        return Neighbourhoods(self.points, self.points, self._earlier, kernel)

    def _assemble(self, conditional: Conditional, sill: float) -> tuple[Precision, Array]:
        variance = sill * conditional.variance
        root = np.column_stack([np.ones(len(self)), -conditional.weights]) / np.sqrt(variance)[:, None]
        products = root[:, self._pairs[0]] * root[:, self._pairs[1]]
        return Precision(np.bincount(self._slots, products.ravel()), -float(np.log(variance).sum())), root
