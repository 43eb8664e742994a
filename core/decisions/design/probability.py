"""Designs drawn by chance: random, systematic and spatially balanced."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import cKDTree

from ...data.samples.tiling import compact_groups
from ...ground.arrays import Array
from ...ground.errors import InputError
from ...ground.parallel import checkpoint
from ...ground.text import translate
from .region import Region

_POOL = 40  # random points to choose among, for each one wanted


class NoRoom(InputError):
    """The minimum distance leaves too little room."""

    def __init__(self, wanted: int, placed: int) -> None:
        super().__init__(
            translate(
                "Only {placed} of the {wanted} points fit at this minimum distance. Lower it, or ask for fewer points.",
                placed=placed,
                wanted=wanted,
            )
        )


@dataclass(frozen=True, eq=False)
class Site:
    """Where new points may go: inside the region, and `spacing` from each other and from existing samples."""

    region: Region
    existing: Array
    spacing: float = 0.0

    @cached_property
    def _existing_tree(self) -> cKDTree:
        return cKDTree(self.existing)

    def clear_of_existing(self, points: Array) -> Array:
        if not (self.spacing and len(self.existing) and len(points)):
            return points
        return points[self._existing_tree.query(points)[0] >= self.spacing]

    def first_that_fit(self, groups: Iterable[Array], size: int) -> Array:
        """From each group in turn, its first point that keeps the spacing."""
        chosen: list[tuple[float, float]] = []
        cells: dict[tuple[int, int], list[tuple[float, float]]] = defaultdict(list)
        for group in groups:
            checkpoint()
            for x, y in group.tolist():
                column, row = (int(x // self.spacing), int(y // self.spacing)) if self.spacing else (len(chosen), 0)
                near = (
                    point
                    for east in (-1, 0, 1)
                    for north in (-1, 0, 1)
                    for point in cells.get((column + east, row + north), ())
                )
                if all(math.dist((x, y), point) >= self.spacing for point in near):
                    chosen.append((x, y))
                    cells[column, row].append((x, y))
                    break
            if len(chosen) == size:
                return np.array(chosen)
        raise NoRoom(size, len(chosen))


def random_design(site: Site, size: int, generator: np.random.Generator) -> Array:
    pool = site.region.random(size * _POOL + 2000 if site.spacing else size, generator)
    return site.first_that_fit(site.clear_of_existing(pool)[:, None], size)


def systematic_design(site: Site, size: int, generator: np.random.Generator) -> Array:
    """A square lattice through a random point, narrowed until it has enough nodes; a surplus is dropped at random."""
    anchor, spacing = site.region.random(1, generator)[0], np.sqrt(site.region.area / size)
    while True:
        spacing = max(spacing, site.spacing)
        nodes = site.clear_of_existing(site.region.lattice(anchor, spacing))
        if len(nodes) >= size:
            return nodes[np.sort(generator.choice(len(nodes), size, replace=False))]
        if spacing == site.spacing:
            raise NoRoom(size, len(nodes))
        spacing *= 0.995


def balanced_design(site: Site, size: int, generator: np.random.Generator) -> Array:
    """One random point in each of as many compact strata of equal area. Existing samples take strata of their own."""
    inside = site.existing[site.region.contains(site.existing)]
    strata_count = size
    while True:
        pool = site.region.random(strata_count * _POOL, generator)
        strata = [pool[generator.permutation(rows)] for rows in compact_groups(pool, _POOL)]
        stratum_of = cKDTree(np.vstack(strata)).query(inside)[1] // _POOL
        free = np.setdiff1d(np.arange(strata_count), stratum_of)
        if len(free) >= size:
            break
        strata_count = max(strata_count + size - len(free), int(strata_count * 1.1))
    spare = site.clear_of_existing(generator.permutation(pool))[:, None]
    return site.first_that_fit(
        [*(site.clear_of_existing(strata[index]) for index in generator.permutation(free)), *spare], size
    )
