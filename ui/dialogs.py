"""Opening an algorithm's own Processing dialog."""

from __future__ import annotations

from typing import Any


def open_algorithm(identifier: str, parameters: dict[str, Any]) -> None:
    import processing

    processing.execAlgorithmDialog(f"sillmap:{identifier}", parameters)
