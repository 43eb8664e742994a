"""How much a model leans on each covariate, at samples that it has not seen."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..data.limits import Limit, decile_limits
from ..data.samples.sites import Samples, Targets
from ..ground.arrays import Array, slices
from ..ground.parallel import map_tasks
from ..ground.progress import Progress
from ..models.base import FittedModel
from ..models.holding_out import random_folds

_FOLDS = 5
_MOST_PREDICTIONS = 120_000
_BATCH = 4096


class Importance(NamedTuple):
    covariate: str
    importance: float  # the share by which the Brier score at the samples' deciles rises when it is shuffled
    sd: float


def covariate_importance(model: FittedModel, seed: int = 1, progress: Progress | None = None) -> list[Importance]:
    """The most important first. Covariates that tell the same share their importance, and may all show little."""
    progress, samples, names = progress or Progress(), model.samples, model.covariates
    if not names:
        return []
    folds, order = random_folds(model.fold_units(), _FOLDS, seed), samples.canonical_order()
    order = order[np.random.default_rng(seed).permutation(len(order))]
    most = max(_MOST_PREDICTIONS // _FOLDS // (len(names) + 1), 20)
    tasks = [(folds != fold, order[folds[order] == fold][:most]) for fold in np.unique(folds)]
    shared = (model, decile_limits(samples), progress.quiet())
    losses = np.hstack(list(map_tasks(_shuffled_losses, shared, tasks, progress, portable=True)))
    rises = (losses[1:] - losses[0]) / max(losses[0].mean(), 1e-12)
    found = map(Importance, names, rises.mean(axis=1).tolist(), (rises.std(axis=1) / np.sqrt(rises.shape[1])).tolist())
    return sorted(found, key=lambda item: -item.importance)


def _shuffled_losses(shared: tuple[FittedModel, list[Limit], Progress], task: tuple[Array, Array]) -> Array:
    """A row for the held-out samples as they are, and one for each covariate. They come in random order."""
    (model, limits, progress), (training, rows) = shared, task
    fit, held = model.refit(model.samples.take(training), progress), model.samples.take(rows)
    scored = [limit.weighted_outcomes(model.samples.lower, model.samples.upper) for limit in limits]
    versions = [None, *model.covariates]
    losses = np.zeros((len(versions), len(rows)))
    for batch in slices(len(versions), _BATCH // len(rows)):
        progress.check()
        said = fit.predict(_shuffled(held, versions[batch]))
        for limit, (outcomes, weights) in zip(limits, scored):
            losses[batch] += weights[rows] * (limit.probability(said).reshape(-1, len(rows)) - outcomes[rows]) ** 2
    return losses


def _shuffled(held: Samples, names: list[str | None]) -> Targets:
    columns = {
        own: np.concatenate([np.roll(column, 1) if own == name else column for name in names])
        for own, column in held.columns.items()
    }
    return Targets(np.tile(held.coordinates, (len(names), 1)), columns)
