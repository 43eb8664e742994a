"""Making a part: fitting it, fitting it again for a fold, and opening a saved one."""

from __future__ import annotations

from contextlib import AbstractContextManager
from dataclasses import replace

import numpy as np

from ...data.samples.predictors import Terms
from ...data.samples.sites import Samples
from ...engines.latent.laplace import may_hold
from ...engines.latent.posterior import Posterior
from ...ground.arrays import Array
from ...ground.files import State
from ...ground.lapack import gram
from ...ground.linear import iterating
from ...ground.progress import Progress
from ...ground.text import translate
from .design import Design
from .dispersion import solve
from .families import Family
from .field import FieldPart, field_part, fit_field_part, refit_field_part
from .intervals import Intervals
from .part import Part
from .penalised import Problem, find_mode
from .plain import plain_part
from .reml import choose_penalties
from .smooths import Smooth, smooth_from_state
from .steadying import as_gamma, runs_away, steadied
from .structure import Structure

WEAK_RIDGE = 1 / 2.5**2  # a normal prior with SD 2.5 on each standardised term


def fit_part(
    family: Family, structure: Structure, ridge: float, samples: Samples, elsewhere: Array | None, progress: Progress
) -> Part:
    """`elsewhere` is that of `Intervals.of`."""
    with _solving():
        design, problem = _pose(samples, family, *structure.learn(samples, family, progress), ridge, elsewhere)
        return _tune(samples, design, _kept_finite(problem, structure.field, progress), structure.field, progress)


def refit_part(held: Part, samples: Samples, elsewhere: Array | None, progress: Progress) -> Part:
    """With the same splines. Penalties and field parameters are chosen anew, unless the samples are so many that
    holding them flatters nothing.
    """
    with _solving():
        terms, has_field = held.design.terms.predictors.fit(samples, progress), isinstance(held, FieldPart)
        layout = (terms, held.design.smooths, held.design.group)
        design, problem = _pose(samples, held.family, *layout, held.ridge, elsewhere)
        problem = _kept_finite(problem, has_field, progress)
        if not may_hold(int(np.sum(~samples.censored)), len(held.penalties) + 3 * has_field):
            return _tune(samples, design, problem, has_field, progress)
        if isinstance(held, FieldPart):
            return refit_field_part(held, samples, design, problem, progress)
        return _at_penalties(samples, design, problem, held.penalties, held.estimates.is_steadied, True, progress)


def part_from_state(state: State, samples: Samples, family: Family) -> Part:
    """With no field, the file holds what defines the mode, which is quick to find again."""
    layout = (Terms.from_state(state["terms"]), tuple(map(smooth_from_state, state["smooths"])), state["group"])
    penalties, ridge, converged = np.array(state["penalties"], float), float(state["ridge"]), bool(state["converged"])
    elsewhere = None if state.get("elsewhere") is None else np.array(state["elsewhere"], float)
    if elsewhere is not None and not np.all((elsewhere >= 0) & (elsewhere < 1)):
        raise ValueError("elsewhere")
    with _solving():
        design, problem = _pose(samples, family, *layout, ridge, elsewhere)
        if penalties.shape != (len(problem.blocks),) or not (np.all(penalties > 0) and ridge >= 0):
            raise ValueError("penalties")
        if "field" not in state:
            is_steadied = bool(state.get("steadied"))
            return _at_penalties(samples, design, problem, penalties, is_steadied, converged, Progress())
        posterior, aic = Posterior.from_state(state["field"]["posterior"]), state["field"]["aic"]
        if posterior.field is None or len(posterior.coefficients) != problem.size:
            raise ValueError("posterior")
        aic, may_cap = np.nan if aic is None else float(aic), bool(state["field"].get("capped"))
        return field_part(samples, design, problem, penalties, posterior, aic, converged, may_cap)


def _pose(
    samples: Samples,
    family: Family,
    terms: Terms,
    smooths: tuple[Smooth, ...],
    group: str | None,
    ridge: float,
    elsewhere: Array | None,
) -> tuple[Design, Problem]:
    design, matrix = Design.build(samples, terms, smooths, group)
    groups, intervals = design.groups(samples) if group else None, Intervals.of(samples, family, elsewhere)
    return design, Problem(family, samples.values, matrix, design.blocks, groups, ridge, intervals)


def _tune(samples: Samples, design: Design, problem: Problem, has_field: bool, progress: Progress) -> Part:
    if has_field:
        return _with_field(samples, design, problem, progress)
    part = plain_part(samples, design, problem, *choose_penalties(problem, progress))
    if not (problem.blocks and runs_away(part)):
        return part
    gamma = as_gamma(problem)
    return steadied(plain_part(samples, design, gamma, *choose_penalties(gamma, progress.quiet())), problem)


def _with_field(samples: Samples, design: Design, problem: Problem, progress: Progress) -> Part:
    """A field and the noise share the scatter, so the mean of one family cannot be lent to another."""
    part = fit_field_part(samples, design, problem, progress)
    if not runs_away(part):
        return part
    progress.warn(
        translate(
            "With a spatial field, the inverse Gaussian likelihood let the fitted means run far from the values or "
            "did not converge, so the Gamma family was used instead."
        )
    )
    return fit_field_part(samples, design, as_gamma(problem), progress.quiet())


def _at_penalties(
    samples: Samples,
    design: Design,
    problem: Problem,
    penalties: Array,
    is_steadied: bool,
    settled: bool,
    progress: Progress,
) -> Part:
    posed = as_gamma(problem) if is_steadied else problem
    part = plain_part(samples, design, posed, penalties, solve(posed, penalties, progress), settled)
    return steadied(part, problem) if is_steadied else part


def _kept_finite(problem: Problem, has_field: bool, progress: Progress) -> Problem:
    """With a weak prior on the terms, where the samples would let a coefficient grow without end."""
    family, terms = problem.family, problem.matrix[:, : problem.fixed]
    if problem.ridge:
        return problem
    if family.is_discrete and not family.can_overstep and _is_separated(problem, progress):
        progress.warn(
            translate(
                "The terms predict some samples perfectly (separation), which would make coefficients infinite. "
                "A weak prior keeps them finite."
            )
        )
        return replace(problem, ridge=WEAK_RIDGE)
    if family.is_discrete or problem.intervals is None:
        return problem
    exact = np.delete(terms, problem.intervals.rows, axis=0)
    if len(exact) > problem.fixed and np.linalg.matrix_rank(gram(exact), hermitian=True) == problem.fixed:
        return problem
    progress.warn(
        translate(
            "The detected values alone do not determine every term, as when a class has only non-detects. A weak "
            "prior, worth one sample, keeps the coefficients finite."
        )
    )
    # A field's penalties are precisions; the others are relative to the dispersion.
    noise = family.noise(np.array(problem.values.mean()), problem.scatter if has_field else 1.0)
    return replace(problem, ridge=float(1 / noise))


def _is_separated(problem: Problem, progress: Progress) -> bool:
    """Whether the unpenalised terms alone drive some mean to the end of its range."""
    terms = Problem(problem.family, problem.values, problem.matrix[:, : problem.fixed], [], intervals=problem.intervals)
    try:
        mode = find_mode(terms, np.zeros(0), progress)
    except np.linalg.LinAlgError:
        return True
    return not mode.converged or bool(mode.curvature.diagonal().max() > 1e7)


def _solving() -> AbstractContextManager[None]:
    return iterating(
        translate(
            "The regression could not be fitted: the data do not determine it. Use the family's usual link, or "
            "fewer terms."
        )
    )
