"""Monitoring networks over time."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from ..core.ground.text import translate
from .shared.base import Algorithm
from .shared.declaring import blocks, network_block, variogram_block
from .shared.declaring import parameters as declare

if TYPE_CHECKING:
    from ..core.decisions.network.forecasts import Forecasts
    from ..core.ground.progress import Progress
    from ..core.models.spatiolongitudinal import FittedPanel
    from ..core.validation.scores import Validation
    from .shared.job import Job

MOST_FOLDED = 100_000  # samples; beyond them the default is a spot check


class SpatioLongitudinalAlgorithm(Algorithm):
    identifier = "spatiolongitudinal"
    section = "model"
    keywords = (
        "monitoring",
        "stations",
        "panel",
        "space-time",
        "mixed model",
        "forecast",
        "Militino",
        "trend",
        "daily",
        "air quality",
        "estaciones",
    )

    def displayName(self) -> str:
        return translate("Monitoring network over time")

    def help_paragraphs(self) -> list[str]:
        return [
            translate(
                "Use it when the same stations were measured at several times, with one feature for each visit. Visits "
                "may be missing, and the gaps uneven."
            ),
            translate(
                "It maps one time or the period's mean. To map a coming time, choose a time effect other than a level "
                "per time."
            ),
            translate(
                "Out come maps of the prediction, its uncertainty and the probability of exceeding a threshold, a map "
                "for each time, the number of days above the threshold, the missed visits, the stations' effects and "
                "trends, a model file and a report."
            ),
        ]

    def declare(self) -> list[Any]:
        time_help = translate("When each visit was made: a year or other number, a date, or the name of a campaign.")
        station_help = translate("The stations' ids. Empty takes each location as a station.")
        return [
            *blocks.samples_block(),
            blocks.nondetects(),
            blocks.unit(),
            declare.field("TIME_FIELD", translate("Time"), time_help),
            declare.field("STATION_FIELD", translate("Station"), station_help, optional=True),
            blocks.time(),
            declare.optional(variogram_block.transform()),
            *blocks.prediction_block(network_block.own_outputs()),
            *blocks.predictors_block(),
            *declare.advanced(
                network_block.time_effect(), *network_block.period_parameters(), *network_block.covariance_parameters()
            ),
            declare.number_result("LOG_LIKELIHOOD", translate("Log-likelihood")),
            declare.number_result("AIC", "AIC"),
            declare.number_result("BIC", "BIC"),
            declare.text_result("CHOSEN_STRUCTURE", translate("Fitted structure")),
            declare.number_result("FORECAST_RMSE", translate("RMSE of forecasts")),
            declare.number_result("FORECAST_COVERAGE", translate("Coverage of forecasts")),
        ]

    def execute(self, job: Job) -> None:
        from ..core.models.spatiolongitudinal import FieldSettings, SpatioLongitudinal
        from .shared.reading.samples import read_samples
        from .shared.writing.network import NetworkOutputs
        from .shared.writing.prediction import Prediction
        from .shared.writing.reporting import wants_report

        time_field, station_field = job.text("TIME_FIELD"), job.text("STATION_FIELD") or None
        layer = read_samples(job, labels=[name for name in (time_field, station_field) if name is not None])
        transform = job.option("TRANSFORM", variogram_block.TRANSFORMS)
        prediction = Prediction(job, layer.plane, layer.samples, layer.predictors.covariates, layer=layer)
        outputs = NetworkOutputs(job, prediction, layer.predictors.covariates)
        fields = FieldSettings(
            job.option("MODEL", variogram_block.FAMILIES),
            job.number("SHAPE"),
            job.switch("ANISOTROPY"),
            job.number("ANGLE"),
            job.number("RATIO"),
        )
        model = SpatioLongitudinal(
            time_field,
            station_field,
            layer.predictors,
            job.option("STRUCTURE", network_block.STRUCTURES),
            job.option("WITHIN", network_block.WITHIN),
            job.option("TIME_EFFECT", network_block.TIME_EFFECTS),
            fields,
            job.text("TIME"),
            wants_report(job) and job.integer("FOLDS") != 0,
            job.seed,
            transform,
            job.number("THRESHOLD"),
        ).fit(layer.samples, job.progress.part(0, 0.4))
        job.results.update(
            LOG_LIKELIHOOD=model.log_likelihood, AIC=model.aic, BIC=model.bic, CHOSEN_STRUCTURE=model.structure
        )
        for name in model.design.varying_covariates():
            if name in prediction.columns.rasters:
                job.progress.warn(
                    translate("'{name}' changes in time, but its one raster is used for every mapped time.", name=name)
                )
        validation, forecasts = _validate(job, model, prediction.level, job.progress.part(0.4, 0.6))
        end = 0.85 if outputs.counts or job.wants("OUTPUT_SERIES") else 0.65
        sections, findings = outputs.write(model, job.progress.part(0.6, end)), []
        if wants_report(job):
            from ..core.reports.models.spatiolongitudinal import panel_findings
            from ..core.reports.models.spatiolongitudinal_answers import forecast_section

            findings = panel_findings(model)
            sections += [] if forecasts is None else [forecast_section(forecasts)]
        prediction.write(model, job.progress.part(end, 1), validation, findings, sections)


def _validate(
    job: Job, model: FittedPanel, level: float, progress: Progress
) -> tuple[Validation | None, Forecasts | None]:
    """On held-out stations, and on held-out times where a forecast or a report is wanted."""
    from ..core.decisions.network.forecasts import review_forecasts
    from ..core.validation.scores import cross_validate
    from .shared.writing.reporting import wants_report

    validation = forecasts = None
    folds, times = job.integer("FOLDS"), job.integer("HELD_OUT_TIMES")
    if folds != 0:
        if folds is None and len(model.samples) <= MOST_FOLDED:
            folds = model.default_folds
        validation = cross_validate(model, folds, level=level, seed=job.seed, progress=progress.part(0, 0.7))
    if times or (times is None and folds != 0 and (model.maps_new_time or wants_report(job))):
        forecasts = review_forecasts(model, times, level, progress.part(0.7, 1))
    if forecasts is not None:
        job.results.update(FORECAST_RMSE=forecasts.ahead.rmse, FORECAST_COVERAGE=forecasts.ahead.coverage)
    return validation, forecasts
