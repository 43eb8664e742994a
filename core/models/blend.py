"""Several fits to the same samples, whose distributions are mixed."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ..data.distributions.base import Distribution
from ..data.distributions.mixture import Mixture
from ..data.samples.sites import Samples, Targets
from ..engines.estimates import Parameter
from ..ground.arrays import Array
from ..ground.files import State
from ..ground.progress import Progress
from ..ground.text import format_share, translate
from .base import FittedModel
from .holding_out import held_out_distribution
from .stacking import blend_without_own_fold, probability_errors, with_mean_errors
from .storage import model_from_state, model_state


@dataclass(frozen=True, eq=False)
class Blend(FittedModel):
    """The heaviest member comes first."""

    kind: ClassVar[str] = "blend"

    samples: Samples
    members: tuple[FittedModel, ...]
    weights: tuple[float, ...]

    def __post_init__(self) -> None:
        if len(self.members) != len(self.weights) or min(self.weights) < 0 or abs(sum(self.weights) - 1) > 1e-9:
            raise ValueError("weights")

    def predict(self, targets: Targets) -> Distribution:
        return Mixture([member.predict(targets) for member in self.members], np.array(self.weights)[:, None])

    def hold_out(self, folds: Array, progress: Progress) -> Distribution:
        shares = np.linspace(0, 1, len(self.members) + 1)
        parts = map(progress.part, shares, shares[1:])
        held_out = [held_out_distribution(member, folds, part) for member, part in zip(self.members, parts)]
        errors = np.array([probability_errors(item, self.samples) for item in held_out])
        errors = with_mean_errors(errors, np.array([item.mean() for item in held_out]), self.samples, self.fold_units())
        return blend_without_own_fold(held_out, errors, folds)

    def remark_on_places(self, places: Callable[[], Array], progress: Progress) -> None:
        for member in self.members:
            member.remark_on_places(places, progress)

    def refit(self, samples: Samples, progress: Progress) -> Blend:
        return Blend(samples, tuple(member.refit(samples, progress) for member in self.members), self.weights)

    @property
    def covariates(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(name for member in self.members for name in member.covariates))

    @property
    def tile_side(self) -> int:
        return max(member.tile_side for member in self.members)

    def parameters(self, level: float = 0.95) -> list[Parameter]:
        return [
            row._replace(name=f"model_{number}:{row.name}")
            for number, (member, weight) in enumerate(zip(self.members, self.weights), 1)
            for row in (Parameter("weight", weight), *member.parameters(level))
        ]

    def title(self) -> str:
        parts = [f"{member.title()} ({format_share(weight)})" for member, weight in zip(self.members, self.weights)]
        return translate("A blend of: {parts}", parts="; ".join(parts))

    def state(self) -> State:
        return {"members": [model_state(member) for member in self.members], "weights": list(self.weights)}


def from_state(state: State, samples: Samples) -> Blend:
    members = tuple(model_from_state(member, samples) for member in state["members"])
    return Blend(samples, members, tuple(map(float, state["weights"])))
