"""The likelihoods of the model's parts, both with the logit link."""

from __future__ import annotations

import numpy as np
from scipy.special import betaln, digamma, expit, gammaln, logit, polygamma

from ...engines.latent.likelihood import Likelihood
from ...ground.arrays import Array


class Bernoulli(Likelihood):
    quadrature_points = 80

    def log_density(self, values: Array, predictor: Array, dispersion: float) -> Array:
        odds = (2 * values - 1) * predictor
        return np.minimum(odds, 0) - np.log1p(np.exp(-np.abs(odds)))

    def score(self, values: Array, predictor: Array, dispersion: float) -> Array:
        return values - expit(predictor)

    def weight(self, values: Array, predictor: Array, dispersion: float) -> Array:
        return expit(predictor) * expit(-predictor)

    def start(self, values: Array) -> tuple[Array, float]:
        return logit((values + values.mean() + 0.01) / 2.02), 1.0


class Beta(Likelihood):
    """Beta(μφ, (1 − μ)φ), where the dispersion is the precision φ."""

    dispersion_prior = (15.0, 1.5)

    def log_density(self, values: Array, predictor: Array, dispersion: float) -> Array:
        first, second = beta_shapes(predictor, dispersion)
        kernel = (first - 1) * np.log(values) + (second - 1) * np.log1p(-values)
        if dispersion > 1e7:  # slower, but the difference of huge logarithms would lose its digits
            return kernel - betaln(first, second)
        return kernel + gammaln(dispersion) - gammaln(first) - gammaln(second)

    def score(self, values: Array, predictor: Array, dispersion: float) -> Array:
        first, second = beta_shapes(predictor, dispersion)
        return first * second / dispersion * (logit(values) - digamma(first) + digamma(second))

    def weight(self, values: Array, predictor: Array, dispersion: float) -> Array:
        first, second = beta_shapes(predictor, dispersion)
        return (first * second / dispersion) ** 2 * (polygamma(1, first) + polygamma(1, second))

    def start(self, values: Array) -> tuple[Array, float]:
        """The precision is thrice that of the values taken alone, since the predictor will explain some of them."""
        mean = float(values.mean())
        alone = mean * (1 - mean) / max(float(values.var()), 1e-6 * mean * (1 - mean))
        return np.maximum(logit(np.minimum(values, 1 - (1 - mean) / 50)), logit(mean / 50)), 3 * alone


def beta_shapes(predictor: Array, precision: float) -> tuple[Array, Array]:
    odds = np.exp(np.minimum(np.maximum(predictor, -300), 300))
    second = precision / (1 + odds)
    return second * odds, second
