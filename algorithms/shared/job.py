"""One run of an algorithm: its parameters, its progress and its outputs."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any, TypeVar

from qgis.core import (
    QgsProcessing,
    QgsProcessingFeatureSourceDefinition,
    QgsProcessingOutputLayerDefinition,
    QgsProperty,
)
from qgis.PyQt.QtCore import QUrl

from ...core.ground.cluster import use_cluster
from ...core.ground.errors import InputError
from ...core.ground.progress import Progress
from ...core.ground.text import translate
from .versions import plain_value
from .writing.staging import Staging
from .writing.styles import Style, style_on_loading

Option = TypeVar("Option")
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


class Job(ExitStack):
    """Nothing reaches its destination before `finish`. Put numbers and text to hand back in `results`."""

    def __init__(self, algorithm: Any, parameters: dict[str, Any], context: Any, feedback: Any) -> None:
        super().__init__()
        self.algorithm, self.parameters, self.context = algorithm, parameters, context
        self.progress = Progress(None if feedback is None else _Listener(feedback))
        self.results: dict[str, Any] = {}
        self.staging = Staging(self._input_files())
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
                    self._paths[definition.name()] = (destination, self.staging.stage(destination))
            if self.given("SCHEDULER"):
                self.enter_context(use_cluster(self.text("SCHEDULER").strip(), self.progress))
        except BaseException:
            self.close()
            raise
        return self

    def given(self, name: str) -> bool:
        """Whether the parameter exists and has a value, its default included."""
        definition = self.algorithm.parameterDefinition(name)
        if definition is None:
            return False
        values = (self._raw(name), definition.defaultValue())
        return any(plain_value(value) not in (None, "", "[]") for value in values)

    def number(self, name: str) -> float | None:
        if not self.given(name):
            return None
        value = float(self.read("Double", name))
        if not math.isfinite(value):
            raise InputError(translate("{name} must be a finite number.", name=name))
        return value

    def integer(self, name: str) -> int | None:
        return int(self.read("Int", name)) if self.given(name) else None

    def switch(self, name: str) -> bool:
        return bool(self.read("Boolean", name))

    def option(self, name: str, options: Sequence[Option]) -> Option:
        return options[self.read("Enum", name)]

    def options(self, name: str, options: Sequence[Option]) -> list[Option]:
        return [options[index] for index in self.read("Enums", name)]

    def text(self, name: str) -> str:
        """Also a field's name or a file's path; empty where not given."""
        return str(self.read("String", name)) if self.given(name) else ""

    def items(self, name: str) -> tuple[str, ...]:
        """A text's parts between semicolons."""
        return tuple(item.strip() for item in self.text(name).split(";") if item.strip())

    def fields(self, name: str) -> list[str]:
        reader = "Strings" if hasattr(self.algorithm, "parameterAsStrings") else "Fields"
        return list(dict.fromkeys(self.read(reader, name))) if self.given(name) else []

    def source(self, name: str) -> Any:
        """A feature source, or None where an optional one is not given."""
        if not self.given(name):
            return None
        source = self.read("Source", name)
        if source is None:
            raise InputError(self.algorithm.invalidSourceError(self.parameters, name))
        return source

    def read(self, kind: str, name: str, *more: Any) -> Any:
        """Processing's own `parameterAs<kind>`."""
        return getattr(self.algorithm, f"parameterAs{kind}")(self.parameters, name, self.context, *more)

    @property
    def seed(self) -> int:
        return self.integer("SEED") or 0

    def wants(self, name: str) -> bool:
        return self.given(name)

    def wants_by_default(self, name: str) -> bool:
        """Whether the output is only the temporary one that the dialog ticks by itself."""
        return (
            isinstance(self.parameters.get(name), QgsProcessingOutputLayerDefinition)
            and self._raw(name) == QgsProcessing.TEMPORARY_OUTPUT
        )

    def loads(self, name: str) -> bool:
        """Whether QGIS will open this file output when the run ends."""
        return name in self._paths and bool(self.context.willLoadLayerOnCompletion(self._paths[name][0]))

    def skip(self, name: str) -> None:
        """Give up an output that was asked for."""
        destination, _ = self._paths.pop(name)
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
        self.staging.commit()
        if not any(self.wants(item.name()) for item in self.algorithm.destinationParameterDefinitions()):
            self.progress.inform(
                translate(
                    "No file or layer was asked of '{name}', so it wrote none.", name=self.algorithm.displayName()
                )
            )
        for name, style in self._styles.items():
            style_on_loading(self.context, self.results[name], style, keep_name=not self.wants_by_default(name))
        return {name: _result(value) for name, value in self.results.items()}

    def _raw(self, name: str) -> Any:
        value = self.parameters.get(name)
        if isinstance(value, QgsProcessingOutputLayerDefinition):
            value = value.sink
        if isinstance(value, QgsProperty):
            value = value.value(self.context.expressionContext())[0]
        return value

    def _is_file(self, definition: Any) -> bool:
        value = str(self._raw(definition.name()))
        return definition.type() != "sink" or not (
            value == QgsProcessing.TEMPORARY_OUTPUT or _PROVIDER_PREFIX.match(value)
        )

    def _destination(self, definition: Any) -> str:
        name = definition.name()
        if definition.type() == "sink" and not Path(self._raw(name)).suffix:
            completed = f"{self._raw(name)}.{definition.defaultFileExtension()}"
            value = self.parameters[name]
            if isinstance(value, QgsProcessingOutputLayerDefinition):
                completed = QgsProcessingOutputLayerDefinition(completed, value.destinationProject)
            self.parameters = {**self.parameters, name: completed}
        return str(
            self.read("OutputLayer" if definition.type() in ("sink", "rasterDestination") else "FileOutput", name)
        )

    def _input_files(self) -> Iterator[str]:
        for definition in self.algorithm.parameterDefinitions():
            if definition.isDestination() or definition.type() not in ("source", "raster", "multilayer", "file"):
                continue
            value = self._raw(definition.name())
            if isinstance(value, QgsProcessingFeatureSourceDefinition):
                value = value.source.staticValue()
            for item in value if isinstance(value, list) else [value]:
                layer = self.context.getMapLayer(item) if isinstance(item, str) else item
                if layer is None and isinstance(item, str) and self.context.project() is not None:
                    layer = next(iter(self.context.project().mapLayersByName(item)), None)
                yield _file_of(layer.source() if hasattr(layer, "source") else str(item))


def _file_of(source: str) -> str:
    path = source.partition("|")[0]
    return str(QUrl(path).toLocalFile()) if path.startswith("file:") else path


def _result(value: Any) -> Any:
    """QGIS cannot carry numpy's scalars, nor JSON a NaN."""
    value = value.item() if hasattr(value, "item") else value
    return None if isinstance(value, float) and not math.isfinite(value) else value
