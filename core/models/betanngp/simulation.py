"""The published simulation design: three parts with a covariate each, and an exponential field in the beta mean."""

from __future__ import annotations

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import expit

from ...arrays import Array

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
    return {"x": points[:, 0], "y": points[:, 1], **measurements(field, generator)}


def measurements(field: Array, generator: np.random.Generator) -> dict[str, Array]:
    """Covariates and cover at sites where the field has these values."""
    x1, x2, x3 = generator.normal(size=(3, len(field))).round(4)
    alpha = expit(TRUTH["alpha:intercept"] + TRUTH["alpha:x1"] * x1)
    gamma = expit(TRUTH["gamma:intercept"] + TRUTH["gamma:x2"] * x2)
    logit = TRUTH["mu:intercept"] + TRUTH["mu:x3"] * x3 + field
    # A beta draw can round to exactly 1, which would pass for the other part's.
    between = generator.beta(TRUTH["phi"] * expit(logit), TRUTH["phi"] * expit(-logit)).clip(1e-15, 1 - 1e-15)
    cover = np.where(generator.random(len(field)) < alpha, generator.random(len(field)) < gamma, between)
    return {"x1": x1, "x2": x2, "x3": x3, "cover": cover}
