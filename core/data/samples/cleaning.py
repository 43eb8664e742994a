"""From raw columns to samples: what is unusable is left out and counted, never read as zero."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...ground.arrays import Array
from ...ground.errors import InputError
from ...ground.progress import Progress
from ...ground.text import translate
from .beside import Companions, columns_beside
from .exclusions import exclusions, note_exclusions
from .frame import Frame
from .labels import Cells, read_labels
from .numbers import MISSING_CODES, read_numbers
from .pooling import Pool
from .qualifying import qualify, with_flags, with_written_units
from .results import Results, in_one_unit, negative_limits
from .roles import DETECTION_SUFFIX, columns_for, role_of
from .sites import Samples, is_present, is_text
from .suspicions import TOPIC, Suspicions
from .units import unit_in_name, with_basis


def read_measurements(table: Cells, name: str, progress: Progress) -> Array:
    """A column as floats, with stand-ins for intervals."""
    results = _read_column(table, name, progress)
    units = with_written_units(results, np.full(len(results.values), ""), unit_in_name(name), name)
    if (units != "").any():
        results = _as_one_kind(replace(results, units=units), {}, name, progress)[0]
    values, bounds = results.intervals()
    note_intervals(name, bounds, progress, kept=False)
    return values


def read_intervals(table: Cells, name: str, progress: Progress) -> tuple[Array, Array, str]:
    """Values and bounds, as `Samples` holds them, with NaN for rows that have none; and their unit, if known."""
    results, unit = _as_one_kind(_read_results(table, name, progress)[0], table, name, progress)
    return (*results.intervals(), unit or unit_in_name(name))


def _as_one_kind(results: Results, table: Cells, name: str, progress: Progress) -> tuple[Results, str]:
    rows = np.flatnonzero(results.present)
    if len(rows):
        Pool(table, rows, np.column_stack([rows, rows]), name, (), ()).refuse_unlike(results.take(rows), progress)
    return in_one_unit(results, name, progress)


def note_intervals(name: str, bounds: Array | None, progress: Progress, *, kept: bool, able: bool = True) -> None:
    """One line on how non-detects and values above range were taken. `able` is whether the tool can keep them."""
    below, above = (0, 0) if bounds is None else np.isinf(bounds).sum(axis=0).tolist()
    lines = [] if able else [translate("This tool cannot use intervals.")]
    if below and kept:
        text = translate(
            "Values of '{name}' below the detection limit, taken as intervals: {count}.", name=name, count=below
        )
        lines.append(text)
    elif below:
        text = translate(
            "Values of '{name}' below the detection limit, taken as half the limit: {count}.", name=name, count=below
        )
        lines.append(text)
    if above and kept:
        lines.append(
            translate("Values of '{name}' above the range, taken as intervals: {count}.", name=name, count=above)
        )
    elif above:
        text = translate(
            "Values of '{name}' above the range, taken as its limit, which understates them: {count}.",
            name=name,
            count=above,
        )
        lines.append(text)
    if below or above:
        (progress.warn if above and not kept else progress.inform)(" ".join(lines), "intervals")


def doubt_lost_intervals(name: str, count: int, progress: Progress) -> None:
    if count:
        progress.doubt(
            translate(
                "Values of '{name}' such as ND give no limit, and leaving out these {count} biases the result. Write "
                "them as '<' and the limit, or give one to Import samples (DETECTION_LIMIT).",
                name=name,
                count=count,
            ),
            "lost intervals",
        )


def doubt_negative_limits(samples: Samples, progress: Progress) -> None:
    if limits := negative_limits(samples.values[~samples.censored]):
        progress.doubt(
            translate(
                "The negative values of '{name}' ({values}) look like detection limits or codes, but are used as "
                "numbers. Say what they are in Import samples (NEGATIVES).",
                name=samples.name,
                values=limits,
            ),
            "negative limits",
        )


def _read_column(table: Cells, name: str, progress: Progress) -> Results:
    numbers = read_numbers(table[name], name)
    if numbers.is_word.any():
        progress.warn(
            translate(
                "Values of '{name}' that are not numbers, such as '{example}', taken as missing: {count}.",
                name=name,
                example=str(list(table[name])[int(numbers.is_word.argmax())])[:40],
                count=int(numbers.is_word.sum()),
            )
        )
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
    return with_flags(Results.of(numbers), table, name, progress)


def _read_results(table: Cells, name: str, progress: Progress) -> tuple[Results, Companions, Array]:
    """The results, the columns that speak of them, and which rows are blanks, spikes or rejected."""
    columns = columns_beside(table, name)
    results = qualify(_read_column(table, name, progress), table, name, columns, progress)
    reasons = exclusions(table, columns, len(results.values))
    note_exclusions(reasons, progress)
    excluded = reasons != ""
    doubt_lost_intervals(name, int((results.without_limit & ~excluded).sum()), progress)
    suspicions, rows = Suspicions(table, name, columns, results), np.flatnonzero(~excluded)
    for message in (*suspicions.among(rows, name), *suspicions.unread(rows, name)):
        progress.doubt(message, TOPIC)
    return replace(results, values=np.where(excluded, np.nan, results.values)), columns, excluded


def read_covariate(table: Cells, name: str, progress: Progress) -> Array:
    """Numbers, or the labels of a factor where the column is mostly words, or only classes such as `<5` and `>5`."""
    numbers = read_numbers(table[name], name)
    exact = np.isfinite(numbers.values) & ~numbers.below_detection & ~numbers.above_range
    if numbers.is_word.sum() > 0.1 * np.isfinite(numbers.values).sum() or (
        numbers.above_range.any() and not exact.any()
    ):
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
    distinct: Sequence[str] = (),
) -> tuple[Samples, Array]:
    """The usable samples and their row numbers.

    `labels` are columns kept as text, such as ids and groups. `factors` are covariates whose numbers are classes.
    Repeats at one place are doubted if another column tells them apart, unless the labels do too, or the `distinct`
    columns, which the caller takes into account.
    """
    for name in (field, *covariates, *labels, *distinct):
        if name not in table:
            raise InputError(translate("There is no field named '{name}'.", name=name))
    if field in covariates:
        raise InputError(translate("The field '{name}' cannot be its own covariate.", name=field))
    results, beside, excluded = _read_results(table, field, progress)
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
    usable &= ~excluded
    for name, column in {field: results.values, **columns}.items():
        lost = usable & ~is_present(column)
        usable &= ~lost
        if lost.any():
            # In an imported layer, an empty cell is an analyte that was not measured.
            expected = name == field and field + DETECTION_SUFFIX in table
            (progress.inform if expected else progress.warn)(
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
    classes = [name for name in covariates if is_text(columns[name]) or role_of(name) in ("date", "analyte")]
    pool = Pool(table, rows, coordinates[rows], field, [*columns, *distinct], [*labels, *distinct, *classes])
    results, unit = results.take(rows), ""
    pool.refuse_unlike(results, progress)
    if not columns_for(columns, "analyte"):
        results, unit = in_one_unit(results, field, progress)
    unit = with_basis(unit, max(results.bases.tolist(), key=len))
    values, bounds = results.intervals()
    pool.doubt_unread(beside, progress)
    pool.doubt_repeats(values, progress)
    pool.doubt_mixtures(values, progress)
    pool.doubt_twin(progress)
    return Samples(coordinates[rows], values, kept, field, bounds=bounds, unit=unit or unit_in_name(field)), rows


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
    note_intervals(field, samples.bounds, progress, kept=True)
    doubt_negative_limits(samples, progress)
    frame = Frame.for_points(samples.coordinates, crs, progress)
    return replace(samples, coordinates=frame.project(samples.coordinates), frame=frame)
