"""Sample design."""

from __future__ import annotations

import time
from collections.abc import Iterator

import numpy as np
from shapely.geometry import box

from ...core import Progress, Structure, Variogram
from ...core.decisions.design.knowledge import kriging_variance
from ...core.decisions.design.optimal import Optimiser
from ...core.decisions.design.planner import DRAWN, Planner
from ...core.decisions.design.probability import Site
from ...core.decisions.design.region import Region
from ...core.decisions.design.variance import Landscape
from ..harness import Bench, Figure, speed

VARIOGRAM = Variogram(0.1, (Structure("exponential", 1, 150),))


def measure(bench: Bench) -> Iterator[Figure]:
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
