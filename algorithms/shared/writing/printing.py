"""A report as a PDF, by Qt's rich text alone. It uses no widget, so it works in any thread and with no window."""

from __future__ import annotations

import base64
from collections import deque
from collections.abc import Callable
from html import escape
from pathlib import Path
from typing import Any, NamedTuple

from qgis.PyQt.QtCore import QBuffer, QIODevice, QMarginsF, QRectF, Qt
from qgis.PyQt.QtGui import (
    QAbstractTextDocumentLayout,
    QColor,
    QFont,
    QFontMetricsF,
    QImage,
    QPageSize,
    QPainter,
    QPalette,
    QPdfWriter,
    QTextDocument,
)

from ....core.ground.progress import Progress
from ....core.ground.text import translate
from ....core.reports.page import STYLE, Page, Part, Picture, Section, Table, part_of

# A4 in hundredths of an inch, the unit of all lengths here.
RESOLUTION, PAPER_WIDTH, PAPER_HEIGHT, MARGIN, FOOT = 100, 827, 1169, 68, 16
WIDTH, HEIGHT = PAPER_WIDTH - 2 * MARGIN, PAPER_HEIGHT - 2 * MARGIN - FOOT
GAP = 9
FEWEST_ROWS, MOST_ROWS = 8, 70  # of a table on a sheet
_PRINT_STYLE = """
h1{font-size:x-large;margin:0}h2{font-size:large;margin:0}p{margin-top:3px;margin-bottom:3px}.caption{font-size:small}
th{background:#e4ebef}.cells th,.cells td{padding-left:6px;padding-right:6px}.cells td{border-bottom:1px solid #d5dde2}
"""
_BOXES = {"verdict doubted": (3, "#a84a00"), "verdict trusted": (1, "#2c7a4b"), "finding": (0, ""), "caution": (0, "")}


class _Piece(NamedTuple):
    """Text, under a picture if it has one."""

    text: QTextDocument
    image: QImage | None = None
    box: QRectF = QRectF()

    @property
    def height(self) -> float:
        return float(self.box.height() + (0 if self.text.isEmpty() else self.text.size().height()))


def print_page(page: Page, path: str, progress: Progress) -> None:
    """Qt would not report a full disk, so the file is made in memory."""
    content = QBuffer()
    content.open(QIODevice.OpenModeFlag.WriteOnly)
    writer = QPdfWriter(content)
    writer.setPageSize(QPageSize(QPageSize.PageSizeId.A4))
    writer.setPageMargins(QMarginsF(0, 0, 0, 0))
    writer.setResolution(RESOLUTION)
    writer.setTitle(page.title)
    writer.setCreator("Sillmap")
    font = QFont("Arial")
    font.setStyleHint(QFont.StyleHint.SansSerif)
    font.setPointSizeF(9)
    sheets = _paginate(page.parts(), lambda part: _lay_out(part, font, writer))
    painter = QPainter(writer)
    try:
        painter.setRenderHint(QPainter.RenderHint.LosslessImageRendering)
        for number, sheet in enumerate(sheets, 1):
            progress.check()
            if number > 1:
                writer.newPage()
            for piece, top in sheet:
                _draw(piece, top, painter)
            _draw_foot(painter, font, page, translate("Page {number} of {count}", number=number, count=len(sheets)))
    finally:
        painter.end()
    Path(path).write_bytes(bytes(content.data()))


def _lay_out(part: Part, font: QFont, device: Any) -> _Piece:
    document = QTextDocument()
    document.documentLayout().setPaintDevice(device)
    document.setUseDesignMetrics(True)
    document.setDefaultFont(font)
    document.setDocumentMargin(0)
    document.setDefaultStyleSheet(STYLE + _PRINT_STYLE)
    html, piece = part.html, _Piece(document)
    if isinstance(part.source, Picture):
        image = QImage.fromData(base64.b64decode(part.source.png_base64))
        width = min(part.source.width * WIDTH / 860, WIDTH, 0.85 * HEIGHT * image.width() / image.height())
        piece = _Piece(document, image, QRectF(0, 0, width, width * image.height() / image.width()))
        html = f'<p class="caption">{escape(part.source.caption)}</p>'
    elif isinstance(part.source, Table):
        opening = '<table class="cells" cellspacing="0" cellpadding="3">'
        html = html.replace("<table>", opening).replace(' class="number"', ' align="right"')
        html = html.replace("<th>", '<th align="left">')
        document.setHtml(html.partition("</table>")[0])
        if document.size().width() > WIDTH:  # or names would break across lines
            html = html.replace("<table ", '<table style="font-size:small" ')
    for kind, (border, colour) in _BOXES.items():
        opening = f'<div class="box {kind}">'
        if html.startswith(opening):  # only a table's cell can be padded
            frame = f'border="{border}" style="border-style:solid;border-color:{colour}"' if border else ""
            html = (
                f'<table width="100%" cellspacing="0" cellpadding="7" {frame}><tr><td class="{kind.split()[-1]}">'
                f"{html[len(opening) : -len('</div>')]}</td></tr></table>"
            )
    document.setHtml(html)
    document.setTextWidth(WIDTH)
    return piece


def _paginate(parts: list[Part], lay_out: Callable[[Part], _Piece]) -> list[list[tuple[_Piece, float]]]:
    """For each sheet, its pieces and how far down each starts. A heading stays with what follows it."""
    sheets: list[list[tuple[_Piece, float]]] = [[]]
    waiting, top = deque(parts), 0.0
    while waiting:
        headings = [lay_out(waiting.popleft())] if isinstance(waiting[0].source, Section) else []
        part = waiting.popleft()
        top += GAP * bool(headings and top)
        lead = sum(heading.height + GAP for heading in headings)
        piece, rest = _first_of(part, HEIGHT - top - lead, lay_out)
        if top and top + lead + piece.height > HEIGHT:
            sheets.append([])
            top = 0.0
            piece, rest = _first_of(part, HEIGHT - lead, lay_out)
        for placed in (*headings, piece):
            sheets[-1].append((placed, top))
            top += placed.height + GAP
        if rest is not None:
            waiting.appendleft(rest)
            top = HEIGHT
    return sheets


def _first_of(part: Part, room: float, lay_out: Callable[[Part], _Piece]) -> tuple[_Piece, Part | None]:
    """A long table is cut where the room ends, and what is left repeats its head. Anything else stays whole."""
    table = part.source
    if not isinstance(table, Table):
        return lay_out(part), None
    count = min(len(table.rows), MOST_ROWS)
    while True:
        first, rest = table.split(count) if count < len(table.rows) else (table, None)
        piece = lay_out(part_of(first))
        height = piece.height
        if height <= room or count <= (FEWEST_ROWS if height < HEIGHT / 2 else 1):
            return piece, None if rest is None else part_of(rest)
        count = max(min(count - 1, int(count * room / height)), FEWEST_ROWS if count > FEWEST_ROWS else 1)


def _draw(piece: _Piece, top: float, painter: QPainter) -> None:
    """In dark ink, whatever the desktop's theme."""
    context = QAbstractTextDocumentLayout.PaintContext()
    palette = QPalette()
    palette.setColor(QPalette.ColorRole.Text, QColor("#1d2830"))
    context.palette = palette
    painter.save()
    painter.translate(MARGIN, MARGIN + top)
    if piece.image is not None:
        painter.drawImage(piece.box, piece.image)
    painter.translate(0, piece.box.height())
    piece.text.documentLayout().draw(painter, context)
    painter.restore()


def _draw_foot(painter: QPainter, font: QFont, page: Page, number: str) -> None:
    small = QFont(font)
    small.setPointSizeF(7)
    painter.setFont(small)
    painter.setPen(QColor("#52626d"))
    box = QRectF(MARGIN, MARGIN + HEIGHT + FOOT, WIDTH, FOOT)
    title = QFontMetricsF(small, painter.device()).elidedText(page.title, Qt.TextElideMode.ElideRight, 0.45 * WIDTH)
    painter.drawText(box, Qt.AlignmentFlag.AlignLeft, f"{title} · {page.byline}")
    painter.drawText(box, Qt.AlignmentFlag.AlignRight, number)
