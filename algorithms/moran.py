"""Global and local Moran's I."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from ..core.ground.text import translate
from .shared.base import Algorithm
from .shared.declaring import blocks
from .shared.declaring import parameters as declare
from .shared.declaring.weights_block import read_neighbours, read_style, weights_block

if TYPE_CHECKING:
    from ..core.engines.weights.local import LocalMoran
    from .shared.job import Job
    from .shared.reading.samples import SampleLayer


class MoranAlgorithm(Algorithm):
    identifier = "moran"
    section = "explore"
    keywords = ("autocorrelation", "LISA", "hot spot", "cluster", "spatial weights", "autocorrelación")

    def displayName(self) -> str:
        return translate("Moran's I and hot spots")

    def help_paragraphs(self) -> list[str]:
        return [
            translate(
                "Use it to learn whether neighbouring points or polygons have similar values, and where high or low "
                "values cluster. It also checks a model's residuals for a pattern that the model missed."
            ),
            translate(
                "Out come Moran's I with its tests, a report, and your features classed as hot spots, cold spots and "
                "outliers, with control of false discoveries."
            ),
        ]

    def declare(self) -> list[Any]:
        return [
            *blocks.samples_block(),
            *weights_block(),
            *declare.advanced(
                declare.number(
                    "PERMUTATIONS",
                    translate("Permutations"),
                    translate("Shuffles of the values. With 0, only the normal approximation is used."),
                    999,
                    0,
                    99_999,
                    whole=True,
                ),
                declare.choice(
                    "ALTERNATIVE",
                    translate("Test for"),
                    translate("What the global p-values look for. R's spdep tests for clustering only by default."),
                    [translate("Any pattern (two-sided)"), translate("Clustering only"), translate("Alternation only")],
                ),
                declare.number(
                    "FALSE_DISCOVERY_RATE",
                    translate("False discovery rate"),
                    translate("The share of flagged places that may be expected to be flukes."),
                    0.05,
                    0.0001,
                    0.5,
                ),
                declare.seed(),
            ),
            declare.layer_output(
                "OUTPUT",
                translate("Hot and cold spots"),
                translate("Your features with local Moran's I, its tests, and its class in the field 'cluster'."),
                by_default=True,
            ),
            *blocks.report_outputs(),
            declare.number_result("MORAN_I", translate("Moran's I")),
            declare.number_result("Z_SCORE", translate("z-score")),
            declare.number_result("P_VALUE", translate("p-value")),
            declare.number_result("PERMUTATION_P", translate("Permutation p-value")),
            declare.number_result("EXPECTED_I", translate("Expected I")),
            declare.number_result("VARIANCE", translate("Variance of I")),
        ]

    def execute(self, job: Job) -> None:
        from ..core.engines.weights.analysis import measure_autocorrelation
        from ..core.engines.weights.moran import ALTERNATIVES
        from .shared.reading.samples import read_samples
        from .shared.writing.reporting import wants_report, write_report

        layer = read_samples(job)
        result = measure_autocorrelation(
            layer.samples,
            read_neighbours(job, layer, job.progress.part(0, 0.2)),
            style=read_style(job),
            permutations=job.integer("PERMUTATIONS") or 0,
            alternative=job.option("ALTERNATIVE", ALTERNATIVES),
            rate=job.number("FALSE_DISCOVERY_RATE") or 0.05,
            local=job.wants("OUTPUT") or wants_report(job),
            seed=job.seed,
            progress=job.progress.part(0.2, 0.85),
        )
        job.results.update(
            MORAN_I=result.test.statistic,
            Z_SCORE=result.test.z_score,
            P_VALUE=result.p_value,
            PERMUTATION_P=result.permutation_p,
            EXPECTED_I=result.test.expectation,
            VARIANCE=result.test.variance,
        )
        if result.local is not None and job.wants("OUTPUT"):
            _write_classes(job, layer, result.local, result.neighbours.degrees, result.neighbours.index)
        if wants_report(job):
            from ..core.reports.moran import moran_report

            write_report(job, lambda: moran_report(result, job.progress))


def _write_classes(job: Job, layer: SampleLayer, local: LocalMoran, degrees: Any, index: Any) -> None:
    from ..core.engines.weights.local import local_classes
    from .shared.writing.features import write_with_columns
    from .shared.writing.styles import category_style

    by_place = {
        "cluster": local.classes,
        "local_i": local.statistics,
        "expected_i": local.expectations,
        "variance_i": local.variances,
        "z_score": local.z_scores,
        "p_normal": local.normal_p,
        "p_permuted": local.permuted_p,
        "p_adjusted": local.adjusted_p,
        "neighbours": degrees,
    }
    columns = {name: column[index] for name, column in by_place.items()}
    names = write_with_columns(job, "OUTPUT", layer.features.source, layer.ids, columns)
    categories = local_classes()
    if len(layer.ids) < len(layer.features.ids):
        categories.append(("", translate("No value"), "#ffffff"))
    title = translate("Hot and cold spots of {name}", name=layer.samples.name)
    job.set_style("OUTPUT", category_style(title, names["cluster"], categories))
