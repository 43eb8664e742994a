"""A first look at samples."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from ..core.ground.text import translate
from .shared.base import Algorithm
from .shared.declaring import blocks
from .shared.declaring import parameters as declare

if TYPE_CHECKING:
    from .shared.job import Job


class ExploreAlgorithm(Algorithm):
    identifier = "explore"
    section = "explore"
    keywords = ("summary", "histogram", "normality", "shapiro", "box-cox", "outliers", "histograma")

    def displayName(self) -> str:
        return translate("Explore the values")

    def help_paragraphs(self) -> list[str]:
        return [
            translate("Use it before any model, to see how the values are distributed and what they vary with."),
            translate(
                "Out comes a report with summary statistics, histograms, Q-Q plots, the Shapiro-Wilk test, the Box-Cox "
                "λ, plots against each coordinate and covariate, and which model to try next."
            ),
        ]

    def declare(self) -> list[Any]:
        return [
            *blocks.samples_block(),
            blocks.covariates(),
            *declare.advanced(blocks.factors()),
            *blocks.report_outputs(),
            declare.number_result("SHAPIRO_P", translate("Shapiro-Wilk p-value")),
            declare.number_result("BOXCOX_LAMBDA", translate("Box-Cox λ")),
        ]

    def execute(self, job: Job) -> None:
        from ..core.decisions.exploration import explore
        from ..core.reports.exploration import exploration_report
        from .shared.reading.samples import read_samples
        from .shared.writing.reporting import write_report

        layer = read_samples(job)
        found = explore(layer.samples, layer.predictors.covariates, job.progress.part(0, 0.5))
        job.results.update(SHAPIRO_P=found.shape.p_value, BOXCOX_LAMBDA=found.power)
        write_report(job, lambda: exploration_report(found, job.progress.part(0.5, 1)), layer.plane.crs)
