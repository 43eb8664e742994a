"""From samples over irregular depth intervals to one value for each profile in each layer."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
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
    bottoms[-1] = max(bottoms[-1], float(f"{np.quantile(rows[:, 2:].mean(axis=1), 0.95):.2g}"))
    start = float(rows[:, 2].min()) if np.any(rows[:, 2] < rows[:, 3]) else 0.0
    ends = [start, *sorted({depth for depth in bottoms if depth > start + _THINNEST})]
    if len(ends) < 2:
        raise InputError(translate("The samples' depths span no thickness. Give the layers' depths (DEPTHS)."))
    return layers_between(ends)


def split_by_layer(
    contaminants: Sequence[Samples], layers: Sequence[Layer], limits: Mapping[str, float], progress: Progress
) -> list[list[Samples]]:
    """Each contaminant in each layer, saying what is left out or averaged away."""
    outside: list[str] = []
    hidden: list[str] = []
    result, most_outside = [], 0
    for samples in contaminants:
        parts, used, places = _split(samples, layers, progress)
        limit = limits[samples.name]
        exceeds, shown = samples.lower > limit, np.vstack([part.coordinates[part.upper > limit] for part in parts])
        diluted = used & ~np.isin(places @ [1, 1j], shown @ [1, 1j])
        for names, rows in ((outside, exceeds & ~used), (hidden, exceeds & diluted)):
            names += [f"{samples.name} ({rows.sum()})"] * bool(rows.any())
        most_outside = max(most_outside, int(np.sum(~used)))
        result.append(parts)
    if most_outside:
        progress.inform(translate("Samples outside the layers, left out: {count}.", count=most_outside))
    if outside:
        progress.warn(
            translate("Samples that exceed but lie outside the layers, left out: {names}.", names=", ".join(outside))
        )
    if hidden:
        progress.warn(
            translate(
                "Samples that exceed where no layer's mean does: {names}. Thinner layers would show them.",
                names=", ".join(hidden),
            )
        )
    return result


def _split(samples: Samples, layers: Sequence[Layer], progress: Progress) -> tuple[list[Samples], Array, Array]:
    """A profile's value in a layer is the mean of its samples there, weighted by thickness.

    It has one if they cover half of the layer, or if one of them has its middle there. Where samples overlap, the
    thinnest speaks for that depth. Also returns which samples were used, and each one's place.
    """
    if not len(samples):
        return [samples] * len(layers), np.zeros(0, bool), samples.coordinates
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
        if kept.any() and (share := float(np.median(covered[kept]))) < 0.49 and not progress.has_noted(layer.label):
            progress.warn(
                translate(
                    "In the layer {layer}, a typical profile was sampled over {share} of the thickness. Its samples "
                    "stand for all of it.",
                    layer=layer.label,
                    share=format_share(share),
                ),
                layer.label,
            )
    return result, used, locations.coordinates[locations.index]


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
