"""Ridge regression, which sums many weak effects that trees would each need a split for."""

from __future__ import annotations

import numpy as np
from scipy.linalg import eigh

from ...ground.arrays import Array
from ...ground.lapack import gram, product
from ...ground.parallel import checkpoint

_FOLDS = 8


class Ridge:
    """For each column of `responses`, with the penalty that predicts best when leaving one out.

    A covariate is shrunk less the more it correlates with the responses.
    """

    def __init__(self, design: Array, responses: Array) -> None:
        count = len(design)
        self.centre, self.levels = design.mean(axis=0), responses.mean(axis=0)
        design, centred, spreads = design - self.centre, responses - self.levels, design.std(axis=0) + 1e-9
        correlations = product(design.T, centred / (centred.std(axis=0) + 1e-9)) / (count * spreads[:, None])
        relevance = np.mean(correlations**2, axis=1) + 1 / count
        self.factors = np.sqrt(relevance / relevance.sum()) / spreads
        design = design * self.factors
        values, axes = eigh(gram(design))
        turned = product(design, axes)
        moments, squares = product(turned.T, centred), turned**2
        self.slopes, best = np.zeros(moments.shape), np.full(responses.shape[1], np.inf)
        for penalty in np.geomspace(0.01, 100, 13):
            slopes = moments / (values + penalty)[:, None]
            leverage = 1 / count + product(squares, 1 / (values + penalty))
            errors = (centred - product(turned, slopes)) / np.maximum(1 - leverage, 1e-9)[:, None]
            better = errors.var(axis=0) < best
            best[better], self.slopes[:, better] = errors.var(axis=0)[better], product(axes, slopes)[:, better]

    def predict(self, design: Array) -> Array:
        return self.levels + product((design - self.centre) * self.factors, self.slopes)


def held_out_sums(design: Array, responses: Array, units: Array) -> Array:
    """Each row's prediction without its fold. Leaving one out would flatter it, since all rows weigh the covariates."""
    sums, folds = np.empty(responses.shape), units % _FOLDS
    for fold in np.unique(folds):
        checkpoint()
        held = folds == fold
        ridge = Ridge(design[~held], responses[~held])
        # At one level for all, or a fold's level would tell of the rows left out.
        sums[held] = ridge.predict(design[held]) - ridge.levels + responses.mean(axis=0)
    return sums
