"""Co-kriging beside gstat's on the Kola moss, and its coverage on simulated fields."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ...core.data.samples.sites import Samples
from ...core.models.cokriging import CoKriging
from ...core.validation.scores import cross_validate
from ..harness import Bench, Figure


def measure(bench: Bench) -> Iterator[Figure]:
    yield from _kola(bench)
    yield from _coverage()


def _kola(bench: Bench) -> Iterator[Figure]:
    """Each fifth of the sites in turn keeps its nickel."""
    table = pd.read_csv(bench.data / "kola_moss.csv")[["x", "y", "Ni", "Cu", "Co"]]
    fifths, ours, theirs, covered = np.random.default_rng(0).permutation(len(table)) % 5, [], [], []
    for fifth in range(5):
        thinned, truth = table.assign(Ni=table.Ni.where(fifths == fifth)), table.Ni[fifths != fifth].to_numpy()
        bench.algorithm(
            "kriging",
            INPUT=bench.layer("kola", thinned),
            FIELD="Ni",
            SECONDARY=["Cu", "Co"],
            TRANSFORM=1,
            FOLDS=0,
            TARGETS=bench.layer("rest", table[fifths != fifth][["x", "y"]]),
            OUTPUT_POINTS=bench.path("ours.csv"),
        )
        peer = bench.peer("gstat_cokriging.R", bench.csv("kola", thinned), bench.path("theirs.csv"))
        own, other = (pd.read_csv(bench.path(name)) for name in ("ours.csv", "theirs.csv"))
        ours.append([own.pred - truth, np.log(own.lower * own.upper) / 2 - np.log(truth)])
        theirs.append([np.exp(other.centre + other.variance / 2) - truth, other.centre - np.log(truth)])
        covered.append(np.mean((own.lower <= truth) & (truth <= own.upper)))
    errors = [np.sqrt(np.mean(np.hstack(found) ** 2, axis=1)) for found in (ours, theirs)]
    for job, mine, rival in zip(("Kola nickel, RMSE", "The same, of the logarithm"), *errors):
        yield Figure(job, f"{mine:.3g}", f"gstat {peer['version']}: {rival:.3g}", f"{mine / rival - 1:+.1%}")
    yield Figure("The same, 95% coverage", f"{np.mean(covered):.1%}")


def _coverage() -> Iterator[Figure]:
    """A log-normal value beside readings at 200 places, with a correlation of 0.8; 60 fields of each size."""
    for count in (15, 30, 72):
        true, reported = [], []
        for seed in range(60):
            generator = np.random.default_rng([count, seed])
            points = generator.uniform(0, 1000, (400, 2))
            distances = np.linalg.norm(points[:, None] - points, axis=2)
            common, own = (
                np.linalg.cholesky(0.9 * np.exp(-distances / reach) + 0.1 * np.eye(400)) @ generator.normal(size=400)
                for reach in (200, 80)
            )
            value, readings = Samples(points, np.exp(common)), Samples(points[:200], (0.8 * common + 0.6 * own)[:200])
            model, fresh = (
                CoKriging([readings], transform="log").fit(value.take(slice(count))),
                value.take(slice(200, None)),
            )
            lower, upper = model.predict(fresh.as_targets()).interval(0.95)
            true.append(np.mean((lower <= fresh.values) & (fresh.values <= upper)))
            reported.append(cross_validate(model).coverage)
        yield Figure(f"95% coverage, {count} samples", f"{np.mean(true):.1%}", "", f"reported {np.mean(reported):.1%}")
