"""How far from the samples a smooth of the coordinates is believed.

A spline carries its edge slope on for ever, and under a log link that maps absurd values with false certainty. So
the smooth is held near its range over the samples, and beyond a radius from them it fades to its average, as a kriged
map returns to its mean.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from ...ground.arrays import Array

OVERSHOOT = 0.15  # how far the smooth may pass its range over the samples, as a share of that range
_MOST_PROBES = 600
_PATCHES = 30  # the radius is one and a half times that of one of this many patches of places
_LEAST_IN_PATCH = 5
_CELLS_PER_RADIUS = 4
_RUN = 8


@dataclass(frozen=True, eq=False)
class Fading:
    tree: cKDTree  # of the samples, merged within small cells
    radius: float

    @classmethod
    def around(cls, coordinates: Array) -> Fading:
        distinct = np.unique(coordinates[:, 0] + 1j * coordinates[:, 1])
        places = np.column_stack([distinct.real, distinct.imag])
        probes = places[np.random.default_rng(0).permutation(len(places))[:_MOST_PROBES]]
        count = min(max(len(probes) // _PATCHES, _LEAST_IN_PATCH) + 1, len(probes))
        radius = 1.5 * float(np.median(cKDTree(probes).query(probes, [count])[0])) or 1.0
        # The odd offset keeps the cells' edges off a regular layout.
        cells = np.floor((places - places.min(axis=0)) * _CELLS_PER_RADIUS / radius + 0.3183)
        _, index, counts = np.unique(cells[:, 0] + 1j * cells[:, 1], return_inverse=True, return_counts=True)
        return cls(cKDTree(np.column_stack([np.bincount(index, axis) / counts for axis in places.T])), radius)

    def trust(self, coordinates: Array) -> Array:
        """1 within the radius, about a third at twice the radius, and soon 0."""
        # On a map most cells are shown to be near by way of a cell beside them, which spares their own search.
        anchors = np.arange(len(coordinates)) // _RUN
        distance = self._distance(coordinates[::_RUN])[anchors] + np.hypot(
            *(coordinates - coordinates[anchors * _RUN]).T
        )
        doubtful = distance > self.radius
        distance[doubtful] = self._distance(coordinates[doubtful])
        return np.exp(-(np.maximum(distance / self.radius - 1, 0) ** 2))

    def _distance(self, coordinates: Array) -> Array:
        return self.tree.query(coordinates, distance_upper_bound=6 * self.radius)[0]
