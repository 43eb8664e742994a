"""Comparing saved models."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from qgis.core import QgsProcessing, QgsProcessingParameterMultipleLayers

from ..core.ground.text import translate
from .shared.base import Algorithm
from .shared.declaring import blocks
from .shared.declaring import parameters as declare

if TYPE_CHECKING:
    from .shared.job import Job


class CompareModelsAlgorithm(Algorithm):
    identifier = "comparemodels"
    section = "decide"
    keywords = ("cross-validation", "validation", "rmse", "crps", "brier", "aic")

    def displayName(self) -> str:
        return translate("Compare models")

    def help_paragraphs(self) -> list[str]:
        return [
            translate(
                "Use it to learn which of several saved models predicts best. They are cross-validated on the same "
                "folds, or scored on a layer of samples that none of them has seen."
            ),
            translate("Out come a table of scores, with an interval for each difference from the best, and a report."),
        ]

    def declare(self) -> list[Any]:
        files = QgsProcessingParameterMultipleLayers(
            "MODEL_FILES", translate("Model files"), QgsProcessing.SourceType.TypeFile
        )
        return [
            declare.described(files, translate("Models of the same value, saved by any Sillmap algorithm.")),
            blocks.threshold(),
            declare.source(
                "VALIDATION",
                translate("Validation samples"),
                translate("Other samples, with the models' field and covariates. Empty uses cross-validation."),
                "geometry",
                optional=True,
            ),
            *declare.advanced(
                declare.field(
                    "VALIDATION_FIELD",
                    translate("Measured value in the validation samples"),
                    translate("Empty takes the field that the models were fitted to."),
                    "VALIDATION",
                    optional=True,
                ),
                declare.number(
                    "FOLDS",
                    translate("Cross-validation folds"),
                    translate("1 leaves out one location at a time."),
                    10,
                    1,
                    whole=True,
                ),
                declare.switch(
                    "SPATIAL_FOLDS",
                    translate("Hold out whole areas"),
                    translate("For clustered samples: make the folds as hard as mapping the area is."),
                ),
                blocks.direction(),
                blocks.level(),
                declare.source(
                    "MASK",
                    translate("Study area"),
                    translate(
                        "For the share of the area that exceeds the threshold. Empty takes the samples' outline."
                    ),
                    "polygon",
                    optional=True,
                ),
                blocks.covariate_rasters(),
                declare.seed(),
                blocks.scheduler(),
            ),
            declare.layer_output(
                "OUTPUT", translate("Scores"), translate("A row for each model."), "any", by_default=True
            ),
            *blocks.report_outputs(),
            declare.text_result("BEST_MODEL", translate("The best model's file")),
        ]

    def execute(self, job: Job) -> None:
        from ..core.reports.comparison import comparison_report
        from ..core.validation.comparison import comparison_table
        from .shared.reading.contest import Contest
        from .shared.writing.features import write_table
        from .shared.writing.reporting import write_report

        contest = Contest(job)
        if job.given("VALIDATION"):
            contestants, coordinates = contest.on_layer(job.progress.part(0, 0.8))
            design = translate("The models were scored on {count} validation samples.", count=len(coordinates))
        else:
            contestants, coordinates = contest.on_folds(job.progress.part(0, 0.8))
            design = translate(
                "The models were cross-validated on the same folds of {count} samples.", count=len(coordinates)
            )
        table = comparison_table(contestants, coordinates, contest.limit, job.progress)
        table["share_of_area"] = list(contest.shares_of_area(job.progress.part(0.8, 0.95)))
        job.results["BEST_MODEL"] = contest.paths[table["rank"].index(1)]
        write_table(job, "OUTPUT", table)
        write_report(
            job,
            lambda: comparison_report(contestants, table, contest.limit, design, job.progress),
            contest.planes[0].crs,
        )
