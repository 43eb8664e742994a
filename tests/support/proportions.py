"""Proportions for tests, with no QGIS."""

import json
from functools import cache

import numpy as np
from scipy.special import expit

from sillmap.core.data.samples.predictors import Predictors
from sillmap.core.data.samples.sites import Samples
from sillmap.core.models.betanngp import BetaNNGP
from sillmap.tests.support.data import SAMPLES, gaussian_field

COVER = str(SAMPLES / "cover.geojson")
COVER_CHECK = str(SAMPLES / "cover_check.geojson")
PUBLISHED = BetaNNGP(Predictors(("x3",)), Predictors(("x1",)), Predictors(("x2",)), "mean", 5)


@cache
def bundled(name="cover"):
    features = json.loads((SAMPLES / f"{name}.geojson").read_text(encoding="utf-8"))["features"]
    columns = {key: np.array([item["properties"][key] for item in features]) for key in features[0]["properties"]}
    return Samples(np.array([item["geometry"]["coordinates"] for item in features]), columns.pop("cover"), columns)


def patchy_cover(count=120, seed=0, points=None):
    """Zeros where a field is low and ones where it is high, with a covariate `slope`, in a square of side 1,000."""
    generator = np.random.default_rng(seed)
    points = generator.uniform(0, 1000, (count, 2)) if points is None else points
    slope = generator.normal(size=len(points))
    level = gaussian_field(generator, points, 250)
    level = level - level.mean() + 0.5 * slope
    values = generator.beta(20 * expit(level), 20 * expit(-level))
    noisy = level + generator.normal(0, 0.4, len(points))
    return Samples(points, np.where(np.abs(noisy) > 1, noisy > 0, values), {"slope": slope}, "cover")
