"""A verdict for each parcel, from a saved model."""

from __future__ import annotations

from dataclasses import asdict
from typing import TYPE_CHECKING, Any

from ..core.ground.errors import InputError
from ..core.ground.text import translate
from .shared.base import Algorithm
from .shared.declaring import blocks, drawing_block
from .shared.declaring import parameters as declare

if TYPE_CHECKING:
    from ..core.decisions.parcels.assessment import ParcelRisk
    from .shared.job import Job
    from .shared.reading.parcels import ParcelLayer


class ParcelRiskAlgorithm(Algorithm):
    identifier = "parcelrisk"
    section = "decide"
    keywords = ("parcel", "block", "mean", "ucl", "volume", "area", "excursion", "remediation", "parcela")

    def displayName(self) -> str:
        return translate("Risk by parcel")

    def help_paragraphs(self) -> list[str]:
        return [
            translate(
                "Use it to decide parcel by parcel, with the model that the risk map saved. It draws hundreds of "
                "equally likely maps, and reads each parcel's mean and the affected area from every one."
            ),
            translate(
                "Out come the parcels with their mean, its interval and upper confidence limit, the share that exceeds "
                "and a verdict; the total area and volume; the zones that are wholly above or below; and a report."
            ),
        ]

    def declare(self) -> list[Any]:
        return [
            drawing_block.model_file(),
            drawing_block.parcels(),
            blocks.threshold(),
            drawing_block.thickness(),
            *declare.advanced(
                drawing_block.parcel_name(),
                drawing_block.block_size(),
                blocks.study_area(),
                blocks.direction(),
                blocks.level(),
                drawing_block.draws(500),
                declare.number(
                    "CELL_SIZE",
                    translate("Cell size"),
                    translate("In the block size's unit. Small parcels get finer cells. Empty gives 20,000 in all."),
                    minimum=0,
                ),
                blocks.covariate_rasters(),
                blocks.time(),
                blocks.group_layer(),
                blocks.folds(),
                declare.seed(),
                blocks.scheduler(),
            ),
            declare.layer_output(
                "OUTPUT",
                translate("Parcels with verdicts"),
                translate("With mean, lower, upper, ucl, p_mean, share, share_lower, share_upper and verdict."),
                "polygon",
                by_default=True,
            ),
            declare.layer_output(
                "OUTPUT_SURE",
                translate("Sure zones"),
                translate("The ground that lies wholly above the limit, and wholly below it, at the interval level."),
                "polygon",
            ),
            *blocks.report_outputs(),
            declare.number_result("AREA", translate("Area that exceeds (m²)")),
            declare.number_result("AREA_LOWER", translate("Area that exceeds, lower bound (m²)")),
            declare.number_result("AREA_UPPER", translate("Area that exceeds, upper bound (m²)")),
            declare.number_result("AREA_ERROR", translate("Monte Carlo error of the area (m²)")),
            declare.number_result("VOLUME", translate("Volume that exceeds (m³)")),
            declare.number_result("VOLUME_LOWER", translate("Volume that exceeds, lower bound (m³)")),
            declare.number_result("VOLUME_UPPER", translate("Volume that exceeds, upper bound (m³)")),
        ]

    def execute(self, job: Job) -> None:
        from ..core.decisions.parcels.assessment import assess
        from ..core.decisions.parcels.nodes import Nodes
        from ..core.decisions.parcels.remarks import parcel_findings, remark_on_parcels
        from ..core.decisions.parcels.spread import require_draws
        from ..core.validation.verdict import judge
        from .shared.reading.parcels import ParcelLayer
        from .shared.reading.saved_model import SavedModel
        from .shared.writing.prediction import read_limit, validate
        from .shared.writing.reporting import map_scale, wants_report, write_report

        level, draws, progress = job.number("LEVEL") or 0.95, job.integer("DRAWS") or 500, job.progress
        require_draws(draws, level)
        saved = SavedModel(job)
        model, plane = saved.model, saved.plane
        limit, thickness = read_limit(job, model.default_threshold()), job.number("THICKNESS") or None
        if limit is None:
            raise InputError(translate("A verdict needs a threshold."))
        layer = ParcelLayer(job, plane, model.samples.coordinates, draws)
        cell = layer.length("CELL_SIZE")
        nodes = Nodes.lay(layer.shapes, model.samples.coordinates, cell, draws, progress.part(0, 0.05))
        targets = saved.targets_in_plane(nodes.coordinates)
        model.remark_on_places(lambda: nodes.coordinates[:: len(nodes) // 10_000 + 1], progress)
        risk = assess(model, nodes, targets, limit, level, draws, job.seed, progress.part(0.05, 0.8))
        remark_on_parcels(risk, progress)
        validation = validate(job, model, saved.folds, level, progress.part(0.8, 0.9))
        verdict = judge(validation, limit, model.samples, progress.notes)
        if validation is not None:
            verdict.announce(progress)
        findings = parcel_findings(risk, thickness)
        for finding in findings:
            progress.inform(finding, "finding")
        job.record.update(verdict=asdict(verdict), findings=findings[:2], limit=asdict(limit))
        area = risk.area.times((plane.frame.metres or 1.0) ** 2)
        volume = area.times(thickness or float("nan"))
        job.results.update(zip(("AREA", "AREA_LOWER", "AREA_UPPER", "AREA_ERROR"), area))
        job.results.update(zip(("VOLUME", "VOLUME_LOWER", "VOLUME_UPPER"), volume))
        wants_zones = job.wants("OUTPUT_SURE") or wants_report(job)
        zones = [risk.nodes.outline(sure, progress) for sure in risk.sure] if wants_zones else []
        _write_layers(job, layer, risk, zones)
        if wants_report(job):
            from ..core.reports.parcels import parcel_report

            scale = map_scale(plane.model_crs, nodes.coordinates.mean(axis=0), job.context)
            write_report(
                job, lambda: parcel_report(risk, layer.names, zones, findings, verdict, scale, progress), plane.crs
            )


def _write_layers(job: Job, layer: ParcelLayer, risk: ParcelRisk, zones: list[Any]) -> None:
    import numpy as np

    from ..core.decisions.parcels.remarks import question_title
    from ..core.decisions.parcels.verdicts import verdict_categories, zone_categories
    from .shared.writing.styles import category_style

    if job.wants("OUTPUT"):
        field = layer.write("OUTPUT", risk.columns)["status"]
        categories = verdict_categories(risk.columns["status"], risk.limit.below)
        job.set_style("OUTPUT", category_style(question_title(risk), field, categories, layer.label_field))
    if job.wants("OUTPUT_SURE"):
        categories, factor = zone_categories(risk.limit.below), (layer.plane.frame.metres or 1.0) ** 2
        found = [(kind, zone) for kind, zone in zip(categories, zones) if not zone.is_empty]
        columns = {
            "zone": np.array([kind.value for kind, _ in found], str),
            "label": np.array([kind.label for kind, _ in found], str),
            "area_m2": np.array([zone.area * factor for _, zone in found], float),
        }
        layer.write_shapes("OUTPUT_SURE", [zone for _, zone in found], columns)
        style = category_style(translate("Sure zones"), "zone", categories)
        job.set_style("OUTPUT_SURE", style._replace(hidden=job.wants("OUTPUT")))
