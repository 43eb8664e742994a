"""Sillmap: from point samples to exceedance maps. `sillmap.core` works without QGIS."""

from __future__ import annotations

from typing import Any


def classFactory(iface: Any) -> Any:
    """QGIS's entry point."""
    from .plugin import SillmapPlugin

    return SillmapPlugin(iface)
