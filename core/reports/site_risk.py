"""The report on a whole site."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..decisions.maps.findings import Situation
from ..decisions.maps.grid import MapScale
from ..decisions.maps.legends import Category, Legend, with_unit
from ..decisions.maps.marks import occurring
from ..decisions.site.maps import SiteMap, any_legend, driver_legend, parcels_title
from ..decisions.site.model import ANY, Site
from ..decisions.site.remarks import area_interval, volume_words
from ..decisions.site.totals import SiteParcels
from ..decisions.site.variables import Variable
from ..ground.arrays import Array
from ..ground.progress import Progress
from ..ground.text import format_number, format_share, translate
from ..validation.reliability import forecast_classes
from ..validation.verdict import Verdict
from .figures import literal, new_figure, picture
from .map_figure import MapFigure
from .page import Block, Page, Picture, Section, Table
from .parcels import MOST_ROWS, name_parcels, verdict_caption, verdict_figure, whole_percent
from .validation import draw_reliability, reliability_caption


class NamedParcels(NamedTuple):
    parcels: SiteParcels
    names: Sequence[str]
    scale: MapScale  # of the plane that they lie in


def site_report(
    site: Site,
    mapped: SiteMap,
    situation: Situation,
    named: NamedParcels | None,
    findings: Sequence[str],
    verdict: Verdict,
    progress: Progress,
) -> Page:
    def site_map(values: Array, legend: Legend, caption: str, variables: Any, tallest: float = 4.6) -> Picture:
        progress.check()
        figure = MapFigure(mapped.grid.bounds, situation.scale, tallest)
        figure.cells(values, mapped.grid.bounds, legend)
        figure.outlines(situation.study_area)
        outcomes = np.fmax.reduce(site.outcomes[variables])
        _mark(figure, mapped.points, np.where(mapped.missed(site) & (outcomes == 1), 2, outcomes))
        return figure.picture(caption)

    everything, legend = slice(None), any_legend()
    caption = translate("The probability that a sample taken there would exceed at least one limit.")
    if site.layers:
        caption = translate("The probability that a profile taken there would exceed at least one limit, in any layer.")
    drivers, shown = driver_legend(site), np.unique(np.r_[0, mapped.driver[np.isfinite(mapped.driver)]]).astype(int)
    drivers = Legend(drivers.title, tuple(shown[:-1] + 0.5), *(tuple(np.take(part, shown)) for part in drivers[2:]))
    by_depth: list[Block] = [_volumes(named.parcels)] if named and site.layers else []
    for layer, values, numbers in zip(site.layers, mapped.by_layer, site.numbers.T):
        by_depth.append(site_map(values, legend._replace(title=f"{legend.title} · {layer.label}"), "", numbers, 3.2))
    sections = [
        Section(translate("Where a limit is exceeded"), [site_map(mapped.overall, legend, caption, everything)]),
        Section(
            translate("Which contaminant drives it"),
            [site_map(mapped.driver, drivers, "", everything), _contaminants(site)],
        ),
        Section(translate("The parcels"), [_verdict_map(named), _parcels(named)] if named else []),
        Section(translate("By depth"), by_depth),
        Section(translate("Method and precision"), [*_method(site, named), *_checks(site), *verdict.evidence]),
    ]
    title = translate("Site risk: {names}", names=", ".join(site.names[:12]) + "…" * (len(site.names) > 12))
    return Page(title, findings, sections, progress.notes, verdict)


def _mark(figure: MapFigure, points: Array, marks: Array) -> None:
    kinds = [
        Category(0, translate("No limit exceeded"), "#ffffff", size=1.7),
        Category(1, translate("Some limit exceeded"), "#111111", "triangle", 2.7, "#ffffff"),
        Category(2, translate("Exceeded where the map says very unlikely"), "#ff3ec8", "star", 4.0),
    ]
    figure.points(points, marks, occurring(kinds, marks))


def _contaminants(site: Site) -> Table:
    def check(item: Variable) -> str:
        if item.model is None:
            return translate("Not mapped")
        if not item.tally.exceeding:
            return translate("No exceedance to check")
        return translate("Held up") if item.verdict.trusted else translate("Caution")

    def highest(item: Variable) -> str | None:
        samples = item.samples
        if not len(samples):
            return None
        detected = samples.values[np.isfinite(samples.lower)]
        return (
            format_number(float(detected.max())) if len(detected) else "<" + format_number(float(samples.upper.max()))
        )

    rows = [
        [
            item.label,
            with_unit(format_number(item.limit.value, 8), item.samples.unit),
            len(item.samples),
            int(np.isneginf(item.samples.lower).sum()),
            highest(item),
            item.tally.exceeding,
            check(item),
        ]
        for item in site.variables
    ]
    headers = [
        translate("Contaminant"),
        translate("Limit"),
        translate("Samples"),
        translate("Not detected"),
        translate("Highest"),
        translate("Exceeding"),
        translate("Cross-validation"),
    ]
    caption = translate("In a layer, each profile counts once, with its mean over that depth.") if site.layers else ""
    return Table(headers, rows, caption)


def _verdict_map(named: NamedParcels) -> Picture:
    parcels = named.parcels
    shapes = parcels.nodes.shapes
    figure = verdict_figure(shapes, parcels.columns["status"], False, named.scale)
    _mark(figure, parcels.site.places, np.fmax.reduce(parcels.site.outcomes))
    name_parcels(figure, shapes, named.names)
    figure.title = parcels_title()
    return figure.picture(verdict_caption(parcels.site.level))


def _parcels(named: NamedParcels) -> Table:
    columns = named.parcels.columns
    order, has_volumes = np.lexsort([-columns["share"], -columns["p_any"]]), "volume" in columns
    rows = []
    for row in order[:MOST_ROWS].tolist():
        share, low, high = (whole_percent(columns[name][row]) for name in ("share", "share_lower", "share_upper"))
        volumes = [[columns[name][row] for name in ("volume", "vol_lower", "vol_upper")]] if has_volumes else []
        rows.append(
            [
                named.names[row],
                str(columns["verdict"][row]),
                whole_percent(columns["p_any"][row]),
                str(columns["driver"][row]) or None,
                f"{share} ({translate('{low} to {high}', low=low, high=high)})",
                *map(volume_words, volumes),
            ]
        )
    headers = [
        translate("Parcel"),
        translate("Verdict"),
        translate("Chance"),
        translate("Driven by"),
        translate("Share affected"),
        *[translate("Volume")] * has_volumes,
    ]
    caption = translate(
        "The chance is that the mean of some contaminant exceeds its limit, in any layer. The share is of the ground "
        "where any limit is exceeded. In simulations the verdicts held, but the chances of parcels in doubt were up to "
        "7 points too high."
    )
    if len(order) > MOST_ROWS:
        caption += " " + translate("These are the {count} worst; the layer holds them all.", count=MOST_ROWS)
    return Table(headers, rows, caption)


def _volumes(parcels: SiteParcels) -> Table:
    site = parcels.site
    rows = [
        [layer.label, area_interval(parcels.area(number), site), volume_words(parcels.volume(number))]
        for number, layer in enumerate(site.layers)
    ]
    rows.append([translate("All layers"), area_interval(parcels.area(), site), volume_words(parcels.volume())])
    caption = translate(
        "Where any limit is exceeded, with {level} intervals. Volumes are in place, and leave out clean soil above.",
        level=format_share(site.level),
    )
    return Table([translate("Depth"), translate("Area"), translate("Volume")], rows, caption, len(site.layers))


def _method(site: Site, named: NamedParcels | None) -> list[Block]:
    text = translate(
        "Each contaminant is kriged on the scale that did best in cross-validation. Their errors are correlated, as "
        "estimated from held-out samples, so contaminants that exceed together are not counted twice."
    )
    if site.layers:
        text += " " + translate(
            "Layers are correlated in the same way, and a layer is co-kriged with its neighbours where they were "
            "sampled at more places and that predicts better."
        )
    if named:
        text += " " + translate(
            "Parcels, areas and volumes come from {draws} equally likely maps of all contaminants together. The Monte "
            "Carlo error of a parcel's chance is at most {error}.",
            draws=named.parcels.areas.shape[1],
            error=format_share(float(named.parcels.columns["mc_p"].max())),
        )
    rows = [
        [item.label, item.model.title(), format_share(item.validation.coverage)]
        for item in site.variables
        if item.model is not None and item.validation is not None
    ]
    cautions = [
        f"{item.label}: {' '.join(item.verdict.reasons) or item.verdict.headline}"
        for item in site.variables
        if item.model is not None and item.tally.exceeding and not item.verdict.trusted
    ]
    coverage = translate("Coverage of {level} intervals", level=format_share(site.level))
    return [text, *[Table([translate("Contaminant"), translate("Model"), coverage], rows)] * bool(rows), *cautions]


def _checks(site: Site) -> list[Block]:
    if site.validation is None:
        return []
    fitted = [number for number, item in enumerate(site.variables) if item.model is not None]
    figure, panels = new_figure(1 + (1 < len(fitted) <= 24))
    draw_reliability(panels[0], forecast_classes(site.validation, ANY))
    caption = translate("Whether any limit is exceeded, at places that were held out.") + " " + reliability_caption()
    for panel in panels[1:]:
        image = panel.imshow(site.correlation[np.ix_(fitted, fitted)], cmap="RdBu_r", vmin=-1, vmax=1, aspect="auto")
        labels, size = [literal(site.variables[number].label[:30]) for number in fitted], min(8.5, 150 / len(fitted))
        panel.set(xticks=range(len(fitted)), yticks=range(len(fitted)))
        panel.set_xticklabels([str(number + 1) for number in range(len(fitted))], size=size)
        panel.set_yticklabels([f"{label} ({number})" for number, label in enumerate(labels, 1)], size=size)
        for (row, column), value in np.ndenumerate(image.get_array() if len(fitted) <= 10 else []):
            colour = "white" if abs(value) > 0.6 else "black"
            panel.text(column, row, f"{round(value, 1) + 0:.1f}", ha="center", va="center", size=7, color=colour)
        caption += " " + translate("Beside it, the correlation of the errors: red is positive, and blue negative.")
    return [picture(figure, caption)]
