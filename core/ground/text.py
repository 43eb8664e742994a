"""Text for users: translation and the spelling of numbers.

A catalogue is a JSON object from English to the language, in `i18n/<language>/`. The first argument of
`translate` is always a literal, so that a test can find every string.
"""

from __future__ import annotations

import json
import math
from functools import cache
from pathlib import Path

CATALOGUES = Path(__file__).resolve().parents[2] / "i18n"
LANGUAGES = ("en", "es")
_language = "en"


def set_language(locale: str) -> None:
    """Use the language of a locale such as `es_MX`; English where there is no catalogue."""
    global _language
    _language = locale[:2].lower() if locale[:2].lower() in LANGUAGES else "en"


def language() -> str:
    return _language


@cache
def catalogue(code: str) -> dict[str, str]:
    entries: dict[str, str] = {}
    for path in sorted((CATALOGUES / code).glob("*.json")):
        entries.update(json.loads(path.read_text(encoding="utf-8")))
    return entries


def translate(english: str, /, **values: object) -> str:
    """The text in the user's language, with `{name}` filled in. Floats are spelled by `format_number`."""
    spelled = {name: format_number(value) if isinstance(value, float) else value for name, value in values.items()}
    return catalogue(_language).get(english, english).format(**spelled)


def format_number(value: float, digits: int = 4) -> str:
    """`digits` significant digits, with no exponent at everyday sizes."""
    if math.isnan(value):
        return "–"
    if 10**digits - 0.5 <= abs(value) < 1e9:
        return f"{value:.0f}"
    return f"{value + 0.0:.{digits}g}"


def format_p_value(p_value: float) -> str:
    """One too small for a float is not zero."""
    return "<1e-300" if p_value < 1e-300 else format_number(p_value)


def format_share(share: float) -> str:
    """A fraction as a percentage that never rounds a little to none, or nearly all to all."""
    if math.isnan(share):
        return "–"
    if 0 < share < 0.001:
        return "<0.1%"
    if 0.999 < share < 1:
        return ">99.9%"
    return f"{100 * share:.1f}".removesuffix(".0") + "%"
