"""500 draws over a million cells and 5,000 parcels."""

from __future__ import annotations

from collections.abc import Iterator

from ..harness import Bench, Figure
from .draws import saved_model


def measure(bench: Bench) -> Iterator[Figure]:
    shapes = [
        f"POLYGON(({x} {y}, {x + 10} {y}, {x + 10} {y + 20}, {x} {y + 20}, {x} {y}))"
        for x in range(0, 1000, 10)
        for y in range(0, 1000, 20)
    ]
    run = bench.algorithm(
        "parcelrisk",
        MODEL_FILE=saved_model(bench, "fitted"),
        PARCELS=bench.csv("parcels", {"name": range(len(shapes)), "WKT": shapes}),
        THRESHOLD=0.5,
        CELL_SIZE=1,
        OUTPUT=bench.path("parcels.gpkg"),
        OUTPUT_SURE=bench.path("sure.gpkg"),
        OUTPUT_REPORT=bench.path("parcels.html"),
    )
    yield Figure(
        "`parcelrisk`: 500 draws, a million cells, 5,000 parcels, with zones and report",
        f"{run.seconds:.0f} s ({run.processor_seconds:.0f} s of processor)",
        outcome=f"{run.megabytes:.0f} MB",
    )
