"""The report on Moran's I."""

from __future__ import annotations

import math

import numpy as np

from ..engines.weights.analysis import Autocorrelation
from ..engines.weights.local import LocalMoran, local_classes
from ..engines.weights.moran import permutation_p_value
from ..engines.weights.neighbours import Neighbours
from ..ground.progress import Progress
from ..ground.text import format_p_value, format_share, translate
from .figures import BLUE, GREY, ORANGE, draw_scatter, new_figure, picture
from .page import Block, Page, Picture, Section, Table

SIGNIFICANCE = 0.05


def moran_report(result: Autocorrelation, progress: Progress) -> Page:
    findings, tests, places = [_verdict(result)], [_tests_table(result)], []
    figures: list[Block] = []
    if result.local is not None:
        findings.append(_local_finding(result.local))
        figures.append(_global_picture(result, result.local))
        progress.check()
        places = _local_blocks(result, result.local)
    styles = Table(
        [translate("Style of weights"), translate("Moran's I"), translate("z-score"), translate("p-value")],
        [
            [name, test.statistic, test.z_score, test.p_value(result.alternative)]
            for name, test in result.by_style.items()
        ],
        translate("Under randomisation. B, C and U differ only by a constant factor, so they give the same I."),
        list(result.by_style).index(result.style),
    )
    sections = [
        Section(translate("The whole area"), [*figures, *tests]),
        Section(translate("Hot and cold spots"), places),
        Section(translate("Neighbours and weights"), [describe_neighbours(result.neighbours), styles]),
    ]
    return Page(translate("Moran's I of {name}", name=result.samples.name), findings, sections, progress.notes)


def describe_neighbours(neighbours: Neighbours) -> str:
    return translate(
        "The neighbours are {rule}. Each of the {count} places has from {least} to {most} of them.",
        rule=neighbours.rule,
        count=len(neighbours),
        least=int(neighbours.degrees.min()),
        most=int(neighbours.degrees.max()),
    )


def _verdict(result: Autocorrelation) -> str:
    test = result.test
    # Too few shuffles cannot reach significance, whatever the pattern.
    shuffled = len(result.permuted) >= 99 or math.isnan(test.z_score)
    p_value = result.permutation_p if shuffled else result.p_value
    two_sided = permutation_p_value(test.statistic, result.permuted) if shuffled else test.p_value()
    if p_value < SIGNIFICANCE and test.statistic > test.expectation:
        words = translate("Neighbours are alike: similar values cluster more than chance would give.")
    elif p_value < SIGNIFICANCE:
        words = translate("Neighbours are unlike: high and low values alternate more than chance would give.")
    elif two_sided < SIGNIFICANCE:
        words = translate("There is a pattern, but it is the opposite of the one tested for.")
    else:
        words = translate("There is no clear spatial pattern: chance could give this arrangement.")
    figures = translate(
        "Moran's I is {value}, against {expected} with no pattern (p = {p}).",
        value=round(test.statistic, 3),
        expected=round(test.expectation, 3),
        p=format_p_value(p_value),
    )
    return f"{words} {figures}"


def _local_finding(local: LocalMoran) -> str:
    hot, cold, high, low = (int((local.classes == code).sum()) for code in ("HH", "LL", "HL", "LH"))
    if not hot + cold + high + low:
        return translate("No single place stands out once the number of tests is allowed for.")
    return translate(
        "Places in hot spots: {hot}. In cold spots: {cold}. Unlike their neighbours: {odd}. A hot spot is high "
        "against the mean of these samples, not against a legal limit.",
        hot=hot,
        cold=cold,
        odd=high + low,
    )


def _tests_table(result: Autocorrelation) -> Table:
    rows = [
        [label, test.expectation, test.variance, test.z_score, test.p_value(result.alternative)]
        for label, test in ((translate("Randomisation"), result.test), (translate("Normality"), result.normal))
    ]
    if len(result.permuted) > 1:
        label = translate("{count} permutations", count=len(result.permuted))
        rows.append([label, result.permuted.mean(), result.permuted.var(ddof=1), None, result.permutation_p])
    sides = {
        "two-sided": translate("The p-values are two-sided."),
        "greater": translate("The p-values are one-sided, for clustering."),
        "less": translate("The p-values are one-sided, for alternation."),
    }
    headers = [translate("Expected I"), translate("Variance of I"), translate("z-score"), translate("p-value")]
    return Table([translate("Basis of the test"), *headers], rows, sides[result.alternative])


def _global_picture(result: Autocorrelation, local: LocalMoran) -> Picture:
    figure, panels = new_figure(2 if len(result.permuted) else 1)
    linked = ~result.neighbours.islands
    scores, lags = local.scores[linked], local.lags[linked]
    label = translate("Neighbours' mean") if result.style == "W" else translate("Neighbours' weighted sum")
    draw_scatter(panels[0], scores, lags, translate("Standardised value"), label)
    for line in (panels[0].axhline, panels[0].axvline):
        line(0, color=GREY, linewidth=0.7)
    if np.ptp(scores) > 0:
        ends = np.array([scores.min(), scores.max()])
        panels[0].plot(ends, np.polyval(np.polyfit(scores, lags, 1), ends), color=ORANGE)
    caption = translate("Each place against its neighbours: a rising line means that neighbours are alike.")
    if len(result.permuted):
        panels[1].hist(np.round(result.permuted, 9), bins=30, color=BLUE)
        panels[1].axvline(result.test.statistic, color=ORANGE, linewidth=2)
        panels[1].set(xlabel=translate("Moran's I"), ylabel=translate("Permutations"))
        caption += " " + translate("Right: Moran's I of the shuffled values, and the observed one in orange.")
    return picture(figure, caption)


def _local_blocks(result: Autocorrelation, local: LocalMoran) -> list[Block]:
    points = result.neighbours.coordinates
    wide, tall = np.ptp(points, axis=0)
    figure, (panel,) = new_figure(height=float(np.clip(5.4 * tall / max(wide, tall), 2, 4.4)))
    figure.set_figwidth(8.6)
    size = float(np.clip(25_000 / len(points), 1, 26))
    for code, label, colour in local_classes():
        chosen = points[local.classes == code]
        if len(chosen):
            label = f"{label}: {len(chosen)}"
            panel.scatter(*chosen.T, s=size, color=colour, linewidths=0, label=label, zorder=1 if code == "NS" else 2)
    panel.set_aspect("equal", adjustable="datalim")
    panel.set_axis_off()
    panel.legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False, fontsize=9, markerscale=(30 / size) ** 0.5)
    caption = translate(
        "Classes at a false discovery rate of {rate} (Benjamini and Hochberg). Polygons are drawn at their centroids.",
        rate=format_share(result.rate),
    )
    if len(result.permuted):
        basis = translate("Each place's neighbours were compared with random draws from all the other places.")
    else:
        basis = translate("The local tests use the normal approximation, which flags too many places in skewed data.")
    return [picture(figure, caption), basis]
