"""The sample design's report."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ..decisions.design.knowledge import kriging_variance
from ..decisions.design.planner import DRAWN, Planner
from ..decisions.maps.grid import Grid, MapScale, bounds_of
from ..decisions.maps.legends import RISK_COLOURS, SPREAD_COLOURS, Category, value_legend
from ..ground.arrays import Array
from ..ground.progress import Progress
from ..ground.text import format_number, format_share, translate
from .figures import BLUE, ORANGE, marker_rows, new_figure, picture
from .map_figure import MapFigure
from .page import Page, Picture, Section, Table

MOST_ROWS = 2000


class Outcome(NamedTuple):
    """A finished design. `scale` names what the variogram describes; lengths are in the plane's `unit`."""

    planner: Planner
    points: Array
    scale: str
    unit: str
    hot_spot: float | None
    target: float | None


def new_point() -> Category:
    return Category("new", translate("New point"), "#2fd0e0", size=2.6)


def design_findings(outcome: Outcome) -> list[str]:
    planner, points = outcome.planner, outcome.points
    purposes = {
        "balanced": translate("spread evenly, each at random in its own part of the area"),
        "random": translate("drawn at random"),
        "systematic": translate("on a square grid with a random origin"),
        "variance": translate("placed to leave the least mean kriging variance"),
        "threshold": translate("placed where they best settle whether the threshold is exceeded"),
        "parcels": translate("placed where they best settle the parcels in doubt"),
    }
    if len(points):
        findings = [translate("{count} new points, {purpose}.", count=len(points), purpose=purposes[planner.method])]
    elif planner.doubtful is not None and not planner.doubtful.shapes:
        findings = [translate("No parcel is in doubt: no new point is needed.")]
    else:
        findings = [translate("The existing samples already reach the target: no new point is needed.")]
    if planner.doubtful is not None and planner.doubtful.shapes and len(points):
        findings.append(
            translate(
                "Parcels in doubt or out of reach: {count}. The error of their means will fall by about {share}.",
                count=len(planner.doubtful.shapes),
                share=format_share(round(planner.narrowing(planner.doubtful, points), 2)),
            )
        )
    if planner.variogram is not None:
        words = translate(
            "The map's typical error will be {error}, in units of {scale}.",
            error=planner.error(points),
            scale=outcome.scale,
        )
        if len(planner.site.existing) and len(points):
            words += " " + translate("With the existing samples alone it is {error}.", error=planner.error(points[:0]))
        findings.append(words)
    if outcome.hot_spot:
        findings.append(
            translate(
                "A hot spot {length} {unit} long is missed with a chance of {chance}.",
                length=outcome.hot_spot,
                unit=outcome.unit,
                chance=format_share(planner.miss_chance(points, outcome.hot_spot)),
            )
        )
    if planner.method not in DRAWN and len(points):
        findings.append(
            translate(
                "These points suit a map. They are not a random sample, so do not average them for the area's mean."
            )
        )
    return findings


def design_report(outcome: Outcome, listing: Mapping[str, Array], scale: MapScale, progress: Progress) -> Page:
    """`listing` holds the output's columns, with `x` and `y` in the area's CRS."""
    planner, points = outcome.planner, outcome.points
    sections = [Section(translate("The design"), [_layout(outcome, listing["name"], scale)])]
    if len(points):
        sections.append(Section(translate("Coordinates"), [_coordinates(listing)]))
    if len(points) + len(planner.site.existing):
        sections.append(Section(translate("Missing a hot spot"), [_hot_spots(outcome)]))
    if planner.variogram is not None and len(points) > 1:
        curve = _curve(planner, len(points), outcome.target, progress)
        sections.append(Section(translate("Error against size"), [curve]))
    return Page(translate("Sample design"), design_findings(outcome), sections, progress.notes)


def _layout(outcome: Outcome, names: Array, scale: MapScale) -> Picture:
    planner, points, site = outcome.planner, outcome.points, outcome.planner.site
    bounds = bounds_of(np.array([part.bounds for part in site.region.parts]).reshape(-1, 2))
    figure, captions = MapFigure(bounds, scale, tallest=7), []
    if planner.doubtful is not None:
        shapes = planner.doubtful.shapes
        figure.polygons(shapes, [1] * len(shapes), [Category(1, translate("In doubt"), RISK_COLOURS[1])])
    elif planner.variogram is not None:
        grid = Grid.covering(bounds, None, "", True).coarsened(120)
        centres = grid.centres(grid.whole)
        inside, errors = site.region.contains(centres), np.full(len(centres), np.nan)
        if inside.any():
            known = np.vstack([site.existing, points])
            errors[inside] = np.sqrt(kriging_variance(planner.variogram, known, centres[inside]))
            legend = value_legend(translate("Kriging standard deviation"), errors, colours=SPREAD_COLOURS[:4])
            figure.cells(errors.reshape(grid.rows, grid.columns), grid.bounds, legend)
    if planner.method == "threshold":
        captions.append(
            translate("They go where the verdict is in doubt, which need not be where the error is largest.")
        )
    figure.outlines(site.region.parts)
    existing = site.existing[marker_rows(len(site.existing))]
    kinds = [Category("old", translate("Existing sample"), "#232323", size=1.0)] * bool(len(existing))
    kinds.append(new_point() if len(points) < 500 else new_point()._replace(size=0.9))
    figure.points(np.vstack([existing, points]), ["old"] * len(existing) + ["new"] * len(points), kinds)
    if not figure.labels(points, names.tolist()):
        captions.append(translate("There are too many to label here; the layer labels them."))
    return figure.picture(" ".join([translate("The new points, numbered from north to south."), *captions]))


def _coordinates(listing: Mapping[str, Array]) -> Table:
    def spelled(name: str, decimals: int) -> list[str]:
        return ["–" if np.isnan(value) else f"{value:.{decimals}f}" for value in listing[name].tolist()]

    columns = {translate("Point"): listing["name"].tolist()}
    if not np.allclose(listing["x"], listing["longitude"], atol=0.01):
        columns |= {"X": spelled("x", 2), "Y": spelled("y", 2)}
    if np.isfinite(listing["latitude"]).any():
        columns |= {translate("Latitude"): spelled("latitude", 6), translate("Longitude"): spelled("longitude", 6)}
    if "parcel" in listing:
        columns[translate("Parcel")] = listing["parcel"].tolist()
    caption = translate("X and Y are in the area's CRS; latitude and longitude are in WGS 84, as on a GPS.")
    if len(listing["name"]) > MOST_ROWS:
        caption += " " + translate("These are the first {count}; the layer holds them all.", count=MOST_ROWS)
    return Table(list(columns), list(zip(*columns.values()))[:MOST_ROWS], caption)


def _hot_spots(outcome: Outcome) -> Picture:
    planner, chances = outcome.planner, np.linspace(0.001, 1, 200)
    lengths = planner.hot_spots.hidden_lengths(np.vstack([planner.site.existing, outcome.points]))
    figure, (panel,) = new_figure(height=2.8)
    panel.plot(np.quantile(lengths, 1 - chances), 100 * chances, color=BLUE)
    if outcome.hot_spot:
        panel.plot(outcome.hot_spot, 100 * np.mean(lengths > outcome.hot_spot), "o", color=ORANGE, ms=8)
    panel.set(
        xlabel=translate("Length of the hot spot ({unit})", unit=outcome.unit),
        ylabel=translate("Chance of missing it (%)"),
    )
    caption = translate(
        "For one that may lie anywhere in the area, and that any new or existing sample within it would show. Its "
        "width over its length is {ratio}. One of {length} {unit} is found 95 times in 100.",
        ratio=float(planner.hot_spot_ratio),
        length=format_number(float(np.quantile(lengths, 0.95)), 3),
        unit=outcome.unit,
    )
    return picture(figure, caption)


def _curve(planner: Planner, size: int, target: float | None, progress: Progress) -> Picture:
    if target is None:
        for smaller in {max(size // part, 1) for part in (8, 4, 2)}:
            planner.design(smaller, progress.quiet())
    designs = {0: np.zeros((0, 2))} if len(planner.site.existing) else {}
    errors = {count: planner.error(points) for count, points in sorted((designs | planner.tried).items())}
    figure, (panel,) = new_figure()
    panel.plot(list(errors), list(errors.values()), "o-", color=BLUE, ms=4)
    panel.plot([size], [errors[size]], "o", color=ORANGE, ms=9)
    if target is not None:
        panel.axhline(target, color=ORANGE, linewidth=1)
    panel.set(xlabel=translate("New points"), ylabel=translate("Root mean kriging variance"))
    floor = float(np.sqrt(planner.known_variogram.nugget))
    return picture(
        figure, translate("However many points are taken, the nugget leaves an error of {floor}.", floor=floor)
    )
