"""The samples as outputs: marked to lie on the map, and with their held-out predictions."""

from __future__ import annotations

import re
from typing import TYPE_CHECKING, Any

import numpy as np

from ....core.data.samples.sites import Samples
from ....core.decisions.maps.legends import Category, at_time
from ....core.decisions.maps.marks import MISSED, MarkedSamples
from ....core.ground.arrays import Array
from ....core.ground.text import translate
from ....core.validation.columns import validation_columns
from ....core.validation.scores import Limit, Validation
from ..job import Job
from ..reading.coordinates import Plane
from ..reading.features import each_feature
from ..versions import plain_value
from .features import Columns, write_points, write_with_columns
from .styles import Style, category_style

if TYPE_CHECKING:
    from ..reading.samples import SampleLayer

_NAMING = re.compile(
    r"(?<![a-z])id$|identifier|^(name|nombre|site|sitio|station|estaci.n|sample|muestra|well|pozo|c.digo)$"
)


class SampleOutputs:
    """`samples` are the model's. Where they are the `layer`'s, its fields come along."""

    def __init__(self, job: Job, plane: Plane, samples: Samples, layer: SampleLayer | None) -> None:
        self.job, self.plane, self.samples = job, plane, samples
        self.points = plane.unproject(samples.coordinates)
        read = layer and layer.samples
        same = (
            read
            and np.array_equal(read.coordinates, samples.coordinates)
            and np.array_equal(read.values, samples.values)
        )
        self.layer = layer if same else None

    def names(self, rows: Array) -> list[str]:
        """What the layer calls these samples; empty where no field looks like a name or an id."""
        if self.layer is None or not len(rows):
            return []
        source, ids = self.layer.features.source, self.layer.ids[rows].tolist()
        wanted = set(ids)
        fields = [name for name in source.fields().names() if _NAMING.search(re.sub("ID$", "_id", name).lower())]
        if not fields:
            return []
        features = each_feature(source, self.job.progress, fields[:1])
        cells = {item.id(): plain_value(item[fields[0]]) for item in features if item.id() in wanted}
        return ["" if cells[key] is None else str(cells[key]).removesuffix(".0") for key in ids]

    def write_marked(self, marked: MarkedSamples, rows: Array, time: str) -> None:
        """`rows` are those of the model's samples that were marked, and `time` is theirs, if any."""
        if not self.job.wants("OUTPUT_SAMPLES"):
            return
        columns = {"measured": marked.shown_values, "status": marked.status, "p_map": marked.chances}
        columns["missed"] = marked.missed
        names = self.names(rows)
        write_points(
            self.job, "OUTPUT_SAMPLES", {"name": names} | columns if names else columns, marked.points, self.plane.crs
        )
        self.job.set_style("OUTPUT_SAMPLES", marked_style(marked, time))

    def write_validation(self, validation: Validation, limit: Limit | None) -> None:
        if not self.job.wants("OUTPUT_VALIDATION"):
            return
        columns: dict[str, Any] = validation_columns(validation, limit, len(self.samples))
        columns["surprising"] = columns["surprising"] == 1
        kinds = [
            Category(0, translate("As the other samples predict"), "#ffffff", size=1.4),
            Category(1, translate("Surprising"), "#00d0e0", "diamond", 3.4),
        ]
        title = translate("{name}: cross-validation", name=self.samples.name)
        style = category_style(title, self._write("OUTPUT_VALIDATION", columns)["surprising"], kinds)
        self.job.set_style("OUTPUT_VALIDATION", style._replace(hidden=self.job.loads("OUTPUT_SAMPLES")))

    def _write(self, output: str, columns: Columns) -> dict[str, str]:
        layer, crs = self.layer, self.plane.crs
        if layer is None:
            write_points(self.job, output, {"measured": self.samples.values, **columns}, self.points, crs)
            return {name: name for name in columns}
        return write_with_columns(self.job, output, layer.features.source, layer.ids, columns, crs, self.points)


def marked_title(field: str, time: str) -> str:
    return at_time(translate("{name}: samples", name=field), time)


def marked_style(marked: MarkedSamples, time: str = "") -> Style:
    title = marked_title(marked.samples.name, time)
    return category_style(title, f"""if("missed" = 1, '{MISSED}', "status")""", marked.categories())
