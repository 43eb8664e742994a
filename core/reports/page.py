"""A report's parts and their HTML. Every string is plain text and is escaped here, and only here."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from html import escape
from numbers import Integral, Real
from typing import Union

from ..ground.progress import Note
from ..ground.text import format_number, language, translate


@dataclass(frozen=True)
class Table:
    """Cells are text, numbers or None. `chosen` is the row to stress."""

    headers: Sequence[str]
    rows: Sequence[Sequence[object]]
    caption: str = ""
    chosen: int | None = None


@dataclass(frozen=True)
class Picture:
    """Made by `figures.picture`."""

    png_base64: str
    caption: str


@dataclass(frozen=True)
class Caution:
    message: str


Block = Union[str, Table, Picture, Caution]  # a string is a paragraph


@dataclass(frozen=True)
class Section:
    title: str
    blocks: Sequence[Block]


_STYLE = """
body{font:15px/1.5 system-ui,sans-serif;color:#1d2830;background:#fff;max-width:900px;margin:2em auto;padding:0 1em}
h1{font-size:1.6em;color:#1f5673;line-height:1.25}h2{font-size:1.2em;margin-top:1.8em;border-bottom:1px solid #d5dde2}
.finding{background:#edf4f7;border-left:4px solid #1f5673;padding:.2em 1em;font-size:1.07em}
.caution{background:#fff5e3;border-left:4px solid #d9860a;padding:.5em 1em}
.scroll{overflow-x:auto}table{border-collapse:collapse;margin:1em 0}
th,td{padding:.25em .7em;border-bottom:1px solid #e1e7ea;text-align:left}
.number{text-align:right;font-variant-numeric:tabular-nums}.chosen{font-weight:bold;background:#edf4f7}
figure{margin:1em 0}img{max-width:100%}figcaption,.caption{color:#52626d;font-size:.92em}
"""


def render_page(title: str, findings: Sequence[str], sections: Sequence[Section], notes: Sequence[Note]) -> str:
    """The page opens with the findings in plain words and the run's warnings, and ends with its other notes."""
    parts = [f"<h1>{escape(title)}</h1>", f'<div class="finding">{"".join(map(_render, findings))}</div>']
    notes = [note for note in notes if note.message not in findings]
    parts += [_render(Caution(note.message)) for note in notes if note.warning]
    remarks = [note.message for note in notes if not note.warning]
    for section in [*sections, Section(translate("Notes from the run"), remarks)]:
        if section.blocks:
            parts += [f"<h2>{escape(section.title)}</h2>", *map(_render, section.blocks)]
    return (
        f'<!DOCTYPE html>\n<html lang="{language()}"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width,initial-scale=1">'
        f"<title>{escape(title)}</title><style>{_STYLE}</style></head>\n<body>\n"
        + "\n".join(parts)
        + "\n</body></html>\n"
    )


def _render(block: Block) -> str:
    if isinstance(block, Table):
        return _render_table(block)
    if isinstance(block, Picture):
        caption = escape(block.caption)
        image = f'<img alt="{caption}" src="data:image/png;base64,{block.png_base64}">'
        return f"<figure>{image}<figcaption>{caption}</figcaption></figure>"
    if isinstance(block, Caution):
        return f'<p class="caution">{escape(block.message)}</p>'
    return f"<p>{escape(block)}</p>"


def _render_table(table: Table) -> str:
    numeric = [any(isinstance(row[index], Real) for row in table.rows) for index in range(len(table.headers))]

    def line(tag: str, cells: Sequence[object], chosen: bool = False) -> str:
        openings = [f'<{tag} class="number">' if is_number else f"<{tag}>" for is_number in numeric]
        content = "".join(f"{opening}{escape(_spell(cell))}</{tag}>" for opening, cell in zip(openings, cells))
        return ('<tr class="chosen">' if chosen else "<tr>") + content + "</tr>"

    body = "".join(line("td", row, index == table.chosen) for index, row in enumerate(table.rows))
    caption = f'<p class="caption">{escape(table.caption)}</p>' if table.caption else ""
    return f'<div class="scroll"><table>{line("th", table.headers)}{body}</table></div>{caption}'


def _spell(cell: object) -> str:
    if isinstance(cell, Real) and not isinstance(cell, Integral):
        return format_number(float(cell))
    return "–" if cell is None else str(cell)
