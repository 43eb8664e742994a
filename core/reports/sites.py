"""A small map of values at points."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..ground.arrays import Array
from .figures import literal, marker_rows


def draw_sites(figure: Any, panel: Any, points: Array, values: Array, label: str, centred: bool = False) -> None:
    """The colours span all but the most extreme values; `centred` puts zero in their middle."""
    low, high = np.quantile(np.abs(values) if centred else values, [0.02, 0.98])
    rows = marker_rows(len(points))
    dots = panel.scatter(
        *points[rows].T,
        c=values[rows],
        s=float(np.clip(9000 / len(rows), 3, 18)),
        cmap="coolwarm" if centred else "viridis",
        vmin=-high if centred else low,
        vmax=high,
        linewidths=0,
    )
    panel.set_aspect("equal", adjustable="datalim")
    panel.set_axis_off()
    figure.colorbar(dots, ax=panel, shrink=0.8, label=literal(label)).ax.tick_params(labelsize=8.5)
