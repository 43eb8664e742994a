"""Writing drawn maps as the bands of one raster."""

from __future__ import annotations

from contextlib import closing

import numpy as np

from ....core.decisions.maps.legends import value_legend
from ....core.ground.errors import InputError
from ....core.ground.text import translate
from ....core.models.drawing.simulation import Simulation, batch_values, require_size
from ..job import Job
from ..reading.saved_model import SavedModel
from .mapping import MapArea
from .rasters import RasterWriter
from .styles import raster_style

_BLOCK = 128


def write_draws(job: Job, saved: SavedModel, draws: int, nugget: bool) -> None:
    model, plane, progress = saved.model, saved.plane, job.progress
    area = MapArea(job, plane, plane.unproject(model.samples.coordinates))
    grid = area.grid
    require_size(grid.rows * grid.columns, draws, len(model.samples))
    path = job.output_path("OUTPUT")
    if path is None:
        return
    centres = grid.centres(grid.whole)
    cells = np.flatnonzero(area.covers(centres))
    targets = saved.targets(centres[cells])
    usable = targets.complete(model.covariates)
    if not usable.any():
        raise InputError(
            translate("No cell could be mapped: the extent, the study area and the covariate rasters do not overlap.")
        )
    cells, targets = cells[usable], targets.take(usable)
    model.remark_on_places(lambda: targets.coordinates[:: len(cells) // 10_000 + 1], progress)
    titles = [translate("{name}: draw {number}", name=model.samples.name, number=band + 1) for band in range(draws)]
    with closing(RasterWriter(path, grid, plane.frame.crs, _BLOCK, titles)) as writer:
        simulation = Simulation([model], targets, draws, job.seed, progress.part(0, 0.2))
        layer = np.full(grid.whole.shape, np.nan, np.float32)
        with closing(simulation.map(batch_values, (nugget, np.float32), progress.part(0.2, 1))) as batches:
            for values, batch in zip(batches, simulation.batches):
                for band, column in enumerate(values.T, batch.start + 1):
                    progress.check()
                    layer.ravel()[cells] = column
                    writer.write(grid.whole, layer, band)
                if not batch.start:
                    job.set_style("OUTPUT", raster_style(value_legend(titles[0], values[:, 0].astype(float))))
        writer.finish()
    progress.inform(translate("Model: {title}.", title=model.title()) + " " + area.describe())
