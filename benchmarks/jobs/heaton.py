"""The Heaton satellite split beside GPBoost. Each run scores the test file once more: count it in the docs."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from ...core.data.distributions.gaussian import Gaussian
from ...core.engines.covariance.variogram import correction_matrix
from ...core.ground.arrays import Array
from ..harness import Bench, Figure

EXPONENTIAL = {"MODEL": 2}


def measure(bench: Bench) -> Iterator[Figure]:
    training, test = (pd.read_csv(bench.data / f"heaton_satellite_{part}.csv") for part in ("train", "test"))
    samples = {"INPUT": bench.layer("training", training, "lon", "lat"), "FIELD": "temp_c", "TREND": 1}
    targets = bench.layer("test", test[["lon", "lat"]], "lon", "lat")
    ours, theirs, observed = bench.path("ours.csv"), bench.path("theirs.csv"), test["temp_c"].to_numpy()
    krige = partial(bench.algorithm, "kriging", **samples, FOLDS=0, TARGETS=targets, OUTPUT_POINTS=ours)
    seconds = krige(ANISOTROPY=True).seconds
    published = "Best of the 2019 competition: RMSE 1.53, CRPS 0.83, coverage 97%"
    yield Figure("Automatic variogram, with anisotropy", _scores(ours, observed), published, f"{seconds:.3g} s")

    # GPBoost's anisotropy follows the axes, so it is handed coordinates corrected by Sillmap's estimate.
    axis = bench.algorithm("fitvariogram", **samples, **EXPONENTIAL, ANISOTROPY=True).results
    for job, angle, ratio in (("anisotropic", axis["ANGLE"], axis["RATIO"]), ("isotropic", 0.0, 1.0)):
        files = []
        for name, table in (("known", training), ("wanted", test)):
            x, y = (table[["lon", "lat"]].to_numpy() @ correction_matrix(angle, ratio)).T
            files.append(bench.csv(name, {"x": x, "y": y, **({"z": table["temp_c"]} if table is training else {})}))
        race = replace(bench, runs=1).race(
            f"Exponential and {job} on both sides: fit and predict",
            partial(krige, **EXPONENTIAL, ANISOTROPY=ratio < 1),
            "GPBoost {version}, 20 neighbours",
            partial(bench.timed_peer, "gpboost_heaton.py", *files, theirs),
        )
        yield from race.figures
        yield Figure("The same: scores", _scores(ours, observed), _scores(theirs, observed))


def _scores(path: str, observed: Array) -> str:
    table = pd.read_csv(path)
    found = Gaussian(table["pred"].to_numpy(), table["sd"].to_numpy())
    errors = found.mean() - observed
    rmse, coverage = np.sqrt(np.mean(errors**2)), np.mean(np.abs(errors) <= 1.96 * found.sd())
    return f"RMSE {rmse:.3f}, CRPS {found.crps(observed).mean():.3f}, coverage {coverage:.1%}"
