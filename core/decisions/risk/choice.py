"""Fitting the models that suit the data, scoring them on the same folds, and keeping the best or a blend."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...data.distributions.mixture import Mixture
from ...data.samples.predictors import Predictors
from ...data.samples.sites import Samples
from ...engines.covariance.fitting import observe
from ...ground.arrays import Array
from ...ground.errors import FitError, InputError, SillmapError
from ...ground.parallel import map_tasks
from ...ground.progress import Note, Progress
from ...ground.text import translate
from ...models.base import FittedModel
from ...models.blend import Blend
from ...validation.folds import spot_check
from ...validation.matched_folds import MatchedFolds, matched_folds
from ...validation.scores import Limit, Validation, validate_on_folds
from .shortlist import Entry, Traits, shortlist
from .stacking import probability_errors, score, stacking_weights, weights_without_own_fold

DEFAULT_FOLDS = 10
MOST_LOST_TO_SIMPLICITY = 0.005  # a blend must gain more than this share of the score


@dataclass(frozen=True, eq=False)
class Trial:
    entry: Entry
    model: FittedModel
    validation: Validation
    errors: Array
    notes: list[Note]
    weight: float = 0.0


@dataclass(frozen=True, eq=False)
class Choice:
    model: FittedModel
    validation: Validation
    trials: list[Trial]  # the best first
    traits: Traits
    folds: MatchedFolds


def choose_model(
    samples: Samples,
    places: Array,
    *,
    predictors: Predictors | None = None,
    limit: Limit | None = None,
    folds: int | None = None,
    level: float = 0.95,
    seed: int = 1,
    progress: Progress | None = None,
) -> Choice:
    """`places` are coordinates typical of where predictions are wanted; the folds are made to resemble them."""
    progress = progress or Progress()
    samples.require(3)
    traits = Traits.of(samples)
    entries = shortlist(traits, predictors or Predictors())
    observe(samples, predictors or Predictors(), "none", None, progress)  # refuses hopeless data, and logs replicates
    matched = matched_folds(samples.coordinates, places, folds or DEFAULT_FOLDS, seed, progress)
    assigned = matched.folds if folds else spot_check(samples.coordinates, matched.folds, seed, progress)
    shared = (samples, assigned, limit, level, progress.quiet())
    outcomes = list(map_tasks(_try, shared, entries, progress))
    trials = sorted((item for item in outcomes if isinstance(item, Trial)), key=lambda trial: score(trial.errors))
    failures = [item for item in outcomes if isinstance(item, SillmapError)]
    if not trials:
        raise failures[0]
    for failure in failures:
        progress.inform(translate("One candidate could not be fitted: {cause}", cause=str(failure)))
    model, validation, trials = _combine(trials, samples)
    for trial in trials:
        for note in trial.notes if trial.weight else ():
            if note.warning or trial.weight == 1:
                progress.add(note)
    progress.inform(translate("Chosen: {title}.", title=model.title()))
    return Choice(model, validation, trials, traits, matched)


def _try(shared: tuple[Samples, Array, Limit | None, float, Progress], entry: Entry) -> Trial | SillmapError:
    samples, folds, limit, level, progress = shared
    progress = progress.quiet()
    try:
        model = entry.model.fit(samples, progress)
        validation = validate_on_folds(model, folds, level, progress.quiet())
    except (FitError, InputError) as error:
        return error
    return Trial(entry, model, validation, probability_errors(validation, limit), progress.notes)


def _combine(trials: list[Trial], samples: Samples) -> tuple[FittedModel, Validation, list[Trial]]:
    # Good probabilities can come with absurd means, which would spoil the map of the value.
    if any(trial.entry.eligible and not trial.validation.is_worse_than_guessing for trial in trials):
        trials = [
            replace(trial, entry=replace(trial.entry, eligible=False))
            if trial.validation.is_worse_than_guessing
            else trial
            for trial in trials
        ]
    rivals = [trial for trial in trials if trial.entry.eligible] or trials
    errors = np.array([trial.errors for trial in rivals])
    weights = stacking_weights(errors)
    if score(np.tensordot(weights, errors, 1)) > (1 - MOST_LOST_TO_SIMPLICITY) * score(errors[0]):
        weights = np.eye(len(rivals))[0]
    weighted = {trial: float(weight) for trial, weight in zip(rivals, weights) if weight}
    members = sorted(weighted, key=weighted.__getitem__, reverse=True)
    trials = [replace(trial, weight=weighted.get(trial, 0.0)) for trial in trials]
    if len(members) == 1:
        return members[0].model, members[0].validation, trials
    blend = Blend(samples, tuple(trial.model for trial in members), tuple(weighted[trial] for trial in members))
    honest = weights_without_own_fold(errors, rivals[0].validation.folds)
    used = honest.any(axis=1)
    held_out = Mixture([trial.validation.distribution for trial, use in zip(rivals, used) if use], honest[used])
    return blend, replace(rivals[0].validation, distribution=held_out), trials
