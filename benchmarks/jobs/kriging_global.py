"""Global kriging beside PyKrige, and beside the products that it cannot do without."""

from __future__ import annotations

import time
from collections.abc import Iterator
from functools import partial

import numpy as np
from scipy.linalg.blas import dtrmm

from ..harness import Bench, Figure
from ..simulated import smooth_field
from .kriging import given_variogram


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
    race = bench.race(
        "2,000 samples to 40,000 cells, global, with variance",
        partial(
            bench.algorithm,
            "kriging",
            **given_variogram(bench),
            INPUT=bench.layer("global", smooth_field(2000)),
            CELL_SIZE=5,
        ),
        "PyKrige {version}",
        partial(bench.timed_peer, "pykrige_global.py", bench.path("global.csv")),
    )
    yield from race.figures
    floor = blas_floor(2000, 40_000)
    outcome = f"{race.ours.seconds / floor:.2f} × the floor"
    yield Figure("The same", f"{race.ours.megabytes:.0f} MB", f"BLAS floor: {floor:.3g} s", outcome)
