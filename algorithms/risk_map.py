"""The one-step risk map."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from ..core.ground.text import translate
from .shared.base import Algorithm
from .shared.declaring import blocks
from .shared.declaring import parameters as declare
from .shared.declaring.secondary_block import secondary_block

if TYPE_CHECKING:
    from .shared.job import Job


class RiskMapAlgorithm(Algorithm):
    identifier = "riskmap"
    section = "start"
    keywords = ("exceedance", "probability", "limit", "contamination", "automatic", "riesgo")

    def displayName(self) -> str:
        return translate("Risk map in one step")

    def help_paragraphs(self) -> list[str]:
        return [
            translate(
                "Use it when you have samples and a limit, and want to know where the limit is exceeded. It looks at "
                "the data, tests the models that suit them, and maps with the best or a blend."
            ),
            translate(
                "Out come a map of the probability of exceeding the limit, a map of the value, and a report that says "
                "what was chosen, how much of the area is affected and whether the probabilities can be trusted."
            ),
        ]

    def declare(self) -> list[Any]:
        return [
            *blocks.samples_block(),
            blocks.nondetects(),
            blocks.unit(),
            *blocks.prediction_block(keep_model=True),
            *blocks.predictors_block(),
            *secondary_block(),
            declare.text_result("VERDICT", translate("Verdict: trusted or caution")),
            declare.text_result("CHOSEN_MODEL", translate("Chosen model")),
            declare.number_result("CV_BRIER", translate("Cross-validated Brier score")),
            declare.number_result("SHARE_BEYOND", translate("Share of the map beyond the samples")),
        ]

    def execute(self, job: Job) -> None:
        from ..core.decisions.risk.one_step import risk_map
        from .shared.reading.samples import read_samples
        from .shared.reading.secondary import read_secondary
        from .shared.writing.prediction import Prediction
        from .shared.writing.reporting import wants_report

        layer = read_samples(job)
        samples, progress = layer.samples, job.progress
        samples.require(3)
        prediction = Prediction(job, layer.plane, samples, layer.predictors.covariates, layer=layer)
        if job.integer("FOLDS") == 0:
            progress.inform(translate("The choice of model needs cross-validation, so it runs all the same."))
        risk = risk_map(
            samples,
            prediction.limit,
            places=prediction.typical_places(),
            all_places=job.given("MASK") or prediction.has_only_points,
            predictors=layer.predictors,
            secondary=read_secondary(job, layer),
            folds=job.integer("FOLDS") or None,
            level=prediction.level,
            seed=job.seed,
            progress=progress.part(0, 0.7),
        )
        findings, sections = [], []
        if wants_report(job):
            from ..core.reports.risk import risk_findings, risk_sections

            findings, sections = risk_findings(risk.choice), risk_sections(risk.choice, risk.limit)
        verdict = prediction.write(risk.model, progress.part(0.7, 1), risk.validation, findings, sections)
        job.results.update(
            VERDICT=verdict.word,
            CHOSEN_MODEL=risk.model.title(),
            CV_BRIER=risk.limit and risk.validation.brier(risk.limit),
            SHARE_BEYOND=risk.share_beyond,
        )
