"""Monitoring networks over time."""

from __future__ import annotations

import csv
import re
from pathlib import Path
from typing import TYPE_CHECKING, Any

from qgis.core import QgsProcessingParameterFileDestination

from ..core.ground.text import translate
from .shared.base import Algorithm
from .shared.declaring import blocks, variogram_block
from .shared.declaring import parameters as declare

if TYPE_CHECKING:
    from ..core.ground.progress import Progress
    from ..core.models.spatiolongitudinal import FittedPanel
    from .shared.job import Job
    from .shared.writing.prediction import Prediction

# In the order of the options, which users' scripts pass by number.
STRUCTURES = ("auto", "joint", "two_step", "longitudinal")
WITHIN = ("auto", "independent", "compound", "ar1", "toeplitz", "unstructured", "markov")
TIME_EFFECTS = ("levels", "linear", "none")


class SpatioLongitudinalAlgorithm(Algorithm):
    identifier = "spatiolongitudinal"
    section = "model"
    keywords = ("monitoring", "stations", "panel", "space-time", "mixed model", "forecast", "Militino", "estaciones")

    def displayName(self) -> str:
        return translate("Monitoring network over time")

    def help_paragraphs(self) -> list[str]:
        return [
            translate(
                "Use it when the same stations were measured at several times, with one feature for each visit. Visits "
                "may be missing, and the gaps uneven."
            ),
            translate(
                "It maps one time or the period's mean. To map a coming time, set the time effect to linear or none."
            ),
            translate(
                "Out come maps of the prediction, its uncertainty and the probability of passing a threshold, a map "
                "for each time, the missed visits, the stations' effects, a model file and a report."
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
            declare.choice(
                "TIME_EFFECT",
                translate("Time effect"),
                translate("How the network's mean changes. A level per time fits best, but cannot reach other times."),
                [translate("A level per time"), translate("Linear"), translate("None")],
            ),
            *blocks.prediction_block(_own_outputs()),
            *blocks.predictors_block(),
            *declare.advanced(*_covariance_parameters()),
            declare.number_result("LOG_LIKELIHOOD", translate("Log-likelihood")),
            declare.number_result("AIC", "AIC"),
            declare.number_result("BIC", "BIC"),
            declare.text_result("CHOSEN_STRUCTURE", translate("Fitted structure")),
        ]

    def execute(self, job: Job) -> None:
        from ..core.models.spatiolongitudinal import FieldSettings, SpatioLongitudinal
        from .shared.reading.samples import read_samples
        from .shared.writing.prediction import Prediction

        time_field, station_field = job.text("TIME_FIELD"), job.text("STATION_FIELD") or None
        layer = read_samples(job, labels=[name for name in (time_field, station_field) if name is not None])
        prediction = Prediction(job, layer.plane, layer.samples, layer.predictors.covariates)
        if job.wants("OUTPUT_SERIES"):
            prediction.area.grid  # noqa: B018 (refuses an impossible grid before any work)
            prediction.columns.require_rasters(layer.predictors.covariates)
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
            job.wants("OUTPUT_REPORT") and job.integer("FOLDS") != 0,
            job.seed,
        ).fit(layer.samples, job.progress.part(0, 0.5))
        job.results.update(
            LOG_LIKELIHOOD=model.log_likelihood, AIC=model.aic, BIC=model.bic, CHOSEN_STRUCTURE=model.structure
        )
        for name in model.design.varying_covariates():
            if name in prediction.columns.rasters:
                job.progress.warn(
                    translate("'{name}' changes in time, but its one raster is used for every mapped time.", name=name)
                )
        _write_stations(job, model, prediction, job.progress.part(0.5, 0.55))
        if job.wants("OUTPUT_SERIES"):
            _write_series(job, model, prediction, job.progress.part(0.55, 0.8))
        findings = []
        if job.wants("OUTPUT_REPORT"):
            from ..core.reports.models.spatiolongitudinal import panel_findings

            findings = panel_findings(model)
        prediction.write(model, job.progress.part(0.8 if job.wants("OUTPUT_SERIES") else 0.55, 1), findings=findings)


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
    return [
        declare.described(series, series_help),
        declare.layer_output(
            "OUTPUT_STATIONS",
            translate("Station effects"),
            translate("How far each station lies above what the rest of the model expects (its BLUP)."),
            "point",
        ),
        declare.layer_output(
            "OUTPUT_VISITS",
            translate("Filled visits"),
            translate("Every station at every time, with the missed visits predicted."),
            "point",
        ),
    ]


def _write_stations(job: Job, model: FittedPanel, prediction: Prediction, progress: Progress) -> None:
    from ..core.decisions.network.filling import filled_visits
    from .shared.writing.features import write_points

    panel, plane = model.panel, prediction.plane
    points = plane.unproject(panel.coordinates)
    if job.wants("OUTPUT_STATIONS"):
        effects = model.station_effects(progress)
        columns = {"station": panel.names, "visits": panel.visit_counts, "blup": effects.mean(), "sd": effects.sd()}
        write_points(job, "OUTPUT_STATIONS", columns, points, plane.crs)
    if job.wants("OUTPUT_VISITS"):
        columns = filled_visits(model, prediction.level, prediction.limit, progress)
        write_points(job, "OUTPUT_VISITS", columns, points.repeat(len(panel.clock), axis=0), plane.crs)


def _write_series(job: Job, model: FittedPanel, prediction: Prediction, progress: Progress) -> None:
    """The sampled times, and the time to map if it is another."""
    from ..core.decisions.maps.quantities import Quantities

    index = Path(str(job.output_path("OUTPUT_SERIES")))
    destination = Path(job.results["OUTPUT_SERIES"])
    times = [*model.panel.clock.labels, *[model.time] * model.maps_new_time]
    words = [re.sub(r"[^\w.-]+", "-", time)[:40] for time in times]
    if len({word.lower() for word in words}) < len(words):
        words = [f"{number}-{word}" for number, word in enumerate(words, 1)]
    names = ("pred", "sd", "p_exceed")[: 2 if prediction.limit is None else 3]
    rows: list[list[object]] = [["time", *names, *(f"mean_{name}" for name in names)]]
    for number, (time, word) in enumerate(zip(times, words)):
        files = [f"{destination.stem}_{word}_{name}.tif" for name in names]
        paths = {name: job.staging.stage(str(destination.with_name(file))) for name, file in zip(names, files)}
        quantities = Quantities(model.at_time(time), names, prediction.level, prediction.limit)
        share = progress.part(number / len(times), (number + 1) / len(times))
        summary = prediction.area.draw(prediction.area.grid, quantities, prediction.columns, paths, share)
        rows.append([time, *files, *map(summary.average, names)])
    with index.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file).writerows(rows)
