"""Which sampler draws from which model."""

from __future__ import annotations

import numpy as np

from ...data.samples.sites import Targets
from ...data.transforms.base import Indicator
from ...engines.simulation.layout import Layout
from ...ground.progress import Progress
from ..base import FittedModel
from ..betanngp.model import FittedBetaNNGP
from ..blend import Blend
from ..cokriging import FittedCoKriging
from ..kriging import FittedKriging
from ..regression.model import FittedRegression
from ..spatiolongitudinal import FittedPanel
from .base import Chance, Sampler, Surfaces
from .cokriged import CoKrigingSampler, suits
from .gaussian import KrigingSampler, NetworkSampler
from .latent import ProportionSampler, RegressionSampler
from .residuals import GuidedSampler, PlainRegressionSampler


def sampler_for(model: FittedModel, targets: Targets, seed: int, progress: Progress) -> Sampler:
    if isinstance(model, Blend):
        return BlendSampler(model, targets, seed, progress)
    if isinstance(model, FittedKriging) and not isinstance(model.data.transform, Indicator):
        return KrigingSampler(model, targets, seed, progress)
    if isinstance(model, FittedCoKriging) and suits(model, targets):
        return CoKrigingSampler(model, targets, seed, progress)
    if isinstance(model, FittedRegression):
        if model.has_field:
            return RegressionSampler(model, targets)
        return PlainRegressionSampler(model, targets, seed, progress)
    if isinstance(model, FittedBetaNNGP) and any(part.posterior.field for part in model.parts.values()):
        return ProportionSampler(model, targets)
    if isinstance(model, FittedPanel) and (snapshot := model.snapshot(2, seed)) and snapshot.fields:
        return NetworkSampler(model, snapshot, targets, seed, progress)
    return GuidedSampler(model, targets, seed, progress)


class BlendSampler(Sampler):
    """Each batch comes whole from one member, as often as its weight says."""

    varies = True

    def __init__(self, model: Blend, targets: Targets, seed: int, progress: Progress) -> None:
        self.edges = np.cumsum([0.0, *model.weights]) / sum(model.weights)
        parts = map(progress.part, self.edges, self.edges[1:])
        self.members = [sampler_for(member, targets, seed, part) for member, part in zip(model.members, parts)]
        self.sites, self.honoured = np.vstack([member.sites for member in self.members]), model.samples
        self.typical, self.fields = self.members[0].typical, max(member.fields for member in self.members)

    def draw(self, layout: Layout, chance: Chance) -> Surfaces:
        index = int(np.searchsorted(self.edges, chance.rank, "right")) - 1
        low, high = self.edges[index : index + 2]
        return self.members[index].draw(layout, chance._replace(rank=(chance.rank - low) / (high - low)))
