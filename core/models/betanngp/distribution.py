"""The predictive distribution: a mass at 0, a mass at 1, and between them a beta with an uncertain mean."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy.special import expit, logit

from ...data.distributions.base import Distribution
from ...data.distributions.gaussian import Gaussian
from ...ground.arrays import Array, slices
from ...ground.linear import row_products
from .logit_normal import BetaTable, expected_power


@dataclass(frozen=True, eq=False)
class InflatedBeta(Distribution):
    boundary: Array  # the chance of exactly 0 or 1
    one_if_boundary: Array
    predictor: Gaussian  # of the beta's mean
    table: BetaTable
    fields: Mapping[str, Callable[[], Array]] = field(default_factory=dict)  # the latent fields, found when asked for

    @property
    def zero(self) -> Array:
        return self.boundary * (1 - self.one_if_boundary)

    @property
    def one(self) -> Array:
        return self.boundary * self.one_if_boundary

    def own_quantity(self, name: str) -> Array:
        if name in self.fields:
            return self.fields[name]()
        return {"p_zero": self.zero, "p_one": self.one}[name]

    def mean(self) -> Array:
        return np.minimum(self.one + (1 - self.boundary) * self._beta_mean, 1)

    def sd(self) -> Array:
        share = sum(weight / (1 + precision) for precision, weight in self.table.precision.rule())
        square = share * self._beta_mean + (1 - share) * expected_power(self.predictor, 2)
        return np.sqrt(np.maximum(self.one + (1 - self.boundary) * square - self.mean() ** 2, 0))

    def exceedance(self, limit: float | Array) -> Array:
        between = (1 - self.boundary) * (1 - self._beta_below(limit))
        return np.minimum(self.zero * (limit < 0) + between + self.one * (limit < 1), 1)

    def below(self, limit: float | Array) -> Array:
        between = (1 - self.boundary) * self._beta_below(limit)
        return np.minimum(self.zero * (limit > 0) + between + self.one * (limit > 1), 1)

    def _quantile(self, probability: float) -> Array:
        share = (probability - self.zero) / np.maximum(1 - self.boundary, 1e-300)
        logits, rows = self.table.logits, np.arange(len(share))
        cell = np.clip(np.count_nonzero(self._cumulative < share[:, None], axis=1), 1, len(logits) - 1)
        low, high = self._cumulative[rows, cell - 1], self._cumulative[rows, cell]
        along = np.clip(share - low, 0, high - low) / np.maximum(high - low, 1e-300)
        inside = expit(logits[cell - 1] + along * np.diff(logits)[cell - 1])
        return np.where(share <= 0, 0.0, np.where(share > 1, 1.0, inside))

    def _crps(self, observed: Array) -> Array:
        """The integral of (F − step)² over [0, 1], with F linear between the table's values."""
        grid, inside = expit(self.table.logits), np.clip(observed, 0.0, 1.0)
        widths, zero, result = np.diff(grid), self.zero, np.abs(observed - inside) + 1 - inside
        for rows in slices(len(result), 1024):
            cumulative = zero[rows, None] + (1 - self.boundary[rows, None]) * self._cumulative[rows]
            low, high = cumulative[:, :-1], cumulative[:, 1:]
            above = np.clip((grid[1:] - inside[rows, None]) / np.maximum(widths, 1e-300), 0, 1)
            result[rows] += (low * low + low * high + high * high) @ widths / 3
            result[rows] -= 2 * row_products(above * widths, high - (high - low) * above / 2)
        return np.maximum(result, 0)

    @cached_property
    def _beta_mean(self) -> Array:
        return expected_power(self.predictor)

    @cached_property
    def _cumulative(self) -> Array:
        return self.table.cumulative(self.predictor)

    def _beta_below(self, limit: float | Array) -> Array:
        limits, logits = np.broadcast_to(limit, self.boundary.shape), self.table.logits
        place = np.interp(logit(np.clip(limits, 1e-17, 1 - 1e-16)), logits, np.arange(len(logits)))
        cell, rows = np.minimum(place.astype(int), len(logits) - 2), np.arange(len(limits))
        low, high = self._cumulative[rows, cell], self._cumulative[rows, cell + 1]
        return np.where(limits <= 0, 0.0, np.where(limits >= 1, 1.0, low + (place - cell) * (high - low)))
