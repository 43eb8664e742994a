"""The name and colours of each mapped quantity, shared by QGIS layers and reports."""

from __future__ import annotations

from typing import NamedTuple

from ...ground.text import format_number, format_share, translate
from ...validation.scores import Limit

VALUE_COLOURS = ("#440154", "#3b528b", "#21918c", "#5ec962", "#fde725")
SPREAD_COLOURS = ("#fcfbfd", "#dadaeb", "#9e9ac8", "#6a51a3", "#3f007d")
RISK_COLOURS = ("#2c7bb6", "#abd9e9", "#ffffbf", "#fdae61", "#d7191c")


class Legend(NamedTuple):
    title: str
    colours: tuple[str, ...]
    is_probability: bool  # drawn from 0 to 1, whatever the map holds


def legend(quantity: str, field: str, level: float, limit: Limit | None) -> Legend:
    if quantity == "pred":
        return Legend(translate("{name}: prediction", name=field), VALUE_COLOURS, False)
    if quantity == "sd":
        return Legend(translate("{name}: standard deviation", name=field), SPREAD_COLOURS, False)
    if quantity == "lower":
        return Legend(
            translate("{name}: lower {level} bound", name=field, level=format_share(level)), VALUE_COLOURS, False
        )
    if quantity == "upper":
        return Legend(
            translate("{name}: upper {level} bound", name=field, level=format_share(level)), VALUE_COLOURS, False
        )
    if quantity == "p_exceed" and limit is not None:
        event = f"{'<' if limit.below else '>'} {format_number(limit.value, 8)}"
    else:
        event = {"p_zero": "= 0", "p_one": "= 1"}[quantity]
    return Legend(translate("Probability of {name} {event}", name=field, event=event), RISK_COLOURS, True)
