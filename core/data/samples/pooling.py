"""Guards against mapping unlike things as one: several analytes, units, depths or dates in one field."""

from __future__ import annotations

import re
from collections.abc import Sequence
from os.path import commonprefix

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components
from scipy.spatial import cKDTree
from scipy.special import fdtrc

from ...ground.arrays import Array
from ...ground.errors import InputError
from ...ground.progress import Progress
from ...ground.text import translate
from .beside import Companions, holds_results
from .codes import Mark, fraction_keys, marked_undetected, read_mark
from .dates import may_date_samples
from .labels import Cells, commonest_first, group_numbers, listed, per_label, read_labels, tally, varies_within
from .results import Results, analyte_keys, unconvertible
from .roles import COMPANIONS, DEPTHS, DETECTION_SUFFIX, RANGE_SUFFIX, columns_for, name_words, role_of, role_of_words
from .suspicions import unclear_column
from .units import holds_units, read_unit, with_basis

TOPIC = "pooling"
LEAST_POOLED = 0.01  # a smaller share of the samples brings a warning, not a doubt
_FAMILIES = (DEPTHS, ("date",), ("fraction",), ("medium",), ("statistic",))
_WELL_SPREAD, _CORE_SPREAD = 0.01, 0.001  # of the samples' extent: how far the readings of one place may scatter
_MOST_SEARCHED = 30
_DEPTH = re.compile("depth|profund", re.IGNORECASE)
_DEPTH_IN_ID = re.compile(r"""(?<!\d)\d{1,2}([.,]\d|-\d\d?(?!\d))|\d ?(c?m\b|ft|['"])""")
_YEAR = re.compile(r"(?<!\d)(19|20)\d\d")


class Pool:
    """The usable `rows` of a table, about to be modelled as one field.

    `used` are the columns that the run reads, and `keys` those of them by which it tells repeats apart.
    """

    def __init__(
        self, table: Cells, rows: Array, points: Array, field: str, used: Sequence[str], keys: Sequence[str]
    ) -> None:
        self.table, self.rows, self.field, self.used = table, rows, field, [field, *used]
        self.unused = [name for name in table if name not in self.used]
        self.points, self.keys = points, keys
        self._group(group_numbers(points[:, 0], points[:, 1]))

    def _group(self, places: Array) -> None:
        repeats = places.max() + 1 < len(places)
        self.groups = group_numbers(places, *map(self.labels, self.keys)) if repeats else places
        self.repeated = np.bincount(self.groups)[self.groups] > 1

    def _places(self) -> Array:
        """Rows are at one place also where each has its own GPS reading: close together under one station's name, or
        with depths that nearly all come in tight clusters."""
        points, count = self.points, len(self.points)
        extent, links = float(np.hypot(*np.ptp(points, axis=0))), [_first_alike(group_numbers(*points.T))]
        for name in columns_for(self.table, "station")[:1]:
            first = _first_alike(group_numbers(labels := self.labels(name)))
            close = (np.hypot(*(points - points[first]).T) < _WELL_SPREAD * extent) & (labels != "")
            links.append(np.where(close, first, np.arange(count)))
        if count > 2 and columns_for(self.unused, *DEPTHS):
            distances, nearest = cKDTree(points).query(points, 2)
            if (close := distances[:, 1] < _CORE_SPREAD * extent).mean() > 0.8:
                links.append(np.where(close, nearest[:, 1], np.arange(count)))
        ends = np.tile(np.arange(count), len(links)), np.concatenate(links)
        return np.asarray(connected_components(coo_matrix((np.ones(len(ends[0])), ends), (count, count)), False)[1])

    def labels(self, name: str) -> Array:
        return read_labels(self.table[name])[self.rows]

    def refuse_unlike(self, results: Results, progress: Progress) -> None:
        """Several analytes, or units that do not convert."""
        if columns_for(self.used, "analyte") and role_of(self.field) != "analyte":
            return
        for name in columns_for(self.unused, "analyte")[:1]:
            analytes = analyte_keys(self.labels(name))
            apart = varies_within(self.groups, analytes) & varies_within(self.groups, results.values)
            if apart.any() or (role_of(self.field) == "result" and len(set(analytes.tolist()) - {""}) > 1):
                raise InputError(
                    translate(
                        "'{name}' holds results for several things, told apart by '{column}': {levels}. Filter the "
                        "layer to one, or import the table with Import samples and map its output with a field for "
                        "each analyte (OUTPUT_WIDE).",
                        name=self.field,
                        column=name,
                        levels=tally(self.labels(name)),
                    )
                )
        bases = set(results.bases.tolist())
        if unconvertible(results) or len(bases - {""}) > 1:
            units = list(map(with_basis, results.units.tolist(), results.bases.tolist()))
            raise InputError(
                translate(
                    "'{name}' is in units that cannot be converted into each other: {units}. Filter the layer to one.",
                    name=self.field,
                    units=tally(np.array(units)),
                )
            )
        if len(bases) > 1:
            progress.doubt(
                translate(
                    "Only some values of '{name}' say what they are counted as: {bases}. Filter the layer to one kind.",
                    name=self.field,
                    bases=tally(results.bases),
                ),
                TOPIC,
            )

    def doubt_unread(self, columns: Companions, progress: Progress) -> None:
        """Qualifiers and units that stand in the table but cannot be tied to this field."""
        marking = ("qualifier", "detected", "undetected")
        for role in (
            *(() if any(columns[role] for role in marking) else marking),
            *(() if columns["unit"] else ("unit",)),
        ):
            names = columns_for(self.unused, role)
            if len(names) > 1 and not columns_for(self.table, "result"):
                continue  # each stands beside a field of its own
            for name in names:
                labels = self.labels(name)
                if (marked := _telling(role, labels)).any():
                    better = f"{self.field}_{role.replace('undetected', 'nd')}"
                    progress.doubt(unclear_column(name, labels[marked], self.field, better), TOPIC)

    def doubt_twin(self, progress: Progress) -> None:
        """`Lead, Total` beside `Lead` is the same analyte, if it has values only where the other has none."""
        own = name_words(self.field)
        for name in (name for name in self.unused if not name.endswith((DETECTION_SUFFIX, RANGE_SUFFIX))):
            shorter, longer = sorted((own, name_words(name)), key=len)
            rest = longer[len(shorter) :]
            if not shorter or longer[: len(shorter)] != shorter or role_of(name) or role_of_words(rest):
                continue
            filled = read_labels(self.table[name]) != ""
            if (
                filled.any()
                and not (filled & (read_labels(self.table[self.field]) != "")).any()
                and holds_results(self.table[name])
            ):
                message = translate(
                    "'{other}' has {count} values, all where '{name}' has none, and they were not used. If both are "
                    "the same analyte, give them one name.",
                    other=name,
                    count=int(filled.sum()),
                    name=self.field,
                )
                progress.doubt(message, TOPIC)
                return

    def doubt_repeats(self, values: Array, progress: Progress) -> None:
        """Repeats at one place that another column tells apart are no replicates."""
        if any(columns_for(self.unused, *roles) for roles in _FAMILIES):
            self._group(self._places())
        if self.repeated.any():
            self._doubt_repeated(values, progress)
        if not progress.has_noted(TOPIC):
            self._warn_of_years(progress)

    def _doubt_repeated(self, values: Array, progress: Progress) -> None:
        differing, found = varies_within(self.groups, values), False
        for roles in _FAMILIES:
            if columns_for(self.used[1:], *roles) and roles != ("date",):
                continue
            apart = {
                name: rows
                for name in columns_for(self.unused, *roles)
                if (rows := varies_within(self.groups, self.labels(name)) & differing).any()
            }
            if apart:
                self._note(list(apart), np.logical_or.reduce(list(apart.values())), progress)
                found = True
        if not found and self.repeated.mean() > 0.2:
            unknown = [
                name
                for name in self.unused
                if role_of(name) not in (*COMPANIONS, "result", "zone")
                and not name.endswith((DETECTION_SUFFIX, RANGE_SUFFIX))
            ]
            name = next((name for name in unknown[:_MOST_SEARCHED] if self._parts_repeats(name, values)), None)
            if name is not None:
                self._note([name], self.repeated, progress)

    def doubt_mixtures(self, values: Array, progress: Progress) -> None:
        """Total and dissolved, or effluent and groundwater, are unlike even where no place has both."""
        for role in () if progress.has_noted(TOPIC) else ("fraction", "medium"):
            for name in () if columns_for(self.used, role) else columns_for(self.unused, role):
                labels = self.labels(name)
                keys = fraction_keys(labels)
                named = per_label(keys, lambda text: text[:1].isalpha(), bool)
                if 1 < len(levels := commonest_first(keys[named])) <= min(_MOST_SEARCHED, named.sum() / 2):
                    message = translate(
                        "'{name}' mixes samples that differ in '{column}': {levels}. Filter the layer to one kind, or "
                        "use that column as a covariate.",
                        name=self.field,
                        column=name,
                        levels=tally(labels[named]),
                    )
                    share = np.mean(named & (keys != levels[0]))
                    ranks, classes = group_numbers(values[named]).astype(float), group_numbers(keys[named])
                    unlike = role == "fraction" or _differ(
                        ranks - ranks.mean(), classes, named.sum() - len(levels), 0.05, 0.01
                    )
                    (progress.doubt if unlike and share >= LEAST_POOLED else progress.warn)(message, TOPIC)

    def _parts_repeats(self, name: str, values: Array) -> bool:
        groups, labels = self.groups[self.repeated], self.labels(name)[self.repeated]
        readings = [(labels, bool(_DEPTH.search(name)) or may_date_samples(name, labels))]
        if role_of(name) in ("sample", "station") or "id" in name_words(name):
            endings = _endings(groups, labels)
            readings.append((endings, per_label(endings, lambda it: bool(_DEPTH_IN_ID.search(it)), bool).mean() > 0.5))
        return any(
            (telling and varies_within(groups, texts).mean() > 0.5)
            or explains_repeats(groups, texts, values[self.repeated])
            for texts, telling in readings
        )

    def _warn_of_years(self, progress: Progress) -> None:
        """Places sampled years apart, as in OpenAQ's list of each station's last reading."""
        names = columns_for(self.unused, "date") or [it for it in self.unused if name_words(it) == ("last", "updated")]
        for name in () if columns_for(self.used, "date") or self.keys else names[:1]:
            labels = np.unique(self.labels(name)).tolist()
            years = sorted(int(match[0]) for match in map(_YEAR.search, labels) if match)
            if years and years[-1] - years[0] > 1:
                message = translate(
                    "By '{column}', the samples date from {first} to {last}, and are mapped as of one time. If "
                    "'{name}' changes over the years, filter the layer to one period.",
                    column=name,
                    first=str(years[0]),
                    last=str(years[-1]),
                    name=self.field,
                )
                progress.warn(message)

    def _note(self, names: list[str], apart: Array, progress: Progress) -> None:
        message = translate(
            "Samples at one place that differ in {columns} ({levels}) are pooled as if they were replicates: {count}. "
            "Filter the layer to the depth, date or kind of sample that you want to map.",
            columns=listed([f"'{name}'" for name in names]),
            levels=listed(sorted(commonest_first(self.labels(names[0])[apart])[:7]), 6),
            count=int(apart.sum()),
        )
        if role_of(names[0]) == "date" or may_date_samples(names[0], self.labels(names[0])):
            message += " " + translate("'Monitoring network over time' can use every date.")
        (progress.doubt if apart.mean() >= LEAST_POOLED else progress.warn)(message, TOPIC)


def explains_repeats(groups: Array, labels: Array, values: Array) -> bool:
    """Whether a column of any name sorts groups of repeats into a few classes whose values clearly differ."""
    groups, levels = group_numbers(groups), group_numbers(labels)
    sizes, count = np.bincount(groups), levels.max() + 1
    freedom = len(groups) - len(sizes) - count + 1
    if not 1 < count <= 2 * sizes.max() or freedom < 3 or varies_within(groups, levels).mean() < 0.8:
        return False
    ranks = group_numbers(values).astype(float)
    ranks -= (np.bincount(groups, ranks) / sizes)[groups]
    return _differ(ranks, levels, freedom, 0.3, 1e-4)


def _endings(groups: Array, ids: Array) -> Array:
    """What tells the ids of each group apart: `0-2` and `2-4` in `SB-1-0-2` and `SB-1-2-4`."""
    members: dict[int, list[str]] = {}
    for group, label in zip(groups.tolist(), ids.tolist()):
        members.setdefault(group, []).append(label)
    starts = {group: len(re.sub(r"\d+[.,]\d*$", "", commonprefix(own))) for group, own in members.items()}  # 0.2, 0.5
    return np.array([label[starts[group] :] for group, label in zip(groups.tolist(), ids.tolist())], str)


def _differ(centred: Array, classes: Array, freedom: int, share: float, chance: float) -> bool:
    """Whether the classes explain this `share` of the variance, and significantly."""
    between, total = np.sum(np.bincount(classes, centred) ** 2 / np.bincount(classes)), np.sum(centred**2)
    ratio = between / classes.max() / max((total - between) / freedom, 1e-12)
    return bool(between > share * total and fdtrc(classes.max(), freedom, ratio) < chance)


def _first_alike(groups: Array) -> Array:
    return np.asarray(np.unique(groups, return_index=True)[1][groups])


def _telling(role: str, labels: Array) -> Array:
    """The cells of a companion column that would change a result."""
    if role == "unit":
        units = {read_unit(text) for text in np.unique(labels).tolist() if text}
        return (labels != "") & (holds_units(labels) and len(units) > 1)
    if role == "qualifier":
        return per_label(labels, read_mark, int) > Mark.OTHER
    return marked_undetected(labels, role)
