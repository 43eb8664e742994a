"""The anisotropy report."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..engines.covariance.anisotropy import Anisotropy
from ..engines.covariance.empirical import default_cutoff
from ..engines.covariance.intervals import drawn_residuals
from ..engines.covariance.remarks import describe
from ..ground.progress import Progress
from ..ground.text import translate
from .page import Page, Section
from .variograms import directions_picture

SIGNIFICANCE = 0.05


def anisotropy_findings(result: Anisotropy) -> list[str]:
    if result.p_value < SIGNIFICANCE:
        verdict = translate("The anisotropy is real: direction matters (p = {p}).", p=result.p_value)
    else:
        verdict = translate(
            "There is no clear anisotropy (p = {p}): chance could give this much, so an isotropic variogram will do.",
            p=result.p_value,
        )
    axis = translate(
        "Values stay alike the longest along the axis {angle}° clockwise from north; across it, the range is {ratio} "
        "times as long.",
        angle=round(result.angle, 1),
        ratio=round(result.ratio, 2),
    )
    scale = translate("The test is on {scale}.", scale=result.observations.transform.label())
    return [verdict, f"{axis} {scale}"]


def anisotropy_report(result: Anisotropy, progress: Progress) -> Page:
    data = result.observations
    coordinates, unit = data.samples.coordinates, data.samples.frame.unit_label
    reach = min(
        default_cutoff(coordinates), max(1.5 * result.variogram.practical_range, 6 * data.diameter / np.sqrt(len(data)))
    )
    corrected = replace(result.variogram, structures=(replace(result.variogram.structures[0], angle=0.0, ratio=1.0),))
    residuals = drawn_residuals(data, result.variogram, progress)
    before = directions_picture(coordinates, residuals, result.variogram, reach, unit, progress)
    after = directions_picture(result.correct(coordinates), residuals, corrected, reach, unit, progress)
    method = translate(
        "The test compares the restricted likelihoods of the best anisotropic and isotropic variograms: χ² = "
        "{statistic} on 2 degrees of freedom. It assumes normal errors, and a trend left out can mimic anisotropy.",
        statistic=result.statistic,
    )
    sections = [
        Section(translate("Before correction"), [describe(result.variogram, unit), before]),
        Section(
            translate("After correction"),
            [
                translate(
                    "The major axis is turned to north and the minor one stretched: directions should now agree."
                ),
                after,
            ],
        ),
        Section(translate("The test"), [method]),
        Section(translate("Without anisotropy"), [describe(result.isotropic, unit)]),
    ]
    title = translate("Anisotropy of {name}", name=data.samples.name)
    return Page(title, anisotropy_findings(result), sections, progress.notes)
