"""From a row a result to a row a sample, with a field for each analyte."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ...ground.arrays import Array
from ...ground.progress import Progress
from ...ground.text import translate
from ..samples.dates import may_date_samples
from ..samples.labels import Cells, group_numbers, listed, per_label, read_labels, tally, varies_within
from ..samples.numbers import MISSING_WORDS
from ..samples.pooling import explains_repeats
from ..samples.results import Facts
from ..samples.roles import COMPANIONS, DETECTION_SUFFIX, RANGE_SUFFIX, columns_for, name_words, role_of
from ..samples.units import convert, kinds_of, read_unit, unit_in_name
from .laboratory import Measured, Roles
from .marks import NumberReader

DEPTH_FIELDS = ("depth_top", "depth_bottom")
_DEPTHS = re.compile(r"""(-?[\d.,]+) ?(?:(?:-|–|to|a|/) ?([\d.,]+))? ?(m|cm|mm|ft|in|['"])?""", re.IGNORECASE)
_PRIMES = {"'": "ft", '"': "in"}
_OF_A_RESULT = (*COMPANIONS, "analyte", "result", "limit kind", "basis", "weight")


@dataclass(frozen=True, eq=False)
class Wide:
    """`rows` gives, for each sample, a row of the table that has its place."""

    rows: Array
    fields: dict[str, Array]
    facts: dict[str, Facts]


def one_row_a_sample(
    points: Array, fields: Mapping[str, Array], roles: Roles, measured: Measured, progress: Progress
) -> Wide:
    """Nothing is averaged: a second result for one analyte in one sample makes a second row."""
    results, series = measured.results, measured.series
    which = np.full(len(points), -1)
    for number, one in enumerate(series):
        which[one.rows] = number
    rows = np.flatnonzero(results.present)
    own = {roles.result, roles.analyte, *(name for names in roles.beside.values() for name in names)}
    own |= {*columns_for(roles.parts, "fraction", "statistic")}
    flags = [name + suffix for name in own for suffix in (DETECTION_SUFFIX, RANGE_SUFFIX)]
    others = [name for name in fields if name not in (*own, *flags) and role_of(name) not in _OF_A_RESULT]
    labels = {name: read_labels(fields[name][rows].tolist()) for name in others}
    codes = {name: group_numbers(labels[name]) for name in others}
    keys = [codes[name] for name in columns_for(others, "date", "top", "bottom", "depth")]
    dated = [name for name in others if may_date_samples(name, labels[name])]
    keys += [] if columns_for(dated, "date") else [codes[name] for name in dated]
    keys += [codes[name] for name in columns_for(others, "station")[:1]]
    samples = group_numbers(points[rows, 0], points[rows, 1], *keys)
    samples, features = _number_features(samples, which[rows], [codes[name] for name in others], progress)
    first = np.unique(features, return_index=True)[1]
    features, first = np.argsort(np.argsort(first))[features], np.sort(first)  # in the file's order
    wide = {name: fields[name][rows[first]] for name in others if not varies_within(features, codes[name]).any()}
    facts, summary, left = {}, [], [name for name in others if name not in wide]
    for number, one in enumerate(series):
        progress.check()
        here, name = which[rows] == number, _free_name(one.name, wide)
        columns = {"": results.values, DETECTION_SUFFIX: results.below, RANGE_SUFFIX: results.above}
        for suffix, column in columns.items():
            if suffix != RANGE_SUFFIX or column[rows[here]].any():
                wide[name + suffix] = np.zeros(len(first), bool) if suffix else np.full(len(first), np.nan)
                wide[name + suffix][features[here]] = column[rows[here]]
        doubts = _unlike_repeats(name, samples[here], results.values[rows[here]], {it: labels[it][here] for it in left})
        for message in doubts:
            progress.warn(message)
        facts[name] = one.facts._replace(doubts=one.facts.doubts + doubts)
        summary.append(f"'{name}' ({', '.join(filter(None, [str(here.sum()), one.facts.unit]))})")
    progress.inform(
        translate(
            "The table has a row a result. Map the output with a field for each analyte (OUTPUT_WIDE), which has "
            "{count} samples. Its fields, with their number of results and their unit: {names}.",
            count=len(first),
            names=", ".join(summary[:100]) + "…" * (len(summary) > 100),
        )
    )
    if again := len(first) - samples.max() - 1:
        progress.inform(
            translate("Samples added for repeated results at one place, date and depth: {count}.", count=int(again))
        )
    if left:
        progress.inform(
            translate("Columns that vary within a sample are not in that output: {names}.", names=listed(left))
        )
    return Wide(rows[first], wide, facts)


def _unlike_repeats(name: str, samples: Array, values: Array, lost: Mapping[str, Array]) -> tuple[str, ...]:
    """Where a column that this output lacks tells an analyte's repeats apart, no later run could see it."""
    repeated = np.bincount(samples)[samples] > 1
    for column, labels in lost.items() if 5 * repeated.sum() > len(samples) else ():
        if explains_repeats(samples[repeated], labels[repeated], values[repeated]):
            message = translate(
                "Results of '{name}' for one sample differ with '{column}' ({levels}), and are mixed in one field. "
                "Keep one kind in the file, or add it to the analyte's name.",
                name=name,
                column=column,
                levels=tally(labels),
            )
            return (message,)
    return ()


def with_depths(wide: Wide, table: Cells, units: Mapping[str, str], reader: NumberReader) -> Wide:
    """Adds each sample's top and bottom, from two columns, a range such as `0-10` or one depth; in metres where the
    file gives their unit."""
    ends, known = [np.full(len(wide.rows), np.nan), np.full(len(wide.rows), np.nan)], []
    for role, sides in (("top", (0,)), ("bottom", (1,)), ("depth", (0, 1))):
        for name in columns_for(table, role):
            labels = read_labels(table[name])[wide.rows]
            texts, spelled = _depth_parts(labels)
            if 2 * np.sum(texts[0] != "") <= np.sum(labels != ""):
                continue
            heading = units.get(name) or unit_in_name(name) or [word for word in name_words(name) if word != "bgs"][-1]
            stated: list[Array | str] = [read_labels(table[it])[wide.rows] for it in columns_for(table, "depth unit")]
            for other in [*stated, heading]:
                spelled = np.where(kinds_of(spelled) == "length", spelled, other)
            both = {side: convert(reader.read(texts[side].tolist(), name).values, spelled, "m") for side in sides}
            _warn_of_unread_depths(labels[np.isnan(list(both.values())).any(axis=0)], name, reader.progress)
            for side, depths in both.items():
                new = np.isnan(ends[side]) & np.isfinite(depths)
                ends[side] = np.where(new, depths, ends[side])
                known += [read_unit(unit).kind == "length" for unit in np.unique(spelled[new]).tolist()]
    if not known:
        return wide
    if any(known) and not all(known):
        reader.progress.warn(translate("Only some depths have a unit, so no top and bottom were worked out."))
        return wide
    if np.fmax.reduce(np.concatenate(ends)) <= 0:  # heights, counted up from the surface
        ends = [np.abs(end) for end in ends]
    kept = {name: column for name, column in wide.fields.items() if name.lower() not in DEPTH_FIELDS}
    reader.progress.inform(
        translate("In the output with a field for each analyte, depth_top and depth_bottom are in metres.")
        if all(known)
        else translate("The file gives no unit of depth, so depth_top and depth_bottom keep its numbers.")
    )
    facts = dict.fromkeys(DEPTH_FIELDS, Facts("m" if all(known) else ""))
    return Wide(wide.rows, kept | dict(zip(DEPTH_FIELDS, (np.fmin(*ends), np.fmax(*ends)))), wide.facts | facts)


def _warn_of_unread_depths(labels: Array, name: str, progress: Progress) -> None:
    if (unread := ~np.isin(np.char.lower(labels), list(MISSING_WORDS))).any():
        progress.warn(
            translate(
                "Depths in '{name}' that could not be read, and give no top or bottom: {cells}.",
                name=name,
                cells=tally(labels[unread]),
            )
        )


def _depth_parts(labels: Array) -> tuple[list[Array], Array]:
    """The texts of the top and of the bottom, and the unit written after them."""

    def part(label: str, group: int) -> str:
        match = _DEPTHS.fullmatch(label)
        return "" if match is None else match[group] or (match[1] if group == 2 else "")

    top, bottom, unit = ([part(label, group) for label in labels.tolist()] for group in (1, 2, 3))
    return [np.array(top), np.array(bottom)], per_label(np.array(unit), lambda text: _PRIMES.get(text, text.lower()))


def _number_features(samples: Array, series: Array, columns: list[Array], progress: Progress) -> tuple[Array, Array]:
    """Each result's sample and feature. Where results repeat, any column that sorts them without adding features,
    such as a sample's code or a campaign, also tells samples apart."""

    def number(groups: Array) -> Array:
        cells = group_numbers(groups, series)
        order = np.argsort(cells, kind="stable")
        turn = np.empty(len(cells), int)
        turn[order] = np.arange(len(cells)) - np.searchsorted(cells[order], cells[order])
        return group_numbers(groups, turn)

    features, finest = number(samples), samples
    for column in columns:
        progress.check()
        if features.max() > finest.max():
            finer = group_numbers(finest, column)
            if finest.max() < finer.max() <= features.max() and (trial := number(finer)).max() == features.max():
                finest, features = finer, trial
    return samples, features


def _free_name(wanted: str, fields: Mapping[str, Array]) -> str:
    """Formats ignore case, and a GeoPackage keeps two names for itself."""
    taken = {"fid", "geom", *DEPTH_FIELDS, *(name.lower() for name in fields)}
    options = (wanted, *(f"{wanted}_{number}" for number in range(2, len(taken) + 2)))
    return next(name for name in options if not {name.lower(), name.lower() + DETECTION_SUFFIX} & taken)
