"""Kriging."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from ..core.ground.text import translate
from .shared.base import Algorithm
from .shared.declaring import blocks, variogram_block
from .shared.declaring import parameters as declare
from .shared.declaring.secondary_block import secondary_block

if TYPE_CHECKING:
    from .shared.job import Job


class KrigingAlgorithm(Algorithm):
    identifier = "kriging"
    section = "model"
    keywords = ("interpolation", "ordinary", "universal", "indicator", "block", "cokriging", "exceedance", "krigeado")

    def displayName(self) -> str:
        return translate("Kriging")

    def help_paragraphs(self) -> list[str]:
        return [
            translate(
                "Use it to map a value measured at points, and the probability that it exceeds a threshold. The "
                "variogram is fitted for you unless you give one. For skewed values, choose a transform."
            ),
            translate(
                "It is ordinary kriging by default: a known mean makes it simple, a trend universal, and covariates "
                "kriging with external drift."
            ),
            translate(
                "Out come maps of the prediction, its uncertainty and the probability, predictions at points, a "
                "cross-validation, a model file and a report."
            ),
        ]

    def declare(self) -> list[Any]:
        return [
            *blocks.samples_block(),
            blocks.nondetects(),
            blocks.unit(),
            variogram_block.transform(),
            *blocks.prediction_block(),
            *blocks.predictors_block(),
            *secondary_block(),
            *declare.advanced(
                declare.json_file(
                    "VARIOGRAM",
                    translate("Variogram file"),
                    translate("A saved variogram, used with its own transform instead of fitting one."),
                    optional=True,
                ),
                variogram_block.family(),
            ),
            *variogram_block.variogram_block(),
            *declare.advanced(
                declare.number(
                    "MEAN", translate("Known mean"), translate("For simple kriging: the mean, after any transform.")
                ),
                declare.number(
                    "NEIGHBOURS",
                    translate("Neighbours"),
                    translate(
                        "The nearest samples to krige from; 0 for all. Empty decides by their number, with no seams."
                    ),
                    minimum=0,
                    whole=True,
                ),
                declare.switch(
                    "BLOCK",
                    translate("Cell averages (block kriging)"),
                    translate("Predict the average over each cell instead of one measurement at its centre."),
                ),
            ),
        ]

    def execute(self, job: Job) -> None:
        from dataclasses import replace

        from ..core.engines.covariance.fitting import VariogramSettings
        from ..core.engines.covariance.storage import SavedVariogram
        from ..core.ground.errors import InputError
        from ..core.models.cokriging import CoKriging
        from ..core.models.kriging import Kriging
        from .shared.reading.samples import read_samples
        from .shared.reading.secondary import read_secondary
        from .shared.writing.prediction import Prediction

        layer = read_samples(job)
        transform = job.option("TRANSFORM", variogram_block.TRANSFORMS)
        model = Kriging(
            variogram_block.variogram_settings(job),
            layer.predictors,
            transform,
            job.number("THRESHOLD"),
            job.number("MEAN"),
            job.integer("NEIGHBOURS"),
            job.switch("BLOCK"),
        )
        threshold = None
        if job.given("VARIOGRAM"):
            saved = SavedVariogram.load(job.text("VARIOGRAM"))
            saved.check_use(layer.samples, layer.predictors, transform, model.threshold, job.progress)
            if model.variogram != VariogramSettings():
                job.progress.warn(translate("The variogram file is used, so the other variogram settings are ignored."))
            # Normal scores rank the samples at hand; the file's table would distort any others.
            scale = "normal_score" if saved.transform.kind == "normal_score" else saved.transform
            bearing = layer.plane.bearings_from(saved.frame, layer.samples.coordinates.mean(axis=0))
            model = replace(model, variogram=saved.in_frame(layer.plane.frame, bearing, job.progress), transform=scale)
            threshold = getattr(saved.transform, "threshold", None)
        prediction = Prediction(
            job, layer.plane, layer.samples, layer.predictors.covariates, default_threshold=threshold, layer=layer
        )
        fit: Any = model.fit
        if secondary := read_secondary(job, layer):
            if model.block or model.mean is not None:
                raise InputError(translate("Co-kriging takes neither a known mean nor cell averages."))
            places = prediction.typical_places()
            fit = CoKriging(
                secondary, model.variogram, model.predictors, model.transform, "auto", model.neighbours, places
            ).fit
        prediction.write(fit(layer.samples, job.progress.part(0, 0.3)), job.progress.part(0.3, 1))
