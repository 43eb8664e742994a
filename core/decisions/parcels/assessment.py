"""Each parcel's mean and share, the total area that exceeds, and the zones that are sure."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ...data.samples.sites import Targets
from ...ground.arrays import Array
from ...ground.errors import InputError
from ...ground.progress import Progress
from ...ground.text import translate
from ...models.base import FittedModel
from ...models.drawing import Batch, Simulation
from ...validation.scores import Limit
from ..maps.footprint import Footprint
from ..maps.legends import LIKELY
from ..maps.quantities import Quantities
from .nodes import Nodes, Tally, Weights
from .spread import Spread, require_draws
from .verdicts import statuses, verdict_words


class Total(NamedTuple):
    expected: float
    lower: float
    upper: float
    error: float  # of `expected`, from the number of draws

    @classmethod
    def of(cls, values: Array, batches: Sequence[slice], level: float) -> Total:
        spread = Spread(values[None], batches)
        return cls(*(float(item[0]) for item in (spread.mean(), *spread.interval(level), spread.mean_error())))

    def times(self, factor: float) -> Total:
        return Total(*(factor * value for value in self))


@dataclass(frozen=True, eq=False)
class ParcelRisk:
    """Areas are in the plane's unit. "Exceeding" follows the limit's direction.

    `sure` marks the nodes of two zones, the exceeding and the clear one. Each holds throughout with a chance of
    `level`: around every place in it, `LIKELY` of the ground is on its side. A bare majority would not be
    "wholly", and would hinge on what samples hardly tell: how much of the roughness is nugget.
    """

    model: FittedModel
    nodes: Nodes
    limit: Limit
    level: float
    means: Spread
    shares: Spread
    exceeding_areas: Array  # in each draw
    sure: tuple[Array, Array]
    beyond: Array  # the nodes out of the samples' reach

    @property
    def has_means(self) -> bool:
        """An indicator knows shares, but no values."""
        return self.model.default_threshold() is None

    @property
    def area(self) -> Total:
        return Total.of(self.exceeding_areas, self.means.batches, self.level)

    @property
    def assessed_area(self) -> float:
        return float(self.nodes.weights.counted_areas.sum())

    @cached_property
    def columns(self) -> dict[str, Array]:
        """A row a parcel."""
        means, shares, level = self.means, self.shares, self.level
        events = Spread(self.limit.is_passed(means.values), means.batches)
        of_means = {
            "mean": means.mean(),
            **dict(zip(("lower", "upper"), means.interval(level))),
            "ucl": means.quantile(level),
            "p_mean": events.mean(),
            "lcl": means.quantile(1 - level),
            "mc_mean": means.mean_error(),
            "mc_ucl": means.quantile_error(level),
            "mc_p": events.mean_error(),
        }
        known = np.isfinite(of_means["mean"]) & self.has_means
        columns = {name: np.where(known, column, np.nan) for name, column in of_means.items()}
        later = {name: columns.pop(name) for name in ("lcl", "mc_mean", "mc_ucl", "mc_p")}
        columns["share"] = shares.mean()
        columns["share_lower"], columns["share_upper"] = shares.interval(level)
        ends = (columns["ucl"], later["lcl"]) if self.limit.below else (later["lcl"], columns["ucl"])
        beyond, assessed = self.nodes.share_of(self.beyond), self.nodes.share_of(np.ones(len(self.nodes)))
        status = statuses(self.limit.is_passed(ends[0]), ~self.limit.is_passed(ends[1]), known, beyond, assessed)
        words = verdict_words(self.limit.below)
        verdict = np.array([words[item] for item in status.tolist()])
        return columns | {"verdict": verdict, "status": status, "beyond": beyond, "assessed": assessed} | later


class _Question(NamedTuple):
    weights: Weights
    limit: Limit
    keys: Array  # 2 × nodes: the order in which nodes join each sure zone, highest first


def assess(
    model: FittedModel,
    nodes: Nodes,
    targets: Targets,
    limit: Limit,
    level: float,
    draws: int,
    seed: int,
    progress: Progress,
) -> ParcelRisk:
    """`targets` are the nodes with their covariates.

    The sure zones are Bolin and Lindgren's excursion sets: nodes join in the order of the model's own probability, for
    as long as the zone holds throughout in `level` of the draws.
    """
    require_draws(draws, level)
    usable = targets.complete(model.covariates)
    if not usable.any():
        raise InputError(translate("No parcel can be assessed: the covariate rasters have no values under them."))
    nodes, targets = nodes.take(usable), targets.take(usable)
    beyond = ~Footprint(model.samples.coordinates).holds(nodes.coordinates)
    chances = Quantities(model, ("p_exceed",), limit=limit).at_many(targets, progress.part(0, 0.1))["p_exceed"]
    keys = np.where(beyond, -np.inf, [chances, -chances])
    simulation = Simulation([model], targets, draws, seed, progress.part(0.1, 0.25))
    question = _Question(nodes.weights, limit, keys)
    means, shares, areas, failures = map(np.hstack, zip(*simulation.map(_read, question, progress.part(0.25, 1))))
    cuts = np.sort(failures, axis=1)[:, min(math.ceil(level * (draws + 1) - 1e-9), draws) - 1]
    areas[areas < 1e-9 * nodes.weights.counted_areas.sum()] = 0
    spreads = (Spread(values, simulation.batches) for values in (means, shares.clip(0, 1).round(9)))
    return ParcelRisk(
        model, nodes, limit, level, next(spreads), next(spreads), areas, tuple(keys > cuts[:, None]), beyond
    )


def parcel_risk(
    model: FittedModel,
    parcels: Sequence[Any],
    threshold: float,
    *,
    below: bool = False,
    level: float = 0.95,
    draws: int = 500,
    cell_size: float | None = None,
    covariates: Callable[[Array], Mapping[str, Array]] | None = None,
    seed: int = 1,
    progress: Progress | None = None,
) -> ParcelRisk:
    """For shapely polygons in the plane of the model's samples. `covariates` gives the model's columns at points."""
    progress, shapes = progress or Progress(), [shape if shape.is_valid else shape.buffer(0) for shape in parcels]
    if not shapes or min(shape.area for shape in shapes) <= 0:
        raise InputError(translate("Every parcel must be a polygon with an area."))
    nodes = Nodes.lay(shapes, model.samples.coordinates, cell_size, draws, progress.part(0, 0.05))
    targets = Targets(nodes.coordinates, covariates(nodes.coordinates) if covariates else {})
    return assess(model, nodes, targets, Limit(threshold, below), level, draws, seed, progress.part(0.05, 1))


def _read(question: _Question, batch: Batch) -> tuple[Array, Array, Array, Array]:
    """The parcels' means and shares, the area, and for each zone the highest key of a node that would spoil it."""
    limit, failures = question.limit, np.full((2, batch.count), -np.inf)
    means, shares = Tally(question.weights, batch.count), Tally(question.weights, batch.count)
    for rows, (scatter,) in batch.tiles():
        mean, share = scatter.mean(), scatter.share(limit.value, limit.below)
        means.add(rows, mean)
        shares.add(rows, share)
        for failure, keys, spoils in zip(failures, question.keys, (share < LIKELY, share > 1 - LIKELY)):
            np.maximum(failure, np.where(spoils, keys[rows, None], -np.inf).max(axis=0), out=failure)
    return means.means, shares.means, shares.total, failures
