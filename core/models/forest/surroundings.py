"""The scores around a place, which tell trees what one kriged average hides: an edge, a plateau or rough ground."""

from __future__ import annotations

import numpy as np
from scipy.spatial import cKDTree

from ...data.samples.locations import find_locations
from ...ground.arrays import Array

_WIDE, _CLOSE = 20, 8  # locations, for the level and for the roughness


class Surroundings:
    """Three columns: the nearest location's score, the level around, and the roughness. Replicates count once."""

    def __init__(self, coordinates: Array, scores: Array) -> None:
        locations = find_locations(coordinates)
        self.tree, self.scores = cKDTree(locations.coordinates), locations.average(scores)
        # The mean of nearly all the others would give away the one left out.
        self.count = min(max(len(locations) // 5, 1), _WIDE)
        self.left_out = self.at(locations.coordinates, skipped=1)[locations.index]

    def at(self, coordinates: Array, skipped: int = 0) -> Array:
        near = self.scores[self.tree.query(coordinates, self.count + 1)[1][:, skipped : skipped + self.count]]
        return np.column_stack([near[:, 0], near.mean(axis=1), near[:, :_CLOSE].std(axis=1)])
