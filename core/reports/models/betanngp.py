"""The report's sections on the inflated beta model: its fit, its effects, what the field adds, and the chains."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ...decisions.maps.quantities import Quantities
from ...ground.progress import Progress
from ...ground.text import format_number, format_share, translate
from ...models.betanngp.splitting import part_label
from ..figures import BLUE, GREY, SERIES, draw_observed_against_predicted, literal, new_figure, picture
from ..page import Block, Section, Table

if TYPE_CHECKING:
    from ...models.betanngp.model import FittedBetaNNGP

CLEAR_DIFFERENCE = 10  # in WAIC
MOST_TRACES = 15
_LEVEL = 0.95


def proportion_findings(model: FittedBetaNNGP) -> list[str]:
    values = model.samples.values
    findings = [
        translate(
            "Of the samples, {zeros} are exactly 0 and {ones} exactly 1.",
            zeros=format_share(float(np.mean(values == 0))),
            ones=format_share(float(np.mean(values == 1))),
        )
    ]
    if any(part.reference for part in model.parts.values()):
        gain = model.reference_scores.waic - model.scores.waic
        if gain > CLEAR_DIFFERENCE:
            findings.append(
                translate("The spatial field improves the fit: it lowers WAIC by {gain}.", gain=round(gain))
            )
        else:
            findings.append(translate("By WAIC, the spatial field adds little or nothing to the model without it."))
    return [" ".join(findings)]


def sections(model: FittedBetaNNGP, progress: Progress) -> list[Section]:
    for doubt in model.doubts():
        progress.doubt(doubt)
    return [
        Section(translate("Fit to the samples"), _fit_blocks(model, progress)),
        Section(translate("Effects of the covariates"), _effect_blocks(model)),
        Section(translate("What the spatial field adds"), _field_blocks(model) + _shape_blocks(model)),
        Section(translate("Inference"), _inference_blocks(model)),
    ]


def _fit_blocks(model: FittedBetaNNGP, progress: Progress) -> list[Block]:
    values = model.samples.values
    fitted = Quantities(model, ("pred", "p_zero", "p_one")).at_many(model.samples.as_targets(), progress)
    observed = np.array([np.mean(values == 0), np.mean((values > 0) & (values < 1)), np.mean(values == 1)])
    zero, one = fitted["p_zero"].mean(), fitted["p_one"].mean()
    predicted = np.array([zero, 1 - zero - one, one])
    figure, (scatter, bars) = new_figure(2)
    draw_observed_against_predicted(scatter, values, fitted["pred"])
    series = [(translate("Observed"), observed, GREY), (translate("Predicted"), predicted, BLUE)]
    for offset, (label, shares, colour) in zip((-0.2, 0.2), series):
        bars.bar(np.arange(3) + offset, shares, 0.38, color=colour, label=label)
        for place, share in enumerate(shares.tolist()):
            bars.text(place + offset, share, format_share(round(share, 9)), ha="center", va="bottom", fontsize=8.5)
    bars.set_xticks(range(3))
    bars.set_xticklabels([translate("Exactly 0"), translate("In between"), translate("Exactly 1")])
    bars.set(ylabel=translate("Share of the samples"), ylim=(0, 1.3 * observed.max()))
    bars.legend(frameon=False, fontsize=8.5, ncol=2, loc="upper center")
    caption = translate(
        "At the samples that were fitted, where the RMSE is {rmse}. Cross-validation tells how well new places are "
        "predicted.",
        rmse=float(np.sqrt(np.mean((fitted["pred"] - values) ** 2))),
    )
    blocks: list[Block] = [picture(figure, caption)]
    if observed[1] < 1:
        blocks.append(
            translate(
                "An interval that reaches 0 or 1 takes in the whole chance of that value, so intervals hold more "
                "samples than their level says."
            )
        )
    return blocks


def _effect_blocks(model: FittedBetaNNGP) -> list[Block]:
    rows = [
        [part_label(name), row.name, *(_ratio(ratio) for ratio in (row.estimate, row.lower, row.upper))]
        for name, part in model.parts.items()
        for row in part.odds_ratios(_LEVEL)
    ]
    headers = [
        translate("Part"),
        translate("Covariate"),
        translate("Odds ratio"),
        translate("Lower"),
        translate("Upper"),
    ]
    caption = translate(
        "One unit more of the covariate, or that class instead of the first, multiplies the odds by this much: 1 is "
        "no effect. Posterior medians, with 95% intervals."
    )
    return [Table(headers, rows, caption)] if rows else []


def _ratio(ratio: float) -> float | str:
    """A covariate in small units, such as metres of height, has a ratio that four digits would round to 1."""
    return format_number(ratio, 7) if abs(ratio - 1) < 0.01 else ratio


def _field_blocks(model: FittedBetaNNGP) -> list[Block]:
    scores = [(translate("This model"), model.scores)]
    fields = []
    for name, part in model.parts.items():
        sill, reach = part.posterior.sill, part.practical_range
        if sill and reach and part.reference:
            gain = part.reference.waic - part.posterior.scores.waic
            fields.append([part_label(name), sill.median**0.5, reach.median, round(gain)])
    if fields:
        scores.append((translate("With no spatial field"), model.reference_scores))
    effective = translate("Effective parameters")
    blocks: list[Block] = [
        Table(
            [translate("Model"), "WAIC", effective, "DIC", effective],
            [[label, row.waic, row.waic_parameters, row.dic, row.dic_parameters] for label, row in scores],
            translate(
                "Both are on the deviance scale: lower is better, and a difference under 10 says little. With many "
                "effective parameters they flatter the field, so cross-validation has the last word."
            ),
            int(np.argmin([row.waic for _, row in scores])) if fields else None,
        )
    ]
    if fields:
        reach_label = translate("Practical range ({unit})", unit=model.samples.frame.unit_label)
        headers = [translate("Part"), translate("SD of the field"), reach_label, translate("Fall in WAIC")]
        caption = translate(
            "Posterior medians; the SD is on the logit scale. Places farther apart than the practical range tell "
            "almost nothing of each other. Where WAIC hardly falls, the range reflects only the prior."
        )
        blocks.append(Table(headers, fields, caption))
    return blocks


def _shape_blocks(model: FittedBetaNNGP) -> list[Block]:
    labels = {"angle": translate("Angle"), "ratio": translate("Ratio"), "smoothness": translate("Smoothness")}
    rows, remarks = [], []
    for name, part in model.parts.items():
        found = {key: one.parameter(key, _LEVEL) for key, one in part.posterior.shape.items() if key in labels}
        rows += [[part_label(name), labels[key], row.estimate, row.lower, row.upper] for key, row in found.items()]
        if "angle" in found and found["angle"].upper - found["angle"].lower > 90:
            remarks.append(translate("The field of {part} shows no clear direction.", part=part_label(name)))
    headers = [translate("Part"), translate("Parameter"), translate("Estimate"), translate("Lower"), translate("Upper")]
    caption = translate(
        "Posterior means, with 95% intervals. The angle is that of the longest range, in degrees clockwise from north, "
        "and the ratio is the shortest range over it. A smoothness of 0.5 is the exponential."
    )
    return [Table(headers, rows, caption), *remarks] if rows else []


def _inference_blocks(model: FittedBetaNNGP) -> list[Block]:
    if model.sampling is None:
        return [
            translate(
                "The posterior is a Laplace approximation, corrected for skewness and averaged over the uncertain "
                "sills, ranges and φ. It is least exact for the sill of a weak or little sampled field; MCMC is exact."
            )
        ]
    mixing = {name: item for part in model.parts.values() for name, item in part.mixing.items()}
    worst = sorted(mixing, key=lambda name: mixing[name].diagnosis.effective_size)[:MOST_TRACES]
    shown = [name for name in mixing if name in worst]
    figure, panels = new_figure(3, -(-len(shown) // 3) or 1, 1.5)
    for panel, name in zip(panels, shown):
        trace = mixing[name].trace
        for number, chain in enumerate(trace):
            draws = np.linspace(1, model.sampling.draws, len(chain))
            panel.plot(draws, chain, color=SERIES[number % len(SERIES)], linewidth=0.6, alpha=0.8)
        panel.set_title(literal(name), fontsize=9)
        panel.locator_params(nbins=4)
    for panel in panels[len(shown) :]:
        panel.set_visible(False)
    rows = [
        [name, round(item.diagnosis.r_hat, 3), round(item.diagnosis.effective_size)] for name, item in mixing.items()
    ]
    return [
        translate(
            "The posterior comes from MCMC. Chains: {chains}, of {draws} draws each after the warm-up. The model with "
            "no field and the cross-validation use the Laplace approximation.",
            chains=model.sampling.chains,
            draws=model.sampling.draws,
        ),
        picture(figure, translate("Traces, a colour a chain. Chains that have converged overlap and do not drift.")),
        Table(
            [translate("Parameter"), translate("Split R-hat"), translate("Effective sample size")],
            rows,
            translate("R-hat should be near 1. An effective size of 400 or more gives steady interval ends."),
        ),
    ]
