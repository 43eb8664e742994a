"""The distribution of a new value: the family's own, averaged over a normal linear predictor."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from scipy.special import log_ndtr, ndtri, stdtr

from ...data.distributions.base import Distribution
from ...data.distributions.student import student_quantile
from ...ground.arrays import Array
from .families import Family

# The nodes that hold a probability's error near 1e-5, by the predictor's deviation over the family's own.
_RATIOS, _NODE_COUNTS = (0.15, 0.4, 0.8, 1.3, 3, 6, 12), (3, 5, 9, 16, 33, 65, 129, 401)
_FARTHEST_SCORE = 7.5


@dataclass(frozen=True)
class Noise:
    """How values scatter about their mean. `bounds` keep a linear predictor where the mean is possible."""

    family: Family
    dispersion: float
    bounds: tuple[float, float]
    is_capped: bool = False  # whether the upper bound is near enough to count in a log-normal mean

    def capped_moment(self, centre: Array, variance: Array, power: int) -> Array:
        """E[mean ** power] under the log link, for a normal predictor that is held at its upper bound."""
        top, deviation = self.bounds[1], np.sqrt(variance + 1e-300)
        under = power * centre + power**2 * variance / 2 + log_ndtr((top - centre) / deviation - power * deviation)
        return np.exp(under) + np.exp(power * top + log_ndtr((centre - top) / deviation))

    def mean(self, linear: Array) -> Array:
        return self.family.mean(np.clip(linear, *self.bounds))

    def node_counts(self, centre: Array, variance: Array) -> Array:
        width = np.sqrt(self.family.noise(self.mean(centre), self.dispersion))
        if self.family.link in ("log", "logit"):
            width = np.minimum(width, 1.0)
        else:
            width = np.minimum(width, np.abs(np.clip(centre, *self.bounds)) / 3)
        return np.take(_NODE_COUNTS, np.searchsorted(_RATIOS, np.sqrt(variance) / (0.8 * width)))


@dataclass(frozen=True, eq=False)
class Mixture(Distribution):
    """A value is 0 with probability `1 − present`, and otherwise from the family, less `shift`.

    The predictor's `variance` is the estimates' error plus `spread`, the real variation of new groups and of the field.
    The mean is averaged over the spread alone, so that it is the fitted mean that R predicts. An estimated dispersion
    is allowed for by reading normal scores as Student's, with `freedom` degrees, as is exact in a linear model.
    """

    noise: Noise
    node_count: int
    shift: float
    centre: Array
    variance: Array
    spread: Array
    freedom: Array
    present: Array

    @property
    def family(self) -> Family:
        return self.noise.family

    def _node_means(self, variance: Array) -> Array:
        return self.noise.mean(self.centre[:, None] + np.sqrt(variance)[:, None] * _nodes(self.node_count)[0])

    @cached_property
    def _means(self) -> Array:
        return self._node_means(self.variance)

    def _average(self, at_nodes: Array) -> Array:
        return at_nodes @ _nodes(self.node_count)[1]

    @property
    def _is_log_normal(self) -> bool:
        return self.family.link == "log" and not self.family.can_overstep

    def mean(self) -> Array:
        if self.noise.is_capped:
            return self.present * self.noise.capped_moment(self.centre, self.spread, 1) - self.shift
        if self._is_log_normal:
            return self.present * self.noise.mean(self.centre + self.spread / 2) - self.shift
        return self.present * self._average(self._node_means(self.spread)) - self.shift

    def _moments(self) -> tuple[Array, Array]:
        """The mean and variance of a value that is present."""
        if self.noise.is_capped:
            powers = (1, 2, self.family.variance_power)
            mean, square, within = (self.noise.capped_moment(self.centre, self.variance, power) for power in powers)
            return mean, self.noise.dispersion * within + np.maximum(square - mean * mean, 0)
        if self._is_log_normal:
            variance, power = np.minimum(self.variance, 16), self.family.variance_power
            mean = self.noise.mean(self.centre + variance / 2)
            within = self.family.variance(mean) * np.exp(power * (power - 1) / 2 * variance)
            return mean, self.noise.dispersion * within + mean * mean * np.expm1(variance)
        mean = self._average(self._means)
        within = self.noise.dispersion * self.family.variance(self._means)
        return mean, self._average(within + (self._means - mean[:, None]) ** 2)

    def sd(self) -> Array:
        mean, variance = self._moments()
        return np.sqrt(self.present * (variance + (1 - self.present) * mean * mean))

    def own_quantity(self, name: str) -> Array:
        return {"p_zero": 1 - self.present}[name]

    def _mixed_tail(self, limit: Array, rows: Array | slice) -> Array:
        tails = self.family.exceedance(limit[:, None], self._means[rows], self.noise.dispersion)
        return np.clip(self._average(tails), 0, 1)

    def _tail(self, limit: Array) -> Array:
        """P(Y + shift > limit)."""
        tail = self._mixed_tail(limit, slice(None))
        if self.family.is_discrete:
            return tail
        tail = self.present * stdtr(self.freedom, np.clip(ndtri(tail), -40, 40))
        if self.family.is_positive:
            return np.where(limit > 0, tail, np.where(limit < 0, 1.0, self.present))
        return tail

    def exceedance(self, limit: float | Array) -> Array:
        return self._tail(np.broadcast_to(limit + self.shift, self.centre.shape))

    def below(self, limit: float | Array) -> Array:
        shifted = np.broadcast_to(limit + self.shift, self.centre.shape)
        if self.family.is_discrete:
            return 1 - self._tail(np.ceil(shifted) - 1)
        return np.where(self.family.is_positive & (shifted <= 0), 0.0, 1 - self._tail(shifted))

    def _quantile(self, probability: float) -> Array:
        if self.family.is_discrete:
            return self._whole_quantile(probability) - self.shift
        within = 1 - (1 - probability) / self.present
        level = probability if np.all(self.present == 1) else np.maximum(within, 1e-12)
        return np.where(within > 0, self._at_score(student_quantile(self.freedom, level)), 0.0) - self.shift

    def _at_score(self, score: Array) -> Array:
        """The present value that has this normal score."""
        score = np.clip(score, -_FARTHEST_SCORE, _FARTHEST_SCORE)
        mean, variance = self._moments()
        centre, scale = mean, np.sqrt(variance)
        if self.family.is_positive:
            scale = np.sqrt(np.log1p(variance / mean**2))
            centre = np.log(mean) - scale**2 / 2

        def value(standard: Array, rows: Array | slice) -> Array:
            place = centre[rows] + scale[rows] * standard
            return np.exp(np.clip(place, -400, 200)) if self.family.is_positive else place

        def gap(standard: Array, rows: Array) -> Array:
            return np.clip(-ndtri(self._mixed_tail(value(standard, rows), rows)), -9, 9) - score[rows]

        return value(_find_roots(gap, score), slice(None))

    def _whole_quantile(self, probability: float) -> Array:
        """Bisection within Cantelli's bounds."""
        mean, variance = self._moments()
        odds = probability / (1 - probability)
        low = np.maximum(np.floor(mean - np.sqrt(variance / odds)), 0) - 1
        high = np.minimum(np.ceil(mean + np.sqrt(variance * odds)), 2.0**52)
        while len(rows := np.flatnonzero(high - low > 1)):
            middle = np.floor((low[rows] + high[rows]) / 2)
            short = self._mixed_tail(middle, rows) > 1 - probability
            low[rows[short]], high[rows[~short]] = middle[short], middle[~short]
        return high

    def _crps(self, observed: Array) -> Array:
        """`∫ (F(y) − [y ≥ observed])² dy`, on each side of the observation; beyond the far quantiles F is flat."""
        observed = observed + self.shift
        if self.family.is_discrete:
            low, high = self._whole_quantile(1e-4), self._whole_quantile(1 - 1e-4)
            high = np.maximum(high, 1.0)
        else:
            low, high = (self._at_score(np.full(len(observed), score)) for score in (-4.5, 4.5))
        middle = np.clip(observed, low, high)
        total = np.abs(observed - middle)
        if self.family.is_positive:  # from 0 to `low`, F is the chance of a zero
            cut = np.clip(observed, 0, low)
            total += cut * (1 - self.present) ** 2 + (low - cut) * (self.present**2 - 1)
        for start, end, step in ((low, middle, 1.0), (middle, high, 0.0)):
            for place, weight in zip(*self._integration_rule(start, end)):
                total += weight * (step - self._tail(place)) ** 2
        return total

    def _integration_rule(self, start: Array, end: Array) -> tuple[Array, Array]:
        """Places and weights, a row a node. Whole numbers go in runs that lengthen; up to 32 are summed exactly."""
        if self.family.is_discrete:
            steps = np.arange(min(np.max(end - start, initial=0), 32) + 1)[:, None]
            edges = np.minimum(start + np.maximum(steps, np.round((end - start) * (steps / 32) ** 2)), end)
            return (edges[:-1] + edges[1:] - steps[1:] % 2) // 2, np.diff(edges, axis=0)
        nodes, weights = (column[:, None] for column in np.polynomial.legendre.leggauss(20))
        power = 4 if self.family.is_positive else 1
        first, last = start ** (1 / power), end ** (1 / power)
        roots = first + (last - first) * (nodes + 1) / 2
        return roots**power, weights * (last - first) / 2 * power * roots ** (power - 1)


@cache
def _nodes(count: int) -> tuple[Array, Array]:
    """For a standard normal: Gauss-Hermite, or the trapezoid rule, which resolves a sharp step with fewer nodes."""
    if count <= 16:
        nodes, weights = np.polynomial.hermite_e.hermegauss(count)
    else:
        nodes = np.linspace(-6, 6, count)
        weights = np.exp(-(nodes**2) / 2)
    return nodes, weights / weights.sum()


def _find_roots(function: Callable[[Array, Array], Array], start: Array) -> Array:
    """Of increasing functions with slopes near 1, a row each: secant steps, or bisection to stay in the bracket."""
    roots, rows = start.copy(), np.arange(len(start))
    low, high, slope = np.full(len(rows), -np.inf), np.full(len(rows), np.inf), np.ones(len(rows))
    gap = function(roots, rows)
    for _ in range(60):
        place = roots[rows]
        low, high = np.where(gap < 0, place, low), np.where(gap > 0, place, high)
        still = (np.abs(gap / slope) > 1e-8) & (high - low > 1e-7)
        if not still.any():
            break
        rows, place, gap, slope, low, high = (item[still] for item in (rows, place, gap, slope, low, high))
        trial = place - np.clip(gap / slope, -3 - np.abs(place), 3 + np.abs(place))
        roots[rows] = trial = np.where((low < trial) & (trial < high), trial, (low + high) / 2)
        before, gap = gap, function(trial, rows)
        slope = np.maximum((gap - before) / (trial - place), slope / 4)
    return roots
