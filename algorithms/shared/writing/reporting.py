"""Writing any algorithm's report, as a web page and as a PDF, with how it was made."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from ..job import Job
from .measuring import map_scale as map_scale
from .provenance import byline, provenance_rows

if TYPE_CHECKING:
    from ....core.reports.page import Page


def wants_report(job: Job) -> bool:
    return job.wants("OUTPUT_REPORT") or job.wants("OUTPUT_PDF")


def write_report(job: Job, make: Callable[[], Page], crs: Any = None) -> None:
    """Whichever of `blocks.report_outputs` are wanted; `make` is called once, and only if one is."""
    if not wants_report(job):
        return
    page = replace(_without_parameter_names(job, make()), byline=byline(), provenance=provenance_rows(job, crs))
    job.write_text("OUTPUT_REPORT", page.html)
    path = job.output_path("OUTPUT_PDF")
    if path is not None:
        from .printing import print_page

        print_page(page, path, job.progress)


def _without_parameter_names(job: Job, page: Page) -> Page:
    """The log follows a setting's words with its name for scripts, as in "(FACTORS)". A report's reader needs none."""
    algorithms = job.algorithm.provider().algorithms() if job.algorithm.provider() else [job.algorithm]
    names = {item.name() for algorithm in algorithms for item in algorithm.parameterDefinitions()}

    def plain(text: str) -> str:
        return re.sub(r" \(([A-Z_]{4,})\)(?!')", lambda found: "" if found[1] in names else found[0], text)

    verdict = page.verdict and replace(page.verdict, reasons=tuple(map(plain, page.verdict.reasons)))
    notes = [replace(note, message=plain(note.message)) for note in page.notes]
    return replace(page, findings=list(map(plain, page.findings)), notes=notes, verdict=verdict)
