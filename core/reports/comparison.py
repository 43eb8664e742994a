"""The report that compares models."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..ground.progress import Progress
from ..ground.text import format_share, translate
from ..validation.comparison import Contestant
from ..validation.reliability import forecast_classes
from ..validation.scores import Limit
from ..validation.verdict import cannot_tell
from .figures import BLUE, ORANGE, literal, marker_rows, new_figure, picture
from .page import Page, Picture, Section, Table
from .validation import draw_reliability, reliability_caption

MOST_DIAGRAMS = 6


def comparison_report(
    contestants: Sequence[Contestant], table: Mapping[str, Any], limit: Limit | None, design: str, progress: Progress
) -> Page:
    """`design` says in a sentence what was held out."""
    judge, label = (
        ("crps", "CRPS") if all(item.predicts_values for item in contestants) else ("brier", translate("Brier"))
    )
    order = np.argsort(table["rank"], kind="stable")
    findings = [
        translate(
            "'{name}' predicts best, by {score}. {design}", name=table["model"][order[0]], score=label, design=design
        )
    ]
    worse = [table["model"][row] for row in order[1:] if table[f"{judge}_lower"][row] > 0]
    close = [table["model"][row] for row in order[1:] if not table[f"{judge}_lower"][row] > 0]
    if worse:
        findings.append(translate("Clearly worse: {names}.", names=", ".join(worse)))
    if close:
        findings.append(translate("Too close to tell from the best: {names}.", names=", ".join(close)))
    first = contestants[0]
    if limit is not None:
        outcomes = limit.outcomes(first.validation.lower, first.validation.upper)[first.rows]
        if unknown := int(np.isnan(outcomes).sum()):
            findings.append(cannot_tell(unknown))
    columns = {
        "model": translate("Model"),
        "bias": translate("Bias"),
        "rmse": "RMSE",
        "crps": "CRPS",
        "brier": translate("Brier"),
        "coverage": translate("Coverage"),
        "moran_i": translate("Moran's I"),
        "aic": "AIC",
        "share_exceeding": translate("Share of samples"),
        "share_of_area": translate("Share of area"),
    }
    shown = [name for name in columns if name == "model" or np.isfinite(table[name]).any()]
    caption = translate(
        "Lower RMSE, CRPS and Brier are better; coverage should be near {level}; Moran's I of the errors near 0 means "
        "no pattern is left. Shares are those expected to exceed the threshold.",
        level=format_share(contestants[0].validation.level),
    )
    if "aic" in shown:
        caption += " " + translate("AIC favours a smooth surface over a spatial field: between those, go by CRPS.")
    scores = Table(
        [columns[name] for name in shown], [[table[name][row] for name in shown] for row in order], caption, 0
    )
    methods = Table(
        [translate("Model"), translate("Method")], [(table["model"][row], table["method"][row]) for row in order]
    )
    sections = [
        Section(translate("Scores"), [scores, methods]),
        Section(translate("Differences from the best"), [_differences(table, order, judge, label)]),
    ]
    if valued := [contestants[row] for row in order if contestants[row].predicts_values]:
        sections.append(Section(translate("Residuals"), [_residuals(valued)]))
    if limit is not None:
        ranked = [contestants[row] for row in order[:MOST_DIAGRAMS]]
        sections.append(Section(translate("Reliability"), [_reliability(ranked, limit)]))
    return Page(translate("Comparison of models"), findings, sections, progress.notes)


def _differences(table: Mapping[str, Any], order: Any, judge: str, label: str) -> Picture:
    figure, (panel,) = new_figure(height=1.1 + 0.35 * len(order))
    middle, lower, upper = (np.array(table[f"{judge}_{part}"])[order] for part in ("difference", "lower", "upper"))
    positions = -np.arange(len(order))
    panel.axvline(0, color=ORANGE, linewidth=1.2)
    panel.hlines(positions, lower, upper, color=BLUE)
    panel.plot(middle, positions, "o", color=BLUE)
    _name_rows(panel, [table["model"][row] for row in order])
    panel.set(xlabel=translate("{score} less the best model's", score=label))
    return picture(
        figure, translate("A bar that crosses the line could be chance. Bars allow for neighbours erring alike.")
    )


def _residuals(contestants: Sequence[Contestant]) -> Picture:
    figure, (panel,) = new_figure(height=1.1 + 0.45 * len(contestants))
    panel.axvline(0, color=ORANGE, linewidth=1.2)
    for position, item in enumerate(contestants):
        residuals = np.sort(-item.validation.errors[item.rows])
        low, middle, high = np.quantile(residuals, [0.25, 0.5, 0.75])
        near = (residuals >= low - 1.5 * (high - low)) & (residuals <= high + 1.5 * (high - low))
        far = residuals[~near][marker_rows(int(np.sum(~near)))]
        panel.hlines(-position, residuals[near][0], residuals[near][-1], color=BLUE, linewidth=1)
        panel.barh(-position, high - low, 0.55, low, color="#dfe6ea", edgecolor=BLUE, zorder=3)
        panel.vlines(middle, -position - 0.275, -position + 0.275, color=BLUE, linewidth=2, zorder=4)
        panel.plot(far, np.full(len(far), -position), ".", color=BLUE, alpha=0.5, ms=4)
    _name_rows(panel, [item.name for item in contestants])
    panel.set(xlabel=translate("Observed − predicted"))
    return picture(figure, translate("Held-out residuals. A box holds the middle half, and dots lie far outside it."))


def _name_rows(panel: Any, names: Sequence[str]) -> None:
    panel.set_yticks(-np.arange(len(names)))
    panel.set_yticklabels([literal(name[:40]) for name in names])
    panel.set_ylim(0.5 - len(names), 0.5)


def _reliability(contestants: Sequence[Contestant], limit: Limit) -> Picture:
    columns = min(len(contestants), 3)
    figure, panels = new_figure(columns, -(-len(contestants) // columns), 2.8)
    for panel, item in zip(panels, contestants):
        draw_reliability(panel, forecast_classes(item.validation, limit, item.rows))
        panel.set_title(literal(item.name[:30]), fontsize=10)
    for panel in panels[len(contestants) :]:
        panel.set_axis_off()
    return picture(figure, reliability_caption())
