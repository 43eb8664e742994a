"""The risk map in one step: from samples and a threshold to a model, its reach and its verdict."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...data.samples.predictors import Predictors
from ...data.samples.sites import Samples, Targets
from ...ground.arrays import Array
from ...ground.errors import InputError
from ...ground.progress import Progress
from ...ground.text import format_share, translate
from ...models.base import FittedModel
from ...validation.scores import Limit, Validation
from ...validation.verdict import Verdict, judge
from ..maps.footprint import Footprint
from .choice import Choice, choose_model
from .reach import among_samples, lattice_among


@dataclass(frozen=True, eq=False)
class RiskMap:
    choice: Choice
    limit: Limit | None
    share_beyond: float  # of the places, outside the ground that the samples speak for
    verdict: Verdict

    def __repr__(self) -> str:
        return f"<Risk map by {self.model.title()}. {self.verdict.text}>"

    @property
    def model(self) -> FittedModel:
        return self.choice.model

    @property
    def validation(self) -> Validation:
        """What new samples would meet: each fold is predicted by the models and weights chosen without it."""
        return self.choice.validation

    def probability(self, targets: Targets) -> Array:
        """That a measurement at each target would exceed the threshold."""
        if self.limit is None:
            raise InputError(translate("The probability map needs a threshold."))
        return self.limit.probability(self.model.predict(targets))


def risk_map(
    samples: Samples,
    threshold: float | Limit | None = None,
    *,
    places: Array | None = None,
    all_places: bool = True,
    predictors: Predictors | None = None,
    secondary: Sequence[Samples] = (),
    folds: int | None = None,
    level: float = 0.95,
    seed: int = 1,
    progress: Progress | None = None,
) -> RiskMap:
    """Try the models that suit the samples, and keep the best or a blend.

    `places`, in the samples' plane, stand for where predictions are wanted: by default, the samples' hull. The folds
    are made to resemble them all or, without `all_places`, those within the hull. `Limit(value, below=True)` asks for
    the risk of lying under a threshold. `secondary` holds related measurements, used only where they help.
    """
    progress = progress or Progress()
    samples.require(3)
    limit = threshold if threshold is None or isinstance(threshold, Limit) else Limit(float(threshold))
    coordinates = samples.coordinates
    if places is None:
        places = lattice_among(coordinates)
    choice = choose_model(
        samples,
        places if all_places else among_samples(coordinates, places),
        predictors=predictors,
        secondary=secondary,
        limit=limit,
        folds=folds,
        level=level,
        seed=seed,
        progress=progress,
    )
    beyond = float(np.mean(~Footprint(coordinates).holds(places)))
    if beyond > 0.03:
        warning = translate(
            "{share} of the map lies beyond the samples, where its accuracy could not be tested.",
            share=format_share(beyond),
        )
        advice = translate("A study area keeps the map to what matters.")
        progress.warn(warning if all_places else f"{warning} {advice}", "finding")
    return RiskMap(choice, limit, beyond, judge(choice.validation, limit, samples, progress.notes))
