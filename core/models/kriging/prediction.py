"""From a solver's answer to the distribution of a new measurement, or of a cell's average."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...data.distributions.base import Distribution
from ...data.distributions.gaussian import Gaussian
from ...data.samples.sites import Targets
from ...data.transforms.base import Warp
from ...engines.covariance.observations import Observations
from ...engines.covariance.variogram import Variogram
from ...ground.arrays import Array
from .bounded import Bounded
from .support import Solver, Support


def predict_points(data: Observations, variogram: Variogram, solver: Solver, targets: Targets) -> Gaussian:
    design, points = data.design(targets), targets.coordinates
    on_sample = _lone_sample_under(data, points)
    support = Support(variogram, variogram.offset(data.diameter), points, points[:, None], design[:, None], on_sample)
    residual, explained = solver.solve(support)
    mean = data.baseline(design) + residual[:, 0]
    variance = (support.prior() - explained)[:, 0, 0] + variogram.nugget + _unseen_variance(data, solver, targets)
    # The equations give the sample back only to rounding, and a threshold may sit exactly on it.
    hits, rows = _hits(data, on_sample, design)
    exact = ~data.samples.censored[rows] | (data.transform.kind == "indicator")
    mean[hits[exact]], variance[hits[exact]] = data.scores[rows[exact]], 0.0
    return Gaussian.from_variance(mean, variance)


def within_intervals(data: Observations, targets: Targets, distribution: Distribution) -> Distribution:
    """A target on a lone non-detect is that measurement, so it keeps to its interval."""
    if data.samples.bounds is None or data.transform.kind == "indicator":
        return distribution
    hits, rows = _hits(data, _lone_sample_under(data, targets.coordinates), data.design(targets))
    loose = data.samples.censored[rows]
    if not loose.any():
        return distribution
    bounds = np.tile([-np.inf, np.inf], (len(targets), 1))
    bounds[hits[loose]] = data.samples.bounds[rows[loose]]
    return Bounded(distribution, *bounds.T)


def _hits(data: Observations, on_sample: Array, design: Array) -> tuple[Array, Array]:
    """The targets that have a lone sample's place and covariates, and those samples."""
    hits = np.flatnonzero(on_sample >= 0)
    hits = hits[np.all(np.abs(design[hits] - data.table[on_sample[hits], :-1]) < 1e-3, axis=1)]
    return hits, data.sample_at[on_sample[hits]]


def predict_cells(
    data: Observations,
    members: Sequence[tuple[float, Variogram, Solver]],
    targets: Targets,
    sides: Array,
    widening: float,
) -> Distribution:
    """About the first member's prediction if it has no weight, and otherwise about the weighted mean."""
    from .cells import NODE_WEIGHTS, CellAverages, cell_nodes  # scipy.stats is slow to import

    nodes = cell_nodes(targets.coordinates, sides)
    columns = {name: np.repeat(column, len(NODE_WEIGHTS)) for name, column in targets.columns.items()}
    design = data.design(Targets(nodes.reshape(-1, 2), columns))
    design = design.reshape(len(targets), len(NODE_WEIGHTS), design.shape[1])
    weights = None if isinstance(data.transform, Warp) else NODE_WEIGHTS
    if weights is not None:
        design = (weights @ design)[:, None]
    nowhere, first, shift, nugget = np.full(len(targets), -1), None, np.zeros(design.shape[:2]), 0.0
    covariances = np.zeros((len(targets), design.shape[1], design.shape[1]))
    for share, variogram, solver in members:
        support = Support(
            variogram, variogram.offset(data.diameter), targets.coordinates, nodes, design, nowhere, weights
        )
        residual, explained = solver.solve(support)
        first = residual if first is None else first
        own = support.prior() - explained + _unseen_variance(data, solver, targets)[:, None, None]
        covariances += share * (own + _outer(residual - first))
        shift, nugget = shift + share * (residual - first), nugget + share * variogram.nugget
    means = data.baseline(design) + first
    if members[0][0]:
        means, covariances = means + shift, covariances - _outer(shift)
    covariances *= widening
    if not isinstance(data.transform, Warp):
        return data.transform.restore(Gaussian.from_variance(means[:, 0], covariances[:, 0, 0]))
    margin = 2 * np.ptp(data.scores)
    averages = CellAverages(data.transform, nugget * widening, data.scores.min() - margin, data.scores.max() + margin)
    return averages.distribution(means, covariances)


def _outer(rows: Array) -> Array:
    return rows[:, :, None] * rows[:, None]


def _lone_sample_under(data: Observations, points: Array) -> Array:
    eastings, tolerance = data.eastings, data.locations.tolerance
    maybe = eastings.take(np.searchsorted(eastings, points[:, 0] - tolerance), mode="clip") <= points[:, 0] + tolerance
    nearest = np.full(len(points), len(data))
    if maybe.any():
        nearest[maybe] = data.tree.query(points[maybe], distance_upper_bound=tolerance)[1]
    found = nearest < len(data)
    found[found] = data.locations.counts[nearest[found]] == 1
    return np.where(found, nearest, -1)


def _unseen_variance(data: Observations, solver: Solver, targets: Targets) -> Array:
    if not data.terms.levels or data.known_mean is not None:
        return np.zeros(len(targets))
    return data.terms.unseen_variance(targets, data.least_squares + solver.drift.correction)
