"""Draws from a model that gives each place a distribution, but no joint one.

A field of standard normal scores with the correlation of the model's errors is read through each place's own
quantiles (a Gaussian copula). Held-out residuals alone would not do for that correlation: a model that interpolates
leaves them uncorrelated, though its errors between the samples are not. So the errors of a kriging that guides the
model give the short distances, and whatever correlation the residuals keep is added.
"""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from threading import Lock
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from ...data.distributions.base import Distribution
from ...data.distributions.mixture import Mixture
from ...data.samples.sites import Targets
from ...engines.simulation.layout import Layout
from ...ground.arrays import Array, slices
from ...ground.parallel import checkpoint, map_tasks
from ...ground.progress import Progress
from ..base import FittedModel
from .base import Chance, Sampler, Scatter, Surfaces
from .scales import NormalScatter

KNOTS = np.linspace(-4, 4, 33)
_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(7)
_TILE = 4096
_cuts_lock = Lock()


class Scores(NamedTuple):
    """The normal score of a measurement is `offset` plus `factor` times its value on the `scatter`'s modelled scale."""

    scatter: NormalScatter
    offset: Array | float = 0.0
    factor: Array | float = 1.0

    def at(self, nuggets: Array | float) -> Array:
        return self.offset + self.factor * self.scatter.measured(nuggets)

    def beyond(self, cuts: Array, below: bool) -> Array:
        return self.scatter.beyond((cuts - self.offset) / self.factor, below)


Errors = Callable[[slice], Scores]


class CopulaSampler(Sampler):
    """A subclass draws the scores."""

    def __init__(self, model: FittedModel, targets: Targets, progress: Progress) -> None:
        self.model, self.targets = model, targets
        self.is_binary = bool(np.isin(model.response(model.samples.values), (0, 1)).all())
        self.is_binary &= bool(np.isin(model.predict(targets.take(slice(64))).quantile(0.9), (0, 1)).all())
        self.table = self._read(_chance_of_one if self.is_binary else _quantiles, progress)
        self._cuts: dict[tuple[float, bool], Array] = {}

    @abstractmethod
    def errors(self, layout: Layout, chance: Chance) -> Errors: ...

    def draw(self, layout: Layout, chance: Chance) -> Surfaces:
        errors = self.errors(layout, chance)
        return lambda rows: CopulaScatter(self, rows, errors(rows))

    def cuts(self, threshold: float, below: bool) -> Array:
        """The score at which each target's distribution meets the threshold."""
        with _cuts_lock:
            if (threshold, below) not in self._cuts:
                self._cuts[threshold, below] = self._read(
                    lambda item: ndtri(item.below(threshold) if below else 1 - item.exceedance(threshold))[:, None],
                    Progress(),
                )
            return self._cuts[threshold, below]

    def _read(self, read: Callable[[Distribution], Array], progress: Progress) -> Array:
        def tile(model: FittedModel, rows: slice) -> Array:
            checkpoint()
            return read(model.predict(self.targets.take(rows)))

        return np.vstack(list(map_tasks(tile, self.model, slices(len(self.targets), _TILE), progress)))


def _quantiles(distribution: Distribution) -> Array:
    if not isinstance(distribution, Mixture):
        return np.column_stack([distribution.quantile(float(chance)) for chance in ndtr(KNOTS)])
    # Bisection would cost ten times more than interpolating between the members' own quantiles.
    values = np.sort(np.hstack([_quantiles(member) for member in distribution.members]), axis=1)
    scores = ndtri(np.column_stack([1 - distribution.exceedance(column) for column in values.T]))
    scores = np.maximum.accumulate(scores.clip(-8, 8), axis=1)
    return np.array([np.interp(KNOTS, *pair) for pair in zip(scores, values)])


def _chance_of_one(distribution: Distribution) -> Array:
    return ndtri(1 - distribution.mean())[:, None]


@dataclass(frozen=True, eq=False)
class CopulaScatter(Scatter):
    sampler: CopulaSampler
    rows: slice
    scores: Scores

    def mean(self) -> Array:
        if self.sampler.is_binary:
            return self.scores.beyond(self.sampler.table[self.rows], False)
        return np.sum([weight * self.values(node) for node, weight in zip(_NODES, _WEIGHTS / _WEIGHTS.sum())], axis=0)

    def share(self, threshold: float, below: bool) -> Array:
        return self.scores.beyond(self.sampler.cuts(threshold, below)[self.rows], below)

    def values(self, scores: Array) -> Array:
        table, scores = self.sampler.table[self.rows], self.scores.at(scores)
        if self.sampler.is_binary:
            return (scores > table).astype(float)
        place = np.clip((scores - KNOTS[0]) / (KNOTS[1] - KNOTS[0]), 0, len(KNOTS) - 1.000001)
        knot = place.astype(np.intp)
        place -= knot
        knot += len(KNOTS) * np.arange(len(table))[:, None]
        low = table.take(knot)
        return low + place * (table.take(knot + 1) - low)
