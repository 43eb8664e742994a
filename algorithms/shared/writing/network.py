"""A monitoring network's own outputs: its stations, the filled visits, a map for each time, and counts."""

from __future__ import annotations

import csv
import re
from pathlib import Path

import numpy as np

from ....core.decisions.maps.legends import Legend, at_time, centred_legend, probability_legend, value_legend, with_unit
from ....core.decisions.maps.quantities import Quantities
from ....core.decisions.network.counting import Exceedances, count_exceedances
from ....core.decisions.network.filling import filled_visits
from ....core.decisions.network.trends import station_trends, warn_of_seasons
from ....core.ground.arrays import Array
from ....core.ground.errors import InputError
from ....core.ground.progress import Progress
from ....core.ground.text import format_number, format_share, translate
from ....core.models.spatiolongitudinal import FittedPanel
from ....core.reports.page import Block, Section
from ....core.validation.scores import Limit
from ..job import Job
from .features import write_points
from .prediction import REPORT_SIDE, Prediction
from .reporting import wants_report
from .series import Moment, write_series
from .styles import class_style, raster_style

COUNTS = {
    "OUTPUT_DAYS_PROBABILITY": "p_exceed",
    "OUTPUT_DAYS": "pred",
    "OUTPUT_DAYS_LOWER": "lower",
    "OUTPUT_DAYS_UPPER": "upper",
}


class NetworkOutputs:
    """Make it before fitting, so that an impossible request is refused before any work."""

    def __init__(self, job: Job, prediction: Prediction, covariates: tuple[str, ...]) -> None:
        self.job, self.prediction, self.allowed = job, prediction, job.number("ALLOWED_DAYS")
        self.rasters = {output: name for output, name in COUNTS.items() if job.wants(output)}
        self.counts = bool(self.rasters) or any(map(job.given, ("ALLOWED_DAYS", "PERIOD_START", "PERIOD_END")))
        if self.counts and prediction.limit is None:
            raise InputError(translate("Counting exceedances needs a threshold."))
        if job.wants("OUTPUT_DAYS_PROBABILITY") and self.allowed is None:
            raise InputError(translate("The probability of too many exceedances needs the number that is allowed."))
        if job.integer("LOAD_SERIES") and not job.wants("OUTPUT_SERIES"):
            raise InputError(translate("To open the maps for every time, choose a file for them."))
        if job.integer("LOAD_SERIES") == 2 and prediction.limit is None:
            raise InputError(translate("The probability map needs a threshold."))
        if job.wants("OUTPUT_SERIES") or self.rasters:
            prediction.area.grid  # noqa: B018 (refuses an impossible grid)
            prediction.columns.require_rasters(covariates)

    def write(self, model: FittedPanel, progress: Progress) -> list[Section]:
        """Returns what the report has to add."""
        job, prediction = self.job, self.prediction
        sections, counted = [], {}
        if self.counts and prediction.limit is not None:
            ends, draws = (job.text("PERIOD_START"), job.text("PERIOD_END")), job.integer("DRAWS") or 200
            counts = count_exceedances(model, prediction.limit, *ends, draws=draws, seed=job.seed, progress=progress)
            self._warn_of_other_period(model, counts, progress)
            counted = counts.at_stations(prediction.level, self.allowed, progress.part(0, 0.1))
            self._state_counts(counts, counted, progress)
            maps = self._write_counts(counts, progress.part(0.1, 0.5))
            if wants_report(job):
                from ....core.reports.models.spatiolongitudinal_answers import count_section

                sections.append(count_section(counts, counted, prediction.level, maps))
        self._write_stations(model, counted, progress.part(0.5, 0.6))
        if job.wants("OUTPUT_SERIES"):
            self._write_series(model, progress.part(0.6, 1))
        return sections

    def _warn_of_other_period(self, model: FittedPanel, counts: Exceedances, progress: Progress) -> None:
        of_the_mean = ("", "_SD", "_EXCEEDANCE", "_LOWER", "_UPPER", "_POINTS", "_CONTOURS", "_MODEL")
        wanted = wants_report(self.job) or any(self.job.wants("OUTPUT" + ending) for ending in of_the_mean)
        if wanted and not model.time and not np.isin(model.panel.clock.times, counts.counted.times).all():
            progress.warn(
                translate(
                    "Only the counts are {period}. The other maps, and the saved model, are of the mean of all the "
                    "times: for that period's mean, filter the layer to it.",
                    period=counts.map_label(),
                )
            )

    def _write_stations(self, model: FittedPanel, counted: dict[str, Array], progress: Progress) -> None:
        job, panel, prediction = self.job, model.panel, self.prediction
        points, crs = prediction.plane.unproject(panel.coordinates), prediction.plane.crs
        if job.wants("OUTPUT_STATIONS"):
            warn_of_seasons(model, progress)
            effects = model.station_effects(progress)
            columns = {"station": panel.names, "visits": panel.visit_counts, "blup": effects.mean(), "sd": effects.sd()}
            write_points(
                job, "OUTPUT_STATIONS", columns | station_trends(model, prediction.level) | counted, points, crs
            )
            legend = centred_legend(translate("Station effects"), columns["blup"])
            job.set_style("OUTPUT_STATIONS", class_style(legend, "blup"))
        if job.wants("OUTPUT_VISITS"):
            columns = filled_visits(model, prediction.level, prediction.limit, progress)
            write_points(job, "OUTPUT_VISITS", columns, points.repeat(len(panel.clock), axis=0), crs)

    def _state_counts(self, counts: Exceedances, counted: dict[str, Array], progress: Progress) -> None:
        if self.allowed is not None:
            message = translate(
                "More than {allowed} exceedances of {event} {period}: measured at {seen} of the {count} stations, and "
                "more likely than not at {likely} once missed visits are allowed for.",
                allowed=self.allowed,
                event=self._event(counts),
                period=counts.map_label(),
                seen=int(np.sum(counted["days_seen"] > self.allowed)),
                count=len(counts.panel.names),
                likely=int(np.sum(counted["p_days"] > 0.5)),
            )
            progress.inform(message, "headline")

    def _event(self, counts: Exceedances) -> str:
        limit, samples = counts.limit, counts.samples
        return with_unit(f"{samples.name} {'<' if limit.below else '>'} {format_number(limit.value, 8)}", samples.unit)

    def _count_titles(self, counts: Exceedances) -> dict[str, str]:
        event, level = self._event(counts), format_share(self.prediction.level)
        titles = {
            "pred": translate("Expected number of times with {event}", event=event),
            "lower": translate("Times with {event}: lower {level} bound", event=event, level=level),
            "upper": translate("Times with {event}: upper {level} bound", event=event, level=level),
            "p_exceed": translate(
                "Probability of {event} more than {allowed} times", event=event, allowed=self.allowed or 0
            ),
        }
        return {name: at_time(title, counts.map_label()) for name, title in titles.items()}

    def _write_counts(self, counts: Exceedances, progress: Progress) -> list[Block]:
        """The rasters, and the report's maps."""
        job, prediction, area = self.job, self.prediction, self.prediction.area
        pictured = ["p_exceed"] * (self.allowed is not None) + ["pred"]
        if not wants_report(job) or prediction.columns.missing(counts.covariates):
            pictured = []
        names = tuple(dict.fromkeys([*self.rasters.values(), *pictured]))
        if not names:
            return []
        limit, titles = None if self.allowed is None else Limit(self.allowed), self._count_titles(counts)
        paths = {name: str(job.output_path(output)) for output, name in self.rasters.items()}
        grid, points = area.grid if paths else area.grid.coarsened(REPORT_SIDE), area.points
        quantities = Quantities(counts, names, prediction.level, limit)
        summary = area.draw(grid, quantities, prediction.columns, paths, progress, titles, points)

        findings = []
        if "p_exceed" in names and summary.headline.area:
            message = translate(
                "More exceedances than allowed are expected in {share} of the mapped area.",
                share=format_share(summary.headline.average("p_exceed")),
            )
            progress.inform(message, "headline")
            findings.append(message)
        findings.append(translate("The verdict is about single visits: the counts were not cross-validated."))

        def legend(name: str) -> Legend:
            if name == "p_exceed":
                return probability_legend(titles[name])
            return value_legend(titles[name], summary.typical(name), limit)

        shown = next(filter(job.loads, self.rasters), None)
        job.shows_series = job.shows_series or shown is not None
        for output, name in self.rasters.items():
            job.set_style(output, raster_style(legend(name))._replace(hidden=output != shown))
            job.own_records[output] = {"findings": findings, "warning": "", "time": counts.map_label()}
        if not pictured or not summary.cells:
            return []
        from ....core.reports.models.spatiolongitudinal_answers import count_map

        stations = prediction.plane.unproject(counts.panel.coordinates)
        return [count_map(summary, name, legend(name), area.situation, stations) for name in pictured]

    def _write_series(self, model: FittedPanel, progress: Progress) -> None:
        """The sampled times, and the time to map if it is another."""
        job, prediction = self.job, self.prediction
        index = Path(str(job.output_path("OUTPUT_SERIES")))
        destination = Path(job.results["OUTPUT_SERIES"])
        times = [*model.panel.clock.labels, *[model.time] * model.maps_new_time]
        words = [re.sub(r"[^\w.-]+", "-", time)[:40] for time in times]
        if len({word.lower() for word in words}) < len(words):
            words = [f"{number}-{word}" for number, word in enumerate(words, 1)]
        names = ("pred", "sd", "p_exceed")[: 2 if prediction.limit is None else 3]
        rows: list[list[object]] = [["time", *names, *(f"mean_{name}" for name in names)]]
        moments: dict[str, list[Moment]] = {name: [] for name in names}
        values: dict[str, list[Array]] = {name: [] for name in names}
        for number, (time, word) in enumerate(zip(times, words)):
            files = {name: destination.with_name(f"{destination.stem}_{word}_{name}.tif") for name in names}
            paths = {name: job.staging.stage(str(file)) for name, file in files.items()}
            quantities = Quantities(model.at_time(time), names, prediction.level, prediction.limit)
            share = progress.part(number / len(times), (number + 1) / len(times))
            summary = prediction.area.draw(prediction.area.grid, quantities, prediction.columns, paths, share)
            rows.append([_as_text(time), *(file.name for file in files.values()), *map(summary.average, names)])
            for name in names:
                moments[name].append(Moment(str(files[name]), paths[name], time, quantities.model.time_span()))
                cells = summary.previews[name].ravel()
                values[name].append(cells[:: len(cells) // 2000 + 1].copy())
        for name in names:
            legend = quantities.legend(name, np.concatenate(values[name]))
            legend = legend._replace(title=legend.title.removesuffix(at_time("", times[-1].strip())))
            played = job.integer("LOAD_SERIES") == {"pred": 1, "p_exceed": 2}.get(name, -1)
            write_series(job, legend, moments[name], played)
        with index.open("w", encoding="utf-8", newline="") as file:
            csv.writer(file).writerows(rows)


def _as_text(cell: str) -> str:
    """A spreadsheet would take it for a formula."""
    return "'" + cell if re.match(r"[=@]|[+-](?![\d.,]+$)", cell) else cell
