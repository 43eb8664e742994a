"""Assigning samples to folds, and predicting each fold from the others."""

from __future__ import annotations

import numpy as np

from ..arrays import Array, rows_by_value
from ..distributions.base import Distribution
from ..distributions.stacked import Stacked
from ..errors import InputError
from ..models.base import FittedModel
from ..parallel import map_tasks
from ..progress import Progress
from ..samples.tiling import compact_groups
from ..text import translate

LEAVE_ONE_OUT = 1
MOST_REFITS = 1000
NEVER = -1  # the fold of a sample that is always fitted and never scored
MOST_SCORED = 20_000  # samples, where the folds are left to Sillmap


def random_folds(units: Array, count: int, seed: int) -> Array:
    """Each sample's fold; a unit stays together. A count of 1, or of all the units, leaves one out at a time."""
    unit_count = int(units.max()) + 1
    if count == LEAVE_ONE_OUT or count >= unit_count:
        return units
    return (np.random.default_rng(seed).permutation(unit_count) % count)[units]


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


def held_out_distribution(model: FittedModel, folds: Array, progress: Progress) -> Distribution:
    """For each of the model's samples that has a fold, in order, what it predicts without that fold."""
    scored = np.flatnonzero(folds != NEVER)
    closed_form = model.hold_out(folds, progress) if len(scored) == len(folds) else None
    if closed_form is not None:
        return closed_form
    parts = rows_by_value(folds[scored])
    if len(parts) > MOST_REFITS:
        raise InputError(
            translate(
                "{count} folds would each need a new fit of this model; the limit is {limit}. Try 10 folds.",
                count=len(parts),
                limit=MOST_REFITS,
            )
        )
    predictions = map_tasks(
        _predict_fold, (model, progress.quiet()), [scored[part] for part in parts], progress, portable=True
    )
    return Stacked(list(zip(parts, list(predictions))))


def _predict_fold(shared: tuple[FittedModel, Progress], rows: Array) -> Distribution:
    model, progress = shared
    training = np.ones(len(model.samples), bool)
    training[rows] = False
    return model.refit(model.samples.take(training), progress).predict(model.samples.take(rows).as_targets())
