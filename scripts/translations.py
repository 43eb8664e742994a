"""Lists the strings that the Spanish catalogues lack, as JSON to fill in.

Usage: python scripts/translations.py [files or folders]
With --tidy instead, it files each translation under the part of the source that uses it, and drops unused ones.
"""

from __future__ import annotations

import ast
import json
import sys
from collections.abc import Iterable
from pathlib import Path

from sillmap.core.ground.text import CATALOGUES, catalogue

ROOT = Path(__file__).resolve().parents[1]
SOURCES = (ROOT / "core", ROOT / "algorithms", ROOT / "ui", ROOT / "scripts" / "build_models.py")


def source_strings(places: Iterable[Path] = SOURCES) -> list[str]:
    """The first argument of every call to `translate`, in the order of the source."""
    strings = []
    for place in places:
        for path in sorted(place.rglob("*.py")) if place.is_dir() else [place] if place.exists() else []:
            calls = [
                node
                for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
                if isinstance(node, ast.Call) and getattr(node.func, "id", "") == "translate"
            ]
            for call in sorted(calls, key=lambda node: (node.lineno, node.col_offset)):
                if not isinstance(call.args[0], ast.Constant):
                    raise ValueError(f"{path}:{call.lineno}: translate takes a literal")
                strings.append(str(call.args[0].value))
    return list(dict.fromkeys(strings))


def tidy(code: str) -> None:
    """One catalogue for each floor of `core`, and for each other source."""
    entries = dict(catalogue(code))
    for path in (CATALOGUES / code).glob("*.json"):
        path.unlink()
    for place in [*sorted(SOURCES[0].iterdir()), *SOURCES[1:]]:
        if place.name.startswith("_"):
            continue
        own = {text: entries.pop(text) for text in source_strings([place]) if text in entries}
        text = json.dumps(own, indent=1, ensure_ascii=False) + "\n"
        (CATALOGUES / code / f"{place.stem}.json").write_text(text, encoding="utf-8")


if __name__ == "__main__":
    if sys.argv[1:] == ["--tidy"]:
        tidy("es")
    else:
        wanted = source_strings([Path(name) for name in sys.argv[1:]] or SOURCES)
        print(json.dumps({text: "" for text in wanted if text not in catalogue("es")}, indent=1, ensure_ascii=False))
