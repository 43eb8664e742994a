"""A parcel's verdict, as a code for scripts and in words."""

from __future__ import annotations

import numpy as np

from ...ground.arrays import Array
from ...ground.text import translate
from ..maps.legends import RISK_COLOURS, Category

EXCEEDS, DOUBT, CLEAR, UNSAMPLED, UNKNOWN = "exceeds", "doubt", "clear", "unsampled", "unknown"
_COLOURS = {
    UNKNOWN: "none",
    UNSAMPLED: "#b4b4b4",
    CLEAR: RISK_COLOURS[0],
    DOUBT: RISK_COLOURS[1],
    EXCEEDS: RISK_COLOURS[3],
}


def statuses(exceeds: Array, clear: Array, known: Array, beyond: Array, assessed: Array) -> Array:
    """No verdict is given on a parcel that is mostly beyond the samples' reach, or mostly not assessed."""
    cases = [~known | (assessed < 0.5), beyond > 0.5 * assessed, exceeds, clear]
    return np.select(cases, [UNKNOWN, UNSAMPLED, EXCEEDS, CLEAR], DOUBT)


def verdict_words(below: bool) -> dict[str, str]:
    return {
        EXCEEDS: translate("Below the limit") if below else translate("Exceeds the limit"),
        DOUBT: translate("In doubt"),
        CLEAR: translate("Not below the limit") if below else translate("Does not exceed the limit"),
        UNSAMPLED: translate("Beyond the samples' reach"),
        UNKNOWN: translate("No verdict"),
    }


def verdict_categories(status: Array, below: bool) -> list[Category]:
    """The three verdicts, and the others where they occur."""
    words = verdict_words(below)
    shown = {EXCEEDS, DOUBT, CLEAR, *status.tolist()}
    return [Category(code, words[code], colour) for code, colour in _COLOURS.items() if code in shown]


def zone_categories(below: bool) -> list[Category]:
    """In the order of `ParcelRisk.sure`."""
    above, under = ("above", translate("Wholly above the limit")), ("below", translate("Wholly below the limit"))
    return [
        Category(*side, _COLOURS[code])
        for side, code in zip((under, above) if below else (above, under), (EXCEEDS, CLEAR))
    ]
