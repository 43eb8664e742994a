"""Where to predict, and what was measured where."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..files import State
from ..text import translate
from .frame import Frame


class Sites:
    """Coordinates in the model's plane, one row a site, with columns.

    A column holds floats (NaN for missing) or text (an empty string for missing).
    """

    coordinates: Array
    columns: Mapping[str, Array]

    def __post_init__(self) -> None:
        """Lists and pandas objects become arrays."""
        object.__setattr__(self, "coordinates", np.atleast_2d(np.asarray(self.coordinates, float)))
        object.__setattr__(self, "columns", {name: np.asarray(self.columns[name]) for name in self.columns})

    def __len__(self) -> int:
        return len(self.coordinates)

    def column(self, name: str) -> Array:
        if name not in self.columns:
            raise InputError(translate("The model needs the covariate '{name}', which is missing.", name=name))
        return self.columns[name]

    def complete(self, names: tuple[str, ...]) -> Array:
        """Which sites have finite coordinates and a value in each of these columns."""
        usable = np.isfinite(self.coordinates[:, 0]) & np.isfinite(self.coordinates[:, 1])
        for name in names:
            usable &= is_present(self.column(name))
        return usable

    def _take_columns(self, rows: Array | slice) -> dict[str, Array]:
        return {name: column[rows] for name, column in self.columns.items()}


@dataclass(frozen=True, eq=False)
class Targets(Sites):
    """Places to predict. `cell_sides` (sites × 2 × 2) holds the two side vectors of each one's cell, for blocks."""

    coordinates: Array
    columns: Mapping[str, Array] = field(default_factory=dict)
    cell_sides: Array | None = None

    def take(self, rows: Array | slice) -> Targets:
        sides = None if self.cell_sides is None else self.cell_sides[rows]
        return Targets(self.coordinates[rows], self._take_columns(rows), sides)


@dataclass(frozen=True, eq=False)
class Samples(Sites):
    """Measurements with nothing missing. `clean_samples` makes them from raw columns."""

    coordinates: Array
    values: Array
    columns: Mapping[str, Array] = field(default_factory=dict)
    name: str = "value"
    frame: Frame = field(default_factory=Frame)

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "values", np.asarray(self.values, float))
        lengths = {len(self.values), *(len(column) for column in self.columns.values())}
        if self.coordinates.shape != (len(self.values), 2) or len(lengths) > 1 or self.values.ndim != 1:
            raise InputError(translate("Samples need an x, a y, a value and each covariate in every row."))
        if not (np.isfinite(self.coordinates).all() and np.isfinite(self.values).all()):
            raise InputError(translate("Samples must have finite coordinates and values."))

    def take(self, rows: Array | slice) -> Samples:
        return replace(
            self, coordinates=self.coordinates[rows], values=self.values[rows], columns=self._take_columns(rows)
        )

    def as_targets(self) -> Targets:
        return Targets(self.coordinates, self.columns)

    def targets_at(self, points: Array, columns: Mapping[str, Array] | None = None) -> Targets:
        """Targets at points in the samples' own CRS. For use outside QGIS."""
        return Targets(self.frame.project(Targets(points).coordinates), {} if columns is None else columns)

    def canonical_order(self) -> Array:
        """Rows sorted by place, value and columns, so that a fit does not depend on the order they came in."""
        columns = [self.columns[name] for name in sorted(self.columns)]
        return np.lexsort([*columns, self.values, self.coordinates[:, 1], self.coordinates[:, 0]])

    def require(self, minimum: int) -> None:
        """Refuse too few samples, or values that are all the same."""
        if len(self) < minimum:
            raise InputError(
                translate(
                    "Too few samples: '{name}' has {count} usable, and at least {minimum} are needed.",
                    name=self.name,
                    count=len(self),
                    minimum=minimum,
                )
            )
        if np.ptp(self.values) <= 1e-14 * np.abs(self.values).max():
            raise InputError(
                translate(
                    "The field '{name}' is constant: every sample is {value}. At least 2 different values are needed.",
                    name=self.name,
                    value=float(self.values[0]),
                )
            )

    def state(self) -> State:
        return {
            "name": self.name,
            "frame": self.frame.state(),
            "coordinates": self.coordinates,
            "values": self.values,
            "columns": dict(self.columns),
        }

    @classmethod
    def from_state(cls, state: State) -> Samples:
        columns = {
            name: np.array(cells, str if isinstance(cells[0], str) else float)
            for name, cells in state["columns"].items()
        }
        return cls(
            np.array(state["coordinates"], float),
            np.array(state["values"], float),
            columns,
            str(state["name"]),
            Frame.from_state(state["frame"]),
        )


def is_text(column: Array) -> bool:
    return column.dtype.kind in "UO"


def is_present(column: Array) -> Array:
    return column != "" if is_text(column) else np.isfinite(column)
