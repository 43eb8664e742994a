"""Predicting at the points of a layer."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ....core.decisions.maps.quantities import Quantities
from ....core.ground.arrays import Array
from ....core.ground.errors import InputError
from ....core.ground.progress import Progress
from ....core.ground.text import translate
from ....core.validation.cautions import caution_on_means, caution_on_places
from ..job import Job
from ..reading.coordinates import Plane, transform_points
from ..reading.features import present_fields, read_features
from ..reading.target_columns import TargetColumns
from .features import write_with_columns
from .styles import class_style

POINT_FIELDS = ("pred", "sd", "lower", "upper", "p_exceed")


class TargetPoints:
    """TARGETS and OUTPUT_POINTS. Making it refuses points that lack one of the `covariates`."""

    def __init__(self, job: Job, plane: Plane, columns: TargetColumns, covariates: Sequence[str]) -> None:
        self.job, self.plane, self.columns, self.source = job, plane, columns, job.source("TARGETS")
        if self.source is None:
            raise InputError(
                translate("Predicted points were asked for, but there are no points to predict (TARGETS).")
            )
        for name in columns.missing(covariates, present_fields(self.source, covariates)):
            raise InputError(
                translate("The points to predict have no field '{name}', and no raster has that name.", name=name)
            )

    def places(self) -> Array:
        """In the model's plane."""
        return self.plane.project(self._into_samples_crs(read_features(self.source, [], self.job.progress).points))

    def write(self, quantities: Quantities, cell_size: float | None, progress: Progress) -> None:
        model, source = quantities.model, self.source
        features = read_features(source, present_fields(source, [*model.covariates, *model.labels]), progress)
        points = self._into_samples_crs(features.points)
        targets = self.columns.targets(points, model.covariates, features.table, cell_size)
        caution_on_places(model, targets.coordinates, source.sourceName(), progress)
        model.remark_on_targets(targets, progress)
        quantities = quantities._replace(names=(*POINT_FIELDS, *model.extras))
        values = quantities.at_many(targets, progress)
        caution_on_means(model, values["pred"], progress)
        empty = int(np.isnan(values["pred"]).sum())
        if empty:
            progress.warn(translate("Points left empty for lack of a location or a covariate: {count}.", count=empty))
        crs = self.plane.crs if self.plane.crs.isValid() else None
        fields = write_with_columns(self.job, "OUTPUT_POINTS", source, features.ids, values, crs)
        name = "pred" if quantities.limit is None else "p_exceed"
        self.job.set_style("OUTPUT_POINTS", class_style(quantities.legend(name, values[name]), fields[name]))

    def _into_samples_crs(self, points: Array) -> Array:
        return transform_points(points, self.plane.into_crs(self.source.sourceCrs()))
