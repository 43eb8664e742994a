"""From a file to points with typed fields."""

from __future__ import annotations

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ...ground.arrays import Array
from ...ground.errors import InputError
from ...ground.progress import Progress
from ...ground.text import translate
from ..samples.beside import limit_unit_columns
from ..samples.exclusions import exclusions, note_exclusions
from ..samples.labels import Cells, listed, read_labels
from ..samples.numbers import Numbers
from ..samples.results import Facts
from ..samples.roles import COMPANIONS, DETECTION_SUFFIX, role_of
from ..samples.units import convert, holds_units
from .axes import Axes, choose_axes, column_named, no_such_column
from .columns import Column, number_fields, read_column
from .laboratory import Measured, Roles, find_roles, measure
from .layout import Layout
from .marks import NumberReader
from .places import read_zones, with_points
from .positions import read_positions, warn_of_finer_pair
from .settings import Settings
from .sources import WorkbookReader, gather
from .wide import Wide, one_row_a_sample, with_depths


@dataclass(frozen=True, eq=False)
class Imported:
    """Fields hold integers, floats, booleans, dates or text; NaN, NaT and None are empty cells."""

    points: Array
    degrees: bool
    fields: dict[str, Array]
    left_out: int  # rows without coordinates
    excluded: int  # blanks, spikes and rejected results
    facts: dict[str, Facts]
    wide: Wide
    by_result: bool  # whether the table has a row a result, so that `wide` differs from it
    zones: Array | None  # each point's UTM zone, negative in the south, where not all are the CRS's


def import_file(
    path: str | Path,
    settings: Settings | None = None,
    progress: Progress | None = None,
    read_workbook: WorkbookReader | None = None,
) -> Imported:
    settings, progress = settings or Settings(), progress or Progress()
    layout, separator = gather(Path(path), settings, progress.part(0, 0.3), read_workbook)
    progress = progress.part(0.3, 1)
    layout, settings = with_points(layout, settings, progress)
    progress.advance(0.1)
    axes = choose_axes(layout.names, settings)
    warn_of_finer_pair(layout, axes, settings, progress)
    settings = replace(settings, x_field=layout.names[axes.x], y_field=layout.names[axes.y])
    roles = find_roles(layout, settings, progress)
    reasons = exclusions(_columns(layout), roles.beside, len(layout.rows))
    note_exclusions(reasons, progress)
    layout = layout.take(np.flatnonzero(reasons == "").tolist())
    if not layout.rows:
        raise InputError(translate("Every row is a blank, a spike or a rejected result."))
    reader = NumberReader(layout, axes, separator, settings, progress)
    points, degrees = read_positions(layout, axes, reader, progress)
    placed = np.isfinite(points[:, 0])
    if not placed.all():
        progress.warn(
            translate(
                "Rows left out for having no usable coordinates: {count} (rows {rows}).",
                count=int((~placed).sum()),
                rows=listed(np.array(layout.numbers)[~placed].tolist()),
            )
        )
    layout, points = layout.take(np.flatnonzero(placed).tolist()), points[placed]
    zones, table = read_zones(layout, points, settings, progress), _columns(layout)
    fields, measured = _read_fields(layout, table, points, axes, roles, reader)
    _summarise(points, fields, settings.x_field, settings.y_field, progress)
    facts = {name: found.series[0].facts for name, found in measured.items() if len(found.series) == 1}
    wide, result = Wide(np.arange(len(points)), fields, facts), measured.get(roles.result)
    if result is not None and (empty := ~result.results.present & ~result.results.without_limit).any():
        words = Column(roles.result, table[roles.result], layout.numbers).describe(empty)
        progress.warn(translate("Rows with no result in '{name}': {count} (rows {rows}).", **words))
    by_result = False
    if result is not None and result.results.present.any() and (roles.analyte or len(result.series) > 1):
        wide, by_result = one_row_a_sample(points, fields, roles, result, progress), True
    wide = with_depths(wide, table, layout.units, reader)
    excluded = int((reasons != "").sum())
    return Imported(points, degrees, fields, int((~placed).sum()), excluded, facts, wide, by_result, zones)


def _columns(layout: Layout) -> Cells:
    return dict(zip(layout.names, zip(*layout.rows)))


def _read_fields(
    layout: Layout, table: Cells, points: Array, axes: Axes, roles: Roles, reader: NumberReader
) -> tuple[dict[str, Array], dict[str, Measured]]:
    progress, as_text = reader.progress, _text_columns(layout, reader.settings)
    fields: dict[str, Array] = {}
    measured, empty = {}, []
    for index, name in enumerate(layout.names):
        progress.advance(0.2 + 0.7 * index / len(layout.names))
        column = Column(name, table[name], layout.numbers)
        if index in as_text:
            _add_fields(fields, {name: column.text()})
        elif index in axes[:2]:
            _add_fields(fields, {name: points[:, axes[:2].index(index)]})
        elif name == roles.result or any(cell != "" for cell in column.cells):
            found = read_column(column, reader, progress, name == roles.result)
            if isinstance(found, Numbers):
                measured[name] = measure(name, found, table, roles, reader)
                _add_fields(fields, number_fields(column, measured[name].results, progress))
                if measured[name].beside.get("limit"):
                    # Its presence tells later runs that an empty result beside a limit is no non-detect.
                    fields.setdefault(name + DETECTION_SUFFIX, np.zeros(len(points), bool))
            else:
                _add_fields(fields, {name: found})
        elif not roles.result and role_of(name) in COMPANIONS:
            # Without it, its like beside the next analyte would be read as this one's.
            _add_fields(fields, {name: column.text()})
        elif name != f"field_{index + 1}":
            empty.append(name)
    if empty:
        progress.inform(translate("Empty columns left out: {count} ({names}).", count=len(empty), names=listed(empty)))
    for found_in_column in measured.values():
        _restate_units(fields, table, found_in_column)
    return fields, measured


def _restate_units(fields: dict[str, Array], table: Cells, measured: Measured) -> None:
    """The column of units follows the converted results, and so do limits that rely on it."""
    name = next((name for name in measured.beside.get("unit", ()) if holds_units(read_labels(table[name]))), None)
    if name is None:
        return
    before, after = read_labels(table[name]), measured.results.units
    fields[name] = np.where(after == "", np.array(None), after)
    for limit in measured.beside["limit"]:
        relies = limit_unit_columns(limit, measured.beside)[:1] in ([], [name])
        if relies and limit in fields and fields[limit].dtype.kind in "fi" and (before != after).any():
            fields[limit] = fields[limit].astype(float)
            for unit in np.unique(after).tolist():
                fields[limit][after == unit] = convert(fields[limit][after == unit], before[after == unit], unit)


def _text_columns(layout: Layout, settings: Settings) -> set[int | None]:
    found = {name: column_named(layout.names, name) for name in settings.text_fields}
    for name, index in found.items():
        if index is None:
            raise no_such_column(name, layout.names)
    return set(found.values())


def _add_fields(fields: dict[str, Array], new: dict[str, Array]) -> None:
    """A name comes twice only where the file has its own column of flags, which then joins ours."""
    for name, values in new.items():
        fields[name] = _is_set(fields[name]) | _is_set(values) if name in fields else values


def _is_set(flags: Array) -> Array:
    return ~np.isin(np.char.lower(read_labels(flags.tolist())), ("", "0", "false", "f", "no", "n", "falso"))


def _summarise(points: Array, fields: dict[str, Array], x: str, y: str, progress: Progress) -> None:
    (west, south), (east, north) = points.min(axis=0), points.max(axis=0)
    progress.inform(
        translate(
            "Samples: {count}. X is '{x}', from {west} to {east}; Y is '{y}', from {south} to {north}.",
            count=len(points),
            x=x,
            y=y,
            west=f"{west:.9g}",
            east=f"{east:.9g}",
            south=f"{south:.9g}",
            north=f"{north:.9g}",
        )
    )
    flagged = [
        f"{name.removesuffix(DETECTION_SUFFIX)} ({int(flags.sum())})"
        for name, flags in fields.items()
        if name.endswith(DETECTION_SUFFIX) and flags.dtype.kind == "b" and flags.any()
    ]
    if flagged:
        progress.inform(
            translate(
                "Values below detection keep their limit, with a 1 in a field ending in _below_lod: {names}.",
                names=listed(flagged, 60),
            )
        )
