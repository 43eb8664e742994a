"""A smooth on its own, for plots."""

from __future__ import annotations

import numpy as np

from ...data.samples.sites import Targets
from ...ground.arrays import Array
from ...ground.lapack import product
from ...ground.linear import row_products
from .part import Part
from .smooths import Curve

_CURVE_POINTS = 120
_MOST_SURFACE_POINTS = 5000


def smooth_effect(part: Part, index: int) -> tuple[Array, Array, Array]:
    """Places along a curve, or samples under a surface; the centred effect there, straight part included; its SD."""
    smooth, samples = part.design.smooths[index], part.samples
    if isinstance(smooth, Curve):
        sampled = smooth.variables(samples)
        places = np.linspace(sampled.min(), sampled.max(), _CURVE_POINTS)[:, None]
    else:
        places = samples.coordinates[:: -(-len(samples) // _MOST_SURFACE_POINTS)]
    columns = dict(samples.take(np.zeros(len(places), int)).columns)
    coordinates = np.tile(part.design.terms.origin, (len(places), 1))
    if not isinstance(smooth, Curve):
        coordinates = places
    elif isinstance(smooth.source, str):
        columns[smooth.source] = places[:, 0]
    else:
        coordinates[:, smooth.source] = places[:, 0]
    matrix = part.design.matrix(Targets(coordinates, columns))
    own = np.zeros(matrix.shape[1], bool)
    own[part.design.blocks[index]] = True
    own[: len(part.design.terms)] = np.ptp(matrix[:, : len(part.design.terms)], axis=0) > 0
    matrix *= own
    variance = row_products(product(matrix, part.estimates.covariance), matrix)
    return places, matrix @ part.estimates.coefficients[: len(own)], np.sqrt(np.maximum(variance, 0))
