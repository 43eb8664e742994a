"""The one-step risk map on data that its choice never saw, its cost, and sample design."""

from __future__ import annotations

import time
from collections.abc import Iterator

import numpy as np
from shapely.geometry import box

from ...core import Kriging, Progress, Samples, Structure, Variogram
from ...core.decisions.design.knowledge import kriging_variance
from ...core.decisions.design.optimal import Optimiser
from ...core.decisions.design.planner import DRAWN, Planner
from ...core.decisions.design.probability import Site
from ...core.decisions.design.region import Region
from ...core.decisions.design.variance import Landscape
from ...core.decisions.risk.choice import choose_model
from ...core.validation.scores import Limit, validate_on_targets
from .. import real_data
from ..harness import Bench, Figure, speed

VARIOGRAM = Variogram(0.1, (Structure("exponential", 1, 150),))


def measure(bench: Bench) -> Iterator[Figure]:
    groups = {
        "Meuse, 4 metals, 5 folds": [(real_data.meuse(name), 5) for name in ("cadmium", "copper", "lead", "zinc")],
        "Spanish ozone, 5 folds": [(real_data.ozone(bench.data), 5)],
        "USGS As, Cd, Pb, Zn, a fifth held out": [
            (real_data.soil(bench.data, name), 1) for name in ("As", "Cd", "Pb", "Zn")
        ],
    }
    for name, cases in groups.items():
        ours, plain, coverage = np.mean([scores for case in cases for scores in _unseen_scores(*case)], axis=0)
        outcome = f"{ours / plain - 1:+.1%}; 95% intervals cover {coverage:.1%}"
        yield Figure(f"Brier score, {name}", f"{ours:.4f}", f"ordinary kriging: {plain:.4f}", outcome)

    samples = real_data.ozone(bench.data)
    layer = bench.layer("ozone", {"x": samples.coordinates[:, 0], "y": samples.coordinates[:, 1], "z": samples.values})
    settings = {"INPUT": layer, "FIELD": "z", "THRESHOLD": 70, "OUTPUT_EXCEEDANCE": bench.path("risk.tif")}
    ours, plain = (bench.algorithm(name, **settings).seconds for name in ("riskmap", "kriging"))
    yield Figure(
        "Risk map of 407 samples",
        f"{ours:.3g} s",
        f"default kriging: {plain:.3g} s",
        f"{ours / plain:.1f} kriging runs",
    )
    yield from _design()


def _unseen_scores(samples: Samples, repeats: int) -> Iterator[tuple[float, float, float]]:
    """At the training samples' 80th percentile."""
    folds = np.random.default_rng(0).permutation(len(samples)) % 5
    for fold in range(repeats):
        training, held = samples.take(folds != fold), samples.take(folds == fold)
        limit = Limit(float(np.quantile(training.values, 0.8)))
        models = choose_model(training, held.coordinates, limit=limit).model, Kriging().fit(training)
        ours, plain = (validate_on_targets(model, held.as_targets(), held.values, 0.95, Progress()) for model in models)
        yield ours.brier(limit), plain.brier(limit), ours.coverage


def _design() -> Iterator[Figure]:
    generator, region = np.random.default_rng(0), Region([box(0, 0, 1000, 1000)])
    existing, candidates, nodes = (
        region.random(100, generator),
        region.even(10_000, generator),
        region.even(2000, generator),
    )
    weights = np.ones(len(nodes))
    start = time.perf_counter()
    optimiser = Optimiser(Landscape(VARIOGRAM, existing, candidates, nodes, weights), 100, 0)
    optimiser.fill()
    middle, known = time.perf_counter(), existing
    for _ in range(100):
        best = Landscape(VARIOGRAM, known, candidates, nodes, weights)
        gains = np.einsum("ij,ij->i", best.to_nodes, best.to_nodes) / (best.variance + best.nugget)
        known = np.vstack([known, candidates[gains.argmax()]])
    if not np.allclose(known[100:], optimiser.points):
        raise RuntimeError("updating and kriging again chose different points")
    yield speed(
        "100 new points among 10,000 candidates",
        middle - start,
        "kriging again at each step",
        time.perf_counter() - middle,
    )

    site, places = Site(region, np.zeros((0, 2))), region.random(5000, generator)
    rivals = {
        name: min(kriging_variance(VARIOGRAM, DRAWN[name](site, 100, generator), places).mean() for _ in range(count))
        for name, count in (("systematic", 10), ("random", 100))
    }
    ours = kriging_variance(
        VARIOGRAM, Planner(site, "variance", variogram=VARIOGRAM).design(100, Progress()), places
    ).mean()
    theirs = f"best of 10 systematic: {rivals['systematic']:.4f}; of 100 random: {rivals['random']:.4f}"
    yield Figure(
        "Mean kriging variance of 100 points in a square",
        f"{ours:.4f}",
        theirs,
        f"{ours / min(rivals.values()) - 1:+.1%}",
    )
