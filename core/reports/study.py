"""The simulation study's report."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.stats import gaussian_kde

from ..decisions.study import Outcome, StudyResult
from ..decisions.study.treatments import DESIGNS, PRINTED, SLOPES
from ..ground.arrays import Array
from ..ground.progress import Progress
from ..ground.text import format_number, format_share, translate
from ..models.regression.families import family_labels
from .figures import GREY, SERIES, new_figure, picture
from .page import Block, Page, Section, Table


def simulation_report(result: StudyResult, progress: Progress) -> Page:
    study = result.study
    design = translate(
        "Treatments: {count}, each with {replicates} replicates on {sites} sites. The true coefficients are β₁ = 5 and "
        "β₂ = 10.",
        count=len(result.outcomes) // len(study.models),
        replicates=study.replicates,
        sites=len(result.sites),
    )
    if DESIGNS[study.design].is_simultaneous:
        equation = translate("The design is simultaneous: y = (I − λW)⁻¹(Xβ + ε + v).")
    else:
        equation = translate("The design is the published one: y = Xβ + λW y₀ + ε + v, with y₀ drawn first.")
    sections = [
        Section(translate("Beside the published figures"), _printed_blocks(result)),
        Section(translate("Strength of the dependence"), [_dependence_table(result)]),
    ]
    for style in study.styles:
        progress.check()
        sections.append(Section(translate("Weights of style {style}", style=style), _style_blocks(result, style)))
    sections.append(Section(translate("Every treatment"), [_treatment_table(result)]))
    return Page(translate("Simulation study"), [*_findings(result), design, equation], sections, progress.notes)


def _average(outcomes: Sequence[Outcome], summary: str) -> Array:
    return np.mean([getattr(outcome, summary) for outcome in outcomes], axis=0)


def _findings(result: StudyResult) -> list[str]:
    findings, models = [], result.study.models
    stationary = [outcome for outcome in result.outcomes if outcome.is_stationary]
    strongest = max(stationary, key=lambda outcome: outcome.dependence, default=None)
    if strongest is not None and strongest.dependence > 0:
        alike = [outcome for outcome in stationary if outcome.treatment[2:] == strongest.treatment[2:]]
        errors = {model: _average([one for one in alike if one.model == model], "mse")[0] for model in models}
        findings.append(
            translate(
                "Under the strongest stationary dependence (style {style}, level {level}), the mean squared error "
                "(MSE) of β₁ is, the best first: {errors}.",
                style=strongest.treatment.style,
                level=float(strongest.treatment.level),
                errors="; ".join(
                    f"{model} {format_number(errors[model], 3)}"
                    for model in sorted(models, key=lambda model: errors[model])
                ),
            )
        )
        cells: dict[tuple[str, str, float], list[Outcome]] = {}
        for outcome in stationary:
            cells.setdefault((outcome.model, outcome.treatment.style, outcome.treatment.level), []).append(outcome)
        coverage, (model, style, level) = min((_average(cell, "coverage").min(), key) for key, cell in cells.items())
        findings.append(
            translate(
                "At worst ({model}, style {style}, level {level}), 95% intervals held the true coefficient in {share} "
                "of the replicates. None of these models has a spatial lag; the SAR lag model does.",
                model=model,
                style=style,
                level=float(level),
                share=format_share(coverage),
            )
        )
    if independent := [outcome for outcome in stationary if outcome.dependence == 0 and outcome.model == models[0]]:
        findings.append(
            translate(
                "With no dependence, the MSE of β₁ by {model} is {found}; theory gives {theory} for least squares.",
                model=models[0],
                found=format_number(_average(independent, "mse")[0], 3),
                theory=format_number(DESIGNS[result.study.design].theoretical_errors(len(result.sites))[0], 3),
            )
        )
    if "U" in result.study.styles:
        findings.append(
            translate("Style U looks best only because it scales the dependence almost to nothing: do not prefer it.")
        )
    return findings


def _printed_blocks(result: StudyResult) -> list[Block]:
    rows = [
        [*outcome.treatment[1:], PRINTED[outcome.treatment[1:]], float(format_number(outcome.mse[0], 3))]
        for outcome in result.outcomes
        if (outcome.treatment.distribution, outcome.model) == ("normal", "GLM") and outcome.treatment[1:] in PRINTED
    ]
    if DESIGNS[result.study.design].is_simultaneous or not rows:
        return []
    headers = [translate("Errors"), translate("Style"), "λ", translate("Published"), translate("This run")]
    caption = translate(
        "The MSE of β₁ by the GLM, for the normal distribution. The soil study had 1,000 replicates on 100 sites of "
        "the grid; other sites give other figures."
    )
    return [Table(headers, rows, caption)]


def _dependence_table(result: StudyResult) -> Table:
    study = result.study
    flagged_last = sorted(result.outcomes, key=lambda outcome: not outcome.is_stationary)
    strengths = {outcome.treatment[2:]: outcome for outcome in flagged_last}
    rows = [[style, *(_strength(strengths[style, level]) for level in study.levels)] for style in study.styles]
    caption = translate(
        "The level times the spectral radius of the weights, which is what compares across styles. At 1 or more (*) "
        "a process that needs the inverse of I − λW is not stationary."
    )
    return Table([translate("Style"), *(f"λ = {level:g}" for level in study.levels)], rows, caption)


def _strength(outcome: Outcome) -> str:
    return format_number(outcome.dependence, 3) + " *" * (not outcome.is_stationary)


def _style_blocks(result: StudyResult, style: str) -> list[Block]:
    study = result.study
    own = [outcome for outcome in result.outcomes if outcome.treatment.style == style and outcome.is_stationary]
    levels = [level for level in study.levels if any(outcome.treatment.level == level for outcome in own)]
    if not levels:
        return [translate("No treatment of this style is stationary.")]
    figure, panels = new_figure(len(levels), 2, height=1.9) if len(levels) > 1 else new_figure(2, height=1.9)
    rows = []
    for column, level in enumerate(levels):
        cells = {
            model: [one for one in own if (one.treatment.level, one.model) == (level, model)] for model in study.models
        }
        for index, name in enumerate(("β₁", "β₂")):
            panel = panels[index * len(levels) + column]
            _draw_densities(panel, [np.concatenate([one.estimates[index] for one in cell]) for cell in cells.values()])
            panel.axvline(SLOPES[index], color=GREY, linestyle=":", linewidth=1)
            panel.set_title(f"{name}, λ = {level:g}", fontsize=9.5)
        for model, cell in cells.items():
            summaries = np.array([_average(cell, name) for name in ("bias", "variance", "mse", "coverage")])
            rows.append([level, model, *(float(format_number(value, 3)) for value in summaries.T.ravel())])
    panels[0].legend(
        panels[0].lines[: len(study.models)],
        study.models,
        fontsize=7,
        frameon=False,
        handlelength=1.2,
        loc="upper left",
        borderaxespad=0,
    )
    names = [translate("Bias"), translate("Variance"), translate("MSE"), translate("Coverage")]
    headers = ["λ", translate("Model"), *(f"{name} {slope}" for slope in ("β₁", "β₂") for name in names)]
    return [
        picture(figure, translate("Densities of the estimates. The dotted line is the truth.")),
        Table(headers, rows, translate("Averages over distributions and errors. Coverage is that of 95% intervals.")),
    ]


def _draw_densities(panel: Any, series: list[Array]) -> None:
    low, high = np.quantile(np.concatenate(series), [0.002, 0.998])
    places = np.linspace(low, high, 80)
    for estimates, colour, dashes in zip(series, SERIES, ("-", "-", "-", "--")):
        spaced = np.sort(estimates)[:: max(len(estimates) // 1000, 1)]
        panel.plot(places, gaussian_kde(spaced, 0.4)(places), dashes, color=colour, linewidth=1.3)
    panel.set(yticks=[], ylim=(0, None))
    panel.spines["left"].set_visible(False)
    panel.locator_params(axis="x", nbins=3)


def _treatment_table(result: StudyResult) -> Table:
    models, rows = result.study.models, []
    for start in range(0, len(result.outcomes), len(models)):
        outcomes = result.outcomes[start : start + len(models)]
        distribution, *others = outcomes[0].treatment
        rows.append(
            [family_labels()[str(distribution)], *others, _strength(outcomes[0]), *(one.mse[0] for one in outcomes)]
        )
    headers = [
        translate("Distribution"),
        translate("Errors"),
        translate("Style"),
        "λ",
        translate("Dependence"),
        *models,
    ]
    caption = translate("The MSE of β₁; * marks a treatment that is not stationary. The output table has every figure.")
    return Table(headers, rows, caption)
