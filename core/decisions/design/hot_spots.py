"""The chance that samples miss a hot spot."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from ...engines.covariance.variogram import correction_matrix
from ...ground.arrays import Array

CENTRES = 36_000  # random ones: a lattice would beat against a systematic design
_DIRECTIONS = 18


@dataclass(frozen=True, eq=False)
class HotSpots:
    """Ellipses, `ratio` times as wide as they are long, at any of these centres and in any direction."""

    centres: Array
    ratio: float = 1.0

    def hidden_lengths(self, points: Array) -> Array:
        """For each centre, the length of the largest hot spot that holds no point."""
        if not len(points):
            return np.full(len(self.centres), np.inf)
        lengths = []
        for index, centres in enumerate(np.array_split(self.centres, _DIRECTIONS if self.ratio < 1 else 1)):
            matrix = correction_matrix((index + 0.5) * 180 / _DIRECTIONS, self.ratio)
            lengths.append(2 * cKDTree((points - points[0]) @ matrix).query((centres - points[0]) @ matrix)[0])
        return np.concatenate(lengths)

    def miss_chance(self, points: Array, length: float) -> float:
        return float(np.mean(self.hidden_lengths(points) > length))
