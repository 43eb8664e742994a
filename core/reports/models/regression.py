"""A regression's part of the report: its fit, smooths, groups and residuals."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.special import stdtr

from ...ground.progress import Progress
from ...ground.text import format_p_value, translate
from ...models.regression.checks import NO_FREEDOM, UNCONVERGED, unconverged_message
from ...models.regression.effects import smooth_effect
from ...models.regression.smooths import Surface
from ..figures import BLUE, GREY, ORANGE, draw_normal_quantiles, draw_scatter, literal, marker_rows, new_figure, picture
from ..page import Block, Caution, Picture, Section, Table
from ..sites import draw_sites

if TYPE_CHECKING:
    from ...models.regression import FittedRegression
    from ...models.regression.part import Part

MOST_GROUPS_SHOWN = 60


def sections(model: FittedRegression, progress: Progress) -> list[Section]:
    sections = [Section(translate("The fit"), _fit_blocks(model, progress))]
    titles = [translate("Effects")]
    if model.presence is not None:
        titles = [translate("Effects on the values above zero"), translate("Effects on the chance of being above zero")]
    for title, part in zip(titles, model.parts):
        progress.check()
        blocks: list[Block] = [_coefficient_table(part)]
        if part.design.smooths:
            blocks.append(_smooths_picture(part))
        if part.design.group and part.estimates.freedoms[-1] < NO_FREEDOM:
            blocks.append(
                translate("The groups of '{name}' differ no more than chance would make them.", name=part.design.group)
            )
        elif part.design.group:
            blocks.append(_groups_picture(part))
        sections.append(Section(title, blocks))
    return [*sections, Section(translate("Residuals"), [_residuals_picture(model)])]


def _fit_blocks(model: FittedRegression, progress: Progress) -> list[Block]:
    moran, values = model.residual_moran, model.samples.values
    rows = [
        (translate("AIC"), model.aic),
        (translate("Moran's I of the residuals"), moran.statistic),
        (translate("Its expectation with no clustering"), moran.expectation),
        (translate("Its p-value, against clustering"), format_p_value(moran.p_value("greater"))),
    ]
    if model.samples.bounds is None:
        explained = 1 - np.mean(model.residuals.errors**2) / values.var()
        rows.insert(1, (translate("Share of the variance explained"), explained))
    caption = translate(
        "These describe the samples that were fitted; cross-validation is the fairer test. A lower AIC is better, "
        "between models of the same samples, but it favours a smooth surface over a spatial field."
    )
    blocks: list[Block] = [Table([translate("Score"), translate("Value")], rows, caption)]
    if model.has_field:
        blocks.append(
            translate("The field absorbs part of each residual, so their Moran's I tends to fall below zero.")
        )
    if not model.converged and not progress.has_noted(UNCONVERGED):
        blocks.insert(0, Caution(unconverged_message()))
    return blocks


def _coefficient_table(part: Part) -> Table:
    rows = [
        [
            name,
            estimate,
            sd,
            format_p_value(float(2 * stdtr(part.interval_freedom, -abs(estimate) / sd))) if sd > 0 else None,
        ]
        for name, estimate, sd, _, _ in part.parameters(0.95)[: len(part.design.terms)]
    ]
    readings = {
        "identity": translate("One unit of a term adds its coefficient to the mean."),
        "log": translate("One unit of a term multiplies the mean by exp(coefficient)."),
        "inverse": translate("One unit of a term adds its coefficient to 1 / mean, so a positive one lowers the mean."),
        "logit": translate("One unit of a term multiplies the odds by exp(coefficient)."),
    }
    caption = readings[part.family.link]
    if part.design.smooths:
        caption += " " + translate("For a smoothed term this is only its average slope: read its plot.")
    headers = [translate("Term"), translate("Coefficient"), translate("SD"), translate("p-value")]
    return Table(headers, rows, caption)


def _smooths_picture(part: Part) -> Picture:
    count = len(part.design.smooths)
    has_surface = any(isinstance(smooth, Surface) for smooth in part.design.smooths)
    needed = count + has_surface
    columns = 3 if needed == 3 or needed > 4 else min(needed, 2)
    figure, panels = new_figure(columns, -(-needed // columns), height=2.9)
    for index, (smooth, freedom) in enumerate(zip(part.design.smooths, part.smooth_freedoms())):
        places, effect, deviation = smooth_effect(part, index)
        panel, reach = panels[index], part.reach(0.95) * deviation
        panel.set_title(literal(f"{smooth.name}, edf {freedom:.1f}"), fontsize=10)
        if isinstance(smooth, Surface):
            draw_sites(figure, panel, places, effect, translate("Effect"), centred=True)
            draw_sites(figure, panels[index + 1], places, reach, translate("Half-width of the band"))
        else:
            _draw_curve(panel, places[:, 0], effect, reach, smooth.variables(part.samples)[:, 0])
            panel.set(xlabel=literal(smooth.name[2:-1]), ylabel=translate("Effect"))
    for panel in panels[needed:]:
        panel.set_visible(False)
    caption = translate(
        "Each smooth on the scale of the link, with its 95% band. Its edf (effective degrees of freedom) is 1 for a "
        "straight line and 2 for a plane, and grows as it bends."
    )
    return picture(figure, caption)


def _draw_curve(panel: Any, places: Any, effect: Any, reach: Any, sampled: Any) -> None:
    panel.fill_between(places, effect - reach, effect + reach, color=BLUE, alpha=0.18, linewidth=0)
    panel.plot(places, effect, color=BLUE)
    marks = np.sort(sampled)[marker_rows(len(sampled))]
    panel.plot(marks, np.full(len(marks), 0.02), "|", color=GREY, ms=5, transform=panel.get_xaxis_transform())
    panel.locator_params(axis="x", nbins=4)


def _groups_picture(part: Part) -> Picture:
    effects, deviations = part.group_effects()
    order = np.argsort(effects, kind="stable")
    caption = translate(
        "The effect of each group of '{name}' on the scale of the link, with 95% intervals. A place whose group is "
        "unknown gets none, and a wider distribution.",
        name=part.design.group,
    )
    if len(order) > MOST_GROUPS_SHOWN:
        order = np.r_[order[: MOST_GROUPS_SHOWN // 2], order[-MOST_GROUPS_SHOWN // 2 :]]
        caption += " " + translate("Only the lowest and highest of the {count} are shown.", count=len(effects))
    figure, (panel,) = new_figure(height=0.9 + 0.16 * max(len(order), 7))
    heights = np.arange(len(order))
    panel.axvline(0, color=ORANGE, linewidth=1.2)
    panel.errorbar(effects[order], heights, xerr=part.reach(0.95) * deviations[order], fmt="o", color=BLUE, ms=4, lw=1)
    panel.set_yticks(heights)
    panel.set_yticklabels([literal(label[:30]) for label in part.design.levels[order]])
    panel.set(xlabel=translate("Effect"), ylim=(-0.7, len(order) - 0.3))
    return picture(figure, caption)


def _residuals_picture(model: FittedRegression) -> Picture:
    residuals, label = model.residuals, translate("Quantile residual")
    figure, (left, middle, right) = new_figure(3, height=3.0)
    draw_scatter(left, residuals.fitted, residuals.jittered, translate("Fitted"), label)
    left.axhline(0, color=ORANGE, linewidth=1.2)
    left.locator_params(axis="x", nbins=4)
    draw_normal_quantiles(middle, residuals.jittered, label)
    draw_sites(figure, right, model.samples.coordinates, residuals.scores, "", centred=True)
    caption = translate(
        "If the model suits the data, its quantile residuals form an even band, follow the line, and show no patches "
        "on the map."
    )
    if model.samples.bounds is not None:
        caption += " " + translate("A non-detect is drawn at random within its interval, and mapped at its middle.")
    return picture(figure, caption)
