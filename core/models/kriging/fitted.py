"""A fitted kriging model, and its saved state."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar

import numpy as np

from ...data.distributions.base import Distribution
from ...data.distributions.gaussian import Gaussian
from ...data.samples.predictors import Terms
from ...data.samples.sites import Samples, Targets
from ...data.transforms.base import Indicator
from ...data.transforms.fitting import transform_from_state
from ...engines.covariance.completion import Completion
from ...engines.covariance.fitter import Fitter
from ...engines.covariance.fitting import VariogramFit, prepared
from ...engines.covariance.intervals import complete, score_draws
from ...engines.covariance.observations import Observations
from ...engines.covariance.posterior import Posterior, mixed, sample_among_many, weigh
from ...engines.covariance.search import Held
from ...engines.covariance.variogram import Variogram, singular_message
from ...engines.estimates import Parameter, coefficient_parameters
from ...ground.arrays import Array
from ...ground.errors import FitError
from ...ground.files import State
from ...ground.parallel import map_tasks
from ...ground.progress import Progress
from ...ground.text import translate
from ..base import Criterion, FittedModel
from .dense import DenseSolver
from .first_patches import FirstPatchSolver
from .held_out import HeldOut, held_out
from .local import LocalSolver
from .patches import PatchSolver
from .prediction import predict_cells, predict_points, within_intervals
from .rescaling import rescaled
from .support import Solver

MOST_GLOBAL_AUTOMATIC = 2500


@dataclass(frozen=True, eq=False)
class FittedKriging(FittedModel):
    """Predictions mix the `posterior`'s members, if there is one, and their variance is multiplied by `widening`.

    If `anchored`, the prediction is that of the model's own variogram, and the members give its error.
    """

    kind: ClassVar[str] = "kriging"
    default_folds: ClassVar[int] = 1

    variogram_fit: VariogramFit
    mean: float | None = None
    neighbours: int | None = None
    block: bool = False
    aic: float | None = None
    estimated: bool = False  # whether the variogram was fitted to these samples
    posterior: Posterior | None = None
    anchored: bool = False
    widening: float = 1.0
    refits_transform: bool = False
    has_rivals: bool = False  # whether other variograms are as likely: they hardly alter a map, but do alter draws
    first_format: bool = False

    @property
    def samples(self) -> Samples:  # type: ignore[override]
        return self.data.samples

    @property
    def variogram(self) -> Variogram:
        return self.variogram_fit.variogram

    @cached_property
    def data(self) -> Observations:
        observations = self.variogram_fit.observations
        return observations if self.mean is None else replace(observations, known_mean=self.mean)

    @cached_property
    def solver(self) -> Solver:
        try:
            if self.neighbours is None and len(self.data) > MOST_GLOBAL_AUTOMATIC:
                return (FirstPatchSolver if self.first_format else PatchSolver)(self.data, self.variogram)
            if self.neighbours and self.neighbours < len(self.data):
                return LocalSolver(self.data, self.variogram, self.neighbours)
            return DenseSolver(self.data, self.variogram)
        except np.linalg.LinAlgError as error:
            raise FitError(singular_message()) from error

    @cached_property
    def members(self) -> tuple[tuple[float, FittedKriging], ...]:
        """The weighted models whose own variograms a prediction is mixed from; an anchor comes first, weightless."""
        if self.posterior is None:
            return ((1.0, self._given(self.variogram, self.neighbours, share_solver=True)),)
        members = [(share, self._given(self.posterior.variograms[row], 0)) for row, share in self.posterior.members]
        return (*[(0.0, self._given(self.variogram, self.neighbours, share_solver=True))] * self.anchored, *members)

    def _given(self, variogram: Variogram, neighbours: int | None, share_solver: bool = False) -> FittedKriging:
        model = FittedKriging(
            VariogramFit(variogram, self.variogram_fit.observations), self.mean, neighbours, self.block
        )
        vars(model).update({"data": self.data, **({"solver": self.solver} if share_solver else {})})
        return model

    def plausible(self, count: int, generator: np.random.Generator, progress: Progress) -> list[FittedKriging]:
        """Equally likely models with known variograms, drawn from the posterior; only itself if it has none."""
        posterior = self.posterior
        if posterior is None and self.has_rivals:
            turned = any(item.ratio < 1 for item in self.variogram.structures)
            modes = Fitter(self.data, Held(), turned).most_probable("auto", False, progress.quiet())
            posterior = sample_among_many(self.data, modes, progress)
        if posterior is None:
            return [self]
        return [self._given(variogram, 0) for variogram in posterior.draw(count, generator)]

    def score_draws(self, count: int, generator: np.random.Generator) -> Array:
        """Samples × draws on the transformed scale, with intervals drawn jointly. One column if all are exact."""
        return score_draws(self.data, self.variogram, count, generator, Progress())

    @property
    def covariates(self) -> tuple[str, ...]:
        return self.data.terms.predictors.covariates

    @property
    def averages_cells(self) -> bool:
        return self.block

    @property
    def tile_side(self) -> int:
        return (
            64 if self.block else {PatchSolver: 256, FirstPatchSolver: 256, LocalSolver: 128}.get(type(self.solver), 64)
        )

    def remark_on_places(self, places: Callable[[], Array], progress: Progress) -> None:
        fits_locally = self.mean is None and len(self.data.terms) > 1 and not self.data.has_intervals
        if fits_locally and 0 < (self.neighbours or 0) < len(self.data):
            progress.warn(
                translate(
                    "The trend or drift is fitted anew to each place's {count} neighbours, so it can run wild in gaps "
                    "and at the edges, which cross-validation does not test. Leave the neighbours empty to fit it "
                    "once.",
                    count=self.neighbours,
                )
            )

    def predict(self, targets: Targets) -> Distribution:
        try:
            if self.block and targets.cell_sides is not None:
                members = [(share, member.variogram, member.solver) for share, member in self.members]
                return predict_cells(self.data, members, targets, targets.cell_sides, self.widening)
            return within_intervals(self.data, targets, self.data.transform.restore(self.predict_scores(targets)))
        except np.linalg.LinAlgError as error:
            raise FitError(singular_message()) from error

    def predict_scores(self, targets: Targets) -> Gaussian:
        """Point predictions on the transformed scale, with the mean and variance of the members' mixture."""
        parts = [predict_points(self.data, member.variogram, member.solver, targets) for _, member in self.members]
        if not self.estimated:
            return parts[0]
        shares = np.array([[share] for share, _ in self.members])
        means, deviations = np.array([(part.centre, part.deviation) for part in parts]).transpose(1, 0, 2)
        mean, variance = mixed(shares, means, deviations**2)
        if self.anchored:
            mean, variance = means[0], variance + (mean - means[0]) ** 2
        return Gaussian.from_variance(mean, variance * self.widening * self.transform_doubt(mean, variance))

    def transform_doubt(self, means: Array, variances: Array) -> Array | float:
        """The factor on these predictions' variances for the error in a fitted transform's curvature.

        That error adds c · u² to a standardised score u, and c has the variance 1 / 6n for each parameter.
        """
        data = self.data
        if not (self.estimated and data.transform.flexibility):
            return 1.0
        centre, spread = self._score_moments
        leverage = np.minimum((4 * (means - centre) ** 2 + 3 * variances) / spread, 40)
        return 1 + data.transform.flexibility * leverage / (6 * len(data.samples))

    @cached_property
    def _score_moments(self) -> tuple[float, float]:
        data = self.data
        return float(data.scores.mean()), float(data.scores.var() + data.variance - np.mean(data.residuals**2))

    def refit(self, samples: Samples, progress: Progress) -> FittedKriging:
        """A fitted transform is fitted anew, and the plausible variograms are weighed anew."""
        scale, progress = rescaled(self, samples), progress.quiet()
        variogram, posterior = self.variogram.scaled(scale.factor**2), self.posterior
        data = Observations(samples, self.data.terms.predictors.fit(samples, progress), scale.transform, self.mean)
        data = complete(prepared(data, progress), variogram, progress)
        if posterior is not None:
            variograms = [item.scaled(scale.factor**2) for item in posterior.variograms]
            posterior = weigh(data, variograms, posterior.log_priors, posterior.free_scale, progress)
        if posterior is not None:
            variogram = posterior.variograms[int(posterior.weights.argmax())]
        fit = VariogramFit(variogram, data if self.mean is None else replace(data, known_mean=None))
        widening, anchored = (1.0, False) if posterior is None else (posterior.widening, self.anchored)
        return replace(self, variogram_fit=fit, aic=None, posterior=posterior, anchored=anchored, widening=widening)

    def held_out(self, folds: Array, progress: Progress) -> HeldOut | None:
        """Each sample's score without its fold, and the way back from it; None where there is no closed form."""
        (result,) = map_tasks(held_out, self, [folds], progress)
        return result

    def hold_out(self, folds: Array, progress: Progress) -> Distribution | None:
        result = self.held_out(folds, progress)
        return None if result is None else result.restore(result.scores)

    def response(self, values: Array) -> Array:
        return self.data.transform.forward(values) if isinstance(self.data.transform, Indicator) else values

    def default_threshold(self) -> float | None:
        return self.data.transform.threshold if isinstance(self.data.transform, Indicator) else None

    def criterion(self) -> Criterion | None:
        return None if self.aic is None else Criterion(self.aic, "ML")

    def parameters(self, level: float = 0.95) -> list[Parameter]:
        if self.mean is not None:
            rows = [Parameter("intercept", self.mean)]
        else:
            # A method asked for by name keeps its usual standard errors, which take the variogram as known.
            drifts = [
                (share, *member.solver.drift) for share, member in ([(1.0, self)] if self.anchored else self.members)
            ]
            centre = sum(share * shift for share, shift, _ in drifts)
            covariance = np.sum(
                [share * (own + np.outer(shift - centre, shift - centre)) for share, shift, own in drifts], axis=0
            )
            rows = coefficient_parameters(self.data.terms, self.data.least_squares + centre, covariance, level)
            rows = rows if self.variogram.has_sill else rows[1:]  # with no sill, the level is not defined
        numbers = self.variogram.numbers() | self.data.transform.numbers()
        return rows + [Parameter(name, value) for name, value in numbers.items()]

    def title(self) -> str:
        if self.mean is not None:
            kind = translate("Simple kriging")
        elif self.covariates:
            kind = translate("Kriging with external drift")
        else:
            kind = translate("Universal kriging") if len(self.data.terms) > 1 else translate("Ordinary kriging")
        if self.data.transform.kind != "none":
            kind = translate("{kind} of {scale}", kind=kind, scale=self.data.transform.label())
        if any(item.ratio < 1 for item in self.variogram.structures):
            kind = translate("{kind}, with anisotropy", kind=kind)
        return translate("{kind}, averaged over cells", kind=kind) if self.block else kind

    def state(self) -> State:
        return {
            "variogram": self.variogram.state(),
            "terms": self.data.terms.state(),
            "transform": self.data.transform.state(),
            "mean": self.mean,
            "neighbours": self.neighbours,
            "block": self.block,
            "aic": self.aic,
            "completion": self.data.completion and self.data.completion.state(),
            "estimated": self.estimated,
            "posterior": self.posterior and self.posterior.state(),
            "anchored": self.anchored,
            "widening": self.widening,
            "refits_transform": self.refits_transform,
            "has_rivals": self.has_rivals,
            "first_format": self.first_format,
        }


def from_state(state: State, samples: Samples) -> FittedKriging:
    """Format 1 has nothing after the AIC: its samples are exact, and its variogram and transform known."""
    completion = Completion.from_state(state["completion"], len(samples)) if state.get("completion") else None
    terms, transform = Terms.from_state(state["terms"]), transform_from_state(state["transform"])
    data = Observations(samples, terms, transform, None, completion)
    return FittedKriging(
        VariogramFit(Variogram.from_state(state["variogram"]), data),
        None if state["mean"] is None else float(state["mean"]),
        None if state["neighbours"] is None else int(state["neighbours"]),
        bool(state["block"]),
        None if state.get("aic") is None else float(state["aic"]),
        bool(state.get("estimated")),
        Posterior.from_state(state["posterior"]) if state.get("posterior") else None,
        bool(state.get("anchored")),
        float(state.get("widening", 1.0)),
        bool(state.get("refits_transform")),
        bool(state.get("has_rivals")),
        bool(state.get("first_format", True)),
    )
