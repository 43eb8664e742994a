"""Whether regressions and proportions say true things of themselves: with non-detects, and in cross-validation."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import expit

from ...core.data.samples.predictors import Predictors
from ...core.data.samples.sites import Samples
from ...core.ground.arrays import Array
from ...core.models.base import Model
from ...core.models.betanngp import BetaNNGP
from ...core.models.regression import Regression
from ...core.validation.scores import cross_validate
from ..harness import Bench, Figure

A = Predictors(("a",))
NEW = 200  # fresh places in each simulation
TRUTH = {"intercept": 1.0, "a": 0.5, "partial_sill": 0.36, "range": 0.15}
MODELS = {
    "normal with a field": Regression(A, spatial_field=True),
    "Gamma with a field": Regression(A, "gamma", spatial_field=True),
    "Gamma GAMM": Regression(A, "gamma", smooth_coordinates="surface", group="g"),
    "inverse Gaussian GLM": Regression(A, "inverse_gaussian"),
    "Gamma GLM with zeros": Regression(A, "gamma"),
}


def measure(bench: Bench) -> Iterator[Figure]:
    for name in MODELS:
        for share in (0.2, 0.7):
            yield censored(name, share)
    for name in ("Gamma with a field", "Gamma GAMM", "proportions"):
        yield optimism(name)


def simulate(name: str, count: int, seed: int) -> Samples:
    generator = np.random.default_rng(seed)
    points, covariate = generator.random((count, 2)), generator.normal(size=count)
    groups, linear = generator.integers(12, size=count), TRUTH["intercept"] + TRUTH["a"] * covariate
    if "GAMM" in name:
        linear += 0.7 * np.sin(4 * points[:, 0]) * np.cos(3 * points[:, 1]) + generator.normal(0, 0.3, 12)[groups]
    elif "GLM" not in name:
        covariance = TRUTH["partial_sill"] * np.exp(-cdist(points, points) / TRUTH["range"])
        linear += np.linalg.cholesky(covariance) @ generator.normal(size=count)
    if name.startswith("normal"):
        values = generator.normal(linear, 0.3)
    elif name.startswith("Gamma"):
        values = generator.gamma(5, np.exp(linear) / 5)
    elif name == "proportions":
        values = generator.beta(20 * expit(linear - 1), 20 * expit(1 - linear))
    else:
        values = generator.wald(np.exp(linear), 10)
    if "zeros" in name:
        values *= generator.random(count) < expit(1.5 + covariate)
    return Samples(points, values, {"a": covariate, "g": groups.astype(str)})


def _censor(samples: Samples, limits: Array) -> Samples:
    hidden = samples.values < limits
    bounds = np.column_stack([np.where(hidden, -np.inf, samples.values), np.maximum(limits, samples.values)])
    return replace(samples, values=np.where(hidden, limits - np.abs(limits) / 2, samples.values), bounds=bounds)


def censored(name: str, share: float, replicates: int = 60) -> Figure:
    """150 samples under three limits. With zeros, a fourth of them have no limit, and so can show a zero."""
    covered, estimates, inside, hidden, failed = [], [], [], [], 0
    for seed in range(replicates):
        samples = simulate(name, 150 + NEW, seed)
        new = samples.take(slice(150, None))
        limits = np.quantile(new.values[new.values != 0], share + np.array([-0.1, 0, 0.1]))
        given = _censor(samples.take(slice(150)), np.resize([*limits, 0] if "zeros" in name else limits, 150))
        fit = MODELS[name].fit(given)
        found, rows = fit.predict(new.as_targets()), [row for row in fit.parameters() if row.name in TRUTH]
        below = found.below(new.values)
        ranks = below + np.random.default_rng([seed, 1]).random(NEW) * (1 - found.exceedance(new.values) - below)
        covered.append(np.abs(ranks - 0.5) < 0.475)
        estimates.append([row.estimate for row in rows])
        inside.append([row.lower < TRUTH[row.name] < row.upper for row in rows])
        hidden.append(given.censored.mean())
        failed += not fit.converged
    recovered = ", ".join(
        f"{row.name} {middle:.3g} ({held:.0%})"
        for row, middle, held in zip(rows, np.median(estimates, axis=0), np.mean(inside, axis=0))
        if "GAMM" not in name or row.name == "a"
    )
    job = f"{name}, {np.mean(hidden):.0%} censored, {replicates} simulations"
    return Figure(job, f"95% coverage {np.mean(covered):.1%}", "", f"{recovered}; {failed} unconverged")


def optimism(name: str, count: int = 72, replicates: int = 60) -> Figure:
    model: Model = MODELS.get(name) or BetaNNGP(A)
    scores = []
    for seed in range(replicates):
        samples = simulate(name, count + NEW, seed)
        fit, new = model.fit(samples.take(slice(count))), samples.take(slice(count, None))
        reported, found = cross_validate(fit), fit.predict(new.as_targets())
        lower, upper = found.interval(0.95)
        covered = np.mean((lower <= new.values) & (new.values <= upper))
        scores.append([reported.crps, reported.coverage, found.crps(new.values).mean(), covered])
    crps, coverage, true_crps, true_coverage = np.mean(scores, axis=0)
    return Figure(
        f"Cross-validation of {name}, {count} samples, {replicates} simulations",
        f"CRPS {crps:.4g}, coverage {coverage:.1%}",
        f"Fresh places: CRPS {true_crps:.4g}, coverage {true_coverage:.1%}",
    )
