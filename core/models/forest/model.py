"""The forest as a model: its description, its fit and its saved state.

Kriging of the normal scores is its guide. One grove learns the score from the guide's leave-one-out prediction, the
place, its surroundings and the covariates. Another learns the forecast's standardised error from the same, which gives
local variance and heavy tails, and still follows a plume to its peak. The prediction is an even mixture of the two.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import ClassVar, cast

import numpy as np

from ...data.distributions.base import Distribution
from ...data.distributions.binned import Binned
from ...data.distributions.gaussian import Gaussian
from ...data.distributions.mixture import Mixture
from ...data.samples.locations import on_one_line
from ...data.samples.predictors import Predictors
from ...data.samples.sites import Samples, Targets, is_text
from ...data.transforms.base import Warp
from ...engines.covariance.fitting import VariogramSettings
from ...engines.covariance.posterior import mixed
from ...engines.estimates import Parameter
from ...ground.arrays import Array
from ...ground.errors import InputError
from ...ground.files import State
from ...ground.parallel import map_tasks
from ...ground.progress import Progress
from ...ground.text import translate
from .. import kriging
from ..base import FittedModel, Model
from ..kriging import FittedKriging, Kriging
from ..kriging.held_out import held_out_scores
from .features import Coder, feature_count
from .lessons import SCORE_KNOTS, Grove, Lesson
from .trees import Trees, grow

FEWEST_SAMPLES = 30
MOST_PER_TREE = 3000
MOST_TREES_IN_FOLDS = 100  # fewer trees only err a little more
MOST_TRIES = 120  # cuts tried at a node; otherwise as many as the features
MOST_DRIFT_TERMS = 30
_LEAST_DEVIATION = 1e-6


@dataclass(frozen=True)
class Forest(Model):
    """`leaf_size` is the fewest samples that a tree may set apart; twice that for errors, which are mostly noise."""

    predictors: Predictors = field(default_factory=Predictors)
    trees: int = 400
    leaf_size: int = 5
    seed: int = 1

    def fit(self, samples: Samples, progress: Progress | None = None) -> FittedForest:
        progress = progress or Progress()
        samples.require(FEWEST_SAMPLES)
        if self.trees < 2 or self.leaf_size < 1:
            raise InputError(translate("A forest needs at least 2 trees, and at least 1 sample in a leaf."))
        settings = VariogramSettings(anisotropy=len(samples) >= 50 and not on_one_line(samples.coordinates))
        guide = Kriging(settings, drift_of(self.predictors, samples), "normal_score")
        return self.around(guide.fit(samples, progress.part(0, 0.6)), progress.part(0.6, 1))

    def around(self, guide: FittedKriging, progress: Progress) -> FittedForest:
        """The forest on a kriging of the normal scores that is already fitted."""
        bare = FittedForest(self, guide, _left_out(guide), ())
        order = guide.samples.canonical_order()
        codes, shared = (
            bare.coder.sample_codes[order],
            list(enumerate(lesson.targets()[order] for lesson in bare.lessons)),
        )
        return replace(bare, trees=tuple(map_tasks(self._grow, codes, shared, progress)))

    def _grow(self, codes: Array, task: tuple[int, Array]) -> Trees:
        generator, size = np.random.default_rng([self.seed, task[0]]), min(round(0.63 * len(codes)), MOST_PER_TREE)
        bags = np.array([generator.choice(len(codes), size, replace=False) for _ in range(self.trees // 2)])
        least = self.leaf_size * (1, 2)[task[0]]
        return grow(codes, task[1], bags, min(codes.shape[1], MOST_TRIES), least, generator)


def _left_out(guide: FittedKriging) -> Gaussian:
    """With the variograms and the transform held. The guide's predictions are widened for their being fitted."""
    shares, units = np.array([[share] for share, _ in guide.members]), guide.fold_units()
    parts = [cast(Gaussian, held_out_scores(member, units)) for _, member in guide.members]
    means, deviations = np.array([(part.centre, part.deviation) for part in parts]).transpose(1, 0, 2)
    mean, variance = mixed(shares, means, deviations**2)
    return Gaussian.from_variance(mean, np.maximum(variance, _LEAST_DEVIATION**2))


def drift_of(predictors: Predictors, samples: Samples) -> Predictors:
    """The predictors, less the covariates where those are too many for a linear mean."""
    columns = map(samples.column, predictors.covariates)
    terms = sum(len(np.unique(column)) - 1 if is_text(column) else 1 for column in columns)
    return predictors if terms <= min(len(samples) / 5, MOST_DRIFT_TERMS) else Predictors((), predictors.trend)


@dataclass(frozen=True, eq=False)
class FittedForest(FittedModel):
    kind: ClassVar[str] = "forest"

    settings: Forest
    guide: FittedKriging
    left_out: Gaussian  # the guide's score at each sample, from the other locations
    trees: tuple[Trees, ...]  # for each lesson

    @property
    def samples(self) -> Samples:  # type: ignore[override]
        return self.guide.samples

    @property
    def covariates(self) -> tuple[str, ...]:
        return self.settings.predictors.covariates

    @property
    def tile_side(self) -> int:
        return self.guide.tile_side

    @property
    def warp(self) -> Warp:
        return cast(Warp, self.guide.data.transform)

    @cached_property
    def _scores(self) -> Lesson:
        return Lesson(SCORE_KNOTS, *self.guide.data.score_bounds, self.left_out)

    @cached_property
    def lessons(self) -> tuple[Lesson, Lesson]:
        return self._scores, Lesson.of_errors(*self.guide.data.score_bounds, self.coder.left_out)

    @cached_property
    def coder(self) -> Coder:
        return Coder(self.samples, self.covariates, self.left_out, self._scores.values)

    @cached_property
    def groves(self) -> list[Grove]:
        return [Grove(trees, self.coder.sample_codes, lesson) for trees, lesson in zip(self.trees, self.lessons)]

    def predict(self, targets: Targets) -> Distribution:
        forecast, codes = self.coder.read(targets, self.guide.predict_scores(targets))
        count, warp = len(targets), self.warp
        frames = (np.zeros(count), np.ones(count)), (forecast.centre, np.maximum(forecast.deviation, _LEAST_DEVIATION))
        parts = [
            Binned(grove.knots, grove.cumulative(codes), *frame, warp) for grove, frame in zip(self.groves, frames)
        ]
        return Mixture(parts, np.full((2, 1), 0.5))

    def refit(self, samples: Samples, progress: Progress) -> FittedForest:
        most = MOST_TREES_IN_FOLDS // (2 if len(self.covariates) > MOST_DRIFT_TERMS else 1)
        settings = replace(self.settings, trees=min(self.settings.trees, most))
        return settings.around(self.guide.refit(samples, progress), progress)

    def parameters(self, level: float = 0.95) -> list[Parameter]:
        own = {"trees": sum(trees.count for trees in self.trees), "leaf_size": self.settings.leaf_size}
        return [Parameter(name, float(value)) for name, value in own.items()] + self.guide.parameters(level)

    def title(self) -> str:
        return translate("Quantile forest guided by kriging")

    def state(self) -> State:
        return {
            "predictors": self.settings.predictors.state(),
            "leaf_size": self.settings.leaf_size,
            "seed": self.settings.seed,
            "guide": self.guide.state(),
            "left_out": [self.left_out.centre, self.left_out.deviation],
            "trees": [trees.state() for trees in self.trees],
        }


def from_state(state: State, samples: Samples) -> FittedForest:
    predictors = Predictors.from_state(state["predictors"])
    first, second = (Trees.from_state(item, feature_count(len(predictors.covariates))) for item in state["trees"])
    settings = Forest(predictors, first.count + second.count, int(state["leaf_size"]), int(state["seed"]))
    left_out = Gaussian(*np.array(state["left_out"], float).reshape(2, len(samples)))
    return FittedForest(settings, kriging.from_state(state["guide"], samples), left_out, (first, second))
