"""Daily and large networks: German PM10 beside the first release and gstat's vignette, growth and memory."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import pandas as pd

from ...tests.support.panels import daily_panel
from ..harness import RELEASED, Bench, Figure, Measured

VIGNETTE_RMSE = 6.05  # the best in the table of gstat's "Spatio-temporal interpolation using gstat"


def measure(bench: Bench) -> Iterator[Figure]:
    yield from growth(bench)
    yield from memory(bench)
    yield from accuracy(bench)
    yield from beside_the_release(bench)


def germany(bench: Bench) -> dict[str, Any]:
    bench.peer("gstat_daily_pm10.R", bench.path("pm10.csv"))
    layer = bench.layer("germany", pd.read_csv(bench.path("pm10.csv")), crs="EPSG:32632")
    return {"INPUT": layer, "FIELD": "PM10", "TIME_FIELD": "day", "STATION_FIELD": "station"}


def scores(run: Measured) -> str:
    return "RMSE {CV_RMSE:.3f}, CRPS {CV_CRPS:.3f}, {CV_COVERAGE:.1%} covered".format(**run.results)


def accuracy(bench: Bench) -> Iterator[Figure]:
    run = bench.algorithm("spatiolongitudinal", **germany(bench), FOLDS=1)
    yield Figure("German daily PM10, each station left out and refitted", scores(run), f"gstat: {VIGNETTE_RMSE}")


def beside_the_release(bench: Bench) -> Iterator[Figure]:
    request = {**germany(bench), "FOLDS": 5}
    race = bench.race(
        "German daily PM10, fit and five folds",
        lambda: bench.algorithm("spatiolongitudinal", **request),
        RELEASED,
        lambda: bench.released("spatiolongitudinal", **request),
    )
    yield from race.figures
    yield Figure("The same", scores(race.ours), scores(race.theirs))


def simulated(bench: Bench, stations: int, times: int, **more: Any) -> Measured:
    """At a constant density of stations, with a map of one time."""
    side = 12 * stations**0.5
    layer = bench.layer("panel", daily_panel(0, stations, times, side=side), crs="EPSG:32632")
    request = {"FIELD": "z", "TIME_FIELD": "year", "STATION_FIELD": "station", "TIME": str(times // 2)}
    maps = {"CELL_SIZE": side / 100, "OUTPUT": bench.path("map.tif")}
    return bench.algorithm("spatiolongitudinal", INPUT=layer, **request, **maps, **more)


def growth(bench: Bench) -> Iterator[Figure]:
    runs: dict[tuple[int, int], Measured] = {}
    for sizes in (((69, 365), (690, 365)), ((69, 365), (69, 3650)), ((500, 12), (5000, 12))):
        for size in sizes:
            runs[size] = runs.get(size) or simulated(bench, *size, FOLDS=5)
        small, large = (runs[size] for size in sizes)
        yield Figure(
            "{} stations × {} times, then {} × {}, with five folds".format(*sizes[0], *sizes[1]),
            f"{small.processor_seconds:.3g} s, then {large.processor_seconds:.3g} s and {large.megabytes:.0f} MB",
            outcome=f"{large.processor_seconds / small.processor_seconds:.3g} ×; {scores(large)}",
        )


def memory(bench: Bench) -> Iterator[Figure]:
    run = simulated(bench, 200, 3650)
    yield Figure(
        "200 stations × 3,650 days", f"{run.processor_seconds:.3g} s, {run.megabytes:.0f} MB", outcome=scores(run)
    )
