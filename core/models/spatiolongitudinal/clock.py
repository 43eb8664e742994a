"""Times written as numbers, dates or words, placed on one axis."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import cached_property

import numpy as np

from ...data.samples.dates import full_year, read_dates
from ...data.samples.numbers import read_numbers
from ...ground.arrays import Array
from ...ground.errors import InputError
from ...ground.files import State
from ...ground.progress import Progress
from ...ground.text import translate

MOST_TIMES = 20_000
_EPOCH = datetime(1970, 1, 1)
_SHORT_QUARTER = re.compile(r"(?i)^(?:[1-4] ?[qt]|q[1-4](?=\D))[ '/-]?(\d\d)$")  # 3T22, Q3-22
UNITS = {
    "number": lambda: translate("the field's own units"),
    "year": lambda: translate("years"),
    "month": lambda: translate("months"),
    "day": lambda: translate("days"),
    "word": lambda: translate("campaigns"),
}


@dataclass(frozen=True, eq=False)
class Clock:
    """The sampled `times` in ascending order, each with its label as the user wrote it. `unit` is a key of `UNITS`."""

    name: str
    unit: str
    labels: tuple[str, ...]
    times: Array

    def __len__(self) -> int:
        return len(self.times)

    @classmethod
    def learn(cls, column: Array, name: str, progress: Progress) -> Clock:
        labels = np.unique(column).tolist()
        unit = _find_unit(labels, name)
        times = _rank_words(labels, name) if unit == "word" else _read(labels, name, unit)
        times, first = np.unique(times, return_index=True)
        if len(times) > MOST_TIMES:
            raise InputError(
                translate(
                    "The field '{name}' has {count} different times; the limit is {limit}. Average by month or year.",
                    name=name,
                    count=len(times),
                    limit=MOST_TIMES,
                )
            )
        clock = cls(name, unit, tuple(labels[index] for index in first), times)
        if unit == "word" and len(clock) > 1:
            progress.warn(
                translate(
                    "The times in '{name}' are neither numbers nor dates, so they are taken as evenly spaced in this "
                    "order: {order}. If that is wrong, number them.",
                    name=name,
                    order=", ".join(clock.labels[:24]),
                )
            )
        progress.inform(
            translate(
                "Time is measured in {unit}; correlations in time are for a step of {step}.",
                unit=UNITS[unit](),
                step=clock.step,
            )
        )
        return clock

    @cached_property
    def grid_step(self) -> float | None:
        """The step of which every gap is a multiple, if there is one near the usual gap."""
        gaps = np.diff(self.times) if len(self) > 1 else np.ones(1)
        for step in gaps.min() / np.arange(1, 4):
            if np.median(gaps) < 4.5 * step and np.abs(gaps / step - np.rint(gaps / step)).max() < 1e-6:
                return float(step)
        return None

    @cached_property
    def step(self) -> float:
        return self.grid_step or float(np.median(np.diff(self.times)))

    def lags(self, times: Array) -> Array:
        """The steps between each sampled time (rows) and each of these."""
        lags = np.abs(self.times[:, None] - times) / self.step
        return np.where(np.abs(lags - np.rint(lags)) < 1e-6, np.rint(lags), lags)

    @cached_property
    def distinct_lags(self) -> tuple[Array, Array]:
        """The lags that occur, and the matrix of each two times' place among them."""
        lags, index = np.unique(self.lags(self.times).ravel(), return_inverse=True)
        return lags, index.reshape(len(self), len(self))

    def read(self, column: Array) -> Array:
        """Labels as times; NaN, which stands for the period's mean, where a label is empty."""
        labels, index = np.unique(column, return_inverse=True)
        known = {"": np.nan, **dict(zip(self.labels, self.times))}
        others = [label for label in labels.tolist() if label not in known]
        if others and self.unit != "word":
            # Read beside the samples' own, which settle the order of day and month.
            times = _read([*self.labels, *others], self.name, self.unit)[len(self) :]
            if self.unit == "day" and not any(map(_is_month, self.labels)):
                times = np.where(list(map(_is_month, others)), np.nan, times)  # it would pass for its first day
            known.update({label: time for label, time in zip(others, times) if np.isfinite(time)})
        for label in others:
            if label not in known:
                raise self._unreadable(label)
        return np.array([known[label] for label in labels.tolist()], float)[index]

    def require_hour(self, label: str) -> None:
        """Among hourly times, a date alone would pass for its midnight."""
        if self.unit == "day" and self.step < 0.9 and label not in ("", *self.labels) and ":" not in label:
            raise self._unreadable(label)

    def _unreadable(self, label: str) -> InputError:
        return InputError(
            translate(
                "The time '{time}' cannot be read. Write it as in '{name}', for example '{example}'.",
                time=label[:40],
                name=self.name,
                example=self.labels[-1],
            )
        )

    def index(self, times: Array) -> Array:
        """Each time's place among the sampled ones, or -1."""
        place = np.searchsorted(self.times, times).clip(max=len(self) - 1)
        return np.where(self.times[place] == times, place, -1)

    def weights(self, times: Array) -> Array:
        """The share of each sampled time (rows) in each of these: even for the period's mean, none for a new time."""
        return (self.times[:, None] == times) + np.isnan(times) / len(self)

    def span(self, first: float, last: float) -> tuple[datetime, datetime] | None:
        """From the start of one time to the end of another, if they are dates or years."""
        if self.unit == "day":
            length = self.step if self.grid_step and len(self) > 1 else min(self.step, 1.0)
            return _EPOCH + timedelta(first), _EPOCH + timedelta(last + length)
        if not self.in_years or (self.unit != "month" and not 1 <= first <= last < 9999):
            return None
        months = np.rint([first, last + 1] if self.unit == "month" else 12 * (np.array([first, last + 1]) - 1970))
        start, end = (datetime(1970 + int(month) // 12, int(month) % 12 + 1, 1) for month in months)
        return start, end

    @property
    def in_years(self) -> float | None:
        """The length of the unit, if it is known. Whole numbers from 1700 to 2200 are taken for years."""
        if self.unit == "number":
            return 1.0 if all(time % 1 == 0 and 1700 <= time <= 2200 for time in self.times) else None
        return {"year": 1.0, "month": 1 / 12, "day": 1 / 365.25}.get(self.unit)

    def state(self) -> State:
        return {"name": self.name, "unit": self.unit, "labels": list(self.labels), "times": self.times}

    @classmethod
    def from_state(cls, state: State) -> Clock:
        clock = cls(
            str(state["name"]), state["unit"], tuple(map(str, state["labels"])), np.array(state["times"], float)
        )
        if clock.unit not in UNITS or len(clock.labels) != len(clock) or not (np.diff(clock.times) > 0).all():
            raise ValueError("times")
        return clock


def _is_month(label: str) -> bool:
    """Whether a date names no day, as 2019-03, 201903 and March 2019 do."""
    numbers = re.findall(r"[0-9]+", label)
    return len("".join(numbers)) <= 6 and len(numbers) + any(map(str.isalpha, label)) <= 2


def _dates(labels: Sequence[str], name: str) -> Array:
    """Among times, 201912 is a month: as a number it would lie 89 steps before 202001."""
    return read_dates([re.sub(r"^((?:19|20)[0-9]{2})(0[1-9]|1[0-2])$", r"\1-\2", label) for label in labels], name)


def _find_unit(labels: Sequence[str], name: str) -> str:
    dates = _dates(labels, name)
    if not np.isnat(dates).any():
        months = dates.astype("datetime64[M]")
        month_ends = ((dates + np.timedelta64(1, "D")).astype("datetime64[M]") != months).all()
        if len(np.unique(dates - months)) > 1 and not month_ends:
            return "day"
        return "year" if len(np.unique(months.astype(int) % 12)) == 1 else "month"
    is_number = np.isfinite(read_numbers(labels, name).values)
    if is_number.all():
        return "number"
    readable = max(is_number, ~np.isnat(dates), key=np.sum)
    if readable.mean() >= 0.5:
        raise InputError(
            translate(
                "In the field '{name}', '{cell}' is not a time like the others. Correct it or leave it empty.",
                name=name,
                cell=labels[int(readable.argmin())][:40],
            )
        )
    return "word"


def _read(labels: Sequence[str], name: str, unit: str) -> Array:
    """Days count from 1970. Months and years follow the calendar, so that their gaps are even."""
    if unit == "number":
        return read_numbers(labels, name).values
    dates = _dates(labels, name)
    if unit == "day":
        return (dates - np.datetime64(0, "s")) / np.timedelta64(1, "D")
    months = dates.astype("datetime64[M]")
    counts = (months - np.datetime64(0, "M")) / np.timedelta64(1, "M")
    if unit == "month":
        return counts
    years = 1970 + (counts - counts[0] % 12) / 12
    bare_years = [float(label) if re.fullmatch(r"[12][0-9]{3}", label) else np.nan for label in labels]
    return np.where(np.isnan(years), bare_years, years)


def _rank_words(labels: Sequence[str], name: str) -> Array:
    """Names of months in the calendar's order; other words by their numbers, a year first, then by their letters."""
    months = read_dates([f"{label} 2000" for label in labels], name)
    if not np.isnat(months).any() and len(np.unique(months)) == len(labels):
        return np.argsort(np.argsort(months)).astype(float)

    def key(label: str) -> tuple[list[str], str]:
        padded = re.sub(r"[0-9]+", lambda digits: digits[0].zfill(12), label.lower())
        years = re.findall(r"(?<![0-9])[12][0-9]{3}(?![0-9])", label)
        return years or [str(full_year(year)) for year in _SHORT_QUARTER.findall(label)], padded

    return np.argsort(sorted(range(len(labels)), key=lambda index: key(labels[index]))).astype(float)
