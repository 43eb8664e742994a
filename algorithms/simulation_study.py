"""The simulation study of regressions under spatial dependence."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from ..core.ground.text import translate
from .shared.base import Algorithm
from .shared.declaring import blocks
from .shared.declaring import parameters as declare

if TYPE_CHECKING:
    from .shared.job import Job


class SimulationStudyAlgorithm(Algorithm):
    identifier = "simulationstudy"
    section = "decide"
    keywords = ("monte carlo", "bias", "sar", "sma", "weights", "glm", "gam", "simulación")

    def displayName(self) -> str:
        return translate("Simulation study")

    def help_paragraphs(self) -> list[str]:
        return [
            translate(
                "Use it to see how far spatial dependence distorts regression coefficients, on a grid or at your own "
                "sites. It simulates data with known coefficients and fits a GLM, GLMM, GAM and GAMM to each replicate."
            ),
            translate(
                "Out come a table of bias, variance and mean squared error for each treatment and model, and a report "
                "with density plots."
            ),
        ]

    def declare(self) -> list[Any]:
        return [
            declare.source(
                "SITES",
                translate("Sites"),
                translate("Your own locations; their values are not used. Empty draws sites from a 30 × 30 grid."),
                "geometry",
                optional=True,
            ),
            declare.number(
                "SIZE",
                translate("Number of sites"),
                translate("Drawn at random. Empty takes 100 from the grid, or all of your sites."),
                whole=True,
            ),
            declare.number(
                "REPLICATES",
                translate("Replicates"),
                translate("For each treatment. An MSE is good to about 10% with 200, and to 4.5% with 1,000."),
                200,
                2,
                10_000,
                whole=True,
            ),
            declare.optional(
                declare.choice(
                    "DESIGN",
                    translate("Design"),
                    translate(
                        "In the simultaneous design each value depends on its neighbours' values. The published one "
                        "is milder: it adds the neighbours' values of a response drawn first."
                    ),
                    [translate("Simultaneous"), translate("As published")],
                )
            ),
            *declare.advanced(*self._factors(), declare.seed(), blocks.scheduler()),
            declare.layer_output(
                "OUTPUT",
                translate("Results"),
                translate("A row for each treatment and model, with bias, variance, MSE and coverage."),
                "any",
                by_default=True,
            ),
            *blocks.report_outputs(),
        ]

    def _factors(self) -> list[Any]:
        factors = [
            (
                "DISTRIBUTIONS",
                translate("Distributions"),
                translate("Of the shocks or of the first response, all with mean 4.622 and variance 3.582."),
                [translate("Normal"), translate("Gamma"), translate("Inverse Gaussian")],
            ),
            (
                "ERRORS",
                translate("Errors"),
                translate("SAR errors spread to every site; SMA errors reach only the neighbours."),
                ["SAR", "SMA"],
            ),
            (
                "STYLES",
                translate("Styles of weights"),
                translate("W: rows sum to 1. B: binary. C: all sum to n. U: all sum to 1. S: variance-stabilising."),
                list("WBCUS"),
            ),
            (
                "LEVELS",
                translate("Levels of dependence"),
                translate("The value of both λ, for the response, and ρ, for the errors."),
                ["0", "0.2", "0.5", "0.7", "0.9"],
            ),
            (
                "MODELS",
                translate("Models"),
                translate(
                    "The GLMM adds districts of nearby sites to the GLM, the GAM a spatial smooth, the GAMM both."
                ),
                ["GLM", "GLMM", "GAM", "GAMM"],
            ),
        ]
        return [declare.choice(*factor, several=True) for factor in factors]

    def execute(self, job: Job) -> None:
        from ..core.decisions.study import Study
        from ..core.decisions.study.treatments import DESIGNS
        from ..core.reports.study import simulation_report
        from .shared.writing.features import write_table
        from .shared.writing.reporting import write_report

        def chosen(name: str, options: tuple[Any, ...]) -> tuple[Any, ...]:
            picked = job.options(name, options)
            return tuple(option for option in options if option in picked)

        whole = Study()
        study = Study(
            chosen("DISTRIBUTIONS", whole.distributions),
            chosen("ERRORS", whole.errors),
            chosen("STYLES", whole.styles),
            chosen("LEVELS", whole.levels),
            chosen("MODELS", whole.models),
            job.integer("SIZE"),
            job.integer("REPLICATES") or whole.replicates,
            job.seed,
            list(DESIGNS)[job.integer("DESIGN") or 0],
        )
        result = study.run(_read_sites(job), job.progress.part(0, 0.8))
        write_table(job, "OUTPUT", result.table())
        write_report(job, lambda: simulation_report(result, job.progress.part(0.8, 1)))


def _read_sites(job: Job) -> Any:
    """In a plane; None where no layer is given."""
    import numpy as np

    from ..core.ground.errors import InputError
    from .shared.reading.coordinates import Plane
    from .shared.reading.features import read_features

    source = job.source("SITES")
    if source is None:
        return None
    points = read_features(source, [], job.progress).points
    usable = np.isfinite(points).all(axis=1)
    if not usable.any():
        raise InputError(translate("None of the sites has a location."))
    if not usable.all():
        job.progress.warn(
            translate("Features left out for having no usable geometry: {count}.", count=int((~usable).sum()))
        )
    return Plane.for_points(points[usable], source.sourceCrs(), job.context, job.progress).project(points[usable])
