"""One of the model's three independent regressions."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from ...data.distributions.gaussian import Gaussian
from ...data.samples.predictors import Predictors, Terms
from ...data.samples.sites import Samples, Targets
from ...engines.estimates import Parameter
from ...engines.latent.diagnostics import Diagnosis, diagnose
from ...engines.latent.field import NeighbourField
from ...engines.latent.kernel import EXPONENTIAL, Shape
from ...engines.latent.laplace import fit_laplace, may_hold
from ...engines.latent.marginal import Marginal
from ...engines.latent.mcmc import Sampling, Traces, fit_mcmc
from ...engines.latent.model import LatentModel
from ...engines.latent.posterior import Posterior, Scores
from ...ground.arrays import Array
from ...ground.files import State
from ...ground.progress import Progress
from .likelihoods import Bernoulli, Beta

COEFFICIENT_SD = 5.0  # of the prior, for the intercept and for standardised terms
PRACTICAL_RANGES = float(np.log(20))  # where the exponential correlation falls to 5%
_TRACE_POINTS = 120


class Setup(NamedTuple):
    """What a part is fitted to. The values of `alpha` and `gamma` are 0 and 1 for no and yes."""

    name: str
    samples: Samples
    predictors: Predictors
    neighbours: int | None  # None for no field
    shape: Shape = EXPONENTIAL


class Mixing(NamedTuple):
    diagnosis: Diagnosis
    trace: Array  # chains × a few evenly spaced draws

    @classmethod
    def from_trace(cls, trace: Array) -> Mixing:
        return cls(diagnose(trace), trace[:, :: -(-trace.shape[1] // _TRACE_POINTS)])

    def state(self) -> State:
        return {**self.diagnosis._asdict(), "trace": self.trace}

    @classmethod
    def from_state(cls, state: State) -> Mixing:
        trace = np.array(state["trace"], float)
        if trace.ndim != 2 or not trace.size:
            raise ValueError("trace")
        return cls(Diagnosis(float(state["r_hat"]), float(state["effective_size"])), trace)


@dataclass(frozen=True, eq=False)
class Part:
    name: str
    terms: Terms
    posterior: Posterior
    coefficients: list[Marginal]  # in the data's units
    reference: Scores | None = None  # of the same part with no field
    mixing: Mapping[str, Mixing] = field(default_factory=dict)  # by parameter, after MCMC

    def predictor(self, targets: Targets) -> Gaussian:
        known = self.posterior.predict(targets.coordinates, self.terms.matrix(targets))
        unseen = self.terms.unseen_variance(targets, self.posterior.coefficients)
        return Gaussian.from_variance(known.centre, known.deviation**2 + unseen)

    def field_mean(self, coordinates: Array) -> Array:
        """On the logit scale."""
        return self.posterior.predict(coordinates, np.zeros((len(coordinates), len(self.terms)))).centre

    @property
    def practical_range(self) -> Marginal | None:
        """Along the major axis."""
        reach = self.posterior.range
        return self.posterior.shape.get("practical_range", reach and reach.scaled(PRACTICAL_RANGES))

    def parameters(self, level: float) -> list[Parameter]:
        posterior, prefix = self.posterior, f"{self.name}:"
        marginals = [
            *zip((prefix + name for name in self.terms.names), self.coefficients),
            ("phi", posterior.dispersion),
            (prefix + "partial_sill", posterior.sill),
            (prefix + "range", posterior.range),
            (prefix + "practical_range", self.practical_range),
            *((prefix + name, posterior.shape.get(name)) for name in ("angle", "ratio", "smoothness")),
        ]
        return [marginal.parameter(name, level) for name, marginal in marginals if marginal]

    def odds_ratios(self, level: float) -> list[Parameter]:
        """The median and interval for one unit more of each covariate, by its name; NaN past what a float holds."""
        rows = []
        for index, name, marginal in zip(self.terms.kept, self.terms.names, self.coefficients):
            if index > (0, 2, 5)[self.terms.predictors.trend]:
                logs = np.array([marginal.quantile(share) for share in (0.5, (1 - level) / 2, (1 + level) / 2)])
                median, lower, upper = np.exp(np.where(np.abs(logs) < 700, logs, np.nan)).tolist()
                rows.append(Parameter(name, median, np.nan, lower, upper))
        return rows

    def state(self) -> State:
        return {
            "terms": self.terms.state(),
            "posterior": self.posterior.state(),
            "coefficients": [marginal.state() for marginal in self.coefficients],
            "reference": self.reference and self.reference._asdict(),
            "mixing": {name: mixing.state() for name, mixing in self.mixing.items()},
        }

    @classmethod
    def from_state(cls, name: str, state: State) -> Part:
        terms, posterior = Terms.from_state(state["terms"]), Posterior.from_state(state["posterior"])
        coefficients = [Marginal.from_state(item) for item in state["coefficients"]]
        if not len(terms.names) == len(coefficients) == len(posterior.coefficients):
            raise ValueError("coefficients")
        if (name == "mu") != (posterior.dispersion is not None):
            raise ValueError("dispersion")
        reference = None if state["reference"] is None else Scores.from_state(state["reference"])
        mixing = {key: Mixing.from_state(item) for key, item in state["mixing"].items()}
        return cls(name, terms, posterior, coefficients, reference, mixing)


def fit_part(setup: Setup, sampling: Sampling | None, progress: Progress) -> Part:
    terms, model = _latent_model(setup, progress)
    reference = (
        fit_laplace(replace(model, field=None, shape=EXPONENTIAL), progress.quiet()).scores if model.field else None
    )
    if sampling is None:
        return _from_normal(setup.name, terms, fit_laplace(model, progress), reference)
    posterior, traces = fit_mcmc(model, sampling, progress)
    draws = np.moveaxis(traces.coefficients @ terms.to_data_units().T, 2, 0)
    mixing = _mixing(setup.name, dict(zip(terms.names, draws)), traces, model)
    posterior = replace(posterior, converged=all(item.diagnosis.converged for item in mixing.values()))
    return Part(setup.name, terms, posterior, [Marginal.from_draws(trace) for trace in draws], reference, mixing)


def refit_part(setup: Setup, held: Part, progress: Progress) -> Part:
    terms, model = _latent_model(setup, progress)
    is_held = may_hold(len(model.values), model.scale_count + model.shape.count)
    return _from_normal(setup.name, terms, fit_laplace(model, progress, held.posterior if is_held else None), None)


def _latent_model(setup: Setup, progress: Progress) -> tuple[Terms, LatentModel]:
    samples = setup.samples.take(setup.samples.canonical_order())
    terms = setup.predictors.fit(samples, progress)
    progress.check()
    likelihood = Beta() if setup.name == "mu" else Bernoulli()
    process = NeighbourField(samples.coordinates, setup.neighbours, progress) if setup.neighbours else None
    precision = np.eye(len(terms)) / COEFFICIENT_SD**2
    shape = setup.shape if process else EXPONENTIAL
    return terms, LatentModel(likelihood, samples.values, terms.matrix(samples), precision, process, shape=shape)


def _from_normal(name: str, terms: Terms, posterior: Posterior, reference: Scores | None) -> Part:
    convert = terms.to_data_units()
    deviations = np.sqrt(np.maximum(np.diag(convert @ posterior.covariance @ convert.T), 0))
    marginals = map(Marginal.normal, (convert @ posterior.coefficients).tolist(), deviations.tolist())
    return Part(name, terms, posterior, list(marginals), reference)


def _mixing(name: str, coefficients: Mapping[str, Array], traces: Traces, model: LatentModel) -> dict[str, Mixing]:
    """The deviance is watched too, since it follows the whole field."""
    named = {f"{name}:{term}": trace for term, trace in coefficients.items()}
    labels = (f"{name}:partial_sill", f"{name}:range", "phi")
    named.update({label: trace for label, trace, present in zip(labels, traces.hyperparameters, model.free) if present})
    kernels = model.shape.kernel(traces.shape)
    named.update(
        {f"{name}:{key}": getattr(kernels, key) for key in ("ratio", "smoothness") if np.ndim(getattr(kernels, key))}
    )
    named[f"{name}:deviance"] = traces.deviance
    return {label: Mixing.from_trace(trace) for label, trace in named.items()}
