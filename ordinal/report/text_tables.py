"""Rows of text laid out for a terminal or a notebook."""

import html
from collections.abc import Iterable, Sequence

# A notebook may drop a style sheet, and has its own colours, so styles are inline and faint.
_WORDS = "text-align:left;min-width:{}ch;overflow-wrap:anywhere"
_FIGURES = "text-align:right;white-space:nowrap;font-variant-numeric:tabular-nums"
_MARKED = ' style="font-weight:bold;background:rgba(0,114,178,.14)"'


class Words(str):
    """A heading whose column is flush left, as the first column always is."""

    __slots__ = ()


class Marked(list[str]):
    """A row that stands out in HTML."""


def text_table(rows: Sequence[Sequence[str]]) -> str:
    """The first row is the header. Columns of words are flush left, the others flush right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join(
        "  ".join(
            cell.ljust(width) if left else cell.rjust(width)
            for cell, width, left in zip(row, widths, _flush_left(rows[0]), strict=True)
        ).rstrip()
        for row in rows
    )


def _flush_left(header: Sequence[str]) -> list[bool]:
    return [not column or isinstance(text, Words) for column, text in enumerate(header)]


def tags(tag: str, texts: Iterable[str]) -> str:
    """Each text, escaped, in an HTML element of its own."""
    return "".join(f"<{tag}>{html.escape(text)}</{tag}>" for text in texts)


def html_table(rows: Sequence[Sequence[str]], before: Sequence[str], after: Sequence[str]) -> str:
    """A table between paragraphs. All text is escaped, and kept from a notebook's MathJax.

    Only the headings and the first column wrap. A table that is still too wide scrolls.
    """
    left = _flush_left(rows[0])
    headings = [f"text-align:{'left' if each else 'right'};vertical-align:bottom" for each in left]
    styles = ["text-align:left;white-space:nowrap" if each else _FIGURES for each in left]
    styles[0] = _WORDS.format(min(max(len(row[0]) for row in rows), 18))

    def cells(tag: str, row: Sequence[str], styles: Sequence[str]) -> str:
        each = zip(row, styles, strict=True)
        inside = "".join(f'<{tag} style="{css}">{html.escape(text)}</{tag}>' for text, css in each)
        return f"<tr{_MARKED * isinstance(row, Marked)}>{inside}</tr>"

    body = "".join(cells("td", row, styles) for row in rows[1:])
    return (
        f'<div class="tex2jax_ignore mathjax_ignore">{tags("p", before)}'
        '<div style="overflow-x:auto"><table style="table-layout:auto;margin-left:0">'
        f"<thead>{cells('th', rows[0], headings)}</thead><tbody>{body}</tbody>"
        f"</table></div>{tags('p', after)}</div>"
    )
