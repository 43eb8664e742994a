"""The normal-score transform: piecewise linear between the samples' quantiles, flat across tied values."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtr, ndtri

from ...ground.arrays import Array, slices
from ...ground.text import translate
from ..distributions.gaussian import Gaussian, normal_density
from .base import Warp

MOST_KNOTS = 60
_FAR = 40.0  # a score that no distribution reaches
_STEEPEST, _MOST_MOVED = 1.5, 2.5


@dataclass(frozen=True)
class NormalScore(Warp):
    """Knots of the inverse. The tails go on in straight lines, but keep to 0 and 1 where the samples suggest it."""

    kind = "normal_score"
    flexibility = 3.0
    scores: tuple[float, ...]
    values: tuple[float, ...]

    def __post_init__(self) -> None:
        if len(self.scores) != len(self.values) or np.diff(self.scores).min() <= 0 or np.diff(self.values).min() < 0:
            raise ValueError("scores, values")

    @classmethod
    def fit(cls, values: Array) -> NormalScore:
        ordered, count = np.sort(values), len(values)
        scores = ndtri(np.arange(1, count + 1) / (count + 1))  # the chance that a new value falls below each
        added = _wildness(ordered, scores)
        scores += added
        ranks = np.searchsorted(scores, np.linspace(scores[0], scores[-1], MOST_KNOTS)).clip(0, count - 1)
        chosen = ordered[ranks]
        ends = np.union1d(np.searchsorted(ordered, chosen), np.searchsorted(ordered, chosen, "right") - 1)
        knot_scores, knot_values = scores[ends], ordered[ends]
        if added.any():
            knot_scores, knot_values = _curved(knot_scores, knot_values, float(scores[added == 0][-1]))
        # The tails' slopes come from the outermost unit of score; a pile of ties at an end stays a bound.
        low_slope = np.interp(scores[0] + 1, knot_scores, knot_values) - ordered[0]
        high_slope = ordered[-1] - np.interp(scores[-1] - 1, knot_scores, knot_values)
        head = [(-_FAR, ordered[0] - low_slope * (_FAR + scores[0]))]
        if ordered[0] >= 0 > head[0][1]:
            head = [(-_FAR, 0.0)] + (
                [(scores[0] - ordered[0] / low_slope, 0.0)] if ordered[0] > 1e-9 * low_slope else []
            )
        tail = [(_FAR, ordered[-1] + high_slope * (_FAR - scores[-1]))]
        if ordered[0] >= 0 and ordered[-1] == 1 and ordered[-2] == 1:  # proportions that reach their bound
            tail = [(_FAR, 1.0)]
        knots = [*head, *zip(knot_scores, knot_values), *tail]
        return cls(tuple(float(score) for score, _ in knots), tuple(float(value) for _, value in knots))

    @cached_property
    def _knots(self) -> tuple[Array, Array]:
        return np.array(self.scores), np.array(self.values)

    def forward(self, values: Array) -> Array:
        """Tied values get the mean of the scores they span."""
        low, high = self.score_range(values)
        low, high = np.clip(low, -_FAR, _FAR), np.clip(high, -_FAR, _FAR)
        mass = ndtr(high) - ndtr(low)
        return np.divide(normal_density(low) - normal_density(high), mass, out=high, where=mass > 1e-9)

    def inverse(self, scores: Array) -> Array:
        return np.interp(scores, *self._knots)

    def score_range(self, values: Array) -> tuple[Array, Array]:
        scores, knots = self._knots

        def crossing(after: Array) -> Array:
            upper = after.clip(1, len(knots) - 1)
            rise = knots[upper] - knots[upper - 1]
            share = np.divide(values - knots[upper - 1], rise, out=np.zeros(values.shape), where=rise > 0).clip(0, 1)
            inside = scores[upper - 1] * (1 - share) + scores[upper] * share
            return np.where(after == 0, -np.inf, np.where(after == len(knots), np.inf, inside))

        return crossing(np.searchsorted(knots, values, "left")), crossing(np.searchsorted(knots, values, "right"))

    def moments(self, scores: Gaussian) -> tuple[Array, Array]:
        """Exact: the normal integrals of each straight piece."""
        knot_scores, knot_values = self._knots
        slopes = np.diff(knot_values) / np.diff(knot_scores)
        mean, variance = np.empty(len(scores.centre)), np.empty(len(scores.centre))
        for rows in slices(len(mean), 512):
            centre, deviation = scores.centre[rows, None], np.maximum(scores.deviation[rows, None], 1e-100)
            edges = np.clip((knot_scores - centre) / deviation, -30, 30)
            density = normal_density(edges)
            mass, first = np.diff(ndtr(edges)), -np.diff(density)
            second = mass - np.diff(edges * density)
            median = self.inverse(centre)
            level, gain = knot_values[:-1] + slopes * (centre - knot_scores[:-1]) - median, slopes * deviation
            shift = np.sum(level * mass + gain * first, axis=1)
            mean[rows] = median[:, 0] + shift
            variance[rows] = np.sum(level * (level * mass + 2 * gain * first) + gain**2 * second, axis=1) - shift**2
        return mean, variance

    def label(self) -> str:
        return translate("the normal scores")


def _wildness(ordered: Array, scores: Array) -> Array:
    """What to add to the scores of the few highest values, where they lie far beyond a log-normal tail.

    By rank alone, one wild value would become the likely outcome wherever scores are high, and swamp the means there.
    """
    heights, added = ordered - min(ordered[0], 0), np.zeros(len(ordered))
    last = len(ordered) - 1 - max(round(len(ordered) ** (1 / 3) / 2), 2)
    middle = (len(ordered) + int(np.sum(heights == 0))) // 2
    if last - middle >= 5 and heights[last] > heights[middle]:
        slope = _STEEPEST * np.log(heights[last] / heights[middle]) / (scores[last] - scores[middle])
        added[last:] = scores[last] + np.log(heights[last:] / heights[last]) / slope - scores[last:]
    return np.maximum.accumulate(added.clip(0, _MOST_MOVED))


def _curved(scores: Array, values: Array, start: float) -> tuple[Array, Array]:
    """With knots at equal ratios in the wide gaps above this score, where a straight line would rise too soon."""
    gaps = np.flatnonzero((scores[1:] > start) & (np.diff(scores) > 0.3) & (values[:-1] > 0) & (np.diff(values) > 0))
    inner = [
        space(knots[gaps], knots[gaps + 1], 8)[1:-1].T.ravel()
        for space, knots in ((np.linspace, scores), (np.geomspace, values))
    ]
    return np.insert(scores, np.repeat(gaps + 1, 6), inner[0]), np.insert(values, np.repeat(gaps + 1, 6), inner[1])
