"""Kriging and the empirical variogram, beside PyKrige and gstat."""

from __future__ import annotations

import time
from collections.abc import Iterator
from functools import partial

import numpy as np
from osgeo import gdal
from scipy.linalg.blas import dtrmm

from ...core.ground.arrays import Array
from ..harness import Bench, Figure
from ..simulated import smooth_field

VARIOGRAM = {"MODEL": 2, "PARTIAL_SILL": 1, "RANGE": 100, "NUGGET": 0.1}


def blas_floor(samples: int, cells: int) -> float:
    """The triangular product that every cell's variance needs, and nothing else."""
    factor = np.asfortranarray(np.tril(np.random.default_rng(0).random((samples, samples))))
    times = []
    for _ in range(3):
        block = np.ones((samples, cells // 5), order="F")
        start = time.perf_counter()
        dtrmm(1.0, factor, block, lower=True, overwrite_b=True)
        times.append(5 * (time.perf_counter() - start))
    return min(times)


def measure(bench: Bench) -> Iterator[Figure]:
    maps = {"FIELD": "z", "EXTENT": "0,1000,0,1000", "OUTPUT": bench.path("z.tif"), "OUTPUT_SD": bench.path("sd.tif")}
    krige = partial(bench.algorithm, "kriging", FOLDS=0, **maps, **VARIOGRAM)
    race = bench.race(
        "2,000 samples to 40,000 cells, global, with variance",
        partial(krige, INPUT=bench.layer("global", smooth_field(2000)), CELL_SIZE=5),
        "PyKrige {version}",
        partial(bench.timed_peer, "pykrige_global.py", bench.path("global.csv")),
    )
    yield from race.figures
    floor = blas_floor(2000, 40_000)
    outcome = f"{race.ours.seconds / floor:.2f} × the floor"
    yield Figure("The same", f"{race.ours.megabytes:.0f} MB", f"BLAS floor: {floor:.3g} s", outcome)

    many = {"INPUT": bench.layer("local", smooth_field(50_000)), "CELL_SIZE": 2}
    gstat = partial(bench.timed_peer, "gstat_speed.R", "local", bench.path("local.csv"), bench.path("gstat.bin"))
    job = "50,000 samples to 250,000 cells, 32 neighbours, with variance"
    yield from bench.race(job, partial(krige, **many, NEIGHBOURS=32), "gstat {version}", gstat).figures
    means, variances = np.fromfile(bench.path("gstat.bin")).reshape(2, -1)
    gap = max(np.abs(_cells(maps["OUTPUT"]) - means).max(), np.abs(_cells(maps["OUTPUT_SD"]) ** 2 - variances).max())
    yield Figure("The same", outcome=f"The single-precision maps differ by at most {gap:.0e}")
    job = "The same cells with `NEIGHBOURS` empty"
    yield from bench.race(job, partial(krige, **many), "gstat {version}, 32 neighbours", gstat).figures
    x, y = np.meshgrid(np.arange(1.0, 1000, 2), np.arange(999.0, 0, -2))
    truth = smooth_field(50_000, also=(x.ravel(), y.ravel()))["z"][50_000:]
    patched = _cells(maps["OUTPUT"])
    bench.released("kriging", FOLDS=0, **maps, **VARIOGRAM, **many)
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
