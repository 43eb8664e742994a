"""The places that cross-validation's folds should resemble: those in the samples' hull.

The ground that a map may speak for is narrower, and is `maps.footprint`.
"""

from __future__ import annotations

import numpy as np
from scipy.spatial import ConvexHull, cKDTree

from ...data.samples.locations import on_one_line
from ...ground.arrays import Array

_SIDE = 60


def _outside_hull(coordinates: Array, places: Array) -> Array:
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
    inside = _outside_hull(coordinates, places) == 0
    return places[inside] if inside.sum() >= 20 else places


def lattice_among(coordinates: Array) -> Array:
    """Evenly spread places that stand for the map, where none are given."""
    axes = np.linspace(coordinates.min(axis=0), coordinates.max(axis=0), _SIDE).T
    return among_samples(coordinates, np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 2))
