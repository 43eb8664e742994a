"""Whether a network's intervals hold their level on simulated truth, and whether its reported scores are true."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ...core.data.samples.cleaning import samples_from_table
from ...core.data.samples.sites import Samples, Targets
from ...core.decisions.network.counting import count_exceedances
from ...core.decisions.network.forecasts import validate_forecasts
from ...core.decisions.network.trends import station_trends
from ...core.ground.progress import Progress
from ...core.models.spatiolongitudinal import FieldSettings, SpatioLongitudinal
from ...core.validation.scores import Limit, cross_validate, validate_on_targets
from ...tests.support.panels import TRUTH, censor, daily_panel, simulated_panel
from ..harness import Bench, Figure

JOINT = SpatioLongitudinal("year", "station", structure="joint", fields=FieldSettings("exponential"))


def measure(bench: Bench) -> Iterator[Figure]:
    yield from non_detects(bench)
    yield from counts(bench)
    yield from optimism(bench)


def samples_of(table: Any) -> Samples:
    return samples_from_table(table, "x", "y", "z", labels=["year", "station"])


def yearly(seed: int, stations: int, new: int) -> tuple[Samples, Samples]:
    """Four times at the known stations and at new ones, with no covariate."""
    table = simulated_panel(seed, stations + new).assign(z=lambda rows: rows.z - 2 * rows.traffic)
    known = table.station.astype(int) < stations
    return samples_of(table[known]), samples_of(table[~known])


def non_detects(bench: Bench, replicates: int = 30) -> Iterator[Figure]:
    """Log-normal values under three limits."""
    model, true_sill = (
        replace(JOINT, transform="log"),
        sum(TRUTH[name] for name in TRUTH if name.endswith(("sill", "variance", "nugget"))),
    )
    for share in (0.0, 0.2, 0.45, 0.7):
        rows = []
        for seed in range(replicates):
            known, new = (replace(item, values=np.exp(item.values - 10)) for item in yearly(seed, 100, 100))
            limits = np.quantile(known.values, share + np.array([-0.1, 0, 0.1]) * bool(share))
            samples = censor(known, np.random.default_rng(seed).choice(limits, len(known)))
            fit, halved = model.fit(samples), model.fit(samples.as_exact())
            row = {
                "mean": fit.parameters()[0].estimate,
                "sill": fit.estimate.covariance.variogram(fit.panel.clock, 0).sill,
            }
            row["range"] = {item.name: item.estimate for item in fit.parameters()}["changing:range"]
            for name, item in (("covered", fit), ("halved", halved)):
                row[name] = validate_on_targets(item, new.as_targets(), new.values, 0.95, Progress()).coverage
            rows.append(row)
        mean, median = pd.DataFrame(rows).mean(), pd.DataFrame(rows).median()
        yield Figure(
            f"{replicates} panels of 100 stations × 4 times, {share:.0%} non-detects",
            f"{mean.covered:.1%} covered at new stations",
            f"Half the limit: {mean.halved:.1%}",
            f"mean {mean['mean']:.2f} (0), sill {median.sill:.2f} ({true_sill:g}), range {median.range:.1f} (10)",
        )


def counts(bench: Bench, replicates: int = 24) -> Iterator[Figure]:
    """A whole number's interval covers more than its level, so the chance that it was given is reported as well."""
    rows = []
    for seed in range(replicates):
        table = daily_panel(seed, 260, 365, 0).assign(z=lambda rows: np.exp(0.3 * rows.z))
        network = table.station < "0060"
        known = table[network & (np.random.default_rng(seed).random(len(table)) > 0.2)]
        fit = replace(JOINT, transform="log").fit(samples_of(known))
        places = table[["x", "y"]].drop_duplicates()
        found = count_exceedances(fit, 35.0, seed=seed).predict(Targets(places))
        truth = (table.z > 35).groupby(table.station).sum().to_numpy()
        row: dict[tuple[str, float, int], Any] = {}
        for level in (0.8, 0.95):
            lower, upper = found.interval(level)
            inside, given = (lower <= truth) & (truth <= upper), 1 - found.exceedance(upper) - found.below(lower)
            for name, part in (("New sites", slice(60, None)), ("Stations with a fifth of days missed", slice(60))):
                row |= {(name, level, 0): inside[part].mean(), (name, level, 1): given[part].mean()}
        trends = station_trends(fit)
        row["trend", 0, 0] = np.mean((trends["trend_lower"] < 0) & (trends["trend_upper"] > 0))
        row["forecast", 0, 0] = validate_forecasts(fit).ahead.coverage
        rows.append(row)
    mean = {key: np.mean([row[key] for row in rows]) for key in rows[0]}
    for name, level, _ in (key for key in mean if key[2]):
        yield Figure(
            f"{name}: {level:.0%} intervals for the days above a limit, {replicates} panels of 60 stations × 365 days",
            f"{mean[name, level, 0]:.1%} covered",
            f"Stated: {mean[name, level, 1]:.1%}",
        )
    yield Figure("The same panels: 95% intervals for the stations' trends", f"{mean['trend', 0, 0]:.1%} covered")
    yield Figure("The same panels: 95% intervals one day ahead", f"{mean['forecast', 0, 0]:.1%} covered")


def optimism(bench: Bench, replicates: int = 20) -> Iterator[Figure]:
    """The automatic structure: its reported five folds beside what 150 new stations meet."""
    for stations in (30, 72):
        rows, limit = [], Limit(11.5)
        for seed in range(replicates):
            known, new = yearly(seed, stations, 150)
            fit = SpatioLongitudinal("year", "station").fit(known)
            said = cross_validate(fit)
            met = validate_on_targets(fit, new.as_targets(), new.values, 0.95, Progress())
            shares = [limit.is_passed(item.measured).mean() for item in (said, met)]
            skills = [1 - item.brier(limit) / (share * (1 - share)) for item, share in zip((said, met), shares)]
            rows.append([said.rmse, said.coverage, skills[0], met.rmse, met.coverage, skills[1]])
        words = "RMSE {:.3f}, {:.1%} covered, Brier skill {:.3f}"
        mean = np.mean(rows, axis=0)
        yield Figure(
            f"{replicates} panels of {stations} stations × 4 times",
            "Reported: " + words.format(*mean[:3]),
            "New stations: " + words.format(*mean[3:]),
        )
