"""A site's parcels, areas and volumes, read from maps of all its variables drawn together."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ...data.samples.sites import Targets
from ...ground.arrays import Array
from ...ground.progress import Progress
from ...models.drawing import Batch, Simulation
from ..parcels.assessment import Total
from ..parcels.nodes import Nodes, Tally, Weights, require_parcels
from ..parcels.spread import Spread, require_draws
from ..parcels.verdicts import statuses, verdict_words
from .correlation import noise_correlations, with_leaks
from .model import Site
from .union import Union

NODES = 5000  # over all parcels, before small or densely sampled ones get more


@dataclass(frozen=True, eq=False)
class SiteParcels:
    """The last axis of each array runs over the draws. Areas are in m², and volumes in m³."""

    site: Site
    nodes: Nodes
    batches: Sequence[slice]
    means: Array  # contaminants × parcels: the highest layer's; NaN with no model
    chances: Array  # (contaminants, and last any) × parcels, with no draws: that a mean exceeds in some layer
    shares: Array  # parcels × (layers, and last any depth): of the ground where any limit is exceeded
    areas: Array  # the same, over all parcels
    thicknesses: Array | None  # of the layers

    @cached_property
    def beyond(self) -> Array:
        return ~self.site.footprint.holds(self.nodes.coordinates)

    @property
    def assessed_area(self) -> float:
        return float(self.nodes.weights.counted_areas.sum()) * self._square_metres

    def area(self, layer: int = -1) -> Total:
        """In one layer, or at any depth."""
        return Total.of(self.areas[layer], self.batches, self.site.level)

    def volume(self, layer: int | None = None) -> Total:
        """In one layer, or in all. NaN with no thickness."""
        if self.thicknesses is None:
            return Total(*[math.nan] * 4)
        if layer is None:
            return Total.of(self.thicknesses @ self.areas[:-1], self.batches, self.site.level)
        return self.area(layer).times(float(self.thicknesses[layer]))

    @cached_property
    def columns(self) -> dict[str, Array]:
        """A row a parcel. The probabilities are that a mean exceeds, in any layer."""
        site, level = self.site, self.site.level
        limits = np.array([item.limit.value for item in site.contaminants])
        flat, is_open = (
            np.array(found)[site.numbers].any(axis=1)
            for found in (_always_exceed(site), [item.is_open for item in site.variables])
        )
        overall = Spread((self.means > limits[:, None, None]).any(axis=0) | flat.any(), self.batches)
        chances, p_any, whole = self.chances[:-1], self.chances[-1], np.ones(len(self.nodes.shapes))
        beyond, clear = self.nodes.share_of(self.beyond), (p_any <= 1 - level + 1e-9) & ~is_open.any()
        status = statuses(p_any >= level - 1e-9, clear, whole > 0, beyond, whole)
        words, shares = verdict_words(False), Spread(self.shares[:, -1], self.batches)
        ranked = np.lexsort([(self.means.mean(axis=2) / np.abs(limits).clip(1e-30)[:, None]), chances], axis=0)[-1]
        columns = {
            "verdict": np.array([words[item] for item in status.tolist()]),
            "status": status,
            "p_any": p_any,
            "driver": np.where(p_any > 1 - level + 1e-9, np.array(site.names)[ranked], ""),
            "share": shares.mean(),
            **dict(zip(("share_lower", "share_upper"), shares.interval(level))),
        }
        if self.thicknesses is not None:
            sizes = self.nodes.weights.parcel_areas[:, None] * self._square_metres
            volumes = Spread(sizes * np.einsum("l,pld->pd", self.thicknesses, self.shares[:, :-1]), self.batches)
            columns |= {"volume": volumes.mean(), **dict(zip(("vol_lower", "vol_upper"), volumes.interval(level)))}
        for field, chance, means, unknown in zip(site.fields, chances, self.means, is_open & ~flat):
            spread = Spread(means.astype(float), self.batches)
            columns.setdefault(f"p_{field}", np.where(unknown & (chance < level), np.nan, chance))
            columns |= {f"mean_{field}": spread.mean(), f"ucl_{field}": spread.quantile(level)}
        return columns | {"beyond": beyond, "mc_p": overall.mean_error()}

    @property
    def _square_metres(self) -> float:
        return float(self.site.frame.metres or 1.0) ** 2


class _Question(NamedTuple):
    weights: Weights
    limits: list[float]  # of each model
    contaminants: list[int]
    layers: list[int]
    shape: tuple[int, ...]  # contaminants × layers


def site_parcels(
    site: Site,
    parcels: Sequence[Any],
    *,
    draws: int = 400,
    thickness: float | None = None,
    cell_size: float | None = None,
    progress: Progress | None = None,
) -> SiteParcels:
    """For valid shapely polygons in the samples' plane. `thickness`, in metres, is for a site with no depths."""
    progress, (count, depth) = progress or Progress(), site.numbers.shape
    require_draws(draws, site.level)
    require_parcels(len(parcels), draws * max((count + depth) // 4, 1))
    cell = cell_size or math.sqrt(sum(shape.area for shape in parcels) / NODES)
    nodes = Nodes.lay(parcels, site.places, cell, draws, progress.part(0, 0.05))
    fitted = {number: item for number, item in enumerate(site.variables) if item.model is not None}
    means = np.full((count, len(parcels), draws), np.nan, np.float32)
    shares, areas = np.zeros((len(parcels), depth + 1, draws)), np.zeros((depth + 1, draws))
    batches, correlation = [slice(0, draws)], np.eye(len(site.variables))
    exceeding = np.outer(_always_exceed(site), np.full(len(parcels), draws))
    if fitted:
        models = [item.model for item in fitted.values() if item.model is not None]
        simulation = Simulation(models, Targets(nodes.coordinates), draws, site.seed, progress.quiet())
        simulation.ranks[:] = simulation.ranks[0]  # variables that go together have like errors in their variograms
        if len(fitted) > 1:
            krigings = [item.kriging for item in fitted.values() if item.kriging is not None]
            noises, own = noise_correlations(krigings, site.places, progress), np.ix_(list(fitted), list(fitted))
            correlations = with_leaks(krigings, site.places, *noises, site.leaks[own])
            simulation.correlate(correlations)
            correlation[own] = correlations.fields
        limits, batches = [item.limit.value for item in fitted.values()], simulation.batches
        contaminants, layers = np.divmod(list(fitted), depth)
        question = _Question(nodes.weights, limits, contaminants.tolist(), layers.tolist(), (count, depth))
        for parts, batch in zip(simulation.map(_read, question, progress.part(0.1, 1)), batches):
            means[..., batch], shares[..., batch], areas[..., batch], counts = parts
            exceeding[list(fitted)] += counts
    chances = _joined(site, exceeding / draws, correlation)
    spared, whole = _spared(site, draws), nodes.weights.counted_areas.sum()
    shares = (1 - (1 - shares) * spared).clip(0, 1).round(9)
    areas = (whole - (whole - areas) * spared).clip(0, whole) * (site.frame.metres or 1.0) ** 2
    thicknesses = [layer.thickness for layer in site.layers] or ([thickness] if thickness else [])
    depths = np.array(thicknesses) if thicknesses else None
    return SiteParcels(site, nodes, batches, means, chances, shares, areas, depths)


def _always_exceed(site: Site) -> list[bool]:
    return [item.model is None and item.flat_chance == 1 for item in site.variables]


def _joined(site: Site, each: Array, correlation: Array) -> Array:
    """From each variable's chances to each contaminant's, and last to that of any.

    Counting the draws in which any exceeds would overstate them: each variable has its own variograms, so their means
    go together less than the noise that drives them.
    """
    union = Union(correlation, site.seed)
    own = [union.chance(each, members) for members in site.numbers.tolist()]
    return np.array([*own, np.max([*own, union.chance(each, range(len(each)))], axis=0)])


def _spared(site: Site, draws: int) -> Array:
    """The share of the ground where no variable without a model exceeds: by layer, and last at any depth."""
    generator, spared = np.random.default_rng(site.seed), np.ones((len(site.variables), draws))
    for row, item in zip(spared, site.variables):
        if item.model is None and not np.isnan(item.flat_chance):
            exceeding, within, _ = item.tally
            row -= generator.beta(exceeding + 0.5, within + 0.5, draws) if item.is_open else item.flat_chance
    return np.vstack([spared[site.numbers].prod(axis=0), spared.prod(axis=0)])


def _read(question: _Question, batch: Batch) -> tuple[Array, Array, Array, Array]:
    """The means, shares and areas of `SiteParcels`, and by model and parcel the draws whose mean exceeds."""
    count, depth = question.shape
    means = [Tally(question.weights, batch.count) for _ in question.limits]
    shares = [Tally(question.weights, batch.count) for _ in range(depth + 1)]
    groups = [np.flatnonzero(np.equal(question.layers, layer)) for layer in range(depth)] + [slice(None)]
    for rows, scatters in batch.tiles():
        local = np.array([item.share(limit, False) for item, limit in zip(scatters, question.limits)], np.float32)
        events = np.array([values > limit for values, limit in zip(batch.values(rows, scatters), question.limits)])
        for tally, scatter in zip(means, scatters):
            tally.add(rows, scatter.mean())
        for tally, members in zip(shares, groups):
            if len(local[members]):
                tally.add(rows, _any_share(local[members], events[members]))
    highest = np.full((count, len(question.weights.parcel_areas), batch.count), np.nan)
    for contaminant, tally in zip(question.contaminants, means):
        highest[contaminant] = np.fmax(highest[contaminant], tally.means)
    counts = np.array([np.sum(tally.means > limit, axis=1) for tally, limit in zip(means, question.limits)])
    totals = np.array([tally.total for tally in shares])
    return highest, np.stack([tally.means for tally in shares], axis=1), totals, counts


def _any_share(local: Array, events: Array) -> Array:
    """The likeliest variable's share is exact. Only what the others add to it is read from single measurements."""
    likeliest = np.take_along_axis(events, local.argmax(axis=0)[None], axis=0)[0]
    return local.max(axis=0) + (events.any(axis=0) & ~likeliest)
