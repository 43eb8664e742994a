"""Room around a figure's panels, from the lengths of their labels.

matplotlib's own layouts find it by setting all the text twice more, which takes longer than drawing the figure.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ..ground.arrays import Array

# In inches.
_LETTER, _LINE, _TICK, _EDGE = 0.076, 0.21, 0.11, 0.06


def fit_panels(figure: Any) -> None:
    """For a grid of panels, with any colour bars on their right."""
    panels = [panel for panel in figure.axes if hasattr(panel, "get_subplotspec") and panel.get_subplotspec()]
    if not panels:
        return
    rows, columns = panels[0].get_subplotspec().get_topmost_subplotspec().get_gridspec().get_geometry()
    needs = np.zeros((rows * columns, 4))
    for panel in panels:
        if panel.get_visible():
            cell = panel.get_subplotspec().get_topmost_subplotspec().num1
            needs[cell] = np.maximum(needs[cell], _margins(panel))
    needs = needs.reshape(rows, columns, 4) + _EDGE
    left, right, wspace = _shares(needs.max(axis=0)[:, :2], figure.get_figwidth())
    bottom, top, hspace = _shares(needs.max(axis=1)[::-1, 2:], figure.get_figheight())
    figure.subplots_adjust(left, bottom, right, top, wspace, hspace)


def _shares(needs: Array, length: float) -> tuple[float, float, float]:
    """Where the panels of a line start and end, and their gap over their size. Labels get at most 70% of it."""
    before, after = needs.T
    gap = float(np.max(after[:-1] + before[1:], initial=0))
    taken = before[0] + after[-1] + gap * (len(before) - 1)
    share = min(1, 0.7 * length / taken)
    return (
        share * before[0] / length,
        1 - share * after[-1] / length,
        share * gap * len(before) / (length - share * taken),
    )


def _margins(panel: Any) -> tuple[float, float, float, float]:
    """Left, right, bottom and top."""
    top, key = 0.05 + _LINE * bool(panel.get_title()), panel.get_legend()
    beside = 0.85 * bool(panel.child_axes)  # a second scale
    if key is not None and key.get_bbox_to_anchor().x0 >= panel.bbox.x1 - 1:
        beside = 0.6 + _LETTER * max(len(text.get_text()) for text in key.get_texts())
    if not panel.axison:
        return 0, beside, 0, top
    (x_width, x_offset), (y_width, y_offset) = _labels(panel.xaxis), _labels(panel.yaxis)
    side = _TICK + y_width + _LINE * bool(panel.get_ylabel())
    top = max(top, _LINE * y_offset)
    if panel.yaxis.get_label_position() == "right":
        return 0, side, 0, top
    turn = math.radians(panel.xaxis.get_major_ticks(1)[0].label1.get_rotation())
    bottom = _TICK + 0.13 * bool(x_width) + x_width * abs(math.sin(turn)) + _LINE * bool(panel.get_xlabel() or x_offset)
    return max(side, 0.7 * x_width * bool(turn)), max(beside, min(x_width / 2, 0.3)), bottom, top


def _labels(axis: Any) -> tuple[float, bool]:
    """The width of the longest tick label, and whether a power of ten stands apart."""
    places, formatter = axis.get_majorticklocs(), axis.get_major_formatter()
    low, high = sorted(axis.get_view_interval())
    shown = [text for place, text in zip(places, formatter.format_ticks(places)) if low <= place <= high]
    longest = max((4 if "\\mathdefault" in text else len(text) for text in shown), default=0)
    return _LETTER * longest, bool(formatter.get_offset())
