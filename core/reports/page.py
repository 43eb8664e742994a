"""A report's parts and their HTML. Every string is plain text and is escaped here, and only here."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from html import escape
from numbers import Integral, Real
from typing import NamedTuple, Union

from ..ground.progress import Kind, Note
from ..ground.text import format_number, language, translate
from ..validation.verdict import Verdict


@dataclass(frozen=True)
class Table:
    """Cells are text, numbers or None. `chosen` is the row to stress."""

    headers: Sequence[str]
    rows: Sequence[Sequence[object]]
    caption: str = ""
    chosen: int | None = None

    def split(self, count: int) -> tuple[Table, Table]:
        """The first rows, and the rest with the caption."""
        later = None if self.chosen is None else self.chosen - count
        return replace(self, rows=self.rows[:count], caption=""), replace(self, rows=self.rows[count:], chosen=later)


@dataclass(frozen=True)
class Picture:
    """Made by `figures.picture`."""

    png_base64: str
    caption: str
    width: int = 860  # in hundredths of an inch, and on screen in pixels


@dataclass(frozen=True)
class Caution:
    message: str


Block = Union[str, Table, Picture, Caution]  # a string is a paragraph


@dataclass(frozen=True)
class Section:
    title: str
    blocks: Sequence[Block]


@dataclass(frozen=True)
class Page:
    """A report, in reading order: verdict, findings, warnings, sections, other notes and how it was made.

    A doubt among the notes turns the verdict into a caution, or gives the page one. A note on the topic
    "headline" joins the findings.
    """

    title: str
    findings: Sequence[str]
    sections: Sequence[Section]
    notes: Sequence[Note]
    verdict: Verdict | None = None
    byline: str = ""
    provenance: Sequence[tuple[str, str]] = ()

    def html(self) -> str:
        return (
            f'<!DOCTYPE html>\n<html lang="{language()}"><head><meta charset="utf-8">'
            '<meta name="viewport" content="width=device-width,initial-scale=1">'
            f"<title>{escape(self.title)}</title><style>{STYLE}{_SCREEN_STYLE}</style></head>\n<body>\n"
            + "\n".join(part.html for part in self.parts())
            + "\n</body></html>\n"
        )

    def parts(self) -> list[Part]:
        """The page in pieces that are best kept whole on paper."""
        parts = [Part(f"<h1>{escape(self.title)}</h1>", self.title)]
        if self.byline:
            parts.append(Part(f'<p class="caption">{escape(self.byline)}</p>', self.byline))
        verdict = self._verdict_with_doubts()
        if verdict is not None:
            content = f'<p class="headline">{escape(headline(verdict))}</p>' + "".join(map(_render, verdict.reasons))
            parts.append(Part(_box("verdict trusted" if verdict.trusted else "verdict doubted", content), ""))
        findings = [*self.findings, *(note.message for note in self.notes if note.topic == "headline")]
        if findings:
            parts.append(Part(_box("finding", "".join(map(_render, findings))), ""))
        notes = [
            note
            for note in self.notes
            if note.kind is not Kind.DOUBT and note.topic not in SAID_ELSEWHERE and note.message not in findings
        ]
        parts += [part_of(Caution(note.message)) for note in notes if note.warning]
        made = [Table([], self.provenance)] if self.provenance else []
        closing = [
            Section(translate("Notes from the run"), [note.message for note in notes if not note.warning]),
            Section(translate("How this was made"), made),
        ]
        for section in [*self.sections, *closing]:
            if section.blocks:
                parts.append(Part(f"<h2>{escape(section.title)}</h2>", section))
                parts += map(part_of, section.blocks)
        return parts

    def _verdict_with_doubts(self) -> Verdict | None:
        reasons = self.verdict.reasons if self.verdict else ()
        doubts = tuple(note.message for note in self.notes if note.kind is Kind.DOUBT and note.message not in reasons)
        if not doubts:
            return self.verdict
        if self.verdict is None or self.verdict.trusted:
            return Verdict(False, translate("Treat this result with caution."), doubts)
        return replace(self.verdict, reasons=reasons + doubts)


class Part(NamedTuple):
    html: str
    source: Block | Section  # a Section stands for its heading


SAID_ELSEWHERE = ("verdict", "finding")  # topics of notes that repeat, for the log, what the page opens with

# Qt's rich text, which prints the PDF, reads these rules too.
STYLE = """
h1{color:#1f5673}h2{color:#1f5673}.caption{color:#52626d}.headline{font-weight:bold;font-size:large}
.finding{background:#edf4f7}.caution{background:#fff5e3}.trusted{background:#e5f3ea}.doubted{background:#ffe2b8}
.chosen{font-weight:bold;background:#edf4f7}
"""
_SCREEN_STYLE = """
body{font:15px/1.5 system-ui,sans-serif;color:#1d2830;background:#fff;max-width:900px;margin:2em auto;padding:0 1em}
h1{font-size:1.6em;line-height:1.25;margin-bottom:0}h2{font-size:1.2em;margin-top:1.8em;border-bottom:1px solid #d5dde2}
.box{padding:.1em 1em;margin:.8em 0;border-left:4px solid #1f5673}.box p{margin:.6em 0}.caution{border-color:#d9860a}
.trusted{border-color:#2c7a4b}.doubted{border:3px solid #a84a00}.scroll{overflow-x:auto}
table{border-collapse:collapse;margin:1em 0}th,td{padding:.25em .7em;border-bottom:1px solid #e1e7ea;text-align:left}
p,td{overflow-wrap:break-word}.number{text-align:right;font-variant-numeric:tabular-nums}
figure{margin:1em 0}img{max-width:100%;height:auto}.caption{font-size:.92em}
@page{margin:18mm}@media print{body{font-size:10pt;margin:0;max-width:none}h2{break-after:avoid}
figure,tr,.box{break-inside:avoid}.scroll{overflow:visible}*{print-color-adjust:exact;-webkit-print-color-adjust:exact}}
"""


def headline(verdict: Verdict) -> str:
    """With a sign, so that a caution shows without colour."""
    return f"{'✓' if verdict.trusted else '⚠'} {verdict.headline}"


def part_of(block: Block) -> Part:
    return Part(_render(block), block)


def _box(kind: str, content: str) -> str:
    return f'<div class="box {kind}">{content}</div>'


def _render(block: Block) -> str:
    if isinstance(block, Table):
        return _render_table(block)
    if isinstance(block, Picture):
        caption = escape(block.caption)
        image = f'<img alt="{caption}" width="{block.width}" src="data:image/png;base64,{block.png_base64}">'
        return f'<figure>{image}<figcaption class="caption">{caption}</figcaption></figure>'
    if isinstance(block, Caution):
        return _box("caution", _render(block.message))
    return f"<p>{escape(block)}</p>"


def _render_table(table: Table) -> str:
    numeric = [_is_numeric(column[1:], index) for index, column in enumerate(zip(table.headers, *table.rows))]

    def line(tag: str, cells: Sequence[object], chosen: bool = False) -> str:
        openings = [f'<{tag} class="number">' if is_number else f"<{tag}>" for is_number in numeric]
        openings = openings or [f"<{tag}>"] * len(cells)
        content = "".join(f"{opening}{escape(_spell(cell))}</{tag}>" for opening, cell in zip(openings, cells))
        return ('<tr class="chosen">' if chosen else "<tr>") + content + "</tr>"

    head = f"<thead>{line('th', table.headers)}</thead>" if table.headers else ""
    body = "".join(line("td", row, index == table.chosen) for index, row in enumerate(table.rows))
    caption = f'<p class="caption">{escape(table.caption)}</p>' if table.caption else ""
    return f'<div class="scroll"><table>{head}{body}</table></div>{caption}'


def _is_numeric(cells: Sequence[object], index: int) -> bool:
    """Amounts with a unit count too, but for those that head their rows."""
    amounts = index > 0 and all(re.fullmatch(r"[<>]?-?\d.{0,20}", str(cell)) for cell in cells)
    return amounts or any(isinstance(cell, Real) for cell in cells)


def _spell(cell: object) -> str:
    if isinstance(cell, Real) and not isinstance(cell, Integral):
        return format_number(float(cell))
    return "–" if cell is None else str(cell)
