"""Whether a site's probabilities, verdicts and volumes hold their level on simulated truth."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
from scipy.linalg import solve
from scipy.special import ndtr
from shapely.geometry import box

from ...core.data.samples.sites import Samples
from ...core.decisions.site.model import Site, site_risk
from ...core.decisions.site.totals import site_parcels
from ...core.ground.arrays import Array
from ..harness import Bench, Figure
from ..truths import Ground, with_error

SITES, TRUTHS, LEVEL, SIDE = 100, 100, 0.9, 36
CELLS = (np.indices((SIDE, SIDE)).reshape(2, -1).T + 0.5) * 1000 / SIDE
PLACES = np.vstack([CELLS, np.random.default_rng(0).uniform(0, 1000, (1000, 2))])
PARCELS = [box(x, y, x + 250, y + 250) for x in range(0, 1000, 250) for y in range(0, 1000, 250)]
IN_PARCEL = ((CELLS // 250).astype(int) @ [4, 1] == np.arange(16)[:, None]) * 16 / len(CELLS)
CLASSES = (0.05, 0.2, 0.4, 0.6, 0.8, 0.95)
GROUNDS = [Ground(PLACES, "exponential", reach) for reach in (250, 100, 150, 250, 400)]
# Of each variable, on what all share and then on each one's own.
FIELD_LOADS = 0.9 * np.column_stack([np.full(4, np.sqrt(0.7)), np.sqrt(0.3) * np.eye(4)])
SHARED_NOISE, OWN_NOISE = 0.4 * np.sqrt(0.3), 0.4 * np.sqrt(0.7)
LIMITS = np.array([2.0, 2.0, 3.0, 3.0])


def measure(bench: Bench) -> Iterator[Figure]:
    for layered in (False, True):
        yield from figures([judged(*surveyed(seed, layered)) for seed in range(SITES)], layered)


def surveyed(seed: int, layered: bool) -> tuple[Site, Array]:
    """Four log-normal variables: contaminants, or two contaminants in two layers, of which the deeper is sparser.

    They share a field, and each adds its own with another range. The nuggets correlate less than the fields. A quarter
    of one variable is not detected, and a fifth of another is missing. Also returns variables × cells × truths.
    """
    generator = np.random.default_rng([seed, layered])
    rows = len(CELLS) + generator.choice(len(PLACES) - len(CELLS), 90, replace=False)
    scores = FIELD_LOADS @ [ground.field(generator)[rows] for ground in GROUNDS] + _noise(generator, len(rows))
    kept = np.ones(scores.shape, bool)
    kept[1, : 45 if layered else 18], kept[3, : 45 if layered else 0] = False, False
    groups = {"a": [0, 1], "b": [2, 3]} if layered else {"a": [0], "b": [1], "c": [2], "d": [3]}
    contaminants = []
    for name, members in groups.items():
        member, row = np.nonzero(kept[members])
        found = np.exp(scores[members][member, row])
        hidden = (found < 0.5) & (name == "a")
        bounds = np.where(hidden[:, None], [-np.inf, 0.5], found[:, None])
        depths = {"top": 0.3 * member, "bottom": 0.3 + 0.7 * member} if layered else {}
        contaminants.append(Samples(PLACES[rows[row]], np.where(hidden, 0.25, found), depths, name, bounds=bounds))
    site = site_risk(contaminants, {name: LIMITS[own[0]] for name, own in groups.items()}, level=LEVEL, seed=seed)
    return site, _truths(rows, scores, generator)


def _noise(generator: np.random.Generator, *shape: int) -> Array:
    return SHARED_NOISE * generator.normal(size=shape) + OWN_NOISE * generator.normal(size=(4, *shape))


def _truths(rows: Array, scores: Array, generator: np.random.Generator) -> Array:
    """The fields, given all four variables' scores at these places."""
    fields = np.tensordot(FIELD_LOADS, [ground.others(TRUTHS, generator) for ground in GROUNDS], 1)
    misfit = scores[..., None] - fields[:, rows] - _noise(generator, len(rows), TRUTHS)
    parts = zip(FIELD_LOADS.T, (ground.correlation(slice(None), rows) for ground in GROUNDS))
    across = np.sum([np.kron(np.outer(loads, loads), part) for loads, part in parts], axis=0)
    across = across.reshape(4, len(PLACES), -1)
    among = across[:, rows].reshape(scores.size, -1)
    among = among + np.kron(SHARED_NOISE**2 + OWN_NOISE**2 * np.eye(4), np.eye(len(rows)))
    return fields[:, : len(CELLS)] + across[:, : len(CELLS)] @ solve(among, misfit.reshape(scores.size, -1))


def any_share(fields: Array, members: slice) -> Array:
    """The local share where any of these variables exceeds, by quadrature over the noise that they share."""
    margins = (np.log(LIMITS)[:, None, None] - fields)[members]
    nodes, weights = np.polynomial.hermite_e.hermegauss(7)
    within = [ndtr((margins - SHARED_NOISE * node) / OWN_NOISE).prod(axis=0) for node in nodes]
    return 1 - np.average(within, axis=0, weights=weights)


def judged(site: Site, fields: Array) -> dict[str, Array]:
    parcels = site_parcels(site, PARCELS, draws=200, thickness=1.0, cell_size=1000 / SIDE)
    depth = seen = any_share(fields, slice(None))
    if site.layers:
        depth = 0.3 * any_share(fields, slice(0, 4, 2)) + 0.7 * any_share(fields, slice(1, 4, 2))
    volumes, columns, total = 250**2 * (IN_PARCEL @ depth).T.round(9), parcels.columns, parcels.volume()
    means, totals = IN_PARCEL @ np.exp(fields + (SHARED_NOISE**2 + OWN_NOISE**2) / 2), volumes.sum(axis=1)
    return {
        "said": site.chances(CELLS).overall,
        "independent": 1 - np.prod([1 - item.chances(CELLS) for item in site.variables], axis=0),
        "seen": seen.mean(axis=1),
        "parcel said": columns["p_any"],
        "parcel seen": np.any(means > LIMITS[:, None, None], axis=0).mean(axis=1),
        "parcel covered": np.array([np.mean((columns["vol_lower"] <= volumes) & (volumes <= columns["vol_upper"]))]),
        "total covered": np.array([np.mean((total.lower <= totals) & (totals <= total.upper))]),
        "total error": np.array([total.expected - totals.mean()]) / 1e6,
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
    gaps = pd.Series(said - seen).groupby(np.digitize(said, CLASSES)).mean()
    yield Figure(job + "a parcel's p_any above the truth, by class", ", ".join(f"{100 * gap:+.0f}" for gap in gaps))
    for name, chosen, sign in (("exceeds", said >= LEVEL, 1), ("clear", said <= 1 - LEVEL, 0)):
        stated = np.mean(said[chosen] if sign else 1 - said[chosen])
        yield Figure(
            job + f"verdict '{name}' right",
            f"{np.mean(seen[chosen] if sign else 1 - seen[chosen]):.1%}",
            "",
            f"stated {stated:.1%}",
        )
    for name in ("parcel", "total"):
        yield Figure(job + f"90% intervals of {name} volumes", with_error(found[f"{name} covered"]))
    yield Figure(job + "bias of the total, of all soil", f"{found['total error'].mean():+.1%}")
