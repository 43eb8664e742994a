"""The published simulation design: three parts with a covariate each, and an exponential field in the beta mean."""

from __future__ import annotations

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import expit

from ...ground.arrays import Array

TRUTH = {
    "alpha:intercept": -2.0,
    "alpha:x1": -5.0,
    "gamma:intercept": 0.25,
    "gamma:x2": -2.0,
    "mu:intercept": 1.0,
    "mu:x3": 2.0,
    "phi": 50.0,
    "mu:partial_sill": 2.0,
    "mu:range": 1 / 12,
}


def simulate(count: int, seed: int) -> dict[str, Array]:
    """The columns x, y (in the unit square), x1, x2, x3 and cover. The field is exact, so keep `count` in thousands."""
    generator = np.random.default_rng(seed)
    points = generator.random((count, 2))
    covariance = TRUTH["mu:partial_sill"] * np.exp(-cdist(points, points) / TRUTH["mu:range"])
    field = np.linalg.cholesky(covariance) @ generator.normal(size=count)
    x1, x2, x3 = generator.normal(size=(3, count)).round(4)
    alpha = expit(TRUTH["alpha:intercept"] + TRUTH["alpha:x1"] * x1)
    gamma = expit(TRUTH["gamma:intercept"] + TRUTH["gamma:x2"] * x2)
    between = beta_draws(TRUTH["mu:intercept"] + TRUTH["mu:x3"] * x3 + field, generator)
    cover = np.where(generator.random(count) < alpha, generator.random(count) < gamma, between)
    return {"x": points[:, 0], "y": points[:, 1], "x1": x1, "x2": x2, "x3": x3, "cover": cover}


def beta_draws(logit: Array, generator: np.random.Generator) -> Array:
    """A draw can round to exactly 1, which would pass for the other part's, so they are kept inside."""
    return generator.beta(TRUTH["phi"] * expit(logit), TRUTH["phi"] * expit(-logit)).clip(1e-15, 1 - 1e-15)
