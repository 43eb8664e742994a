"""The sample design's report."""

from __future__ import annotations

import numpy as np

from ..decisions.design.planner import Planner
from ..ground.arrays import Array
from ..ground.progress import Progress
from ..ground.text import translate
from .figures import BLUE, GREY, ORANGE, marker_rows, new_figure, picture
from .page import Block, Picture, Section, render_page


def design_findings(planner: Planner, points: Array, scale: str) -> list[str]:
    """`scale` names what the variogram describes."""
    purposes = {
        "balanced": translate("spread evenly, each at random in its own part of the area"),
        "random": translate("drawn at random"),
        "systematic": translate("on a square grid with a random origin"),
        "variance": translate("placed to leave the least mean kriging variance"),
        "threshold": translate("placed where they best settle whether the threshold is passed"),
    }
    if not len(points):
        findings = [translate("The existing samples already reach the target: no new point is needed.")]
    else:
        findings = [translate("{count} new points, {purpose}.", count=len(points), purpose=purposes[planner.method])]
    if planner.variogram is not None:
        words = translate(
            "The map's typical error will be {error}, in units of {scale}.", error=planner.error(points), scale=scale
        )
        if len(planner.site.existing) and len(points):
            words += " " + translate("With the existing samples alone it is {error}.", error=planner.error(points[:0]))
        findings.append(words)
    if planner.method in ("variance", "threshold"):
        findings.append(
            translate(
                "These points suit a map. They are not a random sample, so do not average them for the area's mean."
            )
        )
    return findings


def design_report(planner: Planner, points: Array, scale: str, target: float | None, progress: Progress) -> str:
    blocks: list[Block] = [_layout(planner, points)]
    sections = [Section(translate("The design"), blocks)]
    if planner.variogram is not None and len(points) > 1:
        sections.append(Section(translate("Error against size"), [_curve(planner, len(points), target, progress)]))
    return render_page(translate("Sample design"), design_findings(planner, points, scale), sections, progress.notes)


def _layout(planner: Planner, points: Array) -> Picture:
    figure, (panel,) = new_figure(height=5.2)
    caption = translate("Orange points are new; dark dots are existing samples.")
    if planner.method == "threshold":
        caption += " " + translate(
            "They go where the verdict is in doubt, which need not be where the error is largest."
        )
    if planner.variogram is not None:
        errors = np.sqrt(planner.variances(points))
        shading = panel.scatter(*planner.checks.T, c=errors, s=22, marker="s", cmap="Blues", linewidths=0)
        figure.colorbar(shading, ax=panel, shrink=0.8, label=translate("Kriging standard deviation"))
    for part in planner.site.region.parts:
        for ring in (part.exterior, *part.interiors):
            panel.plot(*np.array(ring.coords).T, color=GREY, linewidth=0.8)
    panel.scatter(
        *points.T, s=26 if len(points) < 500 else 4, color=ORANGE, edgecolors="black", linewidths=0.4, zorder=3
    )
    limits = panel.axis()
    panel.scatter(*planner.site.existing[marker_rows(len(planner.site.existing))].T, s=6, color="black", linewidths=0)
    panel.axis(limits)
    panel.set_aspect("equal")
    panel.set_axis_off()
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
