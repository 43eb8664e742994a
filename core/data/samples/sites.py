"""Where to predict, and what was measured where."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from ...ground.arrays import Array
from ...ground.errors import InputError
from ...ground.files import State
from ...ground.text import translate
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
    """Measurements with nothing missing. `clean_samples` makes them from raw columns.

    A measurement is an interval. `bounds` has a row (lower, upper) a sample: both equal where it is exact, −∞ and the
    limit for a non-detect, the limit and +∞ above a range. None means that all are exact. For an interval, `values`
    holds a stand-in that lies in it, such as half the limit, for what cannot use intervals.
    """

    coordinates: Array
    values: Array
    columns: Mapping[str, Array] = field(default_factory=dict)
    name: str = "value"
    frame: Frame = field(default_factory=Frame)
    bounds: Array | None = None
    unit: str = ""

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "values", np.asarray(self.values, float))
        lengths = {len(self.values), *(len(column) for column in self.columns.values())}
        if self.coordinates.shape != (len(self.values), 2) or len(lengths) > 1 or self.values.ndim != 1:
            raise InputError(translate("Samples need an x, a y, a value and each covariate in every row."))
        if not (np.isfinite(self.coordinates).all() and np.isfinite(self.values).all()):
            raise InputError(translate("Samples must have finite coordinates and values."))
        if self.bounds is not None:
            bounds = np.asarray(self.bounds, float)
            if bounds.shape != (len(self), 2) or not np.all(
                (bounds[:, 0] <= self.values) & (self.values <= bounds[:, 1])
            ):
                raise InputError(
                    translate("Each sample needs a lower and an upper bound, with its value between them.")
                )
            object.__setattr__(self, "bounds", bounds if np.any(bounds[:, 0] < bounds[:, 1]) else None)

    @property
    def lower(self) -> Array:
        return self.values if self.bounds is None else self.bounds[:, 0]

    @property
    def upper(self) -> Array:
        return self.values if self.bounds is None else self.bounds[:, 1]

    @property
    def censored(self) -> Array:
        """Which samples are known only as an interval."""
        return self.lower < self.upper

    def as_exact(self) -> Samples:
        """With each interval replaced by its stand-in."""
        return replace(self, bounds=None)

    def take(self, rows: Array | slice) -> Samples:
        return replace(
            self,
            coordinates=self.coordinates[rows],
            values=self.values[rows],
            columns=self._take_columns(rows),
            bounds=None if self.bounds is None else self.bounds[rows],
        )

    def as_targets(self) -> Targets:
        return Targets(self.coordinates, self.columns)

    def targets_at(self, points: Array, columns: Mapping[str, Array] | None = None) -> Targets:
        """Targets at points in the samples' own CRS. For use outside QGIS."""
        return Targets(self.frame.project(Targets(points).coordinates), {} if columns is None else columns)

    def canonical_order(self) -> Array:
        """Rows sorted by place, value and columns, so that a fit does not depend on the order they came in."""
        columns = [self.columns[name] for name in sorted(self.columns)]
        return np.lexsort(
            [*columns, self.lower, self.upper, self.values, self.coordinates[:, 1], self.coordinates[:, 0]]
        )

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
            # JSON has no infinity, so an open end is null.
            "bounds": None if self.bounds is None else np.where(np.isinf(self.bounds), np.array(None), self.bounds),
            "unit": self.unit,
        }

    @classmethod
    def from_state(cls, state: State) -> Samples:
        columns = {
            name: np.array(cells, str if isinstance(cells[0], str) else float)
            for name, cells in state["columns"].items()
        }
        bounds = None
        if state.get("bounds") is not None:  # format 1 has neither bounds nor a unit
            bounds = np.array(state["bounds"], float)
            bounds = np.where(np.isnan(bounds), [-np.inf, np.inf], bounds)
        return cls(
            np.array(state["coordinates"], float),
            np.array(state["values"], float),
            columns,
            str(state["name"]),
            Frame.from_state(state["frame"]),
            bounds,
            str(state.get("unit", "")),
        )


def is_text(column: Array) -> bool:
    return column.dtype.kind in "UO"


def is_present(column: Array) -> Array:
    return column != "" if is_text(column) else np.isfinite(column)
