"""Parcels or blocks in the model's plane, and their results back out."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from qgis.core import QgsWkbTypes
from shapely.geometry import MultiPoint, Polygon
from shapely.ops import transform, unary_union

from ....core.data.samples.locations import diagonal, on_one_line
from ....core.decisions.maps.grid import round_up
from ....core.decisions.maps.polygons import wrapped
from ....core.decisions.parcels.nodes import require_parcels, square_blocks
from ....core.ground.arrays import Array
from ....core.ground.errors import InputError
from ....core.ground.progress import Progress
from ....core.ground.text import translate
from ..job import Job
from ..versions import plain_value
from ..writing.features import write_layer, write_with_columns
from .coordinates import Plane, transform_between
from .features import each_feature, from_shape, read_shapes, require_fields, to_shape

DEFAULT_BLOCKS = 60  # about; the side is then rounded up


class ParcelLayer:
    """PARCELS, or else squares of BLOCK_SIZE over MASK or over the samples, which lie at `samples` in the plane."""

    def __init__(self, job: Job, plane: Plane, samples: Array, draws: int) -> None:
        self.job, self.plane, self.source = job, plane, job.source("PARCELS")
        self.centre = float(np.median(plane.unproject(samples)[:, 0]))
        if self.source is None:
            self.shapes, self.name_field = self._blocks(samples, draws), "block"
            self.names = [str(number + 1) for number in range(len(self.shapes))]
            return
        has_a_map = job.algorithm.parameterDefinition("CLIP") is not None  # which uses the study area
        if job.given("BLOCK_SIZE") or (job.given("MASK") and not has_a_map):
            job.progress.warn(translate("Parcels were given, so the block size and the study area are not used."))
        require_parcels(self.source.featureCount(), draws)
        self.shapes, ids = read_shapes(self.source, plane.into_plane(self.source.sourceCrs()), job.progress)
        self.ids, self.name_field = np.array(ids), job.text("NAME_FIELD") or likely_name(self.source, job.progress)
        fields = [self.name_field] if self.name_field else []
        require_fields(self.source, fields)
        names = {
            feature.id(): plain_value(feature[fields[0]]) if fields else number
            for number, feature in enumerate(each_feature(self.source, job.progress, fields), 1)
        }
        self.names = ["" if names[key] is None else str(names[key]) for key in self.ids.tolist()]
        if len(names) > len(ids):
            job.progress.warn(translate("Parcels with no area, left empty: {count}.", count=len(names) - len(ids)))

    def length(self, name: str) -> float | None:
        """A size in the plane's unit. Where the samples are in degrees that is metres, but a fraction means degrees."""
        size = self.job.number(name) or None
        if size is not None and size < 1 and self.plane.crs.isGeographic():
            self.job.progress.inform(
                translate("{size} is taken as degrees: {metres} m.", size=size, metres=size * 111_195.0)
            )
            return size * 111_195.0
        return size

    def _blocks(self, samples: Array, draws: int) -> list[Any]:
        job, mask = self.job, self.job.source("MASK")
        if mask is not None:
            area = unary_union(read_shapes(mask, self.plane.into_plane(mask.sourceCrs()), job.progress)[0])
        elif on_one_line(samples) or not diagonal(samples):
            raise InputError(translate("The samples enclose no area. Give parcels, or a study area."))
        else:
            area = MultiPoint(samples.tolist()).convex_hull
            job.progress.inform(translate("With no parcels or study area, blocks cover the samples' convex hull."))
        if job.given("EXTENT"):
            area = area.intersection(self._extent())
            if not area.area:
                raise InputError(translate("The extent holds none of the study area, or of the sampled ground."))
        side = self.length("BLOCK_SIZE") or round_up(math.sqrt(area.area / DEFAULT_BLOCKS))
        job.progress.inform(
            translate("The blocks are {side} {unit} wide.", side=side, unit=self.plane.frame.unit_label)
        )
        return square_blocks(area, side, draws, job.progress)

    def _extent(self) -> Any:
        """In the plane, where its sides may curve."""
        box = self.job.read("Extent", "EXTENT", self.plane.crs)
        west, south, east, north = box.xMinimum(), box.yMinimum(), box.xMaximum(), box.yMaximum()
        corners = np.array([(west, south), (east, south), (east, north), (west, north)])
        sides = np.linspace(corners, np.roll(corners, -1, axis=0), 16, endpoint=False, axis=1)
        return Polygon(self.plane.project(sides.reshape(-1, 2))).buffer(0)

    def write(self, name: str, columns: Mapping[str, Any]) -> dict[str, str]:
        """The parcels in order, in their own CRS, with these columns. Returns the name that each column got."""
        if self.source is not None:
            return write_with_columns(self.job, name, self.source, self.ids, columns)
        self.write_shapes(name, self.shapes, {"block": np.arange(len(self.shapes)) + 1, **columns})
        return {column: column for column in columns}

    def write_shapes(self, name: str, shapes: Sequence[Any], columns: Mapping[str, Any]) -> None:
        """From the plane into the samples' CRS, where shapes across 180° stay in one piece, as the rasters do."""
        back = transform_between(self.plane.model_crs, self.plane.crs, self.job.context)
        geometries = [from_shape(shape) for shape in shapes]
        for index, geometry in enumerate(geometries):
            if back is not None:
                geometry.transform(back)
                geometries[index] = from_shape(transform(self._beside_samples, to_shape(geometry)))
            geometries[index].convertToMultiType()
        write_layer(self.job, name, columns, geometries, QgsWkbTypes.Type.MultiPolygon, self.plane.crs)

    def _beside_samples(self, x: Sequence[float], y: Sequence[float]) -> tuple[Array, Sequence[float]]:
        return wrapped(np.array(x), self.centre, self.plane.world_width), y

    @property
    def label_field(self) -> str:
        """What to write on the map; nothing where there are too many to read."""
        return self.name_field if len(self.shapes) <= 500 else ""


def likely_name(source: Any, progress: Progress) -> str:
    """A field called a name or an id, or else the first of text, or else the first; but if its cells repeat, as a
    district's name does, the next of text that tells more polygons apart."""
    words = ("name", "nombre", "parcel", "parcela", "block", "id")
    own = [field for field in source.fields() if not field.name().startswith(("verdict", "status", "driver"))]
    ranked = sorted(own, key=lambda field: (field.name().lower() not in words, field.isNumeric()))
    names = [str(field.name()) for field in ranked if field is ranked[0] or not field.isNumeric()]
    rows = [[str(feature[name]) for name in names] for feature in each_feature(source, progress, names)]
    counts = [len(set(column)) for column in zip(*rows)]
    return next((name for name, count in zip(names, counts) if count >= 0.9 * max(counts)), "")
