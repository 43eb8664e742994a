"""Parcel means from thinned surveys, against those of all the dense data."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd
from shapely.geometry import MultiPoint, box

from ...core.data.samples.sites import Samples
from ...core.decisions.parcels.assessment import parcel_risk
from ...core.decisions.risk.one_step import risk_map
from ...core.ground.arrays import rows_by_value
from ..harness import Bench, Figure

# The file, its fields, the blocks' side, the samples kept and the thinnings of each field.
SURVEYS = (
    ("windarling", ("SiO2", "Fe", "P", "Al2O3", "S", "Mn", "LOI"), 25, 160, 3),
    ("gartner_corn", ("yield",), 60, 150, 12),
)
FEWEST = 20  # dense points, for a block's mean to count as known


def measure(bench: Bench) -> Iterator[Figure]:
    for name, fields, side, kept, thinnings in SURVEYS:
        table = pd.read_csv(bench.data / f"{name}.csv")
        points = table[["x", "y"]].to_numpy()
        cells = np.floor(points / side).astype(int)
        groups = [rows for rows in rows_by_value(cells[:, 0] * 10**7 + cells[:, 1]) if len(rows) >= FEWEST]
        # A block is cut to the ground that its points stand for.
        reach = 0.5 * side / np.sqrt(np.quantile([len(rows) for rows in groups], 0.75))
        shapes = [
            box(*side * cells[rows[0]], *side * (cells[rows[0]] + 1))
            & MultiPoint(points[rows]).convex_hull.buffer(reach)
            for rows in groups
        ]
        held = {}
        for field in fields:
            values, outcomes = table[field].to_numpy(), []
            truth, threshold = np.array([values[rows].mean() for rows in groups]), float(np.median(values))
            for seed in range(thinnings):
                rows = np.random.default_rng([seed, fields.index(field)]).choice(len(values), kept, replace=False)
                model = risk_map(Samples(points[rows], values[rows]), threshold).model
                columns = parcel_risk(model, shapes, threshold, level=0.9, draws=200, cell_size=side / 8).columns
                outcomes.append([(columns["lower"] <= truth) & (truth <= columns["upper"]), truth <= columns["ucl"]])
            held[field] = np.mean(outcomes, axis=(0, 2))
        interval, limit = np.mean(list(held.values()), axis=0)
        yield Figure(
            f"`{name}`: {len(shapes)} blocks of {side} m, from {kept} of {len(table)} points, {thinnings} thinnings",
            f"90% intervals hold {interval:.1%}, and upper limits {limit:.1%}",
            outcome=", ".join(f"{field} {shares[0]:.0%}" for field, shares in held.items()),
        )
