"""Fitting one variogram family by one method."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...ground.progress import Progress
from ...ground.text import translate
from .blocks import whole
from .empirical import Lags, default_cutoff, empirical_variogram
from .families import FAMILIES
from .intervals import drawn_residuals, settle
from .least_squares import HIGHEST_SILL, fit_lags
from .likelihood import Likelihood, Maximum
from .observations import Observations
from .search import Held, Search
from .skill import Judge, Skill
from .variogram import Variogram, correction_matrix

MOST_EXACT_AUTOMATIC = 300  # locations


@dataclass(frozen=True, eq=False)
class Candidate:
    variogram: Variogram
    method: str
    converged: bool
    log_likelihood: float | None = None
    parameter_count: int = 0
    skill: Skill | None = None
    objection: str = ""
    factor: float = 1.0  # by which a curve through the lags was multiplied
    ends: tuple[str, ...] = ()  # the parameters on a bound of the search

    @classmethod
    def of(cls, best: Maximum, method: str) -> Candidate:
        ends = replace(best.search, relative=False).ends(best.variogram)
        return cls(best.variogram, method, best.converged, best.log_likelihood, best.parameter_count, ends=ends)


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
        self.adopt(self.observations)

    def adopt(self, observations: Observations, variogram: Variogram | None = None) -> None:
        """Go on with the pseudo-observations of this variogram."""
        self.observations, self.judge, self._variogram = observations, Judge(observations), variogram
        self._lags: dict[tuple[float, float], Lags] = {}

    def search(self, families: tuple[str, ...]) -> Search:
        return Search(families, self.observations.variance, self.observations.diameter, self.held, self.anisotropic)

    def lags(self, angle: float, ratio: float, progress: Progress) -> Lags:
        """The empirical variogram in coordinates corrected for this anisotropy."""
        key = (angle, ratio) if ratio < 1 else (0.0, 1.0)
        if key not in self._lags:
            coordinates = self.observations.samples.coordinates
            cutoff = self.cutoff or default_cutoff(coordinates) / np.sqrt(ratio)
            data = self.observations
            residuals = drawn_residuals(data, self._variogram, progress) if self._variogram else data.residuals
            self._lags[key] = empirical_variogram(
                coordinates @ correction_matrix(*key), residuals, cutoff, self.lag_count, progress
            )
        return self._lags[key]

    def plain_lags(self) -> Lags | None:
        return self._lags.get((0.0, 1.0))

    def likelihood(self, restricted: bool, most_exact: int, progress: Progress) -> Likelihood:
        count = len(self.observations)
        if count <= most_exact:
            return Likelihood(self.observations, whole(count), restricted)
        progress.inform(
            translate(
                "The likelihood is the nearest-neighbour (Vecchia) approximation, with terms for {used} of the "
                "{count} locations, at all scales.",
                used=sum(len(block.rows) - block.given for block in self.observations.vecchia_blocks),
                count=count,
            )
        )
        return Likelihood(self.observations, self.observations.vecchia_blocks, restricted)

    def by_likelihood(
        self,
        families: tuple[str, ...],
        likelihood: Likelihood,
        precise: bool,
        progress: Progress,
        guide: Variogram | None = None,
        settling: bool = False,
    ) -> Candidate:
        """Unless `settling`, any pseudo-observations are held, so that rival fits can share them."""
        if not likelihood.restricted and not all(FAMILIES[name].has_sill for name in families):
            progress.inform(translate("A variogram with no sill has no full likelihood, so REML is used."))
            likelihood = replace(likelihood, restricted=True)
        search = self.search(families)
        likelihood = replace(likelihood, observations=self.observations)
        if settling and self.observations.has_intervals:
            best, likelihood = settle(likelihood, search, progress, [guide] if guide else [], precise)
            self.adopt(likelihood.observations, best.variogram)
        else:
            best = likelihood.maximise(search, progress, _starts_near(guide, search), precise)
        return Candidate.of(best, "reml" if likelihood.restricted else "ml")

    def most_probable(self, family: str, settling: bool, progress: Progress) -> list[Maximum]:
        """The posterior mode of the family, or of each that an automatic fit averages over; the likeliest first."""
        smoothness = 1.5 if len(self.observations) <= MOST_EXACT_AUTOMATIC else None  # many samples can tell it
        shapes = {"exponential": None, "matern": smoothness, "spherical": None} if family == "auto" else {family: None}
        likelihood = self.likelihood(True, MOST_EXACT_AUTOMATIC, progress)
        modes: list[Maximum] = []
        for name, shape in shapes.items():
            held = replace(self.held, shape=self.held.shape or shape) if shape else self.held
            search = replace(self.search(() if name == "nugget" else (name,)), held=held, cautious=True)
            if settling and not modes:
                best, likelihood = settle(likelihood, search, progress, precise=False)
                self.adopt(likelihood.observations, best.variogram)
            else:
                starts = _starts_near(modes[0].variogram if modes else None, search, (0.5, 1.0))
                best = likelihood.maximise(search, progress, starts, False)
            modes.append(best)
        return sorted(modes, key=lambda mode: -mode.log_evidence)

    def by_lags(self, families: tuple[str, ...], method: str, progress: Progress, guide: Variogram | None) -> Candidate:
        """Estimated anisotropy is the guide's: a likelihood finds it far more surely than directional lags do."""
        held = self.held
        if self.anisotropic and guide is not None and guide.main is not None:
            held = replace(held, angle=guide.main.angle, ratio=guide.main.ratio)
        search = replace(self.search(families), held=held, anisotropic=False)
        if not search.limits:
            return Candidate(search.variogram(np.zeros(0)), method, True)
        lags = self.lags(held.angle or 0.0, held.ratio or 1.0, progress)
        variogram, converged = fit_lags(lags, search, method)
        highest = HIGHEST_SILL * max(search.variance, float(np.median(lags.gamma[lags.distance > 0])))
        return Candidate(variogram, method, converged, ends=self.search(families).ends(variogram, highest))


def _starts_near(
    guide: Variogram | None, search: Search, stretches: tuple[float, ...] = (0.1, 0.3, 0.6, 1.0, 2.0)
) -> list[Variogram]:
    if guide is None or guide.main is None or not FAMILIES[guide.main.family].has_sill:
        return []
    main, starts = guide.main, []
    for stretch in stretches:
        structures = []
        for index, name in enumerate(search.families):
            family = FAMILIES[name]
            shape = (search.held.shape or 0.6) if family.shape_limits else 1.0
            reach = main.practical_range * stretch / (family.practical_range(shape) if family.has_sill else 1)
            sill = main.partial_sill * min(stretch, 1) ** 0.5
            structures.append(replace(main, family=name, partial_sill=sill, range=reach * 15**index, shape=shape))
        nugget = max(guide.nugget, 0.01 * float(guide.semivariance(np.array([search.diameter / 30]))[0]))
        starts.append(Variogram(nugget, tuple(structures)))
    return starts
