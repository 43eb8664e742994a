"""Co-kriging beside gstat's on the Kola moss."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ..harness import Bench, Figure


def measure(bench: Bench) -> Iterator[Figure]:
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
