"""How an output was made: in words for reports, and as a record from which it can be made again."""

from __future__ import annotations

import configparser
import re
from datetime import date
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

from qgis.core import (
    Qgis,
    QgsProcessingParameterDefinition,
    QgsRectangle,
)

from ....core.ground.text import format_number, translate
from ..reading.snapshots import is_file_list
from .sidecars import source_record

if TYPE_CHECKING:
    from ..job import Job

_LAYERS = ("source", "vector", "raster", "multilayer")
_SECRETS = re.compile(r"""\b(password|pwd|token|key)=('(?:\\.|[^'])*'|"[^"]*"|[^\s&|;]*)|(?<=://)[^/@\s]+@""", re.I)


@cache
def version() -> str:
    metadata = configparser.ConfigParser(interpolation=None)
    metadata.read(Path(__file__).resolve().parents[3] / "metadata.txt", encoding="utf-8")
    return metadata["general"]["version"]


def byline() -> str:
    return f"{date.today().isoformat()} · Sillmap {version()} · QGIS {Qgis.QGIS_VERSION.partition('-')[0]}"


def run_record(job: Job) -> dict[str, Any]:
    """`processing.run(record["algorithm"], record["parameters"] | outputs)` makes the outputs again."""
    inputs = _inputs(job)
    return {
        "algorithm": f"sillmap:{job.algorithm.name()}",
        "version": version(),
        "qgis": Qgis.QGIS_VERSION.partition("-")[0],
        "date": date.today().isoformat(),
        "parameters": {definition.name(): _value(job, definition) for definition in inputs},
        "selected_only": [item.name() for item in inputs if _is_selection(job, item.name())],
        "made_from": {item.name(): made for item in inputs if (made := _made(job, item.name()))},
        "summary": _parameter_rows(job),
    }


def provenance_rows(job: Job, crs: Any = None) -> list[tuple[str, str]]:
    rows = [(translate("Date and versions"), byline())]
    if crs is not None:
        named = " ".join(filter(None, [crs.authid(), crs.description()])) or crs.toProj()
        rows.append((translate("Coordinate system"), named if crs.isValid() else translate("None")))
    return rows + _parameter_rows(job)


def _parameter_rows(job: Job) -> list[tuple[str, str]]:
    """Advanced parameters left at their defaults are not listed, but for the seed. Files go by name, with no folder."""
    rows = [(translate("Tool"), job.algorithm.displayName())]
    for definition in _inputs(job):
        value = _value(job, definition)
        if value == []:
            continue
        folded = definition.flags() & QgsProcessingParameterDefinition.Flag.FlagAdvanced
        if not folded or value != definition.defaultValue() or definition.name() == "SEED":
            rows.append((definition.description(), _words(job, definition, value)))
    return rows


def _inputs(job: Job) -> list[Any]:
    definitions = job.algorithm.parameterDefinitions()
    return [
        item
        for item in definitions
        if not item.isDestination() and job.given(item.name()) and item.name() != "SCHEDULER"
    ]


def _made(job: Job, name: str) -> dict[str, Any]:
    """How Sillmap made a vector input, if it did."""
    layers = job.inputs.layers.get(name, [])
    record = source_record(layers[0]) if layers and hasattr(layers[0], "properties") else {}
    return {key: record[key] for key in ("algorithm", "version", "date", "parameters") if key in record}


def _is_selection(job: Job, name: str) -> bool:
    return any(getattr(layer, "selected_only", False) for layer in job.inputs.layers.get(name, []))


def _value(job: Job, definition: Any) -> Any:
    name, kind = definition.name(), definition.type()
    if is_file_list(definition):
        return list(job.read("FileList", name))
    if kind in _LAYERS:
        sources = [source for source, _ in _layers(job, name)]
        return sources if kind == "multilayer" else "".join(sources)
    if kind == "boolean":
        return job.switch(name)
    if kind == "enum":
        return list(job.read("Enums", name)) if definition.allowMultiple() else job.integer(name)
    if kind == "field" and definition.allowMultiple():
        return job.fields(name)
    if kind in ("number", "distance"):
        return job.integer(name) if definition.dataType() == definition.Type.Integer else job.number(name)
    if kind == "crs":
        crs = job.read("Crs", name)
        return crs.authid() or crs.toWkt()
    if isinstance(job.parameters.get(name), QgsRectangle):
        return definition.valueAsPythonString(job.parameters[name], job.context).strip("'")
    return job.text(name)


def _layers(job: Job, name: str) -> list[tuple[str, str]]:
    """Each layer's address, with no password, and its name."""
    return [
        (_SECRETS.sub("", layer.uri), layer.sourceName() if hasattr(layer, "sourceName") else layer.name)
        for layer in job.inputs.layers.get(name, [])
    ]


def _words(job: Job, definition: Any, value: Any) -> str:
    kind, items = definition.type(), value if isinstance(value, list) else [value]
    if kind == "file" or is_file_list(definition):
        return ", ".join(map(_file_name, items))
    if kind in _LAYERS:
        return _layer_words(job, definition.name())
    if kind == "boolean":
        return translate("Yes") if value else translate("No")
    if kind == "enum":
        return ", ".join(definition.options()[index] for index in items)
    return format_number(value, 10) if isinstance(value, float) else ", ".join(map(str, items))


def _layer_words(job: Job, name: str) -> str:
    """With the lab file that it was imported from, and what narrows it."""
    made, layers = _made(job, name), job.inputs.layers.get(name, [])
    parameters = made.get("parameters")
    remarks = [layer.subset for layer in layers if getattr(layer, "subset", "")]
    names = ", ".join(title for _, title in _layers(job, name))
    if made.get("algorithm") == "sillmap:importsamples" and isinstance(parameters, dict):
        file = _file_name(str(parameters.get("INPUT")))
        names = file if names == Path(file).stem else f"{names}, {file}"
    remarks += [translate("selected features")] * _is_selection(job, name)
    return f"{names} ({'; '.join(remarks)})" if remarks else names


def _file_name(path: str) -> str:
    return re.split(r"[/\\]", path)[-1]
