"""The order in which points are drawn, and what each group of them is conditioned on.

The sampled sites come first. The other points follow from coarse to fine, in compact groups, each given the nearest
points that were drawn before it (Vecchia's approximation). Nothing needs a lattice, so samples stay where they are.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from ...data.samples.locations import diagonal
from ...data.samples.tiling import compact_groups
from ...ground.arrays import Array, slices
from ...ground.progress import Progress
from ..covariance.blocks import Block
from ..covariance.variogram import Variogram

GROUP = 48
MOST_GIVEN = 128  # a group with more neighbours is halved
MOST_EXACT = 1500  # sites that are drawn as one block
HEAD = 400  # the coarsest points, which are given every site
_BITS = 26  # of each coordinate in a quadtree's code


@dataclass(frozen=True, eq=False)
class Layout:
    """`points` holds the sites and then the targets. It depends on no variogram, so that models can share it."""

    points: Array
    site_count: int
    site_blocks: list[Block]
    target_blocks: list[Block]
    diameter: float

    @classmethod
    def arrange(cls, sites: Array, targets: Array, typical: Variogram | None, progress: Progress) -> Layout:
        """Neighbours are the nearest under the anisotropy of the `typical` variogram."""
        sites = np.unique(sites, axis=0)
        points, count = np.vstack([sites, targets]), len(sites)
        main = typical and typical.main
        plane = main.scale(points - points[0]) if main else points - points[0]
        exact = count <= MOST_EXACT
        if exact:
            site_blocks = [Block(np.arange(count), 0)] if count else []
        else:
            site_blocks = list(_coarse_to_fine(plane[:count], 0, True, progress.quiet()))
        return cls(points, count, site_blocks, list(_coarse_to_fine(plane, count, exact, progress)), diagonal(points))

    @property
    def sites(self) -> Array:
        return self.points[: self.site_count]

    def rows_of(self, sites: Array) -> Array:
        return cKDTree(self.sites).query(sites)[1]


def _coarse_to_fine(points: Array, known: int, exact_head: bool, progress: Progress) -> Iterator[Block]:
    """Blocks that draw all but the first `known` points."""
    earlier = np.arange(known)
    for number, level in enumerate(_levels(points[known:])):
        rows = level + known
        if number == 0 and exact_head:
            yield Block(np.concatenate([earlier, rows]), known)
        else:
            yield from _level_blocks(points, earlier, rows, progress)
        earlier = np.concatenate([earlier, rows])
        progress.advance(len(earlier) / len(points))


def _levels(points: Array) -> list[Array]:
    """Each level has a point in every cell of a quadtree's next grid that no coarser level has one in."""
    if len(points) <= HEAD:
        return [np.arange(len(points))] if len(points) else []
    corner, side = points.min(axis=0), max(float(np.ptp(points, axis=0).max()), 1e-300)
    x, y = ((points - corner) * ((2**_BITS - 1) / side)).astype(np.int64).T
    codes = _spaced_bits(x) | _spaced_bits(y) << 1
    order = np.argsort(codes, kind="stable")
    # The first bit in which a code differs from the one before it tells the grid on which the two part.
    parting = np.frexp((codes[order[1:]] ^ codes[order[:-1]]).astype(float))[1]
    depths = np.concatenate([[0], _BITS + 1 - (parting + 1) // 2])
    counts = np.bincount(depths)
    head = int(np.searchsorted(np.cumsum(counts), HEAD, "right"))
    levels, may_grow = [order[depths < head]], False
    for depth in head + np.flatnonzero(counts[head:]):
        rows = order[depths == depth]
        may_grow = not (may_grow and len(rows) < len(levels[-1]))
        if may_grow:
            levels.append(rows)
        else:  # a few stragglers would share no neighbours
            levels[-1] = np.concatenate([levels[-1], rows])
    return levels


def _spaced_bits(numbers: Array) -> Array:
    """With a zero before each bit."""
    for shift in (16, 8, 4, 2, 1):
        numbers = (numbers | numbers << shift) & (2**64 - 1) // (2**shift + 1)
    return numbers


def _level_blocks(points: Array, earlier: Array, rows: Array, progress: Progress) -> Iterator[Block]:
    groups = compact_groups(points[rows], GROUP)
    rows = rows[np.concatenate(groups)]
    # Coarse levels are cheap and carry the long distances, so they get more neighbours.
    before = earlier[_nearest(points[earlier], points[rows], 16 if len(rows) < 5000 else 8, progress)]
    beside = _nearest(points[rows], points[rows], 7, progress)
    ends = np.cumsum([len(group) for group in groups]).tolist()
    pending = list(zip([0, *ends], ends))[::-1]
    while pending:
        first, last = pending.pop()
        own = beside[first:last]
        given = np.unique(np.concatenate([before[first:last].ravel(), rows[own[own < first]]]))
        if len(given) > MOST_GIVEN:
            pending += [((first + last) // 2, last), (first, (first + last) // 2)]
        else:
            yield Block(np.concatenate([given, rows[first:last]]), len(given))
        progress.check()


def _nearest(among: Array, points: Array, count: int, progress: Progress) -> Array:
    tree, count = cKDTree(among, balanced_tree=False), min(count, len(among))
    found = np.empty((len(points), count), np.int32)
    for part in slices(len(points), 100_000):
        progress.check()
        found[part] = tree.query(points[part], count)[1].reshape(-1, count)
    return found
