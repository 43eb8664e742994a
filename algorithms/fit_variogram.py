"""Fitting a variogram."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from ..core.ground.text import translate
from .shared.base import Algorithm
from .shared.declaring import blocks, variogram_block
from .shared.declaring import parameters as declare

if TYPE_CHECKING:
    from .shared.job import Job


class FitVariogramAlgorithm(Algorithm):
    identifier = "fitvariogram"
    section = "explore"
    keywords = ("semivariogram", "nugget", "sill", "range", "correlogram", "semivariograma")

    def displayName(self) -> str:
        return translate("Fit a variogram")

    def help_paragraphs(self) -> list[str]:
        return [
            translate(
                "Use it to learn how far apart samples still resemble each other. Any parameter you give is held, and "
                "the rest are fitted."
            ),
            translate(
                "Out come the nugget, sill and range, a variogram file for kriging, a table of lags, and a report with "
                "variograms by direction and a variogram map."
            ),
        ]

    def declare(self) -> list[Any]:
        return [
            *blocks.samples_block(),
            blocks.nondetects(),
            blocks.unit(),
            variogram_block.transform(),
            variogram_block.family(),
            *blocks.predictors_block(),
            *variogram_block.variogram_block(),
            *declare.advanced(blocks.threshold()),
            variogram_block.variogram_output(),
            declare.layer_output(
                "OUTPUT_LAGS",
                translate("Lags"),
                translate("The empirical variogram, covariogram and correlogram by distance class."),
                "any",
            ),
            *blocks.report_outputs(),
            declare.number_result("NUGGET", translate("Nugget")),
            declare.number_result("PARTIAL_SILL", translate("Partial sill")),
            declare.number_result("RANGE", translate("Range")),
            declare.number_result("SHAPE", translate("Shape")),
            declare.number_result("ANGLE", translate("Angle")),
            declare.number_result("RATIO", translate("Ratio")),
            declare.number_result("PRACTICAL_RANGE", translate("Practical range")),
            declare.number_result("MODEL", translate("Variogram model")),
            declare.number_result("LOG_LIKELIHOOD", translate("Log-likelihood")),
        ]

    def execute(self, job: Job) -> None:
        from ..core.engines.covariance.fitting import fit_variogram
        from ..core.engines.covariance.storage import SavedVariogram
        from .shared.reading.samples import read_samples
        from .shared.writing.features import write_table
        from .shared.writing.reporting import wants_report, write_report

        layer = read_samples(job)
        fit = fit_variogram(
            layer.samples,
            variogram_block.variogram_settings(job),
            predictors=layer.predictors,
            transform=job.option("TRANSFORM", variogram_block.TRANSFORMS),
            threshold=job.number("THRESHOLD"),
            progress=job.progress.part(0, 0.7),
        )
        variogram, main = fit.variogram, fit.variogram.main
        numbers = (
            (0.0, 0.0, 1.0, 0.0, 1.0)
            if main is None
            else (main.partial_sill, main.range, main.shape, main.angle, main.ratio)
        )
        job.results.update(zip(variogram_block.NUMBERS, (variogram.nugget, *numbers)))
        job.results.update(
            PRACTICAL_RANGE=variogram.practical_range,
            MODEL=variogram_block.FAMILIES.index("nugget" if main is None else main.family),
            LOG_LIKELIHOOD=fit.log_likelihood,
        )
        if len(variogram.structures) > 1:
            job.progress.warn(
                translate("The variogram has two structures. The numbers describe the larger; krige with the file.")
            )
        job.write_text("OUTPUT_VARIOGRAM", SavedVariogram.of(variogram, fit.observations).text)
        if job.wants("OUTPUT_LAGS") or wants_report(job):
            fit = fit.with_lags(job.progress.part(0.7, 0.9))
            names = ("distance", "gamma", "pairs", "covariance", "correlation")
            write_table(job, "OUTPUT_LAGS", {name: getattr(fit.lags(), name) for name in names})
        if wants_report(job):
            from ..core.reports.variograms import variogram_report

            write_report(job, lambda: variogram_report(fit, job.progress.part(0.9, 1)), layer.plane.crs)
