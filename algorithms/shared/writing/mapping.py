"""Predicting a grid tile by tile into rasters."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, closing
from functools import cached_property

import numpy as np

from ....core.data.samples.locations import find_locations
from ....core.data.samples.sites import Targets
from ....core.decisions.maps.grid import Grid, Tile, bounds_of
from ....core.decisions.maps.quantities import Quantities
from ....core.decisions.maps.summary import MapSummary
from ....core.ground.arrays import Array
from ....core.ground.errors import InputError
from ....core.ground.parallel import map_tasks
from ....core.ground.progress import Progress
from ....core.ground.text import translate
from ..job import Job
from ..reading.coordinates import Plane
from ..reading.features import read_shapes
from ..reading.target_columns import TargetColumns
from .rasters import RasterWriter


class MapArea:
    """The grid and mask that EXTENT, CELL_SIZE and MASK ask for. `points` are the samples, in their own CRS."""

    def __init__(self, job: Job, plane: Plane, points: Array) -> None:
        self.job, self.plane, self.points = job, plane, points
        self.mask, self.extent = None, None
        if job.given("EXTENT"):
            box = job.read("Extent", "EXTENT", plane.crs)
            self.extent = (box.xMinimum(), box.yMinimum(), box.xMaximum(), box.yMaximum())
        source = job.source("MASK")
        if source is not None:
            from ....core.decisions.maps.polygons import Polygons, beside

            shapes, _ = read_shapes(source, plane.into_crs(source.sourceCrs()), job.progress)
            centre = sum((self.extent or bounds_of(points))[::2]) / 2
            self.mask = Polygons([beside(shape, centre, plane.world_width) for shape in shapes])

    @cached_property
    def grid(self) -> Grid:
        sampled = bounds_of(self.points)
        if sampled[:2] == sampled[2:]:
            find_locations(self.points).require(3, self.job.progress)
        bounds = self.extent or (sampled if self.mask is None else self.mask.bounds)
        cell = self.job.number("CELL_SIZE") or None
        grid = Grid.covering(bounds, cell, self.plane.map_unit, snap=self.extent is None)
        west, south, east, north = bounds
        turns = np.array([-1, 0, 1]) * self.plane.world_width
        if (
            np.all((west + turns > sampled[2]) | (east + turns < sampled[0]))
            or south > sampled[3]
            or north < sampled[1]
        ):
            self.job.progress.warn(
                translate("The mapped area lies wholly outside the samples. Check its coordinate system.")
            )
        if east - west > self.plane.world_width / 2 > 0 and sampled[2] > self.plane.world_width / 2:
            self.job.progress.warn(
                translate("The map spans most of the globe. Write an extent across 180° as 179 to 181.")
            )
        return grid

    def coarse_cells(self, side: int) -> Array:
        """Centres of about `side` × `side` cells that cover what is mapped; more where the mask holds few of them."""
        for refinement in (1, 3, 9):
            grid = self.grid.coarsened(side * refinement)
            centres = grid.centres(Tile(slice(0, grid.rows), slice(0, grid.columns)))
            inside = centres if self.mask is None else centres[self.mask.locate(centres) >= 0]
            if len(inside) >= 3 * side:
                break
        return inside

    def draw(
        self, grid: Grid, quantities: Quantities, columns: TargetColumns, paths: Mapping[str, str], progress: Progress
    ) -> MapSummary:
        """Predict every cell inside the mask, writing the quantities that have a path."""
        model, summary = quantities.model, MapSummary(grid, quantities.names)
        tiles = grid.tiles(model.tile_side)
        waiting: deque[tuple[Tile, Array, Array]] = deque()

        def tile_targets() -> Iterator[Targets]:
            for tile in tiles:
                centres = grid.centres(tile)
                inside = np.ones(len(centres), bool) if self.mask is None else self.mask.locate(centres) >= 0
                waiting.append((tile, inside.reshape(tile.shape), centres[:: tile.shape[1], 1]))
                yield columns.targets(
                    centres[inside], model.covariates, {}, grid.cell if model.averages_cells else None
                )

        with ExitStack() as stack:
            writers = {}
            for name, path in paths.items():
                writer = RasterWriter(path, grid, self.plane.frame.crs, model.tile_side, quantities.title(name))
                writers[name] = stack.enter_context(closing(writer))
            for values in stack.enter_context(
                closing(map_tasks(Quantities.at, quantities, tile_targets(), progress, len(tiles), portable=True))
            ):
                tile, inside, y = waiting.popleft()
                blocks = {name: np.full(tile.shape, np.nan) for name in values}
                for name, block in blocks.items():
                    block[inside] = values[name]
                    if name in writers:
                        writers[name].write(tile, block)
                summary.add(tile, blocks, self.plane.relative_areas(y))
            for writer in writers.values():
                writer.finish()
        if paths and not summary.cells:
            raise InputError(
                translate(
                    "No cell could be mapped: the extent, the study area and the covariate rasters do not overlap."
                )
            )
        return summary
