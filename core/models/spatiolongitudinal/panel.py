"""Samples arranged as visits: one row for each station and time."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from ...data.samples.cleaning import read_labels
from ...data.samples.locations import Locations, diagonal, find_locations
from ...data.samples.sites import Samples, Sites, is_text
from ...ground.arrays import Array
from ...ground.errors import InputError
from ...ground.progress import Progress
from ...ground.text import translate
from .clock import Clock
from .visits import Visits


class Request(NamedTuple):
    """Targets as a panel sees them. A station of -1 is a new site, and a time of NaN the period's mean."""

    coordinates: Array
    stations: Array
    times: Array

    def take(self, rows: Array | slice) -> Request:
        return Request(*(column[rows] for column in self))


@dataclass(frozen=True, eq=False)
class Panel(Visits):
    """Stations are sorted by place and visits by time and station, whatever the order of the samples."""

    samples: Samples
    station_field: str | None
    names: Array  # of the stations
    visit: Array  # of each sample

    @classmethod
    def arrange(cls, samples: Samples, clock: Clock, station_field: str | None) -> Panel:
        if station_field is None:
            locations = find_locations(samples.coordinates)
            names, places, station = (
                np.arange(1, len(locations) + 1).astype(str),
                locations.coordinates,
                locations.index,
            )
        else:
            names, station = np.unique(labels_of(samples, station_field), return_inverse=True)
            counts = np.bincount(station)
            middles = np.cumsum(counts) - counts // 2 - 1
            places = samples.coordinates[np.lexsort([*samples.coordinates.T, station])[middles]]
            order = np.lexsort(places.T[::-1])
            names, places, station = names[order], places[order], np.argsort(order)[station]
        time = clock.index(clock.read(labels_of(samples, clock.name)))
        if time.min() < 0:
            raise ValueError("a sample's time is not in the clock")
        keys, visit = np.unique(time * len(names) + station, return_inverse=True)
        return cls(clock, places, keys % len(names), keys // len(names), samples, station_field, names, visit)

    @cached_property
    def locations(self) -> Locations:
        return find_locations(self.coordinates)

    @cached_property
    def tree(self) -> cKDTree:
        return cKDTree(self.coordinates)

    @cached_property
    def leeway(self) -> float:
        """How far a station's coordinates may vary: half the usual spacing."""
        return float(0.5 * diagonal(self.coordinates) / np.sqrt(len(self.names)))

    @cached_property
    def placed_samples(self) -> Samples:
        """The samples, each at its station's place."""
        return replace(self.samples, coordinates=self.coordinates[self.station[self.visit]])

    def average(self, values: Array) -> Array:
        """From a row a sample to a row a visit."""
        return _means(self.visit, values)

    @cached_property
    def _measurements(self) -> tuple[Array, Array]:
        samples = self.samples
        return mean_measurements(self.visit, samples.values, np.column_stack([samples.lower, samples.upper]))

    @property
    def values(self) -> Array:
        """Of each visit: the mean of its samples."""
        return self._measurements[0]

    @property
    def bounds(self) -> Array:
        return self._measurements[1]

    def request(self, sites: Sites, default_time: float) -> Request:
        """A site is a known station if it has that id, or if it has no id and stands on a lone station."""
        distance, nearest = self.tree.query(sites.coordinates)
        is_lone = self.locations.counts[self.locations.index[nearest]] == 1
        stations = np.where((distance <= self.locations.tolerance) & is_lone, nearest, -1)
        if self.station_field is not None and self.station_field in sites.columns:
            ids = labels_of(sites, self.station_field)
            known = {name: index for index, name in enumerate(self.names.tolist())}
            named = np.array([known.get(name, -1) for name in ids.tolist()], int)
            # A spreadsheet may have dropped the leading zeros.
            by_place = (ids == "") | (np.char.lstrip(ids, "0") == np.char.lstrip(self.names[nearest], "0"))
            stations = np.where((named < 0) & by_place, stations, named)
        times = np.full(len(sites), np.nan)
        if self.clock.name in sites.columns:
            times = self.clock.read(labels_of(sites, self.clock.name))
        coordinates = np.where(stations[:, None] < 0, sites.coordinates, self.coordinates[stations])
        shifts = np.hypot(*(coordinates - sites.coordinates).T)
        if np.any(shifts > self.leeway):
            raise InputError(
                translate(
                    "A point to predict has the id of station '{name}', but lies {distance} {unit} from it. Correct "
                    "its place, or give it an id of its own in '{field}'.",
                    name=str(self.names[stations[np.nanargmax(shifts)]]),
                    distance=float(np.nanmax(shifts)),
                    unit=self.samples.frame.unit_label,
                    field=self.station_field,
                )
            )
        return Request(coordinates, stations, np.where(np.isnan(times), default_time, times))

    def review(self, progress: Progress) -> None:
        """Log the design, and name stations that moved and visits that disagree."""
        self._review_places(progress)
        progress.inform(
            translate(
                "Stations: {stations}. Times: {times}, from {first} to {last}. Visits made: {visits} of {possible}.",
                stations=len(self.names),
                times=len(self.clock),
                first=self.clock.labels[0],
                last=self.clock.labels[-1],
                visits=len(self),
                possible=len(self.names) * len(self.clock),
            )
        )
        values = self.samples.values
        if len(values) > len(self):
            progress.inform(
                translate(
                    "Rows that repeat a station and time, averaged into one visit: {count}.",
                    count=len(values) - len(self),
                )
            )
        conflicts = np.unique(self.visit[np.abs(values - self.values[self.visit]) > 1e-9 * np.ptp(values)])
        if len(conflicts):
            examples = [
                f"{self.names[self.station[row]]} ({self.clock.labels[self.time[row]]})" for row in conflicts[:5]
            ]
            progress.warn(
                translate(
                    "Visits with different values for the same station and time: {count}, such as {examples}. Their "
                    "mean is used; check that they are replicates.",
                    count=len(conflicts),
                    examples=", ".join(examples),
                )
            )
        if len(self.clock) > 1 and not self.has_revisits:
            progress.warn(
                translate("No station was visited twice. If the coordinates vary between visits, give a station field.")
            )

    def _review_places(self, progress: Progress) -> None:
        shifts = np.hypot(*(self.samples.coordinates - self.placed_samples.coordinates).T)
        station = self.station[self.visit]
        moved = np.unique(station[shifts > self.locations.tolerance])
        if not len(moved):
            return
        words = {
            "name": str(self.names[station[shifts.argmax()]]),
            "distance": float(shifts.max()),
            "unit": self.samples.frame.unit_label,
        }
        if shifts.max() > self.leeway:
            raise InputError(
                translate(
                    "The station '{name}' is at places {distance} {unit} apart. Correct its coordinates, or give each "
                    "place its own id.",
                    **words,
                )
            )
        progress.warn(
            translate(
                "Stations whose coordinates vary, each kept at one of its places: {count}. '{name}' varies most, by "
                "{distance} {unit}.",
                count=len(moved),
                **words,
            )
        )


def mean_measurements(group: Array, values: Array, bounds: Array) -> tuple[Array, Array]:
    """Each group's mean and its bounds. It is an interval only if all its rows are, and open on one side at most."""
    values, loose = _means(group, values), _means(group, 1.0 * (bounds[:, 0] < bounds[:, 1])) == 1
    bounds = _means(group, bounds)
    return values, np.where((loose & np.isfinite(bounds).any(axis=1))[:, None], bounds, values[:, None])


def _means(group: Array, values: Array) -> Array:
    order, counts = np.argsort(group, kind="stable"), np.bincount(group)
    return (np.add.reduceat(values[order], np.cumsum(counts) - counts).T / counts).T


def labels_of(sites: Sites, name: str) -> Array:
    column = sites.column(name)
    return column.astype(str) if is_text(column) else read_labels(column.tolist())
