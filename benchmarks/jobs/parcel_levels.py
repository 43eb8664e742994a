"""Whether parcels' intervals, limits, totals and sure zones hold their level on simulated truth."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import betainc, expit, gammaincc, ndtr
from shapely.geometry import box

from ...core.data.samples.sites import Samples, Targets
from ...core.decisions.parcels.assessment import ParcelRisk, assess
from ...core.decisions.parcels.nodes import Nodes
from ...core.decisions.risk.one_step import risk_map
from ...core.engines.covariance.variogram import Structure, Variogram
from ...core.ground.arrays import Array
from ...core.ground.progress import Progress
from ...core.models.base import FittedModel
from ...core.models.betanngp import BetaNNGP
from ...core.models.cokriging import CoKriging
from ...core.models.forest import Forest
from ...core.models.kriging import Kriging
from ...core.models.regression import Regression
from ...core.models.spatiolongitudinal import SpatioLongitudinal
from ...core.validation.scores import Limit
from ..harness import Bench, Figure
from ..truths import Ground, with_error

LEVEL, DRAWS, TRUTHS, THRESHOLD = 0.9, 99, 200, 1.5
SHAPES = [box(x, y, x + 250, y + 250) for x in range(0, 1000, 250) for y in range(0, 1000, 250)]
NODES = Nodes.lay(SHAPES, np.zeros((1, 2)), 25, DRAWS, Progress())
PLACES = np.vstack([NODES.coordinates, np.random.default_rng(0).uniform(0, 1000, (2000, 2))])
GAMMA_SHAPE, BETA_PRECISION, BETA_THRESHOLD = 10.0, 40.0, 0.6


class Soil(NamedTuple):
    """The variogram of the logarithm, in a square of side 1,000."""

    family: str = "exponential"
    range: float = 200.0
    sill: float = 0.8
    nugget: float = 0.1


class Survey(NamedTuple):
    """A model fitted to one survey, and the local averages and shares (nodes × truths) that it may be facing."""

    model: FittedModel
    averages: Array
    shares: Array
    threshold: float = THRESHOLD


class Site(NamedTuple):
    """One field, and the places chosen on it."""

    soil: Soil
    rows: Array
    generator: np.random.Generator

    @property
    def ground(self) -> Ground:
        return _ground(self.soil.family, self.soil.range)

    def field(self) -> Array:
        return np.sqrt(self.soil.sill) * self.ground.field(self.generator)[self.rows]

    def noise(self) -> Array:
        return np.sqrt(self.soil.nugget) * self.generator.normal(size=len(self.rows))

    def truths(self, known: Array, noise: float = 0.0) -> Array:
        scale = np.sqrt(self.soil.sill)
        return (
            scale * self.ground.given(self.rows, known / scale, noise / scale**2, TRUTHS, self.generator)[: len(NODES)]
        )

    def log_normal(self, model: FittedModel, known: Array, noise: float = 0.0) -> Survey:
        fields, nugget = self.truths(known, noise), self.soil.nugget
        return Survey(model, np.exp(fields + nugget / 2), ndtr((fields - np.log(THRESHOLD)) / np.sqrt(nugget)))


@lru_cache(maxsize=4)
def _ground(family: str, reach: float) -> Ground:
    return Ground(PLACES, family, reach)


def plain(fit: Callable[[Samples], FittedModel], undetected: float = 0.0) -> Callable[[Site], Survey]:
    def survey(site: Site) -> Survey:
        values = np.exp(site.field() + site.noise())
        least = np.quantile(values, undetected)
        bounds = np.where(values[:, None] < least, [-np.inf, least], values[:, None])
        model = fit(Samples(PLACES[site.rows], np.where(values < least, least / 2, values), bounds=bounds))
        return site.log_normal(model, np.log(values), site.soil.nugget)

    return survey


def co_kriged(site: Site) -> Survey:
    """The value is measured at a quarter of the places, and a reading whose field correlates 0.8 with it at all."""
    field, places, own = site.field(), PLACES[site.rows], slice(len(site.rows) // 4)
    reading = Samples(places, np.exp(0.8 * field + 0.6 * site.field() + site.noise()), name="reading")
    samples = Samples(places[own], np.exp(field + site.noise())[own])
    among = site.soil.sill * site.ground.correlation(site.rows, site.rows)
    across = np.hstack([among[:, own], 0.8 * among])
    measured = np.vstack([across[own], np.hstack([0.8 * among[:, own], among])])
    weights = np.linalg.solve(measured + site.soil.nugget * np.eye(len(measured)), across.T).T
    mean = weights @ np.log(np.r_[samples.values, reading.values])
    fields = site.generator.multivariate_normal(mean, among - weights @ across.T, TRUTHS, method="cholesky")
    return site.log_normal(CoKriging([reading], transform="log").fit(samples), fields.T)


def network(site: Site) -> Survey:
    """Four years that share half of their fields' variance. The last is mapped."""
    fields = np.sqrt(0.5) * (site.field() + np.array([site.field() for _ in range(4)]))
    values = np.exp(np.concatenate([field + site.noise() for field in fields]))
    years = np.repeat(["2001", "2002", "2003", "2004"], len(site.rows))
    samples = Samples(np.tile(PLACES[site.rows], (4, 1)), values, {"year": years})
    return site.log_normal(SpatioLongitudinal("year", time="2004", transform="log").fit(samples), fields[-1])


def gamma(site: Site) -> Survey:
    field = site.field()
    samples = Samples(PLACES[site.rows], site.generator.gamma(GAMMA_SHAPE, np.exp(field) / GAMMA_SHAPE))
    model, means = Regression(family="gamma", spatial_field=True).fit(samples), np.exp(site.truths(field))
    return Survey(model, means, gammaincc(GAMMA_SHAPE, GAMMA_SHAPE * THRESHOLD / means))


def proportions(site: Site) -> Survey:
    field = site.field()
    values = site.generator.beta(BETA_PRECISION * expit(field), BETA_PRECISION * expit(-field))
    model, means = BetaNNGP().fit(Samples(PLACES[site.rows], values)), expit(site.truths(field))
    shares = betainc(BETA_PRECISION * (1 - means), BETA_PRECISION * means, 1 - BETA_THRESHOLD)
    return Survey(model, means, shares, BETA_THRESHOLD)


class Case(NamedTuple):
    title: str
    survey: Callable[[Site], Survey]
    size: int
    surveys: int
    soil: Soil = Soil()


FITTED = plain(Kriging(transform="log").fit)
CHOSEN = plain(lambda samples: risk_map(samples, THRESHOLD).model)
KNOWN = plain(Kriging(Variogram(0.1, (Structure("exponential", 0.8, 200),)), transform="log").fit)
CASES = (
    Case("Known variogram", KNOWN, 100, 100),
    Case("Fitted kriging", FITTED, 100, 100),
    Case("The same, smooth ground", FITTED, 100, 100, Soil("matern", 100.0)),
    Case("The same, noisy ground", FITTED, 100, 100, Soil("spherical", 500.0, 0.6, 0.3)),
    Case("The same, 40% non-detects", plain(Kriging(transform="log").fit, 0.4), 100, 100),
    Case("Fitted kriging", FITTED, 400, 100),
    Case("Normal scores", plain(Kriging(transform="normal_score").fit), 100, 100),
    Case("The risk map's choice", CHOSEN, 100, 100),
    Case("Forest", plain(Forest().fit), 200, 100),
    Case("Co-kriging", co_kriged, 240, 100),
    Case("Network", network, 60, 100),
    Case("Gamma regression", gamma, 150, 100),
    Case("Proportions", proportions, 150, 100),
    Case("Network, too large to vary", network, 200, 40),
)


def measure(bench: Bench) -> Iterator[Figure]:
    for case in CASES:
        *held, sure = np.array([outcome(case, seed) for seed in range(case.surveys)]).T
        means, limits, shares, area, above, below = map(with_error, held)
        yield Figure(
            f"{case.title}: {case.size} places, {case.surveys} surveys",
            f"Means {means}, upper limits {limits}, shares {shares}",
            outcome=f"Area {area}; zones {above} and {below}, on {sure.mean():.0%} of the ground",
        )


def surveyed(case: Case, seed: int) -> Survey:
    generator = np.random.default_rng(seed)
    rows = len(NODES) + generator.choice(len(PLACES) - len(NODES), case.size, replace=False)
    return case.survey(Site(case.soil, rows, generator))


def outcome(case: Case, seed: int) -> list[float]:
    survey, targets = surveyed(case, seed), Targets(NODES.coordinates)
    return judged(assess(survey.model, NODES, targets, Limit(survey.threshold), LEVEL, DRAWS, seed, Progress()), survey)


def judged(risk: ParcelRisk, survey: Survey) -> list[float]:
    """How often each statement holds, over the parcels and the truths; and the zones' size."""
    mean, share = (item.reshape(len(SHAPES), -1, TRUTHS).mean(axis=1).T for item in (survey.averages, survey.shares))
    columns, area, share = risk.columns, 1e6 * share.mean(axis=1), share.round(9)
    held = (
        (columns["lower"] <= mean) & (mean <= columns["upper"]),
        mean <= columns["ucl"],
        (columns["share_lower"] <= share) & (share <= columns["share_upper"]),
        (risk.area.lower <= area) & (area <= risk.area.upper),
        np.all(survey.shares[risk.sure[0]] >= 0.9, axis=0),
        np.all(survey.shares[risk.sure[1]] <= 0.1, axis=0),
        risk.sure[0] | risk.sure[1],
    )
    return [float(np.mean(item)) for item in held]
