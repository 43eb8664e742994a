"""Reading the Samples and Predictors blocks into samples in a metric plane."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from ....core.data.samples.cleaning import clean_samples, note_stand_ins, point_out_codes
from ....core.data.samples.predictors import Predictors
from ....core.data.samples.sites import Samples
from ....core.ground.arrays import Array
from ....core.ground.errors import InputError
from ....core.ground.progress import Progress
from ....core.ground.text import translate
from ..job import Job
from .coordinates import Plane
from .features import Features, read_features
from .rasters import covariate_rasters


@dataclass(frozen=True, eq=False)
class SampleLayer:
    samples: Samples
    predictors: Predictors
    plane: Plane
    features: Features
    rows: Array  # each sample's row in `features`

    @property
    def ids(self) -> Array:
        return self.features.ids[self.rows]


def read_samples(
    job: Job, covariates: Sequence[str] = (), labels: Sequence[str] = (), field: str | None = None
) -> SampleLayer:
    """The Samples block, and as much of the Predictors block as the algorithm declares.

    `covariates` are more fields to read as numbers or factors, and `labels` fields to keep as text.
    """
    progress, source, field = job.progress, job.source("INPUT"), field or job.text("FIELD")
    chosen = job.fields("COVARIATES")
    rasters = {raster.name: raster for raster in covariate_rasters(job)}
    factors = job.items("FACTORS")
    chosen += [name for name in factors if name not in (*chosen, *covariates)]
    named = list(dict.fromkeys([*chosen, *covariates]))
    from_fields = [name for name in named if name not in rasters or source.fields().lookupField(name) >= 0]
    features = read_features(source, [field, *from_fields, *labels], progress)
    sampled = {
        name: raster.at(features.points, source.sourceCrs())
        for name, raster in rasters.items()
        if name not in from_fields
    }
    chosen += [name for name in sampled if name not in named]
    if field in sampled:
        raise InputError(translate("The raster '{name}' has the name of the measured field. Rename it.", name=field))
    features = replace(features, table=features.table | sampled)
    layer = sample_layer(features, field, job.context, progress, [*from_fields, *sampled], labels, factors)
    for name in (*from_fields, *sampled):
        point_out_codes(layer.samples, name, progress)
    samples = replace(layer.samples, unit=job.text("UNIT").strip())
    if job.integer("NONDETECTS") != 0:  # also where the algorithm cannot use intervals
        note_stand_ins(field, samples.censored, progress)
        samples = samples.as_exact()
    return replace(layer, samples=samples, predictors=Predictors(tuple(chosen), job.integer("TREND") or 0))


def sample_layer(
    features: Features,
    field: str,
    context: Any,
    progress: Progress,
    covariates: Sequence[str] = (),
    labels: Sequence[str] = (),
    factors: Sequence[str] = (),
) -> SampleLayer:
    """The usable features, as samples in a metric plane."""
    samples, rows = clean_samples(features.points, features.table, field, progress, covariates, labels, factors)
    plane = Plane.for_points(samples.coordinates, features.source.sourceCrs(), context, progress)
    samples = replace(samples, coordinates=plane.project(samples.coordinates), frame=plane.frame)
    return SampleLayer(samples, Predictors(), plane, features, rows)
