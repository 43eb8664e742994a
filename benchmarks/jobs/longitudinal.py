"""The models over time: speed beside nlme and a dense REML, scores on real networks, and simulated truth."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.linalg import cholesky, solve_triangular
from scipy.optimize import minimize
from scipy.spatial.distance import cdist

from ...core.data.samples.cleaning import samples_from_table
from ...core.data.samples.predictors import Predictors
from ...core.data.samples.sites import Samples
from ...core.models.spatiolongitudinal import FieldSettings, SpatioLongitudinal
from ...tests.support.panels import TRUTH, simulated_panel
from ..harness import Bench, Figure, timed

JOINT = SpatioLongitudinal("year", "station", Predictors(("traffic",)), "joint", fields=FieldSettings("exponential"))
NETWORK = {"TIME_FIELD": "year", "STATION_FIELD": "station"}
TEMPERATURE: dict[str, Any] = {**NETWORK, "FIELD": "tmax_spring_c", "COVARIATES": ["elevation_m"], "TREND": 1}
REPLICATES = 40


def measure(bench: Bench) -> Iterator[Figure]:
    colorado = pd.read_csv(bench.data / "panel_colorado_tmax_annual.csv", dtype={"station": str})
    yield from beside_nlme(bench, colorado[colorado.year.between(1987, 1990)])
    yield from beside_dense(bench)
    yield from growth()
    yield from simulated_truth()
    yield from real_networks(bench, colorado)


def simulated_samples(table: Any) -> Samples:
    return samples_from_table(table, "x", "y", "z", covariates=["traffic"], labels=["year", "station"])


def beside_nlme(bench: Bench, table: Any) -> Iterator[Figure]:
    nlme = partial(bench.timed_peer, "nlme_speed.R", bench.csv("nlme", table))
    samples = samples_from_table(
        table, "lon", "lat", "tmax_spring_c", covariates=["elevation_m"], labels=["year", "station"]
    )
    for within in ("independent", "compound", "ar1", "toeplitz", "unstructured", "markov"):
        model = SpatioLongitudinal("year", "station", Predictors(("elevation_m",)), "longitudinal", within)
        found = model.fit(samples).log_likelihood  # also warms it up
        job, ours = f"Longitudinal fit, Colorado 1987-1990, {within}", partial(timed, partial(model.fit, samples))
        race = bench.race(job, ours, "nlme {version}", partial(nlme, within))
        yield from race.figures
        yield _likelihood_gap(found, race.theirs.results["log_likelihood"])


def _likelihood_gap(ours: float, theirs: float) -> Figure:
    return Figure("The same: the log-likelihood, above the peer's", f"{ours - theirs:+.0e}")


def dense_reml(table: Any) -> float:
    """The joint model's greatest log-likelihood, by one Cholesky factor of all visits and numerical gradients."""
    station = pd.factorize(table.station)[0]
    places = table.drop_duplicates("station")[["x", "y"]]
    distance, pairs = cdist(places, places), np.ix_(station, station)
    years, year = np.unique(table.year, return_inverse=True)
    lags = np.abs(years[:, None] - years)
    columns = np.column_stack([np.ones(len(table)), year[:, None] == np.arange(1, len(years)), table.traffic, table.z])

    def deviance(point: Any) -> float:
        effect, lasting, lasting_range, changing, changing_range, decay, nugget = np.exp(point)
        matrix = (changing * np.exp(-distance / changing_range))[pairs] * np.exp(-decay * lags)[np.ix_(year, year)]
        matrix += (effect * np.eye(len(places)) + lasting * np.exp(-distance / lasting_range))[pairs]
        matrix[np.diag_indices(len(table))] += nugget
        factor = cholesky(matrix, lower=True, overwrite_a=True, check_finite=False)
        pivots = np.abs(np.diag(np.linalg.qr(solve_triangular(factor, columns, lower=True, check_finite=False), "r")))
        return float(2 * np.log(np.diag(factor)).sum() + 2 * np.log(pivots[:-1]).sum() + pivots[-1] ** 2)

    start = np.log([0.6, 0.6, 14, 0.6, 14, 1, 0.6])
    best = minimize(deviance, start, method="L-BFGS-B", bounds=[(-12, 7)] * 7, options={"ftol": 1e-6})
    return float(-(best.fun + (len(table) - columns.shape[1] + 1) * np.log(2 * np.pi)) / 2)


def beside_dense(bench: Bench) -> Iterator[Figure]:
    table = simulated_panel(0, 300, missing=0)
    ours, theirs = partial(JOINT.fit, simulated_samples(table)), partial(dense_reml, table)
    race = bench.race("Joint fit, 300 stations × 4 times", partial(timed, ours), "Dense REML", partial(timed, theirs))
    yield from race.figures
    yield _likelihood_gap(race.ours.results["value"].log_likelihood, race.theirs.results["value"])


def growth() -> Iterator[Figure]:
    counts = (8, 16, 32)
    tables = [simulated_panel(0, 120, tuple(range(count))) for count in counts]
    seconds = [timed(partial(JOINT.fit, simulated_samples(table))).processor_seconds for table in tables]
    power = np.polyfit(np.log(counts), np.log(seconds), 1)[0]
    times = ", ".join(f"{value:.2g}" for value in seconds)
    yield Figure("Joint fit, 120 stations × 8, 16 and 32 times", f"{times} s", outcome=f"grows as times^{power:.2f}")


def simulated_truth() -> Iterator[Figure]:
    found, inside = [], []
    for seed in range(100, 100 + REPLICATES):
        table = simulated_panel(seed, 250)
        known = table.station < "150"
        fit = JOINT.fit(simulated_samples(table[known]))
        lower, upper = fit.predict(simulated_samples(table[~known]).as_targets()).interval(0.95)
        inside += list((lower < table.z[~known]) & (table.z[~known] < upper))
        found.append({row.name: row.estimate for row in fit.parameters()})
    job = f"{REPLICATES} simulated panels of 150 stations × 4 times"
    yield Figure(f"{job}: 95% intervals at new stations", f"{np.mean(inside):.1%} covered")
    for name, value in pd.DataFrame(found).median()[list(TRUTH)].items():
        yield Figure(f"The same: median {name}", f"{value:.3g}", f"Truth: {TRUTH[name]:g}")


def real_networks(bench: Bench, colorado: Any) -> Iterator[Figure]:
    germany = pd.read_csv(bench.data / "panel_germany_pm10_annual.csv")
    networks: dict[str, tuple[Any, dict[str, Any]]] = {
        "Colorado 1987-1990": (colorado[colorado.year.between(1987, 1990)], TEMPERATURE),
        "German PM10": (germany, {**NETWORK, "FIELD": "pm10"}),
    }
    for name, (table, parameters) in networks.items():
        layer = bench.layer("network", table, "lon", "lat", "EPSG:4326")
        automatic, plain = (
            bench.algorithm("spatiolongitudinal", INPUT=layer, STRUCTURE=structure, **parameters).results
            for structure in (0, 3)
        )
        yield Figure(
            f"{name}, five folds of stations",
            f"Automatic ({automatic['CHOSEN_STRUCTURE']}): RMSE {automatic['CV_RMSE']:.3f}",
            f"Longitudinal: RMSE {plain['CV_RMSE']:.3f}",
            f"{automatic['CV_COVERAGE']:.1%} covered",
        )
    layer = bench.layer("century", colorado, "lon", "lat", "EPSG:4326")
    whole = bench.algorithm("spatiolongitudinal", INPUT=layer, STRUCTURE=1, MODEL=2, FOLDS=0, **TEMPERATURE)
    yield Figure("Joint fit, all 14,325 Colorado rows (103 years)", f"{whole.seconds:.3g} s, {whole.megabytes:.0f} MB")
