"""The report that every predicting model shares: verdict, finding and maps, then the method and its checks."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..decisions.maps.findings import Situation, format_area, map_findings
from ..decisions.maps.legends import bare_name, limit_words, probability_legend, with_unit
from ..decisions.maps.marks import MarkedSamples
from ..decisions.maps.quantities import Quantities
from ..decisions.maps.summary import MapSummary
from ..ground.progress import Progress
from ..ground.text import format_number, format_share, translate
from ..validation.scores import Limit, Validation
from ..validation.verdict import Verdict
from .map_figure import MapFigure
from .models import model_sections
from .page import Block, Page, Picture, Section, Table
from .parameter_names import parameter_table
from .validation import validation_findings, validation_section

MOST_LISTED = 200


@dataclass(frozen=True, eq=False)
class Outcome:
    """All that a run found. `missed_names` are what the layer calls the samples that the map misses, if anything."""

    quantities: Quantities
    summary: MapSummary | None
    validation: Validation | None
    verdict: Verdict
    marked: MarkedSamples
    missed_names: Sequence[str]
    situation: Situation


def prediction_report(
    outcome: Outcome, progress: Progress, findings: Sequence[str] = (), sections: Sequence[Section] = ()
) -> Page:
    """`findings` and `sections` are an algorithm's own additions."""
    quantities, summary, validation = outcome.quantities, outcome.summary, outcome.validation
    model, level = quantities.model, quantities.level
    method = [*findings, translate("{title}, from {count} samples.", title=model.title(), count=len(model.samples))]
    checks = []
    if validation is not None:
        method.append(" ".join([*validation_findings(validation), *outcome.verdict.evidence]))
        checks.append(validation_section(validation, quantities.limit))
    caption = translate("Bounds are {level} intervals.", level=format_share(level))
    body = [
        Section(translate("Maps"), [] if summary is None else _map_blocks(outcome, summary, progress)),
        Section(translate("Samples that the map misses"), _missed_blocks(outcome)),
        Section(translate("Method"), method),
        *checks,
        *sections,
        *model_sections(model, progress),
        Section(translate("Parameters"), [parameter_table(model.parameters(level), model.samples.columns, caption)]),
    ]
    title = quantities.title("pred" if quantities.limit is None else "p_exceed")
    opening = map_findings(quantities, summary, outcome.marked, outcome.situation)
    return Page(title, opening, body, progress.notes, outcome.verdict)


def _map_blocks(outcome: Outcome, summary: MapSummary, progress: Progress) -> list[Block]:
    blocks: list[Block] = []
    for name in dict.fromkeys(("p_exceed", "pred", "sd", *outcome.quantities.model.extras)):
        if name in summary.previews:
            progress.check()
            blocks.append(_map(outcome, summary, name, tallest=4.9 if not blocks else 4.2))
            if name == "p_exceed" and summary.headline.area and outcome.marked.limit is not None:
                blocks.append(_class_table(outcome, summary, outcome.marked.limit))
    return blocks


def _map(outcome: Outcome, summary: MapSummary, name: str, tallest: float) -> Picture:
    values, marked = summary.previews[name], outcome.marked
    legend = outcome.quantities.legend(name, summary.typical(name))
    faded = np.isfinite(values) & ~summary.counted
    figure = MapFigure(summary.grid.bounds, outcome.situation.scale, tallest)
    figure.cells(values, summary.preview_bounds, legend, faded)
    figure.outlines(outcome.situation.study_area)
    if name == "pred" and outcome.quantities.value_limit is not None:
        level = outcome.quantities.value_limit.value
        figure.contour(
            values, summary.preview_bounds, level, translate("Limit ({limit})", limit=format_number(level, 8))
        )
    figure.points(marked.points, marked.marks, marked.categories())
    words = [_meaning(outcome.quantities, name)]
    words += [translate("Hatched ground lies beyond the samples' reach.")] * bool(faded.any())
    return figure.picture(" ".join(words).strip())


def _meaning(quantities: Quantities, name: str) -> str:
    """Empty for cell averages, means over time and indicators, which are not of one new sample."""
    model, limit = quantities.model, quantities.limit
    if model.averages_cells or model.map_label() or model.default_threshold() is not None:
        return ""
    if name == "p_exceed" and limit is not None:
        return translate("The chance that a new sample would be {side} {limit}.", **limit_words(limit, quantities.unit))
    return {
        "pred": translate("The expected value of a new sample."),
        "sd": translate("How far a new sample may lie from the prediction."),
    }.get(name, "")


def _class_table(outcome: Outcome, summary: MapSummary, limit: Limit) -> Table:
    totals, marked, legend = summary.headline, outcome.marked, probability_legend("")
    classes = legend.classify(marked.chances)
    rows = [
        (
            legend.labels[index],
            format_area(area, outcome.situation.scale),
            format_share(round(area / totals.area, 9)),
            int(np.sum(classes == index)),
            int(np.sum((classes == index) & marked.exceeding)),
        )
        for index, area in enumerate(totals.class_areas.tolist())
    ]
    headers = [translate("Class"), translate("Area"), translate("Share"), translate("Samples")]
    headers.append(translate("Of them {side} {limit}", **limit_words(limit, "")))
    return Table(headers, rows[::-1])


def _missed_blocks(outcome: Outcome) -> list[Block]:
    marked, names = outcome.marked, outcome.missed_names
    if marked.limit is None or not marked.missed.any():
        return []
    samples, rows = marked.samples, np.flatnonzero(marked.missed)
    values, digits = marked.shown_values, 5 if outcome.situation.scale.y_length > 1000 else 1
    lines = []
    for index in np.argsort(-np.abs(values[rows] - marked.limit.value), kind="stable")[:MOST_LISTED].tolist():
        row = rows[index]
        sign = "<" if np.isinf(samples.lower[row]) else ">" if np.isinf(samples.upper[row]) else ""
        x, y = (f"{value:.{digits}f}" for value in marked.points[row].tolist())
        cells = (x, y, sign + format_number(values[row], 6), format_share(float(marked.chances[row])))
        lines.append((*names[index : index + 1], *cells))
    value = with_unit(bare_name(samples.name, samples.unit), samples.unit and f"({samples.unit})")
    headers = [*[translate("Sample")] * bool(names), "X", "Y", value, translate("Chance on the map")]
    caption = translate("Measured beyond the limit, in cells that the map calls very unlikely; the farthest first.")
    if len(rows) > MOST_LISTED:
        caption += " " + translate("The layer of marked samples has all {count}.", count=len(rows))
    return [Table(headers, lines, caption)]
