"""Kriging of many samples and their empirical variogram, beside gstat."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from osgeo import gdal

from ...core.ground.arrays import Array
from ..harness import Bench, Figure
from ..simulated import smooth_field


def given_variogram(bench: Bench) -> dict[str, Any]:
    """Parameters for two maps of the simulated field, with nothing fitted or validated."""
    maps = {"EXTENT": "0,1000,0,1000", "OUTPUT": bench.path("z.tif"), "OUTPUT_SD": bench.path("sd.tif")}
    return {"FIELD": "z", "MODEL": 2, "PARTIAL_SILL": 1, "RANGE": 100, "NUGGET": 0.1, "FOLDS": 0, **maps}


def measure(bench: Bench) -> Iterator[Figure]:
    maps = given_variogram(bench) | {"INPUT": bench.layer("local", smooth_field(50_000)), "CELL_SIZE": 2}
    krige = partial(bench.algorithm, "kriging", **maps)
    gstat = partial(bench.timed_peer, "gstat_speed.R", "local", bench.path("local.csv"), bench.path("gstat.bin"))
    job = "50,000 samples to 250,000 cells, 32 neighbours, with variance"
    yield from bench.race(job, partial(krige, NEIGHBOURS=32), "gstat {version}", gstat).figures
    means, variances = np.fromfile(bench.path("gstat.bin")).reshape(2, -1)
    gap = max(np.abs(_cells(maps["OUTPUT"]) - means).max(), np.abs(_cells(maps["OUTPUT_SD"]) ** 2 - variances).max())
    yield Figure("The same: the greatest difference, in single-precision maps", f"{gap:.0e}")
    job = "The same cells with `NEIGHBOURS` empty"
    yield from bench.race(job, krige, "gstat {version}, 32 neighbours", gstat).figures
    x, y = np.meshgrid(np.arange(1.0, 1000, 2), np.arange(999.0, 0, -2))
    truth = smooth_field(50_000, also=(x.ravel(), y.ravel()))["z"][50_000:]
    patched = _cells(maps["OUTPUT"])
    bench.released("kriging", **maps)
    now, gstats, before = (np.sqrt(np.mean((found - truth) ** 2)) for found in (patched, means, _cells(maps["OUTPUT"])))
    yield Figure("The same: RMSE on new measurements", f"{now:.5f}", f"gstat: {gstats:.5f}", f"Released: {before:.5f}")

    layer, lags = bench.layer("pairs", smooth_field(20_000)), bench.path("lags.csv")
    settings = {"INPUT": layer, "FIELD": "z", "MODEL": 2, "METHOD": 1, "OUTPUT_LAGS": lags}
    for label, cutoff in (("the default cutoff", 471.4), ("every pair inside the cutoff", 1415)):
        yield from bench.race(
            f"Variogram of 20,000 samples, {label}",
            partial(bench.algorithm, "fitvariogram", **settings, CUTOFF=cutoff),
            "gstat {version}",
            partial(bench.timed_peer, "gstat_speed.R", "variogram", bench.path("pairs.csv"), cutoff),
        ).figures


def _cells(path: str) -> Array:
    return gdal.Open(path).ReadAsArray().astype(float).ravel()
