"""Simulated panels, and the mixed model's formulas written plainly, without the code under test."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.linalg import cholesky
from scipy.signal import lfilter
from scipy.spatial.distance import cdist

TRUTH = {
    "station_variance": 0.5,
    "lasting:partial_sill": 1.0,
    "lasting:range": 20.0,
    "changing:partial_sill": 0.8,
    "changing:range": 10.0,
    "rho": 0.6,
    "nugget": 0.2,
}
DAILY = {**TRUTH, "own_variance": 0.3, "level_variance": 1.0, "rho_level": 0.85}


def joint_covariance(first, second, numbers=TRUTH):
    """Between the rows of two tables with x, y, station and year."""
    distance = cdist(first[["x", "y"]], second[["x", "y"]])
    lag = np.abs(first.year.to_numpy(float)[:, None] - second.year.to_numpy(float))
    same = first.station.to_numpy()[:, None] == second.station.to_numpy()
    return (
        same * (numbers["station_variance"] + numbers["nugget"] * (lag == 0))
        + numbers["lasting:partial_sill"] * np.exp(-distance / numbers["lasting:range"])
        + numbers["changing:partial_sill"] * np.exp(-distance / numbers["changing:range"]) * numbers["rho"] ** lag
        + same * numbers.get("own_variance", 0) * numbers["rho"] ** lag
        + numbers.get("level_variance", 0) * numbers.get("rho_level", 0) ** lag
    )


def at_times(places, years):
    return places.loc[places.index.repeat(len(years))].assign(year=np.tile(years, len(places))).reset_index(drop=True)


def simulated_panel(seed, stations=40, years=(2001, 2002, 2004, 2005), missing=0.2):
    """The joint model at `TRUTH`, with a slope of 0.3 a year and of 2 in `traffic`, which varies in time."""
    generator = np.random.default_rng(seed)
    x, y = generator.uniform(0, 100, (2, stations))
    places = pd.DataFrame({"station": [f"{index:03d}" for index in range(stations)], "x": x, "y": y})
    table = at_times(places, years)
    table = table[generator.random(len(table)) >= missing].reset_index(drop=True)
    table["traffic"] = generator.normal(size=len(table))
    noise = np.linalg.cholesky(joint_covariance(table, table)) @ generator.normal(size=len(table))
    return table.assign(z=10 + 0.3 * (table.year - years[0]) + 2 * table.traffic + noise)


def daily_panel(seed, stations, days, missing=0.1, side=100):
    """The joint model at `DAILY` about a mean of 10, drawn day by day. `year` holds the day's number."""
    generator = np.random.default_rng(seed)
    places = generator.uniform(0, side, (stations, 2))
    distance, identity = cdist(places, places), np.eye(stations)

    def factor(name, own):
        return cholesky(DAILY[f"{name}:partial_sill"] * np.exp(-distance / DAILY[f"{name}:range"]) + own * identity)

    def fading(shocks, rho):
        shocks[1:] *= np.sqrt(1 - rho**2)
        return lfilter([1], [1, -rho], shocks, axis=0)

    values = 10 + generator.normal(size=stations) @ factor("lasting", DAILY["station_variance"])
    shocks = generator.normal(size=(days, stations)) @ factor("changing", DAILY["own_variance"])
    values = values + fading(shocks, DAILY["rho"]) + generator.normal(0, DAILY["nugget"] ** 0.5, shocks.shape)
    values += fading(generator.normal(0, DAILY["level_variance"] ** 0.5, (days, 1)), DAILY["rho_level"])
    names = [f"{index:04d}" for index in range(stations)]
    table = at_times(pd.DataFrame({"station": names, "x": places[:, 0], "y": places[:, 1]}), np.arange(days))
    return table.assign(z=values.T.ravel())[generator.random(len(table)) >= missing].reset_index(drop=True)


def censor(samples, limits):
    """Values under their limit become non-detects, with half the limit as their stand-in."""
    below = samples.values < limits
    bounds = np.column_stack([np.where(below, -np.inf, samples.values), np.where(below, limits, samples.values)])
    return replace(samples, values=np.where(below, limits / 2, samples.values), bounds=bounds)


def dense_fit(covariance, design, values):
    """The REML log-likelihood, the coefficients and their covariance."""
    inverse = np.linalg.inv(covariance)
    spread = np.linalg.inv(design.T @ inverse @ design)
    coefficients = spread @ design.T @ inverse @ values
    residuals = values - design @ coefficients
    deviance = np.linalg.slogdet(covariance)[1] - np.linalg.slogdet(spread)[1] + residuals @ inverse @ residuals
    return -(deviance + (len(values) - len(spread)) * np.log(2 * np.pi)) / 2, coefficients, spread


def dense_prediction(covariance, design, values, cross, own, rows):
    """The targets' means, and the covariance matrix of their errors."""
    _, coefficients, spread = dense_fit(covariance, design, values)
    weights = np.linalg.solve(covariance, cross.T).T
    left = rows - weights @ design
    return rows @ coefficients + weights @ (
        values - design @ coefficients
    ), own - weights @ cross.T + left @ spread @ left.T
