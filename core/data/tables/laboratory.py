"""Cleaning a laboratory's results: which columns say what, and each analyte in one unit."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np

from ...ground.arrays import Array
from ...ground.errors import InputError
from ...ground.progress import Progress
from ...ground.text import translate
from ..samples.beside import columns_beside
from ..samples.codes import fraction_keys
from ..samples.exclusions import exclusions, note_exclusions
from ..samples.labels import Cells, commonest_first, group_numbers, listed, read_labels, tally
from ..samples.numbers import MISSING_CODES, Numbers
from ..samples.qualifying import qualify, with_flags
from ..samples.results import Facts, Results, analyte_keys, in_one_unit, negative_limits, unconvertible
from ..samples.roles import COMPANIONS, columns_for, role_of
from ..samples.suspicions import Suspicions
from ..samples.units import kinds_of, read_unit, unit_in_name, with_basis
from .axes import column_named, no_such_column
from .cells import mostly_numbers
from .joining import measured_columns
from .layout import Layout
from .marks import NumberReader
from .settings import Settings

_CONCENTRATION = re.compile(r"(mass|moles|volume)/(mass|volume)")


@dataclass(frozen=True)
class Roles:
    """The columns of a table with a row a result. `result` is empty where each analyte has a column of its own."""

    result: str
    analyte: str
    parts: list[str]  # fraction, medium and statistic, which split an analyte
    beside: dict[str, list[str]]


@dataclass(frozen=True, eq=False)
class Series:
    """The rows of one analyte, in one fraction, medium and unit."""

    name: str
    rows: Array
    facts: Facts


@dataclass(frozen=True, eq=False)
class Measured:
    results: Results
    series: list[Series]
    beside: dict[str, list[str]]


def find_roles(layout: Layout, settings: Settings, progress: Progress) -> Roles:
    names = layout.names

    def given(wanted: str) -> list[str]:
        index = column_named(names, wanted) if wanted else None
        if wanted and index is None:
            raise no_such_column(wanted, names)
        return [] if index is None else [names[index]]

    def has(name: str, pattern: str) -> bool:
        return any(re.search(pattern, label) for label in set(read_labels(layout.column(names.index(name))).tolist()))

    analytes = given(settings.analyte_field) or [
        name for name in columns_for(names, "analyte") if has(name, r"\w") and not has(name, r"^-?\d*[.,]\d+$")
    ]
    chosen = {"unit": settings.unit_field, "qualifier": settings.qualifier_field, "limit": settings.limit_field}
    named = {role: given(wanted) for role, wanted in chosen.items() if wanted}
    results = given(settings.result_field) or [
        name for name in columns_for(names, "result") if mostly_numbers(layout.rows, names.index(name), 0)
    ]
    if not results and (analytes or named or columns_for(names, *COMPANIONS)):
        taken = [*analytes, *(name for found in named.values() for name in found)]
        numeric = [
            name for name in measured_columns(layout) if name not in (*taken, settings.x_field, settings.y_field)
        ]
        results = numeric if len(numeric) == 1 else []
    if not results:
        message = translate("It is not clear which column holds the results. Name it (RESULT_FIELD).")
        if settings.analyte_field or named:
            raise InputError(message)
        if analytes:
            progress.warn(message)
        return Roles("", "", [], {})
    beside = columns_beside(dict(zip(names, zip(*layout.rows))), results[0], is_result=True)
    for role, found in named.items():
        # A column that says yes or no under a telling name keeps that meaning.
        if role_of(found[0]) not in ("detected", "undetected"):
            beside[role] = list(dict.fromkeys(found + (beside[role] if role == "qualifier" else [])))
    parts = [
        next((name for name in columns_for(names, role) if has(name, "^[A-Za-z]|^[0-9]+[ -][A-Z]")), "")
        for role in ("fraction", "medium", "statistic")
    ]
    return Roles(results[0], next(iter(analytes), ""), list(filter(None, parts)), beside)


def measure(name: str, numbers: Numbers, table: Cells, roles: Roles, reader: NumberReader) -> Measured:
    """A column of numbers with what other columns say of it."""
    headings = reader.layout.units
    unit = headings.get(name, "")
    settings, progress, is_result = reader.settings, reader.progress, name == roles.result
    beside = roles.beside if is_result else columns_beside(table, name)
    if role_of(name) and not is_result:
        return Measured(Results.of(numbers), [Series(name, np.arange(len(numbers.values)), Facts(unit))], {})
    results = qualify(
        with_flags(Results.of(numbers), table, name, progress), table, name, beside, progress, reader.read, headings
    )
    reasons = exclusions({name: table[name] for name in chain(*beside.values())}, beside, len(numbers.values))
    note_exclusions(reasons, progress)
    values, below = np.where(reasons == "", results.values, np.nan), results.below & (reasons == "")
    results, units, series = replace(results, values=values, below=below), results.units.astype(object), []
    suspicions = Suspicions(table, name, beside, results)
    analytes = analyte_keys(read_labels(table[roles.analyte])) if is_result and roles.analyte else np.zeros(len(values))
    for label, rows in _split(results, table, name, roles if is_result else Roles("", "", [], {}), settings):
        progress.check()
        part = _without_negative_limits(results.take(rows), label, is_result and not roles.analyte, settings, progress)
        if unconvertible(part):
            raise InputError(
                translate(
                    "'{name}' is in units that cannot be converted into each other: {units}. Correct the file, or give "
                    "each its own field (SEPARATE_UNITS).",
                    name=label,
                    units=tally(part.units[part.present]),
                )
            )
        part, found = in_one_unit(part, label, progress, unit)
        part = _with_default_limit(part, label, settings.detection_limit, progress)
        values[rows], below[rows] = part.values, part.below
        if found:
            units[rows[part.present]] = found
        found = with_basis(found, max(part.bases.tolist(), key=len)) or unit or unit_in_name(name)
        lost, true = int(part.without_limit.sum()), settings.negatives == "values" and bool((part.values < 0).any())
        alike = np.flatnonzero(analytes == analytes[rows[0]])
        doubts = (*suspicions.among(rows, label), *suspicions.unread(alike, label))
        for message in doubts:
            progress.warn(message)
        series.append(Series(label, rows, Facts(found, lost, true, doubts)))
    return Measured(replace(results, units=units.astype(str)), series, beside)


def _split(results: Results, table: Cells, name: str, roles: Roles, settings: Settings) -> list[tuple[str, Array]]:
    """Each series' name and rows. A name has only those parts in which the analyte's series differ."""
    rows = np.flatnonzero(results.present | results.below | results.above)
    if not len(rows):
        return []
    results = results.take(rows)
    analytes = read_labels(table[roles.analyte])[rows] if roles.analyte else np.full(len(rows), "")
    labels = [read_labels(table[part])[rows] for part in roles.parts]
    keys = [fraction_keys(part) for part in labels]
    which = group_numbers(analyte_keys(analytes))
    groups = group_numbers(which, *keys)
    kinds = kinds_of(results.units)
    vague = (results.bases == "") & (results.below | results.above | (kinds == ""))
    keys.append(_completed(results.bases, vague, groups))
    labels.append(keys[-1])
    if settings.separate_units:
        keys.append(_completed(kinds, kinds == "", group_numbers(groups, keys[-1])))
        labels.append(results.units)
    groups, found = group_numbers(which, *keys), []
    for analyte in dict.fromkeys(which.tolist()):
        own = np.flatnonzero(which == analyte)
        differing = [label for label, key in zip(labels, keys) if len(set(key[own].tolist())) > 1]
        for group in np.unique(groups[own]).tolist():
            part = own[groups[own] == group]
            words = [
                commonest_first(analytes[own])[0] or name,
                *(commonest_first(label[part])[0] for label in differing),
            ]
            found.append((" ".join(" ".join(words).split()), rows[part]))
    return found


def _completed(labels: Array, vague: Array, groups: Array) -> Array:
    """A non-detect often omits what its group's other rows all say, and must not be parted from them."""
    labels = labels.copy()
    for group in np.unique(groups[vague]).tolist():
        said = set(labels[(groups == group) & ~vague].tolist())
        if len(said) == 1:
            labels[(groups == group) & vague] = said.pop()
    return labels


def _without_negative_limits(
    results: Results, name: str, alone: bool, settings: Settings, progress: Progress
) -> Results:
    """Only concentrations and what looks like limits are changed, so a temperature keeps its sign."""
    negative = (results.values < 0) & ~np.isin(results.values, MISSING_CODES) & ~results.below
    if not negative.any() or settings.negatives == "values":
        return results
    limits = negative_limits(np.where(results.below, np.nan, results.values))
    if not settings.negatives:
        if limits:
            raise InputError(
                translate(
                    "The negative values of '{name}' ({values}) look like detection limits, as in -5 for <5. Say "
                    "whether they are limits or true values (NEGATIVES), or list them as missing (MISSING_VALUES).",
                    name=name,
                    values=limits,
                )
            )
        return results
    kind = read_unit(commonest_first(results.units[negative])[0] or unit_in_name(name)).kind
    if not (limits or _CONCENTRATION.fullmatch(kind) or (alone and not kind)):
        progress.warn(translate("The negative values of '{name}' do not look like limits, and were kept.", name=name))
        return results
    values = listed([f"{value:g}" for value in np.unique(results.values[negative]).tolist()])
    progress.inform(
        translate("Negative values of '{name}' read as detection limits: {values}.", name=name, values=values)
    )
    return replace(results, values=np.where(negative, -results.values, results.values), below=results.below | negative)


def _with_default_limit(results: Results, name: str, limit: float | None, progress: Progress) -> Results:
    bare = results.without_limit & results.below
    if limit is None or not bare.any():
        return results
    progress.inform(
        translate(
            "Non-detects of '{name}' with no limit of their own, taken as below {limit}: {count}.",
            name=name,
            limit=float(limit),
            count=int(bare.sum()),
        )
    )
    return replace(results, values=np.where(bare, limit, results.values))
