"""Block kriging: the average over a cell, on the data's own scale."""

from __future__ import annotations

from functools import cache

import numpy as np
import scipy.stats
from scipy.special import ndtri

from ...data.distributions.draws import Draws
from ...data.distributions.gaussian import Gaussian
from ...data.transforms.base import Warp
from ...engines.covariance.posterior import even_points
from ...ground.arrays import Array, slices
from ...ground.lapack import product

# gstat's discretisation: 4 × 4 Gauss-Legendre nodes.
_POSITIONS, _WEIGHTS = np.polynomial.legendre.leggauss(4)
NODE_OFFSETS = np.array([(x, y) for x in _POSITIONS / 2 for y in _POSITIONS / 2])
NODE_WEIGHTS = np.outer(_WEIGHTS, _WEIGHTS).ravel() / 4
DRAWS = 512


def cell_nodes(centres: Array, sides: Array) -> Array:
    return centres[:, None] + NODE_OFFSETS @ sides


class CellAverages:
    """The average of back-transformed values is not the back-transformed average, so the nodes are drawn jointly.

    The nugget averages out within a cell, but on a curved scale it first raises each node's expected value.
    """

    def __init__(self, warp: Warp, nugget: float, lowest: float, highest: float) -> None:
        self.scores = np.linspace(lowest, highest, 8001)
        noisy = Gaussian(self.scores, np.full(len(self.scores), np.sqrt(nugget)))
        self.values = warp.restore(noisy).mean()

    def distribution(self, means: Array, covariances: Array) -> Draws:
        draws = np.empty((len(means), DRAWS))
        for rows in slices(len(means), 64):
            variances, axes = np.linalg.eigh(covariances[rows])
            # The symmetric root is unique, so a cell gets the same draws in any tile.
            root = (axes * np.sqrt(np.maximum(variances, 0))[:, None]) @ axes.transpose(0, 2, 1)
            nodes = means[rows, :, None] + product(root.reshape(-1, len(NODE_WEIGHTS)), _normals()).reshape(
                len(root), -1, DRAWS
            )
            draws[rows] = NODE_WEIGHTS @ np.interp(nodes, self.scores, self.values)
        return Draws(draws)


@cache
def _normals() -> Array:
    """Evenly spread normal draws, turned so that the cell's average is the best spread of all."""
    count = len(NODE_WEIGHTS)
    # Saved models were made with Sobol's points, which scipy has from version 1.7.
    sobol = getattr(scipy.stats, "qmc", None)
    points = even_points(DRAWS, count) if sobol is None else sobol.Sobol(count, seed=0).random(DRAWS)
    uniform = (np.argsort(np.argsort(points, axis=0), axis=0) + 0.5) / DRAWS
    normals = ndtri(uniform).T
    normals = np.linalg.solve(np.linalg.cholesky(normals @ normals.T / DRAWS), normals)
    return np.linalg.qr(np.column_stack([NODE_WEIGHTS, np.eye(count)[:, 1:]]))[0] @ normals
