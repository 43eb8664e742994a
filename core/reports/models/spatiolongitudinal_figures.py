"""The figures of a model over time."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.collections import LineCollection

from ...data.transforms.base import Warp
from ...engines.covariance.empirical import default_cutoff, directional_variograms
from ...ground.arrays import Array
from ...ground.progress import Progress
from ...ground.text import translate
from ...models.spatiolongitudinal.clock import Clock
from ...models.spatiolongitudinal.fitted import FittedPanel
from ...models.spatiolongitudinal.two_step import lags_by_time, pool_lags
from ..figures import BLUE, GREY, ORANGE, SERIES, draw_normal_quantiles, literal, new_figure, picture
from ..page import Block, Picture

MOST_PROFILES = 60
MOST_VARIOGRAMS = 9
MOST_BOXES = 60
MOST_POOLED = 30  # times


def data_picture(model: FittedPanel) -> Picture:
    panel, values = model.panel, model.panel.values
    figure, (left, right) = new_figure(2, height=3.6)
    _draw_boxes(left, model, values, model.samples.name)
    shown = [
        panel.by_station[index]
        for index in _spread(len(panel.names), MOST_PROFILES if len(panel.clock) <= MOST_BOXES else 5)
    ]
    lines = [np.column_stack([panel.clock.times[panel.time[rows]], values[rows]]) for rows in shown]
    right.add_collection(LineCollection(lines, colors=BLUE, linewidths=0.6, alpha=0.45))
    means = np.bincount(panel.time, values) / np.bincount(panel.time)
    right.plot(
        panel.clock.times,
        means,
        color=ORANGE,
        **({"marker": "o", "ms": 3, "lw": 2} if len(means) <= MOST_BOXES else {"lw": 1}),
    )
    _label_times(right, panel.clock, model.samples.name)
    if isinstance(model.transform, Warp) and values.min() > 0 and values.max() > 20 * np.median(values):
        left.set_yscale("log")
        right.set_yscale("log")
    caption = translate(
        "The values at each time, and the profiles of {count} stations with the mean of all in orange.",
        count=len(shown),
    )
    return picture(figure, caption)


def residual_picture(model: FittedPanel) -> Picture:
    figure, (left, right) = new_figure(2)
    white, label = model.regression.white[:, -1], translate("Standardised residual")
    draw_normal_quantiles(left, white[~model.design.censored], label)
    _draw_boxes(right, model, white, label)
    right.axhline(0, color=GREY, linewidth=0.8)
    caption = translate(
        "Residuals with the model's correlations taken out. They should follow the line, and spread alike at all times."
    )
    return picture(figure, caption)


def variogram_picture(model: FittedPanel, progress: Progress) -> list[Block]:
    panel, covariance = model.panel, model.estimate.covariance
    field = covariance.variogram(panel.clock, 0).main
    angle, ratio = (0.0, 1.0) if field is None else (field.angle, field.ratio)
    rows = np.flatnonzero(np.isin(panel.time, _shown_times(model, MOST_VARIOGRAMS)))
    lags = lags_by_time(panel.take(rows), model.residuals[rows], angle, ratio, progress) if len(rows) else {}
    times = [time for time in lags if time >= 0 and len(lags[time].pairs)]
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
    _label_variograms(model, axes, len(times), columns)
    caption = translate(
        "Variograms of the residuals at {shown} of the {count} times, after any correction for anisotropy, with the "
        "model's in orange. Larger dots hold more pairs.",
        shown=len(times),
        count=len(panel.clock),
    )
    return [picture(figure, caption)]


def direction_picture(model: FittedPanel, progress: Progress) -> list[Block]:
    """Four directions with no correction for anisotropy: for several times pooled, and then for single ones."""
    panel, residuals, classes = model.panel, model.residuals, 8
    cutoff = default_cutoff(panel.coordinates)
    found = {}
    for time in _shown_times(model, MOST_POOLED):
        rows = panel.by_time[time]
        if rows.stop - rows.start >= 15:
            places = panel.coordinates[panel.station[rows]]
            found[panel.clock.labels[time]] = directional_variograms(
                places, residuals[rows], 4, cutoff, classes, progress.quiet()
            )
    if not found:
        return []
    shown = [list(found.items())[index] for index in _spread(len(found), 5)]
    if len(found) > 1:
        pooled = [pool_lags(parts, cutoff, classes) for parts in zip(*found.values())]
        shown.insert(0, (translate("{count} times pooled", count=len(found)), pooled))
    columns = min(len(shown), 3)
    figure, axes = new_figure(columns, -(-len(shown) // columns), height=2.4)
    for axis, (label, directions) in zip(axes, shown):
        for angle, lags, colour, marker in zip((0, 45, 90, 135), directions, SERIES, "os^D"):
            axis.plot(lags.distance, lags.gamma, marker=marker, ms=3, linewidth=1, color=colour, label=f"{angle}°")
        axis.set(xlim=(0, None), ylim=(0, None))
        axis.locator_params(nbins=4)
        axis.set_title(literal(label), fontsize=10)
    axes[0].legend(fontsize=8, ncol=2, frameon=False)
    _label_variograms(model, axes, len(shown), columns)
    caption = translate(
        "Variograms of the residuals in four directions, in degrees clockwise from north. Curves that part alike at "
        "all times suggest anisotropy."
    )
    return [picture(figure, caption)]


def _shown_times(model: FittedPanel, most: int) -> list[int]:
    """In each stretch of the period, the time with most stations."""
    counts = np.bincount(model.panel.time)
    best = (run[counts[run].argmax()] for run in np.array_split(np.arange(len(counts)), min(most, len(counts))))
    return [int(time) for time in best if counts[time] > 1]


def _label_variograms(model: FittedPanel, axes: list[Any], count: int, columns: int) -> None:
    for axis in axes[count:]:
        axis.set_visible(False)
    for axis in axes[:count:columns]:
        axis.set_ylabel(translate("Semivariance"))
    for axis in axes[count - columns : count]:
        axis.set_xlabel(translate("Distance ({unit})", unit=model.samples.frame.unit_label))


def _draw_boxes(axis: Any, model: FittedPanel, values: Array, label: str) -> None:
    """A long series gets bands in their place: the extremes and the quartiles."""
    clock = model.panel.clock
    if len(clock) > MOST_BOXES:
        edges = np.array(
            [np.sort(values[rows])[np.arange(5) * (rows.stop - rows.start - 1) // 4] for rows in model.panel.by_time]
        ).T
        for low, high, alpha in ((0, 4, 0.25), (1, 3, 0.7)):
            axis.fill_between(clock.times, edges[low], edges[high], color=BLUE, alpha=alpha, linewidth=0)
        axis.plot(clock.times, edges[2], color=ORANGE, linewidth=0.6)
        _label_times(axis, clock, label)
        return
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
