"""Sample design."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import numpy as np
from shapely.geometry import box

from ...core import Progress, Structure, Variogram
from ...core.decisions.design.knowledge import kriging_variance
from ...core.decisions.design.optimal import Optimiser
from ...core.decisions.design.planner import DRAWN, Planner
from ...core.decisions.design.probability import Site
from ...core.decisions.design.region import Region
from ...core.decisions.design.variance import Landscape
from ...core.ground.arrays import Array
from ..harness import Bench, Figure, timed

VARIOGRAM = Variogram(0.1, (Structure("exponential", 1, 150),))


def measure(bench: Bench) -> Iterator[Figure]:
    generator, region = np.random.default_rng(0), Region([box(0, 0, 1000, 1000)])
    existing, candidates, nodes = (
        region.random(100, generator),
        region.even(10_000, generator),
        region.even(2000, generator),
    )
    weights = np.ones(len(nodes))

    def by_updating() -> Array:
        optimiser = Optimiser(Landscape(VARIOGRAM, existing, candidates, nodes, weights), 100, 0)
        optimiser.fill()
        return optimiser.points

    def by_kriging_again() -> Array:
        known = existing
        for _ in range(100):
            best = Landscape(VARIOGRAM, known, candidates, nodes, weights)
            gains = np.einsum("ij,ij->i", best.to_nodes, best.to_nodes) / (best.variance + best.nugget)
            known = np.vstack([known, candidates[gains.argmax()]])
        return known[100:]

    job, peer = "100 new points among 10,000 candidates", "kriging again at each step"
    race = bench.race(job, partial(timed, by_updating), peer, partial(timed, by_kriging_again))
    if not np.allclose(race.ours.results["value"], race.theirs.results["value"]):
        raise RuntimeError("updating and kriging again chose different points")
    yield from race.figures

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
