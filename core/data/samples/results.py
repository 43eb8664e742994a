"""A column of results: values, limits and units."""

from __future__ import annotations

import unicodedata
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...ground.arrays import Array
from ...ground.progress import Progress
from ...ground.text import translate
from .labels import listed, per_label, tally
from .numbers import MISSING_CODES, Numbers
from .units import commonest_unit, convert, kinds_of, read_unit, unit_in_name


class Facts(NamedTuple):
    """What the importer knows of a field that its values do not show."""

    unit: str = ""
    without_limit: int = 0  # non-detects that were left empty
    true_negatives: bool = False  # the user said that they are no limits
    doubts: tuple[str, ...] = ()  # about cells and columns that the layer no longer holds


@dataclass(frozen=True, eq=False)
class Results:
    """Where `below` or `above`, the value is the limit, or NaN if none was given. Unknown units are empty."""

    values: Array
    below: Array
    above: Array
    units: Array
    bases: Array  # such as "as N"

    @classmethod
    def of(cls, numbers: Numbers) -> Results:
        nothing = np.full(len(numbers.values), "")
        units = nothing if numbers.units is None else numbers.units
        return cls(numbers.values, numbers.below_detection, numbers.above_range, units, nothing)

    @property
    def present(self) -> Array:
        return np.asarray(np.isfinite(self.values))

    @property
    def without_limit(self) -> Array:
        return np.asarray((self.below | self.above) & ~self.present)

    def take(self, rows: Array) -> Results:
        return Results(self.values[rows], self.below[rows], self.above[rows], self.units[rows], self.bases[rows])

    def intervals(self) -> tuple[Array, Array]:
        """Stand-ins and bounds, as `Samples` holds them."""
        below, above = self.below & self.present, self.above & self.present & ~self.below
        bounds = np.column_stack([np.where(below, -np.inf, self.values), np.where(above, np.inf, self.values)])
        return np.where(below, np.minimum(self.values / 2, self.values), self.values), bounds


def analyte_keys(labels: Array) -> Array:
    """Case, spacing and a full stop do not part analytes, except in symbols: CO is not Co."""

    def key(label: str) -> str:
        text = " ".join(unicodedata.normalize("NFKC", label).split()).rstrip(".")
        return text.casefold() if len(text) > 3 else text

    return per_label(labels, key)


def unconvertible(results: Results) -> bool:
    """Whether the units measure different things, or some rows have none while the others have several."""
    units = results.units[results.present]
    kinds = kinds_of(units)
    sizes = {f"{read_unit(text).size:.9g}" for text in np.unique(units[kinds != ""]).tolist()}
    return len(set(kinds.tolist()) - {""}) > 1 or (len(sizes) > 1 and "" in kinds)


def in_one_unit(results: Results, name: str, progress: Progress, heading: str = "") -> tuple[Results, str]:
    """Converted to the unit in the `heading` or the `name`, or else the commonest, which is also returned."""
    units, named = results.units[results.present], heading or unit_in_name(name)
    unit = named if named and named in units else commonest_unit(units)
    if not unit:
        return results, ""
    values = convert(results.values, results.units, unit)
    changed = results.present & (convert(np.ones(len(values)), results.units, unit) != 1)
    if changed.any():
        progress.warn(
            translate(
                "'{name}' is in {unit}; give thresholds in it. Converted from: {others}.",
                name=name,
                unit=unit,
                others=tally(results.units[changed]),
            )
        )
    bare = results.present & (kinds_of(results.units) == "")
    if bare.any():
        progress.warn(
            translate(
                "Values of '{name}' with no unit, taken to be in {unit} like the others: {count}.",
                name=name,
                unit=unit,
                count=int(bare.sum()),
            )
        )
    return replace(results, values=values, units=np.where(results.present, unit, results.units)), unit


def negative_limits(values: Array) -> str:
    """The negative values, listed, if they look like detection limits (`-5` for `<5`): a few numbers that repeat far
    more than the positive ones do, with no zero between. Otherwise empty."""
    negative, positive = values[(values < 0) & ~np.isin(values, MISSING_CODES)], values[values > 0]
    limits, levels = np.unique(negative)[::-1], len(np.unique(positive))
    if len(negative) < 3 or (values == 0).any() or len(limits) > 8 or levels < max(5, 2 * len(limits)):
        return ""
    repeated = len(negative) / len(limits) >= 2 * len(positive) / levels
    return listed([f"{limit:g}" for limit in limits.tolist()]) if repeated else ""
