"""Extremely randomised trees (Geurts et al. 2006), all grown together, a level at a time."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...ground.arrays import Array, slices
from ...ground.parallel import checkpoint

LEAF = -1
_BATCH = 2**18  # numbers handled at once, to stay in the cache


@dataclass(frozen=True, eq=False)
class Trees:
    """Nodes in breadth-first order, the roots first. A code above a node's cut goes to its second child."""

    count: int
    features: Array  # `LEAF` for a leaf
    cuts: Array

    @cached_property
    def _steps(self) -> tuple[Array, Array, Array]:
        """A leaf is its own first child, and no code is above its cut."""
        splits = self.features != LEAF
        children = np.where(splits, self.count + 2 * (np.cumsum(splits) - 1), np.arange(len(splits)))
        return children, np.maximum(self.features, 0).astype(np.intp), np.where(splits, self.cuts, 255).astype(np.uint8)

    def leaves(self, codes: Array) -> Array:
        """Trees × rows: the node in which each row of codes ends."""
        children, features, cuts = self._steps
        found = np.empty((self.count, len(codes)), np.intp)
        for rows in slices(len(codes), _BATCH // 4 // self.count):
            checkpoint()
            flat, size = codes[rows].ravel(), rows.stop - rows.start
            nodes = np.repeat(np.arange(self.count), size)
            offsets = np.tile(np.arange(size) * codes.shape[1], self.count)
            ends, moving = np.empty(len(nodes), np.intp), np.arange(len(nodes))
            while len(nodes):
                for _ in range(4):
                    nodes = children.take(nodes) + (flat.take(offsets + features.take(nodes)) > cuts.take(nodes))
                ends[moving] = nodes
                inner = np.flatnonzero(self.features.take(nodes) != LEAF)
                nodes, offsets, moving = nodes.take(inner), offsets.take(inner), moving.take(inner)
            found[:, rows] = ends.reshape(self.count, size)
        return found


def grow(codes: Array, targets: Array, bags: Array, tries: int, least: int, generator: np.random.Generator) -> Trees:
    """`bags` has a row of sample numbers for each tree, and `targets` a column for each quantity to tell apart.

    Each node takes the best of `tries` random cuts that leave `least` samples on both sides.
    """
    rows, sizes = bags.ravel(), np.full(len(bags), bags.shape[1])
    targets = targets.astype(np.float32)
    features, cuts = [], []
    while len(sizes):
        open_nodes = sizes >= 2 * least
        feature, cut = np.full(len(sizes), LEAF, np.int16), np.zeros(len(sizes), np.uint8)
        rows, own = rows[np.repeat(open_nodes, sizes)], sizes[open_nodes]
        if len(own):
            feature[open_nodes], cut[open_nodes] = _best_cuts(codes, targets, rows, own, tries, least, generator)
        features.append(feature)
        cuts.append(cut)
        splits = feature != LEAF
        rows = rows[np.repeat(splits[open_nodes], own)]
        node = np.repeat(np.arange(splits.sum()), sizes[splits])
        child = 2 * node + (codes[rows, feature[splits][node]] > cut[splits][node])
        rows, sizes = rows[np.argsort(child, kind="stable")], np.bincount(child)
    return Trees(len(bags), np.concatenate(features), np.concatenate(cuts))


def _best_cuts(
    codes: Array, targets: Array, rows: Array, sizes: Array, tries: int, least: int, generator: np.random.Generator
) -> tuple[Array, Array]:
    """`rows` are sorted by node. A cut lies halfway between two of the node's samples."""
    flat, offsets, starts = codes.ravel(), rows * codes.shape[1], np.cumsum(sizes) - sizes
    values = targets[rows].T
    centred = values - np.repeat(np.add.reduceat(values, starts, axis=1) / sizes.astype(np.float32), sizes, axis=1)
    centred = np.ascontiguousarray(centred)
    best, feature, cut = np.zeros(len(sizes)), np.full(len(sizes), LEAF), np.zeros(len(sizes), np.uint8)
    for _ in range(tries):
        checkpoint()
        tried = generator.integers(codes.shape[1], size=len(sizes))
        column = flat.take(offsets + np.repeat(tried, sizes))
        pair = column.take(starts + (generator.random((2, len(sizes))) * sizes).astype(np.intp))
        middle = np.minimum(pair.sum(axis=0) // 2, np.maximum(np.maximum.reduceat(column, starts), 1) - 1)
        middle = middle.astype(np.uint8)
        above = (column > np.repeat(middle, sizes)).astype(np.float32)
        count = np.add.reduceat(above, starts)
        spread = np.sum(np.add.reduceat(centred * above, starts, axis=1) ** 2, axis=0)
        gain = spread * (np.minimum(count, sizes - count) >= least) / np.maximum(count * (sizes - count), 1)
        better = gain > best
        best[better], feature[better], cut[better] = gain[better], tried[better], middle[better]
    return feature, cut
