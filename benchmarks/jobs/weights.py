"""Moran's I and the SAR error model beside spdep and spatialreg, and their error rates on simulated truth."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import numpy as np
from scipy.spatial import cKDTree

from ...core.data.samples.sites import Samples
from ...core.engines.weights.autoregressive import KINDS, fit_autoregression
from ...core.engines.weights.local import local_moran
from ...core.engines.weights.neighbours import Neighbourhood
from ...core.ground.progress import Progress
from ..harness import Bench, Figure
from ..simulated import smooth_field


def peer_files(bench: Bench, count: int) -> tuple[str, str]:
    """The samples and their links, which spdep would take minutes to find."""
    field = smooth_field(count)
    points = np.column_stack([field["x"], field["y"]])
    pairs = np.column_stack([np.repeat(np.arange(count), 8), cKDTree(points).query(points, 9)[1][:, 1:].ravel()])
    start, end = np.unique(np.vstack([pairs, pairs[:, ::-1]]), axis=0).T + 1
    return bench.csv("samples", field), bench.csv("links", {"start": start, "end": end})


def false_alarms(permutations: int, maps: int) -> float:
    """The share of maps of skewed noise on which any place is flagged."""
    generator = np.random.default_rng(1)
    weights = Neighbourhood().build(generator.random((100, 2))).weights()
    results = (
        local_moran(generator.lognormal(0, 1.5, 100), weights, permutations, 0.05, seed, Progress())
        for seed in range(maps)
    )
    return float(np.mean([(result.classes != "NS").any() for result in results]))


def coverage(kind: str, fits: int, count: int = 100, rho: float = 0.6) -> tuple[float, float]:
    """How often the 95% intervals hold ρ and a slope."""
    generator = np.random.default_rng(2)
    neighbours = Neighbourhood().build(generator.random((count, 2)))
    filtering = np.eye(count) - rho * neighbours.weights().toarray()
    spread = np.linalg.inv(np.linalg.cholesky((filtering + filtering.T) / 2).T if kind == "car" else filtering)
    held = []
    for covariate, noise in generator.normal(size=(fits, 2, count)):
        mean = 1 + 2 * covariate
        values = (spread @ mean if kind == "lag" else mean) + spread @ noise
        samples = Samples(neighbours.coordinates, values, {"x": covariate}).take(neighbours.index)
        fit = fit_autoregression(samples, neighbours, ["x"], kind)
        held.append((fit.rho.lower < rho < fit.rho.upper, fit.coefficients[1].lower < 2 < fit.coefficients[1].upper))
    return tuple(np.mean(held, axis=0))


def measure(bench: Bench) -> Iterator[Figure]:
    for job, count, algorithm, settings, result, peer, method in (
        ("Moran's I, 999 permutations", 10_000, "moran", {}, "MORAN_I", "spdep", "moran"),
        ("SAR error model", 25_000, "autoregressive", {"COVARIATES": ["x"], "KIND": 1}, "RHO", "spatialreg", "Matrix"),
    ):
        samples, files = {"INPUT": bench.layer("points", smooth_field(count)), "FIELD": "z"}, peer_files(bench, count)
        race = bench.race(
            f"{job}, {count:,} points (only Sillmap's time includes reading and neighbours)",
            partial(bench.algorithm, algorithm, **samples, **settings),
            peer + " {version}",
            partial(bench.timed_peer, "spdep_speed.R", method, *files),
        )
        yield from race.figures
        gap = abs(race.ours.results[result] - race.theirs.results["estimate"])
        yield Figure("The same", f"{race.ours.megabytes:.0f} MB", outcome=f"The estimates differ by {gap:.0e}")

    yield Figure(
        "Maps of log-normal noise with any false hot spot (1,000 maps, 100 points, 29 permutations; 5% allowed)",
        f"{false_alarms(29, 1000):.1%}",
        f"Normal approximation: {false_alarms(0, 1000):.1%}",
    )
    for kind in KINDS:
        of_rho, of_slope = coverage(kind, 300)
        yield Figure(
            f"Coverage of 95% intervals, {kind} model, 300 fits of 100 points", f"ρ {of_rho:.1%}, slope {of_slope:.1%}"
        )
