"""The default fit: corrected Laplace approximations, averaged over the hyperparameters."""

from __future__ import annotations

from contextlib import AbstractContextManager
from dataclasses import replace

import numpy as np
from scipy.spatial import cKDTree
from scipy.special import logsumexp

from ...ground.arrays import Array
from ...ground.lapack import product
from ...ground.linear import iterating
from ...ground.progress import Progress
from ...ground.text import translate
from .approximation import Approximation, Densities, approximate, condition, stand_ins_at_mode
from .conditional import GaussianConditional, Latent
from .model import LatentModel
from .posterior import Posterior
from .search import Survey, survey_posterior
from .summary import Moments, summarise

_PROBES = 64
_SAMPLES_TO_HOLD = 150


def may_hold(samples: int, parameters: int) -> bool:
    """Whether a fold may keep tuning parameters that were chosen with it.

    That lowers its squared error by a share of about `2 × parameters / samples`, here at most 1.3%.
    """
    return samples >= _SAMPLES_TO_HOLD * parameters


def fit_laplace(model: LatentModel, progress: Progress, held: Posterior | None = None) -> Posterior:
    """With `held`, its typical hyperparameters are used, and its marginals are passed on."""
    with fitting():
        if held is None:
            return _integrate(survey_posterior(model, progress), progress)
        position = model.position(held.typical(), held.field.kernel if held.field else None)
        point, gaussian = approximate(model, position, stand_ins_at_mode(model, position, progress), progress, 0.01)
        moments = _mixture([point], np.ones(1), gaussian)
        posterior = summarise(model, moments, position[None], point.converged)
        if posterior.field and held.field:
            posterior = replace(posterior, field=replace(posterior.field, alternatives=held.field.alternatives))
        return replace(posterior, sill=held.sill, range=held.range, dispersion=held.dispersion, shape=held.shape)


def fitting() -> AbstractContextManager[None]:
    return iterating(
        translate(
            "The model could not be fitted: the data do not determine it. Look for outliers, use fewer "
            "covariates, or leave the spatial field out."
        )
    )


def _integrate(survey: Survey, progress: Progress) -> Posterior:
    scores = survey.draw_scores()
    model, centre = survey.model, survey.centre
    gaussian = condition(model, model.field_precision(centre.position), centre.stand_ins, progress)
    moments = _mixture([centre, *survey.nodes], survey.weights(scores.mean(axis=0)), gaussian)
    return summarise(model, moments, survey.positions(scores), survey.converged)


def _mixture(nodes: list[Approximation], weights: Array, gaussian: GaussianConditional) -> Moments:
    """The correlations within a node are taken from `gaussian`, at the centre."""
    means = [np.array(part) for part in zip(*(node.mean for node in nodes))]
    mean = Latent(*(weights @ part for part in means))
    between = Latent(*((part - middle).T * np.sqrt(weights) for part, middle in zip(means, mean)))
    variance = weights @ [node.variance for node in nodes] + np.sum(between.predictor**2, axis=1)
    covariance = np.tensordot(weights, [node.covariance for node in nodes], 1)
    covariance += between.coefficients @ between.coefficients.T
    field = gaussian.model.field
    probed = gaussian.factor.colour(_probes(field.plane)) if field else np.zeros((0, 0))
    first, second, third = (np.array(part) for part in zip(*(node.densities for node in nodes)))
    return Moments(
        mean,
        variance,
        covariance,
        np.hstack([gaussian.root, between.coefficients, np.zeros((len(covariance), probed.shape[1]))]),
        np.hstack([-product(gaussian.absorbed, gaussian.root), between.field, probed]),
        Densities(weights @ first, weights @ second, logsumexp(third, axis=0, b=weights[:, None])),
    )


def _probes(points: Array) -> Array:
    """Stands in for white noise. Nearby sites use different columns, so their covariance comes out almost exactly."""
    count = len(points)
    probes = np.zeros((count, min(count, _PROBES)))
    signs = np.random.default_rng(0).choice([-1.0, 1.0], count)
    probes[cKDTree(points, leafsize=1).indices, np.arange(count) % _PROBES] = signs
    return probes
