"""Bringing a design's area, samples and model into one plane, and its points back out."""

from __future__ import annotations

import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from qgis.core import QgsCoordinateReferenceSystem

from ....core.data.samples.locations import find_locations, lie_far
from ....core.decisions.design.doubtful import Doubtful
from ....core.decisions.design.knowledge import variogram_of
from ....core.decisions.design.probability import Site
from ....core.decisions.design.region import Region
from ....core.decisions.maps.polygons import Polygons
from ....core.decisions.maps.quantities import Quantities
from ....core.decisions.parcels.assessment import assess
from ....core.decisions.parcels.nodes import Nodes
from ....core.engines.covariance.storage import SavedVariogram
from ....core.engines.covariance.variogram import Variogram
from ....core.ground.arrays import Array
from ....core.ground.errors import InputError
from ....core.ground.text import format_number, translate
from ....core.validation.cautions import caution_on_places
from ..job import Job
from ..writing.features import write_points
from ..writing.prediction import read_limit
from .coordinates import Plane, is_known, transform_between, transform_points
from .features import read_features, read_shapes
from .parcels import likely_name
from .saved_model import SavedModel, read_model

DRAWS = 500  # to find the parcels in doubt
FOR_THE_FIELD = (".gpx", ".kml")


class Survey:
    """The plane is the model's where there is one, and otherwise the area's own."""

    def __init__(self, job: Job) -> None:
        self.job, area = job, job.source("AREA")
        self.crs = area.sourceCrs()
        self.model = read_model(job).model if job.given("MODEL_FILE") else None
        if self.model is None:
            shapes, _ = read_shapes(area, None, job.progress)
            corners = np.array([shape.bounds for shape in shapes]).reshape(-1, 2)
            self.plane = Plane.for_points(corners, self.crs, job.context, job.progress)
        else:
            self.plane = Plane(self.model.samples.frame, job.context)
        self.crs = self.crs if is_known(self.crs) else self.plane.crs
        if not is_known(self.crs) and Path(job.output_path("OUTPUT") or "").suffix.lower() in FOR_THE_FIELD:
            raise InputError(translate("GPX and KML hold longitude and latitude, so the area needs a CRS."))
        self.shapes = shapes = read_shapes(area, self.plane.into_plane(self.crs), job.progress)[0]
        spacing = self.plane.length_from(job.number("MIN_DISTANCE") or 0.0, self.crs)
        self.site = Site(Region(shapes), self._existing(), spacing)
        corners = np.array([shape.bounds for shape in shapes]).reshape(-1, 2)
        if len(self.site.existing) and lie_far(self.site.existing, corners).all():
            job.progress.warn(
                translate("The existing samples all lie far from the area. Check the coordinate systems.")
            )
        self.variogram: Variogram | None = None
        self.scale = ""
        if job.given("VARIOGRAM"):
            saved = SavedVariogram.load(job.text("VARIOGRAM"))
            bearing = self.plane.bearings_from(saved.frame, corners.mean(axis=0))
            self.variogram = saved.in_frame(self.plane.frame, bearing, job.progress)
            self.scale = saved.transform.label()
        elif self.model is not None:
            self.variogram, scale = variogram_of(self.model, job.progress.part(0, 0.1))
            self.scale = scale.label()

    def _existing(self) -> Array:
        known = [np.zeros((0, 2)) if self.model is None else self.model.samples.coordinates]
        source = self.job.source("EXISTING")
        if source is not None and source.featureCount():
            points = read_features(source, [], self.job.progress).points
            points = transform_points(points, self.plane.into_plane(source.sourceCrs()))
            if self.model is not None:
                caution_on_places(self.model, points, source.sourceName(), self.job.progress)
            known.append(points[np.isfinite(points).all(axis=1)])
        points = np.vstack(known)
        return find_locations(points).coordinates if len(points) else points

    def chances(self) -> Callable[[Array], Array] | None:
        """The model's probability of exceeding the threshold, at coordinates in the plane."""
        model = self.model
        limit = None if model is None else read_limit(self.job, model.default_threshold())
        if model is None or limit is None:
            return None

        self.job.progress.inform(
            translate(
                "The threshold is {limit}, for '{name}'.", limit=format_number(limit.value, 8), name=model.samples.name
            )
        )

        def predict(coordinates: Array) -> Array:
            targets = SavedModel(self.job, model).targets_in_plane(coordinates)
            return Quantities(model, ("p_exceed",), limit=limit).at_many(targets, self.job.progress.quiet())["p_exceed"]

        return predict

    def doubtful(self) -> Doubtful | None:
        """Among the area's polygons: by the verdicts that they carry, unless a threshold asks for new ones."""
        job, model, area = self.job, self.model, self.job.source("AREA")
        fields = [_last_named(area, name) for name in ("p_mean", "status")]
        if all(fields) and not job.given("THRESHOLD"):
            chances, status = (self._labels(name) for name in fields)
            return Doubtful.among(self.shapes, np.array(chances, float), np.array(status, str))
        limit = None if model is None else read_limit(job)
        if model is None or limit is None:
            return None
        nodes = Nodes.lay(self.shapes, model.samples.coordinates, None, DRAWS, job.progress.quiet())
        targets = SavedModel(job, model).targets_in_plane(nodes.coordinates)
        columns = assess(model, nodes, targets, limit, 0.95, DRAWS, job.seed, job.progress.part(0, 0.3)).columns
        return Doubtful.among(self.shapes, columns["p_mean"], columns["status"])

    def _labels(self, field: str) -> list[object]:
        area = self.job.source("AREA")
        return read_shapes(area, self.plane.into_plane(self.crs), self.job.progress, field)[1]

    def listing(self, coordinates: Array, with_parcels: bool) -> dict[str, Array]:
        """The output's columns, and `x` and `y` in the area's CRS."""
        context = self.job.context
        points = transform_points(coordinates, transform_between(self.plane.model_crs, self.crs, context))
        degrees = np.full(points.shape, np.nan)
        if is_known(self.crs):
            degrees = transform_points(points, transform_between(self.crs, _degrees(), context))
        else:
            self.job.progress.warn(translate("The area has no CRS, so longitude and latitude are left empty."))
        ids = np.arange(1, len(points) + 1)
        names = np.array([f"S{number:0{len(str(len(ids)))}}" for number in ids], str)
        columns = {"id": ids, "name": names, "longitude": degrees[:, 0], "latitude": degrees[:, 1]}
        if with_parcels and (field := likely_name(self.job.source("AREA"), self.job.progress)):
            labels = np.array(["" if label is None else str(label) for label in [*self._labels(field), None]])
            columns["parcel"] = labels[Polygons(self.shapes).locate(coordinates)]
        return columns | {"x": points[:, 0], "y": points[:, 1]}

    def write(self, listing: dict[str, Array]) -> None:
        """In the area's CRS; for a GPS or a globe in WGS 84, and in GPX with only the fields that it knows."""
        columns = {name: column for name, column in listing.items() if name not in ("x", "y")}
        axes, crs = ("x", "y"), self.crs
        ending = Path(self.job.output_path("OUTPUT") or "").suffix.lower()
        if ending in FOR_THE_FIELD:
            axes, crs = ("longitude", "latitude"), _degrees()
            del columns["id"]  # KML keeps that name for itself
        if ending == ".gpx":
            columns = {"name": columns["name"]} | ({"desc": columns["parcel"]} if "parcel" in columns else {})
        write_points(self.job, "OUTPUT", columns, np.column_stack([listing[axis] for axis in axes]), crs)


def _degrees() -> QgsCoordinateReferenceSystem:
    return QgsCoordinateReferenceSystem("EPSG:4326")


def _last_named(source: Any, name: str) -> str:
    """A field that Sillmap added: it has a number where the name was taken."""
    return next((field for field in source.fields().names()[::-1] if re.fullmatch(rf"{name}(_\d+)?", field)), "")
