"""P(Y=0) = α(1−γ), P(Y=1) = αγ, and otherwise Y ~ Beta(μφ, (1−μ)φ), with a regression for each of α, γ and μ."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import ClassVar

import numpy as np

from ...data.distributions.gaussian import Gaussian
from ...data.samples.cleaning import note_intervals
from ...data.samples.locations import find_locations
from ...data.samples.predictors import Predictors
from ...data.samples.sites import Samples, Targets
from ...engines.estimates import Parameter
from ...engines.latent.diagnostics import LEAST_EFFECTIVE_SIZE, MOST_R_HAT
from ...engines.latent.field import DEFAULT_NEIGHBOURS, require_size
from ...engines.latent.kernel import EXPONENTIAL, Shape
from ...engines.latent.marginal import Marginal
from ...engines.latent.mcmc import Sampling
from ...engines.latent.posterior import Scores
from ...ground.arrays import Array
from ...ground.errors import InputError
from ...ground.files import State
from ...ground.progress import Progress
from ...ground.text import translate
from ..base import FittedModel, Model
from .distribution import InflatedBeta
from .logit_normal import BetaTable, expected_power
from .part import Part, fit_part, refit_part
from .splitting import PARTS, check_proportions, part_label, split

FIELDS = {"all": PARTS, "mean": ("mu",), "none": ()}


@dataclass(frozen=True)
class BetaNNGP(Model):
    """`predictors` are those of μ, and also of α and γ unless these are given their own.

    `spatial` puts a field in "all" parts, in the beta "mean" only, or in "none". `sampling` asks for MCMC.
    `anisotropy` estimates each field's angle and ratio. `smoothness` is the Matérn's: 0.5 is the exponential, and
    None estimates it. An interval among the samples is taken at its stand-in.
    """

    predictors: Predictors = field(default_factory=Predictors)
    boundary_predictors: Predictors | None = None
    one_predictors: Predictors | None = None
    spatial: str = "all"
    neighbours: int = DEFAULT_NEIGHBOURS
    sampling: Sampling | None = None
    anisotropy: bool = False
    smoothness: float | None = 0.5

    def fit(self, samples: Samples, progress: Progress | None = None) -> FittedBetaNNGP:
        progress = progress or Progress()
        if self.spatial not in FIELDS:
            raise InputError(translate("The spatial field must be one of: {names}.", names=", ".join(FIELDS)))
        require_size(0, self.neighbours)
        shape = Shape(self.anisotropy, self.smoothness)
        note_intervals(samples.name, samples.bounds, progress, kept=False, able=False)
        check_proportions(samples, progress)
        if FIELDS[self.spatial]:
            find_locations(samples.coordinates).require(3, progress)
        predictors = [
            self.boundary_predictors or self.predictors,
            self.one_predictors or self.predictors,
            self.predictors,
        ]
        neighbours = dict.fromkeys(FIELDS[self.spatial], self.neighbours)
        setups = split(samples, dict(zip(PARTS, predictors)), neighbours, progress)
        work = np.cumsum([0] + [len(setup.samples) * (20 if setup.neighbours else 1) for setup in setups])
        parts = {}
        for setup, start, end in zip(setups, work / work[-1], work[1:] / work[-1]):
            # Each part has random numbers of its own.
            sampling = self.sampling and replace(self.sampling, seed=3 * self.sampling.seed + PARTS.index(setup.name))
            parts[setup.name] = fit_part(setup._replace(shape=shape), sampling, progress.part(start, end))
        fitted = FittedBetaNNGP(samples, parts, self.neighbours, self.sampling, shape)
        for doubt in fitted.doubts():
            progress.doubt(doubt)
        return fitted


@dataclass(frozen=True, eq=False)
class FittedBetaNNGP(FittedModel):
    kind: ClassVar[str] = "betanngp"

    samples: Samples
    parts: Mapping[str, Part]  # only those that the samples support
    neighbours: int
    sampling: Sampling | None
    shape: Shape = EXPONENTIAL
    inherited_table: BetaTable | None = None  # a refit that keeps φ need not tabulate the beta again

    @property
    def extras(self) -> tuple[str, ...]:  # type: ignore[override]
        return ("p_zero", "p_one", *self._fields)

    @property
    def _fields(self) -> dict[str, Part]:
        return {f"field_{name}": part for name, part in reversed(list(self.parts.items())) if part.posterior.field}

    def predict(self, targets: Targets) -> InflatedBeta:
        if "mu" in self.parts:
            predictor = self.parts["mu"].predictor(targets)
        else:
            predictor = Gaussian(np.zeros(len(targets)), np.ones(len(targets)))  # it gets no weight
        boundary = self._chance("alpha", targets, "mu" not in self.parts)
        fields = {name: partial(part.field_mean, targets.coordinates) for name, part in self._fields.items()}
        return InflatedBeta(boundary, self._chance("gamma", targets, self._has_ones), predictor, self._table, fields)

    def refit(self, samples: Samples, progress: Progress) -> FittedBetaNNGP:
        """By Laplace, even after MCMC, with the hyperparameters found anew unless the samples are many."""
        predictors = {name: part.terms.predictors for name, part in self.parts.items()}
        neighbours = {name: self.neighbours for name, part in self.parts.items() if part.posterior.field}
        setups = split(samples, predictors, neighbours, progress)
        parts = {one.name: refit_part(one._replace(shape=self.shape), self.parts[one.name], progress) for one in setups}
        is_held = "mu" in parts and parts["mu"].posterior.dispersion is self.parts["mu"].posterior.dispersion
        return FittedBetaNNGP(samples, parts, self.neighbours, None, self.shape, self._table if is_held else None)

    @property
    def covariates(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(name for part in self.parts.values() for name in part.terms.predictors.covariates))

    @property
    def scores(self) -> Scores:
        return _total([part.posterior.scores for part in self.parts.values()])

    @property
    def reference_scores(self) -> Scores:
        """Of the same model with no field."""
        return _total([part.reference or part.posterior.scores for part in self.parts.values()])

    def parameters(self, level: float = 0.95) -> list[Parameter]:
        rows = [row for part in self.parts.values() for row in part.parameters(level)]
        for name, part in self.parts.items():
            rows += [row._replace(name=f"{name}:odds_ratio:{row.name}") for row in part.odds_ratios(level)]
        return rows

    def title(self) -> str:
        family = (
            translate("Zero-one-inflated beta regression")
            if set(self.parts) != {"mu"}
            else translate("Beta regression")
        )
        if any(part.posterior.field for part in self.parts.values()):
            return translate("{family} with a nearest-neighbour Gaussian process", family=family)
        return translate("{family} with no spatial field", family=family)

    def doubts(self) -> list[str]:
        """A warning for each part that did not converge."""
        messages = []
        for name, part in self.parts.items():
            if not part.posterior.converged and part.mixing:
                diagnoses = [item.diagnosis for item in part.mixing.values()]
                messages.append(
                    translate(
                        "MCMC has not converged for {part}: R-hat reaches {r_hat} (it should be at most {most}) and "
                        "the least effective sample size is {size} (it should be at least {least}). Use more draws.",
                        part=part_label(name),
                        r_hat=max(item.r_hat for item in diagnoses),
                        most=MOST_R_HAT,
                        size=int(min(item.effective_size for item in diagnoses)),
                        least=LEAST_EFFECTIVE_SIZE,
                    )
                )
            elif not part.posterior.converged:
                messages.append(
                    translate(
                        "The Laplace fit has not converged for {part}, so do not rely on its intervals. Try MCMC, "
                        "fewer predictors or no spatial field.",
                        part=part_label(name),
                    )
                )
        return messages

    def state(self) -> State:
        return {
            "parts": {name: part.state() for name, part in self.parts.items()},
            "neighbours": self.neighbours,
            "sampling": self.sampling and vars(self.sampling),
            "shape": vars(self.shape),
        }

    @cached_property
    def _has_ones(self) -> bool:
        return bool(np.any(self.samples.values == 1))

    @cached_property
    def _table(self) -> BetaTable:
        if self.inherited_table:
            return self.inherited_table
        values = self.samples.values
        precision = self.parts["mu"].posterior.dispersion if "mu" in self.parts else None
        if precision is None:
            return BetaTable(np.array([-36.0, 36.0]), Marginal.normal(2.0, 0.0))
        return BetaTable.for_values(values[(values > 0) & (values < 1)], precision)

    def _chance(self, name: str, targets: Targets, otherwise: bool) -> Array:
        if name not in self.parts:
            return np.full(len(targets), float(otherwise))
        return expected_power(self.parts[name].predictor(targets))


def _total(scores: list[Scores]) -> Scores:
    return Scores(*np.sum(scores, axis=0).tolist())


def from_state(state: State, samples: Samples) -> FittedBetaNNGP:
    check_proportions(samples, Progress())
    names = [setup.name for setup in split(samples, dict.fromkeys(PARTS, Predictors()), {}, Progress())]
    if set(names) != set(state["parts"]):
        raise ValueError("parts")
    neighbours, sampling = int(state["neighbours"]), state["sampling"]
    require_size(0, neighbours)
    if sampling is not None:
        sampling = Sampling(*(int(sampling[key]) for key in ("chains", "draws", "seed")))
    parts = {name: Part.from_state(name, state["parts"][name]) for name in names}
    shape = state.get("shape", vars(EXPONENTIAL))
    smoothness = None if shape["smoothness"] is None else float(shape["smoothness"])
    return FittedBetaNNGP(samples, parts, neighbours, sampling, Shape(bool(shape["anisotropy"]), smoothness))
