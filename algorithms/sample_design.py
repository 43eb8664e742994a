"""Where to sample next."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from ..core.ground.errors import InputError
from ..core.ground.text import translate
from .shared.base import Algorithm
from .shared.declaring import blocks
from .shared.declaring import parameters as declare

if TYPE_CHECKING:
    from .shared.job import Job


class SampleDesignAlgorithm(Algorithm):
    identifier = "sampledesign"
    section = "design"
    keywords = ("sampling", "survey", "gps", "optimal", "infill", "hot spot", "gpx", "kml", "muestreo")

    def displayName(self) -> str:
        return translate("Sample design")

    def help_paragraphs(self) -> list[str]:
        return [
            translate(
                "Use it to decide where to sample. For a first survey, spatially balanced points need only an area. "
                "With a saved model, new points can go where they improve the map most, or where the verdict on a "
                "threshold or on a parcel is most in doubt."
            ),
            translate(
                "Out come numbered points, which can be saved as GPX or KML for a GPS, and a report with their map, "
                "their coordinates and the chance of missing a hot spot."
            ),
        ]

    def declare(self) -> list[Any]:
        methods = [
            translate("Spatially balanced"),
            translate("Random"),
            translate("Systematic"),
            translate("Least kriging variance"),
            translate("Settle the threshold"),
            translate("Settle the parcels in doubt"),
        ]
        return [
            declare.source("AREA", translate("Area to sample"), translate("Polygons; holes are left out."), "polygon"),
            declare.number(
                "SIZE",
                translate("Number of new points"),
                translate("Ignored if a target is given."),
                30,
                1,
                whole=True,
            ),
            declare.choice(
                "METHOD",
                translate("Method"),
                translate(
                    "Least variance needs a model or variogram. Settling needs a model and a threshold; for parcels, "
                    "give them as the area, where the output of Risk by parcel needs no threshold."
                ),
                methods,
            ),
            declare.json_file(
                "MODEL_FILE",
                translate("Model file"),
                translate("A saved model. Its samples count as existing ones."),
                optional=True,
            ),
            blocks.threshold(),
            *declare.advanced(
                declare.source(
                    "EXISTING",
                    translate("Existing samples"),
                    translate("New points go beside these."),
                    "geometry",
                    optional=True,
                ),
                declare.json_file(
                    "VARIOGRAM",
                    translate("Variogram file"),
                    translate("A saved variogram, in place of a model's."),
                    optional=True,
                ),
                declare.number(
                    "MIN_DISTANCE",
                    translate("Minimum distance"),
                    translate("Between new points, and from existing ones; metres for an area in degrees."),
                    minimum=0,
                ),
                declare.number(
                    "TARGET_SD",
                    translate("Target error"),
                    translate(
                        "Find the number of points that brings the root mean kriging variance, after any transform, "
                        "down to this."
                    ),
                    minimum=0,
                ),
                declare.number(
                    "HOT_SPOT",
                    translate("Length of a hot spot"),
                    translate(
                        "Its diameter or longer axis, for the chance of missing it; metres for an area in degrees."
                    ),
                    minimum=0,
                ),
                declare.optional(
                    declare.number(
                        "HOT_SPOT_RATIO",
                        translate("Shape of a hot spot"),
                        translate("Its width over its length: 1 is a circle."),
                        1,
                        0.05,
                        1,
                    )
                ),
                declare.number(
                    "TARGET_MISS",
                    translate("Target chance of missing it"),
                    translate(
                        "Find the number of points that miss the hot spot with at most this chance, such as 0.05."
                    ),
                    minimum=0,
                    maximum=1,
                ),
                declare.optional(blocks.direction()),
                blocks.covariate_rasters(),
                declare.seed(),
            ),
            declare.layer_output(
                "OUTPUT",
                translate("New sample points"),
                translate("With id, longitude and latitude."),
                "point",
                by_default=True,
            ),
            *blocks.report_outputs(),
            declare.number_result("MEAN_VARIANCE", translate("Mean kriging variance")),
            declare.number_result("SAMPLE_SIZE", translate("Number of new points")),
            declare.number_result("MISS_CHANCE", translate("Chance of missing the hot spot")),
        ]

    def execute(self, job: Job) -> None:
        import numpy as np

        from ..core.decisions.design.planner import METHODS, Planner
        from ..core.reports.design import Outcome, design_findings, design_report, new_point
        from .shared.reading.survey import Survey
        from .shared.writing.reporting import map_scale, write_report
        from .shared.writing.styles import category_style

        method, target, miss = job.option("METHOD", METHODS), job.number("TARGET_SD") or None, job.number("TARGET_MISS")
        if miss is not None and not job.number("HOT_SPOT"):
            raise InputError(translate("A chance of missing a hot spot needs the hot spot's length."))
        survey, progress = Survey(job), job.progress.part(0, 0.8)
        plane, hot_spot = survey.plane, survey.plane.length_from(job.number("HOT_SPOT") or 0.0, survey.crs) or None
        doubtful, ratio = survey.doubtful() if method == "parcels" else None, job.number("HOT_SPOT_RATIO") or 1.0
        planner = Planner(survey.site, method, job.seed, survey.variogram, survey.chances(), doubtful, ratio)
        sizes = [planner.size_for(target, progress)] if target else []
        if hot_spot and miss is not None:
            sizes.append(planner.size_to_find(hot_spot, miss, progress))
        points = planner.design(max(sizes, default=job.integer("SIZE") or 0), progress)
        points = points[np.lexsort([points[:, 0], -points[:, 1]])]
        outcome = Outcome(planner, points, survey.scale, plane.frame.unit_label, hot_spot, target)
        for finding in design_findings(outcome):
            job.progress.inform(finding)
        job.results.update(
            SAMPLE_SIZE=len(points),
            MEAN_VARIANCE=survey.variogram and planner.error(points) ** 2,
            MISS_CHANCE=hot_spot and planner.miss_chance(points, hot_spot),
        )
        listing = survey.listing(points, doubtful is not None)
        if job.wants("OUTPUT"):
            survey.write(listing)
            job.set_style("OUTPUT", category_style(translate("New sample points"), "", [new_point()], "name"))
        scale = map_scale(plane.model_crs, np.array(survey.shapes[0].centroid.coords[0]), job.context)
        write_report(job, lambda: design_report(outcome, listing, scale, job.progress), survey.crs)
