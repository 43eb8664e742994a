"""Supplying a model's covariates and labels at the places to predict."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ...core.arrays import Array
from ...core.errors import InputError
from ...core.samples.cleaning import read_labels, read_measurements
from ...core.samples.sites import Samples, Targets, is_present, is_text
from ...core.samples.tiling import spread_rows
from ...core.text import format_share, translate
from .coordinates import Plane
from .feature_reading import read_shapes, require_fields
from .job import Job
from .raster_reading import covariate_rasters


def needs_raster(name: str) -> str:
    return translate("A map needs the covariate '{name}' everywhere: add a covariate raster of that name.", name=name)


class TargetColumns:
    """A field of the targets comes first; then a raster of that name, or for the group a layer of polygons."""

    def __init__(self, job: Job, plane: Plane, samples: Samples, group_label: str | None) -> None:
        self.job, self.plane, self.samples, self.group_label = job, plane, samples, group_label
        self.rasters = {raster.name: raster for raster in covariate_rasters(job)}
        self.groups: Any = None
        checked = samples.take(spread_rows(len(samples), 500))
        points = plane.unproject(checked.coordinates)
        for name in set(self.rasters) & set(samples.columns):
            self._compare_with_raster(name, checked.column(name), points)
        source = job.source("GROUP_LAYER")
        if source is not None:
            from ...core.maps.polygons import Polygons, beside

            if group_label is None:
                raise InputError(translate("The model has no groups, so it cannot use a group layer."))
            require_fields(source, [group_label])
            shapes, labels = read_shapes(source, plane.into_crs(source.sourceCrs()), job.progress, group_label)
            self.centre = float(points[:, 0].min() + points[:, 0].max()) / 2
            shapes = [beside(shape, self.centre, plane.world_width) for shape in shapes]
            self.groups = (Polygons(shapes), read_labels([*labels, None]))
            agreeing = float(np.mean(self._groups_at(points) == checked.column(group_label)))
            if agreeing < 0.8:
                job.progress.warn(
                    translate(
                        "Only {share} of the samples lie in a polygon of their own '{name}'. Check the group layer's "
                        "labels and CRS: places with no known group get the overall mean.",
                        share=format_share(agreeing),
                        name=group_label,
                    )
                )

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
            if name in table and name in self.rasters:
                self._compare_with_raster(name, columns[name], points)
        if self.group_label is not None:
            if self.groups is not None and self.group_label not in columns:
                columns[self.group_label] = self._groups_at(points)
            if self.group_label in columns:
                self._point_out_unseen(self.group_label, columns[self.group_label])
        sides = None if cell_size is None else self.plane.cell_sides(points, cell_size)
        return Targets(self.plane.project(points), columns, sides)

    def _groups_at(self, points: Array) -> Array:
        polygons, labels = self.groups
        if width := self.plane.world_width:
            points = points - np.outer(np.round((points[:, 0] - self.centre) / width), [width, 0])
        return labels[polygons.locate(points)]

    def _compare_with_raster(self, name: str, column: Array, points: Array) -> None:
        """A field and the raster of its name must hold the same thing."""
        cells = self.rasters[name].at(points, self.plane.crs)
        both = np.isfinite(cells) & is_present(column)
        if not both.any():
            return
        if is_text(column):
            differs = np.mean(read_labels(cells[both]) != column[both]) > 0.5
        else:
            differs = np.median(np.abs(cells[both] - column[both])) > 0.5 * np.std(self.samples.column(name))
        if differs:
            self.job.progress.warn(
                translate(
                    "The field '{name}' and the raster of that name disagree at the same places. Unless they are for "
                    "different times, check their units and CRS: predictions depend on their being alike.",
                    name=name,
                )
            )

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
