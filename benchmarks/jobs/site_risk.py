"""Whether a site's probabilities, verdicts and volumes hold their level on simulated truth."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
from scipy.linalg import cholesky
from scipy.spatial.distance import cdist
from shapely.geometry import box

from ...core.data.samples.sites import Samples
from ...core.decisions.site.model import site_risk
from ...core.decisions.site.totals import site_parcels
from ...core.ground.arrays import Array
from ..harness import Bench, Figure

SITES, LEVEL, SIDE = 80, 0.9, 36
CELLS = (np.indices((SIDE, SIDE)).reshape(2, -1).T + 0.5) * 1000 / SIDE
PARCEL = (CELLS // 250).astype(int) @ [4, 1]
PARCELS = [box(x, y, x + 250, y + 250) for x in range(0, 1000, 250) for y in range(0, 1000, 250)]
CLASSES = (0.05, 0.2, 0.4, 0.6, 0.8, 0.95)


def measure(bench: Bench) -> Iterator[Figure]:
    for layered in (False, True):
        yield from figures([one_site(seed, layered) for seed in range(SITES)], layered)


def one_site(seed: int, layered: bool) -> dict[str, Array]:
    """Four log-normal variables: contaminants, or two contaminants in two layers, of which the deeper is sparser.

    They share a field, and each adds its own with another range. The nuggets correlate less than the fields. A quarter
    of one variable is not detected, and a fifth of another is missing.
    """
    generator = np.random.default_rng([seed, layered])
    places = generator.uniform(0, 1000, (90, 2))
    distances = cdist(*[np.vstack([CELLS, places])] * 2)
    common, *own = (
        cholesky(np.exp(-distances / reach), lower=True) @ generator.normal(size=len(distances))
        for reach in (250, 100, 150, 250, 400)
    )
    fields = 0.9 * (np.sqrt(0.7) * common + np.sqrt(0.3) * np.array(own))
    noise = generator.normal(size=(5, len(distances), 40))
    values = np.exp(fields[..., None] + 0.4 * (np.sqrt(0.3) * noise[0] + np.sqrt(0.7) * noise[1:]))
    measured, kept = values[:, len(CELLS) :, 0], np.ones((4, len(places)), bool)
    kept[1, : 45 if layered else 18], kept[3, : 45 if layered else 0] = False, False
    limits = np.array([2.0, 2.0, 3.0, 3.0])
    groups = {"a": [0, 1], "b": [2, 3]} if layered else {"a": [0], "b": [1], "c": [2], "d": [3]}
    contaminants = []
    for name, members in groups.items():
        member, row = np.nonzero(kept[members])
        found = measured[members][member, row]
        hidden = (found < 0.5) & (name == "a")
        bounds = np.where(hidden[:, None], [-np.inf, 0.5], found[:, None])
        depths = {"top": 0.3 * member, "bottom": 0.3 + 0.7 * member} if layered else {}
        contaminants.append(Samples(places[row], np.where(hidden, 0.25, found), depths, name, bounds=bounds))
    site = site_risk(contaminants, {name: limits[own[0]] for name, own in groups.items()}, level=LEVEL, seed=seed)
    parcels = site_parcels(site, PARCELS, draws=200, thickness=1.0, cell_size=1000 / SIDE)
    exceeds = values[:, : len(CELLS)] > limits[:, None, None]
    depth = exceeds.any(axis=0).mean(axis=1)
    if layered:
        depth = 0.3 * exceeds[::2].any(axis=0).mean(axis=1) + 0.7 * exceeds[1::2].any(axis=0).mean(axis=1)
    volumes, columns, chances = np.bincount(PARCEL, depth) * 1e6 / len(CELLS), parcels.columns, site.chances(CELLS)
    means = np.array([np.bincount(PARCEL, np.exp(field[: len(CELLS)] + 0.08)) for field in fields]) * 16 / len(CELLS)
    slack, total = 1e-3 * 250**2, parcels.volume()  # the truth itself is counted from 40 values a cell
    return {
        "said": chances.overall,
        "independent": 1 - np.prod([1 - item.chances(CELLS) for item in site.variables], axis=0),
        "seen": exceeds.any(axis=0).mean(axis=1),
        "parcel said": columns["p_any"],
        "parcel seen": np.any(means > limits[:, None], axis=0),
        "parcel covered": (columns["vol_lower"] - slack <= volumes) & (volumes <= columns["vol_upper"] + slack),
        "total covered": np.array([total.lower <= volumes.sum() <= total.upper]),
        "total error": np.array([total.expected - volumes.sum()]) / 1e6,
    }


def figures(sites: Sequence[dict[str, Array]], layered: bool) -> Iterator[Figure]:
    found = {name: np.concatenate([site[name] for site in sites]) for name in sites[0]}
    job = f"{'Layers' if layered else 'Contaminants'}, {len(sites)} sites: "

    def worst_gap(said: Array) -> str:
        gaps = pd.Series(said - found["seen"]).groupby(np.digitize(said, CLASSES)).mean()
        return f"{100 * gaps.abs().max():.1f} points"

    yield Figure(
        job + "any exceeds, worst class", worst_gap(found["said"]), worst_gap(found["independent"]), "if independent"
    )
    said, seen = found["parcel said"], found["parcel seen"]
    for name, chosen, sign in (("exceeds", said >= LEVEL, 1), ("clear", said <= 1 - LEVEL, 0)):
        stated = np.mean(said[chosen] if sign else 1 - said[chosen])
        yield Figure(
            job + f"verdict '{name}' right", f"{np.mean(seen[chosen] == sign):.1%}", "", f"stated {stated:.1%}"
        )
    for name in ("parcel", "total"):
        shares = [site[f"{name} covered"].mean() for site in sites]
        error = np.std(shares) / np.sqrt(len(shares))
        yield Figure(job + f"90% intervals of {name} volumes", f"{np.mean(shares):.1%}", "", f"± {error:.1%}")
    yield Figure(job + "bias of the total, of all soil", f"{found['total error'].mean():+.1%}")
