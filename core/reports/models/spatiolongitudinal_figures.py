"""The figures of a model over time."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.collections import LineCollection

from ...ground.arrays import Array
from ...ground.progress import Progress
from ...ground.text import translate
from ...models.spatiolongitudinal.clock import Clock
from ...models.spatiolongitudinal.fitted import FittedPanel
from ...models.spatiolongitudinal.two_step import lags_by_time
from ..figures import BLUE, GREY, ORANGE, draw_normal_quantiles, literal, new_figure, picture
from ..page import Block, Picture

MOST_PROFILES = 60
MOST_VARIOGRAMS = 9


def data_picture(model: FittedPanel) -> Picture:
    panel, values = model.panel, model.design.values
    figure, (left, right) = new_figure(2, height=3.6)
    _draw_boxes(left, model, values, model.samples.name)
    shown = [panel.by_station[index] for index in _spread(len(panel.names), MOST_PROFILES)]
    lines = [np.column_stack([panel.clock.times[panel.time[rows]], values[rows]]) for rows in shown]
    right.add_collection(LineCollection(lines, colors=BLUE, linewidths=0.6, alpha=0.45))
    means = np.bincount(panel.time, values) / np.bincount(panel.time)
    right.plot(panel.clock.times, means, "o-", color=ORANGE, linewidth=2, ms=3)
    _label_times(right, panel.clock, model.samples.name)
    caption = translate(
        "The values at each time, and the profiles of {count} stations with the mean of all in orange.",
        count=len(shown),
    )
    return picture(figure, caption)


def residual_picture(model: FittedPanel) -> Picture:
    figure, (left, right) = new_figure(2)
    white, label = model.regression.white[:, -1], translate("Standardised residual")
    draw_normal_quantiles(left, white, label)
    _draw_boxes(right, model, white, label)
    right.axhline(0, color=GREY, linewidth=0.8)
    caption = translate(
        "Residuals with the model's correlations taken out. They should follow the line, and spread alike at all times."
    )
    return picture(figure, caption)


def variogram_picture(model: FittedPanel, progress: Progress) -> list[Block]:
    """The times with most stations, where there are too many to show."""
    panel, covariance = model.panel, model.estimate.covariance
    field = covariance.variogram(panel.clock, 0).main
    angle, ratio = (0.0, 1.0) if field is None else (field.angle, field.ratio)
    lags = lags_by_time(panel, model.regression.residuals, angle, ratio, progress)
    ranked = sorted(
        (time for time in lags if time >= 0 and len(lags[time].pairs)), key=lambda time: -lags[time].pairs.sum()
    )
    times = sorted(ranked[:MOST_VARIOGRAMS])
    if not times:
        return []
    columns = 2 if len(times) in (2, 4) else min(len(times), 3)
    figure, axes = new_figure(columns, -(-len(times) // columns), height=2.4)
    distances = np.linspace(0.002, 1.03, 100) * max(lags[time].distance.max() for time in times)
    curves = [covariance.variogram(panel.clock, time).semivariance(distances, angle) for time in times]
    top = 1.08 * max(np.max(curves), *(np.quantile(lags[time].gamma, 0.95) for time in times))
    for axis, time, curve in zip(axes, times, curves):
        sizes = 6 + 30 * lags[time].pairs / lags[time].pairs.max()
        axis.scatter(lags[time].distance, lags[time].gamma, s=sizes, color=BLUE, linewidths=0)
        axis.plot(distances, curve, color=ORANGE)
        axis.set(xlim=(0, None), ylim=(0, top))
        axis.locator_params(nbins=4)
        axis.set_title(literal(panel.clock.labels[time]), fontsize=10)
    for axis in axes[len(times) :]:
        axis.set_visible(False)
    figure.supxlabel(translate("Distance ({unit})", unit=model.samples.frame.unit_label), fontsize=10)
    figure.supylabel(translate("Semivariance"), fontsize=10)
    caption = translate(
        "Variograms of the residuals at {shown} of the {count} times, after any correction for anisotropy, with the "
        "model's in orange. Larger dots hold more pairs.",
        shown=len(times),
        count=len(panel.clock),
    )
    return [picture(figure, caption)]


def _draw_boxes(axis: Any, model: FittedPanel, values: Array, label: str) -> None:
    clock = model.panel.clock
    width = 0.6 * float(np.quantile(np.diff(clock.times), 0.25)) if len(clock) > 1 else 0.6
    line = {"color": BLUE, "linewidth": 1.0 if len(clock) < 30 else 0.4}
    axis.boxplot(
        [values[rows] for rows in model.panel.by_time],
        positions=clock.times,
        widths=width,
        manage_ticks=False,
        boxprops=line,
        whiskerprops=line,
        capprops=line,
        medianprops={"color": ORANGE, "linewidth": 1.5},
        flierprops={"marker": ".", "markersize": 3, "markeredgecolor": GREY},
    )
    _label_times(axis, clock, label)


def _label_times(axis: Any, clock: Clock, label: str) -> None:
    """Ticks at sampled times, far enough apart to be read."""
    ticks = [0]
    for index, time in enumerate(clock.times):
        if time - clock.times[ticks[-1]] > np.ptp(clock.times) / 7.5:
            ticks.append(index)
    slanted = {"rotation": 30, "ha": "right"} if max(map(len, clock.labels)) > 5 else {}
    axis.set_xticks(clock.times[ticks])
    axis.set_xticklabels([literal(clock.labels[index][:20]) for index in ticks], **slanted)
    axis.set(xlabel=literal(clock.name), ylabel=literal(label))


def _spread(count: int, most: int) -> Array:
    return np.unique(np.linspace(0, count - 1, min(count, most)).astype(int))
