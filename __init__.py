"""Sillmap: from point samples to exceedance maps. `sillmap.core` works without QGIS."""

from __future__ import annotations

import sys
from typing import Any

# Reloading or upgrading a plugin, QGIS forgets only some of its modules; the rest would mix with the new ones.
for _name in [
    name
    for name in sys.modules
    if name.startswith(tuple(f"{__name__}.{part}" for part in ("algorithms", "core", "ui")))
]:
    del sys.modules[_name]


def classFactory(iface: Any) -> Any:
    """QGIS's entry point."""
    from .plugin import SillmapPlugin

    return SillmapPlugin(iface)
