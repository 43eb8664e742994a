"""The manual's pages as HTML, for each algorithm's Help button. They are made from `docs/` when first asked for."""

from __future__ import annotations

import re
from functools import cache
from pathlib import Path

from qgis.core import QgsProcessingUtils

from ...core.ground.markdown import markdown_page

DOCS = Path(__file__).resolve().parents[2] / "docs"
CONTENTS = "README.md"


def help_url(identifier: str) -> str:
    """The page that the manual's contents list the algorithm under; empty if it cannot be made."""
    try:
        found = re.search(rf"\((\S+)\.md\).*`{identifier}`", (DOCS / CONTENTS).read_text(encoding="utf-8"))
        return (_rendered() / f"{found[1]}.html").as_uri() if found else ""
    except OSError:
        return ""


@cache
def _rendered() -> Path:
    folder = Path(QgsProcessingUtils.tempFolder()) / "sillmap-manual"
    folder.mkdir(parents=True, exist_ok=True)
    for page in DOCS.glob("*.md"):
        html = markdown_page(page.read_text(encoding="utf-8"), _address)
        (folder / f"{page.stem}.html").write_text(html, encoding="utf-8")
    return folder


def _address(link: str) -> str:
    if page := re.fullmatch(r"([\w-]+)\.md(#.*)?", link):
        return f"{page[1]}.html{page[2] or ''}"
    return link if link.startswith(("#", "http")) else (DOCS / link).resolve().as_uri()
