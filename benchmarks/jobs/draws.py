"""Conditional simulation beside gstat's sequential simulation."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import numpy as np

from ...core.data.samples.sites import Targets
from ...core.models.drawing import draw_maps
from ...core.models.storage import load_model
from ..harness import Bench, Figure, timed
from ..simulated import smooth_field

GIVEN = {"MODEL": 2, "PARTIAL_SILL": 1, "RANGE": 100, "NUGGET": 0.1}


def saved_model(bench: Bench, name: str, **variogram: float) -> str:
    layer, path = bench.layer("samples", smooth_field(500)), bench.path(f"{name}.json")
    bench.algorithm("kriging", INPUT=layer, FIELD="z", FOLDS=0, OUTPUT_MODEL=path, **variogram)
    return path


def measure(bench: Bench) -> Iterator[Figure]:
    path, centres = saved_model(bench, "given", **GIVEN), (np.arange(280) + 0.5) * 1000 / 280
    model, cells = load_model(path), Targets(np.stack(np.meshgrid(centres, centres), axis=-1).reshape(-1, 2))
    race = bench.race(
        "200 draws of 78,400 cells from 500 samples, in memory",
        lambda: timed(lambda: draw_maps(model, cells, 200)),
        "gstat {version}, 32 neighbours",
        partial(bench.timed_peer, "gstat_draws.R", bench.path("samples.csv"), 200, 32),
    )
    yield from race.figures
    own, exact = race.ours.results["value"].var(axis=1, ddof=1), model.predict(cells).sd() ** 2
    yield Figure(
        "The same: the cells' typical standard deviation",
        f"{np.sqrt(own.mean()):.4f}",
        f"gstat: {race.theirs.results['spread']:.4f}",
        f"Kriging: {np.sqrt(exact.mean()):.4f}",
    )
    grid = {"EXTENT": "0,1000,0,1000", "CELL_SIZE": 1000 / 280, "OUTPUT": bench.path("draws.tif")}
    run = bench.algorithm("simulate", MODEL_FILE=path, DRAWS=200, **grid)
    yield Figure(
        "The same by `simulate`, from the model file to a written raster",
        f"{run.processor_seconds:.3g} s of processor",
        outcome=f"{race.theirs.processor_seconds / run.processor_seconds:.3g} ×",
    )
