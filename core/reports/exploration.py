"""The report of a first look at samples."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..data.samples.sites import is_text
from ..decisions.exploration import Exploration, advise
from ..decisions.exploration.description import Relation
from ..ground.arrays import Array, rows_by_value
from ..ground.progress import Progress
from ..ground.text import format_number, format_p_value, translate
from .figures import BLUE, ORANGE, draw_normal_quantiles, draw_scatter, literal, new_figure, picture
from .page import Block, Page, Picture, Section, Table
from .sites import draw_sites

MOST_CLASSES_SHOWN = 12
MOST_OUTLIERS_LISTED = 10


def exploration_report(found: Exploration, progress: Progress) -> Page:
    relations, sections = [*found.coordinates, *found.covariates], []
    sections.append(Section(translate("Distribution"), _distribution_blocks(found)))
    blocks: list[Block] = [_map_picture(found)]
    for start in range(0, len(found.covariates), 6):
        progress.check()
        blocks.append(_covariates_picture(found, found.covariates[start : start + 6]))
    headers = [translate("Term"), translate("Rank correlation"), translate("Share explained"), translate("p-value")]
    rows = [
        [relation.name, relation.correlation, relation.explained, format_p_value(relation.p_value)]
        for relation in relations
    ]
    caption = translate(
        "Each term on its own, by ranks, so that outliers do not decide. The p-values take the samples as independent, "
        "and are too small where nearby samples are alike."
    )
    sections.append(Section(translate("What the values vary with"), [*blocks, Table(headers, rows, caption)]))
    title = translate("A first look at '{name}'", name=found.samples.name)
    findings = advise(found)
    if stand_ins := [note.message for note in progress.notes if note.topic == "intervals"]:
        findings[:0] = [
            *stand_ins,
            translate(
                "So the figures here partly describe the limits. Risk map, Kriging and Regression take such values as "
                "intervals."
            ),
        ]
    return Page(title, findings, sections, progress.notes)


def _distribution_blocks(found: Exploration) -> list[Block]:
    values, name = found.samples.values, found.samples.name
    summary = {
        translate("Samples"): len(values),
        translate("Zeros"): int(np.sum(values == 0)),
        translate("Mean"): values.mean(),
        translate("SD"): values.std(ddof=1),
        translate("Minimum"): values.min(),
        "25%": np.quantile(values, 0.25),
        translate("Median"): np.median(values),
        "75%": np.quantile(values, 0.75),
        translate("Maximum"): values.max(),
    }
    scales = [(name, values, found.shape)]
    if found.transformed is not None and found.transformed_shape is not None:
        scales.append((f"Box-Cox, λ = {round(found.power, 2) + 0.0:g}", found.transformed, found.transformed_shape))
    figure, panels = new_figure(2, len(scales), height=2.7)
    for (label, scores, _), left, right in zip(scales, panels[::2], panels[1::2]):
        left.hist(scores, int(np.clip(np.sqrt(2 * len(scores)), 6, 60)), color=BLUE, edgecolor="white", linewidth=0.4)
        left.set(xlabel=literal(label), ylabel=translate("Samples"))
        draw_normal_quantiles(right, scores, label)
    headers = ["", translate("Skewness"), translate("Excess kurtosis"), "Shapiro-Wilk W", translate("p-value")]
    blocks: list[Block] = [
        Table(list(summary), [list(summary.values())]),
        picture(figure, translate("Histograms and Q-Q plots. Normal values would follow the line.")),
        Table(
            headers,
            [[label, *shape[:3], format_p_value(shape.p_value)] for label, _, shape in scales],
            translate("A p-value below 0.05 speaks against a normal distribution. λ = 1 is no change, and 0 the log."),
        ),
    ]
    if len(found.outliers):
        listed = ", ".join(format_number(float(value), 7) for value in values[found.outliers[:MOST_OUTLIERS_LISTED]])
        blocks.append(
            translate(
                "Values far from the rest: {count}, the farthest being {values}. They may be hot spots, or errors such "
                "as a code for missing data. None was removed.",
                count=len(found.outliers),
                values=listed,
            )
        )
    return blocks


def _map_picture(found: Exploration) -> Picture:
    figure, (first, *others) = new_figure(3, height=3.0)
    draw_sites(figure, first, found.samples.coordinates, found.samples.values, "")
    for panel, relation in zip(others, found.coordinates):
        _draw_relation(panel, found, relation, f"{relation.name} ({found.samples.frame.unit_label})")
    return picture(figure, translate("The values on the map and along each coordinate, with their running median."))


def _covariates_picture(found: Exploration, relations: list[Relation]) -> Picture:
    columns = min(len(relations), 2)
    figure, panels = new_figure(columns, -(-len(relations) // columns), height=2.8)
    for panel, relation in zip(panels, relations):
        _draw_relation(panel, found, relation, relation.name)
    for panel in panels[len(relations) :]:
        panel.set_visible(False)
    caption = translate("The values against each covariate. Of many classes, the commonest are shown.")
    return picture(figure, caption)


def _draw_relation(panel: Any, found: Exploration, relation: Relation, label: str) -> None:
    values, column = found.samples.values, relation.column
    is_logarithmic = values.min() > 0 and found.shape.skewness > 2
    if is_text(column):
        _draw_classes(panel, column, values)
        panel.set(xlabel=literal(found.samples.name), ylabel=literal(label))
        if is_logarithmic:
            panel.set_xscale("log")
        return
    draw_scatter(panel, column, values, label, found.samples.name)
    panel.locator_params(axis="x", nbins=3)
    if len(values) >= 20 and np.ptp(column) > 0:
        edges = np.quantile(column, np.linspace(0, 1, min(len(values) // 20 + 2, 12) + 1)[1:-1])
        bins = rows_by_value(np.searchsorted(edges, column))
        panel.plot(*([np.median(axis[rows]) for rows in bins] for axis in (column, values)), color=ORANGE)
    if is_logarithmic:
        panel.set_yscale("log")


def _draw_classes(panel: Any, column: Array, values: Array) -> None:
    labels, counts = np.unique(column, return_counts=True)
    shown = labels[np.sort(np.argsort(-counts, kind="stable")[:MOST_CLASSES_SHOWN])]
    for height, label in enumerate(shown):
        least, low, middle, high, most = np.quantile(values[column == label], [0, 0.25, 0.5, 0.75, 1])
        panel.hlines([height] * 2, [least, low], [most, high], color=BLUE, linewidth=[1, 7])
        panel.plot(middle, height, "o", color=ORANGE, ms=4)
    panel.set_yticks(range(len(shown)))
    panel.set_yticklabels([literal(label[:22]) for label in shown])
    panel.set_ylim(len(shown) - 0.4, -0.6)
