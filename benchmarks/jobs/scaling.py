"""Time and memory of every algorithm at a usual size and at ten times that, and of every model as its grid grows."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..harness import Bench, Figure, Measured
from ..simulated import smooth_field

USUAL_SAMPLES, USUAL_CELLS = 300, 20_000
MODELS = ("kriging", "spatiolongitudinal", "betanngp", "regression", "forest", "riskmap")


def measure(bench: Bench) -> Iterator[Figure]:
    usual, tenfold = (_every_algorithm(bench, factor) for factor in (1, 10))
    pairs = {name: (name.split()[0], usual[name], tenfold[name]) for name in usual}
    for name in MODELS:
        saved = {"MODEL_FILE": bench.path(f"{name}_1.json"), "FOLDS": 0}
        small, large = (saved | _maps(bench, cells) for cells in (100_000, 1_000_000))
        pairs[f"The {name} model on 100,000 and 1,000,000 cells"] = ("predict", small, large)
    for job, (identifier, small, large) in pairs.items():
        try:
            yield _growth(job, bench.algorithm(identifier, **small), bench.algorithm(identifier, **large))
        except RuntimeError as error:
            yield Figure(job, "failed", outcome=str(error).strip().splitlines()[-1])


def _growth(job: str, small: Measured, large: Measured) -> Figure:
    first, second = (
        f"{run.seconds:.3g} s ({run.processor_seconds:.3g} s of processor), {run.megabytes:.0f} MB"
        for run in (small, large)
    )
    return Figure(
        job, first, f"tenfold: {second}", f"{large.processor_seconds / small.processor_seconds:.1f} × the work"
    )


def _maps(bench: Bench, cells: int) -> dict[str, Any]:
    grid = {"EXTENT": "0,1000,0,1000", "CELL_SIZE": 1000 / round(cells**0.5)}
    return {
        **grid,
        "THRESHOLD": 0.6,
        "OUTPUT": bench.path(f"map_{cells}.tif"),
        "OUTPUT_EXCEEDANCE": bench.path(f"risk_{cells}.tif"),
    }


def _every_algorithm(bench: Bench, factor: int) -> dict[str, dict[str, Any]]:
    count = USUAL_SAMPLES * factor
    table = smooth_field(count)
    table |= {"metal": np.exp(0.7 * table["z"]), "cover": np.clip(0.4 + 0.3 * table["z"], 0, 1)}
    table |= {"other": np.exp(0.5 * table["z"] + 0.4 * smooth_field(count, 1)["z"])}
    table |= {"trace": np.maximum(table["metal"], 0.7), "trace_below_lod": (table["metal"] < 0.7).astype(int)}
    samples = {"INPUT": bench.layer(f"samples_{factor}", table), "FIELD": "metal"}
    stations = {name: np.repeat(column[: count // 4], 4) for name, column in table.items()}
    stations["z"] = stations["z"] + np.random.default_rng(0).normal(0, 0.5, count)
    panel = bench.layer(f"panel_{factor}", {**stations, "year": np.arange(count) % 4})
    area = bench.layer("area", {"WKT": ["POLYGON((0 0,1000 0,1000 1000,0 1000,0 0))"], "id": [1]})
    maps, model = _maps(bench, USUAL_CELLS * factor), bench.path(f"kriging_{factor}.json")
    grid = {name: maps[name] for name in ("EXTENT", "CELL_SIZE")}
    blocks = {"MASK": area, "BLOCK_SIZE": 100 / factor**0.5, "CELL_SIZE": maps["CELL_SIZE"]}
    settings: dict[str, dict[str, Any]] = {
        "importsamples": {"INPUT": bench.path(f"samples_{factor}.csv"), "OUTPUT": bench.path("imported.gpkg")},
        "explore": {**samples, "OUTPUT_REPORT": bench.path("report.html")},
        "fitvariogram": {**samples, "TRANSFORM": 1},
        "anisotropy": {**samples, "TRANSFORM": 1},
        "moran": {**samples, "OUTPUT": bench.path("moran.gpkg")},
        "autoregressive": samples,
        "kriging": {**samples, **maps, "TRANSFORM": 1},
        "kriging with non-detects": {**samples, **maps, "FIELD": "trace", "TRANSFORM": 1},
        "kriging with a second field": {**samples, **maps, "TRANSFORM": 1, "SECONDARY": ["other"]},
        "spatiolongitudinal": {"INPUT": panel, "FIELD": "z", "TIME_FIELD": "year", **maps},
        "betanngp": {**samples, **maps, "FIELD": "cover"},
        "regression": {**samples, **maps, "FAMILY": 1, "SPATIAL_FIELD": True},
        "forest": {**samples, **maps},
        "riskmap": {**samples, **maps},
        "predict": {"MODEL_FILE": model, **maps},
        "riskzones": {"INPUT": maps["OUTPUT_EXCEEDANCE"], "OUTPUT": bench.path("zones.gpkg")},
        "simulate": {"MODEL_FILE": model, **grid, "DRAWS": 100, "OUTPUT": bench.path("draws.tif")},
        "parcelrisk": {"MODEL_FILE": model, **blocks, "THRESHOLD": 0.6, "OUTPUT": bench.path("parcels.gpkg")},
        "siterisk": {
            "INPUT": samples["INPUT"],
            "LIMITS": "metal=1.5; other=1.5",
            **grid,
            "OUTPUT_EXCEEDANCE": bench.path("site.tif"),
        },
        "mapsheet": {"INPUT": maps["OUTPUT_EXCEEDANCE"], "SAMPLES": samples["INPUT"], "OUTPUT": bench.path("map.pdf")},
        "comparemodels": {"MODEL_FILES": [model, bench.path(f"regression_{factor}.json")], "THRESHOLD": 0.6},
        "samplesize": {"INPUT": samples["INPUT"], "FIELDS": ["metal"]},
        "sampledesign": {"AREA": area, "MODEL_FILE": model, "METHOD": 3, "SIZE": 20 * factor},
        "simulationstudy": {"SIZE": 80 * factor, "REPLICATES": 20, "STYLES": [0], "DISTRIBUTIONS": [0]},
    }
    for name in MODELS:
        settings[name]["OUTPUT_MODEL"] = bench.path(f"{name}_{factor}.json")
    return settings
