"""A column of results, read together with the columns that speak of it: flags, qualifiers, limits and units.

The importer and every algorithm that reads a layer share this, so a result means the same in both.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ...ground.arrays import Array
from ...ground.errors import InputError
from ...ground.progress import Progress
from ...ground.text import translate
from .beside import Companions, at_their_limits, read_limits, read_units
from .codes import Mark, is_ambiguous, is_leachate, marked_undetected, read_marks, says_yes
from .labels import Cells, per_label, read_labels, tally
from .numbers import Numbers, read_numbers
from .results import Results
from .roles import columns_for, flag_names, role_of
from .units import convert, kinds_of, read_basis, read_unit, read_weight, unit_in_name


def with_flags(results: Results, table: Cells, field: str, progress: Progress) -> Results:
    """Adds what `<field>_below_lod` and `<field>_above_range` say, also where a shapefile has cut those names."""
    below, above, unclear = flag_names(list(table), field)
    unclear = [name for name in unclear if set(read_labels(table[name])) <= {"", "0", "1"}]
    if len(unclear) == 1:
        flagged = says_yes(read_labels(table[unclear[0]]))
        marked, others = results.values[flagged & results.present], results.values[~flagged & results.present]
        if len(marked) and len(others) and marked.min() >= others.max():
            raise InputError(
                translate(
                    "A shapefile seems to have cut the name of '{flag}', which flags values of '{name}' as below "
                    "detection or above range, and the values do not tell which. Use the layer as a GeoPackage.",
                    flag=unclear[0],
                    name=field,
                )
            )
    if unclear:
        below, above = unclear[:1], unclear[1:]
        progress.warn(
            translate(
                "'{flag}' is taken as the flag of values of '{name}' below detection, with its name cut by a "
                "shapefile. If it is something else, rename it.",
                flag=unclear[0],
                name=field,
            )
        )
    low, high = (
        np.logical_or.reduce([marked, *(says_yes(read_labels(table[name])) for name in names)])
        for marked, names in ((results.below, below), (results.above, above))
    )
    return replace(results, below=low, above=high)


def qualify(
    results: Results,
    table: Cells,
    field: str,
    columns: Companions,
    progress: Progress,
    read: Callable[[Any, str], Numbers] = read_numbers,
    headings: Mapping[str, str] | None = None,
) -> Results:
    """Adds what the companion columns say. A non-detect's own value is its limit; an empty or zero one takes the
    limit beside it. `headings` are the units that a row of them gives the columns."""
    count, headings = len(results.values), headings or {}
    marks = _marks(table, field, columns, at_their_limits(table, columns, results.values, read), progress)
    heading = headings.get(field) or unit_in_name(field)
    units = with_written_units(results, read_units(table, columns["unit"], count), heading, field)
    for name in columns.get("text", ()):
        results = _with_text(results, read(table[name], name))
    for name in columns.get("validity", ()):
        results = _with_validity(results, read_labels(table[name]), name, progress)
    for name in columns["qualifier"]:
        labels = read_labels(table[name])
        if (bounds := per_label(labels, lambda text: bool(re.match(r"[<>]=? ?\d", text)), bool)).any():
            results = _with_text(results, read(np.where(bounds, labels, "").tolist(), name))
    high = results.above | (marks == Mark.ABOVE)
    limits, limit_units = read_limits(table, columns, high, read, headings)
    if (limit_units != "").any():
        units = np.where(units == "", heading, units)
        limits, limit_units = _in_units_of_results(limits, limit_units, units)
    for name in columns["qualifier"]:
        at_limit = is_ambiguous(labels := read_labels(table[name])) & (results.values == limits) & (labels != "G")
        marks = np.where(at_limit, np.maximum(marks, Mark.BELOW), marks)
    estimated = results.present & (results.values > 0) & np.isfinite(limits) & (results.values != limits)
    below = results.below | (marks == Mark.BELOW) | ((marks == Mark.UNQUANTIFIED) & ~estimated)
    above = (results.above | (marks == Mark.ABOVE)) & ~below
    if columns["limit"] and not (below.any() or columns["detected"] or columns["undetected"]):
        below = _empty_beside_limit(table, field, columns["limit"][0], limits, progress) & (marks == Mark.NONE)
    values = results.values
    # Zero is no limit, unless the scale has negative values too, as logarithms do.
    positive = np.isfinite(limits) | (not (values < 0).any())
    borrowed = (below | above) & (np.isnan(values) | (below & (values <= 0) & positive))
    limited = below & (values > 0) & np.isfinite(limits) & ((limit_units == "") | (limit_units == units))
    if limited.any() and np.allclose(2 * values[limited], limits[limited]):
        borrowed |= limited  # the export has already put half the limit in their place
    bases, limit_bases = _bases_of(units), _bases_of(limit_units)
    bases = np.where(borrowed & (bases == ""), limit_bases, bases)
    for name in columns.get("basis", ()):
        bases = np.where(bases == "", per_label(read_labels(table[name]), read_basis), bases)
    units = np.where(borrowed & np.isfinite(limits) & (limit_units != ""), limit_units, units)
    for name in columns.get("weight", ())[:1]:
        weights = per_label(read_labels(table[name]), read_weight)
        # Water samples are often marked wet, which says nothing of a mass in a volume.
        unsaid = (kinds_of(units) == "mass/mass") & ~per_label(bases, lambda text: text.endswith(("dry", "wet")), bool)
        bases = _joined(bases, np.where(unsaid, weights, ""))
    for name in columns_for(table, "kind") if "basis" in columns else ():
        bases = _joined(bases, np.where(is_leachate(read_labels(table[name])), "leached", ""))
    return Results(np.where(borrowed, limits, values), below, above, units, bases)


def with_written_units(results: Results, units: Array, heading: str, field: str) -> Array:
    """A unit in the cell comes before the column of `units`, and that before the heading's."""
    written = results.units != ""
    if not written.any():
        return units
    units = np.where(written, results.units, np.where(units == "", heading, units))
    bare = results.present & (units == "")
    percentages = (results.units[written] == "%").all() and not (results.values[bare] > 100).any()
    if bare.sum() > written.sum() and not percentages:
        raise InputError(
            translate(
                "A few cells of '{name}' give a unit ({units}), and nothing gives that of the others. Add it to the "
                "column's name, as in '{name} (mg/kg)'.",
                name=field,
                units=tally(results.units[written]),
            )
        )
    return units


def _empty_beside_limit(table: Cells, field: str, name: str, limits: Array, progress: Progress) -> Array:
    """Non-detects that nothing else marks. A bare RL or LC outside a table of results may be a level or land cover."""
    empty = (read_labels(table[field]) == "") & np.isfinite(limits)
    if empty.any() and role_of(field) != "result" and _writes_less_than(table):
        return np.zeros(len(empty), bool)
    clear = len(name) > 4 or role_of(field) == "result" or bool(columns_for(table, "analyte"))
    if empty.any() and clear:
        progress.warn(
            translate(
                "Empty values of '{name}' taken as below the limit in '{column}': {count}.",
                name=field,
                column=name,
                count=int(empty.sum()),
            )
        )
    elif empty.any():
        progress.warn(
            translate(
                "If '{column}' is the limit of the empty values of '{name}', rename it '{name}_lod' to use it.",
                name=field,
                column=name,
            )
        )
    return np.asarray(empty & clear)


def _writes_less_than(table: Cells) -> bool:
    """Whether some analyte's column has cells such as <5, so that an empty cell is one that was not measured."""
    columns = (table[name] for name in table if not role_of(name))
    return any(isinstance(cell, str) and re.fullmatch(r"< ?[\d.,]+", cell) for cells in columns for cell in set(cells))


def _marks(table: Cells, field: str, columns: Companions, at_limits: Mapping[str, Array], progress: Progress) -> Array:
    marks, said = np.zeros(len(table[field]), int), []
    for role in ("qualifier", "detected", "undetected"):
        for name in columns[role]:
            labels = read_labels(table[name])
            found = read_marks(labels)
            if name in at_limits:
                found = np.where(at_limits[name], Mark.BELOW, found)
            if role != "qualifier":
                found = np.where(marked_undetected(labels, role), Mark.BELOW, found * (found == Mark.ABOVE))
            if found.any() and name not in flag_names(list(table), field)[0]:
                said.append((name, labels, found))
            marks = np.maximum(marks, found)
    for name, labels, found in said:
        if (found > Mark.OTHER).any():
            progress.inform(
                translate(
                    "'{column}' marks results of '{name}' as beyond a limit or rejected: {marks}.",
                    column=name,
                    name=field,
                    marks=tally(labels[found > Mark.OTHER]),
                )
            )
        if (kept := (found == Mark.OTHER) & (marks == Mark.OTHER)).any():
            progress.inform(
                translate("Other marks in '{column}' change no value: {marks}.", column=name, marks=tally(labels[kept]))
            )
    return marks


def _with_validity(results: Results, codes: Array, name: str, progress: Progress) -> Results:
    """In the EEA's vocabulary both 2 and 3 are below the detection limit: 2 gives the reading, and 3 half the limit."""
    halved = (codes == "3") & results.present & ~results.below  # an import has already doubled those that it flagged
    if halved.any():
        progress.inform(
            translate(
                "Results with 3 in '{column}', the EEA's code for half the detection limit, taken as below twice "
                "their value: {count}.",
                column=name,
                count=int(halved.sum()),
            )
        )
    if (readings := (codes == "2") & results.present).any():
        progress.warn(
            translate(
                "Results with 2 in '{column}', the EEA's code for a reading under the detection limit: {count}. The "
                "file gives no limit, so they are used as measured, though they are imprecise.",
                column=name,
                count=int(readings.sum()),
            )
        )
    return replace(results, values=np.where(halved, 2, 1) * results.values, below=results.below | halved)


def _in_units_of_results(limits: Array, own: Array, units: Array) -> tuple[Array, Array]:
    """The limits and their units, converted where their row's result has a unit of the same kind and basis."""
    kinds, limits = kinds_of(units), limits.copy()
    alike = (kinds != "") & (kinds == kinds_of(own)) & (_bases_of(units) == _bases_of(own))
    for unit in np.unique(units[alike]).tolist():
        rows = alike & (units == unit)
        limits[rows] = convert(limits[rows], own[rows], unit)
    return limits, np.where(alike, units, own)


def _bases_of(units: Array) -> Array:
    return per_label(units, lambda text: read_unit(text).basis)


def _joined(first: Array, second: Array) -> Array:
    return np.char.strip(np.char.add(np.char.add(first, " "), second)) if (second != "").any() else first


def _with_text(results: Results, text: Numbers) -> Results:
    """A result's text may say `<2` where its number is empty, 0 or half the limit."""
    both = results.present & np.isfinite(text.values) & ~text.below_detection & ~text.above_range
    same_unit = np.allclose(results.values[both], text.values[both], rtol=0.05)
    bounded = (text.below_detection | text.above_range) & np.isfinite(text.values) & same_unit
    values = np.where(bounded, text.values, results.values)
    return replace(
        results, values=values, below=results.below | text.below_detection, above=results.above | text.above_range
    )
