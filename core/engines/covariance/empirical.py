"""Matheron's estimator by distance class and direction, with gstat's classes, and the variogram map."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csc_matrix
from scipy.spatial.distance import cdist

from ...data.samples.locations import diagonal
from ...data.samples.sites import Samples
from ...data.samples.tiling import compact_groups, spread_rows
from ...ground.arrays import Array, slices
from ...ground.errors import InputError
from ...ground.parallel import map_tasks
from ...ground.progress import Progress
from ...ground.text import translate

DEFAULT_LAGS = 15
MOST_LAGS = 1000
MOST_SAMPLES = 50_000  # all pairs up to here
_GROUP, _STRIP = 64, 1024  # a block of distances that stays in the processor's cache


@dataclass(frozen=True, eq=False)
class Lags:
    """The classes that hold pairs. `direction` is in degrees clockwise from north, or None for all directions."""

    distance: Array
    gamma: Array
    pairs: Array
    covariance: Array
    correlation: Array
    direction: float | None = None


def default_cutoff(coordinates: Array) -> float:
    """gstat's: a third of the bounding box's diagonal, to its five digits."""
    return 0.33333 * diagonal(coordinates)


def empirical_variogram(
    coordinates: Array,
    values: Array,
    cutoff: float | None = None,
    lags: int = DEFAULT_LAGS,
    progress: Progress | None = None,
) -> Lags:
    """Half the mean squared difference in `lags` equal classes up to `cutoff`, each closed at its upper end."""
    return directional_variograms(coordinates, values, 1, cutoff, lags, progress)[0]


def directional_variograms(
    coordinates: Array,
    values: Array,
    directions: int = 4,
    cutoff: float | None = None,
    lags: int = DEFAULT_LAGS,
    progress: Progress | None = None,
) -> list[Lags]:
    """One variogram for each of `directions` equal sectors, the first centred on north."""
    progress, samples = progress or Progress(), Samples(coordinates, values)
    coordinates, values = samples.coordinates, samples.values
    cutoff = default_cutoff(coordinates) if cutoff is None else cutoff
    if not (cutoff > 0 and 1 <= lags <= MOST_LAGS):
        raise InputError(translate("The cutoff must be positive, and the lags between 1 and {most}.", most=MOST_LAGS))
    if len(values) > MOST_SAMPLES:
        progress.inform(
            translate(
                "The empirical variogram uses all pairs among a random {used} of the {count} samples.",
                used=MOST_SAMPLES,
                count=len(values),
            )
        )
    rows = spread_rows(len(values), MOST_SAMPLES)
    centred = values - values.mean()
    counter = _PairCounter(coordinates[rows], centred[rows], cutoff, lags, directions)
    batches = slices(len(counter.groups), 8)
    sums = np.sum(list(map_tasks(_PairCounter.count, counter, batches, progress)), axis=0)
    sums = sums.reshape(directions, lags + 2, 4)
    sums[:, 1] += sums[:, 0]  # replicates join the first class
    variograms = []
    for sector, classes in enumerate(sums[:, 1:-1]):
        pairs, distance, squares, products = classes[classes[:, 0] > 0].T
        covariance = products / pairs
        variograms.append(
            Lags(
                distance / pairs,
                np.maximum(squares, 0) / (2 * pairs),
                pairs.round().astype(np.int64),
                covariance,
                covariance / (np.mean(centred**2) or np.nan),
                sector * 180 / directions if directions > 1 else None,
            )
        )
    return variograms


class _PairCounter:
    """Sums over pairs, as sparse products with each pair's class: unlike `bincount`, they free the interpreter."""

    def __init__(self, coordinates: Array, values: Array, cutoff: float, lags: int, directions: int) -> None:
        groups = compact_groups(coordinates, _GROUP)
        order = np.concatenate(groups)
        ends = np.cumsum([len(group) for group in groups])
        self.groups = [slice(end - len(group), end) for group, end in zip(groups, ends)]
        self.coordinates = coordinates[order]
        self.powers = np.column_stack([np.ones(len(order)), values[order], values[order] ** 2])
        self.x, self.y = np.ascontiguousarray(self.coordinates.T)
        self.cutoff, self.lags, self.directions = cutoff, lags, directions
        self.classes = directions * (lags + 2)

    def count(self, batch: slice) -> Array:
        """For each class: pairs, and the sums of distances, squared differences and products."""
        sums = np.zeros((self.classes, 4))
        for group in self.groups[batch]:
            count, first, second, distance = self._by_member(group).T
            _, value, square = self.powers[group].T
            products = first @ value
            squares = count @ square + second.sum(axis=1) - 2 * products
            sums += np.column_stack([count.sum(axis=1), distance.sum(axis=1), squares, products])
        return sums

    def _partners(self, group: slice) -> Array:
        """The group's own rows, then the later ones that may lie within the cutoff of it."""
        squares = 0
        for axis in (self.x, self.y):
            later = axis[group.start :]
            squares = squares + (later - np.minimum(np.maximum(later, axis[group].min()), axis[group].max())) ** 2
        return group.start + np.flatnonzero(squares <= self.cutoff**2 * (1 + 1e-9))

    def _by_member(self, group: slice) -> Array:
        """Members × classes × sums over later samples: of 1, their values, their squares, and the distances."""
        own, partners = self.coordinates[group], self._partners(group)
        size, strips = len(own), -(-len(partners) // _STRIP)
        length = -(-len(partners) // strips)
        # Equal strips share one sparse matrix. What pads the last has no weight.
        padded = partners.take(np.arange(strips * length), mode="clip")
        others, powers = self.coordinates.take(padded, axis=0), self.powers.take(padded, axis=0)
        powers[len(partners) :] = 0
        index, ones = np.zeros((length, size), np.int32), np.ones(length * size)
        starts = np.arange(length + 1, dtype=np.int32) * size
        membership = csc_matrix((ones, index.ravel(), starts), shape=(size * self.classes, length))
        index, offsets = membership.indices.reshape(index.shape), np.arange(size, dtype=np.int32) * self.classes
        sums, steps, width = np.zeros((size * self.classes, 4)), np.empty((length, size)), self.cutoff / self.lags
        for rows in slices(len(padded), length):
            np.divide(cdist(others[rows], own, out=steps), width, out=steps)
            if steps.max() > self.lags + 1:
                np.minimum(steps, self.lags + 1, out=steps)
            np.ceil(steps, out=index, casting="unsafe")
            if not rows.start:
                index[:size][~np.tri(size, k=-1, dtype=bool)] = self.lags + 1
            if self.directions > 1:
                bearing = np.arctan2(others[rows, :1] - own[:, 0], others[rows, 1:] - own[:, 1])
                sector = np.floor(bearing * (self.directions / np.pi) + 0.5).astype(np.int32) % self.directions
                index += sector * (self.lags + 2)
            index += offsets
            membership.data = ones
            sums[:, :3] += membership @ powers[rows]
            membership.data = steps.ravel()
            sums[:, 3] += membership @ (width * powers[rows, 0])
        return sums.reshape(size, self.classes, 4)


def variogram_map(coordinates: Array, values: Array, cutoff: float, cells: int = 8) -> Array:
    """γ by separation, `cells` each side of the centre; rows run south to north, and NaN marks under 5 pairs."""
    side = 2 * cells + 1
    pairs, squares = np.zeros(side * side), np.zeros(side * side)
    for rows in slices(len(values), 256):
        east, north = np.rint((coordinates[rows, None] - coordinates).T * (cells / cutoff)).astype(int) + cells
        inside = (east >= 0) & (east < side) & (north >= 0) & (north < side)
        np.fill_diagonal(inside[rows], False)
        cell = (north * side + east)[inside]
        pairs += np.bincount(cell, minlength=side * side)
        squares += np.bincount(cell, ((values[rows] - values[:, None]) ** 2)[inside], side * side)
    return np.divide(squares, 2 * pairs, out=np.full(side * side, np.nan), where=pairs >= 5).reshape(side, side)
