"""Kriging and the empirical variogram, beside PyKrige and gstat."""

from __future__ import annotations

import time
from collections.abc import Iterator

import numpy as np
from scipy.linalg.blas import dtrmm

from ..harness import Bench, Figure, speed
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
    job = "2,000 samples to 40,000 cells, global, with variance"
    ours = bench.algorithm(
        "kriging", 3, INPUT=bench.layer("global", smooth_field(2000)), CELL_SIZE=5, FOLDS=0, **maps, **VARIOGRAM
    )
    peer = bench.peer("pykrige_global.py", bench.path("global.csv"))
    yield speed(job, ours.seconds, f"PyKrige {peer['version']}", peer["seconds"])
    floor = blas_floor(2000, 40_000)
    yield Figure(
        "The same", f"{ours.megabytes:.0f} MB", f"BLAS floor: {floor:.3g} s", f"{ours.seconds / floor:.2f} × the floor"
    )

    layer = bench.layer("local", smooth_field(50_000))
    ours = bench.algorithm("kriging", 3, INPUT=layer, CELL_SIZE=2, NEIGHBOURS=32, FOLDS=0, **maps, **VARIOGRAM)
    peer = bench.peer("gstat_speed.R", "local", bench.path("local.csv"))
    job = "50,000 samples to 250,000 cells, 32 neighbours, with variance"
    yield speed(job, ours.seconds, f"gstat {peer['version']}", peer["seconds"])

    layer = bench.layer("pairs", smooth_field(20_000))
    for label, cutoff in (("the default cutoff", 471.4), ("every pair inside the cutoff", 1415)):
        lags = bench.path("lags.csv")
        ours = bench.algorithm(
            "fitvariogram", 3, INPUT=layer, FIELD="z", MODEL=2, METHOD=1, CUTOFF=cutoff, OUTPUT_LAGS=lags
        )
        peer = bench.peer("gstat_speed.R", "variogram", bench.path("pairs.csv"), cutoff)
        yield speed(f"Variogram of 20,000 samples, {label}", ours.seconds, f"gstat {peer['version']}", peer["seconds"])
