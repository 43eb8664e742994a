"""The report's sections for a model over time."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.special import ndtr, ndtri

from ...ground.arrays import Array
from ...ground.progress import Progress
from ...ground.text import format_p_value, format_share, translate
from ...models.spatiolongitudinal.evidence import Difference, HeldOut, difference, multivariate_shapiro
from ...models.spatiolongitudinal.fitted import FittedPanel
from ...models.spatiolongitudinal.model import STRUCTURES
from ...models.spatiolongitudinal.within import WITHIN
from ...validation.scores import Validation
from ..page import Block, Caution, Section, Table
from ..parameter_names import parameter_words
from .spatiolongitudinal_answers import trend_blocks
from .spatiolongitudinal_figures import data_picture, direction_picture, residual_picture, variogram_picture

MOST_SUMMARIES = 24


def panel_findings(model: FittedPanel) -> list[str]:
    findings = []
    compared = _comparison(model)
    if compared is not None:
        name, gap = compared
        words = {"name": STRUCTURES[name](), "lower": gap.lower, "upper": gap.upper, "estimate": gap.estimate}
        if gap.upper < 0:
            verdict = translate("At held-out stations, using the neighbours clearly improves the predictions.")
        elif gap.lower > 0:
            verdict = translate("At held-out stations, using the neighbours makes the predictions clearly worse.")
        else:
            verdict = translate("At held-out stations, using the neighbours makes no clear difference.")
        numbers = translate(
            "The mean squared error of the {name} model less that of the longitudinal one is {estimate} (95% interval "
            "{lower} to {upper}).",
            **words,
        )
        findings.append(f"{verdict} {numbers}")
    return findings


def sections(model: FittedPanel, progress: Progress) -> list[Section]:
    sections: list[tuple[str, Callable[[], list[Block]]]] = [
        (translate("The network over time"), lambda: [data_picture(model), _summaries(model)]),
        (translate("Trends at the stations"), lambda: trend_blocks(model)),
        (translate("Choice of model"), lambda: _choice(model)),
        (
            translate("Variograms by time"),
            lambda: [*variogram_picture(model, progress), *direction_picture(model, progress)],
        ),
        (translate("Fixed effects"), lambda: [_fixed_effects(model)]),
        (translate("Variance components"), lambda: [_components(model), *_station_variance(model)]),
        (translate("Residual checks"), lambda: _residual_checks(model)),
    ]
    made: list[Section] = []
    for title, blocks in sections:
        progress.advance(len(made) / len(sections))
        made.append(Section(title, blocks()))
    return [section for section in made if section.blocks]


def _comparison(model: FittedPanel) -> tuple[str, Difference] | None:
    """The fitted spatial structure, or else the best of them, against the longitudinal one."""
    validations = model.evidence.validations if model.evidence else {}
    spatial = [name for name in validations if name != "longitudinal"]
    if not spatial or "longitudinal" not in validations:
        return None
    name = min(spatial, key=lambda name: (name != model.structure, validations[name].rmse))
    return name, difference(validations[name], validations["longitudinal"], model.fold_units())


def _choice(model: FittedPanel) -> list[Block]:
    blocks: list[Block] = [
        translate(
            "The fitted model has a REML log-likelihood of {likelihood}, AIC {aic} and BIC {bic}.",
            likelihood=f"{model.log_likelihood:.2f}",
            aic=f"{model.aic:.1f}",
            bic=f"{model.bic:.1f}",
        )
    ]
    evidence = model.evidence
    if evidence is None:
        return blocks
    if evidence.reason:
        blocks.insert(0, evidence.reason)
    if _comparison(model) is not None:
        rows = []
        for name, item in evidence.validations.items():
            gap = difference(item, evidence.validations["longitudinal"], model.fold_units())
            gaps = (None,) * 3 if name == "longitudinal" else gap
            coverage = _scored(model, item).coverage
            rows.append((STRUCTURES[name](), item.errors.mean(), item.rmse**2, *gaps, coverage))
        headers = [translate("Structure"), translate("Bias"), translate("MSE"), translate("Difference")]
        headers += [translate("Lower"), translate("Upper"), translate("Coverage")]
        caption = translate(
            "Five folds of whole stations, each fitted again. Errors are on the modelled scale. The difference is in "
            "mean squared error (MSE) from the longitudinal model, with its 95% interval; coverage is that of 95% "
            "prediction intervals."
        )
        blocks.append(Table(headers, rows, caption, list(evidence.validations).index(model.structure)))
    if evidence.within:
        best = min(evidence.within, key=lambda row: (not row.converged, round(row.aic, 2)))
        headers = [translate("Within-station covariance"), translate("Parameters"), translate("Log-likelihood")]
        criteria = [
            (WITHIN[row.name](), row.parameters, f"{row.log_likelihood:.2f}", f"{row.aic:.1f}", f"{row.bic:.1f}")
            for row in evidence.within
        ]
        caption = translate("Longitudinal models by REML. Lower AIC and BIC are better.")
        blocks.append(Table([*headers, "AIC", "BIC"], criteria, caption, evidence.within.index(best)))
        blocks += [
            Caution(translate("The fit of '{name}' did not converge.", name=WITHIN[row.name]()))
            for row in evidence.within
            if not row.converged
        ]
    return blocks


def _scored(model: FittedPanel, held_out: HeldOut) -> Validation:
    values, bounds = model.samples.values, model.samples.bounds
    observed, indicator = model.response(values), model.default_threshold()
    return Validation(held_out.distribution, values, observed, held_out.folds, bounds=bounds, indicator=indicator)


def _fixed_effects(model: FittedPanel) -> Table:
    rows = [
        (
            parameter_words(row.name, model.samples.columns),
            row.estimate,
            row.sd,
            row.estimate / row.sd,
            format_p_value(2 * ndtr(-abs(row.estimate / row.sd))),
        )
        for row in model.parameters()[: len(model.design.terms)]
    ]
    headers = [translate("Term"), translate("Estimate"), translate("Standard error"), "z", translate("p-value")]
    caption = translate("A level per time is the difference from the first time.")
    return Table(headers, rows, caption if model.panel.clock.name in model.design.terms.levels else "")


def _stretches(model: FittedPanel) -> list[tuple[str, slice]]:
    """Each time with its visits; for a long series, a dozen runs of consecutive times."""
    panel, labels = model.panel, model.panel.clock.labels
    count = len(labels) if len(labels) <= MOST_SUMMARIES else 12
    return [
        (
            " – ".join(dict.fromkeys([labels[run[0]], labels[run[-1]]])),
            slice(panel.by_time[run[0]].start, panel.by_time[run[-1]].stop),
        )
        for run in np.array_split(np.arange(len(labels)), count)
    ]


def _summaries(model: FittedPanel) -> Table:
    panel, rows = model.panel, []
    intervals = panel.bounds[:, 0] < panel.bounds[:, 1]
    for label, visits in _stretches(model):
        values = panel.values[visits]
        spread = values.std(ddof=1) if len(values) > 1 else None
        row = [label, len(values), values.mean(), spread, *np.quantile(values, [0, 0.25, 0.5, 0.75, 1])]
        rows.append(row + [int(intervals[visits].sum())] * bool(intervals.any()))
    headers = [translate("Time"), translate("Visits"), translate("Mean"), translate("SD"), translate("Minimum")]
    headers += [format_share(0.25), translate("Median"), format_share(0.75), translate("Maximum")]
    if not intervals.any():
        return Table(headers, rows, translate("The values by time."))
    caption = translate("The values by time. Here and in the figure, a non-detect counts as half its limit.")
    return Table([*headers, translate("Non-detects")], rows, caption)


def _residual_quantiles(model: FittedPanel, white: Array) -> Table:
    shares = [0.025, 0.25, 0.5, 0.75, 0.975]
    rows: list[list[object]] = [[translate("Normal distribution"), None, *np.round(ndtri(shares), 2), None]]
    for label, visits in [(translate("All times"), slice(None)), *_stretches(model)]:
        if np.isfinite(white[visits]).any():
            rows.append([label, *np.round(np.nanquantile(white[visits], [0, *shares, 1]), 2)])
    headers = [
        translate("Time"),
        translate("Minimum"),
        *(f"{100 * share:g}%" for share in shares),
        translate("Maximum"),
    ]
    return Table(headers, rows, translate("Quantiles of the standardised residuals."))


def _station_variance(model: FittedPanel) -> list[Block]:
    return [
        translate(
            "The variance between stations is {estimate}, with a standard error of {error}.",
            estimate=row.estimate,
            error=row.sd,
        )
        for row in model.parameters()
        if row.name == "station_variance" and np.isfinite(row.sd)
    ]


def _components(model: FittedPanel) -> Table:
    parts = model.estimate.covariance.components(model.panel)
    total = sum(parts.values())
    rows = [(name, value, format_share(value / total)) for name, value in parts.items()]
    caption = translate(
        "How the variance that the fixed effects leave is divided. A spatial field counts as far as it varies among "
        "the stations, which is less than its sill."
    )
    return Table([translate("Source"), translate("Variance"), translate("Share")], rows, caption)


def _residual_checks(model: FittedPanel) -> list[Block]:
    white = np.where(model.design.censored, np.nan, model.regression.white[:, -1])
    blocks: list[Block] = [residual_picture(model), _residual_quantiles(model, white)]
    test = None
    if model.design.censored.any():
        blocks.append(
            translate("Only measured values have a residual, so with non-detects the residuals lean upwards.")
        )
    else:
        test = multivariate_shapiro(model.panel.grid(white, np.nan))
    if test is not None:
        blocks.append(
            translate(
                "Multivariate Shapiro-Wilk test ({stations} stations, {times} times): W = {statistic}, p-value {p}.",
                stations=test.stations,
                times=test.times,
                statistic=test.statistic,
                p=format_p_value(test.p_value),
            )
        )
        if test.p_value < 0.01:
            blocks.append(
                Caution(
                    translate(
                        "The residuals are not normal. Check the coverage in cross-validation, and do not rely on "
                        "probabilities very near 0 or 1."
                    )
                )
            )
    worst = [row for row in np.argsort(-np.abs(white))[:5] if abs(white[row]) > 4]
    if worst:
        panel = model.panel
        rows = [
            (
                str(panel.names[panel.station[row]]),
                panel.clock.labels[panel.time[row]],
                panel.values[row],
                white[row],
            )
            for row in worst
        ]
        headers = [translate("Station"), translate("Time"), translate("Value"), translate("Standardised residual")]
        blocks.append(
            Table(headers, rows, translate("The most surprising visits: worth checking against the records."))
        )
    return blocks
