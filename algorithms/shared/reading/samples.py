"""Reading the Samples and Predictors blocks into samples in a metric plane."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from ....core.data.samples.cleaning import (
    clean_samples,
    doubt_lost_intervals,
    doubt_negative_limits,
    note_intervals,
    point_out_codes,
)
from ....core.data.samples.predictors import Predictors
from ....core.data.samples.sites import Samples
from ....core.data.samples.suspicions import TOPIC
from ....core.data.samples.units import read_unit
from ....core.ground.arrays import Array
from ....core.ground.errors import InputError
from ....core.ground.progress import Progress
from ....core.ground.text import translate
from ..job import Job
from .coordinates import Plane
from .features import Features, read_features
from .rasters import covariate_rasters
from .stored import stored_facts
from .table import LayerTable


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
    job: Job,
    covariates: Sequence[str] = (),
    labels: Sequence[str] = (),
    field: str | None = None,
    *,
    distinct: Sequence[str] = (),
    parameter: str = "INPUT",
) -> SampleLayer:
    """The Samples block, and as much of the Predictors block as the algorithm declares.

    `covariates` are more fields to read as numbers or factors, and `labels` fields to keep as text. `distinct` are
    fields, such as depths, by which the caller tells apart repeats at one place. `parameter` names the layer.
    """
    progress, source, field = job.progress, job.source(parameter), field or job.text("FIELD")
    chosen = job.fields("COVARIATES")
    rasters = {raster.name: raster for raster in covariate_rasters(job)}
    factors = job.items("FACTORS")
    chosen += [name for name in factors if name not in (*chosen, *covariates)]
    named = list(dict.fromkeys([*chosen, *covariates]))
    from_fields = [name for name in named if name not in rasters or source.fields().lookupField(name) >= 0]
    features = read_features(source, [field, *from_fields, *labels, *distinct], progress)
    sampled = {
        name: raster.at(features.points, source.sourceCrs())
        for name, raster in rasters.items()
        if name not in from_fields
    }
    chosen += [name for name in sampled if name not in named]
    if field in sampled:
        raise InputError(translate("The raster '{name}' has the name of the measured field. Rename it.", name=field))
    features = replace(features, table=features.table | sampled)
    layer = sample_layer(features, field, job.context, progress, [*from_fields, *sampled], labels, factors, distinct)
    for name in (*from_fields, *sampled):
        point_out_codes(layer.samples, name, progress)
    facts = stored_facts(source, field)
    if not facts.true_negatives:
        doubt_negative_limits(layer.samples, progress)
    doubt_lost_intervals(field, 0 if progress.has_noted("lost intervals") else facts.without_limit, progress)
    for message in () if progress.has_noted(TOPIC) else facts.doubts:
        progress.doubt(message, TOPIC)
    known = layer.samples.unit or facts.unit
    samples = replace(layer.samples, unit=given_unit(job, field, known) if field == job.text("FIELD") else known)
    able = job.algorithm.parameterDefinition("NONDETECTS") is not None
    kept = able and not job.integer("NONDETECTS")
    note_intervals(field, samples.bounds, progress, kept=kept, able=able)
    samples = samples if kept else samples.as_exact()
    return replace(layer, samples=samples, predictors=Predictors(tuple(chosen), job.integer("TREND") or 0))


def sample_layer(
    features: Features,
    field: str,
    context: Any,
    progress: Progress,
    covariates: Sequence[str] = (),
    labels: Sequence[str] = (),
    factors: Sequence[str] = (),
    distinct: Sequence[str] = (),
) -> SampleLayer:
    """The usable features, as samples in a metric plane."""
    table = LayerTable(features, progress)
    samples, rows = clean_samples(features.points, table, field, progress, covariates, labels, factors, distinct)
    plane = Plane.for_points(samples.coordinates, features.source.sourceCrs(), context, progress)
    samples = replace(samples, coordinates=plane.project(samples.coordinates), frame=plane.frame)
    return SampleLayer(samples, Predictors(), plane, features, rows)


def given_unit(job: Job, field: str, known: str) -> str:
    """`UNIT` is a label and converts nothing, so one that contradicts the layer's would mislead."""
    given = job.text("UNIT").strip()
    doubt_other_unit(field, known, given, job.progress)
    return given or known


def doubt_other_unit(field: str, known: str, given: str, progress: Progress) -> None:
    said, found = read_unit(given), read_unit(known)
    if said.kind and said.kind == found.kind and abs(said.size / found.size - 1) > 1e-6:
        progress.doubt(
            translate(
                "The layer gives '{name}' in {known}, not in {given}. Values and thresholds were not converted.",
                name=field,
                known=known,
                given=given,
            ),
            "unit",
        )
