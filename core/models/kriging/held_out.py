"""Kriging's cross-validation in closed form."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ...data.distributions.gaussian import Gaussian
from ...ground.arrays import Array
from ...ground.progress import Progress

if TYPE_CHECKING:
    from .model import FittedKriging


def held_out_scores(model: FittedKriging, folds: Array) -> Gaussian | None:
    """Each sample's prediction without its fold, on the transformed scale; None where refits are needed."""
    data, index = model.data, model.data.locations.index
    location_folds = np.zeros(len(data), int)
    location_folds[index] = folds
    outcome = model.solver.leave_out(location_folds) if np.array_equal(location_folds[index], folds) else None
    if outcome is None:
        return None
    errors, variances = outcome
    mean = (data.mean_scores - errors)[index]
    if len(data) < len(index) and len(data.terms) > 1:  # replicates may differ in their covariates
        mean += (data.sample_design - data.table[index, :-1]) @ (data.least_squares + model.solver.drift.correction)
    variance = (variances + model.variogram.nugget * (1 - data.noise))[index]
    # Such as a fold that holds all of a factor's level, or most of a patch.
    for fold in np.unique(folds[np.isnan(mean)]):
        rows = folds == fold
        refitted = model.refit(data.samples.take(~rows), Progress())
        scores = refitted.predict_scores(data.samples.take(rows).as_targets())
        mean[rows], variance[rows] = scores.centre, scores.deviation**2
    return Gaussian.from_variance(mean, variance)
