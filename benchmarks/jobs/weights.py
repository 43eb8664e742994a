"""Moran's I and the SAR error model beside spdep and spatialreg, and their error rates on simulated truth."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy.spatial import cKDTree

from ...core.data.samples.sites import Samples
from ...core.engines.weights.autoregressive import KINDS, fit_autoregression
from ...core.engines.weights.local import local_moran
from ...core.engines.weights.neighbours import Neighbourhood
from ...core.ground.progress import Progress
from ..harness import Bench, Figure, speed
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
    large, small = (bench.layer(f"moran{count}", smooth_field(count)) for count in (100_000, 25_000))
    ours, quarter = (bench.algorithm("moran", INPUT=layer, FIELD="z") for layer in (large, small))
    peer = bench.peer("spdep_speed.R", "moran", *peer_files(bench, 100_000))
    job = "Moran's I, 999 permutations, 100,000 points (only Sillmap's time includes reading and neighbours)"
    yield speed(job, ours.seconds, f"spdep {peer['version']}", peer["seconds"])
    yield Figure(
        "The same: memory",
        f"{ours.megabytes:.0f} MB ({quarter.megabytes:.0f} MB for 25,000)",
        outcome=f"I differs by {abs(ours.results['MORAN_I'] - peer['estimate']):.0e}",
    )
    mapped = bench.algorithm("moran", INPUT=large, FIELD="z", OUTPUT=bench.path("spots.gpkg"))
    yield Figure("The same, with local permutation tests written to a layer", f"{mapped.seconds:.3g} s")

    ours = bench.algorithm("autoregressive", INPUT=small, FIELD="z", COVARIATES=["x"], KIND=1)
    peer = bench.peer("spdep_speed.R", "error", *peer_files(bench, 25_000))
    figure = speed("SAR error model, 25,000 points", ours.seconds, f"spatialreg {peer['version']}", peer["seconds"])
    yield figure._replace(outcome=f"{figure.outcome}; ρ differs by {abs(ours.results['RHO'] - peer['estimate']):.0e}")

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
