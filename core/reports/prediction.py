"""The report that every predicting model shares: the finding, the maps, the check and the parameters."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.colors import LinearSegmentedColormap

from ..decisions.maps.legends import legend
from ..decisions.maps.summary import LIKELY, MapSummary
from ..ground.arrays import Array
from ..ground.progress import Progress
from ..ground.text import format_number, format_share, translate
from ..models.base import FittedModel
from ..validation.scores import Limit, Validation
from .figures import literal, new_figure, picture
from .models import model_sections
from .page import Block, Picture, Section, Table, render_page
from .validation import validation_findings, validation_section

MOST_DOTS = 1500


@dataclass(frozen=True, eq=False)
class Outcome:
    """All that a run found. `points` are the samples in the map's coordinates."""

    model: FittedModel
    level: float
    limit: Limit | None
    summary: MapSummary | None
    validation: Validation | None
    points: Array
    aspect: float = 1.0  # the true height of a cell over its width


def prediction_report(
    outcome: Outcome, progress: Progress, findings: Sequence[str] = (), sections: Sequence[Section] = ()
) -> str:
    """`findings` and `sections` are an algorithm's own additions."""
    model = outcome.model
    opening = [*map_findings(outcome), *findings]
    opening.append(translate("Method: {title}, from {count} samples.", title=model.title(), count=len(model.samples)))
    body = []
    if outcome.summary is not None:
        body.append(Section(translate("Maps"), _map_blocks(outcome, outcome.summary)))
    if outcome.validation is None:
        opening.append(translate("The predictions were not cross-validated."))
    else:
        opening += validation_findings(outcome.validation)
        body.append(validation_section(outcome.validation, outcome.limit))
    headers = [translate("Parameter"), translate("Estimate"), translate("SD"), translate("Lower"), translate("Upper")]
    caption = translate("Bounds are {level} intervals.", level=format_share(outcome.level))
    parameters = Section(translate("Parameters"), [Table(headers, model.parameters(outcome.level), caption)])
    body += [*sections, *model_sections(model, progress), parameters]
    return render_page(_title(outcome), opening, body, progress.notes)


def map_findings(outcome: Outcome) -> list[str]:
    summary, limit, samples = outcome.summary, outcome.limit, outcome.model.samples
    findings = []
    if limit is not None:
        side = translate("below") if limit.below else translate("above")
        words = {"name": samples.name, "side": side, "limit": format_number(limit.value, 8)}
        passing = int(limit.is_passed(samples.values).sum())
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
    return legend(quantity, outcome.model.samples.name, outcome.level, outcome.limit).title


def _map_blocks(outcome: Outcome, summary: MapSummary) -> list[Block]:
    groups = [["p_exceed"], ["pred", "sd"], [name for name in outcome.model.extras if name.startswith("p_")]]
    shown = [[name for name in group if name in summary.previews] for group in groups]
    return [_map_picture(outcome, summary, names) for names in shown if names]


def _map_picture(outcome: Outcome, summary: MapSummary, names: list[str]) -> Picture:
    west, south, east, north = summary.grid.bounds
    tallness = (north - south) / (east - west) * outcome.aspect
    figure, panels = new_figure(
        len(names), height=float(np.clip((5.2 if len(names) == 1 else 3.2) * tallness + 0.5, 2, 5.4))
    )
    dotted = len(outcome.points) <= MOST_DOTS
    for panel, name in zip(panels, names):
        title, colours, is_probability = legend(name, outcome.model.samples.name, outcome.level, outcome.limit)
        low, high = (0.0, 1.0) if is_probability else summary.colour_range(name)
        ramp = LinearSegmentedColormap.from_list(name, colours)
        image = panel.imshow(
            summary.previews[name],
            extent=(west, east, south, north),
            cmap=ramp,
            vmin=low,
            vmax=high,
            aspect=outcome.aspect,
        )
        if dotted:
            panel.scatter(*outcome.points.T, s=4, color="black", linewidths=0)
        panel.set(xlim=(west, east), ylim=(south, north))
        panel.locator_params(nbins=4)
        panel.ticklabel_format(useOffset=False, style="plain")
        panel.set_title(literal(title), fontsize=10)
        bar = figure.colorbar(image, ax=panel, shrink=0.8, extend="neither" if is_probability else "both")
        bar.ax.tick_params(labelsize=8.5)
    return picture(figure, translate("Dots are the samples.") if dotted else "")
