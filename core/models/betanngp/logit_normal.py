"""Averages over a normal predictor on the logit scale: of the proportion itself, and of a beta distribution."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import betainc, expit, logit, ndtr

from ...data.distributions.gaussian import Gaussian, normal_density
from ...engines.latent.marginal import Marginal
from ...ground.arrays import Array, slices
from ...ground.lapack import product
from ...ground.parallel import checkpoint
from .likelihoods import beta_shapes

_EDGE = 36.0  # the last logit that a float tells from 1
_SCORES = np.arange(-8, 8.1, 0.5)
_LOGITS = np.arange(-30.0, 31.0)


def expected_power(predictor: Gaussian, power: int = 1) -> Array:
    """E[expit(predictor) ** power], by the trapezoid rule over whichever of the normal and the logistic is narrower."""
    centre, deviation = predictor.centre[:, None], predictor.deviation[:, None]
    wide = predictor.deviation > 1.5
    result = np.empty(len(wide))
    weights = normal_density(_SCORES)
    result[~wide] = expit(centre[~wide] + deviation[~wide] * _SCORES) ** power @ (weights / weights.sum())
    slopes = expit(_LOGITS) ** power * expit(-_LOGITS)
    result[wide] = ndtr((centre[wide] - _LOGITS) / deviation[wide]) @ (slopes / slopes.sum())
    return np.minimum(result, 1)


@dataclass(frozen=True, eq=False)
class BetaTable:
    """The beta's distribution function, averaged over φ, with the predictor and the value on one grid of logits."""

    logits: Array
    precision: Marginal

    @classmethod
    def for_values(cls, values: Array, precision: Marginal) -> BetaTable:
        """The grid is finest among the values, and finer there than the beta's own spread."""
        low, centre, high = np.quantile(logit(values), [0.25, 0.5, 0.75]).clip(-30, 30)
        noise = 2 / np.sqrt(precision.median)
        width = min(max(high - low, noise), 2)
        ends = np.arcsinh((np.array([-_EDGE, _EDGE]) - centre) / width)
        count = int(np.clip(5 * np.ptp(ends) * width / noise, 257, 1025))
        return cls(centre + width * np.sinh(np.linspace(ends[0], ends[1], count)), precision)

    @cached_property
    def _conditional(self) -> Array:
        """Predictors × values."""
        logits, table = self.logits, np.zeros((len(self.logits),) * 2)
        falls = [np.logaddexp(0, side * logits) for side in (-1, 1)]  # minus the logs of a value and of 1 less it
        for precision, weight in self.precision.rule():
            checkpoint()
            shapes, part = beta_shapes(logits, precision), 1.0 * (logits > logits[:, None])
            # Chernoff's bound shows most of the table to be 0 or 1, which spares the slow function.
            is_open = sum(shape[:, None] * (fall - fall[:, None]) for shape, fall in zip(shapes, falls)) < 40
            rows, columns = np.nonzero(is_open & (logits < 0))
            part[rows, columns] = betainc(shapes[0][rows], shapes[1][rows], expit(logits[columns]))
            rows, columns = np.nonzero(is_open & (logits >= 0))
            part[rows, columns] = 1 - betainc(shapes[1][rows], shapes[0][rows], expit(-logits[columns]))
            table += weight * part
        return table

    def cumulative(self, predictor: Gaussian) -> Array:
        """P(Y <= expit(logit)), targets × logits: the exact mean of the table, taken as linear between predictors."""
        result = np.empty((len(predictor.centre), len(self.logits)))
        for rows in slices(len(result), 256):
            deviation = np.maximum(predictor.deviation[rows, None], 1e-9)
            scores = (self.logits - predictor.centre[rows, None]) / deviation
            integral = deviation * (scores * ndtr(scores) + normal_density(scores))
            weights = np.diff(np.diff(integral) / np.diff(self.logits), prepend=0, append=1)
            result[rows] = product(weights, self._conditional)
        return np.maximum.accumulate(result.clip(0, 1, out=result), axis=1, out=result)
