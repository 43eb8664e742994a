"""The values that a run was given for its parameters."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from typing import Any, TypeVar

from qgis.core import QgsProcessingOutputLayerDefinition, QgsProperty

from ....core.ground.errors import InputError
from ....core.ground.text import translate
from ..versions import plain_value
from .snapshots import Inputs, RasterSource

Option = TypeVar("Option")
_NO = ("no", "n", "f", "off", "falso")  # QGIS takes any word but false for true
_NUMBER = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?")


class Arguments:
    """The half of a `Job` that only reads."""

    def __init__(self, algorithm: Any, inputs: Inputs, context: Any) -> None:
        self.algorithm, self.inputs, self.parameters, self.context = algorithm, inputs, inputs.parameters, context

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
        return bool(self.read("Boolean", name)) and str(self._raw(name)).strip().lower() not in _NO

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
        """A `Source`, or None where an optional one is not given."""
        if self.given(name) and name not in self.inputs.layers:
            raise InputError(self.algorithm.invalidSourceError(self.parameters, name))
        return self.inputs.layers.get(name, [None])[0]

    def rasters(self, name: str) -> list[RasterSource]:
        """One, several, or none where an optional parameter is not given."""
        if self.given(name) and self._raw(name) != [] and name not in self.inputs.layers:
            raise InputError(self.algorithm.invalidRasterError(self.parameters, name))
        return self.inputs.layers.get(name, [])

    def read(self, kind: str, name: str, *more: Any) -> Any:
        """Processing's own `parameterAs<kind>`. Not for layers, which may be gone: see `source` and `rasters`."""
        text = self._raw(name) if kind in ("Double", "Int") else None
        if isinstance(text, str) and text and not _NUMBER.fullmatch(text.strip()):  # QGIS would take it for 0
            raise InputError(
                translate(
                    "{name} is '{text}', which is not a number. Write it as 1500.5, with no comma or unit.",
                    name=name,
                    text=text[:40],
                )
            )
        return getattr(self.algorithm, f"parameterAs{kind}")(self.parameters, name, self.context, *more)

    @property
    def seed(self) -> int:
        return self.integer("SEED") or 0

    def _raw(self, name: str) -> Any:
        value = self.parameters.get(name)
        if isinstance(value, QgsProcessingOutputLayerDefinition):
            value = value.sink
        if isinstance(value, QgsProperty):
            value = value.value(self.context.expressionContext())[0]
        return value
