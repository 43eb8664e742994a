"""The user's limits: read from text or a table, matched to fields, and put in the fields' units."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...data.samples.companions import companions
from ...data.samples.labels import listed, read_labels
from ...data.samples.numbers import read_numbers
from ...data.samples.roles import columns_for, name_words, role_of
from ...data.samples.sites import Samples
from ...data.samples.units import convert, read_unit, unit_in_cell, unit_in_name
from ...ground.errors import InputError
from ...ground.progress import Progress
from ...ground.text import translate

_AMOUNT = re.compile(r"(?:<=?|≤)? ?([+-]?(?:\d{1,3}(?: \d{3})+(?!\d))?[\d.,]*(?:[eE][+-]?\d+)?) ?(\D.*)?")
_LIMIT_WORDS = {"limit", "limits", "limite", "threshold", "umbral", "value", "valor"}


class Stated(NamedTuple):
    name: str
    value: float
    unit: str = ""


def limits_in_text(text: str) -> list[Stated]:
    """`Pb=100; Hg=0,5 mg/kg`. A comma parts two limits only where a name and its `=` follow."""
    names, amounts = [], []
    for line in filter(str.strip, re.split(r"[;\n]", text)):
        while line:
            match = re.fullmatch(r"([^=]+)=([^=]*?)(?:,(?= |[^\W\d])([^=]+=.*))?", line.strip())
            match = match or re.fullmatch(r"([^=]+):([^=:]*)()", line.strip())
            if match is None or match[1].rstrip().endswith(">"):  # pH>=6 may be a least value
                raise InputError(
                    translate("'{text}' is not a limit. Write limits as Pb=100; Zn=500.", text=line.strip()[:60])
                )
            names.append(match[1].strip().strip("\"'"))
            amounts.append(match[2])
            line = match[3]
    return _stated(names, amounts, [""] * len(names))


def limits_in_table(table: Mapping[str, Any], fields: Sequence[str], column: str = "") -> list[Stated]:
    """A row a contaminant. The names are in the column that matches most `fields`, and the limits in `column`."""
    texts = {name: read_labels(cells).tolist() for name, cells in table.items()}
    matches = {name: sum(bool(_fields_like(cell, fields)) for cell in cells) for name, cells in texts.items()}
    if not any(matches.values()):
        raise InputError(
            translate(
                "No column of the table of limits names a field of the samples. The table needs a row for each "
                "contaminant, with its field's name and its limit. The fields are: {fields}.",
                fields=listed(fields, 40),
            )
        )
    naming = max(matches, key=matches.__getitem__)
    column = column or _limit_column({name: cells for name, cells in texts.items() if name != naming})
    of_units = [*companions(list(texts), column)["unit"], *columns_for(texts, "unit", "limit unit")]
    units = texts[of_units[0]] if of_units else [""] * len(texts[naming])
    rows, heading = [], unit_in_name(column)
    for name, cell, unit, text in zip(texts[naming], table[column], units, texts[column]):
        if unit_in_cell(text) and not _fields_like(name, fields):  # a row of units, for the rows below
            heading = unit_in_cell(text)
        elif name or text:
            rows.append((name, cell, unit or heading))
    return _stated([row[0] for row in rows], [row[1] for row in rows], [row[2] for row in rows])


def match_limits(
    limits: Sequence[Stated], fields: Sequence[str], skip_unmeasured: bool, progress: Progress
) -> dict[str, Stated]:
    """By field, in the order given."""
    matched: dict[str, Stated] = {}
    absent = []
    for limit in limits:
        found = _fields_like(limit.name, fields)
        if len(found) > 1:
            raise InputError(
                translate(
                    "The limit for '{name}' could be for any of these fields: {fields}. Write the name exactly.",
                    name=limit.name,
                    fields=listed(found),
                )
            )
        if not found:
            absent.append(limit.name)
        elif found[0] in matched:
            raise InputError(translate("'{name}' has two limits. Keep one.", name=found[0]))
        elif np.isnan(limit.value):
            raise InputError(translate("The limit for '{name}' is not a number.", name=limit.name))
        else:
            matched[found[0]] = limit
    if absent and not (skip_unmeasured and matched):
        raise InputError(
            translate(
                "These limits match no field of the samples: {names}. Correct the names, or choose to skip limits "
                "that were not measured (SKIP_UNMEASURED). The fields are: {fields}.",
                names=listed(absent),
                fields=listed(fields, 40),
            )
        )
    if absent:
        progress.warn(
            translate("Limits with no field in the samples, not assessed: {names}.", names=listed(absent, 60))
        )
    if not matched:
        raise InputError(translate("Give the limits, as text such as Pb=100; Zn=500, or as a table."))
    return matched


def in_unit_of(samples: Samples, limit: Stated, progress: Progress) -> float:
    given, own = read_unit(limit.unit), read_unit(samples.unit)
    words = {"name": samples.name, "given": limit.unit, "own": samples.unit}
    if not given.kind:
        return limit.value
    if not own.kind:
        if not given.known:
            raise InputError(translate("The limit for '{name}' ends in '{given}', which is no known unit.", **words))
        progress.warn(
            translate("The layer gives no unit for '{name}'. It is taken to be the limit's, {given}.", **words)
        )
        return limit.value
    if given.kind != own.kind or (given.basis and own.basis and given.basis != own.basis):
        raise InputError(
            translate("The limit for '{name}' is in {given}, which cannot be converted to its unit, {own}.", **words)
        )
    if {given.basis, own.basis} - {"", "dry"} and given.basis != own.basis:
        progress.doubt(
            translate("'{name}' is in {own} and its limit in {given}. Check that both count the same thing.", **words)
        )
    value = float(convert(np.array([limit.value]), np.array([limit.unit]), samples.unit)[0])
    if value != limit.value:
        progress.inform(
            translate("The limit for '{name}', {old} {given}, is {new} {own}.", old=limit.value, new=value, **words)
        )
    return value


def _stated(names: Sequence[str], amounts: Sequence[object], units: Sequence[str]) -> list[Stated]:
    """Read together, so that one limit's decimal mark settles another's."""
    parts = [_AMOUNT.fullmatch(" ".join(cell.split())) if isinstance(cell, str) else None for cell in amounts]
    values = read_numbers([part[1] if part else cell for part, cell in zip(parts, amounts)], "", settle=_point).values
    own = [(part and part[2]) or unit or unit_in_name(name) for part, unit, name in zip(parts, units, names)]
    return list(map(Stated, names, values.tolist(), own))


def _point(cell: str) -> str:
    """The decimal mark that no limit shows. Limits are round, so 2.700 is doubtful and 2.718 is not."""
    if "," in cell or cell.endswith("0"):
        raise InputError(
            translate(
                "The limit {cell} could have a decimal mark or a thousands separator. Write it as in 1.5 or 1500.",
                cell=cell,
            )
        )
    return "."


def _limit_column(texts: Mapping[str, list[str]]) -> str:
    def is_amount(cell: str) -> bool:
        """Whatever follows, such as a footnote's mark: else another column would pass for the only one."""
        match = _AMOUNT.fullmatch(cell)
        return bool(match and re.search(r"\d", match[1]) and not re.match(r"[-/]\d", match[2] or ""))

    numeric = [name for name, cells in texts.items() if any(map(is_amount, cells))]
    numeric = [name for name in numeric if role_of(name) not in ("place", "date")]
    named = [name for name in numeric if "".join(_bare(name)) in _LIMIT_WORDS]
    if len(named or numeric) != 1:
        raise InputError(
            translate(
                "Choose the column that holds the limits (LIMITS_FIELD). The table has: {columns}.",
                columns=listed(numeric or list(texts), 20),
            )
        )
    return (named or numeric)[0]


def _fields_like(name: str, fields: Sequence[str]) -> list[str]:
    """The same name; or else but for case; or else but for accents, punctuation and a unit."""
    return (
        [field for field in fields if field == name]
        or [field for field in fields if field.casefold() == name.casefold()]
        or [field for field in fields if _bare(field) == _bare(name) != ()]
    )


def _bare(name: str) -> tuple[str, ...]:
    return name_words((re.sub(r"[(\[][^(\[]*$", "", name) if unit_in_name(name) else name).lower())
