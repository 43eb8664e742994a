"""Variogram families. Each is one function of distance over range, with gstat's parameters."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np
from numpy.polynomial import chebyshev
from scipy.optimize import brentq
from scipy.special import gammaln, kve

from ...ground.arrays import Array
from ...ground.lapack import product
from ...ground.text import translate


@dataclass(frozen=True)
class Family:
    """`correlation(scaled, shape)` is 1 at 0 and may overwrite `scaled`. With no sill it is 1 − γ."""

    correlation: Callable[[Array, float], Array]
    label: Callable[[], str]
    has_sill: bool = True
    shape_limits: tuple[float, float] | None = None  # of the search, where the family has a shape
    default_shape: float = 1.0

    def practical_range(self, shape: float) -> float:
        """In ranges: where the correlation ends, or falls to 0.05."""
        if not self.has_sill:
            return np.inf
        return 1.0 if self.correlation is _spherical else _falling_distance(self.correlation, shape)


@lru_cache(maxsize=64)
def _falling_distance(correlation: Callable[[Array, float], Array], shape: float) -> float:
    def excess(logarithm: float) -> float:
        return float(correlation(np.exp([logarithm]), shape)[0]) - 0.05

    return float(np.exp(brentq(excess, -200, 200, xtol=1e-13))) if excess(200) < 0 else np.inf


def _spherical(scaled: Array, _: float) -> Array:
    np.minimum(scaled, 1.0, out=scaled)
    result = np.square(scaled)
    result *= 0.5
    result -= 1.5
    result *= scaled
    result += 1.0
    return result


def _exponential(scaled: Array, _: float) -> Array:
    return np.exp(np.negative(scaled, out=scaled), out=scaled)


def _gaussian(scaled: Array, shape: float) -> Array:
    # The cap spares exp its slow path for results that underflow.
    return _exponential(np.square(np.minimum(scaled, 15.0, out=scaled), out=scaled), shape)


def _powered_exponential(scaled: Array, shape: float) -> Array:
    scaled **= shape
    return _exponential(scaled, shape)


def _linear(scaled: Array, _: float) -> Array:
    return np.subtract(1.0, scaled, out=scaled)


def _power(scaled: Array, shape: float) -> Array:
    if shape == 0:
        return (scaled == 0).astype(float)
    scaled **= shape
    return _linear(scaled, shape)


def _matern(scaled: Array, shape: float) -> Array:
    if shape == 0.5:
        return _exponential(scaled, shape)
    if shape in (1.5, 2.5):
        polynomial = scaled + 1 if shape == 1.5 else (scaled / 3 + 1) * scaled + 1
        polynomial *= _exponential(scaled, shape)
        return polynomial
    at_origin, kind, scaled = scaled == 0, scaled.dtype, scaled.astype(float, copy=False)
    np.minimum(np.maximum(scaled, _TABLE_START, out=scaled), _TABLE_END, out=scaled)
    if scaled.ndim == 1 and len(scaled) <= _FEW_DISTANCES:  # a curve through lags is not worth a table
        return np.where(at_origin, 1.0, np.exp(_log_matern(scaled, shape)))
    # A float's leading bits number its piece, and the rest are the position within it.
    bits = scaled.view(np.int64)
    piece = bits >> _SPARE_BITS
    piece -= _FIRST_PIECE
    bits &= 2**_SPARE_BITS - 1
    position = bits * 2.0**-_SPARE_BITS
    cubic, *lower_terms = _matern_table(shape)
    result = cubic.take(piece, mode="clip")
    for term in lower_terms:
        result *= position
        result += term.take(piece, out=scaled, mode="clip")
    result[at_origin] = 1.0
    return result.astype(kind, copy=False)


_TABLE_START, _TABLE_END, _SPARE_BITS = 2.0**-32, 2.0**7, 45
_FIRST_PIECE = np.float64(_TABLE_START).view(np.int64) >> _SPARE_BITS
_PIECES = 2 ** (52 - _SPARE_BITS)  # to each doubling of distance
_NODES = np.cos(np.pi * (np.arange(16) + 0.5) / 16)
_FEW_DISTANCES = 64


def _log_matern(scaled: Array, shape: float) -> Array:
    return (1 - shape) * np.log(2) - gammaln(shape) + shape * np.log(scaled) + np.log(kve(shape, scaled)) - scaled


@cache
def _refinement() -> Array:
    """From a function at Chebyshev nodes to its values, and then its rises over one piece, at even knots."""
    series = np.linalg.inv(chebyshev.chebvander(_NODES, len(_NODES) - 1))
    knots = np.linspace(-1, 1, _PIECES + 1)
    return np.hstack(
        [chebyshev.chebval(knots, series), chebyshev.chebval(knots, chebyshev.chebder(series)) * 2 / _PIECES]
    )


@lru_cache(maxsize=32)
def _matern_table(shape: float) -> tuple[Array, ...]:
    """Cubic Hermite pieces: within 1e-9 of the Bessel function, and far faster.

    A search asks for hundreds of shapes, so the Bessel function is called at only a few nodes in each doubling.
    """
    doublings = 2.0 ** np.arange(np.log2(_TABLE_START), np.log2(_TABLE_END) + 1)
    refined = product(_log_matern(np.outer(doublings, 1.5 + _NODES / 2), shape), _refinement())
    value = np.exp(refined[:, : _PIECES + 1])
    slope = value * refined[:, _PIECES + 1 :]
    rise, leaving, arriving = np.diff(value), slope[:, :-1], slope[:, 1:]
    terms = leaving + arriving - 2 * rise, 3 * rise - 2 * leaving - arriving, leaving, value[:, :-1]
    return tuple(term.ravel() for term in terms)


FAMILIES = {
    "spherical": Family(_spherical, lambda: translate("spherical")),
    "exponential": Family(_exponential, lambda: translate("exponential")),
    "gaussian": Family(_gaussian, lambda: translate("Gaussian")),
    "matern": Family(_matern, lambda: translate("Matérn"), shape_limits=(0.1, 5.0), default_shape=1.5),
    "powered_exponential": Family(
        _powered_exponential, lambda: translate("powered exponential"), shape_limits=(0.2, 2.0)
    ),
    "linear": Family(_linear, lambda: translate("linear"), has_sill=False),
    "power": Family(_power, lambda: translate("power"), has_sill=False, shape_limits=(0.05, 1.95)),
}
