"""The columns that speak of a field, known by their names or by their cells, and the limits and units in them."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import islice
from os.path import commonprefix
from typing import Any

import numpy as np

from ...ground.arrays import Array
from .codes import Mark, holds_marks, read_mark
from .companions import companions
from .labels import Cells, per_label, read_labels
from .numbers import MISSING_WORDS, Numbers
from .numbers import is_result as reads_as_result
from .roles import columns_for, gives_unit_of, name_words, role_of
from .units import holds_units, is_ratio, unit_in_name

Companions = Mapping[str, Sequence[str]]  # columns by role
_UNIT = re.compile("(?i)unit|unid")
_TEXT_WORDS = ("text", "tex", "txt", "texto", "string", "raw")


def columns_beside(table: Cells, field: str, is_result: bool = False) -> dict[str, list[str]]:
    """By role. Only the column of results of a table with a row a result has the roles basis, weight, text and
    validity, which is the EEA's."""
    names, words = list(table), name_words(field)
    cut = words[:1] == ("result",) and not role_of(field) and bool(columns_for(names, "analyte"))
    is_result = is_result or cut or role_of(field) == "result"
    found, at = companions(names, field, is_result, lambda name: holds_results(table[name])), names.index(field)
    if is_result:
        found["unit"].sort(key=lambda name: _is_restated(name) != _is_restated(field))
        found |= {role: columns_for(names, role) for role in ("basis", "weight")}
        texts = {(*stem, word) for stem in (words, words[:-1]) for word in _TEXT_WORDS if stem}
        found["text"] = [name for name in names if name != field and name_words(name) in texts]
        if any(re.match("(?i)verificati|(air ?)?pollutant", name) for name in names):
            found["validity"] = [name for name in names if name.lower() == "validity"]
    near = names[max(at - 4, 0) : at + 4]
    far = [name for name in names if name not in near and _UNIT.search(name)] if is_result else []
    for name in (*near, *far):
        if name == field or role_of(name) or not (is_result or _is_named_after(name, field, names)):
            continue
        tallies: Counter[object] = Counter(table[name])
        cells, counts = read_labels(tallies), np.array(list(tallies.values()))
        rows = counts[cells != ""].sum() if name in near else counts.sum()
        if name in near and holds_marks(set(cells.tolist())) and name not in found["qualifier"]:
            found["qualifier"].append(name)
        elif not found["unit"] and 2 * counts[per_label(cells, is_ratio, bool)].sum() > rows:
            found["unit"].append(name)
    return found


def holds_results(cells: Iterable[object]) -> bool:
    """Whether its first different cells are mostly numbers or non-detects. A column with no values may have been."""
    texts = [
        text for text in read_labels(islice(dict.fromkeys(cells), 30)).tolist() if text.lower() not in MISSING_WORDS
    ]
    return 2 * sum(map(reads_as_result, texts)) >= len(texts)


def read_units(table: Cells, names: Sequence[str], count: int) -> Array:
    return next((labels for name in names if holds_units(labels := read_labels(table[name]))), np.full(count, ""))


def read_limits(
    table: Cells, columns: Companions, above: Array, read: Callable[[Any, str], Numbers], headings: Mapping[str, str]
) -> tuple[Array, Array]:
    """Each row's limit and its unit. An upper limit serves only a result `above` range, which prefers one."""
    count = len(above)
    limits, units, settled = np.full(count, np.nan), np.full(count, ""), np.zeros(count, bool)
    for name in columns["limit"]:
        found, upper = read(table[name], name), np.zeros(count, bool)
        for kind in _paired(name, columns_for(table, "limit kind"))[:1]:
            upper = per_label(read_labels(table[kind]), lambda text: "upper" in text.lower(), bool)
        own = read_units(table, limit_unit_columns(name, columns), count)
        heading = headings.get(name) or unit_in_name(name)
        own = np.where((own == "") & is_ratio(heading), heading, own)
        own = own if found.units is None else np.where(found.units == "", own, found.units)
        new = ~settled & (found.values > 0) & ((upper == above) | (above & np.isnan(limits)))
        limits, units = np.where(new, found.values, limits), np.where(new, own, units)
        settled |= new & (upper == above)
    return limits, units


def at_their_limits(
    table: Cells, columns: Companions, values: Array, read: Callable[[Any, str], Numbers]
) -> dict[str, Array]:
    """By column of qualifiers, the marks of no known meaning that nearly always stand on a limit, as ICES's D does."""
    if not (columns["qualifier"] and columns["limit"]):
        return {}
    found = {name: np.zeros(len(values), bool) for name in columns["qualifier"]}
    limits = np.array([read(table[name], name).values for name in columns["limit"]])
    known, equal = np.isfinite(limits).any(axis=0) & np.isfinite(values), (limits == values).any(axis=0)
    for name in columns["qualifier"]:
        labels = read_labels(table[name])
        for mark in set(labels[equal].tolist()) - {"=", "J"}:
            marked = labels == mark
            if read_mark(mark) is Mark.OTHER and (marked & equal).sum() >= max(3, 0.9 * (marked & known).sum()):
                found[name] |= marked
    return found


def _is_restated(name: str) -> bool:
    """EQuIS gives results and limits twice: in the laboratory's unit, and as `report_…` in another."""
    return name_words(name)[:1] == ("report",)


def limit_unit_columns(limit: str, columns: Companions) -> list[str]:
    """Those that give this limit's unit; none where it is the result's. EQuIS's `detection_limit_unit` serves all."""
    own = _paired(limit, columns["limit unit"])
    owned = {name: [other for other in columns["limit"] if gives_unit_of(name, other)] for name in own}
    shared = [name for name in own if not owned[name] or name_words(name) == ("detection", "limit", "unit")]
    own = [name for name in own if limit in owned[name]] or shared
    if not any(map(_is_restated, columns["unit"])):
        return own
    alike = [name for name in columns["unit"] if _is_restated(name) == _is_restated(limit)]
    return alike if _is_restated(limit) else own + alike


def _paired(limit: str, names: Sequence[str]) -> list[str]:
    """The Water Quality Portal's second limit, B, has a type and a unit of its own."""
    return [name for name in names if (name_words(name)[-1:] == ("b",)) == (name_words(limit)[-1:] == ("b",))]


def _is_named_after(name: str, field: str, names: Sequence[str]) -> bool:
    """As `As_Q` is after `As_ugL`, if no other column starts as much like it, the USGS's r01000 after p01000, and
    V01 after a Spanish air network's day D01 or hour H01."""
    if (name[:1] + field[:1]).lower() in ("rp", "vd", "vh") and field[1:] == name[1:] and name[1:].isdecimal():
        return True
    shared = {other: len(commonprefix([name, other])) for other in names if other != name}
    length = shared.pop(field)
    rivals = [other for other, alike in shared.items() if alike >= length and not other.startswith(field)]
    return (length >= 8 or "_" in name[1:length] or " " in name[1:length] or length == len(field) > 3) and not rivals
