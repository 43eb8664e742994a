"""Giving results their stations' coordinates by id, never by the order of the rows."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from ...ground.errors import InputError
from ...ground.progress import Progress
from ...ground.text import translate
from ..samples.labels import listed
from ..samples.numbers import MISSING_WORDS
from ..samples.roles import COMPANIONS, DEPTHS, columns_for, name_words, role_of
from .axes import column_named, coordinate_columns, named_axis, no_such_column
from .cells import is_number, mostly_numbers
from .layout import Layout, unique_names
from .places import point_column
from .settings import Cell, Settings, spell

Key = tuple[int, int]  # the column of ids among the results, and among the stations


def measured_columns(layout: Layout) -> list[str]:
    """Columns of numbers whose names do not say that they are anything else."""
    return [
        name
        for index, name in enumerate(layout.names)
        if role_of(name) in ("", "result") and not named_axis(name) and mostly_numbers(layout.rows, index)
    ]


def find_key(results: Layout, stations: Layout, wanted: str) -> Key | None:
    """The columns that share most ids. Numbers count as ids only under names that agree or say so."""
    sides = []
    for table in (results, stations):
        named = column_named(table.names, wanted) if wanted else None
        columns = range(len(table.names)) if named is None else [named]
        sides.append({index: _ids(table, index) for index in columns if index == named or _may_be_id(table, index)})
    if wanted and all(column_named(table.names, wanted) is None for table in (results, stations)):
        raise no_such_column(wanted, [*results.names, *stations.names])
    scores = {}
    for right, known in sides[1].items():
        if (
            not wanted
            and 2 * len(known) < len(set(map(tuple, stations.rows)))
            and role_of(stations.names[right]) != "station"
        ):
            continue
        for left, ids in sides[0].items():
            names = results.names[left], stations.names[right]
            alike = name_words(names[0]) == name_words(names[1]) or all(map(_names_ids, names))
            shared = len(ids & known)
            if shared and (alike or wanted or (2 * shared >= len(ids) and not mostly_numbers(results.rows, left))):
                scores[left, right] = (role_of(names[1]) == "station" and 2 * shared >= len(ids), shared, alike)
    return max(scores, key=lambda key: scores[key], default=None)


def require_clear_key(results: Layout, stations: Layout, key: Key) -> None:
    """Each table may number its own rows, and such numbers match whatever they stand for."""
    if role_of(results.names[key[0]]) == "station" or not mostly_numbers(results.rows, key[0], 0.9):
        return
    known, own = _ids(stations, key[1]), results.column(key[0])
    others = [at for at, name in enumerate(results.names) if _names_ids(name) and results.column(at) != own]
    matched = len(_ids(results, key[0]) & known)
    rivals = [at for at in others if 2 * len(_ids(results, at) & known) >= matched]
    counts = [spell(cell) for cell in own] == [str(number + 1) for number in range(len(own))]
    if counts and set(columns_for(stations.names, "station")) - {stations.names[key[1]]}:
        rivals += [at for at in others if role_of(results.names[at]) in ("station", "sample")]
    if rivals:
        raise InputError(
            translate(
                "'{name}' matches the stations' ids, but may only number the rows, and '{other}' may hold the "
                "station. Name the column that joins the tables (STATION_FIELD).",
                name=results.names[key[0]],
                other=results.names[rivals[0]],
            )
        )


def join_tables(results: Layout, stations: Layout, key: Key, name: str, progress: Progress) -> Layout:
    """The results, each followed by its station's other cells."""
    stations_rows = _matching_rows(results, stations, key, name, progress)
    kept = [index for index in range(len(stations.names)) if index != key[1]]
    added = stations.keep(kept)
    blank: list[Cell] = [""] * len(kept)
    rows = [row + (blank if at is None else added.rows[at]) for row, at in zip(results.rows, stations_rows)]
    # Where the samples have depths, a station's are those of its whole hole.
    holes = columns_for(added.names, *DEPTHS) if columns_for(results.names, *DEPTHS) else []
    names = unique_names([*results.names, *(f"station {it}" if it in holes else it for it in added.names)], progress)
    return Layout(names, rows, results.numbers, {**added.units, **results.units})


def join_alongside(layout: Layout, settings: Settings, progress: Progress) -> Layout:
    """Where results and stations stand side by side, each with its own ids in its own order."""
    placing: list[int | None] = [*coordinate_columns(layout.names, settings)] or [point_column(layout)]
    if placing[0] is None:
        return layout
    for cut in _cuts(layout):
        blocks = [list(range(cut)), list(range(cut, len(layout.names)))]
        if placing[0] in blocks[0]:
            blocks.reverse()
        if not set(placing) <= set(blocks[1]):
            continue
        results, stations = (_without_numbering(layout.keep(block)) for block in blocks)
        key = find_key(results, stations, settings.station_field) if measured_columns(results) else None
        if key is None:
            continue
        named = settings.station_field or _names_ids(results.names[key[0]])
        if not named and mostly_numbers(results.rows, key[0]):  # an analyte may come twice too
            continue
        pairs = zip(results.column(key[0]), stations.column(key[1]))
        if all(_loose(left) == _loose(right) for left, right in pairs if left != ""):
            return layout
        results, stations = (
            table.take([index for index, row in enumerate(table.rows) if any(cell != "" for cell in row)])
            for table in (results, stations)
        )
        blank: list[Cell] = [""] * len(stations.names)
        found = _matching_rows(results, stations, key, listed(stations.names), progress)
        halves = [(row, blank if at is None else stations.rows[at]) for row, at in zip(results.rows, found)]
        rows = [left + right if blocks[0][0] == 0 else right + left for left, right in halves]
        return replace(layout, rows=rows, numbers=results.numbers)
    return layout


def _cuts(layout: Layout) -> list[int]:
    """Where a second table may begin: at an empty column, or where a column of ids comes again."""
    names, cuts = layout.names, []
    for index, name in enumerate(names[1:], 1):
        gap = name == f"field_{index + 1}" and all(row[index] == "" for row in layout.rows)
        again = name.endswith("_2") and name[:-2] in names and _may_be_id(layout, index)
        second = role_of(name) == "station" and role_of(names[0]) == "station" and index > 1
        if gap or again or second:
            cuts.append(index)
    return cuts[:6]


def _without_numbering(table: Layout) -> Layout:
    return replace(table, names=[name.removesuffix("_2") for name in table.names])


def _matching_rows(results: Layout, stations: Layout, key: Key, name: str, progress: Progress) -> list[int | None]:
    """Each result's row among the stations. `mw 1` finds `MW-01` only where no other station could be meant."""
    ids, known = ([spell(cell) for cell in table.column(index)] for table, index in zip((results, stations), key))
    placing = coordinate_columns(stations.names, Settings()) or range(len(stations.names))
    rows: dict[str, int] = {}
    conflicts = set()
    for row, station in enumerate(known):
        first = stations.rows[rows.setdefault(station, row)]
        if any(first[index] != stations.rows[row][index] for index in placing):
            conflicts.add(station)
    rows.pop("", None)
    spellings = Counter(map(_loose, rows))
    alike = {_loose(station): station for station in rows if spellings[_loose(station)] == 1}
    meant = {station: station if station in rows else alike.get(_loose(station), "") for station in ids}
    column = results.names[key[0]]
    if twice := sorted(conflicts & set(meant.values()) - {""}):
        raise InputError(
            translate(
                "Ids that stand more than once in '{name}', with different coordinates or details: {ids}. Keep one "
                "row for each.",
                name=name,
                ids=listed(twice),
            )
        )
    progress.inform(translate("Rows were joined to '{name}' by '{column}'.", name=name, column=column))
    if guessed := [f"{own} = {other}" for own, other in meant.items() if other not in ("", own)]:
        progress.warn(translate("Ids matched in spite of their spelling: {ids}.", ids=listed(guessed)))
    if unmatched := [own for own, other in meant.items() if own and not other]:
        progress.warn(
            translate(
                "Ids in '{column}' that '{name}' lacks: {count} ({ids}).",
                column=column,
                name=name,
                count=len(unmatched),
                ids=listed(unmatched, 20),
            )
        )
    return [rows.get(meant[station]) for station in ids]


def _names_ids(name: str) -> bool:
    return role_of(name) in ("station", "sample") or bool({"id", "code", "codigo"} & set(name_words(name)))


def _may_be_id(table: Layout, index: int) -> bool:
    name = table.names[index]
    if _names_ids(name):
        return True
    fractions = any(is_number(cell) and not spell(cell).isalnum() for cell in table.column(index)[:200])
    return not (fractions or named_axis(name) or role_of(name) in (*COMPANIONS, "result", "date", *DEPTHS))


def _ids(table: Layout, index: int) -> set[Sequence[str]]:
    return {_loose(cell) for cell in set(table.column(index)) if spell(cell).lower() not in MISSING_WORDS}


def _loose(cell: Cell) -> Sequence[str]:
    """Without case, accents, punctuation or leading zeros."""
    words = name_words(spell(cell)[:120].upper())
    return tuple(word.lstrip("0") or "0" for word in words) if words else (spell(cell),)
