"""Comparing models on the same held-out values."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.spatial import cKDTree
from scipy.stats import t as student

from ..data.samples.locations import diagonal, find_locations
from ..data.samples.sites import Samples
from ..data.samples.tiling import compact_groups
from ..engines.weights.moran import moran_at
from ..ground.arrays import Array
from ..ground.errors import InputError
from ..ground.progress import Progress
from ..ground.text import translate
from ..models.base import FittedModel
from ..models.holding_out import random_folds
from .matched_folds import matched_folds
from .scores import Limit, Validation, validate_on_folds

AREAS = 30  # treated as independent in the intervals


@dataclass(frozen=True, eq=False)
class Contestant:
    """`rows` picks from `validation` the values that all contestants share, in their common order."""

    name: str
    model: FittedModel
    validation: Validation
    rows: Array

    @property
    def predicts_values(self) -> bool:
        return self.model.default_threshold() is None


def validate_together(
    named: Sequence[tuple[str, FittedModel]],
    points: Sequence[Array],
    folds: int,
    places: Array | None,
    level: float,
    seed: int,
    progress: Progress,
) -> tuple[list[Contestant], Array]:
    """Cross-validate on the same folds; also returns where the shared samples are.

    `points` are each model's samples in one common plane. With `places`, the folds are matched to them.
    """
    stacked, ends = np.vstack(points), np.cumsum([len(own) for own in points])[:-1]
    locations = find_locations(stacked)
    if places is None:
        assigned = random_folds(locations.index, folds, seed)
    else:
        assigned = matched_folds(stacked, places, folds, seed, progress).folds
    shared = _shared_rows([model for _, model in named], np.split(locations.index, ends), progress)
    contestants = []
    for index, ((name, model), own) in enumerate(zip(named, np.split(assigned, ends))):
        part = progress.part(index / len(named), (index + 1) / len(named))
        validation = validate_on_folds(model, np.unique(own, return_inverse=True)[1], level, part)
        contestants.append(Contestant(name, model, validation, shared[index]))
    return _with_common_bounds(contestants), points[0][shared[0]]


def _with_common_bounds(contestants: list[Contestant]) -> list[Contestant]:
    """A model that was fitted to half the limits is still scored on the intervals, if any rival kept them."""
    lower = np.min([item.validation.lower[item.rows] for item in contestants], axis=0)
    upper = np.max([item.validation.upper[item.rows] for item in contestants], axis=0)
    if np.all(lower == upper):
        return contestants
    scored = []
    for item in contestants:
        bounds = np.column_stack([item.validation.lower, item.validation.upper])
        bounds[item.rows] = np.column_stack([lower, upper])
        scored.append(replace(item, validation=replace(item.validation, bounds=bounds)))
    return scored


def _shared_rows(models: list[FittedModel], places: list[Array], progress: Progress) -> list[Array]:
    keys = []
    for model, place in zip(models, places):
        table = pd.DataFrame({"place": place, "value": model.samples.values})
        keys.append(pd.MultiIndex.from_frame(table.assign(repeat=table.groupby(["place", "value"]).cumcount())))
    common = keys[0]
    for other in keys[1:]:
        common = common[common.isin(other)]
    if len(common) < max(map(len, keys)) / 2:
        raise InputError(
            translate(
                "The models were fitted to different samples or fields, so they cannot share folds. Fit them to the "
                "same, or compare them on a validation layer."
            )
        )
    if len(common) < max(map(len, keys)):
        progress.warn(
            translate("The models' samples differ a little: the {count} they share are scored.", count=len(common))
        )
    return [own.get_indexer(common.sort_values()) for own in keys]


def comparison_table(
    contestants: Sequence[Contestant], coordinates: Array, limit: Limit | None, progress: Progress
) -> dict[str, list[object]]:
    """Columns with a row a model, in the order given. The best has the least CRPS; with indicators, the least Brier."""
    losses = [_losses(item, limit) for item in contestants]
    judge = "crps" if all(item.predicts_values for item in contestants) else "brier"
    scores = [float(loss[judge].mean()) for loss in losses]
    if np.isnan(scores).all():
        raise InputError(translate("Too many samples cannot tell whether they exceed the threshold to check it."))
    best = losses[int(np.argmin(scores))]
    places = find_locations(coordinates)
    area = np.zeros(len(places), int)
    for index, rows in enumerate(compact_groups(places.coordinates, -(-len(places) // AREAS))):
        area[rows] = index
    table: dict[str, list[object]] = {}
    for item, loss, own, aic in zip(contestants, losses, scores, _comparable_aic(contestants, progress)):
        progress.check()
        rmse, best_rmse = np.sqrt(loss["squared"].mean()), np.sqrt(best["squared"].mean())
        # The difference of two roots is the difference of the squares over the sum of the roots.
        differences = {
            "crps": loss["crps"] - best["crps"],
            "rmse": (loss["squared"] - best["squared"]) / max(rmse + best_rmse, 1e-300),
            "brier": loss["brier"] - best["brier"],
        }
        row = {
            "model": item.name,
            "method": item.model.title(),
            "rank": 1 + sum(other < own for other in scores),
            "samples": len(item.rows),
            "bias": loss["error"].mean(),
            "rmse": rmse,
            "crps": loss["crps"].mean(),
            "brier": loss["brier"].mean(),
            "coverage": loss["covered"].mean(),
            "moran_i": moran_at(loss["error"], coordinates).statistic if item.predicts_values else np.nan,
            "aic": aic,
            "share_exceeding": loss["probability"].mean(),
        }
        for name, difference in differences.items():
            names = (f"{name}_difference", f"{name}_lower", f"{name}_upper")
            row |= dict(zip(names, mean_with_interval(difference, area[places.index], item.validation.level)))
        for name, value in row.items():
            table.setdefault(name, []).append(value)
    return table


def mean_with_interval(values: Array, clusters: Array, level: float) -> tuple[float, float, float]:
    """A t interval that takes whole clusters, not single values, as independent."""
    mean, count = float(values.mean()), int(clusters.max()) + 1
    if count < 2:
        return mean, np.nan, np.nan
    error = np.sqrt(np.sum(np.bincount(clusters, values - mean) ** 2) * count / (count - 1)) / len(values)
    reach = float(student.ppf((1 + level) / 2, count - 1) * error)
    return mean, mean - reach, mean + reach


def _losses(item: Contestant, limit: Limit | None) -> dict[str, Array]:
    validation = item.validation
    losses = dict.fromkeys(
        ("error", "squared", "crps", "covered", "brier", "probability"), np.full(len(validation.measured), np.nan)
    )
    if item.predicts_values:
        losses |= {"error": validation.errors, "squared": validation.squared_errors}
        losses |= {"crps": validation.sample_crps, "covered": validation.covered}
    if limit is not None:
        losses |= {"brier": validation.sample_brier(limit), "probability": limit.probability(validation.distribution)}
    return {name: values[item.rows] for name, values in losses.items()}


def _comparable_aic(contestants: Sequence[Contestant], progress: Progress) -> list[float]:
    """Only for the largest set of models with the same kind of likelihood for the same values."""
    criteria = [item.model.criterion() for item in contestants]
    keys = [
        criterion and (criterion.basis, np.sort(item.model.samples.values).tobytes())
        for criterion, item in zip(criteria, contestants)
    ]
    commonest = max(keys, key=lambda key: keys.count(key) if key else 0)
    shown = [key is not None and key == commonest and keys.count(key) > 1 for key in keys]
    if any(criteria) and not all(shown):
        progress.inform(translate("AIC is left empty for models whose likelihoods cannot be compared."))
    return [criterion.aic if criterion and show else np.nan for criterion, show in zip(criteria, shown)]


def count_own_samples(samples: Samples, coordinates: Array, values: Array) -> int:
    """How many of these measurements repeat one of the samples, in place and in value."""
    spacing = diagonal(samples.coordinates) / np.sqrt(len(samples))
    scale = np.array([1e-3 * spacing, 1e-3 * spacing, 1e-6 * np.ptp(samples.values)])
    tree = cKDTree(np.column_stack([samples.coordinates, samples.values]) / scale)
    return int(np.isfinite(tree.query(np.column_stack([coordinates, values]) / scale, distance_upper_bound=1)[0]).sum())
