"""Measurements known only as intervals, in any Gaussian model, by expectation propagation.

Each interval is replaced by a pseudo-observation: a value measured with extra noise. The two are chosen so that the
measurement's posterior has the mean and variance that the interval itself would give it. The model then solves as if
nothing were censored. With the pseudo-observations settled and held, the slope of its Gaussian likelihood in any
parameter is that of the censored likelihood, so a fit may alternate between the two.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..data.truncated import Truncated, truncated_moments
from ..ground.arrays import Array
from ..ground.progress import Progress

_LEAST_SHRINKAGE = 1e-6  # of a variance: an interval that says nothing still gets a finite noise
_LEAST_LEFT = 1e-10


class Pseudo(NamedTuple):
    """`extra` is a variance, on top of the model's own noise. An exact measurement keeps its value, with 0."""

    values: Array
    extra: Array

    @classmethod
    def start(cls, lower: Array, upper: Array, mean: Array | float, variance: Array | float) -> Pseudo:
        """As if each measurement were N(mean, variance), whatever the others."""
        return _matching(mean, variance, truncated_moments(mean, variance, lower, upper), lower, upper)


class Propagation(NamedTuple):
    pseudo: Pseudo
    cavity_mean: Array
    cavity_variance: Array
    posterior: Truncated  # of each measurement, given its interval and all the others
    converged: bool

    @property
    def log_correction(self) -> float:
        """Added to the Gaussian log-likelihood of the pseudo-observations, it gives the censored one."""
        total = self.cavity_variance + self.pseudo.extra
        gaussian = -(np.log(2 * np.pi * total) + (self.pseudo.values - self.cavity_mean) ** 2 / total) / 2
        return float(np.sum((self.posterior.log_mass - gaussian)[self.pseudo.extra > 0]))


def propagate(
    lower: Array,
    upper: Array,
    cavities: Callable[[Pseudo], tuple[Array, Array]],
    start: Pseudo,
    progress: Progress,
    tolerance: float = 1e-3,
    most: int = 100,
) -> Propagation:
    """Update all pseudo-observations together until no posterior is off by `tolerance` of its cavity's deviation.

    `cavities(pseudo)` gives each measurement's mean and variance given all the *other* pseudo-observations: with the
    model's own noise, without its `extra`. Its last call was with the pseudo-observations that are returned.
    """
    pseudo, loose = start, lower < upper
    step, last_gap, last_move = 1.0, np.inf, np.zeros(int(loose.sum()))
    for remaining in range(most - 1, -1, -1):
        progress.check()
        mean, variance = cavities(pseudo)
        posterior = truncated_moments(mean, variance, lower, upper)
        gain, deviation = variance / (variance + pseudo.extra), np.sqrt(variance)
        move = ((posterior.mean - mean - gain * (pseudo.values - mean)) / deviation)[loose]
        widening = (np.sqrt(posterior.variance / variance) - np.sqrt(1 - gain))[loose]
        gap = float(np.max(np.hypot(move, widening), initial=0))
        if gap < tolerance or not remaining:
            break
        # Neighbours that update together overshoot together.
        swings = move @ last_move < -0.4 * (last_move @ last_move) or gap > 1.5 * last_gap
        step = max(0.65 * step, 0.1) if swings else min(1.1 * step, 1.0)
        pseudo = _towards(pseudo, _matching(mean, variance, posterior, lower, upper), step, loose)
        last_gap, last_move = gap, move
    return Propagation(pseudo, mean, variance, posterior, gap < tolerance)


def _matching(mean: Array | float, variance: Array | float, wanted: Truncated, lower: Array, upper: Array) -> Pseudo:
    gain = np.clip(1 - wanted.variance / variance, _LEAST_SHRINKAGE, 1 - _LEAST_LEFT)
    loose = lower < upper
    return Pseudo(
        np.where(loose, mean + (wanted.mean - mean) / gain, lower), np.where(loose, variance * (1 / gain - 1), 0.0)
    )


def _towards(old: Pseudo, new: Pseudo, step: float, loose: Array) -> Pseudo:
    """Part of the way, in precision and precision times value."""
    values, extra = new.values.copy(), new.extra.copy()
    kept, added = (1 - step) / np.maximum(old.extra, 1e-6 * extra)[loose], step / extra[loose]
    extra[loose] = 1 / (kept + added)
    values[loose] = (kept * old.values[loose] + added * values[loose]) * extra[loose]
    return Pseudo(values, extra)
