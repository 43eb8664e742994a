"""The nearest samples to many targets that lie close together, such as a map's cells."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from ...ground.arrays import Array

_FAMILY = 16  # targets that share one search of the tree


class Families(NamedTuple):
    """Sets of close targets, each with one list of the tree's rows from which its members choose their nearest."""

    members: Array  # families × size; a target may stand in twice
    listed: Array  # families × rows
    chosen: Array  # families × size × rows


def nearest_families(tree: cKDTree, targets: Array, count: int) -> Iterator[Families]:
    """Every target's `count` nearest rows: the set that `tree.query` gives, also among ties.

    Families that are too wide to share a list are quartered, down to single targets.
    """
    members = _in_strips(targets) if len(targets) >= _FAMILY else np.arange(len(targets))[:, None]
    while members.shape[1] > 1 and len(members):
        longer = min(count + int((6.4 if members.shape[1] == _FAMILY else 5) * count**0.5), tree.n)
        families, wide = _sharing(tree, targets, members, count, longer)
        if len(families.members):
            yield families
        members = _halved(_halved(wide, targets[:, 0]), targets[:, 1])
    if len(members):
        listed = tree.query(targets[members[:, 0]], count)[1].reshape(-1, count)
        yield Families(members, listed, np.ones((len(members), 1, count), bool))


def _sharing(tree: cKDTree, targets: Array, members: Array, count: int, longer: int) -> tuple[Families, Array]:
    """The families whose members all choose among the `longer` nearest to their middle, and the others' members."""
    places = targets[members]
    centres = places.mean(axis=1)
    reach, listed = (part.reshape(-1, longer) for part in tree.query(centres, longer))
    away = np.hypot(*(places - centres[:, None]).T).T
    close = away.mean(axis=1) < reach[:, -1] - reach[:, count - 1]
    places, listed = places[close], listed[close]
    east, north = (places[:, :, None, axis] - tree.data[listed, axis][:, None] for axis in (0, 1))
    squares = np.add(np.square(east, out=east), np.square(north, out=north), out=east)
    np.copyto(north, squares)
    north.partition(count - 1)
    last = north[..., count - 1] * (1 + 1e-9)
    chosen = squares <= last[..., None]
    # The tree itself settles ties, so that they fall the same way on any grid, and lists that may be too short.
    unsure = np.nonzero((_tally(chosen) != count) | (np.sqrt(last) + away[close] >= reach[close, -1:]))
    found = tree.query(places[unsure], count)[1].reshape(-1, count)
    chosen[unsure] = (found[:, :, None] == listed[unsure[0], None]).any(axis=1)
    whole = (_tally(chosen) == count).all(axis=1)
    close[close] = whole
    return Families(members[close], listed[whole], chosen[whole]), members[~close]


def _tally(chosen: Array) -> Array:
    return chosen.sum(axis=2, dtype=np.int16)


def _in_strips(targets: Array) -> Array:
    """Rows in compact sets of equal size, cut from strips. The last row is repeated to fill its set."""
    width, height = np.ptp(targets, axis=0)
    sets = -(-len(targets) // _FAMILY)
    tall = min(max(round((sets * height / width) ** 0.5), 1), sets) if width else sets
    order = np.argsort(targets[:, 0], kind="stable")
    strips = np.arange(len(targets)) // (tall * _FAMILY)
    order = order[np.lexsort([targets[order, 1], strips])]
    return order.take(np.arange(sets * _FAMILY), mode="clip").reshape(sets, _FAMILY)


def _halved(members: Array, positions: Array) -> Array:
    order = np.argsort(positions[members], axis=1, kind="stable")
    return np.take_along_axis(members, order, axis=1).reshape(-1, members.shape[1] // 2)
