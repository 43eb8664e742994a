"""The one step for a site: several contaminants against their limits."""

from __future__ import annotations

from dataclasses import asdict
from typing import TYPE_CHECKING, Any

from ..core.ground.errors import InputError
from ..core.ground.text import translate
from .shared.base import Algorithm
from .shared.declaring import blocks, drawing_block
from .shared.declaring import parameters as declare

if TYPE_CHECKING:
    from .shared.job import Job

_REPORT_SIDE = 160  # cells, where no raster is asked for


class SiteRiskAlgorithm(Algorithm):
    identifier = "siterisk"
    section = "start"
    keywords = ("contaminants", "limits", "site", "depth", "volume", "parcel", "remediation", "emplazamiento")

    def displayName(self) -> str:
        return translate("Site risk: several contaminants")

    def help_paragraphs(self) -> list[str]:
        return [
            translate(
                "Use it when a site has several contaminants, each in its own field, and you have a limit for each. "
                "With the samples' depths it works layer by layer. Sillmap holds no legal limits: you give them."
            ),
            translate(
                "Out come the probability that any limit is exceeded, the contaminant that drives it, a verdict for "
                "each parcel, areas and volumes with intervals, and one report."
            ),
        ]

    def declare(self) -> list[Any]:
        return [*_inputs(), *_advanced(), *_outputs()]

    def execute(self, job: Job) -> None:
        from ..core.decisions.parcels.spread import require_draws
        from ..core.decisions.site import remarks
        from ..core.decisions.site.model import site_risk
        from ..core.decisions.site.totals import site_parcels
        from .shared.reading.parcels import ParcelLayer
        from .shared.reading.site import read_site
        from .shared.writing import site as writing
        from .shared.writing.mapping import MapArea
        from .shared.writing.reporting import map_scale, wants_report, write_report

        level, draws, progress = job.number("LEVEL") or 0.95, job.integer("DRAWS") or 400, job.progress
        _check_points(job)
        read = read_site(job)
        plane, points, thickness = read.plane, read.points, job.number("THICKNESS")
        if thickness and job.given("TOP_FIELD"):
            progress.warn(translate("The samples have depths, so the thickness is not used."))
        area, has_rasters = MapArea(job, plane, points), any(map(job.wants, writing.RASTERS))
        if has_rasters:
            progress.inform(area.describe())
        layer = None
        totals = ("PARCELS", "BLOCK_SIZE", "THICKNESS", "TOP_FIELD", "OUTPUT_PARCELS", "OUTPUT_VOLUMES")
        if any(map(job.given, totals)) or wants_report(job):
            require_draws(draws, level)
            layer = ParcelLayer(job, plane, plane.project(points), draws)
        site = site_risk(
            read.contaminants,
            read.limits,
            layers=read.layers,
            level=level,
            seed=job.seed,
            progress=progress.part(0, 0.35),
        )
        remarks.remark_on_variables(site, progress)
        parcels = None
        if layer is not None:
            parcels = site_parcels(
                site, layer.shapes, draws=draws, thickness=thickness, progress=progress.part(0.35, 0.7)
            )
            remarks.remark_on_parcels(parcels, progress)
            writing.write_parcels(job, layer, parcels)
        if has_rasters or wants_report(job):
            grid = area.grid if has_rasters else area.grid.coarsened(_REPORT_SIDE)
            mapped = writing.write_maps(job, site, area, grid, progress.part(0.7, 0.95))
            mapped.warn_of_missed(site, progress)
        if job.wants("OUTPUT_POINTS"):
            writing.write_points(job, site, plane)
        verdict, findings = remarks.judge_site(site, progress), remarks.site_findings(site, parcels)
        verdict.announce(progress)
        for finding in findings:
            progress.inform(finding, "finding")
        job.record.update(verdict=asdict(verdict), findings=findings[-2:])
        job.results["VERDICT"] = verdict.word
        if wants_report(job):
            from ..core.reports.site_risk import NamedParcels, site_report

            scale = map_scale(plane.model_crs, site.places.mean(axis=0), job.context)
            named = NamedParcels(parcels, layer.names, scale) if parcels and layer else None
            write_report(
                job, lambda: site_report(site, mapped, area.situation, named, findings, verdict, progress), plane.crs
            )


def _check_points(job: Job) -> None:
    if job.wants("OUTPUT_POINTS") and not job.given("TARGETS"):
        raise InputError(translate("Predicted points were asked for, but there are no points to predict (TARGETS)."))
    if job.given("TARGETS") and not job.wants("OUTPUT_POINTS"):
        job.progress.warn(translate("The points to predict are not used: choose an output for them (OUTPUT_POINTS)."))


def _inputs() -> list[Any]:
    return [
        blocks.samples_block()[0],
        declare.text(
            "LIMITS",
            translate("Limits"),
            translate(
                "Each field with its limit, as Pb=100; Zn=500. A unit after a limit is converted to the field's."
            ),
        ),
        declare.source(
            "LIMITS_TABLE",
            translate("Table of limits"),
            translate(
                "In place of the text: a row a contaminant, with its field's name, its limit and perhaps a unit."
            ),
            optional=True,
        ),
        drawing_block.parcels(),
        blocks.study_area(),
        declare.field(
            "TOP_FIELD",
            translate("Top of each sample"),
            translate("Its depth below the surface. With the bottom, the site is assessed layer by layer."),
            optional=True,
        ),
        declare.field(
            "BOTTOM_FIELD",
            translate("Bottom of each sample"),
            translate("Intervals may differ between profiles."),
            optional=True,
        ),
        *blocks.cell_sizes(),
    ]


def _advanced() -> list[Any]:
    return declare.advanced(
        declare.field(
            "LIMITS_FIELD",
            translate("Column of limits"),
            translate("Where the table has several, such as one for each land use."),
            "LIMITS_TABLE",
            optional=True,
        ),
        declare.switch(
            "SKIP_UNMEASURED",
            translate("Skip limits that were not measured"),
            translate("A limit that matches no field is then listed in a warning, and does not stop the run."),
        ),
        declare.text(
            "DEPTHS",
            translate("Depths of the layers"),
            translate("Their boundaries in the depths' unit, as 0; 30; 100. Empty follows the samples."),
        ),
        declare.choice(
            "DEPTH_UNIT",
            translate("Unit of the depths"),
            translate("Automatic reads it from the import or from the fields' names, and otherwise guesses and warns."),
            [translate("Automatic"), translate("Metres"), translate("Centimetres"), translate("Feet")],
        ),
        drawing_block.thickness(),
        blocks.nondetects(),
        blocks.clip(),
        blocks.extent(),
        declare.source(
            "TARGETS",
            translate("Points to predict"),
            translate("Places at which to give the probabilities."),
            "geometry",
            optional=True,
        ),
        drawing_block.parcel_name(),
        drawing_block.block_size(),
        blocks.level(),
        drawing_block.draws(400),
        declare.seed(),
    )


def _outputs() -> list[Any]:
    return [
        declare.raster_output(
            "OUTPUT_EXCEEDANCE",
            translate("Probability that any limit is exceeded"),
            translate("With depths, the first band is for any depth, and a band for each layer follows."),
            by_default=True,
        ),
        declare.raster_output(
            "OUTPUT_DRIVER",
            translate("Contaminant likeliest to exceed"),
            translate("Numbered from 1 in the order of the limits; 0 where any exceedance is very unlikely."),
            by_default=True,
        ),
        declare.raster_output(
            "OUTPUT_EACH", translate("Probability for each contaminant"), translate("A band for each limit, in order.")
        ),
        declare.layer_output(
            "OUTPUT_PARCELS",
            translate("Parcels with verdicts"),
            translate("With verdict, p_any, driver, the share and volume affected, and each contaminant's mean."),
            "polygon",
            by_default=True,
        ),
        declare.layer_output(
            "OUTPUT_POINTS",
            translate("Predicted points"),
            translate("The points to predict, with p_any, driver and a probability for each contaminant."),
        ),
        declare.layer_output(
            "OUTPUT_VOLUMES",
            translate("Volumes by depth"),
            translate("A row a layer: the area and volume where any limit is exceeded, with intervals."),
            "any",
        ),
        *blocks.report_outputs(),
        declare.text_result("VERDICT", translate("Verdict: trusted or caution")),
        declare.number_result("AREA", translate("Area that exceeds (m²)")),
        declare.number_result("AREA_LOWER", translate("Area that exceeds, lower bound (m²)")),
        declare.number_result("AREA_UPPER", translate("Area that exceeds, upper bound (m²)")),
        declare.number_result("VOLUME", translate("Volume that exceeds (m³)")),
        declare.number_result("VOLUME_LOWER", translate("Volume that exceeds, lower bound (m³)")),
        declare.number_result("VOLUME_UPPER", translate("Volume that exceeds, upper bound (m³)")),
    ]
