"""Griffith's sample size for the mean."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from ..core.ground.errors import InputError
from ..core.ground.text import translate
from .shared.base import Algorithm
from .shared.declaring import blocks
from .shared.declaring import parameters as declare
from .shared.declaring.weights_block import read_neighbours, read_style, weights_block

if TYPE_CHECKING:
    from .shared.job import Job


class SampleSizeAlgorithm(Algorithm):
    identifier = "samplesize"
    section = "design"
    keywords = ("Griffith", "effective sample size", "monitoring", "tamaño de muestra")

    def displayName(self) -> str:
        return translate("Sample size for the mean")

    def help_paragraphs(self) -> list[str]:
        return [
            translate(
                "Use it after a first survey, to learn how many independent samples would say as much about the "
                "area's mean. Neighbours that are alike repeat each other, so fewer may do."
            ),
            translate(
                "Out come Griffith's size for each field and style of weights, the largest of them, and a report. "
                "That size does not promise as good a map: to size a survey by kriging error, give 'Sample design' "
                "a target standard deviation (TARGET_SD)."
            ),
        ]

    def declare(self) -> list[Any]:
        return [
            blocks.samples_block()[0],
            declare.field(
                "FIELDS",
                translate("Measured values"),
                translate("One or more fields. The one that needs the most samples sets the size."),
                several=True,
            ),
            declare.switch(
                "BOXCOX",
                translate("Box-Cox transform first"),
                translate("The formula assumes values near normal. The transform needs values above zero."),
                True,
            ),
            *declare.advanced(
                declare.number(
                    "SHIFT",
                    translate("Shift"),
                    translate("Added to every field before the Box-Cox transform, so that zeros can be used."),
                )
            ),
            *weights_block(translate("All five styles are computed. This one is also given on its own.")),
            declare.layer_output(
                "OUTPUT",
                translate("Sample sizes"),
                translate("A row for each field and style of weights, with Moran's I and the size."),
                "any",
                by_default=True,
            ),
            *blocks.report_outputs(),
            declare.number_result("SAMPLE_SIZE", translate("Sample size")),
            declare.number_result("STYLE_SAMPLE_SIZE", translate("Sample size in the chosen style")),
        ]

    def execute(self, job: Job) -> None:
        from ..core.decisions.design.sample_size import field_size
        from .shared.reading.samples import read_samples
        from .shared.writing.features import write_table
        from .shared.writing.reporting import wants_report, write_report

        names, style, sizes = job.fields("FIELDS"), read_style(job), []
        if not names:
            raise InputError(translate("Choose at least one field."))
        rows = None
        for number, name in enumerate(names):
            progress = job.progress.part(number / len(names), (number + 1) / len(names))
            layer = read_samples(job, field=name)
            if rows != layer.rows.tobytes():  # a field's missing values change who is whose neighbour
                rows, neighbours = layer.rows.tobytes(), read_neighbours(job, layer, progress)
            sizes.append(
                field_size(layer.samples, neighbours, job.switch("BOXCOX"), progress, job.number("SHIFT") or 0.0)
            )
        job.results.update(
            SAMPLE_SIZE=max(field.largest for field in sizes),
            STYLE_SAMPLE_SIZE=max(field.size(style) for field in sizes),
        )
        records = [
            (field.name, code, field.count, field.power, test.statistic, test.p_value(), field.size(code))
            for field in sizes
            for code, test in field.tests.items()
        ]
        headers = ("field", "style", "n", "boxcox_lambda", "moran_i", "p_value", "sample_size")
        write_table(job, "OUTPUT", dict(zip(headers, zip(*records))))
        if wants_report(job):
            from ..core.reports.sample_size import sample_size_report

            write_report(job, lambda: sample_size_report(sizes, style, job.progress))
