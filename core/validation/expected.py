"""Scoring measurements that are known only as intervals."""

from __future__ import annotations

import numpy as np

from ..data.distributions.base import Distribution
from ..ground.arrays import Array

_CELLS = 32
_TAIL = 1e-3


def expected_losses(distribution: Distribution, lower: Array, upper: Array) -> tuple[Array, Array, Array]:
    """The value, squared error and CRPS to be expected, given that each measurement lies within its bounds.

    Within the interval the held-out distribution gives the shape. Where it misses the interval, the nearer end counts.
    """
    start = np.clip(distribution.quantile(_TAIL), lower, upper)
    end = np.clip(distribution.quantile(1 - _TAIL), lower, upper)
    edges = start + np.linspace(0, 1, _CELLS + 1)[:, None] * (end - start)
    chances = 1 - np.array([distribution.exceedance(edge) for edge in edges])
    # The start may hold probability of its own, as zero does.
    nodes = np.vstack([start, (edges[1:] + edges[:-1]) / 2])
    before = distribution.below(np.where(np.isfinite(lower), lower, start)) * np.isfinite(lower)
    masses = np.maximum(np.diff(np.vstack([before, chances]), axis=0), 0) + 1e-300
    masses /= masses.sum(axis=0)
    # The CRPS changes with the measured value at the rate 2F − 1.
    steps = (chances[1:] + chances[:-1] - 1) * np.diff(edges, axis=0)
    changes = np.vstack([np.zeros(len(start)), np.cumsum(steps, axis=0) - steps / 2])
    return (
        np.sum(masses * nodes, axis=0),
        np.sum(masses * (nodes - distribution.mean()) ** 2, axis=0),
        distribution.crps(start) + np.sum(masses * changes, axis=0),
    )
