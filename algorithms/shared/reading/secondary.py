"""Reading related measurements into the samples' plane."""

from __future__ import annotations

from dataclasses import replace

from ....core.data.samples.cleaning import clean_samples, note_intervals
from ....core.data.samples.locations import lie_far
from ....core.data.samples.sites import Samples
from ....core.ground.errors import InputError
from ....core.ground.progress import Kind
from ....core.ground.text import translate
from ..job import Job
from .coordinates import transform_points
from .features import present_fields, read_features
from .samples import SampleLayer
from .table import LayerTable


def read_secondary(job: Job, layer: SampleLayer) -> list[Samples]:
    """A name in SECONDARY is the other layer's field where that has one, and else the samples' own."""
    own, other, names = job.source("INPUT"), job.source("SECONDARY_LAYER"), job.fields("SECONDARY")
    theirs = job.fields("SECONDARY_LAYER_FIELDS")
    if other is not None and not theirs:
        theirs = present_fields(other, names)
        names = [name for name in names if name not in theirs]
    if (other is None) != (not theirs):
        raise InputError(
            translate("A layer of secondary measurements and the names of its fields are needed together.")
        )
    if layer.samples.name in names:
        raise InputError(translate("The field '{name}' cannot be its own secondary field.", name=layer.samples.name))
    found = []
    for source, name in [*((own, name) for name in names), *((other, name) for name in theirs)]:
        features, quiet = read_features(source, [name], job.progress), job.progress.quiet()
        points = transform_points(features.points, layer.plane.into_plane(source.sourceCrs()))
        samples = clean_samples(points, LayerTable(features, quiet), name, quiet)[0]
        # Rows that lack a secondary value are usual, so only doubts are worth a warning.
        for note in quiet.notes:
            job.progress.add(note if note.kind is Kind.DOUBT else replace(note, kind=Kind.REMARK))
        if lie_far(samples.coordinates, layer.samples.coordinates).all():
            raise InputError(
                translate(
                    "The secondary measurements of '{name}' lie far from the samples. Check their CRS.", name=name
                )
            )
        kept = not job.integer("NONDETECTS")
        note_intervals(name, samples.bounds, job.progress, kept=kept, able=True)
        found.append(replace(samples if kept else samples.as_exact(), frame=layer.samples.frame))
    return found
