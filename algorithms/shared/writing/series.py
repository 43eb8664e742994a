"""Rasters of one quantity at several times, which play in QGIS's temporal controller."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import datetime
from typing import Any, NamedTuple

from qgis.core import Qgis, QgsDateTimeRange, QgsProcessingContext
from qgis.PyQt.QtCore import QDate, QDateTime, Qt, QTime

from ....core.decisions.maps.legends import Legend, at_time
from ..job import Job
from .loading import style_on_loading
from .sidecars import keep_with_file
from .styles import Style, raster_style

SERIES = "OUTPUT_SERIES"


class Moment(NamedTuple):
    """`span` includes its beginning but not its end; None where the time is no date."""

    destination: str
    staged: str
    label: str
    span: tuple[datetime, datetime] | None


def write_series(job: Job, legend: Legend, moments: Sequence[Moment], load: bool) -> None:
    """Give written rasters the same classes and each its time; with `load`, open them as a group."""
    dated = all(moment.span for moment in moments)
    # With no dates to play, the maps would hide one another.
    styles = [_style(legend, moment, not dated and moment is not moments[0]) for moment in moments]
    project = job.context.project() if load else None
    job.shows_series = job.shows_series or project is not None

    def finish() -> None:
        for moment, style in zip(moments, styles):
            keep_with_file(
                moment.staged,
                style,
                job.record | {"output": SERIES, "findings": [], "warning": "", "time": moment.label},
            )
            if project is not None:
                details = QgsProcessingContext.LayerDetails(style.title, project, SERIES)
                job.context.addLayerToLoadOnCompletion(moment.destination, details)
                style_on_loading(job.context, moment.destination, style, keep_name=False)

    job.at_finish(finish)


def _style(legend: Legend, moment: Moment, hidden: bool) -> Style:
    classes = raster_style(legend._replace(title=at_time(legend.title, moment.label)))

    def apply(layer: Any) -> None:
        classes.apply(layer)
        if moment.span is not None:
            begin, end = (
                QDateTime(QDate(*time.timetuple()[:3]), QTime(*time.timetuple()[3:6]), Qt.TimeSpec.UTC)
                for time in moment.span
            )
            properties = layer.temporalProperties()
            properties.setMode(Qgis.RasterTemporalMode.FixedTemporalRange)
            properties.setFixedTemporalRange(QgsDateTimeRange(begin, end, True, begin == end))
            properties.setIsActive(True)

    return classes._replace(apply=apply, hidden=hidden, group=legend.title)
