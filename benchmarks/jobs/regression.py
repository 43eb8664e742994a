"""Gamma GAMs of the USGS soil beside mgcv, scores out of sample, calibration, and the simulation study."""

from __future__ import annotations

import time
from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

from ...core.data.samples.cleaning import samples_from_table
from ...core.data.samples.predictors import Predictors
from ...core.data.samples.sites import Samples
from ...core.decisions.study.treatments import DESIGNS
from ...core.models.regression import FittedRegression, Regression
from ...core.validation.scores import cross_validate
from ..harness import Bench, Figure

COLUMNS, ROWS, CELL = 462, 244, 10_000  # 112,728 cells


def measure(bench: Bench) -> Iterator[Figure]:
    table = pd.read_csv(bench.data / "soil_usgs_topsoil_metals.csv")
    soil = samples_from_table(table, "lon", "lat", "As", labels=["state"], crs=4326)
    yield from _beside_mgcv(bench, soil)
    yield from _scores(soil)
    for family in ("gamma", "inverse_gaussian"):
        yield _calibration(family, "no", False, 200)
        yield _calibration(family, "surface", False, 100)
        yield _calibration(family, "no", True, 30)
    yield _study(bench)


def _beside_mgcv(bench: Bench, soil: Samples) -> Iterator[Figure]:
    west, south = soil.coordinates.min(axis=0)
    cells = np.indices((COLUMNS, ROWS)).reshape(2, -1).T * CELL + [west + CELL / 2, south + CELL / 2]
    fits = {shape: Regression(family="gamma", smooth_coordinates=shape).fit(soil) for shape in ("additive", "surface")}
    layer = bench.layer("soil", {"x": soil.coordinates[:, 0], "y": soil.coordinates[:, 1], "z": soil.values})
    knots = fits["surface"].main.design.smooths[0].knots
    files = [bench.csv(name, dict(zip("xy", points.T))) for name, points in (("cells", cells), ("knots", knots))]
    extent = f"{west},{west + COLUMNS * CELL},{south},{south + ROWS * CELL}"
    maps = {"EXTENT": extent, "CELL_SIZE": CELL, "OUTPUT": bench.path("z.tif"), "OUTPUT_SD": bench.path("sd.tif")}
    ours = partial(bench.algorithm, "regression", INPUT=layer, FIELD="z", FAMILY=1, FOLDS=0, **maps)
    for option, (shape, fit) in enumerate(fits.items(), 1):
        cases = {"the same knots": shape} | ({"its own 2,000 knots": "own_knots"} if shape == "surface" else {})
        for label, case in cases.items():
            race = bench.race(
                f"Gamma GAM of 4,841 arsenic values, {shape}: the fit and 112,728 cells with errors",
                partial(ours, SMOOTH_COORDINATES=option),
                f"mgcv {{version}}, {label}",
                partial(bench.timed_peer, "mgcv_soil.R", case, bench.path("soil.csv"), *files),
            )
            yield from race.figures
            gaps = np.abs(fit.residuals.fitted - race.theirs.results["fitted"]) / soil.values.std()
            outcome = f"{gaps.mean():.2%} on average, {gaps.max():.2%} at most"
            yield Figure("The same: differences in fitted values, over the SD", "", "", outcome)


def _scores(soil: Samples) -> Iterator[Figure]:
    models = {
        "LM with a quadratic trend": Regression(Predictors(trend=2)),
        "Gamma GLMM by state": Regression(family="gamma", group="state"),
        "Gamma GAM, surface": Regression(family="gamma", smooth_coordinates="surface"),
        "Gamma GLM with a spatial field": Regression(family="gamma", spatial_field=True),
    }
    for name, model in models.items():
        start = time.perf_counter()
        fit = model.fit(soil)
        seconds, scores = time.perf_counter() - start, cross_validate(fit)
        outcome = f"RMSE {scores.rmse:.2f}, CRPS {scores.crps:.3f}, 95% coverage {scores.coverage:.3f}"
        yield Figure(f"Arsenic, five folds: {name}", f"{seconds:.3g} s to fit", "", outcome)


def _calibration(family: str, shape: str, has_field: bool, replicates: int) -> Figure:
    """Forecasts for 200 new places from 150 samples, pooled by tenths of probability."""
    forecasts, outcomes, covered = [], [], []
    for seed in range(replicates):
        generator = np.random.default_rng(seed)
        points, covariate = generator.random((350, 2)), generator.normal(size=350)
        linear = 1 + 0.6 * covariate + (shape == "surface") * np.sin(4 * points[:, 0]) * np.cos(3 * points[:, 1])
        if has_field:
            distances = np.linalg.norm(points[:, None] - points, axis=2)
            linear += 0.6 * np.linalg.cholesky(np.exp(-distances / 0.2)) @ generator.normal(size=350)
        mean = np.exp(linear)
        values = generator.gamma(3, mean / 3) if family == "gamma" else generator.wald(mean, 8)
        samples = Samples(points, values, {"a": covariate})
        model = Regression(Predictors(("a",)), family, smooth_coordinates=shape, spatial_field=has_field)
        fit: FittedRegression = model.fit(samples.take(slice(150)))
        distribution, new = fit.predict(samples.take(slice(150, None)).as_targets()), values[150:]
        lower, upper = distribution.interval(0.95)
        forecasts.append(distribution.exceedance(3.0))
        outcomes.append(new > 3)
        covered.append((lower <= new) & (new <= upper))
    forecast, outcome = np.concatenate(forecasts), np.concatenate(outcomes)
    tenths = np.minimum(forecast * 10, 9).astype(int)
    gaps = np.abs(np.bincount(tenths, forecast - outcome))
    kind = "GLM with a field" if has_field else "GAM" if shape == "surface" else "GLM"
    return Figure(
        f"Calibration, {family.replace('_', ' ')} {kind}, {replicates} simulations",
        f"95% coverage {np.mean(covered):.3f}",
        "",
        f"forecast − observed share: {gaps.sum() / len(forecast):.3f} on average",
    )


def _study(bench: Bench) -> Figure:
    ours = bench.algorithm("simulationstudy", REPLICATES=1000, OUTPUT=bench.path("study.csv"))
    table = pd.read_csv(bench.path("study.csv")).query("level == 0 and model == 'GLM'")
    first, second = table[["mse_1", "mse_2"]].mean()
    theory = ", ".join(f"{error:.5f}" for error in DESIGNS["simultaneous"].theoretical_errors(100))
    outcome = f"MSE of β₁, β₂ at ρ = 0: {first:.5f}, {second:.5f}"
    return Figure("Simulation study, 150 treatments × 1,000", f"{ours.seconds:.3g} s", f"Theory: {theory}", outcome)
