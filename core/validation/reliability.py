"""The reliability diagram's classes. The verdict reads the same ones that are drawn."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.special import betaincinv

from ..ground.arrays import Array
from .scores import Limit, Validation

CLASS_EDGES = (0.05, 0.2, 0.4, 0.6, 0.8, 0.95)


class ForecastClass(NamedTuple):
    said: float  # the mean probability
    seen: float  # the share that exceeded
    low: float  # its 95% interval
    high: float
    overall: bool = False  # all the samples together

    @property
    def is_off(self) -> bool:
        """Whether the gap is both beyond chance and large enough to matter."""
        beyond_chance = max(self.low - self.said, self.said - self.high)
        if self.overall:  # one test rather than seven, so it needs no margin against false alarms
            return bool(beyond_chance > 0 and abs(self.said - self.seen) > tolerance(self.said))
        return bool(beyond_chance > tolerance(self.said))


def tolerance(probability: float | Array) -> float | Array:
    """The gap that does not matter: 5 points at even odds, and 2 at the ends."""
    return 0.02 + 0.12 * probability * (1 - probability)


def forecast_classes(validation: Validation, limit: Limit, rows: Array | None = None) -> list[ForecastClass]:
    """Clopper-Pearson intervals, for the number of independent samples that each class is worth; then all together."""
    rows = np.arange(len(validation.measured)) if rows is None else rows
    forecast = limit.probability(validation.distribution)
    alike = 0.0
    if validation.units is not None and _crowding(validation.units) > 1:
        effect = design_effect(np.nan_to_num(limit.errors(validation.distribution, validation)), validation.units)
        alike = (effect - 1) / (_crowding(validation.units) - 1)
    classes, found = np.digitize(forecast[rows], CLASS_EDGES), []
    for index in np.unique(classes):
        own = rows[classes == index]
        outcomes, weights = limit.weighted_outcomes(validation.lower[own], validation.upper[own])
        if np.isnan(weights).any():
            continue
        seen = float(np.mean(weights * outcomes))
        size = len(own) / np.mean(weights**2)
        if validation.units is not None:  # a class with few exceedances shows little of how alike they are
            units = validation.units[own]
            size /= max(design_effect(weights * (outcomes - forecast[own]), units), 1 + alike * (_crowding(units) - 1))
        low = betaincinv(size * seen, size * (1 - seen) + 1, 0.025) if seen > 1e-9 else 0.0
        high = betaincinv(size * seen + 1, size * (1 - seen), 0.975) if seen < 1 - 1e-9 else 1.0
        found.append(ForecastClass(float(forecast[own].mean()), seen, float(low), float(high)))
    return found + _overall(validation, limit, forecast[rows], rows)


def _overall(validation: Validation, limit: Limit, forecast: Array, rows: Array) -> list[ForecastClass]:
    """A bias that all classes share can be too small to show in any one of them."""
    outcomes, weights = limit.weighted_outcomes(validation.lower[rows], validation.upper[rows])
    if np.isnan(weights).any():
        return []
    gaps: Array = weights * outcomes - forecast
    seen = float(np.mean(weights * outcomes))
    effect = design_effect(gaps, None if validation.units is None else validation.units[rows])
    margin = 1.96 * float(np.sqrt(gaps.var() * effect / len(rows)))
    return [ForecastClass(float(forecast.mean()), seen, max(seen - margin, 0), min(seen + margin, 1), True)]


def design_effect(values: Array, units: Array | None) -> float:
    """How many times the variance of the values' mean is that of independent ones, as a unit's values are alike."""
    if units is None:
        return 1.0
    index, centred = np.unique(units, return_inverse=True)[1], values - values.mean()
    if index.max() < 4 or np.ptp(values) < 1e-12:  # nothing to estimate it from
        return _crowding(units)
    return float(np.clip(np.sum(np.bincount(index, centred) ** 2) / np.sum(centred**2), 1, _crowding(units)))


def _crowding(units: Array) -> float:
    """The design effect if a unit's values were all the same."""
    return float(np.sum(np.bincount(units) ** 2) / len(units))
