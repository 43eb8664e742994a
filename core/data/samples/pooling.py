"""Guards against mapping unlike things as one: several analytes, units, depths or dates in one field."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.special import fdtrc

from ...ground.arrays import Array
from ...ground.errors import InputError
from ...ground.progress import Progress
from ...ground.text import translate
from .codes import Mark, marked_undetected, read_mark
from .labels import Cells, commonest_first, group_numbers, listed, per_label, read_labels, tally, varies_within
from .results import Companions, Results, analyte_keys, unconvertible
from .roles import COMPANIONS, DETECTION_SUFFIX, RANGE_SUFFIX, columns_for, role_of
from .units import holds_units, read_unit, with_basis

TOPIC = "pooling"
LEAST_POOLED = 0.01  # a smaller share of the samples brings a warning, not a doubt
_FAMILIES = (("top", "bottom", "depth"), ("date",), ("fraction",), ("medium",))
_MOST_SEARCHED = 30


class Pool:
    """The usable `rows` of a table, about to be modelled as one field.

    `used` are the columns that the run reads, and `keys` those of them by which it tells repeats apart.
    """

    def __init__(
        self, table: Cells, rows: Array, points: Array, field: str, used: Sequence[str], keys: Sequence[str]
    ) -> None:
        self.table, self.rows, self.field, self.used = table, rows, field, [field, *used]
        self.unused = [name for name in table if name not in self.used]
        self.groups = group_numbers(points[:, 0], points[:, 1])
        if self.groups.max() + 1 < len(rows):
            self.groups = group_numbers(self.groups, *map(self.labels, keys))
        self.repeated = np.bincount(self.groups)[self.groups] > 1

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
                    progress.doubt(
                        translate(
                            "'{column}' holds {marks}, but it is not clear that it speaks of '{name}', so it was not "
                            "used. If it does, rename it '{better}'; if not, remove it.",
                            column=name,
                            marks=tally(labels[marked]),
                            name=self.field,
                            better=f"{self.field}_{role.replace('undetected', 'nd')}",
                        ),
                        TOPIC,
                    )

    def doubt_repeats(self, values: Array, progress: Progress) -> None:
        """Repeats at one place that another column tells apart are no replicates."""
        if not self.repeated.any():
            return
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
            name = next((name for name in unknown[:_MOST_SEARCHED] if self._explains(name, values)), None)
            if name is not None:
                self._note([name], self.repeated, progress)

    def _explains(self, name: str, values: Array) -> bool:
        """Whether a column of any name sorts the repeats into a few classes whose values clearly differ."""
        groups, levels = group_numbers(self.groups[self.repeated]), group_numbers(self.labels(name)[self.repeated])
        sizes, count = np.bincount(groups), levels.max() + 1
        freedom = len(groups) - len(sizes) - count + 1
        if not 1 < count <= 2 * sizes.max() or freedom < 3 or varies_within(groups, levels).mean() < 0.8:
            return False
        ranks = group_numbers(values[self.repeated]).astype(float)
        ranks -= (np.bincount(groups, ranks) / sizes)[groups]
        between, total = np.sum(np.bincount(levels, ranks) ** 2 / np.bincount(levels)), np.sum(ranks**2)
        ratio = between / (count - 1) / max((total - between) / freedom, 1e-12)
        return bool(between > 0.3 * total and fdtrc(count - 1, freedom, ratio) < 1e-4)

    def _note(self, names: list[str], apart: Array, progress: Progress) -> None:
        message = translate(
            "Samples at one place that differ in {columns} ({levels}) are pooled as if they were replicates: {count}. "
            "Filter the layer to the depth, date or kind of sample that you want to map.",
            columns=listed([f"'{name}'" for name in names]),
            levels=listed(sorted(commonest_first(self.labels(names[0])[apart])[:7]), 6),
            count=int(apart.sum()),
        )
        if role_of(names[0]) == "date":
            message += " " + translate("'Monitoring network over time' can use every date.")
        (progress.doubt if apart.mean() >= LEAST_POOLED else progress.warn)(message, TOPIC)


def _telling(role: str, labels: Array) -> Array:
    """The cells of a companion column that would change a result."""
    if role == "unit":
        units = {read_unit(text) for text in np.unique(labels).tolist() if text}
        return (labels != "") & (holds_units(labels) and len(units) > 1)
    if role == "qualifier":
        return per_label(labels, read_mark, int) > Mark.OTHER
    return marked_undetected(labels, role)
