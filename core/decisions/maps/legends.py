"""The names, classes and colours of what is mapped, shared by QGIS layers, reports and sheets.

Every scale but the centred one runs from light to dark, so that it reads in greyscale and with any colour vision.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ...ground.arrays import Array
from ...ground.text import format_number, format_share, translate
from .grid import round_up

if TYPE_CHECKING:
    from ...validation.scores import Limit

LIKELY = 0.9
RISK_COLOURS = ("#dcebf2", "#f3c969", "#e8893a", "#bf3f2c", "#651030")
VALUE_COLOURS = ("#f7f7c6", "#a9dcb6", "#47b0c0", "#2a6cae", "#14245f")
SPREAD_COLOURS = ("#f1eef6", "#c5c3e0", "#968fc2", "#6a51a3", "#3f007d")
# Two scales of equal lightness: the hue changes at the limit.
WITHIN_COLOURS = ("#e9f3f7", "#a9cfe5", "#5ba3cf", "#2468a8", "#0b2f63")
BEYOND_COLOURS = ("#fff0d2", "#f9bf6b", "#e8803a", "#b8372b", "#5e0f2c")
CENTRED_COLOURS = ("#1c4f8a", "#8fbcdb", "#f7f7f2", "#f6bd73", "#b5501c")
FIELDS = {"field_mu": "μ", "field_alpha": "α", "field_gamma": "γ"}  # of the model for proportions
MOST_CLASSES = 8
ROUNDING = 1e-7  # of a probability stored in 32 bits


class Legend(NamedTuple):
    """Classes of a number. Each holds the values up to and including its edge; the last has no edge."""

    title: str
    edges: tuple[float, ...]
    labels: tuple[str, ...]
    colours: tuple[str, ...]

    def classify(self, values: Array) -> Array:
        """Each value's class, or −1 for NaN."""
        return np.where(np.isnan(values), -1, np.searchsorted(self.edges, values))


class Category(NamedTuple):
    """One kind of feature. `shape` (circle, square, diamond, triangle or star) and `size` (mm) are for points."""

    value: object
    label: str
    colour: str
    shape: str = "circle"
    size: float = 2.2
    outline: str = "#232323"


def with_unit(text: str, unit: str) -> str:
    return f"{text} {unit}".rstrip()


def limit_words(limit: Limit, unit: str) -> dict[str, str]:
    """For sentences with "{side} {limit}"."""
    side = translate("below") if limit.below else translate("above")
    return {"side": side, "limit": with_unit(format_number(limit.value, 8), unit)}


def bare_name(field: str, unit: str) -> str:
    """A header such as "Yield (t/ha)" without the unit, which is written where it belongs."""
    return field.removesuffix(f"({unit})").removesuffix(f"[{unit}]").strip() or field


def at_time(title: str, label: str) -> str:
    return f"{title} · {label}" if label else title


def quantity_title(quantity: str, field: str, level: float, limit: Limit | None, unit: str = "") -> str:
    field = bare_name(field, unit)
    if quantity == "p_exceed" and limit is not None:
        event = with_unit(f"{'<' if limit.below else '>'} {format_number(limit.value, 8)}", unit)
        return translate("Probability of {name} {event}", name=field, event=event)
    if quantity in ("p_zero", "p_one"):
        return translate("Probability of {name} {event}", name=field, event="= 0" if quantity == "p_zero" else "= 1")
    if quantity in FIELDS:
        return translate("{name}: latent field of {part}", name=field, part=FIELDS[quantity])
    title = {
        "pred": translate("{name}: prediction", name=field),
        "sd": translate("{name}: standard deviation", name=field),
        "lower": translate("{name}: lower {level} bound", name=field, level=format_share(level)),
        "upper": translate("{name}: upper {level} bound", name=field, level=format_share(level)),
    }[quantity]
    return f"{title} ({unit})" if unit else title


def probability_legend(title: str) -> Legend:
    """The outer classes are the risk zones', and the three between them divide the uncertain zone."""
    edges = (1 - LIKELY, 0.3, 0.7, LIKELY)
    shares = [format_share(edge) for edge in edges]
    labels = (
        translate("Very unlikely ({chance} or less)", chance=shares[0]),
        *(translate("Uncertain ({low} to {high})", low=low, high=high) for low, high in zip(shares, shares[1:])),
        translate("Very likely ({chance} or more)", chance=shares[-1]),
    )
    return Legend(title, (edges[0] + ROUNDING, *edges[1:-1], edges[-1] - ROUNDING), labels, RISK_COLOURS)


def value_legend(
    title: str, values: Array, limit: Limit | None = None, colours: Sequence[str] = VALUE_COLOURS
) -> Legend:
    """Round classes that suit these values, with a break and a change of hue at the limit."""
    edges = round_edges(values[np.isfinite(values)])
    if limit is not None:
        gaps = np.diff(edges) if len(edges) > 1 else np.zeros(1)
        near = 0.3 * np.minimum(np.r_[gaps[0], gaps], np.r_[gaps, gaps[-1]])
        edges = sorted([edge for edge, gap in zip(edges, near) if abs(edge - limit.value) > gap] + [limit.value])
    labels = _labels(edges)
    if limit is None:
        shades = [shade(colours, share) for share in np.linspace(0, 1, len(labels))]
        return Legend(title, tuple(edges), tuple(labels), tuple(shades))
    under = edges.index(limit.value) + 1
    within = len(labels) - under if limit.below else under
    darkness = np.linspace(0, 1, len(labels) + 1)  # a double step at the limit shows it in grey too
    shades = [shade(WITHIN_COLOURS, 0.8 * share) for share in darkness[:within]]
    shades += [shade(BEYOND_COLOURS, share) for share in darkness[within + 1 :]]
    shades = shades[::-1] if limit.below else shades
    first = edges.index(limit.value) + (not limit.below)
    labels[first] = (
        translate("{values} (below the limit)", values=labels[first])
        if limit.below
        else translate("{values} (above the limit)", values=labels[first])
    )
    return Legend(title, tuple(edges), tuple(labels), tuple(shades))


def centred_legend(title: str, values: Array) -> Legend:
    """Classes on both sides of zero, for effects and differences."""
    sizes = np.abs(values[np.isfinite(values)])
    step = round_up((float(np.quantile(sizes, 0.99)) if sizes.any() else 1.0) / 4)
    edges = [count * step for count in range(-3, 4)]
    colours = tuple(shade(CENTRED_COLOURS, share) for share in np.linspace(0, 1, len(edges) + 1))
    return Legend(title, tuple(edges), tuple(_labels(edges)), colours)


def _labels(edges: Sequence[float]) -> list[str]:
    words = [format_number(edge, 10) for edge in edges]
    between = [translate("{low} to {high}", low=low, high=high) for low, high in zip(words, words[1:])]
    return [f"≤ {words[0]}", *between, f"> {words[-1]}"]


def round_edges(values: Array) -> list[float]:
    """Over the central 98%, so that a few extreme cells do not wash out the rest; in ratios where values are skewed."""
    if not len(values):
        return [0.0]
    low, middle, high = np.quantile(values, [0.01, 0.5, 0.99]).tolist()
    if high - low <= 1e-6 * abs(high):
        step = 10.0 ** (math.floor(math.log10(abs(high) or 1)) - 2)  # a flat map lies in one narrow class
        return [float(f"{(round(high / step) + side) * step:.6g}") for side in (-1, 1)]
    if low > 0 and high > 5 * low and middle - low < (high - low) / 3:
        low = max(low, high / 1e5)
        powers = range(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
        for steps in ((1, 1.5, 2, 3, 5, 7), (1, 2, 3, 5), (1, 2, 5), (1, 3), (1,)):
            edges = [edge for power in powers for step in steps if low < (edge := float(f"{step}e{power}")) < high]
            if len(edges) < MOST_CLASSES:
                return edges
    step = round_up((high - low) / (MOST_CLASSES - 1))
    return [float(f"{count * step:.12g}") for count in range(math.floor(low / step) + 1, math.ceil(high / step))]


def shade(colours: Sequence[str], share: float) -> str:
    """The colour that lies this share of the way along a scale."""
    channels = np.array([list(bytes.fromhex(colour[1:])) for colour in colours]).T
    stops = np.linspace(0, 1, len(colours))
    return "#" + bytes(round(float(np.interp(share, stops, channel))) for channel in channels).hex()
