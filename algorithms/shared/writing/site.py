"""Writing a site's rasters, points, parcels and volumes."""

from __future__ import annotations

from contextlib import ExitStack, closing

import numpy as np

from ....core.decisions.maps.grid import Grid, Tile
from ....core.decisions.maps.legends import probability_legend, quantity_title
from ....core.decisions.parcels.verdicts import verdict_categories
from ....core.decisions.site.maps import SiteMap, any_legend, driver_legend, parcels_title
from ....core.decisions.site.model import Site
from ....core.decisions.site.totals import SiteParcels
from ....core.ground.arrays import Array
from ....core.ground.errors import InputError
from ....core.ground.parallel import map_tasks
from ....core.ground.progress import Progress
from ....core.ground.text import translate
from ..job import Job
from ..reading.coordinates import Plane, transform_points
from ..reading.features import read_features
from ..reading.parcels import ParcelLayer
from .features import write_table, write_with_columns
from .mapping import MapArea
from .rasters import RasterWriter
from .styles import category_style, class_style, raster_style

RASTERS = ("OUTPUT_EXCEEDANCE", "OUTPUT_DRIVER", "OUTPUT_EACH")
_TILE, _KEPT_SIDE = 64, 310  # cells


def write_maps(job: Job, site: Site, area: MapArea, grid: Grid, progress: Progress) -> SiteMap:
    """The wanted rasters. Returns a copy small enough for the report."""
    plane, legend, tiles = area.plane, any_legend(), grid.tiles(_TILE)
    each = [
        quantity_title("p_exceed", item.samples.name, 0, item.limit, item.samples.unit) for item in site.contaminants
    ]
    titles = [
        [legend.title, *(f"{legend.title} · {layer.label}" for layer in site.layers)],
        [driver_legend(site).title],
        each,
    ]
    coarse = grid.coarsened(_KEPT_SIDE)
    step = round(coarse.cell / grid.cell)
    kept = np.full((sum(map(len, titles)), coarse.rows, coarse.columns), np.nan, np.float32)

    def places(tile: Tile) -> Array:
        centres = grid.centres(tile)
        return np.where(area.covers(centres)[:, None], plane.project(centres), np.nan)

    mapped = False
    with ExitStack() as stack:
        writers = {
            number: stack.enter_context(closing(RasterWriter(path, grid, plane.frame.crs, _TILE, titles[number])))
            for number, path in enumerate(map(job.output_path, RASTERS))
            if path
        }
        results = map_tasks(Site.chances, site, map(places, tiles), progress, len(tiles))
        for chances, tile in zip(stack.enter_context(closing(results)), tiles):
            bands = [
                np.vstack([chances.overall, chances.by_layer[: len(site.layers)]]),
                chances.driver[None],
                chances.by_contaminant,
            ]
            for number, writer in writers.items():
                for band, values in enumerate(bands[number], 1):
                    writer.write(tile, values.reshape(tile.shape), band)
            mapped |= bool(np.isfinite(chances.overall).any())
            rows, columns = (np.arange(-part.start % step, part.stop - part.start, step) for part in tile)
            cells = np.vstack(bands).reshape(-1, *tile.shape)[:, rows[:, None], columns]
            kept[:, (tile.rows.start + rows[:, None]) // step, (tile.columns.start + columns) // step] = cells
        if writers and not mapped:
            raise InputError(
                translate(
                    "No cell lies within the samples' reach. Check the study area and the cell size, or stop clipping "
                    "the map to the samples."
                )
            )
        for writer in writers.values():
            writer.finish()
    shown = next(filter(job.loads, RASTERS), None)
    for name, own in zip(RASTERS, (legend, driver_legend(site), probability_legend(each[0]))):
        if job.wants(name):
            job.set_style(name, raster_style(own)._replace(hidden=name != shown))
    depth = len(site.layers) + 1
    return SiteMap(coarse, kept[0], kept[1:depth], kept[depth], plane.unproject(site.places))


def write_points(job: Job, site: Site, plane: Plane) -> None:
    source, progress = job.source("TARGETS"), job.progress
    features = read_features(source, [], progress)
    places = plane.project(transform_points(features.points, plane.into_crs(source.sourceCrs())))
    chances = site.chances(places)
    columns = {"p_any": chances.overall}
    for field, values in zip(site.fields, chances.by_contaminant):
        columns.setdefault(f"p_{field}", values)
    for number, values in enumerate(chances.by_layer[: len(site.layers)], 1):
        columns[f"p_layer_{number}"] = values
    columns["driver"] = np.array(["", *site.names])[np.nan_to_num(chances.driver).astype(int)]
    placed = np.isfinite(places).all(axis=1)
    if not placed.all():
        progress.warn(
            translate("Points left empty for lack of a location or a covariate: {count}.", count=int(np.sum(~placed)))
        )
    if beyond := int(np.sum(placed & ~site.footprint.holds(places))):
        progress.warn(translate("Points beyond the samples' reach, which are extrapolated: {count}.", count=beyond))
    crs = plane.crs if plane.crs.isValid() else None
    fields = write_with_columns(job, "OUTPUT_POINTS", source, features.ids, columns, crs)
    job.set_style("OUTPUT_POINTS", class_style(any_legend(), fields["p_any"]))


def write_parcels(job: Job, layer: ParcelLayer, parcels: SiteParcels) -> None:
    area, volume, layers = parcels.area(), parcels.volume(), parcels.site.layers
    job.results.update(zip(("AREA", "AREA_LOWER", "AREA_UPPER"), area))
    job.results.update(zip(("VOLUME", "VOLUME_LOWER", "VOLUME_UPPER"), volume))
    if job.wants("OUTPUT_PARCELS"):
        field = layer.write("OUTPUT_PARCELS", parcels.columns)["status"]
        categories = verdict_categories(parcels.columns["status"], False)
        style = category_style(parcels_title(), field, categories, layer.label_field)
        job.set_style("OUTPUT_PARCELS", style._replace(hidden=job.loads("OUTPUT_EXCEEDANCE") and layer.source is None))
    rows = [(*own, *parcels.area(number)[:3], *parcels.volume(number)[:3]) for number, own in enumerate(layers)]
    rows = rows or [(0.0, job.number("THICKNESS") or np.nan, *area[:3], *volume[:3])]
    names = ("top_m", "bottom_m", "area", "area_lower", "area_upper", "volume", "vol_lower", "vol_upper")
    write_table(job, "OUTPUT_VOLUMES", {"layer": np.arange(len(rows)) + 1, **dict(zip(names, np.array(rows).T))})
