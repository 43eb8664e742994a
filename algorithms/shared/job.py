"""One run of an algorithm: its progress, and its outputs from their claim to their delivery."""

from __future__ import annotations

import json
import math
import re
from collections.abc import Callable
from contextlib import ExitStack
from functools import cached_property
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsProcessing,
    QgsProcessingOutputLayerDefinition,
    QgsVectorLayer,
)

from ...core.ground.cluster import use_cluster
from ...core.ground.errors import InputError
from ...core.ground.progress import Progress
from ...core.ground.text import translate
from .reading.arguments import Arguments
from .reading.snapshots import Inputs
from .writing.loaded_layers import same_path, while_closed
from .writing.loading import restyle, style_on_loading
from .writing.provenance import run_record
from .writing.sidecars import RECORD_KEY, keep_with_file
from .writing.staging import Staging, split_address
from .writing.styles import Style

_PROVIDER_PREFIX = re.compile(r"\w{2,}:")  # memory:, ogr:, postgres: and the like, but not a drive letter


class _Listener:
    def __init__(self, feedback: Any) -> None:
        self.feedback = feedback

    def progressed(self, fraction: float) -> None:
        if 100 * fraction > self.feedback.progress():
            self.feedback.setProgress(100 * fraction)

    def noted(self, message: str, warning: bool) -> None:
        (self.feedback.pushWarning if warning else self.feedback.pushInfo)(message)

    def cancelled(self) -> bool:
        return bool(self.feedback.isCanceled())


class Job(Arguments, ExitStack):
    """Nothing reaches its destination before `finish`. Put numbers and text to hand back in `results`."""

    def __init__(self, algorithm: Any, inputs: Inputs, context: Any, feedback: Any) -> None:
        Arguments.__init__(self, algorithm, inputs, context)
        ExitStack.__init__(self)
        self.progress = Progress(None if feedback is None else _Listener(feedback))
        self.results: dict[str, Any] = {}
        self.own_records: dict[str, dict[str, Any]] = {}  # by output: what `record` does not hold true of it
        self.shows_series = False
        self.staging = Staging(inputs.addresses)
        self.callback(self.staging.discard)
        self._paths: dict[str, tuple[str, str]] = {}
        self._last_steps: list[Callable[[], None]] = []
        self._styles: dict[str, Style] = {}

    def __enter__(self) -> Job:
        """Claim every output now, so that a bad destination is refused before any work."""
        try:
            for definition in self.algorithm.destinationParameterDefinitions():
                if self.wants(definition.name()) and self._is_file(definition):
                    destination = self._destination(definition)
                    if "|" in destination and definition.type() != "sink":
                        raise InputError(
                            translate(
                                "Only points, polygons and tables can be added to a GeoPackage: {path}",
                                path=destination,
                            )
                        )
                    self._paths[definition.name()] = (destination, self.staging.stage(destination))
            self._with_files_free(self.staging.probe, lambda _: None)
            if self.given("SCHEDULER"):
                self.enter_context(use_cluster(self.text("SCHEDULER").strip(), self.progress))
        except BaseException:
            self.close()
            raise
        return self

    @cached_property
    def record(self) -> dict[str, Any]:
        """How the outputs were made. Whatever is added to it before `finish` is saved with them."""
        return run_record(self)

    def wants(self, name: str) -> bool:
        return self.given(name)

    def wants_by_default(self, name: str) -> bool:
        """Whether the output is only the temporary one that the dialog ticks by itself."""
        return (
            isinstance(self.parameters.get(name), QgsProcessingOutputLayerDefinition)
            and self._raw(name) == QgsProcessing.TEMPORARY_OUTPUT
        )

    def loads(self, name: str) -> bool:
        """Whether QGIS will open this output when the run ends."""
        if name not in self._paths:
            return self.wants(name) and getattr(self.parameters.get(name), "destinationProject", None) is not None
        return bool(self.context.willLoadLayerOnCompletion(self._paths[name][0]))

    def skip(self, name: str) -> None:
        """Give up an output that was asked for."""
        destination, _ = self._paths.pop(name, ("", ""))
        loading = self.context.layersToLoadOnCompletion()
        self.context.setLayersToLoadOnCompletion({key: value for key, value in loading.items() if key != destination})
        self.parameters = {key: value for key, value in self.parameters.items() if key != name}

    def output_path(self, name: str) -> str | None:
        """Where to write a wanted output for now; None for a layer in memory or in a database."""
        if name not in self._paths:
            return None
        self.results[name], staged = self._paths[name]
        return staged

    def write_text(self, name: str, make: Callable[[], str]) -> None:
        """Write a report or a JSON file, calling `make` only if it is wanted."""
        path = self.output_path(name)
        if path is not None:
            Path(path).write_text(make(), encoding="utf-8")

    def at_finish(self, step: Callable[[], None]) -> None:
        """For writing that cannot be staged."""
        self._last_steps.append(step)

    def set_style(self, name: str, style: Style) -> None:
        self._styles[name] = style

    def finish(self) -> dict[str, Any]:
        self.progress.check()
        for step in self._last_steps:
            step()
        self._with_files_free(self._commit, lambda layer: restyle(layer, self.context.project()))
        if not any(self.wants(item.name()) for item in self.algorithm.destinationParameterDefinitions()):
            self.progress.inform(
                translate(
                    "No file or layer was asked of '{name}', so it wrote none.", name=self.algorithm.displayName()
                )
            )
        for definition in self.algorithm.destinationParameterDefinitions():
            name = definition.name()
            layer = name not in self._paths and self.context.getMapLayer(str(self.results.get(name)))
            if isinstance(layer, QgsVectorLayer):  # in memory
                layer.setCustomProperty(RECORD_KEY, json.dumps(self._record_of(name)))
                if name in self._styles:
                    self._styles[name].put_on(layer)
        for name, style in self._styles.items():
            style_on_loading(self.context, self.results[name], style, keep_name=not self.wants_by_default(name))
        return {name: _result(value) for name, value in self.results.items()}

    def _record_of(self, name: str) -> dict[str, Any]:
        return self.record | {"output": name} | self.own_records.get(name, {})

    def _with_files_free(self, step: Callable[[], None], reopened: Callable[[Any], None]) -> None:
        loaded = set(map(same_path, self.inputs.loaded_files))
        files = [path for path in self.staging.files if same_path(path) in loaded]
        try:
            if files:
                while_closed(self.context.project(), files, step, reopened, self.progress)
            else:
                step()
        except PermissionError as error:
            raise InputError(
                translate(
                    "The output {path} is locked or being edited. Close it where it is open, or choose another.",
                    path=error.filename,
                )
            ) from error

    def _commit(self) -> None:
        """Move the outputs in, each layer with its style and its record."""
        layers = {
            name: split_address(destination)
            for name, (destination, staged) in self._paths.items()
            if self.algorithm.parameterDefinition(name).type() in ("sink", "rasterDestination")
            and Path(staged).exists()
        }
        stems = [Path(path).with_suffix("") for path, _ in layers.values() if not path.lower().endswith(".gpkg")]
        for name, (path, layer) in layers.items():
            if not layer:
                shared = stems.count(Path(path).with_suffix("")) > 1
                keep_with_file(self._paths[name][1], self._styles.get(name), self._record_of(name), "", shared)
        self.staging.commit()
        for name, (path, layer) in layers.items():
            if layer:
                keep_with_file(path, self._styles.get(name), self._record_of(name), layer)

    def _is_file(self, definition: Any) -> bool:
        value = str(self._raw(definition.name()))
        return definition.type() != "sink" or not (
            value == QgsProcessing.TEMPORARY_OUTPUT or _PROVIDER_PREFIX.match(value)
        )

    def _destination(self, definition: Any) -> str:
        name = definition.name()
        if definition.type() == "sink" and not Path(split_address(self._raw(name))[0]).suffix:
            completed = f"{self._raw(name)}.{definition.defaultFileExtension()}"
            value = self.parameters[name]
            if isinstance(value, QgsProcessingOutputLayerDefinition):
                completed = QgsProcessingOutputLayerDefinition(completed, value.destinationProject)
            self.parameters = {**self.parameters, name: completed}
        return str(
            self.read("OutputLayer" if definition.type() in ("sink", "rasterDestination") else "FileOutput", name)
        )


def _result(value: Any) -> Any:
    """QGIS cannot carry numpy's scalars, nor JSON a NaN."""
    value = value.item() if hasattr(value, "item") else value
    return None if isinstance(value, float) and not math.isfinite(value) else value
