"""Fitting the models that suit the data, scoring them on the same folds, and keeping the best or a blend."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from ...data.samples.predictors import Predictors
from ...data.samples.sites import Samples
from ...engines.covariance.fitting import observe
from ...engines.covariance.remarks import SKEWED
from ...ground.arrays import Array
from ...ground.errors import FitError, InputError, SillmapError
from ...ground.parallel import map_tasks
from ...ground.progress import Note, Progress
from ...ground.text import translate
from ...models.base import FittedModel
from ...models.blend import Blend
from ...models.cokriging import CoKriging
from ...models.forest.model import Forest, drift_of
from ...models.kriging import FittedKriging
from ...models.stacking import blend_without_own_fold, probability_errors, score, stacking_weights, with_mean_errors
from ...validation.folds import spot_check
from ...validation.matched_folds import MatchedFolds, matched_folds
from ...validation.scores import Limit, Validation, validate_on_folds
from .shortlist import Entry, Traits, shortlist

DEFAULT_FOLDS = 10
CLEAR_GAIN = 0.05  # of the score: few samples seldom prove even a large one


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
    secondary: Sequence[Samples] = (),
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
    predictors = predictors or Predictors()
    drift = drift_of(predictors, samples) if traits.suits_forest(predictors) else predictors
    if drift != predictors:
        progress.inform(translate("The covariates are too many for a linear mean, so only the forest uses them."))
    entries = shortlist(traits, drift)
    if secondary:
        entries.append(Entry(CoKriging(secondary, traits.variogram, drift, places=places)))
    observe(samples, drift, "none", None, progress)  # refuses hopeless data, and logs replicates
    matched = matched_folds(samples.coordinates, places, folds or DEFAULT_FOLDS, seed, progress)
    assigned = matched.folds if folds else spot_check(samples.coordinates, matched.folds, seed, progress)
    trying = _Trying(samples, assigned, limit, level, progress.quiet())
    split = 0.6 if traits.suits_forest(predictors) else 1.0
    outcomes = list(map_tasks(_Trying.fit, trying, entries, progress.part(0, split)))
    for guide in [item for item in outcomes if isinstance(item, Trial) and item.entry.guides_forest and split < 1]:
        outcomes.append(trying.grow(Forest(predictors, seed=seed), guide, progress.part(split, 1)))
    if secondary:
        outcomes.append(_admit_secondary(outcomes.pop(len(entries) - 1), outcomes, progress))
    trials = sorted((item for item in outcomes if isinstance(item, Trial)), key=lambda trial: score(trial.errors))
    failures = [item for item in outcomes if isinstance(item, SillmapError)]
    if not trials:
        raise failures[0]
    for failure in failures:
        progress.inform(translate("One candidate could not be fitted: {cause}", cause=str(failure)))
    model, validation, trials = _combine(trials, samples)
    for trial in trials:
        for note in trial.notes if trial.weight else ():
            if note.topic == SKEWED and trial.weight <= 0.5:  # the blend's errors are not that member's
                continue
            if note.warning or trial.weight == 1:
                progress.add(note)
    progress.inform(translate("Chosen: {title}.", title=model.title()))
    return Choice(model, validation, trials, traits, matched)


@dataclass(frozen=True, eq=False)
class _Trying:
    samples: Samples
    folds: Array
    limit: Limit | None
    level: float
    progress: Progress

    def fit(self, entry: Entry) -> Trial | SillmapError:
        progress = self.progress.quiet()
        try:
            return self._score(entry, entry.model.fit(self.samples, progress), progress.notes, progress.quiet())
        except (FitError, InputError) as error:
            return error

    def grow(self, forest: Forest, guide: Trial, progress: Progress) -> Trial | SillmapError:
        try:
            model = forest.around(cast(FittedKriging, guide.model), progress.part(0, 0.3))
            return self._score(Entry(forest), model, guide.notes, progress.part(0.3, 1))
        except (FitError, InputError) as error:
            return error

    def _score(self, entry: Entry, model: FittedModel, notes: list[Note], progress: Progress) -> Trial:
        validation = validate_on_folds(model, self.folds, self.level, progress)
        return Trial(
            entry, model, validation, probability_errors(validation.distribution, validation, self.limit), notes
        )


def _admit_secondary(
    own: Trial | SillmapError, others: list[Trial | SillmapError], progress: Progress
) -> Trial | SillmapError:
    """Co-kriging may compete only if it beats the best of the others by a standard error, or by `CLEAR_GAIN`."""
    if not isinstance(own, Trial):
        progress.warn(translate("The secondary fields were left aside: {cause}", cause=str(own)))
        return own
    rivals = [item.errors for item in others if isinstance(item, Trial)]
    gains = np.sum(min(rivals, key=score) ** 2 - own.errors**2, axis=1) if rivals else np.ones(1)
    if gains.mean() > min(gains.std() / np.sqrt(len(gains)), CLEAR_GAIN * score(own.errors)):
        progress.inform(translate("The secondary fields improved the held-out probabilities, so co-kriging competes."))
        return own
    progress.inform(translate("The secondary fields were left aside: they gave no clear gain in cross-validation."))
    return replace(own, entry=replace(own.entry, eligible=False))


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
    first, means = rivals[0].validation, np.array([trial.validation.predicted for trial in rivals])
    units = rivals[0].model.fold_units()[first.rows]
    errors = with_mean_errors(np.array([trial.errors for trial in rivals]), means, first, units)
    weighted = {trial: float(weight) for trial, weight in zip(rivals, stacking_weights(errors)) if weight}
    members = sorted(weighted, key=weighted.__getitem__, reverse=True)
    model = members[0].model
    if len(members) > 1:
        model = Blend(samples, tuple(trial.model for trial in members), tuple(weighted[trial] for trial in members))
    held_out = blend_without_own_fold([trial.validation.distribution for trial in rivals], errors, first.folds)
    validation = replace(first, distribution=held_out)
    return model, validation, [replace(trial, weight=weighted.get(trial, 0.0)) for trial in trials]
