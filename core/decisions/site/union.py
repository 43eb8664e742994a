"""The chance that any of several correlated events happens, given each one's own.

A fixed set of correlated normal draws stands for the outcomes. An event of chance p is the share p of them in which
its own score is highest, held as a row of bits, so a union costs one `or` an event. Every place uses the same draws,
which keeps a map smooth.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.linalg import cholesky

from ...ground.arrays import Array, slices
from ...ground.lapack import product

DRAWS = 4096
_BITS_SET = np.array([bin(number).count("1") for number in range(256)], np.uint8)


class Union:
    def __init__(self, correlation: Array, seed: int) -> None:
        normals = np.random.default_rng(seed).standard_normal((len(correlation), DRAWS // 2))
        # Whitened and mirrored, the draws have exactly the correlation asked for.
        white = np.linalg.solve(cholesky(product(normals, normals.T), lower=True), normals)
        scores = product(cholesky(correlation, lower=True), white)
        self._events = np.zeros((len(correlation), DRAWS + 1, DRAWS // 64), np.uint64)
        for events, order in zip(self._events, np.argsort(np.hstack([scores, -scores]), axis=1)):
            events[np.arange(1, DRAWS + 1), order // 64] = np.uint64(1) << (order % 64).astype(np.uint64)
            np.bitwise_or.accumulate(events, axis=0, out=events)

    def chance(self, chances: Array, members: Sequence[int]) -> Array:
        """That any of the `members` happens. `chances` has a row an event; NaN is left out, unless all are."""
        own = np.nan_to_num(chances[list(members)])
        result, most = own.max(axis=0), np.minimum(own.sum(axis=0), 1)
        places = np.flatnonzero(most - result > 0.5 / DRAWS)
        for part in (places[rows] for rows in slices(len(places), 1024)):
            counts, bits = np.rint(own[:, part] * DRAWS).astype(int), np.zeros((len(part), DRAWS // 64), np.uint64)
            for member, count in zip(members, counts):
                bits |= self._events[member, count]
            result[part] += (_BITS_SET[bits.view(np.uint8)].sum(axis=1, dtype=int) - counts.max(axis=0)) / DRAWS
        return np.where(np.isnan(chances[list(members)]).all(axis=0), np.nan, np.minimum(result, most))
