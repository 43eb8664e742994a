"""The inflated beta NNGP: speed beside Stan and GPBoost, memory, coverage, and scores on real cover data."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from ...core.data.samples.cleaning import samples_from_table
from ...core.data.samples.predictors import Predictors
from ...core.data.samples.sites import Samples
from ...core.ground.parallel import map_tasks
from ...core.ground.progress import Progress
from ...core.models.base import Model
from ...core.models.betanngp import BetaNNGP
from ...core.models.betanngp.synthetic import TRUTH, beta_draws, simulate
from ...core.models.kriging import Kriging
from ...core.models.storage import load_model
from ..harness import PEERS, Bench, Figure, Measured
from ..simulated import smooth_field

COVER = Path(__file__).resolve().parents[2] / "samples" / "cover.geojson"
PUBLISHED = {"COVARIATES": ["x3"], "BOUNDARY_COVARIATES": ["x1"], "ONE_COVARIATES": ["x2"], "SPATIAL": 1}
EFFECTIVE_SIZE = 400


def measure(bench: Bench) -> Iterator[Figure]:
    for job in (beside_stan, beside_gpboost, memory, held_out_tree_cover, wyoming):
        yield from job(bench)
    yield from coverage()


def beside_stan(bench: Bench, warm_up: int = 400, draws: int = 1200) -> Iterator[Figure]:
    """Stan's one chain takes minutes and uses one core, so each side runs once, on one."""
    bench, path = replace(bench, runs=1, one_core_only=True), bench.path("mcmc.json")
    settings = {"INPUT": str(COVER), "FIELD": "cover", "NEIGHBOURS": 5, "FOLDS": 0, **PUBLISHED}

    def ours() -> Measured:
        run = bench.algorithm("betanngp", INFERENCE=1, OUTPUT_MODEL=path, **settings)
        parts = load_model(path).state()["parts"].values()
        least = min(item["effective_size"] for part in parts for item in part["mixing"].values())
        return _scaled(run, EFFECTIVE_SIZE / least)

    def theirs() -> Measured:
        run = bench.timed_peer("stan_speed.R", PEERS, COVER, warm_up, draws)
        return _scaled(run, EFFECTIVE_SIZE / run.results["effective_size"])

    job = f"1,000 sites, 5 neighbours, by MCMC: time per least effective size of {EFFECTIVE_SIZE}, warm-up included"
    race = bench.race(job, ours, "rstan {version}", theirs)
    yield from race.figures
    stan = race.theirs.results
    needed = stan["warm_up"] + (stan["seconds"] - stan["warm_up"]) * EFFECTIVE_SIZE / stan["effective_size"]
    yield from bench.race(
        "The same by Laplace's approximation",
        partial(bench.algorithm, "betanngp", **settings),
        f"rstan {{version}}, its draws scaled from an effective size of {{effective_size:.0f}} to {EFFECTIVE_SIZE}",
        partial(_scaled, race.theirs, needed / race.theirs.seconds),
    ).figures


def _scaled(run: Measured, factor: float) -> Measured:
    return run._replace(seconds=run.seconds * factor, processor_seconds=run.processor_seconds * factor)


def tree_cover(bench: Bench) -> Samples:
    table = pd.read_csv(bench.data / "prop_samerica_treecover.csv")
    return samples_from_table(table, "lon", "lat", "tree_cover", covariates=["elevation_m"], crs="EPSG:4326")


def beside_gpboost(bench: Bench) -> Iterator[Figure]:
    samples = tree_cover(bench)
    inside = samples.take((samples.values > 0) & (samples.values < 1))
    x, y = inside.coordinates.T / 1000
    layer = bench.layer("interior", {"x": x, "y": y, "elevation": inside.column("elevation_m"), "cover": inside.values})
    yield from bench.race(
        f"{len(inside):,} interior tree-cover cells, 10 neighbours",
        partial(
            bench.algorithm, "betanngp", INPUT=layer, FIELD="cover", COVARIATES=["elevation"], NEIGHBOURS=10, FOLDS=0
        ),
        "GPBoost {version}",
        partial(bench.timed_peer, "gpboost_beta.py", bench.path("interior.csv")),
    ).figures


def memory(bench: Bench, count: int = 100_000) -> Iterator[Figure]:
    table = smooth_field(count)
    table["cover"] = beta_draws(table.pop("z"), np.random.default_rng(1))
    ours = bench.algorithm("betanngp", INPUT=bench.layer("large", table), FIELD="cover", FOLDS=0)
    yield Figure(f"{count:,} sites in one field, 10 neighbours", f"{ours.megabytes:.0f} MB, {ours.seconds:.3g} s")


def held_out_tree_cover(bench: Bench) -> Iterator[Figure]:
    samples = tree_cover(bench)
    chosen = np.random.default_rng(1).permutation(len(samples)) % 5 == 0
    training, test = samples.take(~chosen), samples.take(chosen)
    models: dict[str, Model] = {
        "fields in every part": BetaNNGP(),
        "a field in the beta mean": BetaNNGP(spatial="mean"),
        "no field": BetaNNGP(spatial="none"),
        "ordinary kriging": Kriging(),
    }
    for name, model in models.items():
        predicted = model.fit(training).predict(test.as_targets())
        rmse = np.sqrt(np.mean((predicted.mean() - test.values) ** 2))
        lower, upper = predicted.interval(0.95)
        scores = f"CRPS {predicted.crps(test.values).mean():.4f}, RMSE {rmse:.4f}"
        outcome = f"95% intervals span {lower.min():.2f} to {upper.max():.2f}"
        if isinstance(model, BetaNNGP):
            for value, label in enumerate(("zero", "one")):
                expected, observed = predicted.own_quantity(f"p_{label}").mean(), np.mean(test.values == value)
                outcome += f"; {label}s {expected:.1%} predicted, {observed:.1%} observed"
        yield Figure(f"Tree cover, a random fifth held out: {name}", scores, outcome=outcome)


def wyoming(bench: Bench) -> Iterator[Figure]:
    table = pd.read_csv(bench.data / "prop_wyoming_fia_forest.csv")
    layer = bench.layer("wyoming", table, "lon", "lat", "EPSG:4269")
    covariates = {name: ["dem", "tcc"] for name in ("COVARIATES", "BOUNDARY_COVARIATES", "ONE_COVARIATES")}
    ours = bench.algorithm("betanngp", INPUT=layer, FIELD="forest_frac", **covariates)
    scores = "CRPS {CV_CRPS:.4f}, RMSE {CV_RMSE:.4f}".format(**ours.results)
    yield Figure("Wyoming forest plots, fitted and cross-validated", f"{ours.seconds:.3g} s", outcome=scores)


def coverage(replicates: int = 100) -> Iterator[Figure]:
    shares = np.mean(list(map_tasks(_covered, None, range(1000, 1000 + replicates), Progress())), axis=0)
    job = f"Coverage of 95% Laplace intervals in {replicates} simulations"
    yield Figure(job, ", ".join(f"{name} {share:.1%}" for name, share in zip(TRUTH, shares)))
    yield Figure("The same, of 250 new measurements each (ties at 0 and 1 split)", f"{shares[-1]:.1%}")


def _covered(_: None, seed: int) -> list[float]:
    samples = samples_from_table(simulate(1250, seed), "x", "y", "cover", covariates=["x1", "x2", "x3"])
    model = BetaNNGP(Predictors(("x3",)), Predictors(("x1",)), Predictors(("x2",)), "mean", 5)
    fitted, test = model.fit(samples.take(slice(1000))), samples.take(slice(1000, None))
    rows = {row.name: row for row in fitted.parameters()}
    predicted = fitted.predict(test.as_targets())
    below, chance = predicted.below(test.values), np.random.default_rng(seed).random(len(test))
    ranks = below + chance * (1 - predicted.exceedance(test.values) - below)
    inside = [float(rows[name].lower <= truth <= rows[name].upper) for name, truth in TRUTH.items()]
    return [*inside, float(np.mean(np.abs(ranks - 0.5) < 0.475))]
