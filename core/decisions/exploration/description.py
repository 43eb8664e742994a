"""The figures that describe samples."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import stats

from ...data.samples.cleaning import note_intervals
from ...data.samples.locations import find_locations
from ...data.samples.sites import Samples, is_text
from ...data.transforms.power import boxcox_power
from ...engines.weights.moran import MoranTest, moran_at
from ...ground.arrays import Array
from ...ground.progress import Progress
from ...ground.text import translate

MOST_FOR_SHAPIRO = 5000
_POWER_LIMIT = 5.0


class Shape(NamedTuple):
    """How near to normal some values are."""

    skewness: float
    kurtosis: float  # in excess of the normal's
    shapiro: float
    p_value: float


class Relation(NamedTuple):
    """How the values' ranks vary with a coordinate or a covariate."""

    name: str
    column: Array
    correlation: float  # Spearman's; NaN for a factor
    explained: float  # the adjusted share of the ranks' variance: by a cubic, or between classes
    p_value: float
    is_curved: bool


@dataclass(frozen=True, eq=False)
class Exploration:
    """The Box-Cox `power`, and `transformed`, concern the values above zero; NaN and None where there is none."""

    samples: Samples
    shape: Shape
    power: float
    transformed: Array | None
    transformed_shape: Shape | None
    coordinates: list[Relation]
    covariates: list[Relation]
    moran: MoranTest  # of the ranks
    outliers: Array  # rows, the farthest first


def explore(samples: Samples, covariates: Sequence[str] = (), progress: Progress | None = None) -> Exploration:
    progress = progress or Progress()
    samples.require(3)
    note_intervals(samples.name, samples.bounds, progress, kept=False, able=False)
    samples = samples.take(samples.canonical_order())
    places, values = find_locations(samples.coordinates), samples.values
    if len(places) > 1:
        places.require(2, progress)
    else:
        progress.warn(translate("All samples are in one place, so they can be described but not mapped."))
    if len(values) > MOST_FOR_SHAPIRO:
        progress.inform(
            translate(
                "The Shapiro-Wilk test takes up to {limit} values, so it used a fixed random choice of that many. "
                "With so many it detects even harmless departures.",
                limit=MOST_FOR_SHAPIRO,
            )
        )
    power, transformed = _box_cox(values, progress)
    ranks = stats.rankdata(values)
    named = [*zip("xy", samples.coordinates.T), *((name, samples.column(name)) for name in covariates)]
    relations: list[Relation] = []
    for name, column in named:
        progress.advance(len(relations) / (len(named) + 1))
        relations.append(_relation(name, column, ranks))
    return Exploration(
        samples,
        _shape(values),
        power,
        transformed,
        None if transformed is None else _shape(transformed),
        relations[:2],
        relations[2:],
        moran_at(ranks, samples.coordinates, progress),
        _outliers(values),
    )


def _shape(values: Array) -> Shape:
    scores = np.sort((values - values.mean()) / values.std())
    chosen = np.random.default_rng(0).permutation(scores)[:MOST_FOR_SHAPIRO]
    statistic, p_value = stats.shapiro(chosen) if np.ptp(chosen) else (math.nan, math.nan)
    return Shape(float(np.mean(scores**3)), float(np.mean(scores**4) - 3), float(statistic), float(p_value))


def _box_cox(values: Array, progress: Progress) -> tuple[float, Array | None]:
    positive = values[values > 0]
    if values.min() < 0:
        progress.inform(
            translate(
                "There is no Box-Cox λ, as {count} values are negative. For one, add a constant to the field.",
                count=int(np.sum(values < 0)),
            )
        )
        return math.nan, None
    if len(np.unique(positive)) < 3:
        progress.inform(translate("There is no Box-Cox λ: it needs at least 3 different values above zero."))
        return math.nan, None
    if len(positive) < len(values):
        progress.warn(
            translate(
                "Zeros, which the Box-Cox λ leaves out: {count}.",
                count=len(values) - len(positive),
            )
        )
    power = boxcox_power(positive, limits=(-_POWER_LIMIT, _POWER_LIMIT))
    if abs(power) > _POWER_LIMIT - 1e-3:
        progress.inform(
            translate("The Box-Cox λ is at the end of its range: no usual power makes these values normal.")
        )
    return power, stats.boxcox(positive / stats.gmean(positive), power)


def _relation(name: str, column: Array, ranks: Array) -> Relation:
    _, classes, counts = np.unique(column, return_inverse=True, return_counts=True)
    scores = (ranks - ranks.mean()) / np.linalg.norm(ranks - ranks.mean())
    count, correlation, is_curved = len(ranks), math.nan, False
    if is_text(column):
        explained, terms = float(np.sum(np.bincount(classes, scores) ** 2 / counts)), len(counts) - 1
    else:
        terms = min(3, len(counts) - 1, count // 3)
        powers = np.vander(stats.rankdata(column) / count - 0.5, terms + 1, increasing=True)
        basis, triangle = np.linalg.qr(powers)
        loads = (scores @ basis * np.sign(np.diag(triangle)))[1:]
        explained, correlation = float(loads @ loads), float(loads[0]) if terms else math.nan
        bend = explained - correlation**2
        is_curved = terms > 1 and bend > 0.02 and _f_test(bend, terms - 1, 1 - explained, count - terms - 1) < 0.01
    left = count - terms - 1
    if min(terms, left) < 1:
        return Relation(name, column, math.nan, math.nan, math.nan, False)
    adjusted = max(1 - (1 - explained) * (count - 1) / left, 0.0)
    return Relation(name, column, correlation, adjusted, _f_test(explained, terms, 1 - explained, left), is_curved)


def _f_test(explained: float, terms: int, unexplained: float, left: int) -> float:
    return float(stats.f.sf(explained / terms / max(unexplained / left, 1e-100), terms, left))


def _outliers(values: Array) -> Array:
    """Beyond three interquartile ranges from the quartiles; amounts must be so on the log scale too."""

    def beyond(scores: Array) -> Array:
        low, high = np.quantile(scores, [0.25, 0.75])
        return np.maximum(scores - high, low - scores) / (high - low) if high > low else np.zeros(len(scores))

    distance = beyond(values)
    if values.min() >= 0:
        positive = values > 0
        distance[positive] = np.minimum(distance[positive], beyond(np.log(values[positive])))
    rows = np.flatnonzero(distance > 3)
    return rows[np.argsort(-distance[rows], kind="stable")]
