"""Kriging with non-detects: recovery on simulated fields, real arsenic, and the cost in time."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.linalg import cholesky
from scipy.spatial.distance import cdist

from ...core import Kriging, Progress, Samples, Targets, VariogramSettings
from ...core.ground.arrays import Array
from ...core.ground.parallel import map_tasks
from ..harness import Bench, Figure

COUNT, FRESH, FIELDS = 200, 200, 60
NUGGET, RANGE = 0.2, 10.0
THRESHOLDS = (5.0, 7.0, 12.0, 15.0)


def measure(bench: Bench) -> Iterator[Figure]:
    yield from (recovery(share, FIELDS) for share in (0.2, 0.45, 0.7))
    yield from arsenic(bench)
    yield from (cost(bench, count) for count in (500, 20_000))


def censored(points: Array, values: Array, limits: Array) -> Samples:
    below = values < limits
    bounds = np.column_stack([np.where(below, -np.inf, values), np.where(below, limits, values)])
    return Samples(points, np.where(below, limits / 2, values), bounds=bounds)


def recovery(share: float, fields: int) -> Figure:
    results = np.array(list(map_tasks(_one_field, share, range(fields), Progress())))
    ours, halved = (
        "mean {:.2f}, sill {:.2f}, range {:.1f}".format(*np.median(results[:, side, :3], axis=0))
        + "; intervals cover {:.1%} of new places and {:.0%} of means".format(*results[:, side, 3:].mean(axis=0))
        for side in (0, 1)
    )
    truth = f"truth: mean 0, sill {1 + NUGGET}, range {RANGE:g}"
    return Figure(
        f"{fields} log-normal fields, {share:.0%} under three limits", ours, f"Half the limit: {halved}", truth
    )


def _one_field(share: float, seed: int) -> list[tuple[float, ...]]:
    generator = np.random.default_rng(seed)
    points = generator.uniform(0, 100, (COUNT + FRESH, 2))
    covariance = np.exp(-cdist(points, points) / RANGE) + NUGGET * np.eye(len(points))
    values = np.exp(cholesky(covariance, lower=True) @ generator.normal(size=len(points)))
    limits = np.quantile(values, share + generator.choice([-0.12, 0, 0.12], COUNT))
    samples = censored(points[:COUNT], values[:COUNT], limits)
    rows: list[tuple[float, ...]] = []
    for given in (samples, samples.as_exact()):
        model = Kriging(VariogramSettings("exponential"), transform="log").fit(given)
        lower, upper = model.predict(Targets(points[COUNT:])).interval(0.95)
        mean, variogram = model.parameters()[0], model.variogram
        covered = np.mean((lower <= values[COUNT:]) & (values[COUNT:] <= upper))
        rows.append(
            (mean.estimate, variogram.sill, variogram.structures[0].range, covered, mean.lower < 0 < mean.upper)
        )
    return rows


def arsenic(bench: Bench) -> Iterator[Figure]:
    """Fitted to the coarse method, and scored on the fine one at places that the fit never saw."""
    table = pd.read_csv(bench.data / "usgs_midwest.csv").dropna(subset=["As_icp", "As_aa"])
    points, truth, reported = table[["x", "y"]].to_numpy(), table["As_aa"].to_numpy(), table["As_icp"].to_numpy()
    below = table["As_icp_below_lod"].to_numpy() == 1
    samples = censored(points, np.where(below, 0, reported), np.where(below, reported, 0))
    places = np.unique(points, axis=0, return_inverse=True)[1].ravel()
    folds = (np.random.default_rng(0).permutation(places.max() + 1) % 3)[places]
    for transform in ("log", "normal_score"):
        chances = np.empty((2, len(THRESHOLDS), len(truth)))
        for side, given in enumerate((samples, samples.as_exact())):
            for rows in (folds == fold for fold in range(3)):
                said = Kriging(transform=transform).fit(given.take(~rows)).predict(Targets(points[rows]))
                chances[side][:, rows] = [said.exceedance(limit) for limit in THRESHOLDS]
        ours, halved = np.mean((chances - (truth > np.array(THRESHOLDS)[:, None])) ** 2, axis=2)
        for limit, own, other in zip(THRESHOLDS, ours, halved):
            job = f"Brier score of As_aa > {limit:g} from As_icp (limit 10), transform {transform}"
            yield Figure(job, f"{own:.4f}", f"Half the limit: {other:.4f}", f"{own / other - 1:+.1%}")


def cost(bench: Bench, count: int) -> Figure:
    generator = np.random.default_rng(count)
    points = generator.uniform(0, 10_000, (count, 2))
    waves = generator.normal(size=(2, 400)) / np.abs(generator.normal(size=400)) / 1000  # an exponential field's
    field = np.cos(points @ waves + generator.uniform(0, 2 * np.pi, 400)).sum(axis=1) / np.sqrt(200)
    values = np.exp(field + 0.4 * generator.normal(size=count))
    limits = np.quantile(values, generator.choice([0.4, 0.5, 0.6], count))
    columns = {"exact": values, "half": np.maximum(values, limits), "half_below_lod": (values < limits).astype(int)}
    layer = bench.layer("samples", {"x": points[:, 0], "y": points[:, 1], **columns}, crs="EPSG:32630")
    outputs = {"OUTPUT": bench.path("value.tif"), "OUTPUT_EXCEEDANCE": bench.path("chance.tif")}
    exact, half = (
        bench.algorithm("kriging", INPUT=layer, FIELD=name, TRANSFORM=1, THRESHOLD=2, **outputs).processor_seconds
        for name in ("exact", "half")
    )
    job = f"`kriging` of {count:,} samples, half censored, in processor time"
    return Figure(job, f"{half:.3g} s", f"Uncensored: {exact:.3g} s", f"{half / exact:.2g} × the time")
