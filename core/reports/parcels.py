"""The report on parcels."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..decisions.maps.grid import MapScale, bounds_of
from ..decisions.maps.legends import at_time
from ..decisions.parcels.assessment import ParcelRisk
from ..decisions.parcels.remarks import area_words, question_title, three_digits
from ..decisions.parcels.verdicts import verdict_categories, zone_categories
from ..ground.arrays import Array
from ..ground.progress import Progress
from ..ground.text import format_number, format_share, translate
from ..validation.verdict import Verdict
from .figures import BLUE, ORANGE, new_figure, picture
from .map_figure import MapFigure
from .page import Block, Page, Picture, Section, Table

MOST_ROWS, MOST_NAMED = 300, 80


def parcel_report(
    risk: ParcelRisk,
    names: Sequence[str],
    zones: Sequence[Any],
    findings: Sequence[str],
    verdict: Verdict,
    scale: MapScale,
    progress: Progress,
) -> Page:
    """`zones` are the outlines of `risk.sure`."""
    sections = [
        Section(translate("The parcels"), [_verdict_map(risk, names, scale), _table(risk, names)]),
        Section(translate("Sure zones"), [_zone_map(risk, zones, scale)]),
        Section(translate("The affected area"), [_area_spread(risk)]),
        Section(translate("Method and precision"), [*_method(risk), *verdict.evidence]),
    ]
    title = translate("Risk by parcel: {name}", name=risk.model.samples.name)
    return Page(at_time(title, risk.model.map_label()), findings, sections, progress.notes, verdict)


def _parcel_map(shapes: Sequence[Any], scale: MapScale) -> MapFigure:
    return MapFigure(bounds_of(np.array([shape.bounds for shape in shapes]).reshape(-1, 2)), scale)


def name_parcels(figure: MapFigure, shapes: Sequence[Any], names: Sequence[str]) -> None:
    if len(shapes) <= MOST_NAMED:
        middles = np.array([shape.representative_point().coords[0] for shape in shapes])
        figure.labels(middles, [name[:16] for name in names], centred=True)


def verdict_figure(shapes: Sequence[Any], status: Array, below: bool, scale: MapScale) -> MapFigure:
    """The largest parcels are drawn first, so that they hide none."""
    figure, order = _parcel_map(shapes, scale), np.argsort([-shape.area for shape in shapes], kind="stable")
    figure.polygons([shapes[index] for index in order], status[order], verdict_categories(status, below))
    return figure


def verdict_caption(level: float) -> str:
    return translate("A parcel is in doubt unless one side has a chance of {level} or more.", level=format_share(level))


def _verdict_map(risk: ParcelRisk, names: Sequence[str], scale: MapScale) -> Picture:
    shapes, samples = risk.nodes.shapes, risk.model.mapped_samples()
    figure = verdict_figure(shapes, risk.columns["status"], risk.limit.below, scale)
    figure.samples(samples.coordinates, samples, risk.limit)
    name_parcels(figure, shapes, names)
    figure.title = question_title(risk)
    return figure.picture(verdict_caption(risk.level))


def _zone_map(risk: ParcelRisk, zones: Sequence[Any], scale: MapScale) -> Picture:
    figure, categories = _parcel_map(risk.nodes.shapes, scale), zone_categories(risk.limit.below)
    found = [(zone, kind.value) for zone, kind in zip(zones, categories) if not zone.is_empty]
    figure.polygons([zone for zone, _ in found], [value for _, value in found], categories)
    figure.outlines(risk.nodes.shapes if len(risk.nodes.shapes) < 500 else [])
    samples = risk.model.mapped_samples()
    figure.samples(samples.coordinates, samples, risk.limit)
    return figure.picture(
        translate(
            "Each zone holds throughout, all at once, with a chance of {level}: around every place in it, at least "
            "nine tenths of the ground is on that side of the limit. A single sample may still fall on the other "
            "side.",
            level=format_share(risk.level),
        )
        + " "
        + translate("In simulations with a fitted model, that chance was up to 3 points lower than stated.")
    )


def _table(risk: ParcelRisk, names: Sequence[str]) -> Table:
    columns, frame, below = risk.columns, risk.model.samples.frame, risk.limit.below
    means = np.nan_to_num(columns["mean"]) * (1 if below else -1)
    order = np.lexsort([means, -np.nan_to_num(columns["p_mean"] if risk.has_means else columns["share"], nan=-1)])

    def between(row: int, ends: tuple[str, str], spell: Any) -> str:
        low, high = (float(columns[end][row]) for end in ends)
        return "–" if np.isnan(low) else translate("{low} to {high}", low=spell(low), high=spell(high))

    rows = [
        [
            names[row],
            area_words(risk.nodes.shapes[row].area, frame),
            three_digits(columns["mean"][row]),
            between(row, ("lower", "upper"), three_digits),
            three_digits(columns["lcl" if below else "ucl"][row]),
            whole_percent(columns["p_mean"][row]),
            f"{whole_percent(columns['share'][row])} ({between(row, ('share_lower', 'share_upper'), whole_percent)})",
            str(columns["verdict"][row]),
        ]
        for row in order[:MOST_ROWS].tolist()
    ]
    headers = [
        translate("Parcel"),
        translate("Area"),
        translate("Mean") + f" ({risk.model.samples.unit})" * bool(risk.model.samples.unit),
        translate("Interval"),
        translate("Lower conf. limit") if below else translate("Upper conf. limit"),
        translate("Chance"),
        translate("Share affected"),
        translate("Verdict"),
    ]
    caption = translate(
        "Intervals are two-sided and the confidence limit is one-sided, all at {level}. The chance is that the mean is "
        "on the wrong side of the limit, and the share is of the ground that is.",
        level=format_share(risk.level),
    )
    if len(order) > MOST_ROWS:
        caption += " " + translate("These are the {count} worst; the layer holds them all.", count=MOST_ROWS)
    return Table(headers, rows, caption)


def whole_percent(share: float) -> str:
    """Draws cannot tell a small chance from none."""
    return "–" if np.isnan(share) else "<1%" if share < 0.01 else ">99%" if share > 0.99 else f"{share:.0%}"


def _area_spread(risk: ParcelRisk) -> Picture:
    figure, (panel,) = new_figure(height=2.6)
    percent = 100 / risk.assessed_area
    panel.hist(risk.exceeding_areas * percent, bins=30, color=BLUE)
    for end in (risk.area.lower, risk.area.upper):
        panel.axvline(end * percent, color=ORANGE, linewidth=1.2)
    panel.set(xlabel=translate("Share of the parcels' area that is affected (%)"), ylabel=translate("Draws"))
    return picture(figure, translate("The affected area in each drawn map. The lines mark its interval."))


def _method(risk: ParcelRisk) -> list[Block]:
    columns, draws = risk.columns, len(risk.exceeding_areas)
    blocks: list[Block] = [
        translate(
            "{draws} equally likely maps were drawn at {count} points, given the samples. Variation at a smaller scale "
            "than any two samples lie apart (the nugget) averages out of a parcel's mean, and counts in full in its "
            "share.",
            draws=draws,
            count=len(risk.nodes),
        )
    ]
    known = np.isfinite(columns["mean"])
    if known.any():
        errors: dict[str, Array] = {
            translate("Mean"): columns["mc_mean"][known],
            translate("Upper conf. limit"): columns["mc_ucl"][known],
            translate("Chance"): columns["mc_p"][known],
        }
        rows = [
            [name, *(format_number(float(pick(row)), 2) for pick in (np.median, np.max))]
            for name, row in errors.items()
        ]
        headers = [translate("Monte Carlo error"), translate("Typical parcel"), translate("Worst parcel")]
        blocks.append(Table(headers, rows, translate("Standard errors. Four times as many draws halve them.")))
    return blocks
