"""Time and memory of every algorithm at a usual size and at ten times that, and of every model as its grid grows."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..harness import Bench, Figure, Measured
from ..simulated import smooth_field

USUAL_SAMPLES, USUAL_CELLS = 300, 20_000
MODELS = ("kriging", "spatiolongitudinal", "betanngp", "regression", "riskmap")


def measure(bench: Bench) -> Iterator[Figure]:
    usual, tenfold = (dict(_every_algorithm(bench, factor)) for factor in (1, 10))
    for name, small in usual.items():
        yield _growth(f"`{name}`", small, tenfold[name])
    for name in MODELS:
        small, large = (
            bench.algorithm("predict", MODEL_FILE=bench.path(f"{name}_1.json"), FOLDS=0, **_maps(bench, cells))
            for cells in (100_000, 1_000_000)
        )
        yield _growth(f"The `{name}` model on 100,000 and 1,000,000 cells", small, large)


def _growth(job: str, small: Measured, large: Measured) -> Figure:
    first, second = (f"{run.seconds:.2g} s, {run.megabytes:.0f} MB" for run in (small, large))
    return Figure(job, first, f"tenfold: {second}", f"{large.seconds / small.seconds:.1f} × the time")


def _maps(bench: Bench, cells: int) -> dict[str, Any]:
    grid = {"EXTENT": "0,1000,0,1000", "CELL_SIZE": 1000 / round(cells**0.5)}
    return {**grid, "THRESHOLD": 0.6, "OUTPUT": bench.path("map.tif"), "OUTPUT_EXCEEDANCE": bench.path("risk.tif")}


def _every_algorithm(bench: Bench, factor: int) -> Iterator[tuple[str, Measured]]:
    count = USUAL_SAMPLES * factor
    table = smooth_field(count)
    table |= {"metal": np.exp(0.7 * table["z"]), "cover": np.clip(0.4 + 0.3 * table["z"], 0, 1)}
    samples = {"INPUT": bench.layer("samples", table), "FIELD": "metal"}
    stations = {name: np.repeat(column[: count // 4], 4) for name, column in table.items()}
    stations["z"] = stations["z"] + np.random.default_rng(0).normal(0, 0.5, count)
    panel = bench.layer("panel", {**stations, "year": np.arange(count) % 4})
    area = bench.layer("area", {"WKT": ["POLYGON((0 0,1000 0,1000 1000,0 1000,0 0))"], "id": [1]})
    maps, model = _maps(bench, USUAL_CELLS * factor), bench.path(f"kriging_{factor}.json")
    settings: dict[str, dict[str, Any]] = {
        "importsamples": {"INPUT": bench.path("samples.csv"), "OUTPUT": bench.path("imported.gpkg")},
        "explore": {**samples, "OUTPUT_REPORT": bench.path("report.html")},
        "fitvariogram": {**samples, "TRANSFORM": 1},
        "anisotropy": {**samples, "TRANSFORM": 1},
        "moran": {**samples, "OUTPUT": bench.path("moran.gpkg")},
        "autoregressive": samples,
        "kriging": {**samples, **maps, "TRANSFORM": 1},
        "spatiolongitudinal": {"INPUT": panel, "FIELD": "z", "TIME_FIELD": "year", **maps},
        "betanngp": {**samples, **maps, "FIELD": "cover"},
        "regression": {**samples, **maps, "FAMILY": 1, "SPATIAL_FIELD": True},
        "riskmap": {**samples, **maps},
        "predict": {"MODEL_FILE": model, **maps},
        "riskzones": {"INPUT": maps["OUTPUT_EXCEEDANCE"], "OUTPUT": bench.path("zones.gpkg")},
        "comparemodels": {"MODEL_FILES": [model, bench.path(f"regression_{factor}.json")], "THRESHOLD": 0.6},
        "samplesize": {"INPUT": samples["INPUT"], "FIELDS": ["metal"]},
        "sampledesign": {"AREA": area, "MODEL_FILE": model, "METHOD": 3, "SIZE": 20 * factor},
        "simulationstudy": {"SIZE": 80 * factor, "REPLICATES": 20, "STYLES": [0], "DISTRIBUTIONS": [0]},
    }
    for name, parameters in settings.items():
        saved = {"OUTPUT_MODEL": bench.path(f"{name}_{factor}.json")} if name in MODELS else {}
        yield name, bench.algorithm(name, **parameters, **saved)
