"""Sharing samples between the part for amounts and the part for zeros, and fitting the two in turns.

With `p` the chance of a value above zero and `F` that of such a value lying under the limit, a non-detect has the
likelihood `1 − p + pF`. That ties the parts together, so each is fitted given the other until they agree.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...data.samples.sites import Samples
from ...ground.arrays import Array
from ...ground.progress import Progress
from .families import Family
from .field import FieldPart
from .intervals import as_described, ends
from .part import Part

PRESENCE = Family("binomial", "logit")
MOST_TURNS, MOST_FIELD_TURNS = 40, 5
Fitter = Callable[[Samples, "Array | None", Progress], Part]  # the array is `Intervals.elsewhere`


def split(samples: Samples, family: Family, shift: float) -> tuple[Samples, Samples | None]:
    """In canonical order: what the family describes, and where a positive family has zeros, which values are not."""
    ordered = as_described(samples.take(samples.canonical_order()), family, shift)
    if not family.is_positive or ordered.values.min() > 0:
        return ordered, None
    present, unsure = ordered.values > 0, ordered.censored & np.isinf(ends(ordered, family)[0])
    values = 1.0 * (present & ~unsure)
    bounds = np.where(unsure[:, None], [-np.inf, 1.0], values[:, None])
    return ordered.take(present), replace(ordered, values=values, bounds=bounds)


def fit_both(
    amounts: Samples, presences: Samples, fit_amounts: Fitter, fit_presences: Fitter, progress: Progress
) -> tuple[Part, Part]:
    unsure = presences.take(presences.censored)
    if not len(unsure):
        return fit_amounts(amounts, None, progress.part(0, 0.5)), fit_presences(presences, None, progress.part(0.5, 1))
    absent = np.full(len(unsure), 1 - presences.values[~presences.censored].mean())
    for turn in range(MOST_TURNS):
        share = progress.part(1 - 0.7**turn, 1 - 0.7 ** (turn + 1))
        main = fit_amounts(amounts, absent, share.part(0, 0.5))
        lower, upper = ends(amounts, main.family)
        under = 1 - main.family.exceedance(upper[np.isinf(lower)], main.means(unsure), main.estimates.dispersion)
        presence = fit_presences(presences, np.clip(under, 0, 1 - 1e-9), share.part(0.5, 1))
        before, absent = absent, 1 - presence.means(unsure)
        change, has_field = float(np.abs(absent - before).mean()), isinstance(main, FieldPart)
        if change < (0.01 if has_field else 2e-4) or (has_field and turn + 1 == MOST_FIELD_TURNS):
            break
    converged = presence.estimates.converged and change < 0.03
    return main, replace(presence, estimates=presence.estimates._replace(converged=converged))


def shared_log_likelihood(presence: Part) -> float:
    """Of the non-detects, which both parts count."""
    if presence.intervals is None:
        return 0.0
    mean = presence.means(presence.samples.take(presence.intervals.rows))
    return float(presence.intervals.log_likelihoods(PRESENCE, mean, 1.0).sum())
