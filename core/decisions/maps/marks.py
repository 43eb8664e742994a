"""How samples are marked on a map: by their side of the limit, and where the map contradicts them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...data.samples.sites import Samples
from ...ground.arrays import Array
from ...ground.text import format_number, translate
from ...validation.scores import Limit
from .legends import Category, limit_words, probability_legend, with_unit

MISSED = "missed"  # beyond the limit, in a cell that the map calls very unlikely


@dataclass(frozen=True, eq=False)
class MarkedSamples:
    """`points` are in the map's coordinates, and `chances` the map's probability in each one's cell, or NaN."""

    samples: Samples
    points: Array
    limit: Limit | None
    chances: Array

    @cached_property
    def status(self) -> Array:
        return sample_status(self.samples, self.limit)

    @property
    def exceeding(self) -> Array:
        return self.status == ("" if self.limit is None else risky_status(self.limit))

    @cached_property
    def missed(self) -> Array:
        return self.exceeding & (probability_legend("").classify(self.chances) == 0)

    @property
    def marks(self) -> Array:
        return np.where(self.missed, MISSED, self.status)

    @property
    def shown_values(self) -> Array:
        """As the lab wrote them: its limit for a non-detect, and never a stand-in."""
        samples = self.samples
        return np.select(
            [np.isinf(samples.lower), np.isinf(samples.upper)], [samples.upper, samples.lower], samples.values
        )

    def categories(self) -> list[Category]:
        """A place that is visited often adds to the crowd only once."""
        marks, places = self.marks, self.points[:, 0] + 1j * self.points[:, 1]
        distinct = [np.full(len(np.unique(places[marks == mark])), mark) for mark in np.unique(marks)]
        return sample_categories(np.concatenate([marks[:0], *distinct]), self.limit, self.samples.unit)

    def warning(self) -> str:
        """Empty where the map misses none."""
        if self.limit is None or not self.missed.any():
            return ""
        return translate(
            "Samples {side} {limit} where the map says very unlikely: {count} of {total}. They are marked with "
            "a star. The map cannot show spots smaller than the gaps between samples, so at those places go by the "
            "measurement.",
            count=int(self.missed.sum()),
            total=self.limit.tally(self.samples).exceeding,
            **limit_words(self.limit, self.samples.unit),
        )


def sample_status(samples: Samples, limit: Limit | None) -> Array:
    """above, below, not_detected or cannot_tell (its interval holds the limit); `measured` where there is no limit.

    A value equal to the limit falls on the side that is no risk.
    """
    undetected = samples.censored & np.isneginf(samples.lower)
    if limit is None:
        return np.where(undetected, "not_detected", "measured")
    outcomes = limit.outcomes(samples.lower, samples.upper)
    cases = [outcomes == 1, np.isnan(outcomes), undetected]
    return np.select(cases, [risky_status(limit), "cannot_tell", "not_detected"], "above" if limit.below else "below")


def risky_status(limit: Limit) -> str:
    return "below" if limit.below else "above"


def sample_categories(marks: Array, limit: Limit | None, unit: str = "") -> list[Category]:
    """The kinds among `marks`, those that matter most last, as they are drawn."""
    kinds = [
        Category("measured", translate("Sample"), "#ffffff", size=1.7),
        Category("not_detected", translate("Not detected"), "#b9c2c8", "square", 1.5),
    ]
    if limit is not None:
        value = with_unit(format_number(limit.value, 8), unit)
        if limit.below:
            within = translate("Sample at or above {limit}", limit=value)
            beyond = translate("Sample below {limit}", limit=value)
            missed = translate("Below {limit} where the map says very unlikely", limit=value)
        else:
            within = translate("Sample at or below {limit}", limit=value)
            beyond = translate("Sample above {limit}", limit=value)
            missed = translate("Above {limit} where the map says very unlikely", limit=value)
        kinds += [
            Category("above" if limit.below else "below", within, "#ffffff", size=1.7),
            Category("cannot_tell", translate("Cannot tell from the lab's limit"), "#8fd0ff", "diamond", 2.3),
            Category(risky_status(limit), beyond, "#111111", "triangle", 2.7, "#ffffff"),
            Category(MISSED, missed, "#ff3ec8", "star", 4.0),
        ]
    return occurring(kinds, marks)


def occurring(kinds: Sequence[Category], marks: Array) -> list[Category]:
    """The kinds that are among `marks`, each sized for its number."""
    counts = [int(np.sum(marks == kind.value)) for kind in kinds]
    return [_for_crowd(kind, count) for kind, count in zip(kinds, counts) if count]


def _for_crowd(kind: Category, count: int) -> Category:
    """Marks shrink so that together they cover little of the map. The smallest would be all outline, so have none."""
    size = max(kind.size * min((200 / count) ** 0.5, 1), 0.15)
    if size >= 0.9:
        return kind._replace(size=round(size, 2))
    colour = {"circle": "#6b7880", "square": "#2f7fb8"}.get(kind.shape, kind.colour)
    return kind._replace(size=round(size, 2), colour=colour, outline=colour)
