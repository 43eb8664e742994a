"""Estimating, testing and correcting anisotropy."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from ..core.ground.text import translate
from .shared.base import Algorithm
from .shared.declaring import blocks, variogram_block
from .shared.declaring import parameters as declare

if TYPE_CHECKING:
    from .shared.job import Job


class AnisotropyAlgorithm(Algorithm):
    identifier = "anisotropy"
    section = "explore"
    keywords = ("direction", "directional variogram", "ellipse", "anisotropía")

    def displayName(self) -> str:
        return translate("Test and correct anisotropy")

    def help_paragraphs(self) -> list[str]:
        return [
            translate(
                "Use it when values may stay alike further in one direction, as along a river or a prevailing wind."
            ),
            translate(
                "Out come the angle, the ratio, a test of whether they are real, the samples in corrected coordinates "
                "and a report. To make a map, give kriging the variogram file and the original samples."
            ),
        ]

    def declare(self) -> list[Any]:
        return [
            *blocks.samples_block(),
            blocks.nondetects(),
            variogram_block.transform(),
            *blocks.predictors_block(),
            *declare.advanced(variogram_block.family(), *variogram_block.angle_and_ratio(), blocks.threshold()),
            declare.layer_output(
                "OUTPUT",
                translate("Corrected samples"),
                translate(
                    "The samples where direction no longer matters. They are not places on Earth, so have no CRS."
                ),
                "point",
            ),
            variogram_block.variogram_output(),
            *blocks.report_outputs(),
            declare.number_result("ANGLE", translate("Angle")),
            declare.number_result("RATIO", translate("Ratio")),
            declare.number_result("P_VALUE", translate("p-value")),
        ]

    def execute(self, job: Job) -> None:
        from qgis.core import QgsCoordinateReferenceSystem

        from ..core.engines.covariance.anisotropy import estimate_anisotropy
        from ..core.engines.covariance.storage import SavedVariogram
        from .shared.reading.samples import read_samples
        from .shared.writing.features import write_with_columns
        from .shared.writing.reporting import wants_report, write_report

        layer = read_samples(job)
        result = estimate_anisotropy(
            layer.samples,
            family=job.option("MODEL", variogram_block.FAMILIES),
            predictors=layer.predictors,
            transform=job.option("TRANSFORM", variogram_block.TRANSFORMS),
            threshold=job.number("THRESHOLD"),
            angle=job.number("ANGLE"),
            ratio=job.number("RATIO"),
            progress=job.progress.part(0, 0.9),
        )
        job.results.update(ANGLE=result.angle, RATIO=result.ratio, P_VALUE=result.p_value)
        original = dict(zip(("x_original", "y_original"), layer.features.points[layer.rows].T))
        corrected = result.correct(layer.samples.coordinates)
        nowhere = QgsCoordinateReferenceSystem()
        write_with_columns(job, "OUTPUT", layer.features.source, layer.ids, original, nowhere, corrected)
        job.write_text("OUTPUT_VARIOGRAM", SavedVariogram.of(result.variogram, result.observations).text)
        if wants_report(job):
            from ..core.reports.anisotropy import anisotropy_report

            write_report(job, lambda: anisotropy_report(result, job.progress.part(0.9, 1)), layer.plane.crs)
