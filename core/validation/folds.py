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
from ..text import translate

LEAVE_ONE_OUT = 1
MOST_REFITS = 1000


def random_folds(units: Array, count: int, seed: int) -> Array:
    """Each sample's fold; a unit stays together. A count of 1, or of all the units, leaves one out at a time."""
    unit_count = int(units.max()) + 1
    if count == LEAVE_ONE_OUT or count >= unit_count:
        return units
    return (np.random.default_rng(seed).permutation(unit_count) % count)[units]


def held_out_distribution(model: FittedModel, folds: Array, progress: Progress) -> Distribution:
    """For each of the model's samples, what it predicts without that sample's fold."""
    closed_form = model.hold_out(folds, progress)
    if closed_form is not None:
        return closed_form
    rows = rows_by_value(folds)
    if len(rows) > MOST_REFITS:
        raise InputError(
            translate(
                "{count} folds would each need a new fit of this model; the limit is {limit}. Try 10 folds.",
                count=len(rows),
                limit=MOST_REFITS,
            )
        )
    return Stacked(list(zip(rows, map_tasks(_predict_fold, (model, progress.quiet()), rows, progress))))


def _predict_fold(shared: tuple[FittedModel, Progress], rows: Array) -> Distribution:
    model, progress = shared
    training = np.ones(len(model.samples), bool)
    training[rows] = False
    return model.refit(model.samples.take(training), progress).predict(model.samples.take(rows).as_targets())
