"""Folds that resemble the real task.

Random folds of clustered samples leave a close neighbour beside every held-out one, which a map's cells do not have.
Here whole areas are held out, of the size at which held-out samples lie as far from the rest as the places to
predict lie from the samples (nearest-neighbour distance matching).
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from ..data.samples.locations import find_locations
from ..data.samples.tiling import farthest_first, spread_rows
from ..ground.arrays import Array, rows_by_value
from ..ground.progress import Progress
from ..models.holding_out import LEAVE_ONE_OUT, random_folds

_QUANTILES = np.linspace(0.025, 0.975, 39)
_MOST_AREAS = 2000


class MatchedFolds(NamedTuple):
    folds: Array  # of each sample
    areas: int  # held out whole; 0 for random folds
    tested: Array  # distances from held-out locations to the nearest one kept
    needed: Array  # distances from the places to predict to the nearest sample


def matched_folds(coordinates: Array, places: Array, count: int, seed: int, progress: Progress) -> MatchedFolds:
    locations = find_locations(coordinates)
    points, tree = locations.coordinates, cKDTree(locations.coordinates)
    needed = tree.query(places[spread_rows(len(places), 5000)])[0]
    if count == LEAVE_ONE_OUT or count >= len(points):
        return MatchedFolds(locations.index, 0, tree.query(points, 2)[0][:, 1], needed)

    def option(folds: Array, areas: int) -> MatchedFolds:
        progress.check()
        return MatchedFolds(folds[locations.index], areas, _distances_to_kept(points, folds), needed)

    def mismatch(candidate: MatchedFolds) -> float:
        return float(np.abs(np.quantile(candidate.tested, _QUANTILES) - np.quantile(needed, _QUANTILES)).mean())

    options = [option(random_folds(np.arange(len(points)), count, seed), 0)]
    pool = points[spread_rows(len(points), 20_000)]
    most = min(len(points) // 2, _MOST_AREAS)
    if most > count and np.mean(options[0].tested) < np.mean(needed):
        centres = pool[farthest_first(pool, most, int(np.random.default_rng(seed).integers(len(pool))))]
        for areas in np.unique(np.geomspace(count, most, 16 if len(points) <= 20_000 else 4).astype(int)):
            area = cKDTree(centres[:areas]).query(points)[1]
            folds = _balanced(np.bincount(area), count)[area]
            if np.bincount(folds).max() <= len(points) * max(0.5, 1.2 / count):
                options.append(option(folds, int(areas)))
    return min(options, key=mismatch)


def _balanced(sizes: Array, count: int) -> Array:
    """A fold for each area: the largest first, each to the emptiest fold."""
    folds, loads = np.zeros(len(sizes), int), np.zeros(count)
    for area in np.argsort(-sizes, kind="stable"):
        folds[area] = loads.argmin()
        loads[folds[area]] += sizes[area]
    return folds


def _distances_to_kept(points: Array, folds: Array) -> Array:
    distances = []
    for rows in rows_by_value(folds)[: None if len(points) <= 20_000 else 1]:
        kept = cKDTree(np.delete(points, rows, axis=0), balanced_tree=False)
        distances.append(kept.query(points[rows[spread_rows(len(rows), 5000)]])[0])
    return np.concatenate(distances)
