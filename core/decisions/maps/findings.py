"""What a map shows, in plain words: units, hectares and counts."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

from ...ground.text import format_number, format_share, translate
from .grid import MapScale
from .legends import LIKELY, at_time, bare_name, limit_words, with_unit
from .marks import MarkedSamples
from .quantities import Quantities
from .summary import MapSummary

_LEAST_GAP = 0.001  # of the area asked for


class Situation(NamedTuple):
    """How a map lies. `study_area` holds shapely polygons, if one was given."""

    scale: MapScale
    clipped: bool = False
    study_area: Sequence[Any] = ()


def format_area(area: float, scale: MapScale) -> str:
    """From square metres to hectares, with three significant digits and spaces between thousands."""
    size = float(f"{round(area / 1e4, 8) if scale.unit else round(area, 12):.3g}")
    if scale.unit and size >= 1e6:
        return translate("{area} million ha", area=size / 1e6).replace(" ", "\N{NO-BREAK SPACE}")
    number = f"{size:,.0f}".replace(",", "\N{NO-BREAK SPACE}") if size >= 1e4 else format_number(size)
    return f"{number}\N{NO-BREAK SPACE}ha" if scale.unit else translate("{area} square map units", area=number)


def map_findings(
    quantities: Quantities, summary: MapSummary | None, marked: MarkedSamples, situation: Situation
) -> list[str]:
    """The first says the most, and the second what ground it is about."""
    if summary is None:
        return _samples(marked)
    if not summary.headline.area:
        return [*_ground(summary, situation), *_samples(marked)]
    first, *later = [
        *_exceedance(quantities, summary, situation.scale),
        *_values(quantities, summary, situation.scale),
    ] or [""]
    return [*filter(None, [" ".join([first, *_samples(marked)]).strip()]), *_ground(summary, situation), *later]


def _subject(quantities: Quantities) -> str:
    """With its time: a period's mean may stay within a limit that many single visits exceed."""
    return at_time(bare_name(quantities.model.samples.name, quantities.unit), quantities.model.map_label())


def _exceedance(quantities: Quantities, summary: MapSummary, scale: MapScale) -> list[str]:
    limit, totals = quantities.limit, summary.headline
    if limit is None or "p_exceed" not in summary.previews:
        return []

    def part(area: float) -> str:
        return f"{format_area(area, scale)} ({format_share(round(area / totals.area, 9))})"

    share = totals.average("p_exceed")
    return [
        translate(
            "'{name}' is expected to be {side} {limit} in {share} of the mapped area: {area} of {total}. That is very "
            "likely (a chance of {likely} or more) in {sure}, uncertain in {doubt} and very unlikely in {safe}.",
            name=_subject(quantities),
            **limit_words(limit, quantities.unit),
            share=format_share(share),
            area=format_area(share * totals.area, scale),
            total=format_area(totals.area, scale),
            likely=format_share(LIKELY),
            sure=part(totals.class_areas[-1]),
            doubt=part(totals.class_areas[1:-1].sum()),
            safe=part(totals.class_areas[0]),
        )
    ]


def _values(quantities: Quantities, summary: MapSummary, scale: MapScale) -> list[str]:
    if "pred" not in summary.previews or quantities.model.default_threshold() is not None:
        return []
    totals = summary.headline
    low, high = totals.extremes["pred"]
    return [
        translate(
            "Predictions of '{name}' run from {low} to {high}, and average {mean} over {total}.",
            name=_subject(quantities),
            low=low,
            high=with_unit(format_number(high), quantities.unit),
            mean=with_unit(format_number(totals.average("pred")), quantities.unit),
            total=format_area(totals.area, scale),
        )
    ]


def _ground(summary: MapSummary, situation: Situation) -> list[str]:
    """What the figures leave out, as one finding."""
    sentences = _reach(summary, situation)
    counts_beyond = situation.study_area and not situation.clipped
    wanted = summary.asked_area - (0.0 if counts_beyond else summary.area_beyond)
    empty = wanted - summary.headline.area
    if empty > _LEAST_GAP * summary.asked_area:
        sentences.append(
            translate(
                "A covariate raster has no values over {area}, which is left empty and not counted.",
                area=format_area(empty, situation.scale),
            )
        )
    return [" ".join(sentences)] if sentences else []


def _reach(summary: MapSummary, situation: Situation) -> list[str]:
    if not summary.area_beyond:
        return []
    words = {
        "area": format_area(summary.area_beyond, situation.scale),
        "share": format_share(summary.area_beyond / summary.asked_area),
    }
    if not summary.headline.area:
        return [translate("The whole map lies beyond the samples' reach, so no areas are given.")]
    if situation.study_area and situation.clipped:
        text = translate(
            "Another {area}, {share} of the study area, lies beyond the samples' reach: it is left empty and not "
            "counted, and nothing is known about it.",
            **words,
        )
    elif situation.study_area:
        text = translate(
            "These figures cover the study area, {share} of which lies beyond the samples' reach.", **words
        )
    elif situation.clipped:
        text = translate("The map and these figures keep to the ground within the samples' reach.")
    else:
        text = translate(
            "These figures keep to the ground within the samples' reach. The rest, {share} of the raster, is not "
            "counted.",
            **words,
        )
    return [text]


def _samples(marked: MarkedSamples) -> list[str]:
    limit, samples = marked.limit, marked.samples
    if limit is None or not len(samples):
        return []
    tally = limit.tally(samples)
    text = translate(
        "{exceeding} of the {count} samples are {side} {limit}.",
        exceeding=tally.exceeding,
        count=len(samples),
        **limit_words(limit, samples.unit),
    )
    if tally.unknown:
        text += " " + translate(
            "For another {count} the lab's limit leaves it open, so they cannot tell.", count=tally.unknown
        )
    return [text]
