"""Choosing the scale on which each field is modelled."""

from __future__ import annotations

import numpy as np
from scipy.spatial import cKDTree
from scipy.stats import skew

from ...data.samples.sites import Samples
from ...data.transforms.fitting import fit_transform
from ...ground.progress import Progress
from .rows import Variable

_CLEARLY_RELATED = 0.5


def symmetric_scale(samples: Samples) -> str:
    """The simplest on which the values are nearly symmetric."""
    if abs(skew(samples.values)) < 0.5:
        return "none"
    return "log" if samples.values.min() > 0 and abs(skew(np.log(samples.values))) < 1 else "normal_score"


def matching_scale(other: Samples, first: Variable) -> str:
    """The one on which the nearest measurements follow the mapped value most closely, where they clearly do."""
    nearest = cKDTree(other.coordinates).query(first.samples.coordinates)[1]
    if np.ptp(other.values[nearest]) == 0:
        return symmetric_scale(other)
    scores, closeness = first.transform.forward(first.samples.values), {}
    for kind in ("none", *["log"] * bool(other.values.min() > 0), "normal_score"):
        transform = fit_transform(kind, other, np.ones((len(other), 1)), None, Progress())
        closeness[kind] = abs(np.corrcoef(scores, transform.forward(other.values[nearest]))[0, 1])
    best = max(closeness, key=closeness.__getitem__)
    return best if closeness[best] > _CLEARLY_RELATED else symmetric_scale(other)
