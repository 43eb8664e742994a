"""Rows that are no samples: blanks, spikes and rejected results."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from ...ground.arrays import Array
from ...ground.progress import Progress
from ...ground.text import translate
from .beside import Companions
from .codes import Mark, is_control, names_a_blank, read_marks, says_no
from .labels import Cells, read_labels, tally
from .roles import columns_for


def exclusions(table: Cells, columns: Companions, count: int) -> Array:
    """For each row that is a blank, a spike or a rejected result, the cell that says so; empty for the others.

    The table's own columns speak of every field, and `columns` of one.
    """
    reportable, status = ([*columns_for(table, role), *columns.get(role, ())] for role in ("reportable", "status"))
    tests: list[tuple[Sequence[str], Callable[[Array], Array]]] = [
        (columns_for(table, "kind"), is_control),
        (columns_for(table, "station", "sample"), names_a_blank),
        (reportable, lambda labels: says_no(labels) | np.isin(labels, ("-1", "-99"))),
        (columns.get("qualifier", ()), lambda labels: read_marks(labels) == Mark.REJECTED),
        (
            status,
            lambda labels: (read_marks(labels) == Mark.REJECTED) & ~np.isin(labels, ("R", "UR")),
        ),
    ]
    reasons = np.full(count, "", object)
    for names, test in tests:
        for name in names:
            labels = read_labels(table[name])
            rows = test(labels) & (reasons == "")
            reasons[rows] = [f"{name}: {label}" if len(label) < 6 else label for label in labels[rows].tolist()]
    return reasons.astype(str)


def note_exclusions(reasons: Array, progress: Progress) -> None:
    if (reasons != "").any():
        progress.warn(
            translate(
                "Blanks, spikes and rejected results left out: {count}. They are marked {marks}.",
                count=int((reasons != "").sum()),
                marks=tally(reasons[reasons != ""]),
            )
        )
