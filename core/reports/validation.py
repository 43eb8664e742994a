"""What cross-validation found, in words, figures and a table."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..ground.text import format_share, translate
from ..validation.reliability import ForecastClass, forecast_classes, tolerance
from ..validation.scores import Limit, Validation
from .figures import BLUE, GREY, ORANGE, draw_observed_against_predicted, draw_scatter, new_figure, picture
from .page import Section, Table


def validation_findings(validation: Validation) -> list[str]:
    return [
        translate(
            "Predicting samples that the model had not seen, the typical error (RMSE) was {rmse}, against {spread} "
            "for guessing the mean, and {coverage} of them fell inside their {level} interval.",
            rmse=validation.rmse,
            spread=validation.spread,
            coverage=format_share(validation.coverage),
            level=format_share(validation.level),
        )
    ]


def validation_section(validation: Validation, limit: Limit | None) -> Section:
    figure, (left, right) = new_figure(2)
    draw_observed_against_predicted(left, validation.completed, validation.predicted)
    rows: list[tuple[str, object]] = [
        (translate("Folds"), len(np.unique(validation.folds))),
        (translate("Bias (predicted − observed)"), validation.bias),
        (translate("Root mean squared error (RMSE)"), validation.rmse),
        (translate("Continuous ranked probability score (CRPS)"), validation.crps),
        (translate("Coverage of {level} intervals", level=format_share(validation.level)), validation.coverage),
    ]
    if limit is None:
        draw_scatter(right, validation.predicted, validation.errors, translate("Predicted"), translate("Error"))
        right.axhline(0, color=ORANGE, linewidth=1.2)
        caption = translate("Each sample against its prediction from the other folds, and the errors.")
    else:
        draw_reliability(right, forecast_classes(validation, limit))
        rows.append((translate("Brier score"), validation.brier(limit)))
        caption = translate("Each sample against its prediction from the other folds.") + " " + reliability_caption()
    if validation.bounds is not None:
        caption += " " + translate(
            "Samples known only as an interval ({count}) are drawn and scored at the values expected within it.",
            count=int(validation.censored.sum()),
        )
    table = Table([translate("Score"), translate("Value")], rows)
    return Section(translate("Cross-validation"), [picture(figure, caption), table])


def draw_reliability(panel: Any, classes: Sequence[ForecastClass]) -> None:
    """The classes that the verdict objects to are orange."""
    line = np.linspace(0, 1, 41)
    panel.fill_between(line, line - tolerance(line), line + tolerance(line), color=GREY, alpha=0.25, linewidth=0)
    panel.plot([0, 1], [0, 1], color=GREY, linewidth=1)
    for item in classes:
        colour = ORANGE if item.is_off else BLUE
        panel.plot([item.said] * 2, [item.low, item.high], color=colour, linewidth=1)
        panel.plot(item.said, item.seen, "D" if item.overall else "o", color=colour, ms=7 if item.overall else 5)
    panel.set(xlabel=translate("Predicted probability"), ylabel=translate("Observed share"))


def reliability_caption() -> str:
    classes = translate(
        "In the reliability diagram, the 95% bars of trustworthy probabilities reach the grey band; any that miss it "
        "are orange."
    )
    overall = translate(
        "The diamond is all the samples together: it is orange if it lies outside the band and its bar misses the "
        "diagonal."
    )
    return f"{classes} {overall}"
