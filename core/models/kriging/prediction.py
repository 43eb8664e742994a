"""From a solver's answer to the distribution of a new measurement, or of a cell's average."""

from __future__ import annotations

import numpy as np

from ...data.distributions.base import Distribution
from ...data.distributions.gaussian import Gaussian
from ...data.samples.sites import Targets
from ...data.transforms.base import Warp
from ...engines.covariance.observations import Observations
from ...engines.covariance.variogram import Variogram
from ...ground.arrays import Array
from .support import Solver, Support


def predict_points(data: Observations, variogram: Variogram, solver: Solver, targets: Targets) -> Gaussian:
    design, points = data.design(targets), targets.coordinates
    on_sample = _lone_sample_under(data, points)
    support = Support(variogram, variogram.offset(data.diameter), points, points[:, None], design[:, None], on_sample)
    residual, explained = solver.solve(support)
    mean = data.baseline(design) + residual[:, 0]
    variance = (support.prior() - explained)[:, 0, 0] + variogram.nugget + _unseen_variance(data, solver, targets)
    # The equations give the sample back only to rounding, and a threshold may sit exactly on it.
    hits = np.flatnonzero(on_sample >= 0)
    hits = hits[np.all(np.abs(design[hits] - data.table[on_sample[hits], :-1]) < 1e-3, axis=1)]
    mean[hits], variance[hits] = data.mean_scores[on_sample[hits]], 0.0
    return Gaussian.from_variance(mean, variance)


def predict_cells(
    data: Observations, variogram: Variogram, solver: Solver, targets: Targets, sides: Array
) -> Distribution:
    from .cells import NODE_WEIGHTS, CellAverages, cell_nodes

    nodes = cell_nodes(targets.coordinates, sides)
    columns = {name: np.repeat(column, len(NODE_WEIGHTS)) for name, column in targets.columns.items()}
    design = data.design(Targets(nodes.reshape(-1, 2), columns))
    design = design.reshape(len(targets), len(NODE_WEIGHTS), design.shape[1])
    weights = None if isinstance(data.transform, Warp) else NODE_WEIGHTS
    if weights is not None:
        design = (weights @ design)[:, None]
    offset, nowhere = variogram.offset(data.diameter), np.full(len(targets), -1)
    support = Support(variogram, offset, targets.coordinates, nodes, design, nowhere, weights)
    residual, explained = solver.solve(support)
    means = data.baseline(design) + residual
    covariances = support.prior() - explained + _unseen_variance(data, solver, targets)[:, None, None]
    if not isinstance(data.transform, Warp):
        return data.transform.restore(Gaussian.from_variance(means[:, 0], covariances[:, 0, 0]))
    margin = 2 * np.ptp(data.scores)
    averages = CellAverages(data.transform, variogram.nugget, data.scores.min() - margin, data.scores.max() + margin)
    return averages.distribution(means, covariances)


def _lone_sample_under(data: Observations, points: Array) -> Array:
    nearest = data.tree.query(points, distance_upper_bound=data.locations.tolerance)[1]
    found = nearest < len(data)
    found[found] = data.locations.counts[nearest[found]] == 1
    return np.where(found, nearest, -1)


def _unseen_variance(data: Observations, solver: Solver, targets: Targets) -> Array:
    if not data.terms.levels or data.known_mean is not None:
        return np.zeros(len(targets))
    return data.terms.unseen_variance(targets, data.least_squares + solver.drift.correction)
