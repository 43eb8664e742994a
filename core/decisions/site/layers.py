"""From samples over irregular depth intervals to one value for each profile in each layer."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...data.samples.locations import find_locations
from ...data.samples.sites import Samples
from ...ground.arrays import Array, rows_by_value
from ...ground.errors import InputError
from ...ground.progress import Progress
from ...ground.text import format_number, format_share, translate

TOP, BOTTOM = "top", "bottom"  # the samples' columns, in metres below the surface
MOST_LAYERS, MOST_AUTOMATIC = 12, 6
_THINNEST = 1e-4  # given to a sample taken at one depth


class Layer(NamedTuple):
    top: float
    bottom: float

    @property
    def thickness(self) -> float:
        return self.bottom - self.top

    @property
    def label(self) -> str:
        return f"{format_number(self.top)}–{format_number(self.bottom)} m"


def layers_between(depths: Sequence[float]) -> list[Layer]:
    if not (2 <= len(depths) <= MOST_LAYERS + 1 and np.all(np.diff(depths) > 0)):
        raise InputError(
            translate("The layers need from 2 to {most} increasing depths, such as 0; 30; 100.", most=MOST_LAYERS + 1)
        )
    return [Layer(float(top), float(bottom)) for top, bottom in zip(depths, depths[1:])]


def usual_layers(contaminants: Sequence[Samples]) -> list[Layer]:
    """The survey's own intervals where most samples share a few; else layers that end where the samples tend to."""
    rows = np.vstack(
        [np.column_stack([item.coordinates, item.column(TOP), item.column(BOTTOM)]) for item in contaminants]
    )
    rows = np.unique(rows, axis=0)
    spans, counts = np.unique(rows[:, 2:].round(6), axis=0, return_counts=True)
    common = counts >= max(5, 0.03 * len(rows))
    if counts[common].sum() >= 0.8 * len(rows) and np.all(spans[common, 0] < spans[common, 1]):
        ends = np.unique(spans[common]).tolist()
        layers = [
            Layer(top, bottom)
            for top, bottom in zip(ends, ends[1:])
            if np.any((spans[common, 0] <= top) & (spans[common, 1] >= bottom))
        ]
        if len(layers) <= MOST_LAYERS:
            return layers
    count = int(np.clip(round(len(rows) / len(find_locations(rows[:, :2]))), 2, MOST_AUTOMATIC))
    bottoms = [float(f"{depth:.2g}") for depth in np.quantile(rows[:, 3], (np.arange(count) + 0.5) / count)]
    start = float(rows[:, 2].min()) if np.any(rows[:, 2] < rows[:, 3]) else 0.0
    ends = [start, *sorted({depth for depth in bottoms if depth > start + _THINNEST})]
    if len(ends) < 2:
        raise InputError(translate("The samples' depths span no thickness. Give the layers' depths (DEPTHS)."))
    return layers_between(ends)


def split_by_layer(samples: Samples, layers: Sequence[Layer], limit: float, progress: Progress) -> list[Samples]:
    """A profile's value in a layer is the mean of its samples there, weighted by thickness.

    It has one if they cover half of the layer, or if one of them has its middle there. Where samples overlap, the
    thinnest speaks for that depth.
    """
    if not len(samples):
        return [samples] * len(layers)
    locations, top = find_locations(samples.coordinates), samples.column(TOP)
    bottom = np.maximum(samples.column(BOTTOM), top + _THINNEST)
    top = np.where((bottom - top < 2 * _THINNEST) & (top > layers[0].top), top - _THINNEST, top)
    middle, used, result = (top + bottom) / 2, np.zeros(len(samples), bool), []
    for layer in layers:
        start, end = np.maximum(top, layer.top), np.minimum(bottom, layer.bottom)
        weights, inside = np.zeros(len(samples)), np.flatnonzero(end > start + 1e-9)
        for own in rows_by_value(locations.index[inside]) if len(inside) else ():
            progress.check()
            rows = inside[own]
            weights[rows] = _spoken_for(start[rows], end[rows], (bottom - top)[rows].round(9))
        covered = np.bincount(locations.index, weights) / layer.thickness
        centred = np.bincount(locations.index, (layer.top <= middle) & (middle <= layer.bottom) & (weights > 0)) > 0
        kept = (covered >= 0.5 - 1e-9) | centred
        weights *= kept[locations.index]
        used[inside] |= kept[locations.index[inside]]
        result.append(_averaged(samples, locations.coordinates, locations.index, weights))
        if kept.any() and (share := float(np.median(covered[kept]))) < 0.5 and not progress.has_noted(layer.label):
            progress.warn(
                translate(
                    "In the layer {layer}, a typical profile was sampled over {share} of the thickness. Its samples "
                    "stand for all of it.",
                    layer=layer.label,
                    share=format_share(share),
                ),
                layer.label,
            )
    if not used.all():
        exceeding = int(np.sum(samples.lower[~used] > limit))
        (progress.warn if exceeding else progress.inform)(
            translate(
                "Samples of '{name}' outside the layers, left out: {count}, of which {exceeding} exceed the limit.",
                name=samples.name,
                count=int(np.sum(~used)),
                exceeding=exceeding,
            )
        )
    places = (item.coordinates[item.upper > limit] @ [1, 1j] for item in result)
    exceeds = used & (samples.lower > limit)
    diluted = ~np.isin(locations.coordinates[locations.index[exceeds]] @ [1, 1j], np.concatenate(list(places)))
    if diluted.any():
        progress.warn(
            translate(
                "Samples of '{name}' that exceed the limit where no layer's mean does: {count}. Thinner layers "
                "(DEPTHS) would show them.",
                name=samples.name,
                count=int(diluted.sum()),
            )
        )
    return result


def _spoken_for(start: Array, end: Array, thickness: Array) -> Array:
    """How much of a layer each sample of one profile stands for."""
    if len(start) == 1:
        return end - start
    cuts = np.unique(np.concatenate([start, end]))
    holding = np.where((start[:, None] <= cuts[:-1]) & (end[:, None] >= cuts[1:]), thickness[:, None], np.inf)
    speaks = np.isfinite(holding) & (holding == holding.min(axis=0))
    return (speaks / np.maximum(speaks.sum(axis=0), 1)) @ np.diff(cuts)


def _averaged(samples: Samples, places: Array, index: Array, weights: Array) -> Samples:
    """A non-detect mixed with measured values counts as anything from 0 to its limit."""
    rows = np.flatnonzero(weights > 0)
    samples, (kept, index) = samples.take(rows), np.unique(index[rows], return_inverse=True)
    shares = weights[rows] / np.bincount(index, weights[rows])[index]
    undetected = np.isneginf(samples.lower)
    lower, values, upper = (
        np.array([float(f"{mean:.12g}") for mean in np.bincount(index, shares * column)])
        for column in (
            np.where(undetected, np.minimum(samples.values, 0), samples.lower),
            samples.values,
            samples.upper,
        )
    )
    lower[np.bincount(index, ~undetected) == 0] = -np.inf
    return replace(samples, coordinates=places[kept], values=values, columns={}, bounds=np.column_stack([lower, upper]))
