"""Keeping an inverse Gaussian fit from running away.

Its deviance, `(y/μ − 1)² / y`, stays finite as the mean grows without end. So smooths and groups can buy a close fit to
the smallest values with absurd means elsewhere. The Gamma's deviance does grow, and its estimating equations are
unbiased for the mean of any family: they then give the mean, and the values keep their own family about it.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.optimize import minimize_scalar

from .part import Part
from .penalised import Problem

TOTALS = (0.5, 1.15)  # the fitted means' total over the values', beyond which a fit has run away


def runs_away(part: Part) -> bool:
    if part.family.name != "inverse_gaussian":
        return False
    if not part.estimates.converged:
        return True
    samples, means = part.samples, part.means(part.samples)
    values = np.clip(means, samples.lower, samples.upper)
    return bool(not TOTALS[0] < means.sum() / values.sum() < TOTALS[1] or means.max() > 2 * values.max())


def as_gamma(problem: Problem) -> Problem:
    return replace(problem, family=replace(problem.family, name="gamma"))


def steadied(part: Part, problem: Problem) -> Part:
    """`part` is the fit of `as_gamma(problem)`."""
    means, estimates = part.means(part.samples), part.estimates

    def likelihood(posed: Problem, dispersion: float) -> float:
        return float(posed.at(dispersion).log_densities(means).sum())

    spent = len(means) - estimates.residual_freedom if problem.intervals is None else estimates.freedoms.sum()
    middle = np.log(problem.scatter)
    best = minimize_scalar(
        lambda log: -likelihood(problem, np.exp(log)) - spent * log / 2,
        bounds=(middle - 15, middle + 5),
        method="bounded",
        options={"xatol": 1e-8},
    )
    dispersion = float(np.exp(best.x))
    aic = estimates.aic + 2 * (likelihood(as_gamma(problem), estimates.dispersion) - likelihood(problem, dispersion))
    estimates = estimates._replace(dispersion=dispersion, aic=aic, is_steadied=True, dispersion_row=None)
    return replace(part, family=problem.family, estimates=estimates)
