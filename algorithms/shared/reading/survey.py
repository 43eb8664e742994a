"""Bringing a design's area, samples and model into one plane, and its points back out."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from qgis.core import QgsCoordinateReferenceSystem

from ....core.data.samples.locations import find_locations, lie_far
from ....core.decisions.design.knowledge import variogram_of
from ....core.decisions.design.probability import Site
from ....core.decisions.design.region import Region
from ....core.decisions.maps.quantities import Quantities
from ....core.engines.covariance.storage import SavedVariogram
from ....core.engines.covariance.variogram import Variogram
from ....core.ground.arrays import Array
from ....core.ground.text import format_number, translate
from ....core.models.storage import load_model
from ....core.validation.cautions import caution_on_places
from ..job import Job
from ..writing.features import write_points
from ..writing.prediction import read_limit
from .coordinates import Plane, is_known, transform_between, transform_points
from .features import read_features, read_shapes
from .target_columns import TargetColumns


class Survey:
    """The plane is the model's where there is one, and otherwise the area's own."""

    def __init__(self, job: Job) -> None:
        self.job, area = job, job.source("AREA")
        self.crs = area.sourceCrs()
        self.model = load_model(job.text("MODEL_FILE")) if job.given("MODEL_FILE") else None
        if self.model is None:
            shapes, _ = read_shapes(area, None, job.progress)
            corners = np.array([shape.bounds for shape in shapes]).reshape(-1, 2)
            self.plane = Plane.for_points(corners, self.crs, job.context, job.progress)
        else:
            self.plane = Plane(self.model.samples.frame, job.context)
        self.crs = self.crs if is_known(self.crs) else self.plane.crs
        shapes, _ = read_shapes(area, self.plane.into_plane(self.crs), job.progress)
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
        """The model's probability of passing the threshold, at coordinates in the plane."""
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
            columns = TargetColumns(self.job, self.plane, model.samples, None)
            columns.require_rasters(model.covariates)
            targets = columns.targets(self.plane.unproject(coordinates), model.covariates, {}, None)
            return Quantities(model, ("p_exceed",), limit=limit).at_many(targets, self.job.progress.quiet())["p_exceed"]

        return predict

    def write(self, coordinates: Array) -> None:
        """In the area's CRS, numbered from north to south."""
        context = self.job.context
        coordinates = coordinates[np.lexsort([coordinates[:, 0], -coordinates[:, 1]])]
        points = transform_points(coordinates, transform_between(self.plane.model_crs, self.crs, context))
        degrees = np.full(points.shape, np.nan)
        if is_known(self.crs):
            degrees = transform_points(
                points, transform_between(self.crs, QgsCoordinateReferenceSystem("EPSG:4326"), context)
            )
        else:
            self.job.progress.warn(translate("The area has no CRS, so longitude and latitude are left empty."))
        ids = np.arange(1, len(points) + 1)
        names = np.array([f"S{number:0{len(str(len(ids)))}}" for number in ids], str)
        columns: dict[str, Any] = {"id": ids, "name": names, "longitude": degrees[:, 0], "latitude": degrees[:, 1]}
        write_points(self.job, "OUTPUT", columns, points, self.crs)
