"""Small sets of locations that stand in for one large covariance matrix."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from ...data.samples.tiling import compact_groups, spread_rows
from ...ground.arrays import Array

GROUP = 48
NEIGHBOURS = 64


class Block(NamedTuple):
    """Locations: first `given` neighbours, then the group that is conditioned on them."""

    rows: Array
    given: int


def whole(count: int) -> list[Block]:
    return [Block(np.arange(count), 0)]


def ordered_blocks(coordinates: Array, most: int | None = None) -> list[Block]:
    """Vecchia's approximation by groups: each group is conditioned on its nearest predecessors.

    A random order is cut into levels that each hold four times more locations, so that coarse levels carry the long
    distances. With `most`, no level keeps more groups than that.
    """
    order = np.random.default_rng(0).permutation(len(coordinates))
    ends = [len(order)]
    while ends[-1] > 4 * GROUP:
        ends.append(ends[-1] // 4)
    ends.reverse()
    blocks = [Block(order[: ends[0]].copy(), 0)]
    for start, end in zip(ends, ends[1:]):
        groups = compact_groups(coordinates[order[start:end]], GROUP)
        order[start:end] = order[start:end][np.concatenate(groups)]
        edges = start + np.cumsum([0, *map(len, groups)])
        points = coordinates[order[:end]]
        tree = cKDTree(points, balanced_tree=False)
        for index in spread_rows(len(groups), most or len(groups)):
            first, last = edges[index : index + 2]
            candidates = tree.query(points[first:last], 48)[1]
            given = _nearest(candidates, candidates < first)
            blocks.append(Block(order[np.concatenate([given, np.arange(first, last)])], len(given)))
    return blocks


def surrounded_blocks(coordinates: Array, tree: cKDTree, most: int) -> list[Block]:
    """Up to `most` groups, each with its nearest locations on all sides."""
    groups = compact_groups(coordinates, GROUP)
    blocks = []
    for index in spread_rows(len(groups), most):
        candidates = tree.query(coordinates[groups[index]], min(64, len(coordinates)))[1]
        given = _nearest(candidates, ~np.isin(candidates, groups[index]), 2 * NEIGHBOURS)
        blocks.append(Block(np.concatenate([given, groups[index]]), len(given)))
    return blocks


def _nearest(candidates: Array, allowed: Array, count: int = NEIGHBOURS) -> Array:
    """The allowed candidates that come earliest in any row."""
    queue = candidates.T[allowed.T]
    return queue[np.sort(np.unique(queue, return_index=True)[1])[:count]]
