"""Supplying a model's covariates and labels at the places to predict."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ...core.arrays import Array
from ...core.errors import InputError
from ...core.samples.cleaning import read_labels, read_measurements
from ...core.samples.sites import Samples, Targets, is_text
from ...core.text import translate
from .coordinates import Plane
from .job import Job
from .raster_reading import covariate_rasters
from .reading import read_shapes, require_fields


def needs_raster(name: str) -> str:
    return translate("A map needs the covariate '{name}' everywhere: add a covariate raster of that name.", name=name)


class TargetColumns:
    """A field of the targets comes first; then a raster of that name, or for the group a layer of polygons."""

    def __init__(self, job: Job, plane: Plane, samples: Samples, group_label: str | None) -> None:
        self.job, self.plane, self.samples, self.group_label = job, plane, samples, group_label
        self.rasters = {raster.name: raster for raster in covariate_rasters(job)}
        self.groups = None
        source = job.source("GROUP_LAYER")
        if source is not None:
            from ...core.maps.polygons import Polygons

            if group_label is None:
                raise InputError(translate("The model has no groups, so it cannot use a group layer."))
            require_fields(source, [group_label])
            shapes, labels = read_shapes(source, plane.into_crs(source.sourceCrs()), job.progress, group_label)
            self.groups = (Polygons(shapes), read_labels([*labels, None]))

    def missing(self, covariates: Sequence[str], fields: Sequence[str] = ()) -> list[str]:
        return [name for name in covariates if name not in self.rasters and name not in fields]

    def require_rasters(self, covariates: Sequence[str]) -> None:
        for name in self.missing(covariates):
            raise InputError(needs_raster(name))

    def targets(
        self, points: Array, covariates: Sequence[str], table: Mapping[str, Any], cell_size: float | None
    ) -> Targets:
        """`points` are in the samples' CRS. `table` holds the targets' own fields; those not covariates are labels."""
        columns = {name: read_labels(cells) for name, cells in table.items() if name not in covariates}
        for name in covariates:
            cells = table if name in table else {name: self.rasters[name].at(points, self.plane.crs)}
            if is_text(self.samples.column(name)):
                columns[name] = read_labels(cells[name])
                self._point_out_unseen(name, columns[name])
            else:
                columns[name] = read_measurements(cells, name, self.job.progress)
                self._point_out_extreme(name, columns[name])
        if self.groups is not None and self.group_label is not None and self.group_label not in columns:
            polygons, labels = self.groups
            columns[self.group_label] = labels[polygons.locate(points)]
        sides = None if cell_size is None else self.plane.cell_sides(points, cell_size)
        return Targets(self.plane.project(points), columns, sides)

    def _point_out_unseen(self, name: str, labels: Array) -> None:
        if len(np.setdiff1d(labels[labels != ""], self.samples.column(name))):
            self.job.progress.warn(
                translate(
                    "Some places have a class of '{name}' that no sample has. They get the average class, with wider "
                    "errors.",
                    name=name,
                )
            )

    def _point_out_extreme(self, name: str, values: Array) -> None:
        known = self.samples.column(name)
        low, high = float(known.min()), float(known.max())
        if np.any((values < 2 * low - high) | (values > 2 * high - low)):
            self.job.progress.warn(
                translate(
                    "In places '{name}' lies far outside its range in the samples ({low} to {high}). Check its units "
                    "and its NoData value: predictions there are extrapolations.",
                    name=name,
                    low=low,
                    high=high,
                )
            )
