"""Folds for large data, of which only a part is scored."""

from __future__ import annotations

import numpy as np

from ..data.samples.tiling import compact_groups
from ..ground.arrays import Array
from ..ground.progress import Progress
from ..ground.text import translate
from ..models.holding_out import NEVER

MOST_SCORED = 20_000  # samples, where the folds are left to Sillmap


def spot_check(coordinates: Array, folds: Array, seed: int, progress: Progress) -> Array:
    """For large data: the folds as they are up to `MOST_SCORED` samples, and beyond it the first fold in some areas."""
    if len(folds) <= MOST_SCORED:
        return folds
    first = np.flatnonzero(folds == 0)
    first = first[np.lexsort(coordinates[first].T)]
    areas = compact_groups(coordinates[first], 25)
    chosen = np.concatenate(
        [first[areas[index]] for index in np.random.default_rng(seed).permutation(len(areas))[:120]]
    )
    # Samples at the same places go too, so that none is predicted from its own replicate.
    places = coordinates @ [1, 1j]
    scored = (folds == 0) & np.isin(places, places[chosen])
    progress.inform(
        translate(
            "With so many samples, cross-validation holds out {count} of them, in areas spread over the data. Set the "
            "number of folds to score them all.",
            count=int(scored.sum()),
        )
    )
    return np.where(scored, 0, NEVER)
