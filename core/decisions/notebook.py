"""One-call forms, for the public API, of what the algorithms assemble from a layer."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..data.samples.frame import cell_sides
from ..data.samples.sites import Samples, Targets
from ..engines.weights.analysis import measure_autocorrelation
from ..engines.weights.moran import ALTERNATIVES
from ..engines.weights.neighbours import Neighbourhood
from ..engines.weights.styles import STYLES
from ..ground.arrays import Array
from ..ground.errors import InputError
from ..ground.parallel import map_tasks
from ..ground.progress import Progress
from ..ground.text import translate
from ..models.base import FittedModel
from ..validation.scores import Limit
from .maps.grid import Bounds, Grid, bounds_of
from .maps.quantities import Quantities


@dataclass(frozen=True, eq=False)
class GridPrediction:
    """Each of `maps` is rows × columns, north up. `x` and `y` are the cells' centres, in the samples' own CRS."""

    x: Array = field(repr=False)
    y: Array = field(repr=False)
    bounds: Bounds
    maps: Mapping[str, Array] = field(repr=False)

    def __getitem__(self, name: str) -> Array:
        return self.maps[name]


def predict_grid(
    model: FittedModel,
    cell_size: float | None = None,
    bounds: Bounds | None = None,
    *,
    threshold: float | None = None,
    below: bool = False,
    level: float = 0.95,
    covariates: Mapping[str, Callable[[Array, Array], Array]] | None = None,
    progress: Progress | None = None,
) -> GridPrediction:
    """Maps of pred, sd, lower, upper and, with a threshold, p_exceed, made tile by tile.

    `cell_size` and `bounds` (west, south, east, north) are in the samples' own CRS; by default the grid covers the
    samples. Each covariate is a function of the cells' x and y, which returns NaN where it has no value.
    """
    frame, functions = model.samples.frame, covariates or {}
    around = bounds_of(frame.unproject(model.samples.coordinates)) if bounds is None else bounds
    grid = Grid.covering(around, cell_size, "", snap=bounds is None)
    threshold = model.default_threshold() if threshold is None else threshold
    limit = None if threshold is None else Limit(threshold, below)
    names = ("pred", "sd", "lower", "upper", *["p_exceed"] * (limit is not None), *model.extras)
    tiles = grid.tiles(model.tile_side)

    def targets(points: Array) -> Targets:
        sides = cell_sides(frame.project, points, grid.cell) if model.averages_cells else None
        return Targets(frame.project(points), {name: read(*points.T) for name, read in functions.items()}, sides)

    maps = {name: np.empty((grid.rows, grid.columns)) for name in names}
    shared, each = Quantities(model, names, level, limit), (targets(grid.centres(tile)) for tile in tiles)
    for index, part in enumerate(
        map_tasks(Quantities.at, shared, each, progress or Progress(), len(tiles), portable=True)
    ):
        for name in names:
            maps[name][tiles[index]] = part[name].reshape(tiles[index].shape)
    x, y = (
        grid.west + (np.arange(grid.columns) + 0.5) * grid.cell,
        grid.north - (np.arange(grid.rows) + 0.5) * grid.cell,
    )
    return GridPrediction(x, y, grid.bounds, maps)


class Moran(NamedTuple):
    """The moments and `p_value` are those under randomisation."""

    statistic: float
    expectation: float
    variance: float
    p_value: float
    permutation_p: float


def moran(
    samples: Samples,
    *,
    neighbours: int | None = None,
    distance: float | None = None,
    style: str = "W",
    alternative: str = "two-sided",
    permutations: int = 999,
    seed: int = 1,
    progress: Progress | None = None,
) -> Moran:
    """Moran's I, with each place linked to its nearest `neighbours` or to those within `distance`."""
    progress = progress or Progress()
    for value, options in ((style, STYLES), (alternative, ALTERNATIVES)):
        if value not in options:
            raise InputError(translate("There is no option named '{name}'.", name=value))
    links = Neighbourhood(k=neighbours, distance=distance).build(samples.coordinates, progress, unit=samples.frame.unit)
    found = measure_autocorrelation(
        samples,
        links,
        style=style,
        permutations=permutations,
        alternative=alternative,
        local=False,
        seed=seed,
        progress=progress,
    )
    return Moran(found.test.statistic, found.test.expectation, found.test.variance, found.p_value, found.permutation_p)
