"""The Prediction block: from any fitted model to rasters, points, scores, the model file and the report."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict, replace
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING

import numpy as np

from ....core.data.samples.sites import Samples
from ....core.decisions.maps.findings import map_findings
from ....core.decisions.maps.marks import MarkedSamples
from ....core.decisions.maps.quantities import Quantities
from ....core.decisions.maps.summary import MapSummary
from ....core.ground.arrays import Array
from ....core.ground.errors import InputError
from ....core.ground.progress import Kind, Note, Progress
from ....core.ground.text import translate
from ....core.models.base import FittedModel
from ....core.models.storage import model_text
from ....core.reports.page import Section
from ....core.validation.cautions import PLACES, caution_on_means
from ....core.validation.scores import Limit, Validation, cross_validate, validate_on_folds
from ....core.validation.verdict import Verdict, beyond_the_data, judge
from ..declaring.blocks import offer_model
from ..job import Job
from ..reading.coordinates import Plane
from ..reading.target_columns import TargetColumns, needs_raster
from .contours import write_contours
from .features import write_parameters
from .mapping import MapArea
from .points import POINT_FIELDS, TargetPoints
from .reporting import wants_report, write_report
from .sample_layers import SampleOutputs
from .styles import raster_style

if TYPE_CHECKING:
    from ..reading.samples import SampleLayer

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
_OF_THE_MAP = (PLACES, "forecast")  # topics of doubts that a saved model leaves behind
REPORT_SIDE, PRINT_SIDE = 100, 310  # cells, for the report's maps where no raster is asked for


def read_limit(job: Job, default: float | None = None) -> Limit | None:
    threshold = job.number("THRESHOLD") if job.given("THRESHOLD") else default
    return None if threshold is None else Limit(threshold, bool(job.integer("DIRECTION")))


def validate(job: Job, model: FittedModel, saved: Array | None, level: float, progress: Progress) -> Validation | None:
    """As FOLDS asks. If it is empty, a model's `saved` folds come first: random ones flatter clustered samples."""
    folds = job.integer("FOLDS")
    if folds == 0:
        return None
    if model.kind == "spatiolongitudinal":
        from ....core.decisions.network.forecasts import review_forecasts
        from ....core.models.spatiolongitudinal import FittedPanel

        if isinstance(model, FittedPanel) and model.maps_new_time:
            review_forecasts(model, None, level, progress.part(0, 0))
    if folds is None and saved is not None:
        return validate_on_folds(model, saved, level, progress)
    return cross_validate(model, folds, level=level, seed=job.seed, progress=progress)


class Prediction:
    """Make it before fitting, so that an impossible request is refused before any work; then call `write`.

    `covariates` are the columns that the model will need at every target. `layer` is where the samples were read,
    whose fields then come along with them in the outputs.
    """

    def __init__(
        self,
        job: Job,
        plane: Plane,
        samples: Samples,
        covariates: Sequence[str],
        group_label: str | None = None,
        default_threshold: float | None = None,
        layer: SampleLayer | None = None,
    ) -> None:
        self.job, self.plane, self.layer = job, plane, layer
        self.level = job.number("LEVEL") or 0.95
        self.limit = read_limit(job, default_threshold)
        self.area = MapArea(job, plane, plane.unproject(samples.coordinates))
        self.columns = TargetColumns(job, plane, samples, group_label)
        self.targets = TargetPoints(job, plane, self.columns, covariates) if job.wants("OUTPUT_POINTS") else None
        if job.given("TARGETS") and self.targets is None:
            job.progress.warn(
                translate("The points to predict are not used: choose an output for them (OUTPUT_POINTS).")
            )
        if self.limit is None:
            self._give_up(["OUTPUT_EXCEEDANCE"], translate("The probability map needs a threshold."), warn=False)
        for name in self.columns.missing(covariates):
            self._give_up([*RASTERS, "OUTPUT_CONTOURS"], needs_raster(name))
        if self._has_map:
            job.progress.inform(self.area.describe())

    def write(
        self,
        model: FittedModel,
        progress: Progress,
        validation: Validation | None = None,
        findings: Sequence[str] = (),
        sections: Sequence[Section] = (),
        folds: Array | None = None,
    ) -> Verdict:
        """Every wanted output. Pass `validation` where the model is already cross-validated, or a file's `folds`."""
        job = self.job
        for output, name in self._rasters().items():
            if name not in (*POINT_FIELDS, *model.extras):
                self._give_up([output], translate("This model does not predict {name}.", name=name))
        if self._has_map or self.targets is not None or wants_report(job):
            model.remark_on_places(self.typical_places, progress)
        if validation is None:
            validation = validate(job, model, folds, self.level, progress.part(0, 0.2))
        elif len(validation.folds) == len(model.samples):
            folds = validation.folds
        if validation is not None:
            job.results.update(CV_RMSE=validation.rmse, CV_CRPS=validation.crps, CV_COVERAGE=validation.coverage)
        if model.averages_cells:
            job.progress.inform(
                translate(
                    "The averages are over cells of {cell} {unit}.", cell=self._cell_size, unit=self.plane.map_unit
                )
            )
        if validation is None:
            self._give_up(["OUTPUT_VALIDATION"], translate("The cross-validated samples need at least one fold."))
        outputs = SampleOutputs(job, self.plane, model.samples, self.layer)
        unit = job.text("UNIT").strip() or model.samples.unit
        quantities = Quantities(model, self._quantity_names(model), self.level, self.limit, unit)
        summary = self._write_maps(quantities, outputs.points, progress.part(0.2, 0.8))
        if self.targets is not None:
            self.targets.write(quantities, self._cell_size if model.averages_cells else None, progress.part(0.8, 0.9))
        rows = model.mapped_rows()
        chances = np.full(len(rows), np.nan)
        if summary is not None and "p_exceed" in quantities.names:
            chances = summary.at_points["p_exceed"][rows]
        marked = MarkedSamples(replace(model.mapped_samples(), unit=unit), outputs.points[rows], self.limit, chances)
        outputs.write_marked(marked, rows, model.map_label())
        if marked.missed.any():
            progress.warn(marked.warning(), "missed")
        verdict = judge(validation, self.limit, model.samples, progress.notes)
        if validation is not None:
            verdict.announce(progress)
            outputs.write_validation(validation, self.limit)
        elif beyond := beyond_the_data(self.limit, model.samples):
            progress.warn(beyond, "verdict")
        findings_of_map = map_findings(quantities, summary, marked, self.area.situation) if summary else []
        job.record.update(verdict=asdict(verdict), findings=findings_of_map[:2], warning=marked.warning())
        job.record.update(field=model.samples.name, unit=unit, time=model.map_label())
        job.record.update(count=len(model.samples), limit=self.limit and asdict(self.limit))
        if job.wants("OUTPUT_PARAMETERS"):
            write_parameters(job, model.parameters(self.level))
        doubts = [note.message for note in progress.notes if note.kind is Kind.DOUBT and note.topic not in _OF_THE_MAP]
        job.write_text("OUTPUT_MODEL", lambda: model_text(model, doubts, folds))
        if job.wants("OUTPUT_MODEL"):
            offer_model(job.results["OUTPUT_MODEL"])
        if wants_report(job):
            from ....core.reports.prediction import Outcome, prediction_report

            names = outputs.names(rows[marked.missed])
            outcome = Outcome(quantities, summary, validation, verdict, marked, names, self.area.situation)
            write_report(
                job, lambda: prediction_report(outcome, progress.part(0.9, 1), findings, sections), self.plane.crs
            )
        return verdict

    @property
    def has_only_points(self) -> bool:
        return self.targets is not None and not self._has_map

    def typical_places(self) -> Array:
        """Coordinates, in the model's plane, that stand for where predictions are wanted."""
        if self.targets is not None and self.has_only_points:
            places = self.targets.places()
        else:
            places = self.plane.project(self.area.coarse_cells(REPORT_SIDE))
        places = places[np.isfinite(places).all(axis=1)]
        if not len(places):
            raise InputError(translate("There is no place to predict: check the extent, study area and points."))
        return places

    @property
    def _has_map(self) -> bool:
        return bool(self._rasters()) or self.job.wants("OUTPUT_CONTOURS")

    @property
    def _cell_size(self) -> float:
        return float(self.area.cell_size or self.area.grid.cell)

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

    def _quantity_names(self, model: FittedModel) -> tuple[str, ...]:
        names = [*self._rasters().values(), *["pred"] * self.job.wants("OUTPUT_CONTOURS")]
        if not self.columns.missing(model.covariates):
            names += ["pred", "sd", *model.extras] * wants_report(self.job)
            if self.limit is not None and (wants_report(self.job) or self.job.wants("OUTPUT_SAMPLES")):
                names.append("p_exceed")
        return tuple(dict.fromkeys(names))

    def _write_maps(self, quantities: Quantities, points: Array, progress: Progress) -> MapSummary | None:
        job, rasters, model = self.job, self._rasters(), quantities.model
        if not quantities.names:
            return None
        side = PRINT_SIDE if job.wants("OUTPUT_PDF") or job.wants("OUTPUT_SAMPLES") else REPORT_SIDE
        grid = self.area.grid if self._has_map else self.area.grid.coarsened(side)
        paths = {name: str(job.output_path(output)) for output, name in rasters.items()}
        if job.wants("OUTPUT_CONTOURS") and "pred" not in paths:
            paths["pred"] = f"{job.enter_context(TemporaryDirectory())}/prediction.tif"
        has_findings = wants_report(job) or job.wants("OUTPUT_SAMPLES") or "p_exceed" in quantities.names
        summary = self.area.draw(
            grid, quantities, self.columns, paths, progress, samples=points if has_findings else None
        )
        # One map would cover another, so only the one that answers the question is shown.
        shown = None if job.shows_series else next(filter(job.loads, ["OUTPUT_EXCEEDANCE", *rasters]), None)
        for output, name in rasters.items():
            style = raster_style(quantities.legend(name, summary.typical(name)))
            job.set_style(output, style._replace(hidden=output != shown))
        if job.wants("OUTPUT_CONTOURS"):
            legend, threshold = quantities.legend("pred", summary.typical("pred")), quantities.value_limit
            hidden = job.shows_series or (job.wants_by_default("OUTPUT_CONTOURS") and shown not in (None, "OUTPUT"))
            write_contours(
                job, paths["pred"], legend, None if threshold is None else threshold.value, self.plane.crs, hidden
            )
        means = summary
        if "pred" not in quantities.names:  # a glance shows whether the model is carried too far
            means = self.area.draw(grid.coarsened(12), Quantities(model, ("pred",)), self.columns, {}, progress.quiet())
        if means.cells:
            caution_on_means(model, np.array(means.whole.extremes["pred"]), progress)
        return summary if summary.cells else None
