"""What every model offers. Maps, cross-validation, reports and sample design read only this."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime
from typing import ClassVar

import numpy as np

from ..data.distributions.base import Distribution
from ..data.samples.locations import find_locations
from ..data.samples.sites import Samples, Targets
from ..engines.estimates import Parameter
from ..ground.arrays import Array
from ..ground.errors import InputError
from ..ground.files import State
from ..ground.progress import Progress
from ..ground.text import translate

_MOST_PRINTED = 8  # parameters


@dataclass(frozen=True)
class Criterion:
    """An AIC, comparable with another on the same samples only when both have the same `basis`."""

    aic: float
    basis: str  # "ML" for a full likelihood of the untransformed values; anything else must name what it restricts


class Model(ABC):
    """An immutable description of what to fit."""

    @abstractmethod
    def fit(self, samples: Samples, progress: Progress | None = None) -> FittedModel: ...


class FittedModel(ABC):
    """A fit. It is not changed after it is made, and `predict` may run in several threads at once."""

    kind: ClassVar[str]  # the module in `core.models` whose `from_state` opens it
    extras: ClassVar[tuple[str, ...]] = ()  # what `Distribution.own_quantity` answers, such as "p_zero"
    default_folds: ClassVar[int] = 5
    samples: Samples

    def __init_subclass__(cls) -> None:
        """`dataclass` leaves alone a `__repr__` that the class itself holds; its own would print every array."""
        cls.__repr__ = cls.__repr__  # type: ignore[method-assign]

    def __repr__(self) -> str:
        rows = self.parameters()
        numbers = [f"{row.name}={row.estimate:.4g}" for row in rows[:_MOST_PRINTED]] + ["..."] * (
            len(rows) > _MOST_PRINTED
        )
        return f"<{self.title()}: {len(self.samples)} samples of '{self.samples.name}'; {', '.join(numbers)}>"

    @abstractmethod
    def predict(self, targets: Targets) -> Distribution:
        """A target's result never depends on the other targets. Memory may grow with them: callers send tiles."""

    @abstractmethod
    def refit(self, samples: Samples, progress: Progress) -> FittedModel:
        """The same model on some of its samples, for a fold. Covariance and smoothing parameters may be held."""

    @property
    @abstractmethod
    def covariates(self) -> tuple[str, ...]:
        """The columns that every target needs."""

    @abstractmethod
    def parameters(self, level: float = 0.95) -> list[Parameter]: ...

    @abstractmethod
    def title(self) -> str:
        """A translated phrase such as "Ordinary kriging of the logarithm"."""

    @abstractmethod
    def state(self) -> State:
        """All but the samples that the module's `from_state(state, samples)` needs. It is a released format."""

    @property
    def labels(self) -> tuple[str, ...]:
        """Text columns that targets may have, such as a station, a time or a group."""
        return ()

    @property
    def group_label(self) -> str | None:
        """The label that a layer of polygons can supply on the map."""
        return None

    @property
    def averages_cells(self) -> bool:
        """Whether `predict` wants `Targets.cell_sides`."""
        return False

    @property
    def tile_side(self) -> int:
        """The side, in cells, of the square tiles in which maps are best predicted: a multiple of 16."""
        return 64

    def at_time(self, time: str) -> FittedModel:
        """The model that predicts this time for targets that name none."""
        raise InputError(translate("This model has no time: leave the time empty."))

    def map_label(self) -> str:
        """What tells this model's maps from its others, such as their time."""
        return ""

    def mapped_rows(self) -> Array:
        """The samples that a map is about: all, unless it is of one time."""
        return np.arange(len(self.samples))

    def mapped_samples(self) -> Samples:
        """What a map is set beside, a row for each of `mapped_rows`."""
        return self.samples.take(self.mapped_rows())

    def time_span(self) -> tuple[datetime, datetime] | None:
        """The period that its maps stand for."""
        return None

    def remark_on_places(self, places: Callable[[], Array], progress: Progress) -> None:
        """Warn if the model does not suit where it is used; `places` gives coordinates spread over the map."""
        return

    def remark_on_targets(self, targets: Targets, progress: Progress) -> None:
        """Say how these points' own labels are taken, where that may surprise."""
        return

    def criterion(self) -> Criterion | None:
        return None

    def response(self, values: Array) -> Array:
        """What the distribution describes, given measured values: the values, unless it is an indicator."""
        return values

    def default_threshold(self) -> float | None:
        """The threshold that the model was fitted to, if any."""
        return None

    def fold_units(self) -> Array:
        """A number for each sample, from 0; samples that share one are held out together."""
        return find_locations(self.samples.coordinates).index

    def hold_out(self, folds: Array, progress: Progress) -> Distribution | None:
        """Each sample's distribution without its fold, where a closed form spares the refits."""
        return None
