"""The nearest samples to many targets that lie close together, such as a map's cells."""

from __future__ import annotations

import numpy as np
from scipy.spatial import cKDTree

from ...ground.arrays import Array

_FAMILY = 16  # targets that share one search of the tree


def nearest_rows(tree: cKDTree, targets: Array, count: int) -> Array:
    """Each target's `count` nearest rows, in no order: the set that `tree.query` gives, found faster.

    Close targets pick theirs from one longer list. A target goes to the tree itself where that list may be too short,
    or where a tie must be settled the same way on any grid.
    """
    nearest, settled = np.empty((len(targets), count), np.intp), np.zeros(len(targets), bool)
    longer = count + int(5 * count**0.5)
    if len(targets) >= _FAMILY and longer <= tree.n:
        families = _families(targets)
        places = targets[families]
        centres = places.mean(axis=1)
        reach, listed = tree.query(centres, longer)
        away = np.linalg.norm(places - centres[:, None], axis=2)
        close = away.mean(axis=1) < reach[:, -1] - reach[:, count - 1]
        families, places, listed = families[close], places[close], listed[close]
        east, north = (places[:, :, None, axis] - tree.data[listed, axis][:, None] for axis in (0, 1))
        squares = np.add(np.square(east, out=east), np.square(north, out=north), out=east)
        last = np.partition(squares, count - 1)[..., count - 1] * (1 + 1e-9)
        chosen = squares <= last[..., None]
        sure = (chosen.sum(axis=2) == count) & (np.sqrt(last) + away[close] < reach[close, -1:])
        chosen &= sure[..., None]
        nearest[families[sure]] = listed.repeat(_FAMILY, axis=0).take(np.flatnonzero(chosen)).reshape(-1, count)
        settled[families[sure]] = True
    nearest[~settled] = tree.query(targets[~settled], count)[1].reshape(-1, count)
    return nearest


def _families(targets: Array) -> Array:
    """Rows in compact sets of equal size, cut from strips; a remainder is left out."""
    width, height = np.ptp(targets, axis=0)
    sets = len(targets) // _FAMILY
    tall = min(max(round((sets * height / width) ** 0.5), 1), sets) if width else sets
    order = np.argsort(targets[:, 0], kind="stable")
    strips = np.arange(len(targets)) // (tall * _FAMILY)
    return order[np.lexsort([targets[order, 1], strips])][: sets * _FAMILY].reshape(sets, _FAMILY)
