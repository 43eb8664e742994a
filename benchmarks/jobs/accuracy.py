"""The automatic variogram beside gstat's fit on real data, and the anisotropy test on simulated fields."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.spatial.distance import cdist

from ...core import Kriging, Progress, Samples, cross_validate, estimate_anisotropy
from ...core.engines.covariance.anisotropy import Anisotropy
from ...core.engines.covariance.variogram import correction_matrix
from ...core.ground.parallel import map_tasks
from .. import real_data
from ..harness import Bench, Figure


def measure(bench: Bench) -> Iterator[Figure]:
    sets = {
        "Meuse zinc": real_data.meuse("zinc"),
        "Spanish ozone": real_data.ozone(bench.data),
        "USGS lead": real_data.soil(bench.data, "Pb"),
    }
    sets |= {
        f"{name}, logarithm": replace(sets[name], values=np.log(sets[name].values))
        for name in ("Meuse zinc", "USGS lead")
    }
    for name, samples in sets.items():
        folds = np.random.default_rng(0).permutation(len(samples)) % 5
        table = {"x": samples.coordinates[:, 0], "y": samples.coordinates[:, 1], "z": samples.values, "fold": folds}
        peer = bench.peer("gstat_accuracy.R", bench.csv("samples", table))
        errors = [
            Kriging().fit(samples.take(folds != fold)).predict(held.as_targets()).mean() - held.values
            for fold in range(5)
            for held in [samples.take(folds == fold)]
        ]
        ours = {
            "left_out": cross_validate(Kriging().fit(samples)).rmse,
            "refitted": np.sqrt(np.mean(np.concatenate(errors) ** 2)),
        }
        for key, label in (("left_out", "leave-one-out"), ("refitted", "5 folds, fitted anew in each")):
            theirs = f"gstat {peer['version']}: {peer[key]:.5g}"
            yield Figure(f"RMSE, {name}, {label}", f"{ours[key]:.5g}", theirs, f"{ours[key] / peer[key] - 1:+.2%}")

    turned = list(map_tasks(_simulated, (300, 0.4), range(20), Progress()))
    angles, ratios = np.array([(result.angle, result.ratio) for result in turned]).T
    found = f"{angles.mean():.1f}° (SD {angles.std():.1f}), {ratios.mean():.2f} (SD {ratios.std():.2f})"
    yield Figure("A 30° axis with ratio 0.4: 20 fields of 300 samples", found)
    rejected = np.mean([result.p_value < 0.05 for result in map_tasks(_simulated, (120, 1.0), range(400), Progress())])
    yield Figure("Isotropy rejected at 5%: 400 fields of 120 samples", f"{rejected:.1%}")


def _simulated(design: tuple[int, float], seed: int) -> Anisotropy:
    count, ratio = design
    generator = np.random.default_rng(seed)
    points = generator.uniform(0, 100, (count, 2))
    corrected = points @ correction_matrix(30, ratio)
    covariance = np.exp(-cdist(corrected, corrected) / 20) + 0.1 * np.eye(count)
    return estimate_anisotropy(Samples(points, np.linalg.cholesky(covariance) @ generator.normal(size=count)))
