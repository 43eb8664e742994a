"""A normal variable that is known to lie in an interval."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr

from ..ground.arrays import Array

_FAR = 60.0  # deviations, beyond which the tail is exponential to three digits
_NARROW = 1e-2
_LOG_ROOT = np.log(2 * np.pi) / 2


class Truncated(NamedTuple):
    log_mass: Array  # of the interval; the log density where it is one value
    mean: Array
    variance: Array


def truncated_moments(mean: Array | float, variance: Array | float, lower: Array, upper: Array) -> Truncated:
    """Of N(mean, variance) within the bounds, which may be infinite or equal. It is stable far out in the tails."""
    deviation = np.sqrt(variance)
    with np.errstate(all="ignore"):  # each formula is kept only where it holds
        low, high = (lower - mean) / deviation, (upper - mean) / deviation
        flip = low > -high  # mirrored into the lower tail, where probabilities keep their digits
        low, high = np.where(flip, -high, low), np.where(flip, -low, high)
        width, middle, below = high - low, (low + high) / 2, log_ndtr(high)
        log_mass = below + np.log(-np.expm1(log_ndtr(low) - below))
        at_low, at_high = (np.exp(-edge * edge / 2 - _LOG_ROOT - log_mass) for edge in (low, high))
        shift = at_low - at_high
        spread = 1 + np.where(at_low > 0, low * at_low, 0) - np.where(at_high > 0, high * at_high, 0) - shift**2
        far = high < -_FAR
        if far.any():
            span = np.minimum(-high * width, 600)
            cut = span / np.expm1(span)
            shift = np.where(far, high + (1 - cut) / high, shift)
            spread = np.where(far, (1 - cut * (cut + span)) / high**2, spread)
        narrow = width * (1 + np.abs(high)) < _NARROW
        if narrow.any():
            length = np.log(np.where(width > 0, width, 1 / deviation))
            log_mass = np.where(narrow, length - middle**2 / 2 - _LOG_ROOT, log_mass)
            shift = np.where(narrow, middle * (1 - width**2 / 12), shift)
            spread = np.where(narrow, width**2 / 12, spread)
    centre = np.clip(mean + deviation * np.where(flip, -shift, shift), lower, upper)
    return Truncated(log_mass, centre, variance * np.clip(spread, 0, 1))
