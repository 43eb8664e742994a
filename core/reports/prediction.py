"""The report that every predicting model shares: the finding, the maps, the check and the parameters."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from ..decisions.maps.grid import MapScale
from ..decisions.maps.legends import LIKELY
from ..decisions.maps.quantities import Quantities
from ..decisions.maps.summary import MapSummary
from ..ground.arrays import Array
from ..ground.progress import Progress
from ..ground.text import format_number, format_share, translate
from ..models.base import FittedModel
from ..validation.scores import Limit, Validation
from ..validation.verdict import Verdict
from .map_figure import MapFigure
from .models import model_sections
from .page import Block, Page, Section, Table
from .validation import validation_findings, validation_section


@dataclass(frozen=True, eq=False)
class Outcome:
    """All that a run found. `points` are the samples in the map's coordinates."""

    model: FittedModel
    level: float
    limit: Limit | None
    summary: MapSummary | None
    validation: Validation | None
    verdict: Verdict
    points: Array
    scale: MapScale


def prediction_report(
    outcome: Outcome, progress: Progress, findings: Sequence[str] = (), sections: Sequence[Section] = ()
) -> Page:
    """`findings` and `sections` are an algorithm's own additions."""
    model = outcome.model
    opening = [*map_findings(outcome), *findings]
    opening.append(translate("Method: {title}, from {count} samples.", title=model.title(), count=len(model.samples)))
    body = []
    if outcome.summary is not None:
        body.append(Section(translate("Maps"), _map_blocks(outcome, outcome.summary)))
    if outcome.validation is not None:
        opening.append(" ".join([*validation_findings(outcome.validation), *outcome.verdict.evidence]))
        body.append(validation_section(outcome.validation, outcome.limit))
    headers = [translate("Parameter"), translate("Estimate"), translate("SD"), translate("Lower"), translate("Upper")]
    caption = translate("Bounds are {level} intervals.", level=format_share(outcome.level))
    parameters = Section(translate("Parameters"), [Table(headers, model.parameters(outcome.level), caption)])
    body += [*sections, *model_sections(model, progress), parameters]
    return Page(_title(outcome), opening, body, progress.notes, outcome.verdict)


def map_findings(outcome: Outcome) -> list[str]:
    summary, limit, samples = outcome.summary, outcome.limit, outcome.model.samples
    findings = []
    if limit is not None:
        side = translate("below") if limit.below else translate("above")
        words = {"name": samples.name, "side": side, "limit": format_number(limit.value, 8)}
        passing = limit.tally(samples).exceeding
        sampled = translate(
            "{passing} of the {count} samples are {side} {limit}.", passing=passing, count=len(samples), **words
        )
        if summary is None or "p_exceed" not in summary.previews:
            return [sampled]
        mapped = translate(
            "'{name}' is expected to be {side} {limit} in {share} of the mapped area. That is very likely (a chance of "
            "{likely} or more) in {sure} of the area, very unlikely in {safe}, and in doubt in the remaining {doubt}.",
            share=format_share(summary.average("p_exceed")),
            likely=format_share(LIKELY),
            sure=format_share(summary.likely_share),
            safe=format_share(summary.unlikely_share),
            doubt=format_share(round(1 - summary.likely_share - summary.unlikely_share, 9)),
            **words,
        )
        findings.append(f"{mapped} {sampled}")
    if summary is not None and "pred" in summary.previews and outcome.model.default_threshold() is None:
        low, high = summary.extremes["pred"]
        findings.append(
            translate(
                "Predictions of '{name}' run from {low} to {high}, and average {mean} over the map.",
                name=samples.name,
                low=low,
                high=high,
                mean=summary.average("pred"),
            )
        )
    return findings


def _title(outcome: Outcome) -> str:
    quantity = "pred" if outcome.limit is None else "p_exceed"
    return Quantities(outcome.model, (), outcome.level, outcome.limit).title(quantity)


def _map_blocks(outcome: Outcome, summary: MapSummary) -> list[Block]:
    quantities, blocks = Quantities(outcome.model, (), outcome.level, outcome.limit), []
    for name in ("p_exceed", "pred", "sd", *outcome.model.extras):
        if name in summary.previews:
            figure = MapFigure(summary.grid.bounds, outcome.scale)
            figure.cells(summary.previews[name], summary.grid.bounds, quantities.legend(name, summary.previews[name]))
            figure.samples(outcome.points, outcome.model.samples, outcome.limit)
            blocks.append(figure.picture())
    return blocks
