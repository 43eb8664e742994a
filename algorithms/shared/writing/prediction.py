"""The Prediction block: from any fitted model to rasters, points, scores, the model file and the report."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ....core.data.samples.sites import Samples
from ....core.decisions.maps.quantities import Quantities
from ....core.decisions.maps.summary import MapSummary
from ....core.ground.arrays import Array
from ....core.ground.errors import InputError
from ....core.ground.progress import Kind, Note, Progress
from ....core.ground.text import translate
from ....core.models.base import FittedModel
from ....core.models.storage import model_text
from ....core.reports.page import Section
from ....core.validation.cautions import caution_on_means, caution_on_places
from ....core.validation.scores import Limit, Validation, cross_validate
from ....core.validation.verdict import Verdict, judge
from ..job import Job
from ..reading.coordinates import Plane, transform_points
from ..reading.features import present_fields, read_features
from ..reading.target_columns import TargetColumns, needs_raster
from .features import write_parameters, write_with_columns
from .mapping import MapArea
from .reporting import map_scale, wants_report, write_report
from .styles import raster_style

RASTERS = {
    "OUTPUT": "pred",
    "OUTPUT_SD": "sd",
    "OUTPUT_EXCEEDANCE": "p_exceed",
    "OUTPUT_LOWER": "lower",
    "OUTPUT_UPPER": "upper",
    "OUTPUT_P_ZERO": "p_zero",
    "OUTPUT_P_ONE": "p_one",
    "OUTPUT_FIELD": "field_mu",
    "OUTPUT_FIELD_BOUNDARY": "field_alpha",
    "OUTPUT_FIELD_ONE": "field_gamma",
}
POINT_FIELDS = ("pred", "sd", "lower", "upper", "p_exceed")
REPORT_SIDE = 100  # cells, for the report's maps where no raster is asked for


def read_limit(job: Job, default: float | None = None) -> Limit | None:
    threshold = job.number("THRESHOLD") if job.given("THRESHOLD") else default
    return None if threshold is None else Limit(threshold, bool(job.integer("DIRECTION")))


class Prediction:
    """Make it before fitting, so that an impossible request is refused before any work; then call `write`.

    `covariates` are the columns that the model will need at every target.
    """

    def __init__(
        self,
        job: Job,
        plane: Plane,
        samples: Samples,
        covariates: Sequence[str],
        group_label: str | None = None,
        default_threshold: float | None = None,
    ) -> None:
        self.job, self.plane = job, plane
        self.level = job.number("LEVEL") or 0.95
        self.limit = read_limit(job, default_threshold)
        self.area = MapArea(job, plane, plane.unproject(samples.coordinates))
        self.columns = TargetColumns(job, plane, samples, group_label)
        self.targets = job.source("TARGETS") if job.wants("OUTPUT_POINTS") else None
        if job.wants("OUTPUT_POINTS") and self.targets is None:
            raise InputError(
                translate("Predicted points were asked for, but there are no points to predict (TARGETS).")
            )
        if job.given("TARGETS") and self.targets is None:
            job.progress.warn(
                translate("The points to predict are not used: choose an output for them (OUTPUT_POINTS).")
            )
        if self.limit is None:
            self._give_up(["OUTPUT_EXCEEDANCE"], translate("The probability map needs a threshold."), warn=False)
        for name in self.columns.missing(covariates):
            self._give_up(
                list(RASTERS),
                needs_raster(name),
            )
        if self.targets is not None:
            for name in self.columns.missing(covariates, present_fields(self.targets, covariates)):
                raise InputError(
                    translate("The points to predict have no field '{name}', and no raster has that name.", name=name)
                )
        if self._rasters():
            grid = self.area.grid
            job.progress.inform(
                translate(
                    "The map has {columns} × {rows} cells of {cell} {unit}.",
                    columns=grid.columns,
                    rows=grid.rows,
                    cell=float(grid.cell),
                    unit=plane.map_unit,
                )
            )

    def write(
        self,
        model: FittedModel,
        progress: Progress,
        validation: Validation | None = None,
        findings: Sequence[str] = (),
        sections: Sequence[Section] = (),
    ) -> Verdict:
        """Every wanted output. Pass `validation` where the model is already cross-validated."""
        job = self.job
        for output, name in self._rasters().items():
            if name not in (*POINT_FIELDS, *model.extras):
                self._give_up([output], translate("This model does not predict {name}.", name=name))
        if self._rasters() or self.targets is not None or wants_report(job):
            model.remark_on_places(self.typical_places, progress)
        if validation is None and job.integer("FOLDS") != 0:
            validation = cross_validate(
                model, job.integer("FOLDS"), level=self.level, seed=job.seed, progress=progress.part(0, 0.2)
            )
        if validation is not None:
            job.results.update(CV_RMSE=validation.rmse, CV_CRPS=validation.crps, CV_COVERAGE=validation.coverage)
        if model.averages_cells:
            job.progress.inform(
                translate(
                    "The averages are over cells of {cell} {unit}.", cell=self._cell_size, unit=self.plane.map_unit
                )
            )
        summary = self._write_maps(model, progress.part(0.2, 0.8))
        self._write_points(model, progress.part(0.8, 0.9))
        verdict = judge(validation, self.limit, model.samples, progress.notes)
        if validation is not None:
            verdict.announce(progress)
        if job.wants("OUTPUT_PARAMETERS"):
            write_parameters(job, model.parameters(self.level))
        job.write_text("OUTPUT_MODEL", lambda: model_text(model))
        if wants_report(job):
            from ....core.reports.prediction import Outcome, prediction_report

            scale = map_scale(self.plane.crs, self.area.points.mean(axis=0), job.context)
            outcome = Outcome(model, self.level, self.limit, summary, validation, verdict, self.area.points, scale)
            write_report(
                job, lambda: prediction_report(outcome, progress.part(0.9, 1), findings, sections), self.plane.crs
            )
        return verdict

    @property
    def has_only_points(self) -> bool:
        return self.targets is not None and not self._rasters()

    def typical_places(self) -> Array:
        """Coordinates, in the model's plane, that stand for where predictions are wanted."""
        if self.has_only_points:
            points = read_features(self.targets, [], self.job.progress).points
            places = self.plane.project(self._into_samples_crs(points))
        else:
            places = self.plane.project(self.area.coarse_cells(REPORT_SIDE))
        places = places[np.isfinite(places).all(axis=1)]
        if not len(places):
            raise InputError(translate("There is no place to predict: check the extent, study area and points."))
        return places

    @property
    def _cell_size(self) -> float:
        return float(self.job.number("CELL_SIZE") or self.area.grid.cell)

    def _into_samples_crs(self, points: Array) -> Array:
        return transform_points(points, self.plane.into_crs(self.job.source("TARGETS").sourceCrs()))

    def _rasters(self) -> dict[str, str]:
        return {output: name for output, name in RASTERS.items() if self.job.wants(output)}

    def _give_up(self, outputs: Sequence[str], reason: str, warn: bool = True) -> None:
        """Refuse outputs that cannot be made, unless the dialog merely ticked them by default."""
        for output in filter(self.job.wants, outputs):
            if not self.job.wants_by_default(output):
                raise InputError(reason)
            self.job.skip(output)
            self.job.progress.add(
                Note(reason + " " + translate("It was skipped."), Kind.WARNING if warn else Kind.REMARK)
            )

    def _write_maps(self, model: FittedModel, progress: Progress) -> MapSummary | None:
        job, rasters = self.job, self._rasters()
        names = list(rasters.values())
        if wants_report(job) and not self.columns.missing(model.covariates):
            names += ["pred", "sd", *model.extras] + ["p_exceed"] * (self.limit is not None)
        if not names:
            return None
        quantities = Quantities(model, tuple(dict.fromkeys(names)), self.level, self.limit)
        grid = self.area.grid if rasters else self.area.grid.coarsened(REPORT_SIDE)
        paths = {name: str(job.output_path(output)) for output, name in rasters.items()}
        summary = self.area.draw(grid, quantities, self.columns, paths, progress)
        # QGIS stacks outputs in any order, so only the one that answers the question is shown.
        shown = next(filter(job.loads, ["OUTPUT_EXCEEDANCE", *rasters]), None)
        for output, name in rasters.items():
            job.set_style(
                output, raster_style(quantities.legend(name, summary.previews[name]))._replace(hidden=output != shown)
            )
        means = summary
        if "pred" not in names:  # a glance shows whether the model is carried too far
            means = self.area.draw(grid.coarsened(12), Quantities(model, ("pred",)), self.columns, {}, progress.quiet())
        if means.cells:
            caution_on_means(model, np.array(means.extremes["pred"]), progress)
        return summary if summary.cells else None

    def _write_points(self, model: FittedModel, progress: Progress) -> None:
        if self.targets is None:
            return
        features = read_features(
            self.targets, present_fields(self.targets, [*model.covariates, *model.labels]), progress
        )
        points = self._into_samples_crs(features.points)
        cell_size = self._cell_size if model.averages_cells else None
        targets = self.columns.targets(points, model.covariates, features.table, cell_size)
        caution_on_places(model, targets.coordinates, self.targets.sourceName(), progress)
        model.remark_on_targets(targets, progress)
        values = Quantities(model, (*POINT_FIELDS, *model.extras), self.level, self.limit).at_many(targets, progress)
        caution_on_means(model, values["pred"], progress)
        empty = int(np.isnan(values["pred"]).sum())
        if empty:
            progress.warn(translate("Points left empty for lack of a location or a covariate: {count}.", count=empty))
        crs = self.plane.crs if self.plane.crs.isValid() else None
        write_with_columns(self.job, "OUTPUT_POINTS", self.targets, features.ids, values, crs)
