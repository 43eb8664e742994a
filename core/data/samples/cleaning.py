"""From raw columns to samples: what is unusable is left out and counted, never read as zero."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...ground.arrays import Array
from ...ground.errors import InputError
from ...ground.progress import Progress
from ...ground.text import translate
from .frame import Frame
from .numbers import ABOVE_RANGE, MISSING_CODES, NO_LIMIT, read_numbers
from .sites import Samples, is_present, is_text

DETECTION_SUFFIX = "_below_lod"
_TRUE_WORDS = ("1", "1.0", "true", "t", "yes", "y", "sí", "si", "verdadero")

Cells = Mapping[str, Any]  # raw columns by name; None or NaN where a cell is empty


def read_labels(cells: Iterable[object]) -> Array:
    """A column as text, such as station ids: leading zeros stay, and 7.0 is "7"."""
    return np.array([_label(cell) for cell in cells], str)


def read_measurements(table: Cells, name: str, progress: Progress) -> Array:
    """A column as floats, with half the limit for a non-detect."""
    values, bounds = read_intervals(table, name, progress)
    note_stand_ins(name, bounds[:, 0] < bounds[:, 1], progress)
    return values


def note_stand_ins(name: str, censored: Array, progress: Progress) -> None:
    if censored.any():
        progress.inform(
            translate(
                "Values of '{name}' below the detection limit, taken as half the limit: {count}.",
                name=name,
                count=int(censored.sum()),
            )
        )


def read_intervals(table: Cells, name: str, progress: Progress) -> tuple[Array, Array]:
    """Values and bounds, as `Samples` holds them. A non-detect is `<0.1`, or flagged in `<name>_below_lod`."""
    numbers = read_numbers(table[name], name)
    below = numbers.below_detection
    if name + DETECTION_SUFFIX in table:
        below = below | np.isin(np.char.lower(read_labels(table[name + DETECTION_SUFFIX])), _TRUE_WORDS)
    below = below & np.isfinite(numbers.values)
    if numbers.is_word.any():
        progress.warn(
            translate(
                "Values of '{name}' that are not numbers, such as '{example}', taken as missing: {count}.",
                name=name,
                example=str(list(table[name])[int(numbers.is_word.argmax())])[:40],
                count=int(numbers.is_word.sum()),
            )
        )
    if getattr(table[name], "dtype", object) != np.float64:
        _warn_of_censoring(table[name], np.flatnonzero(np.isnan(numbers.values)), name, progress)
    lowest = float(np.fmin.reduce(numbers.values, initial=np.inf))
    if lowest in MISSING_CODES:
        progress.warn(
            translate(
                "'{name}' holds {value}, which often stands for no value but is used as a number. If so, "
                "set it to NULL.",
                name=name,
                value=lowest,
            )
        )
    stand_ins = np.where(below, np.minimum(numbers.values / 2, numbers.values), numbers.values)
    return stand_ins, np.column_stack([np.where(below, -np.inf, numbers.values), numbers.values])


def _warn_of_censoring(cells: Any, missing: Array, name: str, progress: Progress) -> None:
    texts = [cells[row].strip() for row in missing if isinstance(cells[row], str)]
    censored = [text for text in texts if NO_LIMIT.fullmatch(text) or ABOVE_RANGE.fullmatch(text)]
    if censored:
        progress.warn(
            translate(
                "Values of '{name}' such as '{example}' seem to be the lowest or highest, and leaving out these "
                "{count} biases the result. Write them as numbers, or as '<' and the detection limit.",
                name=name,
                example=censored[0][:40],
                count=len(censored),
            )
        )


def read_covariate(table: Cells, name: str, progress: Progress) -> Array:
    """Numbers, or the labels of a factor where the column is mostly words."""
    numbers = read_numbers(table[name], name)
    if numbers.is_word.sum() > 0.1 * np.isfinite(numbers.values).sum():
        return read_labels(table[name])
    return read_measurements(table, name, progress)


def point_out_codes(samples: Samples, name: str, progress: Progress) -> None:
    """A few whole numbers, such as land-cover classes, are seldom amounts."""
    column = samples.column(name)
    values = np.zeros(0) if is_text(column) else np.unique(column)
    if 3 <= len(values) <= min(20, len(column) / 4) and np.all(values == np.round(values)):
        progress.warn(
            translate(
                "'{name}' has only {count} different whole numbers, and is used as an amount. If they are class codes, "
                "name it under the class covariates (FACTORS).",
                name=name,
                count=len(values),
            )
        )


def clean_samples(
    coordinates: Array,
    table: Cells,
    field: str,
    progress: Progress,
    covariates: Sequence[str] = (),
    labels: Sequence[str] = (),
    factors: Sequence[str] = (),
) -> tuple[Samples, Array]:
    """The usable samples and their row numbers.

    `labels` are columns kept as text, such as ids and groups. `factors` are covariates whose numbers are classes.
    """
    for name in (field, *covariates, *labels):
        if name not in table:
            raise InputError(translate("There is no field named '{name}'.", name=name))
    if field in covariates:
        raise InputError(translate("The field '{name}' cannot be its own covariate.", name=field))
    values, bounds = read_intervals(table, field, progress)
    columns = {
        name: read_labels(table[name]) if name in factors else read_covariate(table, name, progress)
        for name in covariates
    }
    columns.update({name: read_labels(table[name]) for name in labels if name not in columns})
    usable = np.isfinite(coordinates).all(axis=1)
    if not usable.all():
        progress.warn(
            translate("Features left out for having no usable geometry: {count}.", count=int((~usable).sum()))
        )
    for name, column in {field: values, **columns}.items():
        lost = usable & ~is_present(column)
        usable &= ~lost
        if lost.any():
            progress.warn(
                translate(
                    "Samples left out for having no value in '{name}': {count}.", name=name, count=int(lost.sum())
                )
            )
        if not usable.any():
            raise InputError(
                translate("No sample is left: none has both a location and a number in '{name}'.", name=name)
            )
    rows = np.flatnonzero(usable)
    kept = {name: column[rows] for name, column in columns.items()}
    return Samples(coordinates[rows], values[rows], kept, field, bounds=bounds[rows]), rows


def samples_from_table(
    table: Any,
    x: str,
    y: str,
    field: str,
    *,
    covariates: Sequence[str] = (),
    labels: Sequence[str] = (),
    crs: object = None,
    progress: Progress | None = None,
) -> Samples:
    """Samples from a pandas table or a dict of columns. Longitudes and latitudes are projected to local metres."""
    progress = progress or Progress()
    from pandas import isna

    cells = {name: np.asarray(table[name]) for name in table}
    cells |= {
        name: np.where(isna(column), np.array(None), column) for name, column in cells.items() if column.dtype == object
    }
    for name in (x, y):
        if name not in cells:
            raise InputError(translate("There is no field named '{name}'.", name=name))
    coordinates = np.column_stack([read_numbers(cells[name], name).values for name in (x, y)])
    samples, _ = clean_samples(coordinates, cells, field, progress, covariates, labels)
    frame = Frame.for_points(samples.coordinates, crs, progress)
    return replace(samples, coordinates=frame.project(samples.coordinates), frame=frame)


def _label(cell: object) -> str:
    if isinstance(cell, float):
        return "" if not np.isfinite(cell) else str(int(cell)) if cell.is_integer() else str(cell)
    return "" if cell is None else str(cell).strip()
