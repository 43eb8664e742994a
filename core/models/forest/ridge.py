"""Ridge regression, which sums many weak effects that trees would each need a split for."""

from __future__ import annotations

import numpy as np
from scipy.linalg import eigh

from ...ground.arrays import Array
from ...ground.lapack import gram, product


class Ridge:
    """For each column of `responses`, with the penalty that predicts best when leaving one out."""

    def __init__(self, design: Array, responses: Array) -> None:
        self.centre, self.scale, self.levels = design.mean(axis=0), design.std(axis=0) + 1e-9, responses.mean(axis=0)
        design, centred = (design - self.centre) / self.scale, responses - self.levels
        values, axes = eigh(gram(design))
        turned = product(design, axes)
        moments, squares = product(turned.T, centred), turned**2
        self.left_out, self.slopes = np.zeros(responses.shape), np.zeros(moments.shape)
        best = np.full(responses.shape[1], np.inf)
        for penalty in design.shape[1] * np.geomspace(0.01, 100, 13):
            slopes = moments / (values + penalty)[:, None]
            leverage = product(squares, 1 / (values + penalty))
            errors = (centred - product(turned, slopes)) / (1 - leverage)[:, None]
            better = errors.var(axis=0) < best
            best[better], self.slopes[:, better] = errors.var(axis=0)[better], product(axes, slopes)[:, better]
            self.left_out[:, better] = (responses - errors)[:, better]

    def predict(self, design: Array) -> Array:
        return self.levels + product((design - self.centre) / self.scale, self.slopes)
