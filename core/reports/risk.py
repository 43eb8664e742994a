"""What the one-step risk map adds to the shared report: the choice and how it was tested."""

from __future__ import annotations

import numpy as np

from ..decisions.risk.choice import Choice
from ..ground.text import translate
from ..models.stacking import score
from ..validation.scores import Limit
from .figures import BLUE, GREY, literal, new_figure, picture
from .page import Section, Table


def risk_findings(choice: Choice) -> list[str]:
    why = translate("Of {count} models tried, the method below gave the best probabilities.", count=len(choice.trials))
    return [" ".join([*choice.traits.remarks(), why])]


def risk_sections(choice: Choice, limit: Limit | None) -> list[Section]:
    return [_choice_section(choice, limit), _folds_section(choice)]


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
        "All on the same folds; lower scores are better. The score is the Brier score, half at the threshold and half "
        "at the samples' deciles. The weights follow it, and the errors of the mean."
    )
    if not all(trial.entry.eligible for trial in choice.trials):
        caption += " " + translate("* Left aside: its means were poor, or its secondary fields gave no clear gain.")
    return Section(translate("The models tried"), [Table(headers, rows, caption)])


def _folds_section(choice: Choice) -> Section:
    samples, folds = choice.model.samples, choice.folds
    figure, (panel,) = new_figure(height=2.6)
    shares = np.linspace(0, 0.99, 100)
    panel.plot(np.quantile(folds.needed, shares), shares, color=GREY, label=translate("Places to predict"))
    panel.plot(np.quantile(folds.tested, shares), shares, color=BLUE, label=translate("Held-out samples"))
    panel.set_xlabel(literal(translate("Distance to the nearest sample ({unit})", unit=samples.frame.unit_label)))
    panel.set_ylabel(translate("Cumulative share"))
    panel.legend(frameon=False, fontsize=8.5, loc="lower right")
    if folds.areas:
        method = translate(
            "Random folds would have flattered the models, because samples lie closer to each other than to the "
            "places to predict. So {count} whole areas were held out, in turns.",
            count=folds.areas,
        )
    else:
        method = translate("Samples were held out at random, which here resembles the real task best.")
    caption = translate("The closer the two curves, the better cross-validation speaks for the map.")
    return Section(translate("How the models were tested"), [method, picture(figure, caption)])
