"""The one-step risk map."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from ..core.ground.text import format_share, translate
from .shared.base import Algorithm
from .shared.declaring import blocks
from .shared.declaring import parameters as declare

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
            *blocks.prediction_block(),
            *blocks.predictors_block(),
            declare.text_result("VERDICT", translate("Verdict: trusted or caution")),
            declare.text_result("CHOSEN_MODEL", translate("Chosen model")),
            declare.number_result("CV_BRIER", translate("Cross-validated Brier score")),
            declare.number_result("SHARE_BEYOND", translate("Share of the map beyond the samples")),
        ]

    def execute(self, job: Job) -> None:
        from ..core.decisions.risk.choice import choose_model
        from ..core.decisions.risk.reach import among_samples, reach_of
        from ..core.reports.risk import risk_findings, risk_sections
        from ..core.validation.verdict import judge
        from .shared.reading.samples import read_samples
        from .shared.writing.prediction import Prediction

        layer = read_samples(job)
        samples, progress = layer.samples, job.progress
        samples.require(3)
        prediction = Prediction(job, layer.plane, samples, layer.predictors.covariates)
        places, limit = prediction.typical_places(), prediction.limit
        if job.integer("FOLDS") == 0:
            progress.inform(translate("The choice of model needs cross-validation, so it runs all the same."))
        choice = choose_model(
            samples,
            places if job.given("MASK") or prediction.has_only_points else among_samples(samples.coordinates, places),
            predictors=layer.predictors,
            limit=limit,
            folds=job.integer("FOLDS") or None,
            level=prediction.level,
            seed=job.seed,
            progress=progress.part(0, 0.7),
        )
        reach = reach_of(samples.coordinates, places, choice.folds.tested)
        if reach.share > 0.03:
            warning = translate(
                "{share} of the map lies beyond the samples, where its accuracy could not be tested.",
                share=format_share(reach.share),
            )
            advice = translate("A study area keeps the map to what matters.")
            progress.warn(warning if job.given("MASK") else f"{warning} {advice}")
        verdict = judge(choice.validation, limit, samples, progress.notes)
        findings = [verdict.text, *risk_findings(choice)]
        job.results.update(
            VERDICT=verdict.word,
            CHOSEN_MODEL=choice.model.title(),
            CV_BRIER=limit and choice.validation.brier(limit),
            SHARE_BEYOND=reach.share,
        )
        sections = risk_sections(choice, reach, limit) if job.wants("OUTPUT_REPORT") else []
        prediction.write(choice.model, progress.part(0.7, 1), choice.validation, findings, sections)
