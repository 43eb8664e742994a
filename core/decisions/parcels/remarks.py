"""What an assessment of parcels finds, and what to beware of, in words."""

from __future__ import annotations

import numpy as np
from scipy.spatial import cKDTree

from ...data.samples.frame import Frame
from ...ground.arrays import Array
from ...ground.progress import Progress
from ...ground.text import format_number, format_share, translate
from ...validation.cautions import caution_on_means
from ..maps.findings import format_area
from ..maps.grid import MapScale
from ..maps.legends import at_time, with_unit
from ..maps.polygons import Polygons
from .assessment import ParcelRisk, Total
from .nodes import Nodes
from .verdicts import CLEAR, DOUBT, EXCEEDS, UNKNOWN, UNSAMPLED

_MOST_BEYOND = 0.2  # of the area, before the totals are in doubt


def area_words(area: float, frame: Frame) -> str:
    """For an area in the plane's unit."""
    return format_area(area * (frame.metres or 1.0) ** 2, MapScale(unit="m" if frame.metres else ""))


def three_digits(value: float) -> str:
    """All that an estimate from draws can bear."""
    return format_number(float(f"{value:.3g}"), 3)


def _limit_words(risk: ParcelRisk) -> str:
    return with_unit(format_number(risk.limit.value, 8), risk.model.samples.unit)


def question_title(risk: ParcelRisk) -> str:
    event = f"{'<' if risk.limit.below else '>'} {_limit_words(risk)}"
    title = translate("Parcel mean of {name} {event}", name=risk.model.samples.name, event=event)
    return at_time(title, risk.model.map_label())


def parcel_findings(risk: ParcelRisk, thickness: float | None) -> list[str]:
    frame, status, area = risk.model.samples.frame, risk.columns["status"].tolist(), risk.area
    words = {"name": risk.model.samples.name, "limit": _limit_words(risk), "level": format_share(risk.level)}
    counts = {"count": len(status), **{code: status.count(code) for code in (EXCEEDS, CLEAR, DOUBT)}}
    sizes = {
        name: area_words(value, frame)
        for name, value in (("area", area.expected), ("low", area.lower), ("high", area.upper))
    }
    sizes |= {"share": format_share(area.expected / risk.assessed_area), "all": area_words(risk.assessed_area, frame)}
    if risk.limit.below:
        verdicts = translate(
            "With {level} confidence, the mean of {name} is below {limit} in {exceeds} of {count} parcels, and is not "
            "in {clear}. In doubt: {doubt}.",
            **words,
            **counts,
        )
        total = translate(
            "About {area} lies below the limit ({level} interval: {low} to {high}): {share} of {all}.", **words, **sizes
        )
    else:
        verdicts = translate(
            "With {level} confidence, the mean of {name} exceeds {limit} in {exceeds} of {count} parcels, and does "
            "not in {clear}. In doubt: {doubt}.",
            **words,
            **counts,
        )
        total = translate(
            "About {area} exceeds the limit ({level} interval: {low} to {high}): {share} of {all}.", **words, **sizes
        )
    if others := status.count(UNSAMPLED) + status.count(UNKNOWN):
        verdicts += " " + translate("With no verdict: {count}.", count=others)
    findings = [verdicts] * risk.has_means + [total]
    if thickness:
        findings.append(_volume(area.times((frame.metres or 1.0) ** 2 * thickness), thickness, frame))
    above, below = (area_words(float(risk.nodes.weights.counted_areas @ sure), frame) for sure in risk.sure)
    above, below = (below, above) if risk.limit.below else (above, below)
    return [
        *findings,
        translate(
            "At that level, {above} is wholly above the limit and {below} wholly below it.", above=above, below=below
        ),
    ]


def _volume(volume: Total, thickness: float, frame: Frame) -> str:
    middle, low, high = map(three_digits, volume[:3])
    words = translate(
        "At a thickness of {thickness} m, that is {volume} m³ ({low} to {high} m³).",
        thickness=thickness,
        volume=middle,
        low=low,
        high=high,
    )
    return words if frame.metres else words + " " + translate("The map's unit is taken to be the metre.")


def remark_on_parcels(risk: ParcelRisk, progress: Progress) -> None:
    nodes, columns, frame = risk.nodes, risk.columns, risk.model.samples.frame
    progress.inform(translate("Model: {title}.", title=risk.model.title()))
    if not risk.has_means:
        progress.warn(
            translate(
                "An indicator model knows which side of the limit a place lies on, but no values. Shares and areas are "
                "given; for parcel means and verdicts, model the values themselves."
            )
        )
    caution_on_means(risk.model, columns["mean"], progress)
    if nodes.refined:
        progress.inform(
            translate("Parcels too small for the cell size, which got finer cells: {count}.", count=nodes.refined)
        )
    remark_on_overlaps(nodes, progress)
    if count := int(np.sum(columns["assessed"] < 0.99)):
        progress.warn(
            translate(
                "Parcels where a covariate raster has gaps: {count}. Their figures and the totals leave the gaps out.",
                count=count,
            )
        )
    remark_on_reach(nodes, columns["status"], risk.beyond, progress)
    _remark_on_small_parcels(risk, progress)
    samples = risk.model.mapped_samples()
    exceeding = samples.coordinates[risk.limit.outcomes(samples.lower, samples.upper) == 1]
    remark_on_hot_spots(nodes, columns["status"], exceeding, progress)
    judged = np.isin(columns["status"], (EXCEEDS, DOUBT, CLEAR))
    margins = np.abs(np.abs(columns["p_mean"][judged] - 0.5) - (risk.level - 0.5))
    progress.inform(
        translate(
            "Monte Carlo error with {draws} draws: ± {area} in the area. Verdicts that another seed might change: "
            "{count}.",
            draws=len(risk.exceeding_areas),
            area=area_words(risk.area.error, frame),
            count=int(np.sum(margins < 2 * columns["mc_p"][judged])),
        )
    )


def _remark_on_small_parcels(risk: ParcelRisk, progress: Progress) -> None:
    places = np.unique(risk.model.samples.coordinates, axis=0)
    closest = float(np.quantile(cKDTree(places).query(places, 2)[0][:, 1], 0.05))
    if count := sum(shape.area < closest**2 for shape in risk.nodes.shapes):
        progress.warn(
            translate(
                "Parcels smaller than the gaps between the closest samples ({gap} {unit}): {count}. The samples cannot "
                "show how values vary at that scale, so their intervals may be too narrow.",
                gap=three_digits(closest),
                unit=risk.model.samples.frame.unit_label,
                count=count,
            )
        )


def remark_on_overlaps(nodes: Nodes, progress: Progress) -> None:
    if not nodes.counted.all():
        progress.warn(
            translate(
                "Parcels that overlap an earlier one: {count}. Each is judged whole, and the totals count shared "
                "ground once.",
                count=len(np.unique(nodes.parcel[~nodes.counted])),
            )
        )


def remark_on_reach(nodes: Nodes, status: Array, beyond: Array, progress: Progress) -> None:
    """`beyond` marks the nodes out of the samples' reach."""
    share = float(np.average(beyond, weights=nodes.weights.counted_areas))
    if share > 0.01 or UNSAMPLED in status:
        (progress.doubt if share > _MOST_BEYOND else progress.warn)(
            translate(
                "{share} of the area lies beyond the samples' reach. The figures there are extrapolations, and the "
                "totals include them. Parcels that are mostly beyond, and get no verdict: {count}.",
                share=format_share(share),
                count=int(np.sum(status == UNSAMPLED)),
            )
        )


def remark_on_hot_spots(nodes: Nodes, status: Array, exceeding: Array, progress: Progress) -> None:
    """A clear mean does not make every spot clear. `exceeding` are the places of the samples that exceed."""
    clear = [shape for shape, code in zip(nodes.shapes, status) if code == CLEAR]
    if clear and len(exceeding) and (count := int(np.sum(Polygons(clear).locate(exceeding) >= 0))):
        progress.warn(
            translate(
                "Samples on the wrong side of the limit, in parcels whose mean is not: {count}. A verdict on the mean "
                "does not rule out such spots; see each parcel's share.",
                count=count,
            )
        )
