"""The sections on what a network is asked besides a map: trends, forecasts and counts of exceedances."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from ...decisions.maps.findings import Situation
from ...decisions.maps.legends import Category, Legend
from ...decisions.maps.summary import MapSummary
from ...decisions.network.counting import Exceedances
from ...decisions.network.forecasts import Forecasts
from ...decisions.network.trends import station_trends, trend_unit
from ...ground.arrays import Array
from ...ground.text import format_share, translate
from ...models.spatiolongitudinal.fitted import FittedPanel
from ..map_figure import MapFigure
from ..page import Block, Picture, Section, Table

MOST_LISTED = 15  # stations


def trend_blocks(model: FittedPanel) -> list[Block]:
    trend, lower, upper = station_trends(model).values()
    known = np.flatnonzero(upper > lower)
    if not len(known):
        return []
    sentence = translate(
        "Of {count} stations with enough visits, {rising} clearly rise and {falling} clearly fall. With no trend, "
        "about 1 in 20 would seem to, and neighbours often together.",
        count=len(known),
        rising=int(np.sum(lower > 0)),
        falling=int(np.sum(upper < 0)),
    )
    clearest = known[np.argsort(-np.abs(trend[known]) / (upper - lower)[known], kind="stable")[:MOST_LISTED]]
    rows = [(str(model.panel.names[row]), trend[row], lower[row], upper[row]) for row in clearest]
    headers = [translate("Station"), translate("Change"), translate("Lower"), translate("Upper")]
    caption = translate(
        "The clearest trends: the change {unit}, with its 95% interval. Seasons are not taken out, so a trend needs "
        "several whole years.",
        unit=trend_unit(model),
    )
    return [sentence, Table(headers, rows, caption)]


def forecast_section(forecasts: Forecasts) -> Section:
    rows: list[tuple[object, ...]] = [
        (name, item.bias, item.rmse, item.crps, format_share(item.coverage))
        for name, item in (
            (translate("One step ahead"), forecasts.ahead),
            (translate("From the last fitted time"), forecasts.from_origin),
        )
    ]
    rows.append((translate("Repeating the visit before"), None, forecasts.persistence, None, None))
    headers = [translate("Forecast"), translate("Bias"), "RMSE", "CRPS", translate("Coverage")]
    caption = translate(
        "The times from {first} on ({count}) were held out, and every parameter was fitted again without them. "
        "Coverage is that of {level} intervals.",
        first=forecasts.first,
        count=forecasts.times,
        level=format_share(forecasts.ahead.level),
    )
    return Section(translate("Forecasts"), [Table(headers, rows, caption)])


def count_map(summary: MapSummary, name: str, legend: Legend, situation: Situation, stations: Array) -> Picture:
    values, figure = summary.previews[name], MapFigure(summary.grid.bounds, situation.scale, 4.2)
    faded = np.isfinite(values) & ~summary.counted
    figure.cells(values, summary.preview_bounds, legend, faded)
    figure.outlines(situation.study_area)
    figure.points(stations, np.zeros(len(stations)), [Category(0, translate("Station"), "#ffffff", size=1.6)])
    return figure.picture(translate("Hatched ground lies beyond the samples' reach.") if faded.any() else "")


def count_section(counts: Exceedances, stations: Mapping[str, Array], level: float, maps: list[Block]) -> Section:
    names = ("days_sampled", "days_seen", "days", "days_lower", "days_upper")
    headers = [translate("Station"), translate("Visits"), translate("Measured"), translate("Expected")]
    headers += [translate("Lower"), translate("Upper")] + [translate("More than allowed")] * ("p_days" in stations)
    rows = [
        (
            str(counts.panel.names[row]),
            *(stations[name][row].item() for name in names),
            *([format_share(stations["p_days"][row])] if "p_days" in stations else []),
        )
        for row in np.argsort(-stations["days"], kind="stable")[:MOST_LISTED]
    ]
    caption = translate(
        "The stations with most exceedances {period}. The expected number and its {level} interval add those of the "
        "missed visits to the measured ones.",
        period=counts.map_label(),
        level=format_share(level),
    )
    return Section(translate("Number of exceedances"), [*maps, Table(headers, rows, caption)])
