"""Matheron's estimator by distance class and direction, with gstat's classes, and the variogram map."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...data.samples.locations import diagonal
from ...data.samples.sites import Samples
from ...data.samples.tiling import spread_rows
from ...ground.arrays import Array, slices
from ...ground.errors import InputError
from ...ground.parallel import map_tasks
from ...ground.progress import Progress
from ...ground.text import translate
from .pairs import PairCounter

DEFAULT_LAGS = 15
MOST_LAGS = 1000
MOST_SAMPLES = 50_000  # all pairs up to here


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
    counter = PairCounter(coordinates[rows], centred[rows], cutoff, lags, directions)
    batches = slices(len(counter.groups), 4)
    sums = np.sum(list(map_tasks(PairCounter.count, counter, batches, progress)), axis=0)
    variograms = []
    for sector, classes in enumerate(sums):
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
