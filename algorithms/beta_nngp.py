"""Proportions with exact zeros and ones."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from ..core.ground.text import translate
from .shared.base import Algorithm
from .shared.declaring import blocks
from .shared.declaring import parameters as declare

if TYPE_CHECKING:
    from .shared.job import Job


class BetaNNGPAlgorithm(Algorithm):
    identifier = "betanngp"
    section = "model"
    keywords = ("proportion", "cover", "canopy", "fraction", "zero-inflated", "Bayesian", "NNGP", "cobertura")

    def displayName(self) -> str:
        return translate("Proportions (inflated beta NNGP)")

    def help_paragraphs(self) -> list[str]:
        return [
            translate(
                "Use it to map a share between 0 and 1, such as forest cover, even where many samples are exactly 0 "
                "or 1. Predictions and intervals never leave that range. Divide percentages by 100 first."
            ),
            translate(
                "The Bayesian model has three parts, each with its own predictors and spatial field: the chance of "
                "exactly 0 or 1 (α), the chance that it is then 1 (γ), and the mean in between (μ). 'Covariates' and "
                "'Trend' are those of μ."
            ),
            translate(
                "Out come maps of the mean, its uncertainty and the chances of 0, of 1 and of exceeding a threshold, "
                "maps of the latent fields, predictions at points, a cross-validation, a model file and a report."
            ),
        ]

    def declare(self) -> list[Any]:
        return [
            *blocks.samples_block(),
            blocks.unit(),
            *blocks.prediction_block(blocks.boundary_outputs()),
            *blocks.predictors_block(),
            *declare.advanced(*_part_predictors(), *_field_parameters(), *_inference_parameters()),
            declare.number_result("WAIC", "WAIC"),
            declare.number_result("DIC", "DIC"),
        ]

    def execute(self, job: Job) -> None:
        from ..core.data.samples.predictors import Predictors
        from ..core.engines.latent.mcmc import Sampling
        from ..core.models.betanngp import BetaNNGP
        from ..core.models.betanngp.model import FIELDS
        from ..core.reports.models.betanngp import proportion_findings
        from .shared.reading.samples import read_samples
        from .shared.writing.prediction import Prediction

        boundary, one = (
            Predictors(tuple(job.fields(f"{part}_COVARIATES")), job.read("Enum", f"{part}_TREND"))
            for part in ("BOUNDARY", "ONE")
        )
        sampling = None
        if job.integer("INFERENCE"):
            sampling = Sampling(job.read("Int", "CHAINS"), job.read("Int", "DRAWS"), job.seed)
        layer = read_samples(job, [*boundary.covariates, *one.covariates])
        covariates = list(dict.fromkeys([*layer.predictors.covariates, *boundary.covariates, *one.covariates]))
        prediction = Prediction(job, layer.plane, layer.samples, covariates, layer=layer)
        if prediction.limit is not None and not 0 <= prediction.limit.value <= 1:
            job.progress.warn(translate("The threshold lies outside 0 to 1. If it is a percentage, divide it by 100."))
        spatial, neighbours = job.option("SPATIAL", list(FIELDS)), job.read("Int", "NEIGHBOURS")
        smoothness = (0.5, None, 1.5, 2.5)[job.integer("CORRELATION") or 0]
        model = BetaNNGP(
            layer.predictors, boundary, one, spatial, neighbours, sampling, job.switch("ANISOTROPY"), smoothness
        )
        share = 0.9 if sampling else 0.5
        fitted = model.fit(layer.samples, job.progress.part(0, share))
        job.results.update(WAIC=fitted.scores.waic, DIC=fitted.scores.dic)
        prediction.write(fitted, job.progress.part(share, 1), findings=proportion_findings(fitted))


def _part_predictors() -> list[Any]:
    trend_help = translate("A polynomial in the coordinates, for this part alone.")
    return [
        declare.field(
            "BOUNDARY_COVARIATES",
            translate("Covariates of the chance of exactly 0 or 1 (α)"),
            translate("Fields that help to tell where the value is exactly 0 or 1, rather than in between."),
            several=True,
            optional=True,
        ),
        declare.choice("BOUNDARY_TREND", translate("Trend of α"), trend_help, blocks.trend_options()),
        declare.field(
            "ONE_COVARIATES",
            translate("Covariates of the chance of 1 rather than 0 (γ)"),
            translate("Fields that help to tell the ones from the zeros."),
            several=True,
            optional=True,
        ),
        declare.choice("ONE_TREND", translate("Trend of γ"), trend_help, blocks.trend_options()),
    ]


def _field_parameters() -> list[Any]:
    return [
        declare.choice(
            "SPATIAL",
            translate("Spatial field"),
            translate("A field lets nearby places be alike. Zeros and ones usually cluster, so every part has one."),
            [translate("In every part"), translate("In the beta mean only"), translate("In no part")],
        ),
        declare.number(
            "NEIGHBOURS",
            translate("Neighbours"),
            translate("How many earlier sites each site of a field depends on. More is slower and changes little."),
            10,
            1,
            30,
            whole=True,
        ),
        declare.optional(
            declare.choice(
                "CORRELATION",
                translate("Correlation of the fields"),
                translate("The exponential is rough at short distances. A Matérn of greater smoothness is less so."),
                [
                    translate("Exponential"),
                    translate("Matérn, with the smoothness estimated"),
                    *(translate("Matérn of smoothness {value}", value=value) for value in (1.5, 2.5)),
                ],
            )
        ),
        declare.optional(
            declare.switch(
                "ANISOTROPY",
                translate("Estimate anisotropy"),
                translate("Lets each field reach farther in one direction, as along a valley. It takes longer."),
            )
        ),
    ]


def _inference_parameters() -> list[Any]:
    return [
        declare.choice(
            "INFERENCE",
            translate("Inference"),
            translate("Laplace is a close approximation that takes seconds. MCMC is exact and takes far longer."),
            ["Laplace", "MCMC"],
        ),
        declare.number(
            "CHAINS",
            translate("Chains"),
            translate("For MCMC: independent runs, which must agree."),
            4,
            1,
            64,
            whole=True,
        ),
        declare.number(
            "DRAWS",
            translate("Draws in each chain"),
            translate("For MCMC: the draws kept after a warm-up a quarter as long."),
            1000,
            20,
            whole=True,
        ),
    ]
