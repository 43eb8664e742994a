"""A model's transform fitted anew to some of its samples, and how the two scales relate."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple, cast

import numpy as np

from ...data.distributions.base import Distribution
from ...data.distributions.gaussian import Gaussian
from ...data.samples.sites import Samples
from ...data.transforms.base import Transform, Warp
from ...data.transforms.fitting import fit_transform
from ...data.transforms.tempered import KNEE, Tempered
from ...engines.covariance.observations import Observations
from ...ground.arrays import Array
from ...ground.progress import Progress

if TYPE_CHECKING:
    from .fitted import FittedKriging


class Rescaled(NamedTuple):
    """The new transform's scores are about `offset + factor ·` the model's."""

    transform: Transform
    offset: float = 0.0
    factor: float = 1.0

    def restore(self, scores: Gaussian) -> Distribution:
        return self.transform.restore(
            Gaussian(self.offset + self.factor * scores.centre, self.factor * scores.deviation)
        )

    def shifts(self, data: Observations) -> Array:
        """How far each sample's score departs from that line, on the model's scale."""
        if self.transform is data.transform:
            return np.zeros(len(data.samples))
        old, new = (_marks(transform, data.samples) for transform in (data.transform, self.transform))
        return np.nan_to_num((new - self.offset) / self.factor - old, posinf=0, neginf=0)


def rescaled(model: FittedKriging, samples: Samples) -> Rescaled:
    old = model.data.transform
    if not model.refits_transform or len(np.unique(samples.values[~samples.censored])) < 2:
        return Rescaled(old)
    design = model.data.terms.matrix(samples) if old.kind == "boxcox" else np.zeros((len(samples), 0))
    new = fit_transform(old.kind, samples, design, None, Progress())
    if not model.estimated:  # a given variogram is that of the scores, however they are ranked
        return Rescaled(new)
    before, after = (_marks(transform, samples) for transform in (old, new))
    usable = np.isfinite(before) & np.isfinite(after)
    factor = float(after[usable].std() / before[usable].std())
    if isinstance(old, Tempered):
        new = Tempered(cast(Warp, new), KNEE * float(samples.values.max()), old.spread * factor)
    return Rescaled(new, float(after[usable].mean() - factor * before[usable].mean()), factor)


def _marks(transform: Transform, samples: Samples) -> Array:
    """The score of each value, or of a non-detect's limit."""
    return transform.forward(np.where(np.isfinite(samples.upper), samples.upper, samples.lower))
