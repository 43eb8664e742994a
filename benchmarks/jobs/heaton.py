"""The Heaton satellite split beside GPBoost. Each run scores the test file once more: count it in the docs."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ...core.data.distributions.gaussian import Gaussian
from ..harness import Bench, Figure, speed


def measure(bench: Bench) -> Iterator[Figure]:
    paths = [bench.data / f"heaton_satellite_{part}.csv" for part in ("train", "test")]
    training, test = map(pd.read_csv, paths)
    ours = bench.algorithm(
        "kriging",
        INPUT=bench.layer("training", training, "lon", "lat"),
        FIELD="temp_c",
        TREND=1,
        ANISOTROPY=True,
        TARGETS=bench.layer("test", test[["lon", "lat"]], "lon", "lat"),
        OUTPUT_POINTS=bench.path("ours.csv"),
    )
    peer = bench.peer("gpboost_heaton.py", *paths, bench.path("theirs.csv"))
    yield speed("Fit and predict", ours.seconds, f"GPBoost {peer['version']}, 20 neighbours", peer["seconds"])
    observed, scores = test["temp_c"].to_numpy(), []
    for name in ("ours", "theirs"):
        table = pd.read_csv(bench.path(f"{name}.csv"))
        found = Gaussian(table["pred"].to_numpy(), table["sd"].to_numpy())
        errors = found.mean() - observed
        scores.append(
            [np.sqrt(np.mean(errors**2)), found.crps(observed).mean(), np.mean(np.abs(errors) <= 1.96 * found.sd())]
        )
    for label, own, theirs, published in zip(("RMSE", "CRPS", "95% coverage"), *scores, (1.53, 0.83, 0.97)):
        yield Figure(label, f"{own:.3f}", f"GPBoost: {theirs:.3f}", f"best published: {published}")
