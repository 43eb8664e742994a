"""Kriging's cross-validation in closed form, with the variogram and the transform fitted anew without each fold."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy.special import softmax

from ...data.distributions.base import Distribution
from ...data.distributions.gaussian import Gaussian
from ...data.distributions.stacked import Stacked
from ...engines.covariance.observations import MOST_TOGETHER
from ...engines.covariance.posterior import Posterior, mixed
from ...engines.covariance.system import System
from ...ground.arrays import Array, rows_by_value
from ...ground.blas import single_threaded_blas
from ...ground.parallel import checkpoint
from ...ground.progress import Progress
from .dense import DenseSolver
from .rescaling import Rescaled, rescaled

if TYPE_CHECKING:
    from .fitted import FittedKriging

MOST_TRANSFORMS = 30  # with more folds, several are left out of each
_MANY_SAMPLES = 5000  # beyond which a third as many do


class HeldOut(NamedTuple):
    """Each sample's prediction without its fold on the model's scale, and the scale that each part's fold had."""

    scores: Gaussian
    parts: list[tuple[Array, Rescaled]]

    def restore(self, scores: Gaussian) -> Distribution:
        parts = [
            (rows, scale.restore(Gaussian(scores.centre[rows], scores.deviation[rows]))) for rows, scale in self.parts
        ]
        return parts[0][1] if len(parts) == 1 else Stacked(parts)


def held_out_scores(model: FittedKriging, folds: Array) -> Gaussian | None:
    result = held_out(model, folds)
    return None if result is None else result.scores


def held_out(model: FittedKriging, folds: Array) -> HeldOut | None:
    """None where refits are needed."""
    data, index = model.data, model.data.locations.index
    location_folds = np.zeros(len(data), int)
    location_folds[index] = folds
    if not np.array_equal(location_folds[index], folds):
        return None
    small = isinstance(model.solver, DenseSolver) and len(data) <= MOST_TOGETHER
    reweighted = model.posterior is not None or (small and model.refits_transform)
    plain = model.solver.leave_out(location_folds) if model.anchored or not reweighted else (np.zeros(0),) * 2
    if plain is None:
        return None
    most = MOST_TRANSFORMS if len(folds) <= _MANY_SAMPLES else MOST_TRANSFORMS // 3
    groups = np.unique(location_folds, return_inverse=True)[1] % (most if model.refits_transform else 1)
    parts = [
        (rows, rescaled(model, data.samples.take(groups[index] != group)))
        for group, rows in enumerate(rows_by_value(groups[index]))
    ]
    if reweighted:
        shifts = np.column_stack([data.locations.average(scale.shifts(data)) for _, scale in parts])
        shifts[np.arange(len(data)), groups] = 0
        errors, variances = _reweighted(model, location_folds, shifts, groups, plain[0])
    else:
        errors, variances = plain[0], plain[1] - data.extra + model.variogram.nugget * (1 - data.noise)
    mean = data.baseline(data.sample_design) + (data.table[:, -1] - errors)[index]
    if len(data) < len(index) and len(data.terms) > 1:  # replicates may differ in their covariates
        mean += (data.sample_design - data.table[index, :-1]) @ model.solver.drift.correction
    variance = variances[index] * model.transform_doubt(mean, variances[index])
    # Such as a fold that holds all of a factor's level, or most of a patch.
    for fold in np.unique(folds[np.isnan(mean)]):
        rows = folds == fold
        training = data.samples.take(~rows)
        scale = rescaled(model, training)
        scores = model.refit(training, Progress()).predict_scores(data.samples.take(rows).as_targets())
        mean[rows] = (scores.centre - scale.offset) / scale.factor
        variance[rows] = (scores.deviation / scale.factor) ** 2
    return HeldOut(Gaussian.from_variance(mean, variance), parts)


def _reweighted(model: FittedKriging, folds: Array, shifts: Array, groups: Array, plain: Array) -> tuple[Array, Array]:
    """Each location's error, and a new measurement's variance, under the posterior that the other folds give."""
    data, posterior = model.data, model.posterior or Posterior.certain(model.variogram)
    members = rows_by_value(folds)
    batches = [np.array([rows for rows in members if len(rows) == size]) for size in sorted(set(map(len, members)))]
    errors, variances, weights = np.empty((3, len(posterior.variograms), len(data)))
    with single_threaded_blas():
        for row, variogram in enumerate(posterior.variograms):
            checkpoint()
            errors[row], spread, evidence = System(data, variogram).leave_out(batches, shifts, groups)
            variances[row] = (spread - data.extra + variogram.nugget * (1 - data.noise)) * evidence.scale(
                posterior.free_scale
            )
            weights[row] = posterior.log_priors[row] + evidence.log_likelihood(posterior.free_scale)
    error, variance = mixed(softmax(weights, axis=0), errors, variances)
    if not model.anchored:
        return error, variance
    # The model's own estimate would move without the fold about as the posterior does.
    departure = plain - posterior.weights @ errors
    return error + departure, variance + departure**2
