"""Distributions for separate sets of targets, such as folds, read as one."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ...ground.arrays import Array
from .base import Distribution


@dataclass(frozen=True, eq=False)
class Stacked(Distribution):
    """Each part holds row numbers and their distribution; together the parts cover every row once."""

    parts: Sequence[tuple[Array, Distribution]]

    def mean(self) -> Array:
        return self._gather(lambda part, _: part.mean())

    def sd(self) -> Array:
        return self._gather(lambda part, _: part.sd())

    def _quantile(self, probability: float) -> Array:
        return self._gather(lambda part, _: part.quantile(probability))

    def exceedance(self, limit: float | Array) -> Array:
        return self._gather(lambda part, rows: part.exceedance(_at(limit, rows)))

    def below(self, limit: float | Array) -> Array:
        return self._gather(lambda part, rows: part.below(_at(limit, rows)))

    def own_quantity(self, name: str) -> Array:
        return self._gather(lambda part, _: part.own_quantity(name))

    def _crps(self, observed: Array) -> Array:
        return self._gather(lambda part, rows: part.crps(observed[rows]))

    def _gather(self, read: Callable[[Distribution, Array], Array]) -> Array:
        result = np.empty(sum(len(rows) for rows, _ in self.parts))
        for rows, part in self.parts:
            result[rows] = read(part, rows)
        return result


def _at(limit: float | Array, rows: Array) -> float | Array:
    return limit[rows] if isinstance(limit, np.ndarray) else limit
