"""The report on an autoregressive model."""

from __future__ import annotations

from scipy.special import ndtr

from ..engines.weights.autoregressive import KINDS, Autoregression, fit_autoregression
from ..ground.progress import Progress
from ..ground.text import format_p_value, translate
from .figures import draw_normal_quantiles, draw_observed_against_predicted, new_figure, picture
from .moran import SIGNIFICANCE, describe_neighbours
from .page import Block, Caution, Page, Section, Table

MOST_COMPARED = 20_000  # places, past which the other kinds are not fitted for comparison


def autoregressive_report(result: Autoregression, progress: Progress) -> Page:
    fits = [
        result
        if kind == result.kind
        else fit_autoregression(
            result.samples, result.neighbours, result.covariates, kind, result.style, progress.quiet()
        )
        for kind in (KINDS if len(result.neighbours) <= MOST_COMPARED else [result.kind])
    ]
    comparison = Table(
        [translate("Kind of model"), "ρ", translate("Log-likelihood"), translate("AIC")],
        [
            [translate("Ordinary regression"), 0.0, f"{result.plain_log_likelihood:.1f}", f"{result.plain_aic:.1f}"],
            *(
                [_label(fit.kind), fit.rho.estimate, f"{fit.log_likelihood:.1f}", f"{fit.aic:.1f}"]
                if fit.settled
                else [translate("{model} (did not converge)", model=_label(fit.kind)), None, None, None]
                for fit in fits
            ),
        ],
        translate("A lower AIC is better; a difference under 2 means little."),
        fits.index(result) + 1,
    )
    weights = translate(
        "The weights have style {style}, under which ρ must stay below {limit}.",
        style=result.style,
        limit=1 / result.radius,
    )
    sections = [
        Section(translate("Estimates"), _estimates(result)),
        Section(translate("Against other models"), [comparison]),
        Section(translate("Residuals"), _residuals(result)),
        Section(translate("Neighbours and weights"), [f"{describe_neighbours(result.neighbours)} {weights}"]),
    ]
    title = translate("{model} model of {name}", model=_label(result.kind), name=result.samples.name)
    return Page(title, _findings(result, fits), sections, progress.notes)


def _label(kind: str) -> str:
    return {"lag": translate("SAR lag"), "error": translate("SAR error"), "car": translate("CAR")}[kind]


def _findings(result: Autoregression, fits: list[Autoregression]) -> list[str]:
    if not result.settled:
        return [translate("The model did not converge, so it supports no conclusion.")]
    if result.p_value >= SIGNIFICANCE:
        words = translate("There is no clear dependence between neighbours of this kind.")
    elif result.rho.estimate > 0:
        words = translate("Neighbours are alike beyond what any covariates explain.")
    else:
        words = translate("Neighbours are unlike beyond what any covariates explain.")
    figures = translate(
        "ρ is {value} (95% interval {lower} to {upper}; p = {p}).",
        value=result.rho.estimate,
        lower=result.rho.lower,
        upper=result.rho.upper,
        p=format_p_value(result.p_value),
    )
    findings = [f"{words} {figures}"]
    rising = [term.name for term in result.coefficients[1:] if term.lower > 0]
    falling = [term.name for term in result.coefficients[1:] if term.upper < 0]
    if rising:
        findings.append(translate("Clearly linked with higher values: {terms}.", terms=", ".join(rising)))
    if falling:
        findings.append(translate("Clearly linked with lower values: {terms}.", terms=", ".join(falling)))
    if len(result.coefficients) > 1 and not rising + falling:
        findings.append(translate("No covariate has a clear effect."))
    best = min((fit for fit in fits if fit.settled), key=lambda fit: fit.aic)
    if best.aic < result.aic - 2:
        findings.append(
            translate(
                "The {model} model fits better, by {gain} in AIC.",
                model=_label(best.kind),
                gain=round(result.aic - best.aic, 1),
            )
        )
    return findings


def _estimates(result: Autoregression) -> list[Block]:
    rows = [[*term, 2 * ndtr(-abs(term.estimate) / term.sd) if term.sd > 0 else None] for term in result.coefficients]
    rows += [["ρ", *result.rho[1:], result.p_value], ["σ²", result.variance, None, None, None, None]]
    headers = [translate("Term"), translate("Estimate"), translate("Standard error"), "2.5%", "97.5%"]
    caption = translate("In the data's own units. The p-value of ρ is from the likelihood ratio.")
    blocks: list[Block] = [Table([*headers, translate("p-value")], rows, caption)]
    if result.kind == "lag" and len(result.coefficients) > 1:
        direct, total = result.multipliers
        effects = [
            [term.name, term.estimate * direct, term.estimate * (total - direct), term.estimate * total]
            for term in result.coefficients[1:]
        ]
        caption = translate(
            "In a lag model a change spreads to the neighbours and comes back. The total is the mean change in the "
            "value when the term rises by one unit everywhere."
        )
        headers = [translate("Direct effect"), translate("Through neighbours"), translate("Total effect")]
        blocks.append(Table([translate("Term"), *headers], effects, caption))
    return blocks


def _residuals(result: Autoregression) -> list[Block]:
    figure, (left, right) = new_figure(2)
    draw_observed_against_predicted(left, result.samples.values, result.fitted)
    left.set_xlabel(translate("Fitted value"))
    draw_normal_quantiles(right, result.residuals, translate("Residual"))
    caption = translate(
        "Fitted values use the neighbours' observed values, so they flatter the model. A bend on the right means "
        "skewed errors: try the logarithm of the field."
    )
    blocks: list[Block] = [
        picture(figure, caption),
        translate(
            "Moran's I of an ordinary regression's residuals is {value} (p = {p}).",
            value=result.plain_moran.statistic,
            p=format_p_value(result.plain_moran.p_value()),
        ),
    ]
    if result.kind == "car":
        return [*blocks, translate("CAR residuals alternate by construction, so their Moran's I is no check.")]
    after = translate(
        "That of this model's residuals is {value} (p = {p}, approximate).",
        value=result.residual_moran.statistic,
        p=format_p_value(result.residual_moran.p_value()),
    )
    if result.residual_moran.p_value() < SIGNIFICANCE:
        return [*blocks, Caution(after + " " + translate("A pattern remains: try other neighbours or covariates."))]
    return [*blocks, after]
