"""Whether parcels' intervals, limits, totals and sure zones hold their level on simulated truth."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy.linalg import cholesky
from scipy.spatial.distance import cdist
from scipy.special import ndtr
from shapely.geometry import box

from ...core.data.samples.sites import Samples, Targets
from ...core.decisions.parcels.assessment import assess
from ...core.decisions.parcels.nodes import Nodes
from ...core.decisions.risk.one_step import risk_map
from ...core.engines.covariance.variogram import Structure, Variogram
from ...core.ground.arrays import Array
from ...core.ground.progress import Progress
from ...core.models.base import FittedModel
from ...core.models.forest import Forest
from ...core.models.kriging import Kriging
from ...core.validation.scores import Limit
from ..harness import Bench, Figure

LEVEL, DRAWS, THRESHOLD = 0.9, 99, 1.5
SILL, RANGE, NUGGET = 0.8, 200.0, 0.1  # of the logarithm, in a square of side 1,000


class Case(NamedTuple):
    title: str
    fit: Callable[[Samples], FittedModel]
    size: int
    truths: int
    undetected: float = 0.0


CASES = (
    Case(
        "Known variogram",
        Kriging(Variogram(NUGGET, (Structure("exponential", SILL, RANGE),)), transform="log").fit,
        100,
        500,
    ),
    Case("Fitted", Kriging(transform="log").fit, 100, 200),
    Case("Fitted, 40% non-detects", Kriging(transform="log").fit, 100, 100, 0.4),
    Case("Fitted", Kriging(transform="log").fit, 400, 80),
    Case("Forest", Forest().fit, 200, 40),
    Case("The risk map's choice", lambda samples: risk_map(samples, THRESHOLD).model, 100, 60),
)


def measure(bench: Bench) -> Iterator[Figure]:
    for case in CASES:
        interval, limit, share, area, above, below, sure = outcomes(case).mean(axis=0)
        yield Figure(
            f"{case.title}: {case.size} samples, {case.truths} truths",
            f"Means {interval:.1%}, upper limits {limit:.1%}, shares {share:.1%}",
            outcome=f"Area {area:.1%}; zones {above:.1%} and {below:.1%}, on {sure:.0%} of the ground",
        )


def outcomes(case: Case) -> Array:
    """A row a truth: whether each statement held, over 16 parcels, and the zones' size. The samples move each time."""
    generator, progress = np.random.default_rng(0), Progress()
    shapes = [box(x, y, x + 250, y + 250) for x in range(0, 1000, 250) for y in range(0, 1000, 250)]
    nodes, pool = Nodes.lay(shapes, np.zeros((1, 2)), 25, DRAWS, progress), generator.uniform(0, 1000, (2000, 2))
    places = np.vstack([nodes.coordinates, pool])
    root, rows = cholesky(SILL * np.exp(-cdist(places, places) / RANGE), lower=True), []
    for seed in range(case.truths):
        field, at_pool = np.split(root @ generator.normal(size=len(places)), [len(nodes)])
        chosen = generator.choice(len(pool), case.size, replace=False)
        values = np.exp(at_pool[chosen] + np.sqrt(NUGGET) * generator.normal(size=case.size))
        least = np.quantile(values, case.undetected)
        bounds = np.where(values[:, None] < least, [-np.inf, least], values[:, None])
        model = case.fit(Samples(pool[chosen], np.where(values < least, least / 2, values), bounds=bounds))
        risk = assess(model, nodes, Targets(nodes.coordinates), Limit(THRESHOLD), LEVEL, DRAWS, seed, progress)
        averages, shares = np.exp(field + NUGGET / 2), ndtr((field - np.log(THRESHOLD)) / np.sqrt(NUGGET))
        mean, share = (item.reshape(len(shapes), -1).mean(axis=1) for item in (averages, shares))
        columns, share = risk.columns, share.round(9)
        rows.append(
            [
                np.mean((columns["lower"] <= mean) & (mean <= columns["upper"])),
                np.mean(mean <= columns["ucl"]),
                np.mean((columns["share_lower"] <= share) & (share <= columns["share_upper"])),
                risk.area.lower <= 1e6 * shares.mean() <= risk.area.upper,
                np.all(shares[risk.sure[0]] >= 0.9),
                np.all(shares[risk.sure[1]] <= 0.1),
                np.mean(risk.sure[0] | risk.sure[1]),
            ]
        )
    return np.array(rows)
