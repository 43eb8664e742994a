"""Supplying a model's covariates and labels at the places to predict."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from ....core.data.samples.cleaning import read_labels, read_measurements
from ....core.data.samples.sites import Samples, Targets, is_present, is_text
from ....core.data.samples.tiling import spread_rows
from ....core.ground.arrays import Array
from ....core.ground.errors import InputError
from ....core.ground.text import format_share, translate
from ....core.validation.cautions import PLACES, caution_on_unit
from ..job import Job
from .coordinates import Plane
from .features import read_shapes, require_fields
from .rasters import covariate_rasters


def needs_raster(name: str) -> str:
    return translate("A map needs the covariate '{name}' everywhere: add a covariate raster of that name.", name=name)


class TargetColumns:
    """A field of the targets comes first; then a raster of that name, or for the group a layer of polygons."""

    def __init__(self, job: Job, plane: Plane, samples: Samples, group_label: str | None) -> None:
        self.job, self.plane, self.samples, self.group_label = job, plane, samples, group_label
        self.rasters = {raster.name: raster for raster in covariate_rasters(job)}
        checked = samples.take(spread_rows(len(samples), 500))
        points = plane.unproject(checked.coordinates)
        for name in set(self.rasters) & set(samples.columns):
            self._compare_with_raster(name, checked.column(name), points)
        source = job.source("GROUP_LAYER")
        self.groups_at = None if source is None else self._read_groups(source, checked, points)

    def _read_groups(self, source: Any, checked: Samples, points: Array) -> Callable[[Array], Array]:
        """What gives the group at any points. It is tried on the `checked` samples, which lie at `points`."""
        from ....core.decisions.maps.polygons import Polygons, beside, wrapped

        name, width, progress = self.group_label, self.plane.world_width, self.job.progress
        if name is None:
            raise InputError(translate("The model has no groups, so it cannot use a group layer."))
        require_fields(source, [name])
        shapes, cells = read_shapes(source, self.plane.into_crs(source.sourceCrs()), progress, name)
        centre = float(points[:, 0].min() + points[:, 0].max()) / 2
        polygons, labels = Polygons([beside(shape, centre, width) for shape in shapes]), read_labels([*cells, None])

        def groups_at(places: Array) -> Array:
            return labels[polygons.locate(np.column_stack([wrapped(places[:, 0], centre, width), places[:, 1]]))]

        agreeing = float(np.mean(groups_at(points) == checked.column(name)))
        if agreeing < 0.8:
            progress.warn(
                translate(
                    "Only {share} of the samples lie in a polygon of their own '{name}'. Check the group layer's "
                    "labels and CRS: places with no known group get the overall mean.",
                    share=format_share(agreeing),
                    name=name,
                )
            )
        return groups_at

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
                if name in table:
                    caution_on_unit(self.samples, name, self.plane.project(points), columns[name], self.job.progress)
            if name in table and name in self.rasters:
                self._compare_with_raster(name, columns[name], points)
        if self.group_label is not None:
            if self.groups_at is not None and self.group_label not in columns:
                columns[self.group_label] = self.groups_at(points)
            if self.group_label in columns:
                self._point_out_unseen(self.group_label, columns[self.group_label])
        sides = None if cell_size is None else self.plane.cell_sides(points, cell_size)
        return Targets(self.plane.project(points), columns, sides)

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
            progress = self.job.progress
            (progress.warn if self._changes_in_time(name) else progress.doubt)(
                translate(
                    "The field '{name}' and the raster of that name disagree at the same places. Unless they are for "
                    "different times, check their units and CRS: predictions depend on their being alike.",
                    name=name,
                ),
                PLACES,
            )

    def _changes_in_time(self, name: str) -> bool:
        """Whether most samples share their place with others that have another value of it."""
        _, first, index = np.unique(self.samples.coordinates, axis=0, return_index=True, return_inverse=True)
        column, index = self.samples.column(name), index.ravel()
        return bool(np.isin(index, index[column != column[first][index]]).mean() > 0.5)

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
