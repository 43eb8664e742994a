"""The part of Markdown that the manual uses, as a web page."""

from __future__ import annotations

import re
from collections.abc import Callable
from functools import partial
from html import escape, unescape

_STYLE = (
    "body{font:15px/1.5 system-ui,sans-serif;color:#1d2830;max-width:900px;margin:2em auto;padding:0 1em}"
    "h1,a{color:#1f5673}table{border-collapse:collapse}img{max-width:100%}pre{padding:.6em;overflow-x:auto}"
    "th,td{padding:.25em .7em;border-bottom:1px solid #d5dde2;text-align:left;vertical-align:top}"
    "pre,code{background:#edf4f7}"
)
_FENCE = re.compile(r"^ *```\w*\n(.*?)^ *```$", re.MULTILINE | re.DOTALL)
_ITEM = re.compile(r"^(?:-|\d+\.) ", re.MULTILINE)
_SPAN = re.compile(
    r"`([^`]+)`|(!?)\[([^\]]*)\]\((\S+?)\)|\*\*(.+?)\*\*|(?<![\w*\\])\*(\w.*?)\*(?!\w)|\\([*|_])", re.DOTALL
)

Address = Callable[[str], str]


def markdown_page(text: str, address: Address) -> str:
    """`address` turns a link's target into the one to use."""
    parts = []
    for index, piece in enumerate(_FENCE.split(text)):
        if index % 2:
            parts.append(f"<pre>{escape(piece)}</pre>")
        else:
            parts += [_block(block, address) for block in re.split(r"\n\s*\n", piece.strip("\n")) if block.strip()]
    title = escape(text.partition("\n")[0].lstrip("# "))
    head = f'<head><meta charset="utf-8"><title>{title}</title><style>{_STYLE}</style></head>'
    return f'<!DOCTYPE html>\n<html lang="en">{head}<body>\n' + "\n".join(parts) + "\n</body></html>\n"


def _block(block: str, address: Address) -> str:
    line = partial(_inline, address=address)
    if heading := re.match(r"(#+) (.*)\n?", block):
        level, anchor = len(heading[1]), re.sub(r"[^\w -]", "", heading[2].lower()).replace(" ", "-")
        rest = block[heading.end() :]
        return f'<h{level} id="{anchor}">{line(escape(heading[2]))}</h{level}>' + (rest and _block(rest, address))
    if block.startswith("    "):
        return f"<pre>{escape(block)}</pre>"
    block = escape(block)
    if block.startswith("|"):
        header, _, *rows = [re.split(r"(?<!\\)\|", row.replace("\\|", "&#124;"))[1:-1] for row in block.splitlines()]
        cells = [
            [f"<th>{line(cell)}</th>" for cell in header],
            *([f"<td>{line(cell)}</td>" for cell in row] for row in rows),
        ]
        return "<table>" + "".join(f"<tr>{''.join(row)}</tr>" for row in cells) + "</table>"
    lead, *items = _ITEM.split(block)
    tag = "ol" if block[len(lead) :][:1].isdigit() else "ul"
    listing = "".join(f"<li>{line(item)}</li>" for item in items)
    return (lead and f"<p>{line(lead)}</p>") + (listing and f"<{tag}>{listing}</{tag}>")


def _inline(escaped: str, address: Address) -> str:
    def span(match: re.Match[str]) -> str:
        code, picture, label, link, strong, stressed, literal = match.groups()
        if link:
            target = escape(address(unescape(link)))
            return (
                f'<img alt="{label}" src="{target}">'
                if picture
                else f'<a href="{target}">{_inline(label, address)}</a>'
            )
        if strong or stressed:
            return f"<b>{_inline(strong, address)}</b>" if strong else f"<i>{_inline(stressed, address)}</i>"
        return f"<code>{code}</code>" if code else literal

    return _SPAN.sub(span, escaped)
