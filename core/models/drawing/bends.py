"""The error of a fitted transform, as a bend in the scale of each draw.

A transform that is fitted to ranks or to skewness makes the samples look more normal than normal samples are. Each
draw makes up normal samples of its own, and takes their departure from a straight line for that error (a parametric
bootstrap). It hardly shows at one place, but it moves all places near a threshold at once, and so a total area.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtri

from ...ground.arrays import Array

_STEP, _REACH = 1 / 32, 10  # of the tables, in deviations of the scores
_KNOTS_APART = 0.25
_LEAST_SLOPE = 0.05
GRID = np.arange(-_REACH, _REACH + _STEP / 2, _STEP)


@dataclass(frozen=True, eq=False)
class Bends:
    """`true` holds the true score of each fitted score in `grid`, with a column a draw."""

    centre: float
    spread: float
    true: Array

    @classmethod
    def rehearsed(cls, scores: Array, made_up: Array, by_ranks: bool) -> Bends:
        """For samples with these `scores`. Unless `by_ranks`, the transform has one parameter, for skewness."""
        expected = ndtri(np.arange(1, len(made_up) + 1) / (len(made_up) + 1))
        ordered = np.sort(made_up - made_up.mean(axis=0), axis=0)
        departures = ordered * (expected @ expected / (expected @ ordered)) - expected[:, None]
        if not by_ranks:
            bow = expected**2 - np.mean(expected**2)
            departures = np.outer(bow, bow @ departures / (bow @ bow))
        ends = np.round(expected[-1] / _KNOTS_APART) * _KNOTS_APART
        knots = np.arange(-ends, ends + _STEP, _KNOTS_APART)
        true = GRID[:, None] + _interpolated(GRID, knots, _interpolated(knots, expected, departures))
        floor = _LEAST_SLOPE * GRID[:, None]
        true = np.maximum.accumulate(true - floor, axis=0) + floor
        centre, spread = (0.0, 1.0) if by_ranks else (float(scores.mean()), float(scores.std()))
        return cls(centre, spread, centre + spread * true)

    @property
    def grid(self) -> Array:
        return self.centre + self.spread * GRID

    @cached_property
    def fitted(self) -> Array:
        """The fitted score of each true score in `grid`."""
        return np.column_stack([self.grid + np.interp(self.grid, own, self.grid - own) for own in self.true.T])

    def to_true(self, scores: Array) -> Array:
        return scores + self.read(self.true - self.grid[:, None], scores)

    def to_fitted(self, scores: Array) -> Array:
        return scores + self.read(self.fitted - self.grid[:, None], scores)

    def read(self, table: Array, scores: Array) -> Array:
        """A table with a row for each score in `grid`, which keeps its last values beyond it."""
        place = np.clip(((scores - self.centre) / self.spread + _REACH) / _STEP, 0, len(GRID) - 1.001)
        row, draws = place.astype(np.intp), table.shape[1]
        index = row * draws + np.arange(draws)
        low = table.take(index)
        return low + (place - row) * (table.take(index + draws) - low)


def _interpolated(points: Array, knots: Array, table: Array) -> Array:
    return np.column_stack([np.interp(points, knots, column) for column in table.T])
