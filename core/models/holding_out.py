"""Assigning samples to folds, and predicting each fold from the others."""

from __future__ import annotations

import numpy as np

from ..data.distributions.base import Distribution
from ..data.distributions.stacked import Stacked
from ..ground.arrays import Array, rows_by_value
from ..ground.errors import InputError
from ..ground.parallel import map_tasks
from ..ground.progress import Progress
from ..ground.text import translate
from .base import FittedModel

LEAVE_ONE_OUT = 1
MOST_REFITS = 1000
NEVER = -1  # the fold of a sample that is always fitted and never scored


def random_folds(units: Array, count: int, seed: int) -> Array:
    """Each sample's fold; a unit stays together. A count of 1, or of all the units, leaves one out at a time."""
    unit_count = int(units.max()) + 1
    if count == LEAVE_ONE_OUT or count >= unit_count:
        return units
    return (np.random.default_rng(seed).permutation(unit_count) % count)[units]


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
