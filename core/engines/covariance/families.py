"""Variogram families. Each is one function of distance over range, with gstat's parameters."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.optimize import brentq
from scipy.special import gammaln, kve

from ...ground.arrays import Array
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
        if self.correlation is _spherical:
            return 1.0

        def excess(logarithm: float) -> float:
            return float(self.correlation(np.exp([logarithm]), shape)[0]) - 0.05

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
    at_origin = scaled == 0
    # A float's leading bits number its piece, and the rest are the position within it.
    bits = np.clip(scaled, _TABLE_START, _TABLE_END, out=scaled).view(np.int64)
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
    return result


_TABLE_START, _TABLE_END, _SPARE_BITS = 2.0**-32, 2.0**7, 45
_FIRST_PIECE, _LAST_PIECE = np.array([_TABLE_START, _TABLE_END]).view(np.int64) >> _SPARE_BITS


@lru_cache(maxsize=32)
def _matern_table(shape: float) -> tuple[Array, ...]:
    """Cubic Hermite pieces, 128 to each doubling of distance: within 1e-9 of the Bessel function, and far faster."""
    knots = (np.arange(_FIRST_PIECE, _LAST_PIECE + 2, dtype=np.int64) << _SPARE_BITS).view(float)
    factor = np.exp((1 - shape) * np.log(2) - gammaln(shape) + shape * np.log(knots) - knots)
    value, slope = factor * kve(shape, knots), -factor * kve(shape - 1, knots)
    rise, leaving, arriving = np.diff(value), slope[:-1] * np.diff(knots), slope[1:] * np.diff(knots)
    return leaving + arriving - 2 * rise, 3 * rise - 2 * leaving - arriving, leaving, value[:-1]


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
