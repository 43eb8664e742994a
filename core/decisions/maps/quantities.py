"""Reading the mapped quantities off a model's distribution."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...data.distributions.base import Distribution
from ...data.samples.sites import Targets
from ...data.samples.tiling import compact_groups
from ...ground.arrays import Array
from ...ground.parallel import map_tasks
from ...ground.progress import Progress
from ...models.base import FittedModel
from ...validation.scores import Limit
from .legends import (
    FIELDS,
    SPREAD_COLOURS,
    Legend,
    at_time,
    centred_legend,
    probability_legend,
    quantity_title,
    value_legend,
)


class Quantities(NamedTuple):
    """`names` are among pred, sd, lower, upper, p_exceed and the model's extras; only those are computed."""

    model: FittedModel
    names: tuple[str, ...]
    level: float = 0.95
    limit: Limit | None = None
    unit: str = ""  # in place of the samples' own

    def at(self, targets: Targets) -> dict[str, Array]:
        """For one tile. A target with no place, or with a covariate missing, gets NaN."""
        values = {name: np.full(len(targets), np.nan) for name in self.names}
        usable = targets.complete(self.model.covariates)
        if usable.any():
            distribution = self.model.predict(targets if usable.all() else targets.take(usable))
            for name in self.names:
                values[name][usable] = self._read(name, distribution)
        return values

    def at_many(self, targets: Targets, progress: Progress) -> dict[str, Array]:
        """For any number of scattered targets, in compact groups."""
        values = {name: np.full(len(targets), np.nan) for name in self.names}
        groups = compact_groups(np.nan_to_num(targets.coordinates, posinf=0, neginf=0), self.model.tile_side**2)
        parts = map_tasks(
            Quantities.at, self, (targets.take(rows) for rows in groups), progress, len(groups), portable=True
        )
        for index, part in enumerate(parts):
            for name in self.names:
                values[name][groups[index]] = part[name]
        return values

    def title(self, name: str) -> str:
        samples = self.model.samples
        unit = (self.unit or samples.unit) if name == "p_exceed" or self.model.default_threshold() is None else ""
        return at_time(quantity_title(name, samples.name, self.level, self.limit, unit), self.model.map_label())

    def legend(self, name: str, values: Array) -> Legend:
        """Classes that suit these mapped values of a quantity."""
        if name.startswith("p_"):
            return probability_legend(self.title(name))
        if name in FIELDS:
            return centred_legend(self.title(name), values)
        if name == "sd":
            return value_legend(self.title(name), values, colours=SPREAD_COLOURS)
        return value_legend(self.title(name), values, self.value_limit)

    @property
    def value_limit(self) -> Limit | None:
        """The limit, unless the prediction is an indicator's and so on another scale."""
        return self.limit if self.model.default_threshold() is None else None

    def _read(self, name: str, distribution: Distribution) -> Array | float:
        if name == "pred":
            return distribution.mean()
        if name == "sd":
            return distribution.sd()
        if name in ("lower", "upper"):
            return distribution.quantile((1 + (self.level if name == "upper" else -self.level)) / 2)
        if name == "p_exceed":
            return np.nan if self.limit is None else self.limit.probability(distribution)
        return distribution.own_quantity(name)
