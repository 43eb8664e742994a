"""The report on Griffith's sample size."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..decisions.design.sample_size import FieldSize, effective_size
from ..engines.weights.styles import STYLES
from ..ground.progress import Progress
from ..ground.text import translate
from .figures import GREY, SERIES, literal, new_figure, picture
from .page import Page, Picture, Section, Table


def sample_size_report(fields: Sequence[FieldSize], style: str, progress: Progress) -> Page:
    most = max(fields, key=lambda field: field.largest)
    if most.largest < most.count:
        verdict = translate(
            "About {size} independent samples would say as much about the mean as these {count} locations. That is "
            "the largest size over the fields and styles of weights; '{name}' sets it.",
            size=most.largest,
            count=most.count,
            name=most.name,
        )
    else:
        verdict = translate(
            "Neighbours are hardly alike in '{name}', so all {count} locations are needed to know its mean this well.",
            name=most.name,
            count=most.count,
        )
    meaning = translate(
        "This is a size for the mean of the whole area. It does not promise as good a map, nor that hot spots will be "
        "found. To size a survey by kriging error, give 'Sample design' a target standard deviation "
        "(TARGET_SD)."
    )
    caption = translate(
        "The last five columns are the size in each style. Moran's I is for style {style}.", style=style
    )
    if most.shift:
        caption += " " + translate("Before the transform, {shift} was added to the values.", shift=float(most.shift))
    table = Table(
        [translate("Measured value"), translate("Locations"), translate("Box-Cox λ"), translate("Moran's I"), *STYLES],
        [
            [field.name, field.count, round(field.power, 3), field.tests[style].statistic, *map(field.size, STYLES)]
            for field in fields
        ],
        caption,
        list(fields).index(most),
    )
    method = translate(
        "Griffith's (2005) formula is an approximation for normal values with one mean and autoregressive dependence. "
        "Moran's I stands in for that dependence, and changes with the neighbourhood: try another before you decide. "
        "The new samples must be spread over the whole area, far enough apart to be independent."
    )
    sections = [
        Section(translate("Sample sizes"), [table, _curve(fields, most, style)]),
        Section(translate("What the size assumes"), [method]),
    ]
    return Page(translate("Sample size for the mean"), [verdict, meaning], sections, progress.notes)


def _curve(fields: Sequence[FieldSize], most: FieldSize, style: str) -> Picture:
    figure, (panel,) = new_figure()
    grid = np.linspace(0, 1, 201)
    panel.plot(grid, [effective_size(most.count, rho) for rho in grid], color=GREY, linewidth=1.2)
    for field, colour in zip(sorted(fields, key=lambda field: -field.size(style)), SERIES):
        panel.plot(
            field.tests[style].statistic, field.size(style), "o", color=colour, label=" " + literal(field.name[:30])
        )
    panel.set(xlabel=translate("Moran's I"), ylabel=translate("Sample size"), ylim=(0, None))
    panel.legend(frameon=False, fontsize=9)
    return picture(figure, translate("The more alike neighbours are, the fewer independent samples they amount to."))
