"""Where a map reaches beyond its samples."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.spatial import ConvexHull, cKDTree

from ...data.samples.locations import on_one_line
from ...ground.arrays import Array


class Reach(NamedTuple):
    places: Array
    beyond: Array
    distance: float  # the farthest from a sample that cross-validation tested

    @property
    def share(self) -> float:
        return float(self.beyond.mean())


def outside_hull(coordinates: Array, places: Array) -> Array:
    """About how far each place lies outside the samples' convex hull; 0 inside."""
    if on_one_line(coordinates):
        return cKDTree(coordinates).query(places)[0]
    centre = coordinates.mean(axis=0)
    distances = np.zeros(len(places))
    for *normal, offset in ConvexHull(coordinates - centre).equations:
        np.maximum(distances, (places - centre) @ normal + offset, out=distances)
    return distances


def among_samples(coordinates: Array, places: Array) -> Array:
    """The places inside the samples' hull, or all of them where hardly any are."""
    inside = outside_hull(coordinates, places) == 0
    return places[inside] if inside.sum() >= 20 else places


def reach_of(coordinates: Array, places: Array, tested: Array) -> Reach:
    """A place is beyond the samples if it is farther from them than was tested, or well outside their hull."""
    typical, farthest = np.quantile(tested, [0.5, 0.99]).tolist()
    beyond = (cKDTree(coordinates).query(places)[0] > farthest) | (outside_hull(coordinates, places) > 2 * typical)
    return Reach(places, beyond, farthest)
