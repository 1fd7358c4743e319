"""Rows of text laid out for a terminal or a notebook. The first row is the header."""

import html
from collections.abc import Iterable, Sequence
from typing import Self

from ordinal._text import printable

# A notebook may drop a style sheet, and has its own colours, so styles are inline and faint.
_NAMES = "text-align:left;min-width:{}ch;overflow-wrap:anywhere"
_WORDS = "text-align:left"
_FIGURES = "text-align:right;font-variant-numeric:tabular-nums"
_UNBROKEN = '<span style="white-space:nowrap">{}</span>'
_HEADING = "text-align:{};vertical-align:bottom"
_MARKED = ' style="font-weight:bold;background:rgba(0,114,178,.14)"'
_UNWRAPPED_NAME = 18  # characters that the first column keeps on one line


class Words(str):
    """A heading whose column is flush left, as the first column always is."""

    __slots__ = ()


class Parts(str):
    """A cell that HTML may break between its parts, as between an estimate and its interval."""

    parts: tuple[str, ...]

    def __new__(cls, *parts: str) -> Self:
        cell = super().__new__(cls, " ".join(parts))
        cell.parts = parts
        return cell


class Marked(list[str]):
    """A row that stands out in HTML."""


def text_table(rows: Sequence[Sequence[str]]) -> str:
    """Columns of words are flush left, the others flush right."""
    columns = []
    for column, left in zip(zip(*rows, strict=True), _flush_left(rows[0]), strict=True):
        cells = [printable(cell) for cell in column]
        width = max(map(len, cells))
        columns.append([cell.ljust(width) if left else cell.rjust(width) for cell in cells])
    return "\n".join("  ".join(row).rstrip() for row in zip(*columns, strict=True))


def _flush_left(header: Sequence[str]) -> list[bool]:
    return [column == 0 or isinstance(text, Words) for column, text in enumerate(header)]


def tags(tag: str, texts: Iterable[str]) -> str:
    """Each text, escaped, in an HTML element of its own."""
    return "".join(f"<{tag}>{html.escape(text)}</{tag}>" for text in texts)


def html_text(elements: str) -> str:
    """Keep a notebook's MathJax from reading dollar signs as formulas."""
    return f'<div class="tex2jax_ignore mathjax_ignore">{elements}</div>'


def html_table(rows: Sequence[Sequence[str]], before: Sequence[str], after: Sequence[str]) -> str:
    """A table between paragraphs. All text is escaped.

    The headings, the first column and `Parts` wrap. A table that is still too wide scrolls.
    """
    flush_left = _flush_left(rows[0])
    headings = [_HEADING.format("left" if left else "right") for left in flush_left]
    styles = [_WORDS if left else _FIGURES for left in flush_left]
    longest_name = max(len(row[0]) for row in rows)
    styles[0] = _NAMES.format(min(longest_name, _UNWRAPPED_NAME))
    header = _html_row("th", map(html.escape, rows[0]), headings)
    body = ""
    for row in rows[1:]:
        cells = [html.escape(row[0]), *map(_unbroken, row[1:])]
        body += _html_row("td", cells, styles, _MARKED if isinstance(row, Marked) else "")
    return html_text(
        f"{tags('p', before)}"
        '<div style="overflow-x:auto"><table style="table-layout:auto;margin-left:0">'
        f"<thead>{header}</thead><tbody>{body}</tbody>"
        f"</table></div>{tags('p', after)}"
    )


def _unbroken(cell: str) -> str:
    parts = cell.parts if isinstance(cell, Parts) else [cell]
    return " ".join(_UNBROKEN.format(html.escape(part)) for part in parts)


def _html_row(tag: str, cells: Iterable[str], styles: Sequence[str], attributes: str = "") -> str:
    elements = [
        f'<{tag} style="{style}">{cell}</{tag}>' for cell, style in zip(cells, styles, strict=True)
    ]
    return f"<tr{attributes}>{''.join(elements)}</tr>"
