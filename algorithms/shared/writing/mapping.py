"""Predicting a grid tile by tile into rasters."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, closing
from functools import cached_property

import numpy as np

from ....core.data.samples.locations import find_locations
from ....core.data.samples.sites import Targets
from ....core.decisions.maps.findings import Situation
from ....core.decisions.maps.footprint import Footprint
from ....core.decisions.maps.grid import Bounds, Grid, MapScale, Tile, bounds_of
from ....core.decisions.maps.quantities import Quantities
from ....core.decisions.maps.summary import MapSummary
from ....core.ground.arrays import Array
from ....core.ground.errors import InputError
from ....core.ground.parallel import map_tasks
from ....core.ground.progress import Progress
from ....core.ground.text import format_number, translate
from ..job import Job
from ..reading.coordinates import Plane
from ..reading.features import read_shapes
from ..reading.target_columns import TargetColumns
from .measuring import CellAreas, map_scale
from .rasters import RasterWriter


class MapArea:
    """The cells that EXTENT, MASK, CLIP and the cell size ask for. `points` are the samples, in their own CRS."""

    def __init__(self, job: Job, plane: Plane, points: Array) -> None:
        self.job, self.plane, self.points = job, plane, points
        self.mask, self.extent = None, None
        self.clips = job.given("CLIP") and job.switch("CLIP")
        if job.number("CELL_SIZE") and job.number("CELL_METRES"):
            raise InputError(translate("Give the cell size in metres or in the layer's units, not both."))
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
    def bounds(self) -> Bounds:
        return self.extent or (bounds_of(self.points) if self.mask is None else self.mask.bounds)

    @cached_property
    def scale(self) -> MapScale:
        return map_scale(self.plane.crs, np.reshape(self.bounds, (2, 2)).mean(axis=0), self.job.context)

    @cached_property
    def cell_size(self) -> float | None:
        """As asked, in the map's units. A cell is square in degrees, and has the metres from north to south."""
        metres, frame = self.job.number("CELL_METRES"), self.plane.frame
        if not metres:
            return self.job.number("CELL_SIZE") or None
        length = self.scale.y_length if frame.plane else frame.metres
        if not length:
            raise InputError(translate("The layer has no CRS, so give the cell size in its units, not in metres."))
        return metres / length

    @cached_property
    def footprint(self) -> Footprint:
        return Footprint(self.plane.project(self.points))

    @property
    def situation(self) -> Situation:
        return Situation(self.scale, self.clips, [] if self.mask is None else self.mask.shapes)

    def in_study_area(self, centres: Array) -> Array:
        return np.ones(len(centres), bool) if self.mask is None else self.mask.locate(centres) >= 0

    def covers(self, centres: Array) -> Array:
        """Which of these cells, in the samples' CRS, are mapped."""
        inside = self.in_study_area(centres)
        if self.clips:
            inside[inside] = self.footprint.holds(self.plane.project(centres[inside]))
        return inside

    def describe(self) -> str:
        grid, scale = self.grid, self.scale
        size = {"columns": grid.columns, "rows": grid.rows, "cell": float(grid.cell), "unit": self.plane.map_unit}
        if not self.plane.crs.isGeographic():
            return translate("The map has {columns} × {rows} cells of {cell} {unit}.", **size)
        width, height = (format_number(grid.cell * length, 3) for length in scale[:2])
        return translate(
            "The map has {columns} × {rows} cells of {cell} {unit}, about {width} × {height} m.",
            width=width,
            height=height,
            **size,
        )

    @cached_property
    def grid(self) -> Grid:
        sampled = bounds_of(self.points)
        if sampled[:2] == sampled[2:]:
            find_locations(self.points).require(3, self.job.progress)
        grid = Grid.covering(self.bounds, self.cell_size, self.plane.map_unit, snap=self.extent is None)
        west, south, east, north = self.bounds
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
            centres = grid.centres(grid.whole)
            inside = centres[self.covers(centres)]
            if len(inside) >= 3 * side:
                break
        return inside

    def draw(
        self,
        grid: Grid,
        quantities: Quantities,
        columns: TargetColumns,
        paths: Mapping[str, str],
        progress: Progress,
        titles: Mapping[str, str] | None = None,
        samples: Array | None = None,
    ) -> MapSummary:
        """Predict every mapped cell, writing the quantities that have a path. `titles` are for a model's own ones.

        Give the `samples`' points where findings will be drawn. The summary then has the values under them, and its
        headline leaves out cells beyond their reach even where those are mapped, unless a study area asks for them.
        """
        model, tiles = quantities.model, grid.tiles(quantities.model.tile_side)
        summary = MapSummary(grid, quantities.names, np.zeros((0, 2)) if samples is None else samples)
        areas = CellAreas(self.plane.crs, grid, self.job.context)
        waiting: deque[tuple[Tile, Array, Array]] = deque()

        def tile_targets() -> Iterator[Targets]:
            for tile in tiles:
                centres = grid.centres(tile)
                asked = self.in_study_area(centres)
                reached = asked.copy()
                if self.clips or samples is not None:
                    reached[asked] = self.footprint.holds(self.plane.project(centres[asked]))
                waiting.append((tile, asked.reshape(tile.shape), reached.reshape(tile.shape)))
                places = centres[reached if self.clips else asked]
                yield columns.targets(places, model.covariates, {}, grid.cell if model.averages_cells else None)

        with ExitStack() as stack:
            writers = {}
            for name, path in paths.items():
                title = (titles or {}).get(name) or quantities.title(name)
                writer = RasterWriter(path, grid, self.plane.frame.crs, model.tile_side, title)
                writers[name] = stack.enter_context(closing(writer))
            for values in stack.enter_context(
                closing(map_tasks(Quantities.at, quantities, tile_targets(), progress, len(tiles), portable=True))
            ):
                tile, asked, reached = waiting.popleft()
                blocks = {name: np.full(tile.shape, np.nan) for name in values}
                for name, block in blocks.items():
                    block[reached if self.clips else asked] = values[name]
                    if name in writers:
                        writers[name].write(tile, block)
                sizes = areas.of(tile)
                summary.add(tile, blocks, sizes, reached if self.mask is None else asked)
                summary.asked_area += float(sizes[asked].sum())
                summary.area_beyond += float(sizes[asked & ~reached].sum())
            for writer in writers.values():
                writer.finish()
        if paths and self.clips and summary.area_beyond == summary.asked_area > 0:
            raise InputError(
                translate(
                    "No cell lies within the samples' reach. Check the study area and the cell size, or stop clipping "
                    "the map to the samples."
                )
            )
        if paths and not summary.cells:
            raise InputError(
                translate(
                    "No cell could be mapped: the extent, the study area and the covariate rasters do not overlap."
                )
            )
        return summary
