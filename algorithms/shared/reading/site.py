"""Reading a site: the limits, each contaminant's samples, and their depths."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ....core.data.samples.numbers import read_numbers
from ....core.data.samples.roles import name_words
from ....core.data.samples.sites import Samples
from ....core.data.samples.units import read_unit
from ....core.decisions.site.layers import BOTTOM, TOP, Layer, layers_between
from ....core.decisions.site.limits import Stated, in_unit_of, limits_in_table, limits_in_text, match_limits
from ....core.ground.arrays import Array
from ....core.ground.errors import InputError
from ....core.ground.text import translate
from ..job import Job
from ..versions import plain_value
from .coordinates import Plane
from .features import Features, each_feature, read_features, require_fields
from .samples import SampleLayer, read_samples
from .stored import stored_facts

DEPTH_UNITS = ("", "m", "cm", "ft")


@dataclass(frozen=True, eq=False)
class SiteLayer:
    contaminants: list[Samples]
    limits: dict[str, float]
    layers: list[Layer] | None
    plane: Plane

    @property
    def points(self) -> Array:
        """Of all samples, in their own CRS."""
        return self.plane.unproject(np.unique(np.vstack([item.coordinates for item in self.contaminants]), axis=0))


def read_site(job: Job) -> SiteLayer:
    source, progress = job.source("INPUT"), job.progress
    stated = _read_limits(job, source.fields().names())
    depth_fields = [name for name in map(job.text, ("TOP_FIELD", "BOTTOM_FIELD")) if name]
    if len(depth_fields) == 1 or (job.given("DEPTHS") and not depth_fields):
        raise InputError(
            translate(
                "Layers need both the top and the bottom of each sample. For single depths, give one field twice."
            )
        )
    features = read_features(source, [*stated, *depth_fields], progress)
    columns, layers = _read_depths(job, features, depth_fields) if depth_fields else ({}, None)
    found = {field: _read_contaminant(job, features, field, depth_fields) for field in stated}
    measured = [layer for layer in found.values() if layer is not None]
    if not measured:
        raise InputError(translate("No sample can tell whether a limit is exceeded."))
    plane = max(measured, key=lambda layer: len(layer.samples)).plane
    row_of, contaminants = {key: row for row, key in enumerate(features.ids.tolist())}, []
    for field, layer in found.items():
        rows = np.array([] if layer is None else [row_of[key] for key in layer.ids.tolist()], int)
        samples = replace(
            Samples(np.zeros((0, 2)), np.zeros(0), name=field) if layer is None else layer.samples,
            coordinates=plane.project(features.points[rows]),
            columns={name: column[rows] for name, column in columns.items()},
            frame=plane.frame,
        )
        contaminants.append(samples.take(samples.complete(tuple(columns))))
    limits = {item.name: in_unit_of(item, stated[item.name], progress) for item in contaminants}
    return SiteLayer(contaminants, limits, layers, plane)


def _read_limits(job: Job, fields: list[str]) -> dict[str, Stated]:
    limits, table = limits_in_text(job.text("LIMITS")), job.source("LIMITS_TABLE")
    if table is not None:
        column, names = job.text("LIMITS_FIELD"), table.fields().names()
        require_fields(table, [column] if column else [])
        rows = [feature.attributes() for feature in each_feature(table, job.progress)]
        cells = {name: [plain_value(row[index]) for row in rows] for index, name in enumerate(names)}
        limits += limits_in_table(cells, fields, column and names[table.fields().lookupField(column)])
    return match_limits(limits, fields, job.switch("SKIP_UNMEASURED"), job.progress)


def _read_contaminant(job: Job, features: Features, field: str, depth_fields: list[str]) -> SampleLayer | None:
    """None for a field with no number at all, such as one that says ND throughout."""
    try:
        return read_samples(job, field=field, distinct=depth_fields)
    except InputError:
        if np.isfinite(read_numbers(features.table[field], field).values).any():
            raise
        return None


def _read_depths(job: Job, features: Features, fields: list[str]) -> tuple[dict[str, Array], list[Layer] | None]:
    """Each feature's depths in metres, and the layers that were asked for."""
    depths = np.array([read_numbers(features.table[name], name).values for name in fields])
    if not np.any(depths > 0):  # counted downwards from 0
        depths = np.abs(depths)
    usable = depths[0] <= depths[1]
    if usable.sum() <= np.sum(depths[0] > depths[1]):
        raise InputError(
            translate(
                "'{top}' and '{bottom}' must hold depths below the surface, with the bottom the larger.",
                top=fields[0],
                bottom=fields[1],
            )
        )
    if not usable.all():
        job.progress.warn(
            translate(
                "Samples left out for a missing depth, or a top below the bottom: {count}.", count=int(np.sum(~usable))
            )
        )
    metres, layers = _depth_unit(job, features, fields, depths[:, usable]), None
    if job.given("DEPTHS"):
        layers = layers_between((np.abs(read_numbers(job.items("DEPTHS"), "DEPTHS").values) * metres).round(9).tolist())
        if layers[-1].bottom > 10 * (deepest := float(depths[1, usable].max() * metres)):
            job.progress.doubt(
                translate(
                    "The layers reach {bottom} m, but the samples only {deepest} m. Volumes depend on it: give DEPTHS "
                    "in the unit of '{name}'.",
                    bottom=layers[-1].bottom,
                    deepest=deepest,
                    name=fields[1],
                )
            )
    return dict(zip((TOP, BOTTOM), np.where(usable, depths * metres, np.nan).round(9))), layers


def _depth_unit(job: Job, features: Features, fields: list[str], depths: Array) -> float:
    """In metres."""
    said = [("DEPTH_UNIT", job.option("DEPTH_UNIT", DEPTH_UNITS))]
    said += [(name, stored_facts(features.source, name).unit or "".join(name_words(name)[1:][-1:])) for name in fields]
    if lengths := [(name, unit) for name, unit in said if read_unit(unit).kind == "length"]:
        used = lengths[0][1]
        for name, unit in [item for item in lengths if read_unit(item[1]).size != read_unit(used).size][:1]:
            job.progress.doubt(
                translate(
                    "The depths are taken to be in {used}, but the layer gives '{name}' in {unit}. Volumes depend on "
                    "it: check DEPTH_UNIT.",
                    used=used,
                    name=name,
                    unit=unit,
                )
            )
        return read_unit(used).size
    guess = "cm" if np.median(depths[1] - depths[0]) >= 5 or np.median(depths[1]) >= 30 else "m"
    job.progress.warn(
        translate(
            "The depths name no unit, and are taken to be in {unit}. Volumes depend on it: set DEPTH_UNIT.", unit=guess
        )
    )
    return read_unit(guess).size
