"""What the one-step risk map adds to the shared report: the choice and the map's reach."""

from __future__ import annotations

import numpy as np

from ..decisions.risk.choice import Choice
from ..decisions.risk.reach import Reach
from ..ground.text import format_share, translate
from ..models.stacking import score
from ..validation.scores import Limit
from .figures import BLUE, GREY, ORANGE, literal, marker_rows, new_figure, picture
from .page import Section, Table


def risk_findings(choice: Choice) -> list[str]:
    why = translate("Of {count} models tried, the method below gave the best probabilities.", count=len(choice.trials))
    return [" ".join([*choice.traits.remarks(), why])]


def risk_sections(choice: Choice, reach: Reach, limit: Limit | None) -> list[Section]:
    return [_choice_section(choice, limit), _reach_section(choice, reach)]


def _choice_section(choice: Choice, limit: Limit | None) -> Section:
    headers = [
        translate("Model"),
        translate("Weight"),
        translate("Score"),
        translate("Brier"),
        "RMSE",
        translate("Coverage"),
    ]
    rows = [
        (
            trial.model.title() + ("" if trial.entry.eligible else " *"),
            trial.weight or None,
            score(trial.errors),
            limit and trial.validation.brier(limit),
            trial.validation.rmse,
            trial.validation.coverage,
        )
        for trial in choice.trials
    ]
    caption = translate(
        "All on the same folds; lower scores are better. The score that chooses is the Brier score, half at the "
        "threshold and half at the samples' deciles."
    )
    if not all(trial.entry.eligible for trial in choice.trials):
        caption += " " + translate("* For comparison only: it could predict impossible values.")
    return Section(translate("The models tried"), [Table(headers, rows, caption)])


def _reach_section(choice: Choice, reach: Reach) -> Section:
    samples, folds = choice.model.samples, choice.folds
    figure, (left, right) = new_figure(2)
    left.scatter(*reach.places.T, s=6, marker="s", linewidths=0, c=np.where(reach.beyond, ORANGE, "#dfe6ea"))
    left.scatter(*samples.coordinates[marker_rows(len(samples))].T, s=3, color=BLUE, linewidths=0)
    left.set(aspect="equal", xticks=[], yticks=[])
    left.set_axis_off()
    shares = np.linspace(0, 0.99, 100)
    right.plot(np.quantile(folds.needed, shares), shares, color=GREY, label=translate("Places to predict"))
    right.plot(np.quantile(folds.tested, shares), shares, color=BLUE, label=translate("Held-out samples"))
    right.set_xlabel(literal(translate("Distance to the nearest sample ({unit})", unit=samples.frame.unit_label)))
    right.set_ylabel(translate("Cumulative share"))
    right.legend(frameon=False, fontsize=8.5, loc="lower right")
    if folds.areas:
        method = translate(
            "Random folds would have flattered the models, because samples lie closer to each other than to the "
            "places to predict. So {count} whole areas were held out, in turns.",
            count=folds.areas,
        )
    else:
        method = translate("Samples were held out at random, which here resembles the real task best.")
    caption = translate(
        "Orange places, {share} of all, lie beyond the samples. Beside it: the closer the two curves, the better "
        "cross-validation speaks for the map.",
        share=format_share(reach.share),
    )
    return Section(translate("How far the samples reach"), [method, picture(figure, caption)])
