"""A million samples to ten million cells, with every default."""

from __future__ import annotations

from collections.abc import Iterator

from ..harness import Bench, Figure
from ..simulated import smooth_field


def measure(bench: Bench) -> Iterator[Figure]:
    run = bench.algorithm(
        "kriging",
        INPUT=bench.layer("million", smooth_field(1_000_000)),
        FIELD="z",
        EXTENT="0,1000,0,1000",
        CELL_SIZE=1000 / 3163,
        OUTPUT=bench.path("map.tif"),
        OUTPUT_SD=bench.path("sd.tif"),
    )
    outcome = f"{run.megabytes:.0f} MB; held-out coverage {run.results['CV_COVERAGE']:.1%}"
    yield Figure(
        "1,000,000 samples to 10,000,000 cells: fit, cross-validation, two maps", f"{run.seconds:.0f} s", "", outcome
    )
