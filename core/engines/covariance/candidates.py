"""The fits that the settings leave open, and the automatic choice among them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...ground.errors import FitError, InputError, SillmapError
from ...ground.parallel import map_tasks
from ...ground.progress import Progress
from ...ground.text import translate
from .fitter import MOST_EXACT_AUTOMATIC, Candidate, Fitter
from .likelihood import Likelihood
from .skill import Skill
from .variogram import Variogram

METHODS: dict[str, Callable[[], str]] = {
    "wls": lambda: translate("weighted least squares (Cressie)"),
    "ols": lambda: translate("ordinary least squares"),
    "ml": lambda: translate("maximum likelihood"),
    "reml": lambda: translate("restricted maximum likelihood (REML)"),
    "distance_wls": lambda: translate("least squares weighted by pairs over squared distance"),
}
LIKELIHOODS = ("ml", "reml")
MOST_EXACT = 2000  # locations, where a likelihood is asked for by name
MOST_FOR_LAGS = 6000  # beyond this, the automatic choice is among likelihood fits alone, by BIC
FEWEST_TO_NEST = 2500
RUNAWAY_SILL = 10.0  # in variances of the data
NO_SILL_HANDICAP = 1.05  # such a model extrapolates boldly, which leaving one out does not test


def choose(fitter: Fitter, family: str, method: str, progress: Progress) -> tuple[Candidate, ...]:
    """The fits that the settings leave open, best first."""
    plans = _plans(fitter, family, method)
    precise = method in LIKELIHOODS
    likelihood = guide = None
    candidates = []
    censored = fitter.observations.has_intervals
    if fitter.anisotropic or censored or any(name in LIKELIHOODS for _, name in plans):
        likelihood = fitter.likelihood(method != "ml", MOST_EXACT if precise else MOST_EXACT_AUTOMATIC, progress)
        # The first fit shows the others where to start.
        first = fitter.by_likelihood(plans[0][0], likelihood, precise, progress, settling=True)
        guide = first.variogram
        if plans[0][1] in LIKELIHOODS:
            candidates, plans = [first], plans[1:]
    progress.advance(0.2)
    if len(candidates) + len(plans) == 1:
        return (candidates[0] if candidates else fitter.by_lags(*plans[0], progress.part(0.2, 1), guide),)
    shared = (fitter, likelihood, precise, guide, progress.quiet())
    outcomes = list(map_tasks(_attempt, shared, plans, progress.part(0.2, 0.9)))
    candidates += [outcome for outcome in outcomes if isinstance(outcome, Candidate)]
    if not candidates:
        raise next(outcome for outcome in outcomes if isinstance(outcome, SillmapError))
    candidates = [_with_objection(candidate, candidates, fitter) for candidate in candidates]
    if _by_likelihood_alone(fitter) and likelihood is not None and method in ("auto", *LIKELIHOODS):
        best, *others = sorted(candidates, key=lambda item: (_is_unsound(item), _bic(item, fitter)))
        if censored and best.variogram is not guide:
            families = tuple(item.family for item in best.variogram.structures)
            settled = fitter.by_likelihood(families, likelihood, precise, progress, best.variogram, settling=True)
            best = replace(settled, objection=best.objection)
        return (best, *others)
    ranked = sorted(map_tasks(_judge, (fitter, progress.quiet()), candidates, progress.part(0.9, 1)), key=_badness)
    if method == "auto" and fitter.held.nugget is None and fitter.held.partial_sill is None:
        ranked[0] = _calibrated(ranked[0], progress)
    return tuple(ranked)


def _by_likelihood_alone(fitter: Fitter) -> bool:
    """Among dense samples, leaving one out tests only the shortest distance; and an interval has no known error."""
    return len(fitter.observations) > MOST_FOR_LAGS or fitter.observations.has_intervals


def _plans(fitter: Fitter, family: str, method: str) -> list[tuple[tuple[str, ...], str]]:
    count, held = len(fitter.observations), fitter.held
    methods = [method] if method != "auto" else ["reml"] + ["distance_wls"] * (not _by_likelihood_alone(fitter))
    if family == "nugget":
        return [((), methods[0])]
    if family != "auto":
        return [((family,), name) for name in methods]
    # Not the Gaussian: it overshoots beyond the samples, which leaving one out does not test.
    families: list[tuple[str, ...]] = [("exponential",), ("matern",)]
    if count <= MOST_FOR_LAGS or method not in ("auto", *LIKELIHOODS):  # its likelihood is slow to climb
        families.append(("spherical",))
    needs_sill = fitter.needs_sill or fitter.observations.has_intervals
    if not needs_sill and method != "ml" and (held.partial_sill, held.range, held.shape) == (None,) * 3:
        families.append(("power",))
    plans = [(names, name) for name in methods for names in families]
    free = (held.partial_sill, held.range) == (None, None)
    if fitter.may_nest and free and count >= FEWEST_TO_NEST and methods[0] in LIKELIHOODS:
        plans.insert(1, (("matern", "exponential"), methods[0]))
    return plans


def _attempt(
    shared: tuple[Fitter, Likelihood | None, bool, Variogram | None, Progress], plan: tuple[tuple[str, ...], str]
) -> Candidate | SillmapError:
    fitter, likelihood, precise, guide, progress = shared
    families, method = plan
    try:
        if method in LIKELIHOODS and likelihood is not None:
            return fitter.by_likelihood(families, likelihood, precise, progress, None if precise else guide)
        return fitter.by_lags(families, method, progress, guide)
    except (FitError, InputError) as error:
        return error


def _bic(candidate: Candidate, fitter: Fitter) -> float:
    if candidate.log_likelihood is None:
        return np.inf
    return -2 * candidate.log_likelihood + candidate.parameter_count * float(np.log(len(fitter.observations)))


def _with_objection(candidate: Candidate, rivals: list[Candidate], fitter: Fitter) -> Candidate:
    variogram, objection = candidate.variogram, ""
    if not candidate.converged:
        objection = translate("did not converge")
    elif not variogram.has_sill:
        objection = translate("no sill")
    elif variogram.sill > RUNAWAY_SILL * fitter.observations.variance:
        objection = translate("the sill ran away")
    elif len(variogram.structures) > 1 and _bic(candidate, fitter) > min(_bic(rival, fitter) for rival in rivals):
        objection = translate("one structure is enough")
    return replace(candidate, objection=objection)


def _is_unsound(candidate: Candidate) -> bool:
    return not candidate.converged or (candidate.variogram.has_sill and bool(candidate.objection))


def _judge(shared: tuple[Fitter, Progress], candidate: Candidate) -> Candidate:
    fitter, progress = shared
    return replace(candidate, skill=fitter.judge.skill(candidate.variogram, progress))


def _badness(candidate: Candidate) -> tuple[bool, float]:
    if candidate.skill is None:
        return True, np.inf
    return _is_unsound(candidate), candidate.skill.rmse * (1 if candidate.variogram.has_sill else NO_SILL_HANDICAP)


def _calibrated(candidate: Candidate, progress: Progress) -> Candidate:
    """A curve through the lags can predict well and still misstate its errors; scaling it changes only those."""
    skill = candidate.skill
    if candidate.method in LIKELIHOODS or skill is None:
        return candidate
    factor = skill.overconfidence
    progress.inform(
        translate("The variogram was multiplied by {factor}, so that its errors match cross-validation.", factor=factor)
    )
    return replace(
        candidate,
        variogram=candidate.variogram.scaled(factor),
        factor=factor,
        skill=Skill(skill.errors, skill.variances * factor),
    )
