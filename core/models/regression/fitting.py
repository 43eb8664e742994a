"""Making a part: fitting it, fitting it again with its penalties held, and opening a saved one."""

from __future__ import annotations

from contextlib import AbstractContextManager
from dataclasses import replace

import numpy as np

from ...data.samples.predictors import Terms
from ...data.samples.sites import Samples
from ...engines.latent.posterior import Posterior
from ...ground.files import State
from ...ground.linear import iterating
from ...ground.progress import Progress
from ...ground.text import translate
from .design import Design
from .families import Family
from .field import FieldPart, field_part, fit_field_part, refit_field_part
from .part import Part
from .penalised import Problem, find_mode
from .plain import plain_part
from .reml import choose_penalties
from .smooths import Smooth, smooth_from_state
from .structure import Structure

WEAK_RIDGE = 1 / 2.5**2  # a normal prior with SD 2.5 on each standardised term


def fit_part(samples: Samples, family: Family, structure: Structure, progress: Progress, ridge: float = 0.0) -> Part:
    with _solving():
        design, problem = _pose(samples, family, *structure.learn(samples, family, progress), ridge)
        if _is_separated(problem, progress):
            progress.warn(
                translate(
                    "The terms predict some samples perfectly (separation), which would make coefficients infinite. "
                    "A weak prior keeps them finite."
                )
            )
            problem = replace(problem, ridge=WEAK_RIDGE)
        if structure.field:
            return fit_field_part(samples, design, problem, progress)
        return plain_part(samples, design, problem, *choose_penalties(problem, progress))


def refit_part(held: Part, samples: Samples, progress: Progress) -> Part:
    """With the same splines, penalties and field parameters."""
    with _solving():
        terms = held.design.terms.predictors.fit(samples, progress)
        design, problem = _pose(samples, held.family, terms, held.design.smooths, held.design.group, held.ridge)
        if _is_separated(problem, progress):
            problem = replace(problem, ridge=WEAK_RIDGE)
        if isinstance(held, FieldPart):
            return refit_field_part(held, samples, design, problem, progress)
        return plain_part(samples, design, problem, held.penalties, find_mode(problem, held.penalties, progress), True)


def part_from_state(state: State, samples: Samples, family: Family) -> Part:
    """With no field, the file holds what defines the mode, which is quick to find again."""
    smooths = tuple(map(smooth_from_state, state["smooths"]))
    penalties, ridge, converged = np.array(state["penalties"], float), float(state["ridge"]), bool(state["converged"])
    with _solving():
        design, problem = _pose(samples, family, Terms.from_state(state["terms"]), smooths, state["group"], ridge)
        if penalties.shape != (len(problem.blocks),) or not (np.all(penalties > 0) and ridge >= 0):
            raise ValueError("penalties")
        if "field" not in state:
            return plain_part(samples, design, problem, penalties, find_mode(problem, penalties, Progress()), converged)
        posterior, aic = Posterior.from_state(state["field"]["posterior"]), state["field"]["aic"]
        if posterior.field is None or len(posterior.coefficients) != problem.size:
            raise ValueError("posterior")
        return field_part(
            samples, design, problem, penalties, posterior, np.nan if aic is None else float(aic), converged
        )


def _pose(
    samples: Samples, family: Family, terms: Terms, smooths: tuple[Smooth, ...], group: str | None, ridge: float
) -> tuple[Design, Problem]:
    design, matrix = Design.build(samples, terms, smooths, group)
    groups = design.groups(samples) if group else None
    return design, Problem(family, samples.values, matrix, design.blocks, groups, ridge)


def _is_separated(problem: Problem, progress: Progress) -> bool:
    """Whether the unpenalised terms alone drive some mean to the end of its range."""
    if problem.ridge or not problem.family.is_discrete or problem.family.can_overstep:
        return False
    terms = Problem(problem.family, problem.values, problem.matrix[:, : problem.fixed], [])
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
