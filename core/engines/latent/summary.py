"""From the moments that either method finds to a `Posterior`."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from ...ground.arrays import Array
from ...ground.lapack import product
from .approximation import Densities
from .conditional import Latent
from .kernel import EXPONENTIAL, Kernel
from .marginal import Marginal
from .model import Hyperparameters, LatentModel
from .posterior import FieldPosterior, Posterior, Scores

_VAGUE_RANGE = 0.45  # the SD of its logarithm


class Moments(NamedTuple):
    """Over the whole posterior. The roots need only have the right correlations."""

    mean: Latent
    variance: Array  # of each predictor
    covariance: Array  # of the coefficients
    coefficient_root: Array
    field_root: Array
    densities: Densities


def summarise(model: LatentModel, moments: Moments, positions: Array, converged: bool) -> Posterior:
    """`positions` are draws of the hyperparameters, a row each."""
    draws, kernels = model.hyperparameters(positions), model.kernel(positions)
    kernel = Kernel(*map(float, model.kernel(positions.mean(axis=0))))
    reported = draws._replace(range=draws.range * kernels.range_factor)
    sill, reach, dispersion = (Marginal.from_draws(part) if free else None for part, free in zip(reported, model.free))
    root, field = _rescaled(moments.coefficient_root, moments.covariance.diagonal()), None
    if model.field:
        # Rescale the predictor, not the field, so that the field's trade with the intercept is kept.
        samples = np.unique(model.field.index, return_index=True)[1]
        design = model.design[samples]
        predictor_root = _rescaled(
            moments.field_root + product(design, moments.coefficient_root), moments.variance[samples]
        )
        typical = _typical(kernel.plane(model.field.points), draws, kernel)
        field_root: Array = predictor_root - product(design, root)
        field = FieldPosterior.from_root(model.field.points, moments.mean.field, field_root, typical, kernel)
    scores = _scores(model, moments, float(np.median(draws.dispersion)))
    shape = {}
    if model.shape.anisotropy:
        shape = {"angle": kernel.angle + (kernels.angle - kernel.angle + 90) % 180 - 90, "ratio": kernels.ratio}
    if model.shape.smoothness is None:
        shape["smoothness"] = kernels.smoothness
    if model.shape != EXPONENTIAL:
        shape["practical_range"] = reported.range * kernels.practical_ranges()
    marginals = {name: Marginal.from_draws(part) for name, part in shape.items()}
    return Posterior(
        moments.mean.coefficients,
        moments.covariance,
        root,
        field,
        sill,
        reach,
        dispersion,
        scores,
        converged,
        marginals,
    )


def _typical(points: Array, draws: Hyperparameters, kernel: Kernel) -> list[tuple[float, float]]:
    """The sill and range whose variogram is the posterior mean one, both far away and across the gaps between sites.

    Where the range is vague, the same follows for each third of its posterior.
    """
    gap = 2 * float(np.median(cKDTree(points).query(points, 2)[0][:, 1]))
    groups = [np.argsort(draws.range)]
    if np.log(draws.range).std() > _VAGUE_RANGE:
        groups += np.array_split(groups[0], 3)
    pairs = []
    for rows in groups:
        sills, correlations = draws.sill[rows], kernel.correlation(gap / draws.range[rows])
        reach = np.interp(np.average(correlations, weights=sills), correlations, draws.range[rows])
        pairs.append((float(sills.mean()), float(reach)))
    return pairs


def _rescaled(root: Array, variance: Array) -> Array:
    return root * np.sqrt(variance / np.maximum(np.sum(root**2, axis=1), 1e-300))[:, None]


def _scores(model: LatentModel, moments: Moments, dispersion: float) -> Scores:
    mean, mean_square, log_mean_exp = moments.densities
    deviance = -2 * float(model.likelihood.log_density(model.values, moments.mean.predictor, dispersion).sum())
    penalty = float(np.sum(mean_square - mean**2))
    return Scores(deviance, -2 * float(mean.sum()) - deviance, 2 * (penalty - float(log_mean_exp.sum())), penalty)
