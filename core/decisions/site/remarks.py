"""What a site's assessment finds, and whether it can be trusted, in words."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...data.samples.sites import Samples
from ...ground.progress import Kind, Progress
from ...ground.text import format_share, translate
from ...validation.verdict import Verdict, beyond_the_data, cannot_tell, judge, little_skill
from ..maps.footprint import Footprint
from ..parcels.assessment import Total
from ..parcels.remarks import area_words, remark_on_hot_spots, remark_on_overlaps, remark_on_reach, three_digits
from ..parcels.verdicts import CLEAR, DOUBT, EXCEEDS, UNSAMPLED
from .model import ANY, Site
from .totals import SiteParcels
from .variables import Variable

_MAIN_SHARE = 0.25  # of all exceedances, from which a variable's own faults are the site's
_MOST_BEYOND = 0.2


def judge_site(site: Site, progress: Progress) -> Verdict:
    """Cross-validation of "any exceeds", with the faults of the variables that drive it. Call it after all remarks."""
    validation, weights = site.validation, np.array([item.tally.exceeding for item in site.variables])
    if validation is None:
        return judge(None, None, site.variables[0].samples, progress.notes)
    outcomes = Samples(site.places[validation.rows], validation.measured, bounds=validation.bounds)
    verdict = judge(validation, ANY, outcomes, progress.notes)
    reasons = list(verdict.reasons)
    for item, weight in zip(site.variables, weights):
        if item.model is None:
            continue
        own = [note.message for note in item.notes if note.kind is Kind.DOUBT] if weight else []
        if weight >= max(_MAIN_SHARE * weights.sum(), 1) and not item.verdict.trusted:
            own = list(filter(None, [beyond_the_data(item.limit, item.samples), *item.verdict.reasons]))
        reasons += [f"{item.label}: {reason}" for reason in own if reason not in verdict.reasons]
    if reasons:
        return Verdict(False, translate("Treat this map with caution."), tuple(reasons), verdict.evidence[:1])
    headline = translate(
        "The probabilities can be trusted among the samples: in cross-validation, some limit was exceeded about as "
        "often as predicted."
    )
    return replace(
        verdict, headline=f"{headline} {little_skill(validation, ANY)}".strip(), evidence=verdict.evidence[:1]
    )


def remark_on_variables(site: Site, progress: Progress) -> None:
    if site.layers:
        progress.inform(translate("Layers: {layers}.", layers="; ".join(layer.label for layer in site.layers)))
    for upper, lower in zip(site.layers, site.layers[1:]):
        if lower.top > upper.bottom:
            progress.warn(
                translate(
                    "The ground from {top} to {bottom} m was hardly sampled, and is in no layer or volume.",
                    top=upper.bottom,
                    bottom=lower.top,
                )
            )
    for item in site.variables:
        if item.model is None:
            _remark_on_flat(item, progress)
            continue
        progress.inform(f"{item.label}: {item.model.title()}.", "finding")
        if item.tally.unknown:
            progress.warn(f"{item.label}: {cannot_tell(item.tally.unknown)}")
        share = float(np.mean(~Footprint(item.samples.coordinates).holds(site.places)))
        if share > _MOST_BEYOND:
            progress.warn(
                translate(
                    "{name} was not measured near {share} of the sampled places, and is extrapolated there.",
                    name=item.label,
                    share=format_share(share),
                )
            )
    for name, numbers in zip(site.names, site.numbers):
        own = [site.variables[number] for number in numbers]
        values = np.concatenate([item.samples.values for item in own])
        if len(values) and (own[0].limit.value > 200 * values.max() > 0 or own[0].limit.value < values.min()):
            progress.warn(
                translate(
                    "The limit for {name}, {limit}, is far from its samples, which run from {low} to {high}. Check "
                    "that both have the same unit.",
                    name=name,
                    limit=own[0].limit.value,
                    low=float(values.min()),
                    high=float(values.max()),
                )
            )


def _remark_on_flat(item: Variable, progress: Progress) -> None:
    words = {"name": item.label, "count": item.tally.exceeding + item.tally.within, "exceeding": item.tally.exceeding}
    if np.isnan(item.flat_chance):
        text = translate(
            "{name} could not be assessed: it has no result, or only detection limits above its limit. The "
            "probabilities leave it out, and no parcel is cleared.",
            **words,
        )
    elif item.is_open:
        text = translate(
            "{name} has too few measured values to be mapped. Of {count} samples that can tell, {exceeding} exceed. It "
            "gets the same probability everywhere, and no parcel is cleared.",
            **words,
        )
    elif item.flat_chance:
        text = translate(
            "{name} varies too little to be mapped. All {count} samples exceed, so it is taken to exceed everywhere.",
            **words,
        )
    else:
        text = translate(
            "{name} is constant or seldom detected, so it is not mapped. None of {count} samples exceeds, and it is "
            "taken to exceed nowhere.",
            **words,
        )
    (progress.doubt if item.is_open else progress.warn if item.flat_chance else progress.inform)(text)


def remark_on_parcels(parcels: SiteParcels, progress: Progress) -> None:
    site, nodes, status = parcels.site, parcels.nodes, parcels.columns["status"]
    remark_on_overlaps(nodes, progress)
    remark_on_reach(nodes, status, parcels.beyond, progress)
    remark_on_hot_spots(nodes, status, site.places[np.any(site.outcomes == 1, axis=0)], progress)


def site_findings(site: Site, parcels: SiteParcels | None) -> list[str]:
    exceeds, counts, findings = site.outcomes == 1, site.exceeding_places, []
    if parcels is not None:
        status, level, area = parcels.columns["status"].tolist(), format_share(site.level), parcels.area()
        verdicts = translate(
            "With {level} confidence, some contaminant's mean exceeds its limit in {exceeds} of {count} parcels, and "
            "none does in {clear}. In doubt: {doubt}.",
            level=level,
            count=len(status),
            **{code: status.count(code) for code in (EXCEEDS, CLEAR, DOUBT)},
        )
        if UNSAMPLED in status:
            verdicts += " " + translate("With no verdict: {count}.", count=status.count(UNSAMPLED))
        total = translate(
            "Some limit is exceeded over about {area}: {share} of {all}.",
            area=area_interval(area, site),
            share=format_share(area.expected / parcels.assessed_area),
            all=_area(parcels.assessed_area, site),
        )
        if parcels.thicknesses is not None:
            total += " " + translate(
                "The volume that exceeds is about {volume}.", volume=volume_words(parcels.volume())
            )
            total += "" if site.frame.metres else " " + translate("The map's unit is taken to be the metre.")
        ranges = translate("Ranges are {level} intervals.", level=level)
        findings += [verdicts, total + " " + ranges]
    if not counts.any():
        return [
            *findings,
            translate("No limit is exceeded at any of the {count} sampled places.", count=len(site.places)),
        ]
    ranked = [f"{site.names[number]} ({counts[number]})" for number in np.argsort(-counts, kind="stable")]
    return [
        *findings,
        translate(
            "A limit is exceeded at {exceeding} of {count} sampled places, by: {names}.",
            exceeding=int(exceeds.any(axis=0).sum()),
            count=len(site.places),
            names=", ".join(ranked[: np.count_nonzero(counts)]),
        ),
    ]


def area_interval(area: Total, site: Site) -> str:
    return _interval(*(_area(value, site) for value in area[:3]))


def volume_words(volume: Sequence[float]) -> str:
    scale, unit = (1e6, translate("million m³")) if volume[2] >= 1e6 else (1.0, "m³")
    return f"{_interval(*(three_digits(value / scale) for value in volume[:3]))} {unit}"


def _area(square_metres: float, site: Site) -> str:
    return area_words(square_metres / (site.frame.metres or 1.0) ** 2, site.frame)


def _interval(middle: str, low: str, high: str) -> str:
    return f"{middle} ({translate('{low} to {high}', low=low, high=high)})"
