"""Fitting each family by each method, and the automatic choice among them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...ground.errors import FitError, InputError, SillmapError
from ...ground.parallel import map_tasks
from ...ground.progress import Progress
from ...ground.text import translate
from .blocks import Block, ordered_blocks, whole
from .empirical import Lags, default_cutoff, empirical_variogram
from .families import FAMILIES
from .least_squares import fit_lags
from .likelihood import Likelihood, Maximum
from .observations import Observations
from .search import Held, Search
from .skill import Judge, Skill
from .variogram import Variogram, correction_matrix

METHODS: dict[str, Callable[[], str]] = {
    "wls": lambda: translate("weighted least squares (Cressie)"),
    "ols": lambda: translate("ordinary least squares"),
    "ml": lambda: translate("maximum likelihood"),
    "reml": lambda: translate("restricted maximum likelihood (REML)"),
    "distance_wls": lambda: translate("least squares weighted by pairs over squared distance"),
}
LIKELIHOODS = ("ml", "reml")
MOST_EXACT = 2000  # locations, where a likelihood is asked for by name
MOST_EXACT_AUTOMATIC = 300
MOST_FOR_LAGS = 6000  # beyond this, the automatic choice is among likelihood fits alone, by BIC
FEWEST_TO_NEST = 2500
GROUPS_PER_LEVEL = 40  # of the likelihood, beyond MOST_FOR_LAGS
RUNAWAY_SILL = 10.0  # in variances of the data
NO_SILL_HANDICAP = 1.05  # such a model extrapolates boldly, which leaving one out does not test


@dataclass(frozen=True, eq=False)
class Candidate:
    variogram: Variogram
    method: str
    converged: bool
    log_likelihood: float | None = None
    parameter_count: int = 0
    skill: Skill | None = None
    objection: str = ""


@dataclass(eq=False)
class Fitter:
    """Fits to one set of observations, sharing the lags and blocks between them."""

    observations: Observations
    held: Held
    anisotropic: bool = False
    cutoff: float | None = None
    lag_count: int = 15
    needs_sill: bool = False
    may_nest: bool = True

    def __post_init__(self) -> None:
        self.judge = Judge(self.observations)
        self._lags: dict[tuple[float, float], Lags] = {}

    def search(self, families: tuple[str, ...]) -> Search:
        return Search(families, self.observations.variance, self.observations.diameter, self.held, self.anisotropic)

    def lags(self, angle: float, ratio: float, progress: Progress) -> Lags:
        """The empirical variogram in coordinates corrected for this anisotropy."""
        key = (angle, ratio) if ratio < 1 else (0.0, 1.0)
        if key not in self._lags:
            coordinates = self.observations.samples.coordinates
            cutoff = self.cutoff or default_cutoff(coordinates) / np.sqrt(ratio)
            self._lags[key] = empirical_variogram(
                coordinates @ correction_matrix(*key), self.observations.residuals, cutoff, self.lag_count, progress
            )
        return self._lags[key]

    def plain_lags(self) -> Lags | None:
        return self._lags.get((0.0, 1.0))

    @cached_property
    def vecchia_blocks(self) -> list[Block]:
        large = len(self.observations) > MOST_FOR_LAGS
        return ordered_blocks(self.observations.coordinates, GROUPS_PER_LEVEL if large else None)

    def likelihood(self, restricted: bool, most_exact: int, progress: Progress) -> Likelihood:
        count = len(self.observations)
        if count <= most_exact:
            return Likelihood(self.observations, whole(count), restricted)
        progress.inform(
            translate(
                "The likelihood is the nearest-neighbour (Vecchia) approximation, with terms for {used} of the "
                "{count} locations, at all scales.",
                used=sum(len(block.rows) - block.given for block in self.vecchia_blocks),
                count=count,
            )
        )
        return Likelihood(self.observations, self.vecchia_blocks, restricted)

    def by_likelihood(
        self,
        families: tuple[str, ...],
        likelihood: Likelihood,
        precise: bool,
        progress: Progress,
        guide: Variogram | None = None,
    ) -> Candidate:
        if not likelihood.restricted and not all(FAMILIES[name].has_sill for name in families):
            progress.inform(translate("A variogram with no sill has no full likelihood, so REML is used."))
            likelihood = replace(likelihood, restricted=True)
        search = self.search(families)
        best: Maximum = likelihood.maximise(search, progress, _starts_near(guide, search), precise)
        method = "reml" if likelihood.restricted else "ml"
        return Candidate(best.variogram, method, best.converged, best.log_likelihood, best.parameter_count)

    def by_lags(self, families: tuple[str, ...], method: str, progress: Progress, guide: Variogram | None) -> Candidate:
        """Estimated anisotropy is the guide's: a likelihood finds it far more surely than directional lags do."""
        held = self.held
        if self.anisotropic and guide is not None and guide.main is not None:
            held = replace(held, angle=guide.main.angle, ratio=guide.main.ratio)
        search = replace(self.search(families), held=held, anisotropic=False)
        if not search.limits:
            return Candidate(search.variogram(np.zeros(0)), method, True)
        variogram, converged = fit_lags(self.lags(held.angle or 0.0, held.ratio or 1.0, progress), search, method)
        return Candidate(variogram, method, converged)


def choose(fitter: Fitter, family: str, method: str, progress: Progress) -> tuple[Candidate, ...]:
    """The fits that the settings leave open, best first."""
    plans = _plans(fitter, family, method)
    precise = method in LIKELIHOODS
    likelihood = guide = None
    candidates = []
    if fitter.anisotropic or any(name in LIKELIHOODS for _, name in plans):
        likelihood = fitter.likelihood(method != "ml", MOST_EXACT if precise else MOST_EXACT_AUTOMATIC, progress)
        # The first fit shows the others where to start.
        first = fitter.by_likelihood(plans[0][0], likelihood, precise, progress)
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
    if len(fitter.observations) > MOST_FOR_LAGS and likelihood is not None and method in ("auto", *LIKELIHOODS):
        # Among dense samples, leaving one out tests only the shortest distance; the likelihood tests every scale.
        return tuple(sorted(candidates, key=lambda item: (_is_unsound(item), _bic(item, fitter))))
    ranked = sorted(map_tasks(_judge, (fitter, progress.quiet()), candidates, progress.part(0.9, 1)), key=_badness)
    if method == "auto" and fitter.held.nugget is None and fitter.held.partial_sill is None:
        ranked[0] = _calibrated(ranked[0], progress)
    return tuple(ranked)


def _plans(fitter: Fitter, family: str, method: str) -> list[tuple[tuple[str, ...], str]]:
    count, held = len(fitter.observations), fitter.held
    methods = [method] if method != "auto" else ["reml"] + ["distance_wls"] * (count <= MOST_FOR_LAGS)
    if family == "nugget":
        return [((), methods[0])]
    if family != "auto":
        return [((family,), name) for name in methods]
    # Not the Gaussian: it overshoots beyond the samples, which leaving one out does not test.
    families: list[tuple[str, ...]] = [("exponential",), ("matern",)]
    if count <= MOST_FOR_LAGS or method not in ("auto", *LIKELIHOODS):  # its likelihood is slow to climb
        families.append(("spherical",))
    if not fitter.needs_sill and method != "ml" and (held.partial_sill, held.range, held.shape) == (None,) * 3:
        families.append(("power",))
    plans = [(names, name) for name in methods for names in families]
    free = (held.partial_sill, held.range) == (None, None)
    if fitter.may_nest and free and count >= FEWEST_TO_NEST and methods[0] in LIKELIHOODS:
        plans.insert(1, (("matern", "exponential"), methods[0]))
    return plans


def _starts_near(guide: Variogram | None, search: Search) -> list[Variogram]:
    if guide is None or guide.main is None or not FAMILIES[guide.main.family].has_sill:
        return []
    main, starts = guide.main, []
    for stretch in (0.1, 0.3, 0.6, 1.0, 2.0):
        structures = []
        for index, name in enumerate(search.families):
            family = FAMILIES[name]
            shape = 0.6 if family.shape_limits else 1.0
            reach = main.practical_range * stretch / (family.practical_range(shape) if family.has_sill else 1)
            sill = main.partial_sill * min(stretch, 1) ** 0.5
            structures.append(replace(main, family=name, partial_sill=sill, range=reach * 15**index, shape=shape))
        nugget = max(guide.nugget, 0.01 * float(guide.semivariance(np.array([search.diameter / 30]))[0]))
        starts.append(Variogram(nugget, tuple(structures)))
    return starts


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
        candidate, variogram=candidate.variogram.scaled(factor), skill=Skill(skill.errors, skill.variances * factor)
    )
