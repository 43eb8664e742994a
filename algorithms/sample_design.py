"""Where to sample next."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from ..core.ground.text import translate
from .shared.base import Algorithm
from .shared.declaring import blocks
from .shared.declaring import parameters as declare

if TYPE_CHECKING:
    from .shared.job import Job


class SampleDesignAlgorithm(Algorithm):
    identifier = "sampledesign"
    section = "design"
    keywords = ("sampling", "survey", "gps", "optimal", "infill", "muestreo")

    def displayName(self) -> str:
        return translate("Sample design")

    def help_paragraphs(self) -> list[str]:
        return [
            translate(
                "Use it to decide where to sample. For a first survey, spatially balanced points need only an area. "
                "With a saved model, new points can go where they improve the map most, or where the verdict on a "
                "threshold is most in doubt."
            ),
            translate("Out come numbered points with longitude and latitude for a GPS, and a report."),
        ]

    def declare(self) -> list[Any]:
        methods = [
            translate("Spatially balanced"),
            translate("Random"),
            translate("Systematic"),
            translate("Least kriging variance"),
            translate("Settle the threshold"),
        ]
        return [
            declare.source("AREA", translate("Area to sample"), translate("Polygons; holes are left out."), "polygon"),
            declare.number(
                "SIZE",
                translate("Number of new points"),
                translate("Ignored if a target error is given."),
                30,
                1,
                whole=True,
            ),
            declare.choice(
                "METHOD",
                translate("Method"),
                translate("Least variance needs a model or variogram; the last, a model and a threshold."),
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
            declare.report_output(),
            declare.number_result("MEAN_VARIANCE", translate("Mean kriging variance")),
            declare.number_result("SAMPLE_SIZE", translate("Number of new points")),
        ]

    def execute(self, job: Job) -> None:
        from ..core.decisions.design.planner import METHODS, Planner
        from ..core.reports.design import design_findings, design_report
        from .shared.reading.survey import Survey

        survey = Survey(job)
        planner = Planner(survey.site, job.option("METHOD", METHODS), job.seed, survey.variogram, survey.chances())
        target = job.number("TARGET_SD") or None
        size = planner.size_for(target, job.progress.part(0, 0.8)) if target else job.integer("SIZE")
        points = planner.design(size, job.progress.part(0, 0.8)) if size else survey.site.existing[:0]
        for finding in design_findings(planner, points, survey.scale):
            job.progress.inform(finding)
        job.results.update(SAMPLE_SIZE=len(points), MEAN_VARIANCE=survey.variogram and planner.error(points) ** 2)
        survey.write(points)
        job.write_text("OUTPUT_REPORT", lambda: design_report(planner, points, survey.scale, target, job.progress))
