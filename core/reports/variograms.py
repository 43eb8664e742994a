"""Figures and report sections on variograms."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..data.samples.tiling import spread_rows
from ..engines.covariance.candidates import LIKELIHOODS, METHODS
from ..engines.covariance.empirical import Lags, directional_variograms, variogram_map
from ..engines.covariance.fitting import VariogramFit
from ..engines.covariance.misfit import Misfit, find_misfit
from ..engines.covariance.posterior import Posterior
from ..engines.covariance.remarks import describe
from ..engines.covariance.variogram import Variogram
from ..ground.arrays import Array
from ..ground.progress import Progress
from ..ground.text import translate
from .figures import BLUE, ORANGE, SERIES, literal, new_figure, picture
from .page import Block, Page, Picture, Section, Table

MOST_DIRECTIONAL = 3000


def draw_variogram(panel: Any, lags: Lags, variogram: Variogram, reach: float, unit: str) -> None:
    sizes = 12 + 50 * lags.pairs / lags.pairs.max(initial=1)
    panel.scatter(lags.distance, lags.gamma, s=sizes, color=BLUE, zorder=3, clip_on=False)
    distances = np.linspace(0, reach, 200)
    panel.plot(distances, variogram.semivariance(distances), color=ORANGE)
    _label_axes(panel, reach, unit)


def draw_directions(panel: Any, variograms: list[Lags], model: Variogram | None, reach: float, unit: str) -> None:
    distances = np.linspace(0, reach, 200)
    for lags, colour in zip(variograms, SERIES):
        enough = lags.pairs >= 5
        style = "o-" if model is None else "o"
        label = f"{lags.direction:g}°"
        panel.plot(lags.distance[enough], lags.gamma[enough], style, color=colour, ms=4, linewidth=1, label=label)
        if model is not None:
            panel.plot(distances, model.semivariance(distances, lags.direction), color=colour, linewidth=1)
    panel.legend(title=translate("From north"), fontsize=8, title_fontsize=8, frameon=False, ncol=2)
    _label_axes(panel, reach, unit)


def directions_picture(
    coordinates: Array, values: Array, model: Variogram | None, reach: float, unit: str, progress: Progress
) -> Picture:
    """Variograms in four directions beside the variogram map."""
    rows = spread_rows(len(values), MOST_DIRECTIONAL)
    figure, (left, right) = new_figure(2)
    variograms = directional_variograms(coordinates[rows], values[rows], 4, reach, 10, progress.quiet())
    draw_directions(left, variograms, model, reach, unit)
    cells = 5 if len(rows) < 250 else 8
    edge = reach * (1 + 0.5 / cells)
    surface = variogram_map(coordinates[rows], values[rows], reach, cells)
    image = right.imshow(surface, origin="lower", extent=(-edge, edge, -edge, edge), cmap="viridis")
    right.set_xlabel(literal(translate("Separation east ({unit})", unit=unit)))
    right.set_ylabel(literal(translate("Separation north ({unit})", unit=unit)))
    figure.colorbar(image, ax=right, label=translate("Semivariance"))
    caption = translate(
        "Variograms by direction, and the variogram map. A dark ellipse in the map points along the direction in "
        "which values stay alike the longest."
    )
    if len(rows) < len(values):
        caption += " " + translate("Drawn from a random {count} of the samples.", count=len(rows))
    return picture(figure, caption)


def variogram_section(
    fit: VariogramFit, progress: Progress, detailed: bool = False, posterior: Posterior | None = None
) -> Section:
    data, unit = fit.observations, fit.observations.samples.frame.unit_label
    lags = fit.lags(progress)
    figure, panels = new_figure(2 if detailed else 1)
    draw_variogram(panels[0], lags, fit.variogram, fit.reach, unit)
    caption = translate(
        "The variogram of {scale}, less the fitted mean: dots grow with their pairs, and the line is the model.",
        scale=data.transform.label(),
    )
    if posterior is not None:
        _draw_band(panels[0], posterior, fit.reach)
        caption += " " + translate("The band holds 90% of the plausible variograms.")
    if data.has_intervals:
        caption += " " + translate("For the dots, each value known only as an interval is drawn from the model.")
    misfit = find_misfit(fit, lags, progress)
    if misfit is not None and misfit.through_dots is not None:
        distances = np.linspace(0, fit.reach, 200)
        panels[0].plot(distances, misfit.through_dots.semivariance(distances), color=BLUE, linestyle="--", linewidth=1)
        caption += " " + translate("The dashed curve is fitted through the dots, for comparison.")
    if detailed:
        _draw_correlogram(panels[1], lags, data.variance, fit.reach, unit)
        caption += " " + translate("Beside it, the correlogram and covariogram.")
    blocks: list[Block] = [describe(fit.variogram, unit), picture(figure, caption)]
    if misfit is not None:
        blocks.append(_why_off_the_dots(fit, misfit))
    anisotropic = any(item.ratio < 1 for item in fit.variogram.structures)
    if detailed or anisotropic:
        model = fit.variogram if anisotropic else None
        blocks.append(directions_picture(data.samples.coordinates, fit.residuals, model, fit.reach, unit, progress))
    if len(fit.candidates) > 1:
        blocks.append(_candidates_table(fit))
    if detailed:
        headers = [translate("Distance"), translate("Semivariance"), translate("Pairs")]
        blocks.append(Table(headers, list(zip(lags.distance, lags.gamma, lags.pairs))))
    return Section(translate("Variogram"), blocks)


def variogram_report(fit: VariogramFit, progress: Progress) -> Page:
    variogram, samples = fit.variogram, fit.observations.samples
    if not variogram.structures:
        finding = translate(
            "'{name}' is modelled as pure noise: a sample says nothing of its neighbours.", name=samples.name
        )
    elif variogram.practical_range > fit.observations.diameter:
        finding = translate(
            "Differences in '{name}' keep growing with distance across the whole area.", name=samples.name
        )
    else:
        finding = translate(
            "Samples of '{name}' resemble each other up to about {range} {unit} apart. About {percent}% of the "
            "variation is noise, or lies at distances shorter than the sampling can see.",
            name=samples.name,
            range=variogram.practical_range,
            unit=samples.frame.unit_label,
            percent=round(100 * variogram.nugget / variogram.sill),
        )
    section = variogram_section(fit, progress, detailed=True)
    return Page(translate("Variogram of {name}", name=samples.name), [finding], [section], progress.notes)


def _why_off_the_dots(fit: VariogramFit, misfit: Misfit) -> str:
    if misfit.ratio > 1:
        parts = [
            translate("The line lies above the dots, by about {percent}%.", percent=round(100 * misfit.ratio - 100))
        ]
    else:
        parts = [
            translate("The line lies below the dots, by about {percent}%.", percent=round(100 - 100 * misfit.ratio))
        ]
    chosen = fit.candidates[0]
    if chosen.method in LIKELIHOODS:
        parts.append(
            translate(
                "It was not fitted to them, but to the samples themselves, by likelihood. That heeds most how close "
                "samples differ, which is what kriging relies on. The dots share their samples, so they rise and fall "
                "together by chance, and more so at long distances."
            )
        )
    elif abs(chosen.factor - 1) > 0.05:
        parts.append(
            translate(
                "It was fitted through them and then multiplied by {factor}, so that the stated errors match those "
                "of cross-validation. That changes no kriging weight.",
                factor=chosen.factor,
            )
        )
    else:
        parts.append(translate("No curve of this family follows them more closely."))
    if misfit.errors is not None:
        parts.append(
            translate(
                "Leaving out one sample at a time, the error (RMSE) is {own} with the line and {other} with the dashed "
                "curve.",
                own=misfit.errors[0],
                other=misfit.errors[1],
            )
        )
    parts.append(translate("A trend or a covariate that is left out can also part the two."))
    return " ".join(parts)


def _draw_band(panel: Any, posterior: Posterior, reach: float) -> None:
    distances = np.linspace(0, reach, 30)
    curves = [item.semivariance(distances) for item in posterior.draw(60, np.random.default_rng(0))]
    low, high = np.quantile(curves, [0.05, 0.95], axis=0)
    panel.fill_between(distances, low, high, color=ORANGE, alpha=0.15, linewidth=0)
    panel.set_ylim(0, max(panel.get_ylim()[1], min(1.02 * high.max(), 1.5 * panel.get_ylim()[1])))


def _label_axes(panel: Any, reach: float, unit: str) -> None:
    panel.set(xlabel=literal(translate("Distance ({unit})", unit=unit)), ylabel=translate("Semivariance"))
    panel.set(xlim=(0, reach), ylim=(0, None))


def _draw_correlogram(panel: Any, lags: Lags, variance: float, reach: float, unit: str) -> None:
    panel.axhline(0, color=ORANGE, linewidth=1)
    panel.plot(lags.distance, lags.correlation, "o-", color=BLUE, ms=4, linewidth=1)
    panel.set(
        xlabel=literal(translate("Distance ({unit})", unit=unit)), ylabel=translate("Correlation"), xlim=(0, reach)
    )
    axis = panel.secondary_yaxis("right", functions=(lambda value: value * variance, lambda value: value / variance))
    axis.set_ylabel(translate("Covariance"))
    axis.tick_params(labelsize=8.5)


def _candidates_table(fit: VariogramFit) -> Table:
    by_error = fit.candidates[0].skill is not None
    rows = [
        (
            item.variogram.label(),
            METHODS[item.method](),
            (item.skill and item.skill.rmse) if by_error else item.log_likelihood,
            item.objection,
        )
        for item in fit.candidates
    ]
    score = translate("Leave-one-out RMSE") if by_error else translate("Log-likelihood")
    headers = [translate("Family"), translate("Method"), score, translate("Remark")]
    caption = translate("The fits compared, on the modelled scale. The first is used; a remark counts against a fit.")
    return Table(headers, rows, caption, chosen=0)
