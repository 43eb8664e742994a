"""SAR and CAR regression."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from ..core.ground.text import translate
from .shared.base import Algorithm
from .shared.declaring import blocks
from .shared.declaring import parameters as declare
from .shared.declaring.weights_block import read_neighbours, read_style, weights_block

if TYPE_CHECKING:
    from .shared.job import Job


class AutoregressiveAlgorithm(Algorithm):
    identifier = "autoregressive"
    section = "model"
    keywords = ("SAR", "CAR", "spatial lag", "spatial error", "regression", "autorregresivo")

    def displayName(self) -> str:
        return translate("Autoregressive model (SAR, CAR)")

    def help_paragraphs(self) -> list[str]:
        return [
            translate(
                "Use it to estimate the effect of covariates when neighbouring points or polygons are alike, which "
                "makes ordinary regression too sure of itself. It does not predict at new places: kriging does."
            ),
            translate(
                "Out come the coefficients, the strength of the dependence (ρ), your features with fitted values and "
                "residuals, and a report that compares the kinds of model."
            ),
        ]

    def declare(self) -> list[Any]:
        return [
            *blocks.samples_block(),
            blocks.covariates(),
            *declare.advanced(blocks.factors()),
            declare.choice(
                "KIND",
                translate("Kind of model"),
                translate(
                    "Lag: a value is pushed by its neighbours' values. Error and CAR: neighbours share causes that "
                    "the covariates miss."
                ),
                [translate("SAR lag"), translate("SAR error"), translate("CAR")],
            ),
            *weights_block(),
            declare.layer_output(
                "OUTPUT",
                translate("Fitted values and residuals"),
                translate(
                    "Your features with the fields 'fitted' and 'residual'. The fit uses the neighbours' values."
                ),
                by_default=True,
            ),
            blocks.parameters_output(),
            *blocks.report_outputs(),
            declare.number_result("RHO", translate("Spatial dependence (ρ)")),
            declare.number_result("AIC", translate("AIC")),
            declare.number_result("LOG_LIKELIHOOD", translate("Log-likelihood")),
            declare.number_result("P_VALUE", translate("p-value")),
        ]

    def execute(self, job: Job) -> None:
        from ..core.engines.weights.autoregressive import KINDS, fit_autoregression
        from .shared.reading.samples import read_samples
        from .shared.writing.features import write_parameters, write_with_columns
        from .shared.writing.reporting import wants_report, write_report

        layer = read_samples(job)
        result = fit_autoregression(
            layer.samples,
            read_neighbours(job, layer, job.progress.part(0, 0.1)),
            layer.predictors.covariates,
            job.option("KIND", KINDS),
            read_style(job),
            job.progress.part(0.1, 0.8),
        )
        job.results.update(
            RHO=result.rho.estimate, AIC=result.aic, LOG_LIKELIHOOD=result.log_likelihood, P_VALUE=result.p_value
        )
        columns = {"fitted": result.fitted, "residual": result.residuals}
        write_with_columns(job, "OUTPUT", layer.features.source, layer.ids, columns)
        write_parameters(job, result.parameters())
        if wants_report(job):
            from ..core.reports.autoregressive import autoregressive_report

            write_report(job, lambda: autoregressive_report(result, job.progress.part(0.8, 1)))
