"""Predicting from a saved model."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from ..core.ground.text import translate
from .shared.base import Algorithm
from .shared.declaring import blocks
from .shared.declaring import parameters as declare

if TYPE_CHECKING:
    from .shared.job import Job


class PredictAlgorithm(Algorithm):
    identifier = "predict"
    section = "model"
    keywords = ("saved", "model", "map")

    def displayName(self) -> str:
        return translate("Predict from a saved model")

    def help_paragraphs(self) -> list[str]:
        return [
            translate(
                "Use it to map another area, cell size, threshold or time from a model file, without fitting again. "
                "The file holds its samples; only covariate rasters must be given anew."
            ),
            translate("Out come the same maps, points and report as from the algorithm that saved the model."),
        ]

    def declare(self) -> list[Any]:
        return [
            blocks.model_file(translate("A model saved by any Sillmap algorithm.")),
            blocks.unit(),
            *blocks.prediction_block(blocks.boundary_outputs(), layer=""),
            *declare.advanced(blocks.covariate_rasters(), blocks.time(), blocks.group_layer()),
        ]

    def execute(self, job: Job) -> None:
        from .shared.reading.coordinates import Plane
        from .shared.reading.samples import given_unit
        from .shared.reading.saved_model import read_model
        from .shared.writing.prediction import Prediction

        model, _, folds = read_model(job)
        given_unit(job, model.samples.name, model.samples.unit)
        plane = Plane(model.samples.frame, job.context)
        prediction = Prediction(
            job, plane, model.samples, model.covariates, model.group_label, model.default_threshold()
        )
        prediction.write(model, job.progress, folds=folds)
