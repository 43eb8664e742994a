"""Monitoring networks over time."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from qgis.core import QgsProcessingParameterFileDestination

from ..core.ground.text import translate
from .shared.base import Algorithm
from .shared.declaring import blocks, variogram_block
from .shared.declaring import parameters as declare

if TYPE_CHECKING:
    from ..core.decisions.network.forecasts import Forecasts
    from ..core.ground.progress import Progress
    from ..core.models.spatiolongitudinal import FittedPanel
    from ..core.validation.scores import Validation
    from .shared.job import Job

# In the order of the options, which users' scripts pass by number.
STRUCTURES = ("auto", "joint", "two_step", "longitudinal")
WITHIN = ("auto", "independent", "compound", "ar1", "toeplitz", "unstructured", "markov")
TIME_EFFECTS = ("levels", "linear", "none", "drifting")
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
            *blocks.prediction_block(_own_outputs()),
            *blocks.predictors_block(),
            *declare.advanced(_time_effect(), *_period_parameters(), *_covariance_parameters()),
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
            job.option("STRUCTURE", STRUCTURES),
            job.option("WITHIN", WITHIN),
            job.option("TIME_EFFECT", TIME_EFFECTS),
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


def _time_effect() -> Any:
    return declare.choice(
        "TIME_EFFECT",
        translate("Time effect"),
        translate("How the network's mean changes. A level per time fits best, but cannot reach other times."),
        [
            translate("A level per time"),
            translate("Linear"),
            translate("None"),
            translate("A level that drifts"),
        ],
    )


def _period_parameters() -> list[Any]:
    period_help = translate("Written as in the samples, and included in the count. Empty takes the whole series.")
    return [
        declare.number(
            "ALLOWED_DAYS",
            translate("Exceedances allowed"),
            translate("For a limit that counts days, such as no more than 35 above the threshold in a year."),
            minimum=0,
            whole=True,
        ),
        declare.text("PERIOD_START", translate("Count exceedances from"), period_help),
        declare.text("PERIOD_END", translate("Count exceedances until"), period_help),
        declare.optional(
            declare.number(
                "DRAWS",
                translate("Draws"),
                translate("Joint draws over the period, from which exceedances are counted."),
                200,
                40,
                10_000,
                whole=True,
            )
        ),
        declare.number(
            "HELD_OUT_TIMES",
            translate("Times held out to test forecasts"),
            translate("The last ones. Empty takes a fifth where a report or a forecast is wanted; 0 takes none."),
            minimum=0,
            whole=True,
        ),
        declare.optional(
            declare.choice(
                "LOAD_SERIES",
                translate("Open the maps for every time"),
                translate(
                    "As one group of layers. If the times are dates or years, the temporal controller plays them."
                ),
                [translate("No"), translate("Prediction"), translate("Probability")],
            )
        ),
    ]


def _covariance_parameters() -> list[Any]:
    structures = [translate("Joint space-time"), translate("Militino's two steps"), translate("Longitudinal only")]
    within = [translate("Independent"), translate("Compound symmetry"), "AR(1)", "Toeplitz"]
    within += [translate("Unstructured"), "Markov"]
    family_help = translate(
        "The shape of the spatial correlation; it must have a sill. Automatic takes the exponential or a Matérn for "
        "the joint structure, and the powered exponential for the two-step one."
    )
    return [
        declare.choice(
            "STRUCTURE",
            translate("Structure"),
            translate("Automatic fits all three, and keeps the one that best predicts held-out stations."),
            [translate("Automatic"), *structures],
        ),
        declare.choice(
            "WITHIN",
            translate("Within-station covariance"),
            translate("How a station's visits are correlated in the longitudinal structure. Automatic goes by AIC."),
            [translate("Automatic"), *within],
        ),
        declare.described(variogram_block.family(), family_help),
        variogram_block.shape(),
        variogram_block.anisotropy(),
        *variogram_block.angle_and_ratio(),
    ]


def _own_outputs() -> list[Any]:
    series = QgsProcessingParameterFileDestination(
        "OUTPUT_SERIES", translate("Maps for every time"), "CSV (*.csv)", None, True, False
    )
    series_help = translate(
        "A table that lists the maps, which are written beside it: for each time the prediction, its standard "
        "deviation and, with a threshold, the probability."
    )
    bound_help = translate("An end of the interval for the number of exceedances.")
    return [
        declare.described(series, series_help),
        declare.layer_output(
            "OUTPUT_STATIONS",
            translate("Station effects"),
            translate(
                "How far each station lies above what the rest of the model expects (its BLUP), its trend, and its "
                "exceedances where they are counted."
            ),
            "point",
        ),
        declare.layer_output(
            "OUTPUT_VISITS",
            translate("Filled visits"),
            translate("Every station at every time, with the missed visits predicted."),
            "point",
        ),
        declare.raster_output(
            "OUTPUT_DAYS",
            translate("Expected number of exceedances"),
            translate("How many days, or other times, of the period are expected to exceed the threshold."),
        ),
        declare.raster_output(
            "OUTPUT_DAYS_PROBABILITY",
            translate("Probability of too many exceedances"),
            translate("The chance that more times exceed the threshold than are allowed."),
        ),
        *declare.advanced(
            declare.raster_output("OUTPUT_DAYS_LOWER", translate("Fewest exceedances"), bound_help),
            declare.raster_output("OUTPUT_DAYS_UPPER", translate("Most exceedances"), bound_help),
        ),
    ]
