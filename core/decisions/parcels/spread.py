"""Intervals from draws, and the error that comes of their being only so many."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...ground.arrays import Array
from ...ground.errors import InputError
from ...ground.text import format_share, translate

_FEWEST_GROUPS = 10


def require_draws(draws: int, level: float) -> None:
    """Enough for a draw to lie beyond each end of an interval."""
    if not 0.5 <= level < 1:
        raise InputError(translate("The level must be at least 0.5 and below 1, such as 0.95."))
    fewest = max(math.ceil(2 / (1 - level) - 1e-6), _FEWEST_GROUPS)
    if draws < fewest:
        raise InputError(
            translate("A level of {level} needs at least {count} draws.", level=format_share(level), count=fewest)
        )


@dataclass(frozen=True, eq=False)
class Spread:
    """`values` has a row a quantity and a column a draw. The draws of a batch share their parameters."""

    values: Array
    batches: Sequence[slice]

    @cached_property
    def _ordered(self) -> Array:
        return np.sort(self.values, axis=1)

    def mean(self) -> Array:
        return self.values.mean(axis=1)

    def quantile(self, probability: float | Array) -> Array:
        """The k-th of n draws has k / (n + 1) below it, so that an interval holds its level with few draws too."""
        rows, count = self.values.shape
        place = np.broadcast_to(np.clip(np.asarray(probability) * (count + 1) - 1, 0, count - 1), rows)
        index = np.minimum(place.astype(int), count - 2)
        low, high = (self._ordered[np.arange(rows), index + step] for step in (0, 1))
        return low + (place - index) * (high - low)

    def interval(self, level: float) -> tuple[Array, Array]:
        return self.quantile((1 - level) / 2), self.quantile((1 + level) / 2)

    def mean_error(self) -> Array:
        """The Monte Carlo standard error, from how the batches differ."""
        count, starts = self.values.shape[1], np.array([batch.start for batch in self.batches])
        if len(starts) < _FEWEST_GROUPS:
            return self.values.std(axis=1, ddof=1) / np.sqrt(count)
        sums = np.add.reduceat(self.values - self.mean()[:, None], starts, axis=1)
        return np.sqrt(np.sum(sums**2, axis=1) * len(starts) / (len(starts) - 1)) / count

    def quantile_error(self, probability: float) -> Array:
        """Woodruff's: the error of the share of draws below the quantile, carried back to the values."""
        error = Spread(self.values <= self.quantile(probability)[:, None], self.batches).mean_error()
        return (self.quantile(probability + 2 * error) - self.quantile(probability - 2 * error)) / 4
