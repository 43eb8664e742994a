"""The risk map on real tasks beside the best peer on each, and its time beside the first release's.

The folder `league`, beside the data folder, holds a table for each task and the peers' scores in `peers.json`.
"""

from __future__ import annotations

import json
from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

from ...core import Predictors, Samples
from ...core.decisions.risk.one_step import risk_map
from ...core.ground.arrays import Array
from ..harness import HERE, Bench, Figure

_NOT_COVARIATES = ("x", "y", "value", "fold")


def measure(bench: Bench) -> Iterator[Figure]:
    folder, ratios = bench.data.parent / "league", []
    tasks = json.loads((folder / "peers.json").read_text())
    for name, task in tasks.items():
        table, limits = pd.read_csv(folder / f"{name}.csv"), task["limits"]
        errors = np.vstack([_errors(table, fold, limits) for fold in sorted(set(table.fold) - {0})])
        brier, rmse = np.mean(errors[:, 1:] ** 2), np.sqrt(np.mean(errors[:, 0] ** 2))
        peer, scores = min(task["peers"].items(), key=lambda item: item[1]["brier"])
        ratios.append(brier / scores["brier"])
        outcome = f"Brier {ratios[-1]:.3f} ×, RMSE {rmse / min(own['rmse'] for own in task['peers'].values()):.3f} ×"
        yield Figure(name, f"{brier:.4f}", f"{peer}: {scores['brier']:.4f}", outcome)
    yield Figure("Geometric mean of the Brier ratios", f"{np.exp(np.mean(np.log(ratios))):.3f}")
    yield from _times(bench, pd.read_csv(folder / "berne_pH.csv"))


def _errors(table: pd.DataFrame, fold: int, limits: list[float]) -> Array:
    """For each row of the fold: the error of the mean, then that of the probability at each limit."""
    names = tuple(name for name in table if name not in _NOT_COVARIATES)
    columns = {name: table[name].to_numpy(float if table[name].dtype.kind in "if" else str) for name in names}
    samples, held = Samples(table[["x", "y"]].to_numpy(), table.value, columns), (table.fold == fold).to_numpy()
    fresh = samples.take(held)
    risk = risk_map(samples.take(~held), limits[7], places=fresh.coordinates, predictors=Predictors(names))
    said = risk.model.predict(fresh.as_targets())
    chances = [said.exceedance(limit) - (fresh.values > limit) for limit in limits]
    return np.column_stack([said.mean() - fresh.values, *chances])


def _times(bench: Bench, berne: pd.DataFrame) -> Iterator[Figure]:
    samples = HERE.parent / "samples"
    requests = {
        "The README's risk map, with its report": {
            "INPUT": str(samples / "meuse.geojson"),
            "FIELD": "zinc",
            "THRESHOLD": 500,
            "MASK": str(samples / "meuse_area.geojson"),
            "OUTPUT_EXCEEDANCE": bench.path("risk.tif"),
            "OUTPUT_REPORT": bench.path("risk.html"),
        },
        "Berne, 226 covariates": {
            "INPUT": bench.layer("berne", berne[berne.fold == 0]),
            "FIELD": "value",
            "COVARIATES": [name for name in berne if name not in _NOT_COVARIATES],
            "THRESHOLD": 7,
            "TARGETS": bench.layer("fresh", berne[berne.fold == 1]),
            "OUTPUT_POINTS": bench.path("points.gpkg"),
        },
    }
    for job, request in requests.items():
        ours, released = (partial(run, "riskmap", **request) for run in (bench.algorithm, bench.released))
        yield from bench.race(job, ours, "first release", released).figures
