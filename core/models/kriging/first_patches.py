"""The patches of models saved in format 1, kept so that those files predict exactly what they did."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ...engines.covariance.observations import Observations
from ...engines.covariance.variogram import Variogram
from ...ground.arrays import Array
from ...ground.parallel import checkpoint
from .dense import overall_drift
from .patches import PatchSolver
from .quadtree import REACH, Patch, fade, reached, roots, thinned

_NEAREST, _PER_SCALE, _CLEARANCE = 200, 24, 0.9


class FirstPatchSolver(PatchSolver):
    def __init__(self, data: Observations, variogram: Variogram) -> None:
        self.data, self.variogram, self.tree = data, variogram, data.tree
        self.drift = overall_drift(data, variogram, complete=True)
        self.origin, self.side = data.coordinates.min(axis=0), float(np.ptp(data.coordinates, axis=0).max())
        self.scales = thinned(data.coordinates, self.origin, self.side)

    def _patches(self, points: Array) -> Iterator[Patch]:
        """They have no radius, so they are solved in double precision."""
        x, y = np.ascontiguousarray((points - self.origin).T)
        pending = [(self.side, *cell) for cell in roots(x, y, self.side)]
        while pending:
            checkpoint()
            side, east, north, rows = pending.pop()
            centre, shifts = self.origin + np.array([east, north]), np.array([-side / 4, side / 4])
            distances, nearest = self.tree.query(centre, _NEAREST, p=np.inf)
            if distances[-1] < _CLEARANCE * side:
                pending += [(side / 2, *cell) for cell in reached(x, y, rows, east + shifts, north + shifts, side / 2)]
                continue
            distant = [
                locations[tree.query(centre, min(_PER_SCALE, len(locations)))[1]]
                for cell, locations, tree in self.scales
                if cell > distances[-1] / 4 or cell > self.side / 8
            ]
            locations = np.unique(np.hstack([nearest, *distant]))
            yield Patch(
                locations, len(locations), rows, fade(x[rows] - east, side, REACH) * fade(y[rows] - north, side, REACH)
            )
