"""The quantile forest."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from ..core.ground.text import translate
from .shared.base import Algorithm
from .shared.declaring import blocks
from .shared.declaring import parameters as declare

if TYPE_CHECKING:
    from .shared.job import Job


class ForestAlgorithm(Algorithm):
    identifier = "forest"
    section = "model"
    keywords = ("random forest", "machine learning", "trees", "importance", "covariates", "bosque aleatorio")

    def displayName(self) -> str:
        return translate("Forest for many covariates")

    def help_paragraphs(self) -> list[str]:
        return [
            translate(
                "Use it when you have many covariates, or their effects bend or depend on each other. Random trees "
                "learn from the covariates and from kriging, and let the uncertainty vary from place to place."
            ),
            translate("Out come the maps that every model makes, and a table of how much each covariate matters."),
        ]

    def declare(self) -> list[Any]:
        importance = declare.layer_output(
            "OUTPUT_IMPORTANCE",
            translate("Importance of the covariates"),
            translate("The share by which held-out probabilities worsen when each one is shuffled."),
            "any",
        )
        return [
            *blocks.samples_block(),
            blocks.nondetects(),
            blocks.unit(),
            *blocks.predictors_block(),
            *declare.advanced(
                declare.number(
                    "TREES", translate("Trees"), translate("More give a smoother map."), 400, 2, 4000, whole=True
                ),
                declare.number(
                    "LEAF_SIZE",
                    translate("Fewest samples in a leaf"),
                    translate("Smaller leaves follow finer detail, and more noise."),
                    5,
                    1,
                    whole=True,
                ),
            ),
            *blocks.prediction_block([importance]),
        ]

    def execute(self, job: Job) -> None:
        from ..core.models.forest import Forest
        from ..core.validation.importance import Importance, covariate_importance
        from .shared.reading.samples import read_samples
        from .shared.writing.features import write_table
        from .shared.writing.prediction import Prediction
        from .shared.writing.reporting import wants_report

        layer, progress = read_samples(job), job.progress
        prediction = Prediction(job, layer.plane, layer.samples, layer.predictors.covariates, layer=layer)
        trees, leaf_size = job.integer("TREES") or Forest.trees, job.integer("LEAF_SIZE") or Forest.leaf_size
        fit = Forest(layer.predictors, trees, leaf_size, job.seed).fit(layer.samples, progress.part(0, 0.3))
        importances, sections = [], []
        if job.wants("OUTPUT_IMPORTANCE") or wants_report(job):
            importances = covariate_importance(fit, job.seed, progress.part(0.3, 0.5))
        columns = {name: [getattr(item, name) for item in importances] for name in Importance._fields}
        write_table(job, "OUTPUT_IMPORTANCE", columns)
        if importances and wants_report(job):
            from ..core.reports.models.forest import importance_section

            sections.append(importance_section(importances))
        prediction.write(fit, progress.part(0.5, 1), sections=sections)
