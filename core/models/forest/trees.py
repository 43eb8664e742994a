"""Extremely randomised trees (Geurts et al. 2006), all grown together, a level at a time."""

from __future__ import annotations

import base64
import zlib
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...ground.arrays import Array, slices
from ...ground.files import State
from ...ground.parallel import checkpoint

LEAF = -1
_MOST_BYTES = 2**28  # unpacked from a file
_MOST_SECOND_TRIES = 8  # on the winning feature, which among many has had only one cut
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

    @cached_property
    def _leaf_numbers(self) -> Array:
        return np.cumsum(self.features == LEAF) - 1

    @property
    def leaf_count(self) -> int:
        return int(self._leaf_numbers[-1]) + 1

    def leaves(self, codes: Array) -> Array:
        """Trees × rows: the leaf in which each row of codes ends."""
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
            found[:, rows] = self._leaf_numbers[ends].reshape(self.count, size)
        return found

    def state(self) -> State:
        """Every node's feature as a little-endian 16-bit integer, then every cut as a byte: zlib, in Base64."""
        packed = zlib.compress(self.features.astype("<i2").tobytes() + self.cuts.tobytes())
        return {"count": self.count, "nodes": base64.b64encode(packed).decode("ascii")}

    @classmethod
    def from_state(cls, state: State, feature_count: int) -> Trees:
        try:
            raw = zlib.decompressobj().decompress(base64.b64decode(state["nodes"]), _MOST_BYTES)
        except zlib.error as error:
            raise ValueError("nodes") from error
        count, end = int(state["count"]), len(raw) // 3 * 2
        features, cuts = np.frombuffer(raw[:end], "<i2"), np.frombuffer(raw[end:], np.uint8)
        splits = np.flatnonzero(features != LEAF)
        # A child that came before its parent could send a walk round for ever.
        descends = np.all(count + 2 * np.arange(len(splits)) > splits)
        known = np.all((features >= LEAF) & (features < feature_count))
        if not (descends and known and 0 < len(features) == len(cuts) == count + 2 * len(splits)):
            raise ValueError("nodes")
        return cls(count, features, cuts)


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
    centred: Array = values - np.repeat(
        np.add.reduceat(values, starts, axis=1) / sizes.astype(np.float32), sizes, axis=1
    )
    centred = np.ascontiguousarray(centred)
    best, feature, cut = np.zeros(len(sizes)), np.full(len(sizes), LEAF), np.zeros(len(sizes), np.uint8)
    for turn in range(tries + min(tries // 4, _MOST_SECOND_TRIES)):
        checkpoint()
        tried = generator.integers(codes.shape[1], size=len(sizes)) if turn < tries else np.maximum(feature, 0)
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
